"""Lying posture."""

from sleeplib.estimators.posture.calibration import PostureCalibration, calibrate_posture
from sleeplib.estimators.posture.model import PostureModel, estimate_posture, held_directions, posture_from_directions

__all__ = [
    "PostureCalibration",
    "PostureModel",
    "calibrate_posture",
    "estimate_posture",
    "held_directions",
    "posture_from_directions",
]
