"""How strongly a bed's vibration shows each harmonic of each candidate heart rate.

A beat rings the bed, so any one harmonic may be the strongest and the first is often the weakest. Each harmonic is a
tooth of a comb, and is compared with the gaps on either side of it. That ratio ignores gain, the colour of the noise
and broad resonances. At half the true rate every other tooth is empty, and at twice the rate the gaps are full.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from sleeplib import dsp
from sleeplib.core import EPOCH_S, FloatArray
from sleeplib.dsp.batches import Banded
from sleeplib.estimators.tracking import RateParameters

RATE_HZ = 50.0
STEP_S = 5.0
RATES_BPM = np.geomspace(36, 160, 120)
_HARMONICS = 12
_ENVELOPE_HARMONICS = 3
HARMONIC_OF_TOOTH = np.r_[1 : _HARMONICS + 1, 1 : _ENVELOPE_HARMONICS + 1]  # the waveform's, then its envelope's
_WINDOW_S = 15.0  # resolves the harmonics of 36 a minute, and is too short for the pulse to wander far
_TOP_HZ = 16.0
_RING_FROM_HZ = 2.0
_SMOOTHING_HZ = 1.0
_BURST = 2.0  # times the window's median power
_TONE_SHARPNESS = 30.0  # a line's power over that a tenth or two of a hertz away
_LENGTH = round(_WINDOW_S * RATE_HZ)
_HZ = np.fft.rfftfreq(2 * _LENGTH, 1 / RATE_HZ)
_COMB_BINS = round(_TOP_HZ / _HZ[1]) + 1
_TIED_BINS = 16  # the taper ties no bins that are further apart


@dataclass(frozen=True)
class _Comb:
    """Weights over frequency for teeth and gaps, and for each tooth the count of independent bins in both."""

    teeth: Banded
    gaps: Banded
    tooth_bins: FloatArray
    gap_bins: FloatArray
    top_hz: FloatArray


@cache
def _comb(harmonics: int, bins: int) -> _Comb:
    """A column for each harmonic of each rate. Those that reach beyond the spectrum's ``bins`` are left blank."""
    beat_hz = np.tile(RATES_BPM / 60, harmonics)[:, None]
    centres_hz = np.arange(1, harmonics + 1).repeat(len(RATES_BPM))[:, None] * beat_hz
    top_hz, away_hz = (centres_hz + 0.8 * beat_hz)[:, 0], _HZ[:bins] - centres_hz
    teeth = np.exp(-0.5 * np.minimum((away_hz / np.hypot(0.4 / _WINDOW_S, 0.01 * centres_hz)) ** 2, 100))
    gaps = np.clip(3 - 10 * np.abs(np.abs(away_hz) / beat_hz - 0.5), 0, 1)
    weights = np.array([teeth, gaps]) + 1e-12
    weights /= weights.sum(axis=-1, keepdims=True)
    overlap = np.abs(np.fft.rfft(np.hanning(_LENGTH) ** 2, 2 * _LENGTH)) ** 2
    shared = [np.vecdot(weights[..., lag:], weights[..., : bins - lag]) for lag in range(min(_TIED_BINS, bins))]
    variances = 2 * np.tensordot(overlap[: len(shared)] / overlap[0], shared, axes=1) - shared[0]
    weights[:, top_hz >= bins * _HZ[1]] = 1e-12
    tooth_weights, gap_weights = (Banded.of(each.T, 1e-11) for each in weights.astype(np.float32))
    tooth_bins, gap_bins = (1 / variances).astype(np.float32)
    return _Comb(tooth_weights, gap_weights, tooth_bins, gap_bins, top_hz)


def _smooth(power: FloatArray) -> FloatArray:
    bins = round(_SMOOTHING_HZ / _HZ[1]) + 1
    return dsp.moving_average(dsp.moving_average(power.T, bins), bins).T


@cache
def _flattening(bins: int, dtype: np.dtype) -> Banded:
    """From a log spectrum to its excess over ``_smooth``, within the comb. A short one is held at its last value."""
    each_bin = np.pad(np.eye(bins), ((0, 0), (0, max(_COMB_BINS - bins, 0))), "edge")
    return Banded.of((each_bin - _smooth(each_bin))[:, : min(bins, _COMB_BINS)].astype(dtype), 1e-11)


def cancel_tones(change: FloatArray) -> FloatArray:
    """Subtract from each whole epoch up to two lines that are too sharp and too lonely to be a heart's.

    A motor's line would otherwise make a comb with the pulse's strongest harmonic. Even a paced heart has many lines.
    """
    epochs = change.reshape(-1, round(EPOCH_S * RATE_HZ)).copy()
    hz, power = dsp.power_spectrum(epochs, RATE_HZ, pad=4)
    power += 1e-10 * power.max(axis=1, keepdims=True) + 1e-200
    shoulder = dsp.moving_average(power.T, round(0.14 / hz[1])).T
    apart, rows = round(0.15 / hz[1]), np.arange(len(epochs))
    sharpness = power / np.maximum(np.roll(shoulder, apart, axis=1), np.roll(shoulder, -apart, axis=1))
    sharpness *= (power > np.roll(power, 1, axis=1)) & (power >= np.roll(power, -1, axis=1))
    sharpness *= (hz > RATES_BPM[-1] / 60) & (hz < _TOP_HZ + 1)
    *lines, third = np.argsort(-sharpness, axis=1)[:, :3].T
    times_s, taper = np.arange(epochs.shape[1]) / RATE_HZ, np.hanning(epochs.shape[1])
    for line in lines:
        found = np.flatnonzero(sharpness[rows, line] > np.maximum(_TONE_SHARPNESS, 4 * sharpness[rows, third]))
        below, top, above = (np.log(power[found, line[found] + offset]) for offset in (-1, 0, 1))
        tone_hz = hz[line[found]] + hz[1] * (above - below) / (2 * (2 * top - above - below))
        waves = np.exp(2j * np.pi * tone_hz[:, None] * times_s)
        amplitudes = 2 * (epochs[found] * waves.conj()) @ taper / taper.sum()
        epochs[found] -= (amplitudes[:, None] * waves).real
    return epochs.ravel()


