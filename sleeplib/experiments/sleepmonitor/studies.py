"""The simulated studies that SleepMonitor's notebooks can be run on.

The controls are sleepers as Sun et al. (2017) assume them, and no harder: a miss there points to a fault in our code.

- Sections 3 and 3.1: a calibrated accelerometer at 16 Hz lies still but for a toss now and then. Breathing tilts it
  periodically, by less than its noise from sample to sample.
- Section 3.2: nothing else in the signal is slow, and the rate is under 30 a minute.
- Section 3.3: the axes feel the tilt unequally, and the rate changes little between windows. In Fig. 6 it jumps.
- Section 4: each posture has its usual wrist poses, which people share. Section 4.1: the trunk is rigid.
- Section 5.1: the belly moves far more than the wrist. Section 5.4: a loose watch does not feel breathing.

The levels, and the pass marks in notebooks/claims, were fixed before the first run. See docs/sleepmonitor.md.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np
import pandas as pd

from sleeplib import simulate
from sleeplib.core import EPOCH_S, GRAVITY_MS2, POSTURES, FloatArray, Recording, Signal
from sleeplib.study import LabelledRecording, Study

_RATE_HZ = 16.0
_HOLD_EPOCHS = 15  # eight holds, two in each posture, make an hour
_NOISE_MS2 = 0.010 * np.sqrt(_RATE_HZ / 2)  # the density of the real GENEActiv and EmbracePlus nights
_WRIST_RMS_MS2 = (0.007, 0.03)  # from the weaker to the stronger breathing of the real GENEActiv night
_BELLY_RMS_MS2 = (0.04, 0.08)
_TOSS_S, _TOSS_MS2 = 10.0, 1.5
_POSE_SD_RAD = np.radians(10)  # of a person's habit, and again of each hold
_USUAL_BPM, _WANDER_BPM, _WANDER_EPOCHS = (12, 18), 1.0, 20
_PACES_BPM, _PACE_EPOCHS = (15, 20, 11, 24), 6
_WRIST_UP = {"supine": (1, 1), "prone": (-1, -1), "left": (1, -1), "right": (-1, 1)}  # y and z; x is 1 or -1
_BELLY_UP = {"supine": (0, 0, 1), "prone": (0, 0, -1), "left": (-1, 0, 0), "right": (1, 0, 0)}  # Table 1, ideal case


def _unit(vectors: FloatArray) -> FloatArray:
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def _draw_rates(epochs: int, rng: np.random.Generator) -> FloatArray:
    memory = np.exp(-1 / _WANDER_EPOCHS)
    wander = rng.normal(0, _WANDER_BPM, epochs)
    for epoch in range(1, epochs):
        wander[epoch] = memory * wander[epoch - 1] + np.sqrt(1 - memory**2) * wander[epoch]
    return rng.uniform(*_USUAL_BPM) + wander


def _sense(ups: FloatArray, wave: FloatArray, rms_ms2: tuple[float, float], rng: np.random.Generator) -> Recording:
    """``ups`` and ``wave`` have a row a hold. Each hold begins with a toss."""
    strengths = np.exp(rng.uniform(np.log(rms_ms2[0]), np.log(rms_ms2[1]), (len(ups), 1)))
    tilts = strengths * _unit(np.cross(ups, rng.standard_normal(ups.shape)))
    samples = GRAVITY_MS2 * _unit(ups)[:, None] + wave[..., None] * tilts[:, None]
    samples += rng.normal(0, _NOISE_MS2, samples.shape)
    toss = samples[:, : round(_TOSS_S * _RATE_HZ)]
    toss += rng.normal(0, _TOSS_MS2, toss.shape)
    return Recording({"acceleration": Signal.whole(samples.reshape(-1, 3).astype(np.float32), _RATE_HZ)})


def _simulate(seed: int, number: int, metronome: bool, loose_strap: bool) -> LabelledRecording:
    rng = np.random.default_rng([10, seed, number])
    holds = [(posture, side) for posture in POSTURES for side in (1, -1)]
    holds = [holds[index] for index in rng.permutation(len(holds))]
    epochs = np.arange(len(holds) * _HOLD_EPOCHS)
    rates_bpm = _draw_rates(len(epochs), rng)
    if metronome:
        rates_bpm = np.array(_PACES_BPM, dtype=float)[epochs // _PACE_EPOCHS % len(_PACES_BPM)]
    phase = 2 * np.pi * np.repeat(rates_bpm / 60, round(EPOCH_S * _RATE_HZ)).cumsum() / _RATE_HZ
    wave = np.sqrt(2) * np.sin(phase).reshape(len(holds), -1)

    usual = _unit(np.array([(side, *_WRIST_UP[posture]) for posture, side in holds], dtype=float))
    wrist_ups = usual + rng.normal(0, _POSE_SD_RAD, 3) + rng.normal(0, _POSE_SD_RAD, usual.shape)
    belly_ups = np.array([_BELLY_UP[posture] for posture, _ in holds]) + rng.normal(0, _POSE_SD_RAD, usual.shape)
    labels = pd.DataFrame(
        {
            "start_s": epochs * EPOCH_S,
            "duration_s": EPOCH_S,
            "respiratory_rate": rates_bpm,
            "posture": np.repeat([posture for posture, _ in holds], _HOLD_EPOCHS),
            "toss": (epochs % _HOLD_EPOCHS == 0).astype(float),
        }
    )
    wrist = _sense(wrist_ups, 0 * wave if loose_strap else wave, _WRIST_RMS_MS2, rng)
    name = f"control{number + 1:02d}"
    return LabelledRecording(name, name, wrist, labels, reference=_sense(belly_ups, wave, _BELLY_RMS_MS2, rng))


def control_cohort(*, people: int = 16, seed: int = 0, metronome: bool = False, loose_strap: bool = False) -> Study:
    """An hour of each person, with a belly sensor, labelled with ``respiratory_rate``, ``posture`` and ``toss``."""
    loaders = tuple(partial(_simulate, seed, number, metronome, loose_strap) for number in range(people))
    return Study("SleepMonitor's assumptions" + ", to a metronome" * metronome, "simulated", loaders)


def _in_draw(seed: int, number: int, metronome: bool, strap: str) -> LabelledRecording:
    item = _simulate(seed, number, metronome, loose_strap=strap == "loose")
    person = f"{item.person}.{seed}"
    return replace(item, person=person, name=f"{person}-{strap}", groups={"draw": str(seed), "strap": strap})


def _control(
    *, quick: bool, seed: int, fewest: int = 2, metronome: bool = False, straps: tuple[str, ...] = ("snug",)
) -> Study:
    """Three draws of 16 people, grouped by ``draw``, which is its seed. A quick run has one of ``fewest`` people."""
    draws, people = (1, fewest) if quick else (3, 16)
    choices = product(range(seed, seed + draws), range(people), [metronome], straps)
    loaders = tuple(partial(_in_draw, *choice) for choice in choices)
    words = "sleepers who follow a metronome" if metronome else "sleepers as the paper assumes them"
    return Study("SleepMonitor's assumptions" + ", to a metronome" * metronome, "simulated", loaders, in_words=words)


def _cohort(*, quick: bool, seed: int, people: tuple[int, int], hours: tuple[float, float], nights: int = 2) -> Study:
    """People like the paper's, from the full simulator. ``people`` and ``hours`` are for a full and a quick run."""
    study = simulate.sleepmonitor_cohort(people=people[quick], nights=nights, hours=hours[quick], seed=seed)
    return replace(study, in_words="sleepers modelled on the paper's Table 2")


