"""miniSEED from a seismometer under a bed, through pymseed. Only one channel is decoded."""

from collections.abc import Iterator, Sequence
from datetime import UTC
from typing import Any

import numpy as np
import pymseed

from sleeplib.errors import InputError
from sleeplib.io.parts import Options, Part, from_unix
from sleeplib.io.sources import Source
from sleeplib.io.timing.blocks import Timeline

_BATCH_SAMPLES = 2**20


def _records(sources: Sequence[Source], damaged: set[str], channel: str | None = None) -> Iterator[Any]:
    for source in sources:
        size = 0
        try:
            with source.open() as file:
                for record in pymseed.MS3Record.from_filelike(file):
                    size += record.reclen
                    if record.samprate > 0 and record.samplecnt > 0 and channel in (None, record.sourceid):
                        if channel:
                            record.unpack_data()
                        yield record
        except (pymseed.MiniSEEDError, EOFError, ValueError):
            damaged.add(source.name)
        if source.path and size < source.size:
            damaged.add(source.name)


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
    channel = _choose(rates_hz, options.columns.get("vibration"), name)
    timeline, origin_ns, level = Timeline("vibration"), None, None
    starts_ns: list[int] = []
    pages: list[Any] = []

    def flush() -> None:
        if pages:
            lengths, starts_s = np.array([len(page) for page in pages]), (np.array(starts_ns) - origin_ns) / 1e9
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
    if origin_ns is None or not (signal := timeline.finish()):
        raise InputError(
            f"The channel {_code(channel)} of {name} has no intact samples. Choose another with --columns."
        )
    part = Part("miniseed", from_unix(origin_ns // 10**9, UTC), signals={"vibration": signal}, placement="bed")
    part.warnings += [
        f"{each} is truncated or damaged. It was read as far as it is intact." for each in sorted(damaged)
    ]
    part.warnings += timeline.repairs()
    if len(rates_hz) > 1:
        part.assumptions.append(
            f"Of the channels {', '.join(map(_code, rates_hz))}, {channel.removeprefix('FDSN:')} was read. "
            "Choose another with --columns vibration=CHANNEL."
        )
    return part
