"""One run of the monitor: from a source, through the buffer, to the log and on to a database."""

import hashlib
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, suppress
from datetime import UTC, datetime
from itertools import chain
from pathlib import Path
from threading import Event
from uuid import uuid4

import numpy as np
import pandas as pd

from sleeplib.core import EPOCH_S, Block
from sleeplib.errors import InputError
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


def _read_stream(stream: Stream, log: ReadingLog, paper: bool, stop: Event) -> Iterator[list[Reading]]:
    """The readings that the log lacks, a list for each block."""
    name, blocks, origin_s = None, stream.blocks, stream.origin_s
    if origin_s is None:
        began_s = time.time()
        name, blocks = _name_stream(stream)
        origin_s = log.origins_s.get(name, round(began_s, 3))

    def new_buffer(start_s: float) -> SampleBuffer:
        return SampleBuffer(stream.rate_hz, start_s, paper=paper, is_wanted=lambda s: not log.holds(name, origin_s + s))

    def describe(epoch: Reading) -> Reading:
        moment = datetime.fromtimestamp(round(origin_s + epoch["start_s"], 3), UTC)
        return {
            "time": moment.isoformat(timespec="milliseconds"),
            "stream": name,
            "method": "bedvibration" if paper else "sleeplib",
            **{key: epoch[key] for key in ("start_s", "status", "occupancy")},
            **{
                key: float(f"{epoch[key]:.6g}") if np.isfinite(epoch.get(key, np.nan)) else None
                for key in NUMBER_FIELDS
            },
        }

    # A file that is left half read will be read again, and its last epochs then have the samples that follow them.
    for epochs in _read_blocks(blocks, stream.rate_hz, new_buffer, lambda: not (stop.is_set() and stream.file_id)):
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
    with ExitStack() as stack:
        log = stack.enter_context(closing(ReadingLog(out, bed)))
        forwarder = Forwarder(log, database, say) if database else None
        if forwarder:
            stack.callback(forwarder.stop)
        for stream in source.streams():
            streams += 1
            for warning in source.warnings:
                say(warning)
            for readings in _read_stream(stream, log, paper, stop):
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
