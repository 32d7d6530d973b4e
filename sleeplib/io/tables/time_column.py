"""A table's time column as seconds that never jump: through midnight, and through a change of the clocks."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from typing import Any, Literal
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa

from sleeplib.core import FloatArray
from sleeplib.errors import InputError
from sleeplib.io.limits import LEAST_MOTION_RATE_HZ, MOST_SPAN_S
from sleeplib.io.parts import from_unix
from sleeplib.io.tables.batches import TICK_S, to_floats
from sleeplib.io.timing.dates import DAY_S, find_clock, parse_moment, parse_offset
from sleeplib.io.units import SIZE

_UNIX_RANGE_S = (6e8, 4.2e9)  # 1989 to 2103
_SERIAL_EPOCHS = {"a spreadsheet's": 25_569, "MATLAB's": 719_529}  # the day number of 1970-01-01
_HOUR_S = 3600
_SPRINGS = (3, 4, 9, 10, 11)  # the months in which summer time begins, north or south
_MOST_OFFSETS = 1000  # in a batch


@dataclass
class Clock:
    """Turns each batch of a time column into seconds: Unix time, a wall clock's count from 1970, or relative."""

    kind: Literal["instant", "wall", "relative"]
    scale: float = 1.0
    shift_s: float = 0.0
    order: str | None = None
    wrap_s: int | None = None
    zone: tzinfo | None = None  # the file's own for instants, the user's for a wall clock
    zone_apart: bool = False  # the instants are in UTC without saying so, and another column has their offsets
    offsets_s: list[tuple[float, float]] = field(default_factory=list)  # from which reading on each is written
    warnings: list[str] = field(default_factory=list)
    assumptions: list[str] = field(default_factory=list)
    unreadable: int = 0
    correction_s: float = 0.0  # what is added to the readings by now
    _first_s: float | None = None
    _last_s: float | None = None

    def date(self, seconds: float) -> datetime | None:
        """What one of its readings stands for."""
        return None if self.kind == "relative" else from_unix(seconds, UTC if self.kind == "instant" else None)

    def seconds(self, column: Any) -> FloatArray:
        readings: FloatArray
        if isinstance(column, np.ndarray):
            readings = column * self.scale + self.shift_s
            readings[~(np.abs(readings) < 1e11)] = np.nan
        elif pa.types.is_timestamp(column.type):
            readings = to_floats(column.cast(pa.int64())) * TICK_S[column.type.unit]
            if column.type.tz and column.type.tz != "UTC":
                self.zone = parse_offset(column.type.tz) if column.type.tz[0] in "+-" else ZoneInfo(column.type.tz)
        else:
            readings = self._parse(column.cast(pa.large_string()))
        if self.kind == "wall" or self.wrap_s:
            known = np.isfinite(readings)
            readings[known] = self._unwind(readings[known])
        return readings

    def _moment_s(self, raw: bytes) -> tuple[float, float]:
        """The reading, and the offset from UTC that is written with it."""
        moment = parse_moment(raw.decode(errors="replace"), self.order)
        needs_offset = self.kind == "instant" and not self.zone_apart
        if moment is None or moment.wrap_s != self.wrap_s or (needs_offset and moment.offset_s is None):
            return np.nan, np.nan
        offset_s = (moment.offset_s or 0) if self.kind == "instant" else 0
        return moment.seconds - offset_s, offset_s

    def note_offsets(self, readings: FloatArray, offsets_s: FloatArray) -> None:
        known = np.flatnonzero(np.isfinite(readings + offsets_s))
        # Also after a long step, so that each stretch of a clock that jumps has an entry of its own.
        fresh = (np.diff(offsets_s[known], prepend=np.nan) != 0) | (np.abs(np.diff(readings[known], prepend=0)) > DAY_S)
        rows = known[fresh][:_MOST_OFFSETS]
        self.offsets_s += zip(readings[rows].tolist(), offsets_s[rows].tolist(), strict=True)

    def _parse(self, column: Any) -> FloatArray:
        """Texts of one length differ mostly in their seconds, so all else is parsed only where it changes."""
        readings, offsets_s = np.full((2, len(column)), np.nan)
        if not len(column) or column.buffers()[2] is None:
            return readings
        edges = np.frombuffer(column.buffers()[1], np.int64, len(column) + 1, 8 * column.offset)
        content, lengths = np.frombuffer(column.buffers()[2], np.uint8), np.diff(edges)
        pending = np.flatnonzero((lengths > 0) & (lengths <= 64))
        for _ in range(40):
            if not len(pending):
                break
            alike = lengths[pending] == lengths[pending[0]]
            rows = pending[alike]
            texts = np.lib.stride_tricks.sliding_window_view(content, lengths[rows[0]])[edges[rows]]
            clock = find_clock(texts[0].tobytes().decode("latin-1"))
            fits, seconds = np.ones(len(rows), bool), np.zeros(len(rows))
            if clock and clock["s"]:
                places = [*range(*clock.span("s")), *range(*clock.span("f"))[:9]]
                for power, place in enumerate(places, 1 - len(clock["s"])):
                    digits = texts[:, place] - np.uint8(48)
                    fits &= digits < 10
                    seconds += digits * 10.0**-power
                for place in {clock.start("s") - 1, clock.end("s"), clock.end()} - {*places, texts.shape[1]}:
                    if not 48 <= texts[0, place] <= 57:
                        fits &= texts[:, place] == texts[0, place]
                texts[:, places] = 48
            keys = np.ascontiguousarray(texts[fits]).view(f"V{texts.shape[1]}").ravel()
            firsts = np.flatnonzero(np.r_[True, keys[1:] != keys[:-1]])
            minutes_s, written_s = np.array([self._moment_s(keys[first].tobytes()) for first in firsts]).T
            counts = np.diff(firsts, append=len(keys))
            readings[rows[fits]] = np.repeat(minutes_s, counts) + seconds[fits]
            offsets_s[rows[fits]] = np.repeat(written_s, counts)
            alike[alike] = fits
            pending = pending[~alike]
        for row in pending:
            readings[row], offsets_s[row] = self._moment_s(content[edges[row] : edges[row + 1]].tobytes())
        if self.kind == "instant" and not self.zone_apart:
            self.note_offsets(readings, offsets_s)
        self.unreadable += int((np.isnan(readings) & (lengths > 0)).sum())
        return readings

    def _unwind(self, readings: FloatArray) -> FloatArray:
        """Take the jumps out of a wall clock, so that the difference of two readings is the time that passed."""
        if not len(readings):
            return readings
        if self._first_s is None or self._last_s is None:
            self._first_s = self._last_s = float(readings[0])
        steps_s = np.diff(readings, prepend=self._last_s)
        jumps_s = np.zeros(len(readings))
        jumps_s[0] = self.correction_s
        for row in np.flatnonzero(np.abs(steps_s) > 1500):
            pace_s = float(np.median(steps_s[max(0, row - 5) : row + 6]))
            jump_s = self._jump(float(readings[row]), float(steps_s[row]), pace_s)
            jumps_s[row] += jump_s
            self.correction_s += jump_s
        self._last_s = float(readings[-1])
        return readings + np.cumsum(jumps_s)

    def _jump(self, reading_s: float, step_s: float, pace_s: float) -> float:
        if self.wrap_s and step_s < -self.wrap_s / 2:
            return self.wrap_s
        if self.wrap_s and step_s > self.wrap_s - 60:  # two rows swapped across midnight
            return -self.wrap_s
        if abs(step_s) > MOST_SPAN_S:  # a clock that is reset, or set: the latest era is the one that will be kept
            if reading_s < (self._first_s or 0) + MOST_SPAN_S:
                return 0.0
            self._first_s = reading_s
            return -self.correction_s
        if isinstance(self.zone, ZoneInfo) and self.kind == "wall":
            first, now = from_unix(self._first_s or 0, self.zone), from_unix(reading_s, self.zone)
            # The earlier reading of a repeated hour is meant, unless that would make time run backwards.
            for fold in (0, 1):
                change = (first.utcoffset() or timedelta()) - (now.replace(fold=fold).utcoffset() or timedelta())
                jump_s = change.total_seconds() - self.correction_s
                if step_s + jump_s > -5:
                    return jump_s
            return 0.0
        # When the clocks change, the step is an hour more or less than the rows' own, and ends just after the hour.
        slack_s, own_s = 90 + 2 * pace_s, step_s - np.sign(step_s) * _HOUR_S
        at_night = reading_s % DAY_S < 4 * _HOUR_S + slack_s or reading_s % DAY_S >= 23 * _HOUR_S
        if at_night and 0 <= pace_s <= 900 and reading_s % _HOUR_S < slack_s and pace_s / 2 - 5 < own_s < slack_s:
            hour = f"{from_unix(reading_s):%H}:00"
            if step_s < 0:
                self.assumptions.append(f"The clock goes back an hour to {hour}: taken as the end of summer time.")
                return _HOUR_S
            if self.wrap_s or from_unix(reading_s).month in _SPRINGS:
                self.warnings.append(
                    f"The clock skips the hour before {hour}, which is counted as missing. "
                    "If summer time began then, give the zone with --timezone."
                )
        return 0.0


