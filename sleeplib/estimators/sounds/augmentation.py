"""Other voices, rooms, microphones and backgrounds for a training clip, so that none of them marks its class."""

import numpy as np
from numpy.random import Generator
from scipy import fft  # it keeps its plans between calls, and transforms two rows in little more than the time of one

from sleeplib.core import FloatArray
from sleeplib.dsp import moving_average
from sleeplib.estimators.sounds.features import LENGTH, RATE_HZ

_TIMES_S = np.arange(LENGTH) / RATE_HZ
_FREQUENCIES_HZ = np.fft.rfftfreq(LENGTH, 1 / RATE_HZ).clip(min=20)
_OCTAVES = np.log2(_FREQUENCIES_HZ / 500)
_LOG_HZ, _HZ_TO_THE_8TH = np.log(_FREQUENCIES_HZ), _FREQUENCIES_HZ**8
_RIPPLES = np.array([np.interp(_OCTAVES, np.linspace(-4, 3, 10), knot) for knot in np.eye(10)])
_LOG_CUTS_HZ = np.log([(20, 450), (2500, 12000)]).tolist()  # the range of a microphone's lower edge, and of its upper
_NEPERS_A_DB = np.log(10) / 20


def _unit(sound: FloatArray) -> FloatArray:
    return sound / (sound.std() + 1e-12)


def _colour(sound: FloatArray, rng: Generator, ripple_db: float, slope_db: float) -> FloatArray:
    gains_db = rng.normal(0, ripple_db, len(_RIPPLES)) @ _RIPPLES + slope_db * _OCTAVES
    log_low_cut, log_high_cut = (rng.uniform(low, high) for low, high in _LOG_CUTS_HZ)
    edges = (1 + np.exp(rng.uniform(2, 8) * (log_low_cut - _LOG_HZ))) * (1 + _HZ_TO_THE_8TH * np.exp(-8 * log_high_cut))
    return fft.irfft(fft.rfft(sound) * (np.exp(_NEPERS_A_DB * gains_db) / np.sqrt(edges)))


def _convolve(sound: FloatArray, response: FloatArray) -> FloatArray:
    first, second = fft.rfft([sound, response], 2 * LENGTH)
    return fft.irfft(first * second)[:LENGTH]


def _room(sound: FloatArray, rng: Generator) -> FloatArray:
    tail = rng.standard_normal(LENGTH) * np.exp(-60 * _NEPERS_A_DB / rng.uniform(0.1, 0.7) * _TIMES_S)
    tail *= 10 ** (rng.uniform(-15, 5) / 20) / np.linalg.norm(tail)
    tail[0] = 1
    return _convolve(sound, tail)


def _knocks(rng: Generator, per_s: float) -> FloatArray:
    hits = np.zeros(LENGTH)
    count = 1 + rng.poisson(per_s)
    hits[rng.integers(LENGTH, size=count)] = rng.lognormal(0, 0.7, count)
    ring = rng.standard_normal(LENGTH) * np.exp(-_TIMES_S / np.exp(rng.uniform(np.log(0.001), np.log(0.03))))
    return _unit(_convolve(hits, ring))


def _tone(rng: Generator, low_hz: float, high_hz: float) -> FloatArray:
    pitch_hz = np.exp(rng.uniform(np.log(low_hz), np.log(high_hz)))
    orders = np.arange(1, min(12, int(RATE_HZ / 2 / pitch_hz)) + 1)
    phases = (2 * np.pi * pitch_hz * orders[:, None] * _TIMES_S).astype(np.float32)
    return _unit((rng.lognormal(0, 1, len(orders)) / orders ** rng.uniform(0, 2)) @ np.sin(phases))


