"""From stamped samples to evenly spaced blocks.

Sensors sample on a steady crystal while their stamps jitter, so the order of the samples is believed over short
spans and the stamps over long ones. Samples arrive in batches, and only a few of their times are kept.
"""

from collections import Counter, deque
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from sleeplib.core import FloatArray, IntArray, Signal
from sleeplib.dsp.stored import overflow
from sleeplib.io.limits import MOST_SPAN_S, check_size
from sleeplib.io.timing.pace import (
    LONGEST_BRIDGE_S,
    are_copies,
    by_packet,
    count_lost,
    differs,
    find_pace,
    longest_step_s,
    spread,
)
from sleeplib.io.timing.runs import DiskStore, Run, Store, lay_out, smooth_clock

_EVEN_S = 1.5e-6  # stamps are rounded to microseconds


def find_eras(times_s: FloatArray) -> IntArray:
    """For each time, a number that it shares with those that one recording could hold. Later eras have higher ones."""
    ordered_s = np.sort(times_s)
    return np.searchsorted(ordered_s[1:][np.diff(ordered_s) > MOST_SPAN_S], times_s, side="right")


class Timeline:
    """Collects one sensor's samples in batches, and lays them out as a signal at their true rate."""

    def __init__(self, sensor: str) -> None:
        self.sensor = sensor
        self.counts: Counter[str] = Counter()
        self._runs: list[Run] = []
        self._store: Store | DiskStore = Store()
        self._samples = 0

    def _keep(self, values: FloatArray, index: FloatArray, times_s: FloatArray) -> None:
        self._samples += len(values)
        check_size(self.sensor, samples=self._samples)
        if (scratch := overflow(4 * values.size)) and isinstance(self._store, Store):
            self._store = DiskStore(scratch)
            self._runs = [*map(self._store.keep, self._runs)]
        self._runs.append(self._store.keep(Run(values, *smooth_clock(index.astype(float), times_s))))

    def add_pages(self, starts_s: FloatArray, lengths: IntArray, values: FloatArray, rate_hz: float) -> None:
        """Finite samples in pages of which only the first sample is stamped. ``rate_hz`` need only be near."""
        firsts = np.append(0, np.cumsum(lengths))
        slack_s = np.minimum(0.1 * lengths[:-1] / rate_hz + 1.5 / rate_hz, LONGEST_BRIDGE_S)
        jumps = np.abs(np.diff(starts_s) - lengths[:-1] / rate_hz) > slack_s
        for begin, end in pairwise([0, *(np.flatnonzero(jumps) + 1), len(starts_s)]):
            index, times_s = firsts[begin : end + 1] - firsts[begin], starts_s[begin:end]
            period_s = (times_s[-1] - times_s[0]) / index[-2] if end - begin > 1 else 1 / rate_hz
            index[-1] -= 1
            times_s = np.append(times_s, times_s[-1] + (index[-1] - index[-2]) * period_s)
            self._keep(values[firsts[begin] : firsts[end]], index, times_s)

    def add_rows(self, times_s: FloatArray, values: FloatArray) -> None:
        """Finite samples with a stamp each, in any order, perhaps repeated, perhaps sharing coarse stamps."""
        if len(times_s) < 2:
            return
        least_step_s = np.diff(times_s).min()
        if least_step_s < -MOST_SPAN_S and (eras := find_eras(times_s)).any():
            for era in np.flatnonzero(np.bincount(eras) > 1):
                self.add_rows(times_s[eras == era], values[eras == era])
            return
        if least_step_s <= 0:
            times_s, values = self._untangle(times_s, values)
        if times_s[-1] == times_s[0]:
            return
        if (packets_s := by_packet(times_s)) is not None:
            self.counts["spread"] += len(times_s)
            times_s = packets_s
        period_s, on_grid = find_pace(times_s)
        if period_s <= 0:
            return
        check_size(self.sensor, rate_hz=1 / period_s)
        lost = count_lost(times_s, period_s, on_grid)
        gaps = np.flatnonzero(np.diff(times_s) > longest_step_s(period_s)) + 1
        # A run whose steps are all alike needs only its two ends, which spares thousands of runs their smoothing.
        uneven = np.flatnonzero(np.abs(np.diff(times_s) - period_s) > _EVEN_S) + 1 if len(gaps) else gaps
        is_even = len(gaps) > 0 and np.array_equal(uneven, gaps)
        for begin, end in pairwise([0, *gaps.tolist(), len(times_s)]):
            if end - begin == 1 and len(gaps) < len(times_s) / 2 and period_s < 1:
                self.counts["stray"] += 1
                continue
            if is_even and 1 < end - begin < 0.05 * period_s / _EVEN_S:
                self._keep(values[begin:end], np.array([0, end - begin - 1]), times_s[[begin, end - 1]])
                continue
            index, run = np.arange(end - begin, dtype=float), values[begin:end]
            if lost[begin : end - 1].any():
                index[1:] += np.cumsum(lost[begin : end - 1])
                check_size(self.sensor, samples=self._samples + index[-1])
                grid = np.arange(index[-1] + 1)
                filled = [np.interp(grid, index, line).astype(np.float32) for line in run.reshape(len(run), -1).T]
                self.counts["bridged"] += len(grid) - len(run)
                run = np.column_stack(filled).reshape(len(grid), *run.shape[1:])
            self._keep(run, index, times_s[begin:end])

    def _untangle(self, times_s: FloatArray, values: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Sort the rows, drop the repeated ones, and spread those that share a coarse stamp."""
        steps_s = np.diff(times_s)
        backward = int((steps_s < 0).sum())
        if backward:
            newest_first = backward > 10 * (steps_s > 0).sum()
            order = len(times_s) - 1 - np.argsort(times_s[::-1], kind="stable") if newest_first else None
            order = np.argsort(times_s, kind="stable") if order is None else order
            fresh = np.r_[True, (np.diff(times_s[order]) != 0) | differs(values[order])]
            if (np.abs(np.diff(order[fresh])) > 8).sum() > 20 + 10 * backward:
                # Sorting would shuffle two different stretches together: the clock was set back.
                order = np.flatnonzero(np.r_[True, times_s[1:] > np.maximum.accumulate(times_s)[:-1]])
                self.counts["overlapping"] += len(times_s) - len(order)
            else:
                self.counts["swapped"] += backward
            times_s, values = times_s[order], values[order]
            steps_s = np.diff(times_s)
        tied, changed = steps_s == 0, differs(values)
        if tied.all():
            return times_s, values
        tick_s = float(np.median(steps_s[~tied]))
        coarse = (tied & changed).mean() > 0.2 or (tick_s > 0.99 and tied.mean() > 0.6)
        keep = np.r_[True, ~tied | changed]
        if not coarse or are_copies(values, changed):
            self.counts["repeated"] += int((~keep).sum())
            times_s, values = times_s[keep], values[keep]
        if coarse:
            self.counts["spread"] += len(times_s)
        return spread(times_s, tick_s) if coarse else times_s, values

    def _adjoining(self, runs: deque[Run], period_s: float) -> Iterator[deque[Run]]:
        """Group runs into blocks, trimming overlaps and bridging short holes at the seams."""
        group = deque([runs.popleft()])
        while runs:
            run, end_s = runs.popleft(), group[-1].times_s[-1]
            if run.times_s[0] < end_s + 0.01 * period_s:
                skip = int(np.interp(end_s + 0.01 * period_s, run.times_s, run.index)) + 1
                self.counts["overlapping"] += skip
                if skip >= len(run.values):
                    continue
                index = np.r_[skip, run.index[run.index > skip]]
                run = Run(run.values[skip:], index - skip, np.asarray(np.interp(index, run.index, run.times_s)))
            step_s = run.times_s[0] - end_s
            if step_s > longest_step_s(period_s):
                yield group
                group = deque()
            elif step_s > (2.5 if self.counts["spread"] else 1.75) * period_s:
                count = round(step_s / period_s) - 1
                values = np.linspace(group[-1].values[-1], run.values[0], count + 2, dtype=np.float32)[1:-1]
                ends = np.array([0.0, count - 1])
                group.append(Run(values, ends, np.interp(ends, [-1, count], [end_s, run.times_s[0]])))
                self.counts["bridged"] += count
            group.append(run)
            del run
        yield group

    def finish(
        self, stated_hz: float | None = None, within_s: tuple[float, float] = (-np.inf, np.inf)
    ) -> Signal | None:
        """The signal, or None if there were too few samples to have a rate. The timeline is left empty."""
        wanted = (run for run in self._runs if within_s[0] <= run.times_s[0] <= within_s[1])
        runs, self._runs = deque(sorted(wanted, key=lambda run: run.times_s[0])), []
        spans_s = [float(run.times_s[-1] - run.times_s[0]) for run in runs]
        if not runs or not (sum(spans_s) or stated_hz):
            return None
        rate_hz = sum(len(run.values) - 1 for run in runs) / sum(spans_s) if sum(spans_s) else stated_hz or 1.0
        check_size(self.sensor, span_s=runs[-1].times_s[-1] - runs[0].times_s[0], rate_hz=rate_hz)
        groups = list(self._adjoining(runs, 1 / rate_hz))
        spans_s = [float(group[-1].times_s[-1] - group[0].times_s[0]) for group in groups]
        if sum(spans_s):
            rate_hz = sum(sum(len(run.values) for run in group) - 1 for group in groups) / sum(spans_s)
        # Stamps rounded to milliseconds should not turn 30 Hz into 29.99998.
        whole = abs(round(rate_hz) / rate_hz - 1) * max(spans_s) < 0.0011 and round(rate_hz) > 0
        rate_hz = float(round(rate_hz) if whole else f"{rate_hz:.12g}")
        in_place, self._store = isinstance(self._store, DiskStore) or self._store.slabs <= 1, Store()
        return Signal(rate_hz, tuple(lay_out(group, rate_hz, in_place) for group in groups))

    def repairs(self) -> list[str]:
        """What had to be put right, in words."""
        wording = {
            "repeated": "repeated row# dropped",
            "swapped": "row# out of order put in place",
            "overlapping": "sample# dropped where the clock went back over times already recorded",
            "stray": "stray row#, far in time from any other, dropped",
            "bridged": f"sample# interpolated in drop-outs of under {LONGEST_BRIDGE_S} s",
            "spread": "row# spread evenly between coarse timestamps",
            "zero": "row# of zeros treated as missing",
        }
        return [
            f"{self.sensor.capitalize()}: {count:,} {wording[kind].replace('#', 's' * (count != 1))}."
            for kind, count in self.counts.items()
            if count
        ]
