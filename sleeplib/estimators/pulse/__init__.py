"""Heart rate."""

from sleeplib.estimators.pulse.bed import estimate_bed_rates
from sleeplib.estimators.pulse.body import estimate_pulse

__all__ = ["estimate_bed_rates", "estimate_pulse"]
