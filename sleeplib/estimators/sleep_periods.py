"""Finding each night in a recording of any length, without a diary or the time of day."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sleeplib.core import EPOCH_S, BoolArray, FloatArray, Recording
from sleeplib.dsp import find_runs, moving_average
from sleeplib.estimators.movement import Movement, measure_movement

Span = tuple[int, int]  # the first epoch, and the one just past the last

_EPOCHS_PER_MIN = round(60 / EPOCH_S)
_MOST_MOVING_S = 3  # a twitch, or the jolt that ends an apnoea, leaves an epoch quiet
_RESTLESS_COST = 2.5  # against 1 for a quiet epoch: a bout of rest is over 71% quiet
_UNKNOWN_COST = 0.25
_BOUT_COST = 12 * _EPOCHS_PER_MIN
BRIEFEST_REST = 30 * _EPOCHS_PER_MIN
_BRIEFEST_NIGHT = 90 * _EPOCHS_PER_MIN
_SURE_NIGHT = 180 * _EPOCHS_PER_MIN
_BREAK = 60 * _EPOCHS_PER_MIN
_LONGEST_BREAK = 180 * _EPOCHS_PER_MIN
_MOST_UP_AT_A_HOLE = 15 * _EPOCHS_PER_MIN
_HALF_DAY = 12 * 60 * _EPOCHS_PER_MIN
_UPRIGHT_COSINE = np.cos(np.radians(35))


def _find_bouts(gains: FloatArray) -> list[Span]:
    """The spans whose gains add up to most when each span costs ``_BOUT_COST``, by dynamic programming."""
    outside, inside, first = 0.0, -np.inf, 0
    firsts = np.full(len(gains), -1)  # of the bout that ends at each epoch, where one improves on the best so far
    for epoch, gain in enumerate(gains.tolist()):
        if outside - _BOUT_COST >= inside:
            inside, first = outside - _BOUT_COST, epoch
        inside += gain
        if inside > outside:
            outside, firsts[epoch] = inside, first
    bouts: list[Span] = []
    for last in np.flatnonzero(firsts >= 0)[::-1]:
        if not bouts or last < bouts[-1][0]:
            bouts.append((int(firsts[last]), int(last) + 1))
    return bouts[::-1]


def find_rests(quiet: BoolArray, known: BoolArray) -> list[Span]:
    """Nights and naps: bouts of mostly quiet epochs, joined across breaks that are short beside them.

    A hole in the data is no break if there is rest on both its sides, and all of it could be one night.
    """
    rests = _find_bouts(np.where(known, np.where(quiet, 1.0, -_RESTLESS_COST), -_UNKNOWN_COST))
    known_before = np.append(0, np.cumsum(known))
    while len(rests) > 1:
        firsts, ends = np.array(rests).T
        shorter = np.minimum((ends - firsts)[:-1], (ends - firsts)[1:])
        # A doze joins a night that is near; hours of sleep on both sides bridge a longer break.
        allowed = np.clip(shorter, np.minimum(2 * shorter, _BREAK), _LONGEST_BREAK)
        strain = (firsts[1:] - ends[:-1]) / allowed
        is_hole = known_before[firsts[1:]] - known_before[ends[:-1]] <= _MOST_UP_AT_A_HOLE
        strain = np.where(is_hole & (ends[1:] - firsts[:-1] <= _HALF_DAY), np.minimum(strain, 1), strain)
        if strain.min() > 1:
            break
        index = int(strain.argmin())
        rests[index : index + 2] = [(rests[index][0], rests[index + 1][1])]
    return rests


@dataclass(frozen=True, eq=False)
class Rests:
    """A recording's rests, and the epochs that they were found from."""

    quiet: BoolArray
    known: BoolArray
    spans: list[Span]

    @classmethod
    def among(cls, quiet: BoolArray, known: BoolArray) -> "Rests":
        return cls(quiet & known, known, find_rests(quiet & known, known))

    def size(self, span: Span) -> int:
        return int(self.quiet[slice(*span)].sum())

    def nights(self) -> list[Span]:
        """A rest with 3 h of quiet is a night.

        So is one with 90 min, unless a longer one lies within 12 h, and one with 30 min that fills half of what was
        recorded or lasts until the data end. A hole in a rest counts for as much again as its quiet, at most.
        """
        holes = {span: int((~self.known[slice(*span)]).sum()) for span in self.spans}
        sizes = {span: self.size(span) + min(hole, self.size(span)) for span, hole in holes.items()}
        briefest = np.clip(self.known.sum() / 2, BRIEFEST_REST, _BRIEFEST_NIGHT)

        def is_night(span: Span) -> bool:
            near = [size for (first, end), size in sizes.items() if max(first - span[1], span[0] - end) < _HALF_DAY]
            is_cut_off = self.known[span[1] : span[1] + _BREAK].sum() < _MOST_UP_AT_A_HOLE / 3
            least = BRIEFEST_REST if is_cut_off else briefest
            return sizes[span] >= _SURE_NIGHT or sizes[span] >= max(least, *near)

        return list(filter(is_night, sizes))

    def naps(self, nights: Sequence[Span]) -> list[Span]:
        """What is left of the rests beside these nights, where it has 30 min of quiet."""
        resting = np.zeros(len(self.quiet), dtype=bool)
        for spans, value in ((self.spans, True), (nights, False)):
            for span in spans:
                resting[slice(*span)] = value
        left = (self.within((int(first), int(end))) for first, end in zip(*find_runs(resting), strict=True))
        return [span for span in left if span and self.size(span) >= BRIEFEST_REST]

    def within(self, window: Span) -> Span | None:
        """From the first to the last quiet epoch of the rests in a window."""
        parts = [np.arange(max(first, window[0]), min(end, window[1])) for first, end in self.spans]
        epochs = np.concatenate([np.empty(0, int), *parts])
        epochs = epochs[self.quiet[epochs]]
        return (int(epochs[0]), int(epochs[-1]) + 1) if len(epochs) else None


