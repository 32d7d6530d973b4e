"""One second of sound as numbers that ignore its loudness, and where in the second things happen."""

from collections.abc import Iterator
from functools import cache
from itertools import islice

import numpy as np

from sleeplib.core import FloatArray
from sleeplib.dsp import cut_windows, power_spectrum

RATE_HZ = 8000  # a telephone's, so that no microphone or codec gives a class away by its bandwidth
LENGTH = 8192  # samples in a window
FEATURE_COUNT = 232
_BANDS = 32
_BATCH = 16  # windows: one alone takes four times as long, and more leave the cache
_BAND_HZ = (60.0, 3500.0)
_BAND_TAPER = np.hanning(_BANDS + 2)[1:-1].astype(np.float32)
_RANGE = 10**-4.5  # what is 45 dB below the peak is lost in a bedroom's noise
_LAGS = (1, 2, 4, 8, 16)  # in frames of 16 ms
_PITCH_EDGES = np.array([8, 13, 18, 25, 34, 46, 62, 84, 115, 160, 250])  # periods in samples: 1,000 down to 32 Hz


def _triangles(frequencies_hz: FloatArray, edges_hz: FloatArray) -> FloatArray:
    """A column for each overlapping band, which averages the bins under it."""
    weights = np.array([np.interp(frequencies_hz, edges_hz, row) for row in np.eye(len(edges_hz))[1:-1]]).T
    return (weights / weights.sum(axis=0)).astype(np.float32)


@cache
def mel_bands(length: int, bands: int) -> FloatArray:
    """Mel bands over the spectrum of ``length`` samples."""
    edges_hz = np.geomspace(700 + _BAND_HZ[0], 700 + _BAND_HZ[1], bands + 2) - 700
    return _triangles(np.fft.rfftfreq(length, 1 / RATE_HZ), edges_hz)


def _spectrogram(windows: FloatArray, frame_s: float, step_s: float) -> FloatArray:
    frames = cut_windows(windows.T, RATE_HZ, frame_s, step_s)[1].transpose(1, 0, 2)
    return power_spectrum(frames, RATE_HZ)[1]


