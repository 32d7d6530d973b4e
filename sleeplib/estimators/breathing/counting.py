"""Counting a chest's breaths one by one.

Uneven breaths smear a spectrum until it looks like filtered noise, and its peak is the rate of the deepest ones. Two
things still set them apart from noise and drift: they rock the sensor about one line, and they do so smoothly.
"""

from typing import NamedTuple

import numpy as np

from sleeplib import dsp
from sleeplib.core import EPOCH_S, FloatArray
from sleeplib.dsp.batches import in_batches
from sleeplib.estimators.breathing.evidence import RATE_HZ, RATES_BPM, principal_axes, steady_windows
from sleeplib.estimators.tracking import RateParameters

MARGIN_S = 7.5  # holds the rest of the breaths that an epoch's ends cut
_EPOCH = slice(round(MARGIN_S * RATE_HZ), round((MARGIN_S + EPOCH_S) * RATE_HZ))
_SMOOTHING = np.array([1, 3, 4, 3, 1]) / 12  # takes out the pulse
_BASELINE_S = 8.0
_TURN = 0.8  # of the median distance from the baseline: about a quarter of a usual breath's depth
_LEAST_COVERED = 0.6  # of the epoch, by whole breaths
# At each of these three the trust is halved. Drift and filtered noise reach one of them in about one window in fifty.
_ONE_LINE = 4.0  # the first axis's power over the second's
_NEAR_SHARE = 0.6  # of the power of the motion's speed, near the counted rate
_CONTRAST = 4.0  # the density of that power near the rate, over that well above it
_ODDS = (-5.0, 5.0)  # log odds without trust and with it
_SPREAD = 0.07
_SAME_BREATHS = 0.25  # a count further than this share from the tracked rate has missed some, or split them
_COUNT_WEIGHT = 0.8
_BATCH = 512


class Count(NamedTuple):
    """For each window: breaths a minute, and from 0 to 1 how surely those are breaths."""

    rates_bpm: FloatArray
    trust: FloatArray


def _find_turns(swing: FloatArray, least: FloatArray) -> FloatArray:
    """Shape ``(2, windows, samples)``: when, in samples, a rise or a fall has come ``least`` from its start; else NaN.

    This needs no baseline, so a shallow breath on a slope counts too.
    """
    turns = np.full((2, *swing.shape), np.nan)
    away = swing - swing[:, :1]
    first_move = away[np.arange(len(away)), (np.abs(away) > least[:, None]).argmax(axis=1)]
    sign, furthest = np.where(first_move > 0, 1, -1), swing[:, 0]
    for step in range(1, swing.shape[1]):
        now = swing[:, step]
        beyond = sign * (furthest - now) - least
        turned = np.flatnonzero(beyond > 0)
        early = beyond[turned] / np.maximum(np.abs(now - swing[:, step - 1]), beyond)[turned]
        turns[(sign[turned] > 0).astype(int), turned, step] = step - early
        sign[turned] *= -1
        furthest = sign * np.maximum(sign * furthest, sign * now)
    return turns


def _lengths_s(turns: FloatArray) -> FloatArray:
    """At each sample, the time from the last turn to the next of its kind. NaN where either is unknown."""
    last, following = np.fmax.accumulate(turns, axis=-1), np.fmin.accumulate(turns[..., ::-1], axis=-1)[..., ::-1]
    return (following[..., 1:] - last[..., :-1]) / RATE_HZ


def _passes(value: FloatArray, mark: FloatArray, steepness: int) -> FloatArray:
    """From 0 where ``value`` is well under ``mark`` to 1 where it is well over."""
    return 1 / (1 + np.clip((mark + 1e-200) / (value + 1e-210), 0, 1e3) ** steepness)


def _smoothness(swing: FloatArray, rates_bpm: FloatArray) -> FloatArray:
    """Drift's speed is white noise, whereas that of breathing lies near its rate, however uneven the breaths."""
    hz, power = dsp.power_spectrum(np.diff(swing), RATE_HZ, band_hz=(0.01, 0.9))
    kept = np.abs(np.exp(-2j * np.pi * np.outer(hz, np.arange(len(_SMOOTHING))) / RATE_HZ) @ _SMOOTHING) ** 2
    multiple = 60 * hz / rates_bpm[:, None]
    near, above = (multiple > 0.6) & (multiple < 1.6), (multiple > 2.5) | (hz > 0.75)
    at_rate, beyond = ((power / kept * band).sum(axis=1) / band.sum(axis=1).clip(1) for band in (near, above))
    share = _passes((power * near).sum(axis=1), _NEAR_SHARE * power.sum(axis=1), 16)
    return share * _passes(at_rate, _CONTRAST * beyond, 4)


def count_breaths(windows: FloatArray, least_sd: FloatArray, parameters: RateParameters) -> Count:
    """``windows`` are from ``cut_breathing`` with ``MARGIN_S``, and ``least_sd`` is noise to assume in each."""
    count = Count(*np.empty((2, len(windows))))

    def count_batch(rows: slice) -> None:
        steady = np.pad(steady_windows(windows[rows], least_sd[rows], parameters), ((0, 0), (0, 0), (2, 2)), "edge")
        axes = principal_axes(np.lib.stride_tricks.sliding_window_view(steady, len(_SMOOTHING), -1) @ _SMOOTHING)
        swings = (axes - dsp.moving_average(axes.T, round(_BASELINE_S * RATE_HZ) + 1).T)[..., _EPOCH]
        turns = _find_turns(axes[:, 0], _TURN * np.median(np.abs(swings[:, 0]), axis=1))
        lengths_s = np.concatenate(_lengths_s(turns)[..., _EPOCH], axis=1)
        whole = np.isfinite(lengths_s)
        count.rates_bpm[rows] = (np.nansum(60 / lengths_s, axis=1) / whole.sum(axis=1).clip(1)).clip(1)
        first, second = swings.var(axis=-1).T
        trust = _passes(first, _ONE_LINE * (second + least_sd[rows] ** 2), 4) * (whole.mean(axis=1) > _LEAST_COVERED)
        count.trust[rows] = trust * _smoothness(axes[:, 0], count.rates_bpm[rows])

    in_batches(count_batch, len(windows), _BATCH)
    return count


def weigh_count(count: Count) -> FloatArray:
    """The evidence for each of ``RATES_BPM``, in log odds."""
    distances = np.log(RATES_BPM / count.rates_bpm[:, None]) / _SPREAD
    return np.interp(count.trust, (0, 1), _ODDS)[:, None] - distances**2 / 2


def lean_to_count(tracked_bpm: FloatArray, count: Count) -> FloatArray:
    """Each epoch's rate, moved from the spectrum's peak towards the count as far as that is trusted."""
    gained_bpm = count.rates_bpm[::2] - tracked_bpm
    return tracked_bpm + _COUNT_WEIGHT * count.trust[::2] * gained_bpm * (
        np.abs(gained_bpm) < _SAME_BREATHS * tracked_bpm
    )
