"""Lifting heartbeats out of an accelerometer's noise, with a template of the beat that is learnt within each pose.

While an arm lies still, every beat shakes it the same way. The template is the filter whose output has the rarest,
highest peaks. Rhythm plays no part in learning it, so on noise it finds peaks at random times, and a rhythm in them is
evidence.
"""

from itertools import pairwise

import numpy as np

from sleeplib import dsp
from sleeplib.core import EPOCH_S, BoolArray, FloatArray

RATE_HZ = 40.0
_EPOCH = round(EPOCH_S * RATE_HZ)
_STEP = round(5 * RATE_HZ)  # samples in which a pose is measured
_SLOW_HZ = 5.0  # what this sample rate can hold is breathing and drift
_GROUP = 10  # snippets that share a row of a matrix product
_BURST = 1.2  # times the usual power
_NEW_POSE_DEG = 4.0
_BRIEFEST_POSE, _LONGEST_POSE = 8, 360  # steps
_LENGTH = 25  # samples of the template
_STARTS = 2
_ROUNDS, _ROUNDS_OF_ALL = 10, 3
_PEAK_SD = 2.3
_SHARPNESS = 1.4
_HASTE = 0.6  # the whole step can run from a faint beat


def _level(acceleration: FloatArray) -> FloatArray:
    """The fast part of whole epochs, at a power of about 1, with twitches turned down."""
    fast = acceleration - dsp.resample(dsp.resample(acceleration, RATE_HZ, _SLOW_HZ), _SLOW_HZ, RATE_HZ)
    groups = fast.reshape(-1, 3 * _GROUP)
    power = dsp.moving_average(np.einsum("gt,gt->g", groups, groups) / _GROUP, 5).reshape(-1, _EPOCH // _GROUP)
    usual = np.median(power, axis=1)
    around = np.median(np.lib.stride_tricks.sliding_window_view(np.pad(usual, 2, mode="edge"), 5), axis=1)
    usual = np.maximum(np.minimum(usual, around), 1e-3 * power.mean(axis=1) + 1e-20)[:, None]
    gain = (_BURST * usual / np.maximum(power, _BURST * usual)) ** 1.5 / np.sqrt(usual)
    return (groups * gain.reshape(-1, 1).astype(np.float32)).reshape(-1, 3)


def _find_poses(acceleration: FloatArray) -> list[tuple[int, int]]:
    """Cut where the sensor turned, the largest turns first, and then wherever a pose is very long."""
    means = np.full(_STEP, 1 / _STEP, np.float32) @ acceleration.reshape(-1, _STEP, 3)
    means = np.pad(means / np.maximum(np.linalg.norm(means, axis=1, keepdims=True), 1.0), ((1, 1), (0, 0)), mode="edge")
    turns_deg = np.degrees(np.linalg.norm(means[2:] - means[:-2], axis=1))
    free, cuts = np.ones(len(turns_deg), dtype=bool), [0, len(turns_deg)]
    free[:_BRIEFEST_POSE] = free[-_BRIEFEST_POSE:] = False
    for step in np.argsort(-turns_deg, kind="stable")[: (turns_deg > _NEW_POSE_DEG).sum()].tolist():
        if free[step]:
            cuts.append(step)
            free[step - _BRIEFEST_POSE + 1 : step + _BRIEFEST_POSE] = False
    edges = (
        np.linspace(first, end, 1 - (first - end) // _LONGEST_POSE).round().astype(int)
        for first, end in pairwise(sorted(cuts))
    )
    return [pose for each in edges for pose in pairwise(each.tolist())]


def soft_peaks(matches: FloatArray, above_sd: float) -> FloatArray:
    """From 0 well under a level to 1 well over it."""
    peaks = matches - above_sd  # worked in place, as most of the time goes here
    peaks *= _SHARPNESS
    np.tanh(peaks, out=peaks)
    peaks += 1
    peaks *= 0.5
    return peaks


def _match(fast: FloatArray) -> FloatArray:
    """One pose through its own template, in units of the result's SD.

    A snippet is the samples under the template. Neighbouring ones overlap, so a row holds a group of them only once.
    """
    size, padded = 3 * _LENGTH, np.pad(fast, ((_LENGTH // 2, _LENGTH // 2), (0, 0))).ravel()
    rows = np.lib.stride_tricks.sliding_window_view(padded, size + 3 * (_GROUP - 1))[:: 3 * _GROUP].copy()
    shifts = np.arange(_GROUP)[:, None]
    places = np.arange(size) + 3 * shifts
    covariance = (rows.T @ rows)[places[:, :, None], places[:, None]].sum(axis=0, dtype=float) / len(fast)
    powers, shapes = np.linalg.eigh(covariance)
    # Only what stands above the sensor's floor is whitened: below it lies nothing but the filters' edges.
    whiten = shapes / np.sqrt(np.maximum(powers, powers[round(0.55 * size)]) + 1e-12)
    templates = np.vstack([whiten.T[-_STARTS:], -whiten.T[-_STARTS:]])
    unmix = whiten @ whiten.T
    for done in range(_ROUNDS):
        templates /= np.sqrt((templates @ covariance * templates).sum(axis=1, keepdims=True) + 1e-24)
        shifted = np.zeros((len(templates), _GROUP, rows.shape[1]), np.float32)
        shifted[:, shifts, places] = templates[:, None]
        matches = (shifted.reshape(-1, rows.shape[1]) @ rows.T).reshape(len(templates), -1)
        if done == _ROUNDS_OF_ALL:  # the most promising start goes on alone
            best = [soft_peaks(matches, _PEAK_SD + 0.7).sum(axis=1).argmax()]
            templates, matches = templates[best], matches[best]
        peaks = soft_peaks(matches, _PEAK_SD)
        # The sum of the snippets at the peaks, less most of what peaks of noise would add: Hyvärinen's FastICA step.
        found = (peaks.reshape(-1, len(rows)) @ rows).reshape(len(templates), _GROUP, -1)[:, shifts, places].sum(axis=1)
        slope = 2 * _SHARPNESS * (peaks.sum(axis=1) - np.einsum("kt,kt->k", peaks, peaks))[:, None]
        templates = (found - _HASTE * slope * templates @ covariance) @ unmix
    return matches.reshape(_GROUP, -1).T.ravel()


def match_beats(acceleration: FloatArray, calm: BoolArray) -> FloatArray:
    """How like a beat each sample is, for whole epochs at ``RATE_HZ``; 0 in those that are not ``calm``."""
    acceleration = acceleration.astype(np.float32, copy=False)
    steps, kept = _level(acceleration).reshape(-1, _STEP, 3), np.repeat(calm, _EPOCH // _STEP)
    matches = np.zeros((len(steps), _STEP), np.float32)
    for first, end in _find_poses(acceleration):
        if len(chosen := first + np.flatnonzero(kept[first:end])) >= _EPOCH // _STEP:
            matches[chosen] = _match(steps[chosen].reshape(-1, 3)).reshape(-1, _STEP)
    return matches.ravel()
