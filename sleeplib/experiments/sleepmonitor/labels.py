"""What SleepMonitor is scored on: a study's wrists and trunks, with their labels or those of a watch on the belly."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from sleeplib import dsp
from sleeplib.core import EPOCH_S, GRAVITY_MS2, POSTURES, FloatArray, Recording
from sleeplib.errors import InputError
from sleeplib.simulate.alterations import alter_acceleration, quantise
from sleeplib.sleepmonitor import FEATURES, RATE_HZ, belly_truth, over_signal, position_features
from sleeplib.study import LabelledRecording, Study

FINER = "acceleration, finer"  # the signal that a method gets if it is a function
_FINER_HZ = 25.0  # as in ``analyze``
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


def prepare_for_scoring(item: LabelledRecording, reference: str = "respiratory_rate") -> LabelledRecording | None:
    """The calibrated acceleration at 16 Hz, labelled only while lying. None if no breathing rate is known then.

    The labels are ``respiratory_rate``, from ``reference``; ``posture``; and ``belly_rate``, the paper's kind of truth.
    """
    if "acceleration" not in item.recording.signals:
        return None
    starts_s = np.arange(0, item.recording.duration_s, _LABEL_S)
    activity, rates = (item.truth(name, starts_s, _LABEL_S) for name in ("activity", reference))
    lying = activity.isna() | activity.isin(["lying", "sleeping"])
    if rates[lying].isna().all():
        return None
    belly = label_from_belly(item)
    labels = pd.DataFrame({"start_s": starts_s, "duration_s": _LABEL_S, "respiratory_rate": rates}).assign(
        posture=(item if "posture" in item.labels else belly).truth("posture", starts_s, _LABEL_S),
        belly_rate=belly.truth("respiratory_rate", starts_s, _LABEL_S),
    )
    recorded = item.recording.signals["acceleration"]
    rates_hz = {"acceleration": RATE_HZ, FINER: min(recorded.rate_hz, _FINER_HZ)}
    signals = {name: dsp.resample_signal(recorded, rate_hz) for name, rate_hz in rates_hz.items()}
    if item.recording.has_gravity:
        signals = {name: dsp.calibrate(signal)[0] for name, signal in signals.items()}
    return replace(item, recording=Recording(signals), labels=labels[lying], reference=None)


def prepare_wrists(
    study: Study, reference: str = "respiratory_rate", *, step_mg: float = 0
) -> tuple[list[LabelledRecording], list[LabelledRecording]]:
    """``prepare_for_scoring`` for a study: the recordings to score, and those to keep apart from them.

    Recordings whose ``state`` is ``awake`` are kept apart, unless there are no others. ``step_mg`` first rounds the
    samples to steps of so many thousandths of gravity, as a coarser sensor would.
    """
    main: list[LabelledRecording] = []
    awake: list[LabelledRecording] = []
    for item in study:
        if step_mg and "acceleration" in item.recording.signals:
            coarse = alter_acceleration(item.recording, lambda ms2, _: quantise(ms2, step_mg * GRAVITY_MS2 / 1000))
            item = replace(item, recording=coarse)
        if ready := prepare_for_scoring(item, reference):
            (awake if item.groups.get("state") == "awake" else main).append(ready)
    return (main, awake) if main else (awake, [])


def find_trunks(study: Study, axes: str = "x,y,z") -> list[LabelledRecording]:
    """The recordings that have a sensor on the trunk, with that sensor in the wrist's place, in Table 1's axes.

    ``axes`` names the sensor's axes that point to the wearer's left, to the head and out of the body, as ``-y,x,z``.
    """
    names = axes.replace(" ", "").lower().split(",")
    if sorted(name.removeprefix("-") for name in names) != ["x", "y", "z"]:
        raise InputError(f"The axes are {axes!r}. Name x, y and z once each, with any minus signs, as in '-y,x,z'.")
    order, signs = ["xyz".index(name[-1]) for name in names], [-1 if name[0] == "-" else 1 for name in names]
    trunks = []
    for item in study:
        trunk = item.recording if item.recording.placement == "chest" else item.reference
        if trunk is not None and "acceleration" in trunk.signals:
            turned = alter_acceleration(trunk, lambda values, _: values[:, order] * np.array(signs, values.dtype))
            trunk = replace(trunk, signals={**trunk.signals, **turned.signals})
            trunks.append(replace(item, recording=trunk, reference=None))
    return trunks


def _describe(item: LabelledRecording) -> pd.DataFrame:
    if "acceleration" not in item.recording.signals:
        return pd.DataFrame(columns=["start_s", "moving", "posture", "hand", "wrist", *FEATURES], dtype=float)
    table = over_signal(position_features, item.recording.signals["acceleration"])
    posture, hand = true_posture(item, table["start_s"].to_numpy()), item.truth("hand", table["start_s"].to_numpy())
    return table.assign(posture=posture, hand=hand, wrist=item.recording.wrist)[posture.isin(POSTURES)]


def still_windows(study: Study, seeds: Sequence[int], most: int) -> pd.DataFrame:
    """The features of the still windows whose posture is known, once for each ``seed``.

    Neighbours are near copies, so they are thinned evenly to at most ``most``. A wrist that only one person wears
    cannot be tested on anyone new, and is left out. A control has new people for each seed, in its group ``draw``.
    """
    labelled = study.tabulate(_describe).replace("", np.nan)  # an empty cell of a study table is not a group
    still = labelled[~labelled["moving"].astype(bool)].groupby("wrist").filter(lambda arm: arm["person"].nunique() > 1)
    is_drawn = study.evidence == "simulated" and "draw" in still
    parts = {seed: still[still["draw"] == str(seed)] if is_drawn else still for seed in seeds}
    thinned = (part.iloc[:: 1 + len(part) // most].assign(seed=seed) for seed, part in parts.items())
    return pd.concat(thinned, ignore_index=True)
