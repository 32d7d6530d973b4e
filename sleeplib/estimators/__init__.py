"""The project's own best methods: the defaults for users' recordings. See docs/rates.md and docs/models.md."""

from sleeplib.estimators.breathing.rate import estimate_breathing
from sleeplib.estimators.posture.calibration import PostureCalibration, calibrate_posture
from sleeplib.estimators.posture.model import PostureModel, estimate_posture
from sleeplib.estimators.pulse.bed import estimate_bed_rates
from sleeplib.estimators.pulse.body import estimate_pulse
from sleeplib.estimators.sleep_periods import find_sleep_periods
from sleeplib.estimators.sounds.detection import SoundModel, detect_sounds
from sleeplib.estimators.stages.model import StageModel, estimate_stages

__all__ = [
    "PostureCalibration",
    "PostureModel",
    "SoundModel",
    "StageModel",
    "calibrate_posture",
    "detect_sounds",
    "estimate_bed_rates",
    "estimate_breathing",
    "estimate_posture",
    "estimate_pulse",
    "estimate_stages",
    "find_sleep_periods",
]