@cache
def _pooling(length: int, groups: int) -> FloatArray:
    return np.repeat(np.eye(groups, dtype=np.float32) / (length // groups), length // groups, axis=0)


def _pool(values: FloatArray, groups: int) -> FloatArray:
    """Means of equal parts of the last axis."""
    return values @ _pooling(values.shape[-1], groups)


def _mean(values: FloatArray, weights: FloatArray) -> FloatArray:
    """A weighted mean over time, which is the second axis."""
    return ((weights / weights.sum(axis=1, keepdims=True))[:, None] @ values)[:, 0]


def _log_level(power: FloatArray) -> FloatArray:
    return np.log10(power / (power.max(axis=(1, 2), keepdims=True) + 1e-20) + _RANGE)


def _colour(levels: FloatArray, weights: FloatArray) -> list[FloatArray]:
    """The spectrum, how it varies, and how soon its shape is forgotten."""
    mean = _mean(levels, weights)
    shapes = levels - mean[:, None]
    spread = np.sqrt(_mean(shapes**2, weights))
    shapes -= _pool(shapes, 1)
    parts = [_pool(mean, 16), _pool(spread, 8), _pool(np.abs(np.diff(mean, 2, axis=1)), 3)]
    for lag in (0, *_LAGS):
        later = slice(lag, None)
        earlier = slice(shapes.shape[1] - lag)
        change = np.abs(shapes[:, later] - shapes[:, earlier]) if lag else np.abs(shapes)
        parts.append(np.log(_mean(_pool(change, 4), np.minimum(weights[:, later], weights[:, earlier])) + 0.02))
    return parts


def _envelope(power: FloatArray, weights: FloatArray) -> list[FloatArray]:
    """How long the sound lasts, and how sharply it rises and falls, in four bands."""
    levels = _log_level(_pool(power, 4))
    ranked = np.sort(levels, axis=1)
    parts = [ranked[:, -rank] - ranked[:, -1] for rank in (3, 6, 12, 20, 32, 46, 58)]
    for lag in _LAGS:
        change, louder = levels[:, lag:] - levels[:, :-lag], np.maximum(weights[:, lag:], weights[:, :-lag])
        rise, fall = (np.sqrt(_mean(np.maximum(sign * change, 0) ** 2, louder)) + 0.02 for sign in (1, -1))
        parts += [np.log(rise * fall), np.log(rise / fall)]
    centred = levels - levels.mean(axis=1, keepdims=True)
    centred /= np.linalg.norm(centred, axis=1, keepdims=True) + 1e-3
    return [*parts, (centred.transpose(0, 2, 1) @ centred)[:, *np.triu_indices(4, 1)]]


def _ripples(levels: FloatArray, weights: FloatArray) -> list[FloatArray]:
    """Power of the spectrogram's ripples along time and frequency at once: syllables, glides and harmonics."""
    texture = (levels - _mean(levels, weights)[:, None]) * np.sqrt(weights / weights.mean(axis=1)[:, None])[..., None]
    ripples = np.abs(np.fft.rfft2(texture * _BAND_TAPER, s=(64, _BANDS), norm="ortho")) ** 2
    by_scale = np.add.reduceat(ripples, [0, 1, 2, 4, 7, 11], axis=2)
    rising, falling = (
        np.add.reduceat(half, [0, 2, 4, 8, 16], axis=1) for half in (by_scale[:, 1:32], by_scale[:, :32:-1])
    )
    return [np.log(rising + falling + 1e-3), np.log((rising + 1e-3) / (falling + 1e-3))[:, :3, 2:]]


def _pitch(windows: FloatArray) -> list[FloatArray]:
    """How periodic the sound is, at what pitch, and how steadily."""
    power = _spectrogram(windows, 0.064, 0.032)
    magnitude = np.sqrt(power / (power.max(axis=(1, 2), keepdims=True) + 1e-20))
    weights = np.sqrt((magnitude**2).sum(axis=2)) + 1e-6
    # Dividing by the spectrum's outline leaves the harmonics, whatever the microphone.
    outline = mel_bands(512, 12)
    bands = outline / outline.max(axis=0)
    fine = magnitude / (magnitude @ outline @ bands.T + 0.01) * bands.sum(axis=1)
    fine = (fine - fine @ outline @ bands.T) * np.exp(-np.arange(fine.shape[2], dtype=np.float32) / 150)
    likeness = np.fft.irfft(fine.astype(np.complex64))[..., _PITCH_EDGES[0] : _PITCH_EDGES[-1]]
    by_pitch = np.maximum.reduceat(likeness, _PITCH_EDGES[:-1] - _PITCH_EDGES[0], axis=2)
    strength, octaves = by_pitch.max(axis=2), np.log2(likeness.argmax(axis=2) + _PITCH_EDGES[0], dtype=np.float32)
    voiced = weights * strength**2 + 1e-12
    steps = np.abs(np.diff(octaves, axis=1))[..., None] < np.array([0.01, 0.04, 0.12, 0.4])
    centre = _mean(octaves[..., None], voiced)
    parts = [
        np.log(_mean(by_pitch, weights).clip(min=0) + 0.003),
        np.sqrt(_mean((by_pitch == strength[..., None]).astype(np.float32), voiced)),
        np.log(
            np.sort(strength * np.sqrt(weights / weights.max(axis=1)[:, None]))[:, [-1, -3, -6, -12]].clip(0) + 0.003
        ),
        _mean(steps.astype(np.float32), np.minimum(voiced[:, 1:], voiced[:, :-1])),
        centre,
        _mean(np.abs(octaves - centre)[..., None], voiced),
        _mean(_pool(np.abs(fine[..., :224]), 7), weights),
    ]
    for lag in (1, 2, 4):
        shared, own = (_pool(fine[:, lag:, :128] * other[..., :128], 2) for other in (fine[:, :-lag], fine[:, lag:]))
        both = np.minimum(weights[:, lag:], weights[:, :-lag])
        parts.append(_mean(shared, both) / (_mean(own, both) + 1e-3))
    return parts


def _flutter(windows: FloatArray) -> list[FloatArray]:
    """Fast beating of the envelope, as the soft palate makes it, in the low and in the high part of the sound."""
    parts = []
    edges = np.round(np.geomspace(8, 400, 10)).astype(int)
    for order in (0, 2):
        sound = np.diff(windows, order, prepend=windows[:, :order])
        envelope = _pool(np.abs(sound).reshape(len(sound), -1, 8), 1)[..., 0]
        envelope /= np.sqrt((envelope**2).mean(axis=1, keepdims=True)) + 1e-12
        power = power_spectrum(envelope, RATE_HZ / 8, taper=False)[1]
        parts += [np.log(np.add.reduceat(power, edges, axis=1) + 1e-4), np.log((envelope**4).mean(axis=1) + 1e-3)]
    return parts


def sound_features(windows: FloatArray) -> FloatArray:
    """A row for each window of ``LENGTH`` samples at ``RATE_HZ``."""
    windows = windows - windows.mean(axis=1, keepdims=True)
    windows = (windows / (np.abs(windows).max(axis=1, keepdims=True) + 1e-20)).astype(np.float32)
    power = _spectrogram(windows, 0.032, 0.016) @ mel_bands(256, _BANDS)
    levels = _log_level(power)
    loudness = _pool(10 ** (levels / 2), 1)[..., 0]
    weights = loudness - 0.9 * loudness.min(axis=1, keepdims=True)  # steady noise counts for little
    parts = [
        *_colour(levels, weights),
        *_envelope(power, weights),
        *_ripples(levels, weights),
        *_pitch(windows),
        *_flutter(windows),
    ]
    return np.hstack([part.reshape(len(windows), -1) for part in parts], dtype=np.float32)


def features_in_batches(windows: Iterator[FloatArray]) -> FloatArray:
    """``sound_features`` of any number of windows, of which few are held at once."""
    batches = iter(lambda: list(islice(windows, _BATCH)), [])
    return np.vstack([np.empty((0, FEATURE_COUNT), np.float32), *(sound_features(np.array(each)) for each in batches)])