def in_seconds(spans: Sequence[Span]) -> list[tuple[float, float]]:
    return [(first * EPOCH_S, end * EPOCH_S) for first, end in spans]


def periods_from_quiet(quiet: BoolArray, known: BoolArray | None = None) -> list[tuple[float, float]]:
    """Each night's start and end in seconds, from whether each epoch was quiet.

    ``known`` is False where nothing was recorded: such epochs do not break a night, nor count as sleep.
    """
    known = np.ones(len(quiet), dtype=bool) if known is None else np.asarray(known, dtype=bool)
    return in_seconds(Rests.among(np.asarray(quiet, dtype=bool), known).nights())


def _is_upright(movement: Movement) -> BoolArray:
    """Whether the trunk points as it does while its wearer is about, which shows how the sensor is fixed."""
    gravity = np.nan_to_num(movement.gravity_g.mean(axis=1))
    directions = gravity / np.maximum(np.linalg.norm(gravity, axis=1, keepdims=True), 1e-9)
    about = moving_average((movement.moving_s > EPOCH_S / 2).astype(float), 5) > 0.7
    up = directions[about].mean(axis=0) if about.sum() >= 5 * _EPOCHS_PER_MIN else np.zeros(3)
    upright = directions @ up > _UPRIGHT_COSINE * np.linalg.norm(up)
    return upright & (np.linalg.norm(up) > 0.8)


def find_quiet(movement: Movement, recording: Recording) -> BoolArray:
    """The epochs in which the wearer could be asleep."""
    quiet = movement.moving_s <= _MOST_MOVING_S
    if recording.placement == "chest" and recording.has_gravity:
        quiet &= ~_is_upright(movement)  # a trunk is as still in a chair as in bed
    return quiet


def rests_from_movement(movement: Movement, recording: Recording) -> Rests:
    return Rests.among(find_quiet(movement, recording), movement.known)


def find_sleep_periods(recording: Recording, worn: BoolArray | None = None) -> list[tuple[float, float]]:
    """Find each night in a wrist or chest recording, from stillness alone.

    Parameters
    ----------
    recording : Recording
        Of any length, with ``acceleration``. The time of day is not used.
    worn : array of bool, optional
        A value for each 30 s. Without it a device on a table looks like a sleeper; ``sleeplib.analyze`` judges wear.

    Returns
    -------
    list of (float, float)
        Each night's start and end, in seconds from the first sample. Naps are left out.

    Examples
    --------
    >>> from sleeplib import Recording, Signal
    >>> shaking = np.repeat([2.0, 0.01, 2.0], [7200, 4 * 7200, 7200])  # up for 1 h, still for 4 h, up for 1 h
    >>> acceleration = np.random.default_rng(0).normal([0, 0, 9.8], shaking[:, None])
    >>> find_sleep_periods(Recording({"acceleration": Signal.whole(acceleration, rate_hz=2)}))
    [(3600.0, 18000.0)]
    """
    return in_seconds(rests_from_movement(measure_movement(recording).while_worn(worn), recording).nights())
