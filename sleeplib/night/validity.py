"""Every doubt about a night, and whether its figures can be used in spite of them."""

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
_UP_S = 180  # seconds beyond an edge with movement, an empty bed or, failing those, a raised pulse
_STIRRING_S = {"movement": 40, "pulse": 120}  # what a sleeper seldom reaches
_FULL_NIGHT_S = 6 * 3600.0
_AWAKE_PULSE = 1.1  # times the night's median
_BACK_ON_MIN = 4.0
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


def _doubt_edge(epochs: pd.DataFrame, period: Period, direction: int) -> Problem | None:
    """The doubt about the onset (-1) or the wake time (1), if the data stop within half an hour of it.

    The signs of waking are summed outwards from the edge, so more margin can only add to them.
    """
    edge_s = period[direction > 0]
    near, far = (between(epochs, *sorted([edge_s, edge_s + direction * s])) for s in (_BEYOND_S, _LONGEST_OFF_S))
    seen, is_off = near[~_unseen(near)], (near["status"] == "not_worn").any()
    inside = between(epochs, *period)
    if has_movement := inside["moving_s"].notna().any():
        is_awake = seen["status"] == "off_bed"
    else:  # not by the stages, which expect wake at the ends of whatever they are given
        is_awake = seen["heart_rate"] > _AWAKE_PULSE * inside["heart_rate"].median()
    awake_s = seen["moving_s"].mask(is_awake, EPOCH_S).sum()
    is_back_on = is_off and seen_min(far) - seen_min(near) >= _BACK_ON_MIN  # after a shower
    is_long = period[1] - period[0] >= _FULL_NIGHT_S
    is_up = awake_s >= _UP_S and (has_movement or is_long)  # a dream raises the pulse too
    if is_up or len(seen) * EPOCH_S >= 0.9 * _BEYOND_S or is_back_on:
        return None
    if direction < 0:
        when, still, what = "the device is put on" if is_off else "the data begin", "already", "onset"
    else:
        when, still, what = "the device is taken off" if is_off else "the data end", "still", "wake time"
    # Putting a watch on, or taking it off, moves it. A pulse need show nothing, so there the night's length decides.
    is_full = is_long and (awake_s > 0 or not has_movement)
    if is_full or awake_s >= _STIRRING_S["movement" if has_movement else "pulse"]:
        return Problem(f"The {what} is uncertain: {when} too near it to show that the sleeper was up.", False)
    return Problem(f"It is cut short: the sleeper is {still} at rest when {when}, so the {what} is unknown.")


def _find_losses(epochs: pd.DataFrame, span: Period, what: str) -> list[str]:
    """What hides too much of a span."""
    inside, length_min, losses = between(epochs, *span), (span[1] - span[0]) / 60, []
    allowed_min = min(_MOST_LOST_MIN, _MOST_LOST_SHARE * length_min)
    unworn_min = float((inside["status"] == "not_worn").sum() * _EPOCH_MIN)
    lost_min = length_min - seen_min(inside)
    if lost_min > allowed_min:
        losses += [f"{lost_min - unworn_min:.0f} min of {what} were not recorded."] * (lost_min - unworn_min >= 1)
        losses += [f"The device was not worn for {unworn_min:.0f} min of {what}."] * (unworn_min > 0)
    if (dropped_min := missing_min(inside[~_unseen(inside)])) > _MOST_DROPPED_SHARE * length_min:
        losses.append(f"{dropped_min:.0f} min of it were lost in brief drop-outs.")
    for axis, count in inside["stuck_axis"].value_counts().items():
        if count * _EPOCH_MIN > allowed_min:
            losses.append(f"The {axis} axis was stuck for {count * _EPOCH_MIN:.0f} min of it, which hides movement.")
    return losses


def find_problems(
    epochs: pd.DataFrame, period: Period, in_bed: Period | None = None, reported: Sequence[Problem] = ()
) -> list[Problem]:
    """``epochs`` are the whole recording's, ``in_bed`` is from a diary, and ``reported`` are the steps' own doubts."""
    onset_s, wake_s = period
    start_s, end_s = in_bed or period
    problems = []
    for direction, to_diary_s in ((-1, onset_s - start_s), (1, end_s - wake_s)):
        if not (in_bed and to_diary_s <= _NEAR_THE_DIARY_S) and (doubt := _doubt_edge(epochs, period, direction)):
            problems.append(doubt)
    problems += map(Problem, _find_losses(epochs, (start_s, end_s), "the time in bed" if in_bed else "it"))
    if (hours := (wake_s - onset_s) / 3600) > _LONGEST_PERIOD_H:
        sentence = f"It lasts {hours:.0f} h, so it may hold hours of lying awake, or of not wearing the device."
        problems.append(Problem(sentence))
    own = {each.sentence: each for each in reported if each.period[0] < wake_s and onset_s < each.period[1]}
    return [*problems, *own.values()]
