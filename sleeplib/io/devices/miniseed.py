"""miniSEED from a seismometer under a bed, through pymseed. Only one channel is decoded."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import UTC
from itertools import chain
from typing import IO, Any

import numpy as np
import pymseed

from sleeplib.errors import InputError
from sleeplib.io.formats import MINISEED_RECORD
from sleeplib.io.parts import Options, Part, from_unix
from sleeplib.io.sources import Source
from sleeplib.io.timing.blocks import Timeline
from sleeplib.io.timing.jumps import Jumps

_BATCH_SAMPLES = 2**20
_SEARCH_BYTES = 2**16


def _next_record(file: IO[bytes], first: int) -> int | None:
    """Where the next header lies, from this byte on."""
    while True:
        file.seek(first)
        piece = file.read(_SEARCH_BYTES)
        if found := re.search(MINISEED_RECORD, piece, re.DOTALL):
            return first + found.start()
        if len(piece) < _SEARCH_BYTES:
            return None
        first += _SEARCH_BYTES - 64


def _intact(source: Source, damaged: set[str], channel: str | None) -> Iterator[Any]:
    """The records with samples, decoded if they are of ``channel``. After a blank or damaged one, reading resumes."""
    at: int | None = 0
    with source.open() as file, suppress(EOFError):
        while at is not None:
            file.seek(at)
            with suppress(pymseed.MiniSEEDError, ValueError):
                for record in pymseed.MS3Record.from_filelike(file):
                    if record.samprate > 0 and record.samplecnt > 0 and channel in (None, record.sourceid):
                        if channel:
                            record.unpack_data()
                        yield record
                    at += record.reclen
            file.seek(at)
            if not file.read(1):
                return
            damaged.add(source.name)
            at = _next_record(file, at + 1)
    damaged.add(source.name)


def _records(sources: Sequence[Source], damaged: set[str], channel: str | None = None) -> Iterator[Any]:
    return chain.from_iterable(_intact(source, damaged, channel) for source in sources)


def _code(channel: str) -> str:
    return "".join(channel.split("_")[-3:])


def _choose(rates_hz: dict[str, float], wanted: str | None, name: str) -> str:
    """The channel that was asked for; else a vertical one, a geophone before an accelerometer, and the fastest."""
    if wanted is None:
        return max(rates_hz, key=lambda each: (each.endswith("Z"), _code(each)[1:2] in ("H", "L", "P"), rates_hz[each]))
    for channel in rates_hz:
        if wanted.upper() in (_code(channel).upper(), channel.upper()):
            return channel
    raise InputError(f"--columns names {wanted!r}, but {name} has the channels {', '.join(map(_code, rates_hz))}.")


def read_miniseed(sources: Sequence[Source], options: Options) -> Part:
    """Several files are the channels, or the days, of one station."""
    damaged: set[str] = set()
    name = sources[0].name
    rates_hz = {record.sourceid: record.samprate for record in _records(sources, damaged)}
    if not rates_hz:
        raise InputError(f"{name} is miniSEED, but has no intact record with samples. Copy it again.")
    stations = sorted({".".join(each.removeprefix("FDSN:").split("_")[:2]) for each in rates_hz})
    if len(sources) > 1 and len(stations) > 1 and "vibration" not in options.columns:
        raise InputError(
            f"The files beside {name} are from the stations {', '.join(stations[:5])}, and so more than one recording. "
            "Name one file, or use `sleeplib cohort`."
        )
    channel = _choose(rates_hz, options.columns.get("vibration"), name)
    timeline, origin_ns, level = Timeline("vibration"), None, None
    jumps = Jumps(name, "record", in_order=False)
    starts_ns: list[int] = []
    pages: list[Any] = []

    def flush() -> None:
        if pages:
            lengths, starts_s = np.array([len(page) for page in pages]), (np.array(starts_ns) - origin_ns) / 1e9
            jumps.see(starts_s)
            timeline.add_pages(starts_s, lengths, np.concatenate(pages), rates_hz[channel])
        starts_ns.clear()
        pages.clear()

    waiting = 0
    for record in _records(sources, damaged, channel):
        counts = np.asarray(record.np_datasamples, dtype=float)
        if not np.isfinite(counts).all() or not len(counts):
            continue
        if level is None:  # without its offset, a count is exact in float32
            origin_ns, level = record.starttime // 10**9 * 10**9, np.round(np.median(counts))
        starts_ns.append(record.starttime)
        pages.append((counts - level).astype(np.float32))
        if (waiting := waiting + len(counts)) > _BATCH_SAMPLES:
            flush()
            waiting = 0
    flush()
    part = Part("miniseed", from_unix((origin_ns or 0) // 10**9, UTC), placement="bed", device=channel)
    part.warnings += [
        f"{each} is truncated, damaged or blank in places. Its intact records were read." for each in sorted(damaged)
    ]
    jumps.finish(part, {"vibration": timeline})
    if not part.signals:
        raise InputError(
            f"The channel {_code(channel)} of {name} has no intact samples. Choose another with --columns."
        )
    if len(rates_hz) > 1:
        part.assumptions.append(
            f"Of the channels {', '.join(map(_code, rates_hz))}, {channel.removeprefix('FDSN:')} was read. "
            "Choose another with --columns vibration=CHANNEL."
        )
    return part
