"""Following a rate through time, from each window's evidence for each candidate rate."""

from dataclasses import dataclass

import numpy as np

from sleeplib.core import BoolArray, FloatArray, IntArray
from sleeplib.dsp.batches import Banded

_LEAP = 0.02  # the chance, from one window to the next, that the rate jumps anywhere
_UNSCALED_STEPS = 3  # a step can shrink the chances 100,000 times, and float32 turns slow near its least number


@dataclass(frozen=True)
class RateParameters:
    """The ideas behind the rates. Each can be left out, to measure what it is worth."""

    context: bool = True  # follow the rate through the neighbouring epochs
    harmonics: bool = True
    mute_bursts: bool = True
    coloured_noise: bool = True  # breathing only
    envelope: bool = True  # beds only
    least_confidence: float = 0.5
    counting: bool = True  # a chest's breaths and a bed's beats, one by one
    faint: bool = True  # a second look at a wrist, along the line that the minutes around show


def _transitions(rates: FloatArray, drift: float, switch: float) -> FloatArray:
    """From each rate to each rate, and in the last row and column from and to no signal."""
    count = len(rates)
    steps = np.exp(-np.abs(np.log(rates[:, None] / rates)) / drift)
    steps = (1 - _LEAP) * steps / steps.sum(axis=1, keepdims=True) + _LEAP / count
    chances = np.full((count + 1, count + 1), switch / count)
    chances[:-1, :-1], chances[:-1, -1], chances[-1, -1] = (1 - switch) * steps, switch, 1 - switch
    return chances


def _pass_on(prior: FloatArray, likelihood: FloatArray, transitions: FloatArray, reach: int) -> FloatArray:
    """What the ``reach`` windows before each say of it, up to a factor."""
    messages, ones = np.tile(prior.astype(np.float32), (len(likelihood), 1)), np.ones(len(prior), np.float32)
    weighed = np.empty_like(messages)
    for left in reversed(range(reach)):
        np.multiply(messages, likelihood, out=weighed)
        np.matmul(weighed[:-1], transitions, out=messages[1:])
        if left % _UNSCALED_STEPS == 0:
            messages /= (messages @ ones)[:, None]
    return messages


def _repeats_last(evidence: FloatArray, reach: int) -> BoolArray:
    """The windows that have within reach just what the one before has, as in a long movement without evidence."""
    alike = np.append(False, (evidence[1:] == evidence[:-1]).all(axis=1))
    counts = np.pad(alike, (reach + 1, reach)).cumsum()
    return (counts[2 * reach + 1 :] - counts[: -2 * reach - 1] > 2 * reach)[: len(evidence)]


def track_rates(evidence: FloatArray, rates: FloatArray, *, drift: float, switch: float, reach: int) -> FloatArray:
    """Each window's probability of each rate. What a row lacks of 1 is the probability of no signal.

    ``evidence`` is ``(windows, rates)``: the log likelihood of each rate over that of noise. From one window to the
    next, the rate moves by about the share ``drift``, and the signal comes or goes with the chance ``switch``.
    This is a hidden Markov model's forward and backward pass, cut off after ``reach`` windows so that a
    stream gives the same answers as a file.
    """
    needed = ~_repeats_last(evidence, reach)
    scores = np.pad(evidence[needed], ((0, 0), (0, 1)))
    likelihood = np.exp(np.maximum(scores - scores.max(axis=1, keepdims=True), -30, dtype=np.float32))
    transitions = _transitions(rates, drift, switch).astype(np.float32)
    past = _pass_on(np.append(np.full(len(rates), 1 / len(rates)), 1), likelihood, transitions, reach)
    future = _pass_on(np.ones(len(rates) + 1), likelihood[::-1].copy(), transitions.T.copy(), reach)[::-1]
    belief = (past * future).astype(float) * likelihood
    return (belief[:, :-1] / belief.sum(axis=1, keepdims=True))[needed.cumsum() - 1]


def read_rates(belief: FloatArray, rates: FloatArray, tolerance: float) -> tuple[FloatArray, FloatArray]:
    """The centre of each window's likeliest cluster of rates, and the probability within ``tolerance`` of it."""
    distances = np.abs(rates[:, None] - rates) / tolerance
    cluster = belief * (distances <= 1)[Banded.of(np.clip(1 - distances, 0, None)).apply(belief).argmax(axis=1)]
    mass = cluster.sum(axis=1)
    return cluster @ rates / mass, np.minimum(mass, 1)


def nearest_rate(found: FloatArray, rates: FloatArray) -> IntArray:
    """For each found rate, the place of the nearest among the rising ``rates``."""
    return np.searchsorted((rates[:-1] + rates[1:]) / 2, found)


def gather_epochs(rates: FloatArray, mass: FloatArray, steps: int) -> tuple[FloatArray, FloatArray]:
    """From ``read_rates`` of so many steps an epoch: the mean rate of those near its median, and their mean mass."""
    rates, mass = rates.reshape(-1, steps), mass.reshape(-1, steps)
    weights = mass * (np.abs(rates / np.sort(rates)[:, [steps // 2]] - 1) < 0.2)
    return (rates * weights).sum(axis=1) / weights.sum(axis=1), weights.mean(axis=1)