def text_clock(cells: Iterable[str], order: str | None, zone: tzinfo | None, where: str) -> Clock:
    """The clock of a column of dates and times that starts with ``cells``."""
    cells = list(cells)
    first = next(filter(None, (parse_moment(cell, order) for cell in cells)), None)
    if first is None:
        raise InputError(
            f"The times in {where}, such as {(cells or [''])[0][:40]!r}, cannot be read. Write them like "
            "2026-01-31T22:00:00.040 or in seconds, or check --date-order and --columns."
        )
    if first.wrap_s:
        return Clock("relative", wrap_s=first.wrap_s)
    if first.offset_s is None:
        return Clock("wall", order=order, zone=zone)
    return Clock("instant", order=order, zone=timezone(timedelta(seconds=first.offset_s)) if first.offset_s else None)


def usual_step(readings: Sequence[float] | FloatArray) -> float:
    """The time from one row to the next, also where several rows share a stamp; 0 if they all do."""
    stamps, counts = np.unique(np.asarray(readings)[np.isfinite(readings)], return_counts=True)
    return float(np.median(np.diff(stamps)) / np.median(counts[:-1])) if len(stamps) > 1 else 0.0


def number_clock(readings: FloatArray, unit: str | None, rate_hz: float | None, *, sparse: bool = False) -> Clock:
    """The clock of a column of numbers. Its unit is the stated one, else what its size and its steps allow.

    ``sparse`` rows may be far apart, as labels are.
    """
    level, step = float(np.nanmedian(readings)) if np.isfinite(readings).any() else 0.0, usual_step(readings)
    for name in [unit] if unit else ["s", "ms", "µs", "ns"]:
        # A counter since the device started can be as large as a Unix time, but then its steps are far too long.
        if _UNIX_RANGE_S[0] < level * SIZE[name] < _UNIX_RANGE_S[1] and (unit or sparse or step * SIZE[name] <= 3600):
            return Clock("instant", SIZE[name])
    if unit:
        return Clock("relative", SIZE[unit])
    for whose, epoch in _SERIAL_EPOCHS.items():
        if 7_000 < level - epoch < 48_000 and 0 < step < (0.05 if sparse else 2e-5):
            return Clock("wall", DAY_S, -DAY_S * epoch, assumptions=[f"Times were read as {whose} day numbers."])
    for name in ("ms", "µs", "ns") if step > 1 / LEAST_MOTION_RATE_HZ and not sparse else ():
        if 0.5 < step * SIZE[name] * rate_hz < 2 if rate_hz else (name == "ns" and 2e5 < step < 5e8):
            return Clock("relative", SIZE[name], assumptions=[f"Times were read as {name}, going by their steps."])
    return Clock("relative")
