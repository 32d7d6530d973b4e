"""Simulated studies shaped like those of the three wrist papers."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from sleeplib.core import Side, Signal
from sleeplib.errors import InputError
from sleeplib.simulate.daytime import simulate_day
from sleeplib.simulate.night import simulate_night
from sleeplib.simulate.people import Person, draw_person
from sleeplib.simulate.plans import Hold
from sleeplib.simulate.sounds import Clips
from sleeplib.study import LabelledRecording, Study

# Table 2 of Sun et al. 2017: each user's nights. Users 1 to 8 wore both watches.
_NIGHTS = (8, 4, 5, 4, 8, 6, 5, 3, 1, 2, 6, 2, 4, 4, 4, 4)
_PATTERNS = ("normal",) * 10 + ("artificial",) * 4 + ("abnormal",) * 2
_POOR_SLEEPER = {"wakefulness": 1.2, "restlessness": 1.6, "irregularity": 1.5}
_APNOEIC = {"apnoeas_per_h": 30.0, "snoring": 0.8, "irregularity": 1.5, "wakefulness": 0.9}
_SNORER = {"snoring": 0.9, "apnoeas_per_h": 8.0, "restlessness": 1.6}
# Users 3 and 4 of Chang et al. 2018 had sleep disorders, and user 13 snored.
_SLEEPGUARD_TRAITS = {3: _POOR_SLEEPER, 4: _POOR_SLEEPER, 13: _SNORER}
_HEART_STEP_S = 5


def _recruit(cohort: int, seed: int, number: int, **traits: Any) -> Person:
    own_seed = int(np.random.default_rng([cohort, seed, number]).integers(2**31))
    return draw_person(own_seed, name=f"sim{number:02d}" if seed == 0 else f"sim{seed}.{number:02d}", **traits)


def _check_size(people: int, nights: int = 1) -> None:
    if people < 1 or nights < 1:
        raise InputError(f"A cohort of {people} people with {nights} nights each is empty. Ask for one or more.")


def _grouped(load: Callable[[], LabelledRecording], **groups: str) -> LabelledRecording:
    item = load()
    return replace(item, groups={**item.groups, **groups})


def sleepmonitor_cohort(
    *, people: int = 16, nights: int | None = None, hours: float = 6.0, rate_hz: float = 16.0, seed: int = 0
) -> Study:
    """SleepMonitor's Table 2: 16 people and 70 nights, with a belly sensor, grouped by ``device`` and ``pattern``.

    Fewer ``people`` are spread evenly over the table, and ``nights`` caps each one's nights. The artificial pattern
    is paced for its first half hour, or for half of a night shorter than an hour.
    """
    _check_size(people, 1 if nights is None else nights)
    if people > len(_NIGHTS):
        raise InputError(f"SleepMonitor's table has 16 people, not {people}. Use sleep_cohort for more.")
    loaders = []
    for row in np.linspace(0, len(_NIGHTS) - 1, people).round().astype(int).tolist():
        person = _recruit(1, seed, row + 1, **{15: _POOR_SLEEPER, 16: _APNOEIC}.get(row + 1, {}))
        paced_min = min(30.0, 30 * hours) if _PATTERNS[row] == "artificial" else 0.0
        shared = partial(simulate_night, person, hours=hours, rate_hz=rate_hz, sensors=("acceleration", "belly"))
        for night in range(min(_NIGHTS[row], nights or _NIGHTS[row])):
            device = "sony" if row < 8 and (row + night) % 2 else "huawei"
            load = partial(shared, seed=night, device=device, paced_min=paced_min)
            loaders.append(partial(_grouped, load, pattern=_PATTERNS[row]))
    return Study("SleepMonitor-like cohort", "simulated", tuple(loaders))


def sleep_cohort(
    *,
    people: int = 15,
    nights: int = 1,
    hours: float = 7.0,
    rate_hz: float = 25.0,
    sensors: Collection[str] = ("acceleration",),
    wrist: Side | None = "left",
    device: str = "huawei",
    clips: Clips | None = None,
    seed: int = 0,
) -> Study:
    """People asleep at home. As in SleepGuard's 15, the third and fourth sleep poorly and the thirteenth snores.

    Parameters
    ----------
    people, nights : int
        How many people, and how many nights of each.
    hours, rate_hz, sensors, device, clips
        As for ``simulate_night``.
    wrist : {"left", "right", None}
        With None, every third person wears the watch on the right.
    seed : int
        Another gives other people.

    Returns
    -------
    Study
        Marked as simulated. Each recording is made when it is read.

    Examples
    --------
    >>> from sleeplib import simulate
    >>> study = simulate.sleep_cohort(people=2, hours=0.1)
    >>> study.evidence, [item.person for item in study]
    ('simulated', ['sim01', 'sim02'])
    """
    _check_size(people, nights)
    night = partial(simulate_night, hours=hours, rate_hz=rate_hz, sensors=sensors, device=device, clips=clips)
    loaders = []
    for number in range(1, people + 1):
        side = wrist or ("left" if number % 3 else "right")
        person = _recruit(2, seed, number, wrist=side, **_SLEEPGUARD_TRAITS.get(number % 15, {}))
        loaders += [partial(night, person, seed=index) for index in range(nights)]
    return Study("sleep cohort" if seed == 0 else f"sleep cohort {seed}", "simulated", tuple(loaders))


def _with_heart_rate(load: Callable[[], LabelledRecording], seed: list[int]) -> LabelledRecording:
    item = load()
    starts_s = np.arange(item.recording.duration_s // _HEART_STEP_S) * _HEART_STEP_S
    true = item.truth("heart_rate", starts_s, _HEART_STEP_S).ffill().bfill()
    reported = np.round(true.to_numpy() + np.random.default_rng(seed).standard_normal(len(true)))
    signals = {**item.recording.signals, "heart_rate": Signal.whole(np.repeat(reported, _HEART_STEP_S), 1.0)}
    return replace(item, recording=replace(item.recording, signals=signals))


def heart_cohort(*, people: int = 10, hours: float = 6.0, seed: int = 0) -> Study:
    """``sleep_cohort`` with a ``heart_rate`` every 5 s, in whole beats a minute and about one off."""
    study = sleep_cohort(people=people, hours=hours, rate_hz=10, seed=seed)
    loaders = (partial(_with_heart_rate, load, [seed, number]) for number, load in enumerate(study.loaders))
    return replace(study, loaders=tuple(loaders))


def daytime_cohort(*, people: int = 14, uncontrolled_min: float = 180.0, rate_hz: float = 20.0, seed: int = 0) -> Study:
    """WearBreathing's study: healthy people and people with COPD in turn, grouped by ``group``, on six axes."""
    _check_size(people)
    day = partial(simulate_day, uncontrolled_min=uncontrolled_min, rate_hz=rate_hz)
    loaders = (
        partial(day, _recruit(3, seed, number), group="healthy" if number % 2 else "copd")
        for number in range(1, people + 1)
    )
    return Study("WearBreathing-like cohort", "simulated", tuple(loaders))


def protocol_cohort(
    name: str,
    schedule: Sequence[Hold],
    *,
    people: int,
    seed: int,
    variants: Sequence[Mapping[str, Any]] = ({},),
    **how: Any,
) -> Study:
    """People who all follow one schedule, once for each of ``variants``. These and ``how`` go to ``simulate_night``."""
    night = partial(simulate_night, seed=seed, schedule=schedule, **how)
    loaders = (
        partial(night, draw_person(seed + number), **variant) for number in range(people) for variant in variants
    )
    return Study(name, "simulated", tuple(loaders))
