"""Who is in bed, and when they come, go and move.

The paper flags the bed as occupied while the signal is periodic (see ``status``). Alone, that empties the bed
whenever the sleeper moves or talks, so here a change needs a second sign: a step in the level of a sensor that
carries the load, or a lasting change in how much a geophone shakes. Every threshold is a ratio, so gain and
offset do not matter. An epoch is judged from the past and the next epoch only, which lets it run live.
"""

from collections import deque
from dataclasses import dataclass
from itertools import chain, pairwise

import numpy as np
import pandas as pd

from sleeplib import dsp
from sleeplib.bedvibration.signs import Signs, check_vibration, iterate_signs
from sleeplib.core import EPOCH_S, BoolArray, FloatArray
from sleeplib.study import event_table

STATE_COLUMNS = ("start_s", "status", "occupancy", "movement_s", "strength")
_EPOCH = int(EPOCH_S)
_PAST_EPOCHS = 4
_MEMORY_EPOCHS = 10
_PAUSE_S = 2  # within one movement
_LEAST_MOVING_S = 3  # for an epoch to count as moving
_SIDE_S = 3  # the least that can show a level or an activity before or after a change
# These four are multiples of the activity at rest.
_MOVEMENT = 5.0
_LOAD_SHIFT = 100.0  # in one second: more than a breath makes
_LOAD_STEP = 30.0  # across a movement: the sensor carries load
_BODY_STEP = 400.0  # more than a turn makes
_SOME_CHANGE, _CLEAR_CHANGE = 1.35, 2.5  # factors of activity


@dataclass(frozen=True)
class _View:
    """The seconds around the epoch being judged, counted from ``origin_s``."""

    origin_s: int
    end: int  # of the current epoch
    level: FloatArray
    activity: FloatArray
    moving: BoolArray
    rest: float
    current: Signs
    latest: Signs  # the last whole epoch in view

    @property
    def beats_on(self) -> bool:
        """Whether the next epoch has a pulse."""
        return self.latest.beating and len(self.level) - self.end == _EPOCH

    def bouts(self) -> list[tuple[int, int]]:
        firsts, ends = dsp.find_runs(self.moving)
        apart = firsts[1:] - ends[:-1] > _PAUSE_S
        return list(zip([*firsts[:1], *firsts[1:][apart]], [*ends[:-1][apart], *ends[-1:]], strict=True))

    def levels(self, first: int, end: int) -> tuple[float, float]:
        """The level just before and just after a bout."""
        before, after = self.level[: max(first, 1)], self.level[min(end, len(self.level) - 1) :]
        return float(np.median(before[-_SIDE_S:])), float(np.median(after[:_SIDE_S]))

    def growth(self, first: int, end: int) -> float:
        """The activity at rest after a bout over that before it, or 1 if either is out of view."""
        before, after = self.activity[:first][~self.moving[:first]], self.activity[end:][~self.moving[end:]]
        if min(len(before), len(after)) < _SIDE_S:
            return 1.0
        return float(np.median(after[:15])) / max(float(np.median(before[-15:])), 1e-6 * self.rest)

    def change(self, since: int, sign: int) -> tuple[int, int, float]:
        """Where activity at rest most clearly rises (``sign`` 1) or falls (-1), and by what factor."""
        still = np.flatnonzero(~self.moving)
        still = still[still >= since]
        if len(still) < 2 * _SIDE_S:
            return 0, 0, 1.0
        logs = sign * np.log(np.maximum(self.activity[still], 1e-6 * self.rest))
        counts = np.arange(_SIDE_S, len(still) - _SIDE_S + 1)
        contrast = -np.cumsum(logs - logs.mean())[counts - 1] / np.sqrt(counts * (len(still) - counts))
        split = counts[contrast.argmax()]
        factor = float(np.exp(np.median(logs[split:]) - np.median(logs[:split])))
        at = int(still[split])
        near = [bout for bout in self.bouts() if bout[0] - 5 <= at <= bout[1] + 5 and bout[0] >= since]
        first, end = max(near, key=lambda bout: self.activity[slice(*bout)].sum(), default=(at, at))
        return first, end, factor