def background(rng: Generator) -> FloatArray:
    """Hiss or rumble at unit level, at times with the hum of a motor or the patter of rain."""
    noise = _unit(_colour(rng.standard_normal(LENGTH), rng, 3, rng.uniform(-9, 1)))
    if rng.random() < 0.2:
        noise += _tone(rng, 45, 200) * rng.uniform(0, 1.5)
    if rng.random() < 0.2:
        noise += _knocks(rng, rng.choice([1, 10, 100])) * rng.uniform(0, 1)
    return _unit(noise)


def household_sound(rng: Generator) -> FloatArray:
    """A made-up sound that is no event: a fan, ticks, beeps or notes, or rustling."""
    kind = rng.choice(5, p=[0.4, 0.15, 0.15, 0.15, 0.15])
    if kind == 0:
        return background(rng) * (1 + rng.uniform(0, 0.5) * np.sin(2 * np.pi * 25 ** rng.uniform(-0.5, 1) * _TIMES_S))
    if kind == 1:
        return _colour(_knocks(rng, rng.choice([0, 2, 8, 50])), rng, 6, rng.uniform(-8, 3))
    if kind == 2:
        swell = np.interp(_TIMES_S, np.linspace(0, _TIMES_S[-1], 12), rng.lognormal(0, 1, 12))
        return _colour(_knocks(rng, 300) * swell, rng, 2, rng.uniform(-2, 4))
    notes = np.zeros(LENGTH)
    for start_s in rng.uniform(-0.2, 0.8, rng.integers(1, 5)):
        since_s, length_s = _TIMES_S - start_s, rng.uniform(0.25, 0.8)
        held = (since_s > 0) * ((since_s < length_s) if kind == 3 else np.exp(-3 * since_s / length_s))
        notes += _tone(rng, 80, 3000) * held
    return notes


def loud_moments(sound: FloatArray) -> FloatArray:
    """Each 10 ms of a clip's chance of being the moment that ``vary`` takes."""
    energy = moving_average(sound[: len(sound) // 80 * 80].reshape(-1, 80).var(axis=1), 9).clip(min=0) + 1e-20
    return energy / energy.sum()


def vary(sound: FloatArray, rng: Generator, chances: FloatArray | None = None) -> FloatArray:
    """One window of a clip at ``RATE_HZ``, around one of its loud moments, as another recorder might have heard it.

    ``chances`` are the clip's ``loud_moments``, if they are known.
    """
    chances = loud_moments(sound) if chances is None else chances
    moment = 80 * rng.choice(len(chances), p=chances)
    speed = np.exp(rng.uniform(-0.2, 0.2))
    first = moment - speed * LENGTH * rng.uniform(0.3, 0.7)
    if rng.random() < 0.5:  # as in a clip with nothing before or after it
        first = np.clip(first, *sorted([0, len(sound) - speed * LENGTH]))
    places = first + speed * np.arange(LENGTH)
    low, high = np.clip([places[0], places[-1] + 1], 0, len(sound) - 1).astype(int)
    window = np.interp(places, np.arange(low, high + 1.0), sound[low : high + 1])
    # Faded edges, or the cut would pass for a cough's onset.
    fade = np.exp(rng.uniform(np.log(0.01), np.log(0.15))) * RATE_HZ
    begin, end = 0 if first < 0 else -np.inf, len(sound) if places[-1] > len(sound) else np.inf
    if len(sound) > 1.5 * LENGTH and rng.random() < 0.4:  # one word of a sentence
        begin, end = moment + np.array([-1, 1]) * rng.uniform(0.12, 0.4, 2) * RATE_HZ
    window *= np.clip(np.minimum(places - begin, end - places) / fade, 0, 1)
    if rng.random() < 0.5:
        window = _room(window, rng)
    window = _colour(window, rng, 3, rng.normal(0, 1.5))
    window /= np.sqrt((window.reshape(8, -1) ** 2).mean(axis=1).max()) + 1e-12
    if rng.random() < 0.1:
        window = np.tanh(window / rng.uniform(0.7, 3))
    return window + background(rng) * 10 ** (-rng.uniform(6, 55) / 20)
