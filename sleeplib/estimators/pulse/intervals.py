"""The mean length of a bed's beats, from how well each beat matches the next.

A comb follows the commonest rate and passes over a surge of a few seconds, whereas a reference counts every beat.
"""

import numpy as np

from sleeplib import dsp
from sleeplib.core import EPOCH_S, BoolArray, FloatArray
from sleeplib.estimators.pulse.evidence import RATE_HZ
from sleeplib.estimators.tracking import track_rates

_MARGIN_S = 5.0
_BAND_HZ = (1.5, 13.0)
_FINE_HZ = 2 * RATE_HZ
_POINTS = 40  # to a beat of the tracked length
_LAGS = np.arange(30, 54)  # in those points
_SPREAD = 0.08  # the share by which a beat's length differs from the tracked one; a ring matches itself further off
_DRIFT = 0.05
_MATCH = 9.0  # log odds for each unit of correlation
_REACH_BEATS = 4
_COUNT_WEIGHT = 0.7  # the comb is steadier


def _match_beats(ring: FloatArray, beat_s: float) -> FloatArray:
    """For each stretch of one beat, its correlation with the stretch that is each of ``_LAGS`` later."""
    points = np.interp(np.arange(0, len(ring), beat_s * _FINE_HZ / _POINTS), np.arange(len(ring)), ring)
    points /= np.sqrt(dsp.moving_average(points**2, _POINTS).clip(0) + 1e-6 * points.var() + 1e-300)
    length = (len(points) - _LAGS[-1]) // _POINTS * _POINTS
    later = np.lib.stride_tricks.sliding_window_view(points[_LAGS[0] :], length)[: len(_LAGS)]
    beats = points[:length].reshape(-1, _POINTS)
    return np.einsum("bp,lbp->bl", beats, later.reshape(len(_LAGS), *beats.shape)) / _POINTS


def count_beats(change: FloatArray, tracked_bpm: FloatArray, wanted: BoolArray) -> FloatArray:
    """Each epoch's rate, moved towards the count of its beats where ``wanted``. ``change`` is at ``RATE_HZ``."""
    padded = np.pad(change, round(_MARGIN_S * RATE_HZ))
    windows = dsp.cut_windows(padded, RATE_HZ, EPOCH_S + 2 * _MARGIN_S, EPOCH_S)[1][wanted]
    hz = np.fft.rfftfreq(windows.shape[1], 1 / RATE_HZ)
    spectra = np.fft.rfft(windows) * ((hz > _BAND_HZ[0]) & (hz < _BAND_HZ[1]))
    rings = np.fft.irfft(spectra, round(windows.shape[1] * _FINE_HZ / RATE_HZ))
    speeds, rates_bpm = _POINTS / _LAGS, tracked_bpm.copy()
    for epoch, ring in zip(np.flatnonzero(wanted), rings, strict=True):
        beat_s = 60 / tracked_bpm[epoch]
        evidence = _MATCH * _match_beats(ring, beat_s) - (np.log(speeds) / _SPREAD) ** 2 / 2
        # There is a pulse, so the state of no signal is put out of reach.
        evidence += 30 - evidence.max(axis=1, keepdims=True)
        belief = track_rates(evidence, speeds, drift=_DRIFT, switch=1e-6, reach=_REACH_BEATS)
        middles_s = np.arange(1, len(belief) + 1) * beat_s - _MARGIN_S
        speed = (belief @ speeds)[(middles_s >= 0) & (middles_s < EPOCH_S)].mean()
        rates_bpm[epoch] *= 1 + _COUNT_WEIGHT * (speed - 1)
    return rates_bpm
