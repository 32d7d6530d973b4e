"""Lines of text into evenly spaced samples, as they arrive."""

import re
from collections.abc import Iterable, Iterator
from datetime import datetime, tzinfo
from itertools import chain

import numpy as np

from sleeplib.core import EPOCH_S, Block, FloatArray
from sleeplib.errors import InputError
from sleeplib.io.timing.pace import LONGEST_BRIDGE_S

_LONGEST_LINE = 1024
_LARGEST_VALUE = 1e18  # its square still fits single precision
_LATEST_S = 9e9  # InfluxDB's clock ends in 2262
_EARLIEST_UNIX_S = 1e9  # smaller times count from an unknown zero
_OPENING_LINES = 20  # the form that most of these have is the stream's
_MOST_OPENING_SAMPLES = 500_000
_LARGEST_DRIFT_S = 2.0
_STRAY_LINES = 3  # fewer than this between two jumps of the clock are a wrong stamp
_SEPARATOR = re.compile(r"\s*[,;\t]\s*")


def _split(line: bytes) -> list[str]:
    text = line.decode("utf-8", "replace").strip("\ufeff \r").replace('"', "")
    fields = _SEPARATOR.split(text)
    return fields if len(fields) > 1 else text.split()


def is_bare_column(head: bytes) -> bool:
    """Whether a file that starts so holds one number a line, for the most part."""
    lines = head.splitlines()[:200]
    return sum(bool(re.fullmatch(rb"\s*[-+]?[\d.]+([eE][-+]?\d+)?\s*", line)) for line in lines) > len(lines) / 2


