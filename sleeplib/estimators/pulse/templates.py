"""Lifting heartbeats out of an accelerometer's noise, with a template of the beat that is learnt within each pose.

While an arm lies still, every beat shakes it the same way. The template is the filter whose output has the rarest,
highest peaks. It is learnt without regard to rhythm, so on noise it finds peaks at random times, and a rhythm in them
is evidence.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from sleeplib import dsp
from sleeplib.core import EPOCH_S, BoolArray, FloatArray, IntArray
from sleeplib.estimators.pulse.snippets import Snippets

RATE_HZ = 40.0
_EPOCH = round(EPOCH_S * RATE_HZ)
_STEP = round(5 * RATE_HZ)  # samples in which a pose is measured
_SLOW_HZ = 5.0  # what this sample rate can hold is breathing and drift
_GROUP = 10  # samples whose power is measured together
_BURST = 1.2  # times the usual power
_NEW_POSE_DEG = 4.0
_BRIEFEST_POSE, _LONGEST_POSE = 8, 360  # steps
_STARTS = 2
_ROUNDS, _ROUNDS_OF_ALL = 9, 3
_PEAK_SD = 2.3
_SHARPNESS = 1.4
_HASTE = 0.6  # the whole step can run from a faint beat
_SAMPLES_AT_ONCE = 2**15  # brief poses are worked together, as alone their time would go to calling NumPy


def _level(acceleration: FloatArray) -> FloatArray:
    """The fast part of whole epochs, at a power of about 1, with twitches turned down."""
    slow = dsp.resample(dsp.resample(acceleration, RATE_HZ, _SLOW_HZ), _SLOW_HZ, RATE_HZ)
    groups = np.subtract(acceleration, slow, out=slow).reshape(-1, 3 * _GROUP)
    power = dsp.moving_average(np.einsum("gt,gt->g", groups, groups) / _GROUP, 5).reshape(-1, _EPOCH // _GROUP)
    usual = np.median(power, axis=1)
    around = np.median(np.lib.stride_tricks.sliding_window_view(np.pad(usual, 2, mode="edge"), 5), axis=1)
    usual = np.maximum(np.minimum(usual, around), 1e-3 * power.mean(axis=1) + 1e-20)[:, None]
    gain = (_BURST * usual / np.maximum(power, _BURST * usual)) ** 1.5 / np.sqrt(usual)
    groups *= gain.reshape(-1, 1).astype(np.float32)
    return groups.reshape(-1, 3)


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
    edges = [0]
    for first, end in pairwise(sorted(cuts)):
        parts = -((first - end) // _LONGEST_POSE)
        edges += [round(first + part * ((end - first) / parts)) for part in range(1, parts + 1)]
    return list(pairwise(edges))


def soft_peaks(matches: FloatArray, above_sd: float, out: FloatArray | None = None) -> FloatArray:
    """From 0 well under a level to 1 well over it."""
    peaks = np.subtract(matches, above_sd, out=out)  # worked in place, as most of the time goes here
    peaks *= _SHARPNESS
    np.tanh(peaks, out=peaks)
    peaks += 1
    peaks *= 0.5
    return peaks


def _match(poses: Sequence[FloatArray]) -> FloatArray:
    """Each pose through its own template, in units of the result's SD, one after another."""
    snippets = Snippets.cut(poses)
    covariances = snippets.covariances
    powers, shapes = np.linalg.eigh(covariances)
    # Only what stands above the sensor's floor is whitened: below it lies nothing but the filters' edges.
    floors = powers[:, [round(0.55 * powers.shape[1])]]
    whiten = shapes.swapaxes(1, 2) / np.sqrt(np.maximum(powers, floors) + 1e-12)[..., None]
    templates = np.concatenate([whiten[:, -_STARTS:], -whiten[:, -_STARTS:]], axis=1)
    unmix = whiten.swapaxes(1, 2) @ whiten

    def at_unit_sd(templates: FloatArray) -> FloatArray:
        return templates / np.sqrt(np.vecdot(templates @ covariances, templates) + 1e-24)[..., None]

    for done in range(_ROUNDS):
        templates = at_unit_sd(templates)
        if done == _ROUNDS_OF_ALL:  # the most promising start goes on alone
            promise = snippets.total(snippets.mute_filling(soft_peaks(snippets.slide(templates), _PEAK_SD + 0.7)))
            templates = np.take_along_axis(templates, promise.argmax(axis=1)[:, None, None], axis=1)
        peaks = snippets.mute_filling(soft_peaks(matches := snippets.slide(templates), _PEAK_SD, out=matches))
        # The sum of the snippets at the peaks, less most of what peaks of noise would add: Hyvärinen's FastICA step.
        found, total = snippets.gather(peaks), snippets.total(peaks)
        slope = 2 * _SHARPNESS * (total - snippets.total(np.square(peaks, out=peaks)))
        templates = (found - _HASTE * slope[..., None] * templates @ covariances) @ unmix
    return snippets.in_order(snippets.slide(at_unit_sd(templates)))


def match_beats(acceleration: FloatArray, calm: BoolArray) -> FloatArray:
    """How like a beat each sample is, for whole epochs at ``RATE_HZ``; 0 in those that are not ``calm``."""
    acceleration = acceleration.astype(np.float32, copy=False)
    steps, kept = _level(acceleration).reshape(-1, _STEP, 3), np.repeat(calm, _EPOCH // _STEP)
    matches = np.zeros((len(steps), _STEP), np.float32)
    poses = (first + np.flatnonzero(kept[first:end]) for first, end in _find_poses(acceleration))
    groups: list[list[IntArray]] = []
    for pose in (pose for pose in poses if len(pose) >= _EPOCH // _STEP):
        if not groups or (sum(map(len, groups[-1])) + len(pose)) * _STEP > _SAMPLES_AT_ONCE:
            groups.append([])
        groups[-1].append(pose)
    for group in groups:
        matches[np.concatenate(group)] = _match([steps[pose].reshape(-1, 3) for pose in group]).reshape(-1, _STEP)
    return matches.ravel()