class BedTracker:
    """Follows one gap-free stretch, an epoch at a time. ``events`` grows as it goes."""

    def __init__(self) -> None:
        self.events: list[tuple[float, float, str, str]] = []
        self._occupancy = "unknown"
        self._start_s = self._settled_s = self._changed_s = self._lifeless_epochs = 0
        self._halfway_s = 0.0  # through the last entry or exit, which ended at _changed_s
        self._past: deque[tuple[Signs, BoolArray]] = deque(maxlen=_PAST_EPOCHS)
        self._quiet_in_bed: deque[float] = deque(maxlen=_MEMORY_EPOCHS)
        self._quiet_empty: deque[float] = deque(maxlen=_MEMORY_EPOCHS)
        self._levels: tuple[float, float] | None = None  # empty and loaded, once a step has shown them

    def step(self, current: Signs, following: Signs | None) -> tuple[float, str, str, float, float]:
        """The ``STATE_COLUMNS`` of the current epoch."""
        view, before = self._look(current, following), self._occupancy
        flat = current.quiet == 0 and self._levels is None
        if view.rest > 0:
            for first, end in self._new_bouts(view):
                self._follow_bout(view, first, end)
            if not flat:
                self._follow_heartbeat(view)
        moving = view.moving[view.end - len(current.activity) : view.end]
        changed_s = self._changed_s - self._start_s
        occupancy = self._occupancy
        if occupancy != before and self._halfway_s - self._start_s > _EPOCH / 2:
            occupancy = "on_bed" if occupancy == "off_bed" else "off_bed"
        if flat:
            status, occupancy = "no_signal", "unknown"
        elif occupancy == "off_bed":
            status = "off_bed"
        elif moving.sum() >= _LEAST_MOVING_S or changed_s > 0:
            status = "moving"
        else:
            status = "ok" if occupancy == "on_bed" else "no_signal"
        if self._occupancy != "unknown" and changed_s <= 0 and not flat:
            (self._quiet_in_bed if self._occupancy == "on_bed" else self._quiet_empty).append(current.quiet)
        self._past.append((current, moving))
        self._start_s += _EPOCH
        return float(self._start_s - _EPOCH), status, occupancy, float(moving.sum()), float(current.quiet)

    def _look(self, current: Signs, following: Signs | None) -> _View:
        past, ahead = [signs for signs, _ in self._past], [current, *([following] if following else [])]
        # A neighbour may be louder at rest, as after an entry; but far louder without a pulse is one long movement.
        ceiling = 2 * np.median(self._quiet_in_bed) if len(self._quiet_in_bed) > 1 else np.inf
        near = [signs for signs in [*past[-1:], *ahead] if len(signs.activity) >= _EPOCH / 2] or [current]
        rest = float(max(signs.quiet if signs.beating else min(signs.quiet, ceiling) for signs in near))
        level = np.concatenate([signs.level for signs in past + ahead])
        activity = np.concatenate([signs.activity for signs in past + ahead])
        moving = (activity > _MOVEMENT * rest) | (np.abs(np.diff(level, prepend=level[0])) > _LOAD_SHIFT * rest)
        moving[: _EPOCH * len(past)] = np.ravel([moved for _, moved in self._past])
        return _View(
            origin_s=self._start_s - _EPOCH * len(past),
            end=_EPOCH * len(past) + len(current.activity),
            level=level,
            activity=activity,
            moving=moving,
            rest=rest,
            current=current,
            latest=[signs for signs in [*past[-1:], *ahead] if len(signs.activity) == _EPOCH or not past][-1],
        )

    def _new_bouts(self, view: _View) -> list[tuple[int, int]]:
        settled = self._settled_s - view.origin_s
        return [(max(first, settled), end) for first, end in view.bouts() if settled < end <= view.end]

    def _change(self, occupancy: str, view: _View, first: int, end: int) -> None:
        start_s, end_s = view.origin_s + first, view.origin_s + end
        if self._occupancy == "unknown" and occupancy == "on_bed":
            self.events.clear()  # nobody was there to make them
        # A change can come to light an epoch or two late, when its bout has been listed as a movement.
        while self.events and self.events[-1][2] == "movement" and self.events[-1][0] >= start_s:
            self.events.pop()
        self.events.append((start_s, end - first, "bed_entry" if occupancy == "on_bed" else "bed_exit", ""))
        self._occupancy, self._changed_s, self._settled_s = occupancy, end_s, max(end_s, self._settled_s)
        self._halfway_s = (start_s + end_s) / 2
        self._quiet_in_bed.clear()
        self._lifeless_epochs = 0

    def _follow_bout(self, view: _View, first: int, end: int) -> None:
        before, after = view.levels(first, end)
        if self._levels:
            empty, loaded = self._levels
            share = (after - empty) / (loaded - empty)
            self._levels = (after if share < 0.15 else empty, after if share > 1 else loaded)
            occupancy: str | None = "on_bed" if share > 0.35 else "off_bed"
        elif occupancy := self._read_step(view, (after - before) / view.rest, view.growth(first, end)):
            self._levels = (before, after) if occupancy == "on_bed" else (after, before)
        if occupancy and occupancy != self._occupancy:
            self._change(occupancy, view, first, end)
        elif self._occupancy != "off_bed":
            self.events.append((view.origin_s + first, end - first, "movement", ""))
        self._settled_s = view.origin_s + end

    def _read_step(self, view: _View, step: float, growth: float) -> str | None:
        """The occupancy that a first step in level leads to, or None if it may be a turn or a bag put down."""
        if abs(step) < _LOAD_STEP:
            return None
        entry = None if view.latest.lifeless else "on_bed"
        if self._occupancy == "off_bed" or (self._occupancy == "unknown" and growth > _CLEAR_CHANGE):
            return entry
        if growth < 1 / _CLEAR_CHANGE and not view.beats_on:
            return "off_bed"
        if abs(step) < _BODY_STEP:
            return None
        # With nothing else to go on: recordings start with an entry, and most sensors read higher under load.
        if self._occupancy == "unknown" and (self._start_s == 0 or step > 0 or view.beats_on):
            return entry
        return None if view.beats_on else "off_bed"

    def _follow_heartbeat(self, view: _View) -> None:
        current, latest, since = view.current, view.latest, self._changed_s - view.origin_s
        steady = current.beating and latest.beating and self._changed_s <= self._start_s
        self._lifeless_epochs = self._lifeless_epochs + 1 if current.lifeless else 0
        if self._occupancy == "on_bed":
            if self._levels is None and not view.beats_on:
                first, end, fall = view.change(since, -1)
                if end <= view.end and fall > (_SOME_CHANGE if latest.lifeless else _CLEAR_CHANGE):
                    if self._is_empty_level(view, float(np.median(view.activity[end:]))):
                        self._change("off_bed", view, first, end)
                elif self._lifeless_epochs >= _MEMORY_EPOCHS:
                    self._change("off_bed", view, view.end - _EPOCH, view.end - _EPOCH)
        elif steady or (latest.beating and self._levels is None):
            first, end, rise = view.change(since, 1)
            if rise > (_SOME_CHANGE if self._occupancy == "off_bed" else _CLEAR_CHANGE) and end <= view.end:
                self._change("on_bed", view, first, end)
                self._levels = None  # a pulse outweighs a level that said otherwise
            elif steady and view.beats_on and self._occupancy == "off_bed":
                self._change("on_bed", view, view.end - _EPOCH, view.end - _EPOCH)
                self._levels = None
            elif steady and self._occupancy == "unknown":
                self._occupancy = "on_bed"
        if self._occupancy == "unknown":
            self._occupancy = "off_bed" if current.lifeless else "unknown"

    def _is_empty_level(self, view: _View, activity: float) -> bool:
        """A turn can weaken the beats too, but not down to what the empty bed showed."""
        in_bed = float(np.median(self._quiet_in_bed)) if self._quiet_in_bed else view.rest
        empty = float(np.median(self._quiet_empty)) if self._quiet_empty else np.inf
        return activity < in_bed / _CLEAR_CHANGE or activity < min(in_bed / _SOME_CHANGE, empty * _SOME_CHANGE)


