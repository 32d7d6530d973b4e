"""Making a recording look as if another sensor, or a worse night, had given it."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from sleeplib.core import Block, FloatArray, Recording, Signal
from sleeplib.dsp import moving_average


def alter_acceleration(recording: Recording, how: Callable[[FloatArray, float], FloatArray]) -> Recording:
    """The acceleration alone, with ``how(values, rate_hz)`` applied to each block."""
    signal = recording.signals["acceleration"]
    blocks = tuple(Block(block.start_s, how(block.values, signal.rate_hz)) for block in signal.blocks)
    return replace(recording, signals={"acceleration": Signal(signal.rate_hz, blocks)})


def remount(recording: Recording, signs: tuple[int, int, int]) -> Recording:
    """The acceleration of a watch that is worn with these axes reversed."""
    return alter_acceleration(recording, lambda values, _: values * signs)


def quantise(values: FloatArray, step: float) -> FloatArray:
    return step * np.round(values / step)


def add_fidgets(values: FloatArray, rate_hz: float, size: float, rng: np.random.Generator) -> FloatArray:
    """Once a minute, 3 s of shaking of SD ``size`` that leave a new level behind."""
    phase_s = (np.arange(len(values)) / rate_hz + rng.uniform(0, 60)) % 60
    kicks = size * rng.standard_normal(values.shape).T * (phase_s < 3)
    return values + (kicks + kicks.cumsum(axis=-1) / np.sqrt(3 * rate_hz)).T


def put_in_noise(samples: FloatArray, rate_hz: int, snr_db: float, rng: np.random.Generator) -> FloatArray:
    """A sound amid six seconds of noise, which also fills any digital silence."""
    noise = moving_average(rng.standard_normal(len(samples) + 6 * rate_hz), 4)
    noise *= samples.std() / noise.std() * 10 ** (-snr_db / 20)
    fade = np.minimum(np.bartlett(len(samples)) * len(samples) / (0.04 * rate_hz), 1)
    return noise + np.pad(samples * fade, 3 * rate_hz)
