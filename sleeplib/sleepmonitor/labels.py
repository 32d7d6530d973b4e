"""Labelling a recording as the paper does, from a second watch on the belly."""

from dataclasses import replace

import pandas as pd

from sleeplib.core import EPOCH_S, FloatArray
from sleeplib.sleepmonitor.belly import belly_truth
from sleeplib.sleepmonitor.gates import over_signal
from sleeplib.study import LabelledRecording


def label_from_belly(item: LabelledRecording) -> LabelledRecording:
    """With ``belly_truth`` of its reference sensor in place of its labels; without labels if it has no such sensor."""
    if item.reference is None:
        return replace(item, labels=item.labels[:0])
    table = over_signal(belly_truth, item.reference.require("acceleration", "A chest reference"))
    return replace(item, labels=table.assign(duration_s=EPOCH_S))


def true_posture(item: LabelledRecording, starts_s: FloatArray, window_s: float = EPOCH_S) -> pd.Series:
    """Each window's labelled posture or, for a recording without that label, the belly sensor's."""
    return (item if "posture" in item.labels else label_from_belly(item)).truth("posture", starts_s, window_s)
