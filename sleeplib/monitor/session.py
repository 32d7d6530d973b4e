"""One run of the monitor: from a source, through the buffer, to the log and on to a database."""

import hashlib
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from datetime import UTC, datetime
from itertools import chain
from pathlib import Path
from threading import Event
from typing import NamedTuple
from uuid import uuid4

import numpy as np
import pandas as pd

from sleeplib.core import EPOCH_S, Block
from sleeplib.errors import InputError
from sleeplib.files.ownership import refuse_overwriting
from sleeplib.monitor.buffer import SampleBuffer
from sleeplib.monitor.influx import Database, Forwarder, check_name
from sleeplib.monitor.log import NUMBER_FIELDS, Reading, ReadingLog
from sleeplib.monitor.sources import Source, SourceOptions, Stream

_WARN_EVERY_S = 60.0


def _say(message: str) -> None:
    with suppress(OSError):  # a closed terminal must not stop the recording
        print(message, file=sys.stderr, flush=True)


def _name_stream(stream: Stream) -> tuple[str, Iterator[Block]]:
    """Undated samples are known again by their first epoch. Also returns the blocks, none of them used up."""
    opening, length = [np.empty(0, dtype=np.float32)], round(EPOCH_S * stream.rate_hz)
    held = []
    for block in stream.blocks:
        held.append(block)
        opening.append(block.values)
        if sum(map(len, opening)) >= length:
            break
    samples = np.concatenate(opening)[:length].astype(np.float32)
    # A sensor at rest on one value starts every stream alike.
    salt = "" if len(np.unique(samples)) > 1 else stream.file_id or uuid4().hex
    return hashlib.sha256(samples.tobytes() + salt.encode()).hexdigest()[:16], chain(held, stream.blocks)


def _read_blocks(
    blocks: Iterator[Block], rate_hz: float, new_buffer: Callable[[float], SampleBuffer], is_over: Callable[[], bool]
) -> Iterator[pd.DataFrame]:
    """After a gap, reading resumes on the grid of epochs, by the rule of ``Signal.runs``."""
    buffer, end_s, skip = None, 0.0, 0
    for block in blocks:
        if buffer is None or abs(block.start_s - end_s) > 0.5 / rate_hz:
            if buffer:
                yield buffer.finish()
            start_s = max(0.0, float(np.ceil(block.start_s / EPOCH_S - 0.01)) * EPOCH_S)
            buffer, skip = new_buffer(start_s), max(0, round((start_s - block.start_s) * rate_hz))
        yield buffer.add(block.values[skip:])
        end_s, skip = block.start_s + len(block.values) / rate_hz, max(0, skip - len(block.values))
    if buffer and is_over():
        yield buffer.finish()


class _Timing(NamedTuple):
    origin_s: float
    name: str | None = None  # of a stream that nothing dates
    opening: str | None = None  # of a stream that --start dates


def _time_stream(
    stream: Stream, options: SourceOptions, log: ReadingLog, is_first: bool, say: Callable[[str], None]
) -> tuple[_Timing, Iterator[Block]]:
    """When the first sample was taken. ``--start`` is not believed if other samples in the log start at that time."""
    if stream.origin_s is not None:
        return _Timing(stream.origin_s), stream.blocks
    began_s, given_s = round(time.time(), 3), options.origin_s(None)
    name, blocks = _name_stream(stream)
    if given_s is not None:
        logged = log.openings_at(given_s)
        # 0.2.0 noted no openings. The file that it was reading is most likely the one that we are given.
        if not logged or name in logged or (logged == {None} and stream.file_id and is_first):
            return _Timing(given_s, opening=name), blocks
        clash = f"{log.path} has other samples of this bed that start at {options.start}."
        if stream.file_id and not options.follow:
            raise InputError(f"{clash} Give these their own --start, --bed or --out.")
        say(f"{clash} These are new, so they are timed from when they were first read, as without --start.")
    return _Timing(log.origins_s.get(name, began_s), name), blocks


def _read_stream(
    stream: Stream, timing: _Timing, log: ReadingLog, paper: bool, stop: Event, say: Callable[[str], None]
) -> Iterator[list[Reading]]:
    """The readings that the log lacks, a list for each block."""
    origin_s, name, opening = timing
    has_told = False

    def is_wanted(start_s: float) -> bool:
        nonlocal has_told
        is_logged = log.holds(name, origin_s + start_s)
        if is_logged and not has_told:
            has_told = True
            say(f"Samples are passed over for as long as {log.path} has readings for their time.")
        return not is_logged

    def new_buffer(start_s: float) -> SampleBuffer:
        return SampleBuffer(stream.rate_hz, start_s, paper=paper, is_wanted=is_wanted)

    def describe(epoch: Reading) -> Reading:
        moment = datetime.fromtimestamp(round(origin_s + epoch["start_s"], 3), UTC)
        return {
            "time": moment.isoformat(timespec="milliseconds"),
            "stream": name,
            **({"opening": opening} if opening else {}),
            "method": "bedvibration" if paper else "sleeplib",
            **{key: epoch[key] for key in ("start_s", "status", "occupancy")},
            **{
                key: float(f"{epoch[key]:.6g}") if np.isfinite(epoch.get(key, np.nan)) else None
                for key in NUMBER_FIELDS
            },
        }

    # A file that is left half read will be read again, and its last epochs then have the samples that follow them.
    for epochs in _read_blocks(
        stream.blocks, stream.rate_hz, new_buffer, lambda: not (stop.is_set() and stream.file_id)
    ):
        yield [describe(epoch) for epoch in epochs.to_dict("records")]


def _summarise(reading: Reading) -> str:
    heart, breathing = (f"{reading[key]:.0f}" if reading[key] else "-" for key in ("heart_rate", "respiratory_rate"))
    return f"{reading['time']}  {reading['status']:9}  heart {heart:>3}/min  breathing {breathing:>2}/min"


def run_monitor(
    name: str,
    options: SourceOptions,
    out: Path,
    *,
    bed: str = "bed",
    paper: bool = False,
    database: Database | None = None,
    stop: Event | None = None,
    say: Callable[[str], None] = _say,
) -> None:
    """Read until the source ends or ``stop`` is set. ``paper`` chooses the paper's rates over the project's."""
    check_name(bed)
    stop = stop or Event()
    source, added, streams, warned, warned_s = Source(name, options, stop), 0, 0, 0, -np.inf
    refuse_overwriting([] if name == "-" else [Path(name)], [out])
    with ExitStack() as stack:
        log = stack.enter_context(closing(ReadingLog(out, bed)))
        forwarder = Forwarder(log, database, say) if database else None
        if forwarder:
            stack.callback(forwarder.stop)
        for stream in source.streams():
            streams += 1
            for warning in source.warnings:
                say(warning)
            timing, blocks = _time_stream(stream, options, log, streams == 1, say)
            for readings in _read_stream(replace(stream, blocks=blocks), timing, log, paper, stop, say):
                if readings:
                    log.append(readings)
                    added += len(readings)
                    say(_summarise(readings[-1]))
                if source.malformed > warned and time.monotonic() - warned_s > _WARN_EVERY_S:
                    warned, warned_s = source.malformed, time.monotonic()
                    say(f"Malformed lines skipped so far: {warned}.")
        say(f"Readings added to {out}: {added}. Malformed lines skipped: {source.malformed}.")
        if forwarder:
            forwarder.close()
    if source.malformed and not streams and not stop.is_set():
        raise InputError("The source held no usable sample. Times must rise from line to line, in seconds or ISO 8601.")
