"""Simulated sleepers whose watch reports a heart rate too."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from sleeplib.core import Signal
from sleeplib.simulate.cohorts import sleep_cohort
from sleeplib.study import LabelledRecording, Study

_STEP_S = 5


def _with_heart_rate(load: Callable[[], LabelledRecording], seed: list[int]) -> LabelledRecording:
    item = load()
    true = item.truth("heart_rate", np.arange(item.recording.duration_s // _STEP_S) * _STEP_S, _STEP_S).ffill().bfill()
    reported = np.round(true.to_numpy() + np.random.default_rng(seed).standard_normal(len(true)))
    signals = {**item.recording.signals, "heart_rate": Signal.whole(np.repeat(reported, _STEP_S), 1.0)}
    return replace(item, recording=replace(item.recording, signals=signals))


def heart_cohort(*, people: int = 10, hours: float = 6.0, seed: int = 0) -> Study:
    """``sleep_cohort`` with a ``heart_rate`` every 5 s, in whole beats a minute and about one off."""
    study = sleep_cohort(people=people, hours=hours, rate_hz=10, seed=seed)
    loaders = (partial(_with_heart_rate, load, [seed, number]) for number, load in enumerate(study.loaders))
    return replace(study, loaders=tuple(loaders))