def weigh_teeth(power: FloatArray, harmonics: int, top_hz: float) -> FloatArray:
    """The log likelihood that each tooth holds twice its gaps' power, over that it holds the same: two F laws.

    ``power`` has a spectrum in each row, from 0 Hz in steps of 1/30 Hz. It may end anywhere: teeth that reach beyond
    its end, or beyond ``top_hz``, count for nothing. The result has the shape ``(rows, harmonics, rates)``.
    """
    bins = min(power.shape[1], _COMB_BINS)
    comb = _comb(harmonics, bins)
    flat = np.exp(_flattening(power.shape[1], power.dtype).apply(np.log(power))).astype(np.float32, copy=False)
    teeth, gaps = comb.teeth.apply(flat), comb.gaps.apply(flat)
    teeth *= comb.tooth_bins / comb.gap_bins
    evidence = (comb.tooth_bins + comb.gap_bins) * np.log((gaps + teeth) / (gaps + teeth / 2))
    evidence -= comb.tooth_bins * np.float32(np.log(2))
    evidence[:, comb.top_hz >= min(top_hz, bins * _HZ[1])] = 0
    return evidence.reshape(len(power), harmonics, len(RATES_BPM))


def weigh_heartbeat(change: FloatArray, least_sd: FloatArray, top_hz: float, parameters: RateParameters) -> FloatArray:
    """Evidence of shape ``(steps, teeth, rates)``, the teeth being those of ``HARMONIC_OF_TOOTH``.

    ``change`` is the difference between samples at ``RATE_HZ``, and each window is centred on its step.
    ``least_sd`` is noise to assume in each step, and ``top_hz`` the highest frequency that the sensor recorded.
    """
    margin = round((_WINDOW_S - STEP_S) / 2 * RATE_HZ)
    _, windows = dsp.cut_windows(np.pad(change, margin), RATE_HZ, _WINDOW_S, STEP_S)
    energy = np.pad(dsp.moving_average(change**2, round(2 * RATE_HZ)), margin, mode="edge")
    _, energy = dsp.cut_windows(energy, RATE_HZ, _WINDOW_S, STEP_S)
    limit = _BURST * np.median(energy[:, ::10], axis=1, keepdims=True).clip(0)
    taper = np.hanning(_LENGTH)
    loud = (energy > limit) & parameters.mute_bursts
    windows = windows * np.divide(limit, energy, out=np.ones_like(energy), where=loud) * taper

    top_hz = min(top_hz, _TOP_HZ)
    spectrum = np.fft.rfft(windows, 2 * _LENGTH)  # not dsp.power_spectrum: the envelope needs the phases
    power = spectrum.real**2 + spectrum.imag**2 + least_sd[:, None] ** 2 * (taper @ taper) + 1e-200
    # Whitening shortens the ring, which on a real bed lasts until the next beat.
    ring = spectrum / np.sqrt(np.maximum(_smooth(power), power / 100)) * ((_HZ > _RING_FROM_HZ) & (top_hz > _HZ))
    envelope = np.abs(np.fft.ifft(ring, 2 * _LENGTH)[:, :_LENGTH]) ** 2
    envelope -= np.outer(envelope.sum(axis=1), taper**2 / (taper @ taper))
    _, envelope_power = dsp.power_spectrum(envelope, RATE_HZ, taper=False, pad=2)
    envelope_power += 1e-10  # whitened noise gives about 1e-8
    teeth = weigh_teeth(power, _HARMONICS, top_hz), weigh_teeth(envelope_power, _ENVELOPE_HARMONICS, top_hz)
    evidence = np.concatenate([teeth[0], teeth[1] * parameters.envelope], axis=1)
    return evidence if parameters.harmonics else evidence * (HARMONIC_OF_TOOTH == 1)[:, None]


def sum_teeth(evidence: FloatArray) -> FloatArray:
    """The evidence for each rate, allowing that any tooth may be empty, and the higher ones more often."""
    in_waveform = np.arange(len(HARMONIC_OF_TOOTH)) < _HARMONICS
    chance = (np.where(in_waveform, 0.7, 0.3) / (0.7 + 0.3 * HARMONIC_OF_TOOTH))[:, None]
    chance = chance / (1 + in_waveform[:, None] * (np.outer(HARMONIC_OF_TOOTH, RATES_BPM / 60) / _TOP_HZ) ** 2)
    return np.log1p(chance.astype(np.float32) * np.expm1(evidence)).sum(axis=1)
