"""Standard input, a growing file or a recording, each as a stream of blocks."""

import os
import select
import sys
import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime, tzinfo
from itertools import chain
from pathlib import Path
from threading import Event
from typing import Any
from zoneinfo import ZoneInfo

from sleeplib import io
from sleeplib.bedvibration.signs import LEAST_RATE_HZ
from sleeplib.core import Block, FloatArray, Signal
from sleeplib.errors import InputError
from sleeplib.monitor.lines import LineParser, is_bare_column

_CHUNK_BYTES = 2**20
_REPLAY_BLOCK_S = 1800.0
_POLL_S = 0.2
_HIGHEST_RATE_HZ = 20_000.0


@dataclass(frozen=True)
class SourceOptions:
    follow: bool = False
    rate_hz: float | None = None
    start: str | None = None
    timezone: str | None = None
    speed: float | None = None

    def __post_init__(self) -> None:
        if self.rate_hz is not None and not LEAST_RATE_HZ <= self.rate_hz <= _HIGHEST_RATE_HZ:
            raise InputError(f"--rate must be from {LEAST_RATE_HZ:g} to {_HIGHEST_RATE_HZ:g} Hz, not {self.rate_hz:g}.")
        if self.speed is not None and not self.speed > 0:
            raise InputError(f"--speed must be above 0, not {self.speed:g}.")
        self.origin_s(None)

    def zone(self) -> tzinfo | None:
        try:
            return ZoneInfo(self.timezone) if self.timezone else None
        except (KeyError, ValueError, OSError) as error:
            raise InputError(f"{self.timezone!r} is not a time zone. Use a name such as Europe/London.") from error

    def origin_s(self, start: datetime | None) -> float | None:
        """The Unix time of the first sample: the source's own ``start``, or else the option's."""
        zone = self.zone()
        try:
            start = start or (datetime.fromisoformat(self.start) if self.start else None)
            return None if start is None else (start if start.tzinfo else start.replace(tzinfo=zone)).timestamp()
        except (ValueError, OverflowError) as error:
            raise InputError(f"--start {self.start!r} is not a time. Write it as 2025-03-01T22:30:00Z.") from error


@dataclass(frozen=True, eq=False)
class Stream:
    """Blocks in time order, from zero. One that does not begin where the last ended follows a gap."""

    rate_hz: float
    origin_s: float | None  # Unix time, if the samples themselves tell it
    blocks: Iterator[Block]
    file_id: str | None  # None for samples that cannot be read a second time


class Source:
    """``streams`` yields one stream, and another each time that a followed file is replaced or emptied."""

    def __init__(self, name: str, options: SourceOptions, stop: Event) -> None:
        self.warnings: list[str] = []
        self._path = None if name == "-" else Path(name)
        self._options, self._stop, self._parser = options, stop, LineParser(options.zone())
        if self._path and not self._path.exists():
            raise InputError(f"{name} does not exist. Name a recording or a text file, or - for standard input.")

    @property
    def malformed(self) -> int:
        return self._parser.malformed

    def streams(self) -> Iterator[Stream]:
        if self._path is None:
            yield from self._text(self._read_pipe(sys.stdin.fileno()), None)
            return
        try:
            if self._path.is_dir() or (self._path.is_file() and not self._is_text(self._path)):
                yield self._replay(self._path)
                return
            while True:
                with self._path.open("rb", buffering=0) as file:
                    if not self._path.is_file():
                        yield from self._text(self._read_pipe(file.fileno()), None)
                        return
                    yield from self._text(self._read_file(self._path, file.fileno()), str(self._path.stat().st_ino))
                if not self._options.follow or self._stop.is_set():
                    return
        except OSError as error:
            raise InputError(f"Cannot read {self._path}: {error.strerror}.") from error

    def _is_text(self, path: Path) -> bool:
        with path.open("rb") as file:
            return self._options.follow or is_bare_column(file.read(4096))

    def _read_pipe(self, descriptor: int) -> Iterator[bytes]:
        while not self._stop.is_set():
            if select.select([descriptor], [], [], _POLL_S)[0]:
                if not (chunk := os.read(descriptor, _CHUNK_BYTES)):
                    return
                yield chunk

    def _read_file(self, path: Path, descriptor: int) -> Iterator[bytes]:
        while not self._stop.is_set():
            # Looked at before the read, so that what was written just before the file was replaced is not lost.
            try:
                now = path.stat()
                replaced = now.st_ino != os.fstat(descriptor).st_ino or now.st_size < os.lseek(
                    descriptor, 0, os.SEEK_CUR
                )
            except FileNotFoundError:
                replaced = False  # moved away, and its successor is yet to come
            if chunk := os.read(descriptor, _CHUNK_BYTES):
                yield chunk
            elif replaced or not self._options.follow:
                return
            else:
                time.sleep(_POLL_S)

    def _text(self, chunks: Iterator[bytes], file_id: str | None) -> Iterator[Stream]:
        rest = self._parser.parse(chunks)
        if (first := next(rest, None)) is None:
            return
        batches: Iterator[Any] = chain([first], rest)
        rate_hz = self._options.rate_hz
        if first[0] is None:
            if rate_hz is None:
                raise InputError("The lines carry no time. Give their sample rate with --rate.")
            blocks = _count_off((values for _, values in batches), rate_hz)
            yield Stream(rate_hz, None, self._pace(blocks, rate_hz), file_id)
        elif timed := self._parser.time_blocks(batches, rate_hz):
            rate_hz, origin_s, blocks = timed
            yield Stream(rate_hz, origin_s, self._pace(blocks, rate_hz), file_id)

    def _replay(self, path: Path) -> Stream:
        recording = io.read(path, placement="bed", rate_hz=self._options.rate_hz, timezone=self._options.timezone)
        signal = recording.require("vibration", "The monitor")
        self.warnings += recording.warnings
        blocks = self._pace(_cut_up(signal, _REPLAY_BLOCK_S), signal.rate_hz)
        origin_s = self._options.origin_s(recording.start) if recording.start else None
        return Stream(signal.rate_hz, origin_s, blocks, str(path.stat().st_ino))

    def _pace(self, blocks: Iterator[Block], rate_hz: float) -> Iterator[Block]:
        began_s, speed = time.monotonic(), self._options.speed
        for block in blocks:
            for piece in _cut_up(Signal(rate_hz, (block,)), max(1.0, _POLL_S * speed)) if speed else [block]:
                due_s = began_s + (piece.start_s + len(piece.values) / rate_hz) / speed if speed else 0.0
                while time.monotonic() < due_s and not self._stop.is_set():
                    time.sleep(min(_POLL_S, max(0.0, due_s - time.monotonic())))
                if self._stop.is_set():
                    return
                yield piece


def _count_off(batches: Iterable[FloatArray], rate_hz: float) -> Iterator[Block]:
    count = 0
    for values in batches:
        yield Block(count / rate_hz, values)
        count += len(values)


def _cut_up(signal: Signal, longest_s: float) -> Iterator[Block]:
    length = round(min(longest_s, _REPLAY_BLOCK_S) * signal.rate_hz)
    for block in signal.blocks:
        for first in range(0, len(block.values), length):
            yield Block(block.start_s + first / signal.rate_hz, block.values[first : first + length])