def _lie_with_blanket(seed: int, blanket: bool, duration_s: float) -> LabelledRecording:
    person = simulate.draw_person(seed, name=f"blanket{seed}")
    item = simulate.simulate_night(person, seed=seed, blanket=blanket, schedule=[simulate.Hold(duration_s)])
    return replace(item, name=f"{person.name}-{item.groups['blanket']}")


def _cohort_and_blankets(*, quick: bool, seed: int) -> Study:
    """As in section 5.2.6, further people lie on the back for 20 minutes with a blanket, and 20 without."""
    study = _cohort(quick=quick, seed=seed, people=(16, 5), hours=(1, 0.2))
    trials = product(range(seed, seed + (2 if quick else 6)), (True, False), [300 if quick else 1200])
    return replace(study, loaders=(*study.loaders, *(partial(_lie_with_blanket, *trial) for trial in trials)))


Studies = Mapping[str, Callable[..., Study]]
METHOD_STUDIES: Studies = {
    "simulated": partial(_cohort, people=(4, 3), hours=(3, 1.5), nights=1),
    "control": partial(_control, straps=("snug", "loose")),
}
BREATHING_STUDIES: Studies = {
    "simulated": _cohort_and_blankets,
    "control": _control,
    "metronome": partial(_control, metronome=True),
}
POSITION_STUDIES: Studies = {
    "simulated": partial(_cohort, people=(8, 3), hours=(3, 3)),
    "control": partial(_control, fewest=4),
}
BELLY_STUDIES: Studies = {"simulated": METHOD_STUDIES["simulated"], "control": _control}