class LineParser:
    """Reads ``value``, ``time,value``, or a table whose header names ``vibration``; counts the lines it skips."""

    def __init__(self, zone: tzinfo | None) -> None:
        self.malformed = 0
        self.has_dates = False
        self._zone = zone
        self._form: tuple[int, int | None, int] | None = None  # fields a line, and the places of time and value

    def parse(self, chunks: Iterable[bytes]) -> Iterator[tuple[FloatArray | None, FloatArray]]:
        """Times, if the lines have them, and values. A line may be split between chunks."""
        rest, waiting = b"", []
        for chunk in chain(chunks, [None]):
            *lines, rest = (rest + (b"\n" if chunk is None else chunk)).split(b"\n")
            rest = rest[: _LONGEST_LINE + 1]
            waiting += [line for line in lines if line.strip() and not line.startswith(b"#")]
            if not waiting or (self._form is None and len(waiting) < _OPENING_LINES and chunk is not None):
                continue
            form = self._form = self._form or self._choose_form(waiting)
            rows = [row for line in waiting if (row := self._parse_line(line, *form))]
            self.malformed += len(waiting) - len(rows)
            waiting = []
            if rows:
                times_s, values = np.array(rows).T
                yield None if form[1] is None else times_s, values.astype(np.float32)

    def _choose_form(self, lines: list[bytes]) -> tuple[int, int | None, int]:
        """Also takes the header out of ``lines``."""
        names = [name.lower() for name in _split(lines[0])]
        if "vibration" in names:
            del lines[0]
            return len(names), names.index("time") if "time" in names else None, names.index("vibration")
        fits = [sum(bool(self._parse_line(line, *form)) for line in lines[:200]) for form in ((1, None, 0), (2, 0, 1))]
        self.has_dates = False
        if not any(fits):
            forms = "a value, a time and a value, or a table whose header names a vibration column"
            raise InputError(f"The source's first lines hold no sample. Each line must be {forms}.")
        return (2, 0, 1) if fits[1] > fits[0] else (1, None, 0)

    def _parse_line(self, line: bytes, count: int, time_at: int | None, value_at: int) -> tuple[float, float] | None:
        if len(line) > _LONGEST_LINE:
            return None
        fields = _split(line)
        if len(fields) != count:
            return None
        try:
            value, time_s = float(fields[value_at]), 0.0 if time_at is None else self._seconds(fields[time_at])
        except (ValueError, OverflowError, OSError):
            return None
        return (time_s, value) if abs(value) < _LARGEST_VALUE and abs(time_s) < _LATEST_S else None

    def _seconds(self, text: str) -> float:
        if ":" not in text:
            return float(text)
        moment = datetime.fromisoformat(text)
        self.has_dates = True
        return (moment if moment.tzinfo else moment.replace(tzinfo=self._zone)).timestamp()

    def time_blocks(
        self, batches: Iterator[tuple[FloatArray, FloatArray]], rate_hz: float | None
    ) -> tuple[float, float | None, Iterator[Block]] | None:
        """The rate, the Unix time of the first sample if stamps give it, and the blocks; None if too few come."""
        ordered, opening = self._in_order(batches), []
        for batch in ordered:
            opening.append(batch)
            if batch[0][-1] - opening[0][0][0] >= EPOCH_S or sum(len(b[0]) for b in opening) > _MOST_OPENING_SAMPLES:
                break
        if not opening:
            return None
        times_s = np.concatenate([times_s for times_s, _ in opening])
        # Exactly the first epoch, so that the rate does not depend on how the lines were grouped.
        steps_s = np.diff(times_s[: max(_STRAY_LINES, np.searchsorted(times_s, times_s[0] + EPOCH_S))])
        usual_s = np.median(steps_s)
        jitter_s = float(np.median(np.abs(steps_s - usual_s)))
        if rate_hz is None:
            rate_hz = float(1 / steps_s[steps_s <= max(1.5 * usual_s, usual_s + 6 * jitter_s)].mean())
            rate_hz = float(round(rate_hz)) if abs(round(rate_hz) / rate_hz - 1) < 1e-4 else round(rate_hz, 4)
        origin_s = float(times_s[0]) if self.has_dates or times_s[0] >= _EARLIEST_UNIX_S else None
        return rate_hz, origin_s, _space_evenly(chain(opening, ordered), float(times_s[0]), rate_hz, jitter_s)

    def _in_order(self, batches: Iterator[tuple[FloatArray, FloatArray]]) -> Iterator[tuple[FloatArray, FloatArray]]:
        """Drop stamps that go back, and those that leap ahead without the next lines following them."""
        last_s, held = -np.inf, list[tuple[float, float]]()
        for times_s, values in batches:
            kept = []
            for row in zip(times_s.tolist(), values.tolist(), strict=True):
                if 0 < row[0] - last_s <= LONGEST_BRIDGE_S:
                    self.malformed += len(held)
                    held, last_s = [], row[0]
                    kept.append(row)
                elif row[0] <= last_s:
                    self.malformed += 1
                elif held and not 0 < row[0] - held[-1][0] <= LONGEST_BRIDGE_S:
                    self.malformed += len(held)
                    held = [row]
                else:
                    held.append(row)
                    if len(held) == _STRAY_LINES:
                        kept += held
                        held, last_s = [], row[0]
            if kept:
                columns = np.array(kept).T
                yield columns[0], columns[1].astype(np.float32)
        self.malformed += len(held)


def _space_evenly(
    batches: Iterable[tuple[FloatArray, FloatArray]], zero_s: float, rate_hz: float, jitter_s: float
) -> Iterator[Block]:
    """As the file readers do: believe the order of the samples, bridge short holes, and leave longer ones missing."""
    period_s = 1 / rate_hz
    start_s, count, last_s, last_value = 0.0, 0, -np.inf, 0.0
    for times_s, values in batches:
        times_s = times_s - zero_s
        while len(values):
            steps_s = np.diff(times_s, prepend=last_s)
            gaps = steps_s > period_s + LONGEST_BRIDGE_S
            holes = (steps_s > max(1.5 * period_s, period_s + 6 * jitter_s)) & ~gaps
            places = np.cumsum(np.where(holes, np.round(steps_s * rate_hz), 1))
            gaps |= np.abs(start_s + (count + places - 1) * period_s - times_s) > _LARGEST_DRIFT_S
            if gaps[0]:
                start_s, count, last_s = float(times_s[0]), 0, float(times_s[0]) - period_s
                continue
            end = int(gaps.argmax()) if gaps.any() else len(values)
            filled = np.interp(np.arange(places[end - 1]) + 1, np.r_[0, places[:end]], np.r_[last_value, values[:end]])
            yield Block(start_s + count * period_s, filled.astype(np.float32))
            count, last_s, last_value = count + len(filled), times_s[end - 1], values[end - 1]
            times_s, values = times_s[end:], values[end:]
