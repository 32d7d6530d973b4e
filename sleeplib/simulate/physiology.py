"""Breaths and heartbeats, drawn one by one, so that the true rate of any window is a count."""

from dataclasses import dataclass

import numpy as np

from sleeplib.core import FloatArray

MARGIN_S = 30.0  # cycles start before a recording and end after it


def wander(rng: np.random.Generator, count: int, memory: float, scale: FloatArray | float = 1.0) -> FloatArray:
    """Noise of standard deviation ``scale`` that forgets its past over ``memory`` samples."""
    from scipy.signal import lfilter  # slow to import

    keep = np.exp(-1 / memory)
    steps = rng.standard_normal(count) * scale
    steps[1:] *= np.sqrt(1 - keep**2)
    return lfilter([1.0], [1.0, -keep], steps)


def at_seconds(track: FloatArray, times_s: FloatArray) -> FloatArray:
    """Read a track that has one value a second."""
    return np.interp(times_s, np.arange(len(track)), track)


@dataclass(frozen=True, eq=False)
class Cycles:
    """Breaths or heartbeats: when each starts, and how large it is."""

    starts_s: FloatArray
    sizes: FloatArray

    def count(self, times_s: FloatArray) -> FloatArray:
        """How many cycles have passed, with the fraction of the current one."""
        return np.interp(times_s, self.starts_s, np.arange(len(self.starts_s)))

    def per_minute(self, starts_s: FloatArray, window_s: FloatArray | float) -> FloatArray:
        return 60 * (self.count(starts_s + window_s) - self.count(starts_s)) / window_s


def draw_breaths(rates: FloatArray, depths: FloatArray, scatter: FloatArray, rng: np.random.Generator) -> Cycles:
    """Breaths that follow tracks with a value a second. ``scatter`` is the relative SD of a breath's length."""
    most = int((len(rates) + 2 * MARGIN_S) * rates.max() / 30) + 20
    lengths, starts_s = wander(rng, most, 0.8), [-MARGIN_S * rng.uniform(0.5, 1)]
    periods_s, spreads, last = (60 / rates).tolist(), scatter.tolist(), len(rates) - 1  # lists are quicker in a loop
    for length in lengths.tolist():
        now_s = starts_s[-1]
        if now_s > last + 1 + MARGIN_S:
            break
        second = 0 if now_s < 0 else last if now_s > last else int(now_s)
        spread = spreads[second]
        starts_s.append(now_s + periods_s[second] * float(np.exp(spread * length - spread**2 / 2)))
    times_s = np.array(starts_s)
    unevenness = 0.5 * lengths[: len(times_s)] + 1.5 * wander(rng, len(times_s), 2)  # long breaths are deeper
    return Cycles(times_s, at_seconds(depths, times_s + 1) * np.exp(at_seconds(scatter, times_s) * unevenness))


def breathing_wave(breaths: Cycles, sharpness: float, times_s: FloatArray) -> FloatArray:
    """Lung volume: a quick rise, a slower fall and a pause. Breaths of size 1 give a standard deviation of 1."""

    def shape(fraction: FloatArray) -> FloatArray:
        return np.abs(np.sin(np.pi * fraction * (1.35 - 0.35 * fraction))) ** sharpness

    count = breaths.count(times_s)
    index = count.astype(int)
    sizes = (breaths.sizes / shape(np.linspace(0, 1, 200)).std()).astype(np.float32)
    return shape((count - index).astype(np.float32)) * sizes[index]


def draw_beats(rates: FloatArray, breaths: Cycles, rng: np.random.Generator) -> Cycles:
    """Heartbeats that follow a track of rates, and quicken and weaken with each breath in."""
    times_s = np.arange(-MARGIN_S, len(rates) + MARGIN_S, 0.5)
    swing = 0.04 * np.sin(2 * np.pi * breaths.count(times_s)) + wander(rng, len(times_s), 8, 0.03)
    count = np.cumsum(at_seconds(rates, times_s) * (1 + swing)) / 120
    starts_s = np.interp(np.arange(1, count[-1]), count, times_s)
    sizes = (1 + 0.15 * np.cos(2 * np.pi * breaths.count(starts_s))) * rng.lognormal(0, 0.15, len(starts_s))
    return Cycles(starts_s, sizes)


def pulse_wave(beats: Cycles, ring_hz: float, times_s: FloatArray) -> FloatArray:
    """The recoil of each beat as a damped ring, of RMS about 1 at 60 beats a minute."""
    index = beats.count(times_s).astype(int)
    age_s = (times_s - beats.starts_s[index]).astype(np.float32)
    envelope = (age_s / 0.07) ** 2 * np.exp(-age_s / 0.07)
    return 6.2 * envelope * np.sin(2 * np.pi * ring_hz * age_s) * beats.sizes.astype(np.float32)[index]
