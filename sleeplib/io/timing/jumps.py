"""A device's clock that was reset, or was set only after the recording had begun."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np

from sleeplib.core import FloatArray
from sleeplib.io.limits import MOST_SPAN_S
from sleeplib.io.parts import SLOW, Part
from sleeplib.io.timing.blocks import Timeline, find_eras
from sleeplib.io.timing.dates import DAY_S

_LEAST_FALL_S = 5.0
_LEAST_SHARE = 0.01  # of the stamps; fewer are strays
_OVERFLOW = datetime(2036, 1, 1, tzinfo=UTC)  # counters that wrap land in 2036, 2038 or 2106
_MOST_FALLS = 20  # more are rows in another order, and no clock's doing
_MOST_TOLD = 3


@dataclass
class _Stretch:
    """Consecutive stamps without a jump of years, numbered from 1 as in the file."""

    first: int
    last: int
    count: int
    low_s: float
    high_s: float


def in_words(span_s: float) -> str:
    """A length of time in the unit that suits it."""
    for unit, size_s in (("days", DAY_S), ("h", 3600), ("min", 60)):
        if span_s >= 2 * size_s:
            return f"{span_s / size_s:,.1f}".removesuffix(".0") + f" {unit}"
    return f"{span_s:.3g} s"


class Jumps:
    """Follows one file's stamps in the file's order. ``item`` is what bears a stamp: a row, a page.

    Stamps that need not be ``in_order`` may go back without a warning.
    """

    def __init__(self, name: str, item: str, *, in_order: bool = True) -> None:
        self._name, self._item, self._in_order = name, item, in_order
        self._stretches: list[_Stretch] = []
        self._falls: list[tuple[int, float, float]] = []
        self._seen = 0
        self._last_s = np.inf

    def see(self, times_s: FloatArray) -> None:
        """The next stamps, in seconds from the part's origin. Unreadable ones are NaN."""
        known = np.isfinite(times_s)
        numbers, self._seen = self._seen + 1 + np.flatnonzero(known), self._seen + len(times_s)
        times_s = times_s if len(numbers) == len(known) else times_s[known]
        if not len(times_s):
            return
        steps_s = np.diff(times_s, prepend=self._last_s)
        jumps = np.abs(steps_s) > MOST_SPAN_S
        for at in np.flatnonzero((steps_s < -_LEAST_FALL_S) & ~jumps)[: _MOST_FALLS + 1]:
            self._falls.append((int(numbers[at]), times_s[at] - steps_s[at], times_s[at]))
        firsts = np.r_[0, 1 + np.flatnonzero(jumps[1:])]
        lows_s, highs_s = np.minimum.reduceat(times_s, firsts), np.maximum.reduceat(times_s, firsts)
        for first, end, low_s, high_s in zip(firsts, [*firsts[1:], len(times_s)], lows_s, highs_s, strict=True):
            if jumps[first]:
                self._stretches.append(_Stretch(int(numbers[first]), 0, 0, low_s, high_s))
            stretch = self._stretches[-1]
            stretch.last, stretch.count = int(numbers[end - 1]), stretch.count + end - first
            stretch.low_s, stretch.high_s = min(stretch.low_s, low_s), max(stretch.high_s, high_s)
        self._last_s = times_s[-1]

    def _believed(self, part: Part) -> list[_Stretch]:
        """The stretches of the latest era, since a clock that is reset or not yet set is behind. Undated, all."""
        if len(self._stretches) < 2:
            return self._stretches
        eras = find_eras(np.array([stretch.low_s for stretch in self._stretches]))
        counts = np.bincount(eras, [stretch.count for stretch in self._stretches])
        weighty = np.flatnonzero(counts >= min(counts.max(), _LEAST_SHARE * counts.sum()))
        if part.origin:
            limit_s = (_OVERFLOW - part.origin.replace(tzinfo=UTC)).total_seconds()
            early = {era for era, stretch in zip(eras, self._stretches, strict=True) if stretch.low_s < limit_s}
            weighty = np.array([max(weighty, key=lambda era: (era in early, era))])
        return [stretch for era, stretch in zip(eras, self._stretches, strict=True) if era in weighty]

    def _tell_of_losses(self, kept: list[_Stretch], part: Part) -> None:
        firsts = {stretch.first for stretch in kept}
        lost = [stretch for stretch in self._stretches if stretch.first not in firsts]
        for stretch in lost[:_MOST_TOLD]:
            reading, item = part.clock_text(stretch.low_s), self._item
            if stretch.count == 1:
                what = f"{item.capitalize()} {stretch.first:,} of {self._name} is stamped {reading}, and was left out."
            else:
                before = [each for each in kept if each.last < stretch.first]
                beside = f"after {part.clock_text(before[-1].high_s)}" if before else None
                what = (
                    f"The clock of {self._name} reads {reading} at {item} {stretch.first:,}, "
                    f"{beside or f'before it is set to {part.clock_text(kept[0].low_s)}'}. {item.capitalize()}s "
                    f"{stretch.first:,} to {stretch.last:,} cannot be dated, and were left out: "
                    f"{in_words((stretch.high_s - stretch.low_s) * stretch.count / (stretch.count - 1))}."
                )
            part.warnings.append(what)
        if more := lost[_MOST_TOLD:]:
            count = sum(stretch.count for stretch in more)
            part.warnings.append(f"In {len(more):,} more places, {count:,} such {self._item}s were left out.")

    def _tell_of_falls(self, timelines: Mapping[str, Timeline], span_s: tuple[float, float], part: Part) -> None:
        disordered = any(each.counts["swapped"] or each.counts["overlapping"] for each in timelines.values())
        falls = [fall for fall in self._falls if span_s[0] <= fall[2] <= span_s[1]]
        for number, from_s, to_s in falls[:_MOST_TOLD] if self._in_order and len(falls) <= _MOST_FALLS else ():
            if disordered or from_s - to_s > DAY_S:
                part.warnings.append(
                    f"The clock of {self._name} goes back by {in_words(from_s - to_s)} at {self._item} {number:,}, to "
                    f"{part.clock_text(to_s)}. Samples were placed by their stamps, which may be wrong on one side."
                )

    def believed_span(self, part: Part) -> tuple[float, float]:
        """The times that can be believed, with a wide margin."""
        if len(kept := self._believed(part)) == len(self._stretches):
            return -np.inf, np.inf
        return min(each.low_s for each in kept) - DAY_S, max(each.high_s for each in kept) + DAY_S

    def finish(self, part: Part, timelines: Mapping[str, Timeline]) -> None:
        """Give the part the samples whose stamps can be believed, and say what was repaired and what left out."""
        kept, span_s = self._believed(part), self.believed_span(part)
        low_s = min((stretch.low_s for stretch in kept), default=0.0)
        for sensor, timeline in timelines.items():
            if signal := timeline.finish(within_s=span_s):
                part.signals[sensor] = signal
        self._tell_of_losses(kept, part)
        moving = [timeline for sensor, timeline in timelines.items() if sensor not in SLOW]
        part.warnings += [repair for timeline in moving or timelines.values() for repair in timeline.repairs()]
        self._tell_of_falls(timelines, span_s, part)
        if not span_s[0] <= (part.first_row_s or 0.0) <= span_s[1]:
            part.first_row_s = None
        if part.origin and abs(low_s) > MOST_SPAN_S:  # its origin may lie in another season, with another offset
            part.move_origin(np.floor(low_s))
