"""Heart rate."""

from sleeplib.estimators.pulse.bed import estimate_bed_rates

__all__ = ["estimate_bed_rates"]
