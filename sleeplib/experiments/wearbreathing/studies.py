"""The simulated studies: a day of the paper's protocol, and the control.

In the control, wrists do what the paper (doi:10.1145/3328927) assumes, and nothing else.

- Section 3.1: healthy people and people with COPD, on six axes at 20 Hz, with the rates of Table 1's daily life.
- Section 1: breathing moves the wrist slightly and periodically. The paper gives no level; ours is the strong end of
  real wrists, that of a hand resting on the body.
- Section 4.1.1: the pose changes how the signal arrives, and random motion spoils it. Half of the spells have some.

Pass marks, on people left out: an MAE of at most 2.86 breaths/min for a CNN, and of 2.05 on its filter's best tenth;
below 1 for BioWatch on still windows; and the filter halves BioWatch's error on the best tenth. The printed CNN must
also reach 2.86 with ``strength=100``. All of this was fixed before the first run. See docs/wearbreathing.md.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial

import numpy as np
import pandas as pd

from sleeplib import dsp
from sleeplib.core import GRAVITY_MS2, Recording, Signal
from sleeplib.errors import InputError
from sleeplib.simulate import daytime_cohort
from sleeplib.simulate.daytime import RATES
from sleeplib.simulate.physiology import wander
from sleeplib.study import LabelledRecording, Study

_RATE_HZ = 20
_SPELL_S = 120
_BAND_BPM = (60 * 0.13, 60 * 0.66)
_TILT_RAD = 0.003  # RMS
_POSE_SCATTER = 0.1
# Up, and the axis about which a breath tilts the watch, in the watch's own axes.
_POSES = np.array(
    [
        [(0, 0, 1), (1, 0, 0)],
        [(0, 0.6, 0.8), (1, 0, 0)],
        [(-1, 0, 0), (0, 1, 0)],
        [(0, 1, 0), (0, 0, 1)],
        [(0.8, 0, 0.6), (0, 1, 0)],
    ]
)
_NOISE = (0.008, 0.006)  # m/s² and rad/s, those of the general simulator's watch
_MOTION = (1.0, 0.3)


def _rock(number: int, spells: int, strength: float, seed: int) -> LabelledRecording:
    from scipy.spatial.transform import Rotation

    rng, group = np.random.default_rng([20, seed, number]), "healthy" if number % 2 else "copd"
    mean_bpm, sd_bpm, *_ = RATES["uncontrolled"][group]
    drift = dsp.moving_average(wander(rng, spells * _SPELL_S, _SPELL_S), 30)
    rates_bpm = np.clip(mean_bpm + sd_bpm * drift, *_BAND_BPM)
    speed = 2 * np.pi / 60 * np.repeat(rates_bpm, _RATE_HZ)[:, None]
    phase, reach_rad = np.cumsum(speed, axis=0) / _RATE_HZ, np.sqrt(2) * _TILT_RAD * strength

    poses = _POSES[rng.integers(len(_POSES), size=spells)] + rng.normal(0, _POSE_SCATTER, (spells, 2, 3))
    poses /= np.linalg.norm(poses, axis=2, keepdims=True)
    up, axis = np.repeat(poses, _SPELL_S * _RATE_HZ, axis=0).transpose(1, 0, 2)
    clean = {
        "acceleration": Rotation.from_rotvec(-reach_rad * np.sin(phase) * axis).apply(GRAVITY_MS2 * up),
        "gyroscope": reach_rad * speed * np.cos(phase) * axis,
    }
    moving = np.repeat(rng.permutation(spells) % 2 == 1, _SPELL_S)
    signals = {}
    for (name, values), noise, motion in zip(clean.items(), _NOISE, _MOTION, strict=True):
        # Means of a quarter of a second: an arm is slower than a sensor's noise.
        shakes = np.sqrt(5) * dsp.moving_average(rng.normal(0, motion, values.shape), 5)
        sensed = values + rng.normal(0, noise, values.shape) + shakes * np.repeat(moving, _RATE_HZ)[:, None]
        signals[name] = Signal.whole(sensed.astype(np.float32), _RATE_HZ)

    labels = pd.DataFrame({"start_s": np.arange(len(moving), dtype=float), "duration_s": 1.0})
    labels = labels.assign(respiratory_rate=rates_bpm, activity=np.where(moving, "moving", "still"))
    recording, name = Recording(signals, format="simulated"), f"control{number:02d}"
    return LabelledRecording(name, name, recording, labels, groups={"group": group})


def rocking_cohort(*, people: int = 14, minutes: float = 60.0, strength: float = 1.0, seed: int = 0) -> Study:
    """Healthy people and people with COPD in turn. ``strength`` scales breathing, and changes nothing else."""
    if people < 1 or not 2 * _SPELL_S <= 60 * minutes < np.inf or not 0 <= strength < np.inf:
        raise InputError(
            f"Cannot simulate {people} people for {minutes} min at a strength of {strength}. "
            "Ask for 1 or more, 4 or more, and 0 or more."
        )
    loaders = (partial(_rock, number + 1, int(60 * minutes / _SPELL_S), strength, seed) for number in range(people))
    name = "WearBreathing control" if strength == 1 else f"WearBreathing control, {strength:g} times as strong"
    return Study(name, "simulated", tuple(loaders))


def simulations(uncontrolled_min: float = 60.0) -> dict[str, Callable[..., Study]]:
    """For ``Report.load``. The simulated day ends with ``uncontrolled_min`` of daily life."""

    def once(study: Study, in_words: str) -> Study:
        return replace(study, loaders=tuple(map(cache, study.loaders)), in_words=in_words)  # each is read many times

    def day(*, quick: bool, seed: int) -> Study:
        study = daytime_cohort(people=4 if quick else 14, uncontrolled_min=5 if quick else uncontrolled_min, seed=seed)
        return once(study, "a day of the paper's activities")

    def control(strength: float, in_words: str, *, quick: bool, seed: int) -> Study:
        people, minutes = (4, 8) if quick else (14, 60)
        return once(rocking_cohort(people=people, minutes=minutes, strength=strength, seed=seed), in_words)

    return {
        "simulated": day,
        "control": partial(control, 1, "wrists rocked by a clean breath"),
        "strong-control": partial(control, 100, "wrists rocked a hundred times as strongly"),
    }
