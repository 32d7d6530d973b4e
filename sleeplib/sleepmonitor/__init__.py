"""SleepMonitor: breathing rate and body position from a wrist accelerometer.

Sun, Qiu, Wu, Tang and Cao, IMWUT 1(3), 2017, doi:10.1145/3130969. See docs/sleepmonitor.md.
"""

from sleeplib.sleepmonitor.belly import belly_posture, belly_truth
from sleeplib.sleepmonitor.breathing import estimate_breathing, estimate_versions, filter_windows, fuse_axes
from sleeplib.sleepmonitor.gates import detect_loose_strap, detect_motion, over_signal
from sleeplib.sleepmonitor.parameters import AS_PRINTED, RATE_HZ, REPAIRED, Parameters
from sleeplib.sleepmonitor.position import CLASSIFIERS, FEATURES, make_classifier, position_features

__all__ = [
    "AS_PRINTED",
    "CLASSIFIERS",
    "FEATURES",
    "RATE_HZ",
    "REPAIRED",
    "Parameters",
    "belly_posture",
    "belly_truth",
    "detect_loose_strap",
    "detect_motion",
    "estimate_breathing",
    "estimate_versions",
    "filter_windows",
    "fuse_axes",
    "make_classifier",
    "over_signal",
    "position_features",
]
