"""Labelling a recording as the paper does, from a second watch on the belly."""

from dataclasses import replace

import numpy as np
import pandas as pd

from sleeplib import dsp
from sleeplib.core import EPOCH_S, FloatArray, Recording
from sleeplib.sleepmonitor.belly import belly_truth
from sleeplib.sleepmonitor.gates import over_signal
from sleeplib.sleepmonitor.parameters import RATE_HZ
from sleeplib.study import LabelledRecording

_LABEL_S = 5.0  # divides every window size that is tried


def label_from_belly(item: LabelledRecording) -> LabelledRecording:
    """With ``belly_truth`` of its reference sensor in place of its labels; without labels if it has no such sensor."""
    if item.reference is None or "acceleration" not in item.reference.signals:
        return replace(item, labels=item.labels[:0])
    table = over_signal(belly_truth, item.reference.signals["acceleration"])
    return replace(item, labels=table.assign(duration_s=EPOCH_S))


def true_posture(item: LabelledRecording, starts_s: FloatArray, window_s: float = EPOCH_S) -> pd.Series:
    """Each window's labelled posture or, for a recording without that label, the belly sensor's."""
    return (item if "posture" in item.labels else label_from_belly(item)).truth("posture", starts_s, window_s)


def prepare_for_scoring(item: LabelledRecording) -> LabelledRecording | None:
    """The calibrated acceleration at 16 Hz, labelled only while lying. None if no breathing rate is known then.

    The labels are ``respiratory_rate``, ``posture``, and ``belly_rate``, which is the paper's kind of truth.
    """
    if "acceleration" not in item.recording.signals:
        return None
    starts_s = np.arange(0, item.recording.duration_s, _LABEL_S)
    activity, rates = (item.truth(name, starts_s, _LABEL_S) for name in ("activity", "respiratory_rate"))
    lying = activity.isna() | activity.isin(["lying", "sleeping"])
    if rates[lying].isna().all():
        return None
    belly = label_from_belly(item)
    labels = pd.DataFrame({"start_s": starts_s, "duration_s": _LABEL_S, "respiratory_rate": rates}).assign(
        posture=(item if "posture" in item.labels else belly).truth("posture", starts_s, _LABEL_S),
        belly_rate=belly.truth("respiratory_rate", starts_s, _LABEL_S),
    )
    signal = dsp.resample_signal(item.recording.signals["acceleration"], RATE_HZ)
    if item.recording.has_gravity:
        signal, _ = dsp.calibrate(signal)
    return replace(item, recording=Recording({"acceleration": signal}), labels=labels[lying], reference=None)
