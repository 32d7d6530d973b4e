"""What a rate estimator must survive: other sensors, worse conditions, and signals with no body in them."""

from collections.abc import Callable

import numpy as np

from sleeplib import dsp
from sleeplib.core import GRAVITY_MS2, FloatArray
from sleeplib.simulate.alterations import add_fidgets, quantise
from sleeplib.study import Study

ALTERED = Study("the changes made to them", "simulated", ())
MADE_UP = Study("made-up signals", "simulated", ())
Change = Callable[[FloatArray, float], tuple[FloatArray, float]]  # of samples and their rate
_MG = GRAVITY_MS2 / 1000


def _at_rate(new_hz: float) -> Change:
    return lambda values, rate_hz: (dsp.resample(values, rate_hz, new_hz), new_hz)


def _in_steps(mg: float) -> Change:
    return lambda values, rate_hz: (quantise(values, mg * _MG), rate_hz)


def _beat_size(values: FloatArray, rate_hz: float) -> float:
    return float(1.48 * np.median(np.abs(dsp.band_pass(values, rate_hz, 2, 10))))


def _with_tone(hz: float, beats: float) -> Change:
    def change(values: FloatArray, rate_hz: float) -> tuple[FloatArray, float]:
        tone = np.sin(2 * np.pi * hz * np.arange(len(values)) / rate_hz)
        return values + beats * _beat_size(values, rate_hz) * tone, rate_hz

    return change


def wrist_changes(rng: np.random.Generator) -> dict[str, Change]:
    """Changes to an acceleration in m/s². The first five lose no breathing."""
    from scipy.spatial.transform import Rotation

    turn = Rotation.random(rng=rng).as_matrix()
    return {
        "Unchanged": lambda v, hz: (v, hz),
        "Turned": lambda v, hz: (v @ turn, hz),
        "Gain of 0.5": lambda v, hz: (v / 2, hz),
        "At 100 Hz": _at_rate(100),
        "At 10 Hz": _at_rate(10),
        "Gravity filtered out": lambda v, hz: (dsp.band_pass(v, hz, 0.1, None, order=1), hz),
        "4 mg steps": _in_steps(4),
        "16 mg steps": _in_steps(16),
        "Noise of 5 mg": lambda v, hz: (v + rng.normal(0, 5 * _MG, v.shape), hz),
        "Fidgets": lambda v, hz: (add_fidgets(v, hz, 0.7, rng), hz),
        "Fidgets and 16 mg steps": lambda v, hz: (quantise(add_fidgets(v, hz, 0.7, rng), 16 * _MG), hz),
    }


def bed_changes(rng: np.random.Generator) -> dict[str, Change]:
    """Changes to a bed's vibration, sized by its own beats. The first three lose no pulse."""
    return {
        "Unchanged": lambda v, hz: (v, hz),
        "Gain of -0.000001": lambda v, hz: (-1e-6 * v, hz),
        "At 250 Hz": _at_rate(250),
        "At 25 Hz": _at_rate(25),
        "Velocity, as a geophone": lambda v, hz: (np.gradient(v), hz),
        "Mains hum": _with_tone(49.8, 20),
        "A machine at 7.3 Hz": _with_tone(7.3, 1),
        "Added noise": lambda v, hz: (v + rng.normal(0, _beat_size(v, hz), len(v)), hz),
        "Fidgets": lambda v, hz: (add_fidgets(v, hz, 20 * _beat_size(v, hz), rng), hz),
    }


def pulse_changes(rng: np.random.Generator) -> dict[str, Change]:
    """Changes to an acceleration in m/s². The first loses no pulse."""
    from scipy.spatial.transform import Rotation

    turn = Rotation.random(rng=rng).as_matrix().astype(np.float32)
    return {
        "Turned": lambda v, hz: (v @ turn, hz),
        "At 32 Hz": _at_rate(32),
        "At 25 Hz": _at_rate(25),
        **{f"{mg} mg steps": _in_steps(mg) for mg in (4, 8, 16)},
    }


def pulseless_signals(duration_s: float, rate_hz: float, rng: np.random.Generator) -> dict[str, FloatArray]:
    """Three axes, in m/s² without gravity, of shaking that could be taken for a pulse."""
    times_s = np.arange(round(duration_s * rate_hz))[:, None] / rate_hz
    hiss, way = rng.normal(0, 0.02, (len(times_s), 3)), np.array([1, 0.5, 0.2])
    trembling = 2 * np.pi * (4.5 * times_s + rng.normal(0, 0.004, times_s.shape).cumsum(axis=0))
    return {
        "A table: the sensor's noise": hiss,
        "A fine tremor that waxes and wanes": hiss + 0.05 * np.sin(trembling) * (1 + 0.5 * np.sin(times_s / 3)) * way,
        "A coarse tremor": hiss + 0.2 * (np.sin(trembling) + 0.3 * np.sin(2 * trembling)) * way,
        "A motor at 2.3 Hz": hiss + 0.02 * np.sin(2 * np.pi * 2.3 * times_s) * way,
        "A shelf that rings at 6 Hz": hiss + 10 * dsp.band_pass(hiss[::-1], rate_hz, 5.5, 6.5, order=1),
        "Breathing through 16 mg steps": quantise(hiss / 3 + 0.1 * np.sin(np.pi * times_s / 2) * way, 0.157),
    }


def lifeless_signals(duration_s: float, rate_hz: float, rng: np.random.Generator) -> dict[str, FloatArray]:
    """Three axes of noise and machines, in m/s² without gravity. ``rate_hz`` must be 100 or more."""
    times_s = np.arange(round(duration_s * rate_hz))[:, None] / rate_hz
    white = rng.standard_normal((len(times_s), 3))
    pink = np.fft.irfft(np.fft.rfft(white, axis=0).T / np.sqrt(np.arange(1, len(white) // 2 + 2)), len(white)).T
    brown = white.cumsum(axis=0)

    def tones(*frequencies_hz: float) -> FloatArray:
        return np.sin(2 * np.pi * times_s * frequencies_hz).sum(axis=1, keepdims=True) * [1, 0.5, 0.2]

    return {
        "White noise": 0.02 * white,
        "Pink noise": 0.02 * pink / pink.std(),
        "Brown noise": 0.001 * brown,
        "Drift along one line": 0.001 * brown * [1, 0.1, 0.1],
        "Drift in 16 mg steps": quantise(0.02 * white + 0.0003 * white[::-1].cumsum(axis=0), 16 * _MG),
        "A constant": np.ones_like(white),
        "Mains hum": 0.1 * tones(49.8) + 0.001 * white,
        "A machine at 1.2 Hz": 0.05 * tones(1.2) + 0.02 * white,
        "A machine at 4, 8 and 12 Hz": 0.05 * tones(4, 8, 12) + 0.02 * white,
        "A bed ringing at 5 Hz": 0.1 * dsp.band_pass(white, rate_hz, 4.5, 5.5, order=1) + 0.005 * white[::-1],
    }