def track_bed(vibration: FloatArray, rate_hz: float) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Whether someone is in bed in each 30 s, and when they come, go and move.

    Departs from the paper, which goes by periodicity alone (``measure_periodicity``): a change needs a second sign.

    Parameters
    ----------
    vibration : array
        One row of samples without gaps, in any unit and with any offset.
    rate_hz : float
        Samples a second, 10 or more.

    Returns
    -------
    epochs : DataFrame
        ``occupancy`` is ``on_bed``, ``off_bed`` or ``unknown``, for most of the epoch. ``status`` is ``ok`` for someone
        lying still, ``moving``, ``off_bed``, or ``no_signal`` where the occupancy is unknown or the sensor is stuck.
        ``movement_s`` counts the seconds of movement, and ``strength`` is the RMS between them in the sensor's unit.
    events : DataFrame
        ``start_s`` and ``duration_s`` of each ``kind``: ``bed_entry``, ``bed_exit`` and ``movement``.

    Examples
    --------
    >>> from sleeplib import bedvibration, simulate
    >>> bed = simulate.simulate_bed([simulate.BedSpan(60, "off_bed"), simulate.BedSpan(90, moving_s=5)], simulate.Bed())
    >>> epochs, events = bedvibration.track_bed(bed.recording.signals["vibration"].blocks[0].values, 100)
    >>> epochs["status"].tolist()
    ['off_bed', 'off_bed', 'moving', 'ok', 'ok']
    >>> events["kind"].tolist()
    ['bed_entry']
    """
    tracker, rows = BedTracker(), []
    for current, following in pairwise(chain(iterate_signs(check_vibration(vibration, rate_hz), rate_hz), [None])):
        if current:
            state = tracker.step(current, following)
            rows += [state] if len(current.activity) == _EPOCH else []
    numbers = dict.fromkeys(("start_s", "movement_s", "strength"), float)
    return pd.DataFrame(rows, columns=list(STATE_COLUMNS)).astype(numbers), event_table(tracker.events)


def attach_rates(epochs: pd.DataFrame, rates: pd.DataFrame) -> pd.DataFrame:
    """The epochs of ``track_bed`` with any method's rates and confidences, row for row.

    An empty bed or a moving sleeper has no reading. Any other epoch is ``ok`` if it has one, else ``no_signal``.
    """
    still = epochs["status"].isin(["ok", "no_signal"])
    readings = rates.filter(regex="_(rate|confidence)$").reindex(epochs.index).where(still, axis=0)
    found = readings.filter(like="_rate").notna().any(axis=1)
    return epochs.assign(status=epochs["status"].mask(still, np.where(found, "ok", "no_signal")), **readings)
