"""A night's quality score, the questionnaire that it is compared with, and what may have disturbed it."""

from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from sleeplib.core import EPOCH_S
from sleeplib.errors import InputError
from sleeplib.sleepguard.stages import count_events

LEVELS = ("poor", "general", "good", "excellent")
_WEIGHTS = {"rem": 50.0, "light": 75.0, "deep": 100.0}
_LYING = {"supine": "on the back", "prone": "on the front", "left": "on the left side", "right": "on the right side"}
_USUAL_ROLLOVERS_PER_HOUR = 45 / 8  # the top of the paper's normal range, 20 to 45 a night
_NOTABLE_MIN = 10.0
_NOTABLE_HAND_MIN = 60.0
_EPOCH_MIN = EPOCH_S / 60


def score_quality(stages: Iterable[str]) -> float:
    """Score a night by the shares of its stages (Chang et al. 2018, equation 12).

    Parameters
    ----------
    stages : iterable of str
        The stage of each epoch. All but ``light``, ``deep`` and ``rem`` are ignored.

    Returns
    -------
    float
        50 for a night of REM, 75 for light sleep and 100 for deep. NaN if there is no sleep.

    Examples
    --------
    >>> score_quality(["wake", "light", "deep", "deep", "rem"])
    81.25
    """
    counts = Counter(stages.to_numpy(object) if isinstance(stages, pd.Series) else stages)
    asleep = sum(counts[stage] for stage in _WEIGHTS)
    return sum(counts[stage] * weight for stage, weight in _WEIGHTS.items()) / asleep if asleep else np.nan


def quality_level(score: float) -> str | None:
    """Poor, general, good or excellent. The paper does not say how, so the range 50-100 is cut in four equal parts."""
    return None if np.isnan(score) else LEVELS[int(np.digitize(score, [62.5, 75.0, 87.5]))]


def questionnaire_level(answers: Sequence[int], *, printed: bool = False) -> str:
    """The level of four answers from 1 (best) to 5: quality, duration, disturbances and daytime dysfunction.

    Their total falls in steps of five. Departs from the paper, whose levels rise with the total, so that the best
    answers are ``poor``: ``printed=True``.
    """
    if len(answers) != 4 or any(answer not in range(1, 6) for answer in answers):
        raise InputError(f"The questionnaire has four answers, each a whole number from 1 to 5, not {list(answers)}.")
    step = (int(sum(answers)) - 1) // 5
    return LEVELS[step if printed else 3 - step]


def _snoring(epochs: pd.DataFrame, snoring: np.ndarray) -> str:
    text = f"Sounds like snoring were heard in {snoring.sum() * _EPOCH_MIN:.0f} min of the night"
    if "posture" not in epochs:
        return f"{text}."
    lying = pd.Series(snoring, index=epochs.index).groupby(epochs["posture"]).agg(["mean", "size"])
    shares = lying.loc[lying["size"] * _EPOCH_MIN >= _NOTABLE_MIN, "mean"].sort_values(ascending=False, kind="stable")
    parts = [f"{share:.0%} of the time {_LYING[name]}" for name, share in shares.items() if name in _LYING]
    return f"{text}: {', '.join(parts)}." if parts else f"{text}."


def list_disturbers(epochs: pd.DataFrame, events: pd.DataFrame) -> list[str]:
    """What stood out in the epochs of one night, as sentences: light, noise, restlessness, snoring and the hand.

    They are observations. None is known to have disturbed this sleeper, and none says anything about health.
    """

    def minutes(column: str, value: str) -> float:
        return float((epochs[column] == value).sum() * _EPOCH_MIN) if column in epochs else 0.0

    found = []
    if (bright_min := minutes("illumination", "strong")) >= _NOTABLE_MIN:
        found.append(f"The light was above 10 lux for {bright_min:.0f} min.")
    if (noisy_min := np.count_nonzero(count_events(epochs, events, ["noise"])) * _EPOCH_MIN) >= _NOTABLE_MIN:
        found.append(f"Sounds other than snoring, coughing or talking were heard in {noisy_min:.0f} min of the night.")
    rollovers, hours = int(count_events(epochs, events, ["rollover"]).sum()), len(epochs) * EPOCH_S / 3600
    if hours >= 1 and rollovers > _USUAL_ROLLOVERS_PER_HOUR * hours:
        found.append(f"There were {rollovers} rollovers in {hours:.1f} h; up to 45 in a night of 8 h is usual.")
    snoring = count_events(epochs, events, ["snore"]) > 0
    if snoring.sum() * _EPOCH_MIN >= _NOTABLE_MIN:
        found.append(_snoring(epochs, snoring))
    for hand, place in (("head", "by the head"), ("chest", "on the chest")):
        if (resting_min := minutes("hand", hand)) >= _NOTABLE_HAND_MIN:
            found.append(f"The hand seemed to rest {place} for {resting_min:.0f} min.")
    return found
