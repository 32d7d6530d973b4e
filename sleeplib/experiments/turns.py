"""The labelled movements on which any detector of rollovers is scored, and the one guess that it must beat."""

import numpy as np
import pandas as pd

from sleeplib.core import FloatArray, Signal
from sleeplib.dsp import cut_windows, resample
from sleeplib.evaluate import cross_predict
from sleeplib.sleepguard.movements import RATE_HZ
from sleeplib.sleepguard.wrist import nearest_label
from sleeplib.study import LabelledRecording

BEFORE, AFTER = ([f"{when}_{axis}" for axis in "xyz"] for when in ("before", "after"))
_KINDS = ["rollover", "arm_raise", "hand_movement", "movement"]
_REST_S = 5.0  # the quarter of a trial; as much is taken on either side of a night's movement


def still_ends(signal: Signal, start_s: float, end_s: float, rest_s: float | None = None) -> FloatArray:
    """That span as ``(seconds, 3, samples)``, from the stillest second of its first ``rest_s`` to that of its last.

    The default is a quarter of the span. There are no seconds if it is under 4 s long or has a gap.
    """
    for block in signal.blocks:
        first, end = (round((at_s - block.start_s) * signal.rate_hz) for at_s in (start_s, end_s))
        if first >= 0 and end <= len(block.values) and end_s - start_s >= 4:
            seconds = cut_windows(resample(block.values[first:end], signal.rate_hz, RATE_HZ), RATE_HZ, 1.0)[1]
            unrest, rest = seconds.var(axis=-1).sum(axis=-1), round(rest_s or len(seconds) // 4)
            return seconds[unrest[:rest].argmin() : len(seconds) - unrest[::-1][:rest].argmin()]
    return np.empty((0, 3, round(RATE_HZ)))


def is_trial(item: LabelledRecording) -> bool:
    """Whether the recording is one acted movement, whose time within it is not known."""
    return item.recording.format == "fallalld"


def label_movements(item: LabelledRecording) -> pd.DataFrame:
    """A row for an acted trial, or for each labelled turn and arm movement of a night.

    It has ``start_s``, ``duration_s``, the true ``kind``, ``turning``, and gravity at rest in ``BEFORE`` and
    ``AFTER``, which is missing beside a gap.
    """
    signal, spans = item.recording.signals.get("acceleration"), ["start_s", "duration_s"]
    if signal is None or (item.events is None and not is_trial(item)):
        return pd.DataFrame(columns=[*spans, "kind", "turning", *BEFORE, *AFTER]).astype({"turning": bool})
    if item.events is None:
        table, rest_s = item.labels[spans].assign(kind=item.labels["activity"]), 0.0
    else:
        table, rest_s = item.events.loc[item.events["kind"].isin(_KINDS), [*spans, "kind"]], _REST_S
    poses = np.full((len(table), 6), np.nan)
    for row, (start_s, duration_s) in enumerate(table[spans].to_numpy(float)):
        if len(seconds := still_ends(signal, start_s - rest_s, start_s + duration_s + rest_s, rest_s)):
            poses[row] = seconds[[0, -1]].mean(axis=-1).ravel()
    table = table.reset_index(drop=True).assign(turning=lambda rows: rows["kind"].isin(["rollover", "turning"]))
    return table.join(pd.DataFrame(poses, columns=BEFORE + AFTER))


def call_by_starting_pose(train: pd.DataFrame, test: pd.DataFrame) -> np.ndarray:
    """The answer of the movement in ``train`` that began most like this one. Without a pose, no turn."""
    return nearest_label(train[BEFORE], train["turning"], test)["label"].eq(True).to_numpy()


def guess_from_pose(movements: pd.DataFrame) -> pd.Series:
    """Whether each row of a study's ``label_movements`` is a turn, guessed from other people's starting poses.

    It sees no movement, so it shows how far the way that the wrist lay gives the answer away. A detector beats it
    by the mean of two shares, the turns and the other movements that each gets right: ``mean_rate("recall")``.
    """
    return cross_predict(movements, call_by_starting_pose).astype(bool)
