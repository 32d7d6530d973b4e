"""Sleepers as SleepMonitor (Sun et al. 2017) assumes them, and no harder: a miss here points to a fault in our code.

- Sections 3 and 3.1: a calibrated accelerometer at 16 Hz lies still but for a toss now and then. Breathing tilts it
  periodically, by less than its noise from sample to sample.
- Section 3.2: nothing else in the signal is slow, and the rate is under 30 a minute.
- Section 3.3: the axes feel the tilt unequally, and the rate changes little between windows. In Fig. 6 it jumps.
- Section 4: each posture has its usual wrist poses, which people share. Section 4.1: the trunk is rigid.
- Section 5.1: the belly moves far more than the wrist. Section 5.4: a loose watch does not feel breathing.

The levels and ``PASS_MARKS`` were fixed before the first run. docs/sleepmonitor.md explains them.
"""

from functools import partial

import numpy as np
import pandas as pd

from sleeplib.core import EPOCH_S, GRAVITY_MS2, POSTURES, FloatArray, Recording, Signal
from sleeplib.study import LabelledRecording, Study

PASS_MARKS = {
    "motion gate": 0.95,  # at least: the lower of the shares of tosses dropped and of still windows kept
    "breathing": 0.72,  # at most: MAE in breaths a minute, as printed and repaired; the paper's own
    "fusion": 0.0,  # below: the Kalman filter's MAE less that of averaging, to a metronome
    "BioWatch": 1.0,  # at most: MAE; half an FFT bin
    "belly rate": 1.0,  # likewise
    "belly posture": 0.99,  # at least: the share of still windows that get the right label
    "loose strap": 0.9,  # at least: the lower of the shares of time warned when loose and not warned when snug
    "naive Bayes": 0.54,  # at least: the worst posture's true positive rate; the classifier's worst in Table 3
    "Bayesian network": 0.77,
    "decision tree": 0.84,
    "random forest": 0.90,
}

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
