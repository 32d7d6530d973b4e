"""Whether a night is whole enough to be counted. A night is valid if it has no problem."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from sleeplib.core import EPOCH_S
from sleeplib.night.epochs import Period, between

_EPOCH_MIN = EPOCH_S / 60
_MOST_LOST_MIN = 30.0
_MOST_LOST_SHARE = 0.1
_MOST_DROPPED_SHARE = 0.25
_BEYOND_S = 1800.0
# A sleeper may stir and sleep on. So where the data stop sooner, their last epochs must show somebody who is up.
_LAST_EPOCHS = 8
_UP_MOVING_S = 40
_LONG_UP_MOVING_S = 180  # in all of them
_NEAR_THE_DIARY_S = 900.0
_LONGEST_OFF_S = 3600.0
_LONGEST_PERIOD_H = 14.0


class Problem(NamedTuple):
    """A doubt about a night. A step reports one with the ``period`` that it concerns, on the steps' clock."""

    sentence: str
    invalidates: bool = True  # the night's figures cannot be used
    period: Period = (0.0, np.inf)


def _unseen(epochs: pd.DataFrame) -> pd.Series:
    return epochs["status"].isin(["missing", "not_worn"])


def seen_min(epochs: pd.DataFrame) -> float:
    return float((~_unseen(epochs)).sum() * _EPOCH_MIN)


def missing_min(epochs: pd.DataFrame) -> float:
    """Gaps and non-wear, with the seconds of the drop-outs that were bridged."""
    return round(float(np.where(_unseen(epochs), 1, 1 - epochs["known_share"].fillna(1)).sum() * _EPOCH_MIN), 1)


def _why_unseen(epochs: pd.DataFrame, edge_s: float, direction: int) -> str | None:
    """What hides the time beyond one end of a period, if anything does."""
    near, far = (between(epochs, *sorted([edge_s, edge_s + direction * s])) for s in (_BEYOND_S, _LONGEST_OFF_S))
    seen = near[~_unseen(near)][::direction]
    last = seen.tail(_LAST_EPOCHS)
    is_busy = last["moving_s"].sum() >= _UP_MOVING_S or seen["moving_s"].sum() >= _LONG_UP_MOVING_S
    is_busy |= last["moving_s"].isna().all() and (last["stage"] == "wake").all()  # there is only a pulse
    is_up = len(seen) >= _LAST_EPOCHS / 2 and (is_busy or "off_bed" in set(last["status"]))
    if is_up or len(seen) * EPOCH_S >= 0.9 * _BEYOND_S:
        return None
    if not (near["status"] == "not_worn").any():
        return "the data begin" if direction < 0 else "the data end"
    if seen_min(far) - seen_min(near) >= _LAST_EPOCHS * _EPOCH_MIN:  # off for a shower
        return None
    return "the device is put on" if direction < 0 else "the device is taken off"


def find_problems(
    epochs: pd.DataFrame, period: Period, in_bed: Period | None = None, reported: Sequence[Problem] = ()
) -> list[Problem]:
    """As sentences. ``epochs`` are the whole recording's, and ``in_bed`` is from a diary."""
    onset_s, wake_s = period
    start_s, end_s = in_bed or period
    problems = []
    vouched = [in_bed is not None and gap_s <= _NEAR_THE_DIARY_S for gap_s in (onset_s - start_s, end_s - wake_s)]
    if not vouched[0] and (why := _why_unseen(epochs, onset_s, -1)):
        problems.append(f"It is cut short: the sleeper is already at rest when {why}, so the onset is unknown.")
    if not vouched[1] and (why := _why_unseen(epochs, wake_s, 1)):
        problems.append(f"It is cut short: the sleeper is still at rest when {why}, so the wake time is unknown.")
    inside, length_min = between(epochs, start_s, end_s), (end_s - start_s) / 60
    allowed_min = min(_MOST_LOST_MIN, _MOST_LOST_SHARE * length_min)
    unworn_min = float((inside["status"] == "not_worn").sum() * _EPOCH_MIN)
    lost_min = length_min - seen_min(inside)
    if lost_min > allowed_min:
        what = "the time in bed" if in_bed else "it"
        problems += [f"{lost_min - unworn_min:.0f} min of {what} were not recorded."] * (lost_min - unworn_min >= 1)
        problems += [f"The device was not worn for {unworn_min:.0f} min of {what}."] * (unworn_min > 0)
    if (dropped_min := missing_min(inside[~_unseen(inside)])) > _MOST_DROPPED_SHARE * length_min:
        problems.append(f"{dropped_min:.0f} min of it were lost in brief drop-outs.")
    for axis, count in inside["stuck_axis"].value_counts().items():
        if count * _EPOCH_MIN > allowed_min:
            problems.append(f"The {axis} axis was stuck for {count * _EPOCH_MIN:.0f} min of it, which hides movement.")
    if (hours := (wake_s - onset_s) / 3600) > _LONGEST_PERIOD_H:
        problems.append(f"It lasts {hours:.0f} h, so it may hold hours of lying awake, or of not wearing the device.")
    return [
        *map(Problem, problems),
        *(each for each in reported if each.period[0] < wake_s and onset_s < each.period[1]),
    ]
