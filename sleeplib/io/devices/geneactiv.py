"""GENEActiv .bin: a text header, then pages of 300 samples in hexadecimal.

Decoded here, a piece at a time, because actfast holds the whole file and a timestamp for each sample.
The tests compare the two sample for sample.
"""

import binascii
import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from sleeplib.core import GRAVITY_MS2, FloatArray, IntArray
from sleeplib.errors import InputError
from sleeplib.io.cleaning import parse_axes
from sleeplib.io.parts import UNIX_EPOCH, Options, Part, from_unix
from sleeplib.io.sources import Source
from sleeplib.io.tables.dialects import GENEACTIV_AXES
from sleeplib.io.timing.blocks import Timeline
from sleeplib.io.timing.dates import parse_offset
from sleeplib.io.timing.jumps import Jumps

_MARK = b"Recorded Data"
_PAGE_SAMPLES = 300
_PAGE_DIGITS = 12 * _PAGE_SAMPLES
_PIECE_BYTES = 2**20
_HEAD_BYTES = 400
_SLEW = 0.002
_HEAD = re.compile(
    rb"Page Time:(\d{4}-\d\d-\d\d \d\d:\d\d):(\d\d)[:.](\d{3})[^T]{0,99}Temperature:(-?\d+(?:[.,]\d+)?)?"
    rb"[^M]{0,99}Measurement Frequency:[^\n]{0,99}\n"
)
# Matches at every mark, so that a page which is not as it should be shows as empty fields.
_WHOLE_PAGE = re.compile(
    _MARK + rb"(?:[^PR]{0,%d}%s(.{%d}))?" % (_HEAD_BYTES // 2, _HEAD.pattern, _PAGE_DIGITS), re.DOTALL
)


def _whole_pages(source: Source) -> Iterator[bytes]:
    rest = b""
    for piece in source.pieces(_PIECE_BYTES):
        end = piece.rfind(_MARK)
        if end >= 0:
            yield rest + memoryview(piece)[:end]
        rest = piece[end:] if end >= 0 else rest[-_PIECE_BYTES:] + piece
    yield rest


@lru_cache(maxsize=16)
def _minute_s(text: bytes) -> float:
    return (datetime.fromisoformat(text.decode()) - UNIX_EPOCH).total_seconds()


@lru_cache(maxsize=1024)
def _celsius(text: bytes) -> float:
    return float((text or b"nan").replace(b",", b"."))


class _Pages(NamedTuple):
    starts_s: FloatArray
    celsius: list[float]
    lengths: IntArray  # in samples
    samples: bytes
    begun: int  # readable or not


def _gather(found: list[tuple[bytes, ...]], begun: int) -> _Pages:
    minutes, seconds, millis, celsius, digits = zip(*found, strict=True) if found else [()] * 5
    return _Pages(
        np.array([*map(_minute_s, minutes)]) + [*map(int, seconds)] + np.array([*map(int, millis)]) / 1000,
        [*map(_celsius, celsius)],
        np.array([*map(len, digits)]) // 12,
        b"".join(map(binascii.unhexlify, digits)),
        begun,
    )


def _salvage(text: bytes) -> _Pages:
    """The whole samples of each readable page, looked at one by one."""
    pages = text.split(_MARK)[1:]
    readable: list[tuple[bytes, ...]] = []
    for page in pages:
        if head := _HEAD.search(page, 0, _HEAD_BYTES):
            digits = page[head.end() :][:_PAGE_DIGITS].partition(b"\n")[0]
            fields = (*head.groups(b""), digits[: len(digits) // 12 * 12])
            with suppress(ValueError):
                readable += [fields] if _gather([fields], 1).samples else []
    return _gather(readable, len(pages))


def _parse(text: bytes) -> _Pages:
    found = _WHOLE_PAGE.findall(text)
    try:
        return _gather(found, len(found))
    except ValueError:
        return _salvage(text)


def _decode(samples: bytes, tables: FloatArray, axes: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Acceleration and light from 48-bit samples: 12 bits each of x, y and z, then 10 of light.

    ``tables`` give each field's value for any 16 bits that hold it, and ``axes`` turns them on the way.
    """
    count = len(samples) // 6
    words = [np.ndarray(count, "<u2", samples, offset, (6,)) for offset in (0, 1, 3, 4)]
    acceleration = np.empty((count, 3), np.float32)
    for axis, row in enumerate(axes):
        field = int(np.abs(row).argmax())
        np.multiply(tables[field].take(words[field], mode="wrap"), row[field], out=acceleration[:, axis])
    return acceleration, tables[3].take(words[3], mode="wrap")


def _tables(header: dict[str, str]) -> FloatArray:
    bits = np.arange(2**16, dtype=np.uint16).byteswap()
    counts = {"x": bits.view(np.int16) >> 4, "y": (bits << 4).view(np.int16) >> 4, "z": bits.view(np.int16) >> 4}
    lines = [
        (100.0 * counts[axis] - int(header[f"{axis} offset"])) * (GRAVITY_MS2 / int(header[f"{axis} gain"]))
        for axis in "xyz"
    ]
    light = ((bits & 0xFFF) >> 2).astype(float)
    if header.get("Device Model", "").startswith(
        "1.2"
    ):  # its steps widen with the light, as the maker's GENEAcore has it
        light = np.interp(light, [0, 256, 512, 768, 1024], [0, 256, 768, 1792, 5888])
    return np.array([*lines, light * (float(header["Lux"]) / float(header["Volts"]))], np.float32)


def _between_seconds(stamps_s: FloatArray, page_s: float, before: tuple[float, float]) -> FloatArray:
    """When pages start that are stamped in whole seconds. ``before`` is the stamp and the start of the previous page.

    Each follows the last without a seam. A clock that drifts away from the samples is followed slowly.
    """
    (last_stamp_s, start_s), starts_s = before, []
    for page, stamp_s in enumerate(stamps_s.tolist()):
        late_s = stamp_s - (start_s + page_s)
        if abs(stamp_s - last_stamp_s - page_s) > 1.001 or abs(late_s) > 2:
            ahead_s = stamps_s[page : page + 10] - stamp_s  # no page starts before its stamp, which fixes the fraction
            ahead_s -= page_s * np.arange(len(ahead_s))
            start_s = stamp_s + ahead_s[ahead_s < 0.999].max()
        else:
            start_s += page_s * (1 + _SLEW * (late_s > 0.001) - _SLEW * (late_s < -0.999))
        last_stamp_s = stamp_s
        starts_s.append(start_s)
    return np.array(starts_s)


def read_geneactiv(source: Source, options: Options) -> Part:
    text = source.head.split(_MARK)[0].decode("latin-1").replace("\0", "")
    header = {key.strip(): value.strip() for key, value in re.findall(r"^([^:\n]+):(.*)$", text, re.MULTILINE)}
    try:
        rate_hz = float(header["Measurement Frequency"].split()[0].replace(",", "."))
        tables = _tables(header)
        if not (1 <= rate_hz <= 2000 and np.isfinite(tables).all()):
            raise ValueError(rate_hz)
    except (KeyError, IndexError, ValueError, ZeroDivisionError) as error:
        raise InputError(f"The header of {source.name} lacks its rate or calibration. Extract it again.") from error

    part = Part("geneactiv-bin", axes=GENEACTIV_AXES, turned=True, senses_gravity=True)
    part.note_location(header.get("Device Location Code", ""))
    part.device, part.person = header.get("Device Unique Serial Code", ""), header.get("Subject Code", "")
    page_s = _PAGE_SAMPLES / rate_hz
    if abs(round(page_s, 1) / page_s - 1) < 0.001:  # 85.7 Hz stands for 300 samples in 3.5 s
        page_s = round(page_s, 1)
        rate_hz = _PAGE_SAMPLES / page_s
    may_be_rounded = bool(page_s % 1) or header.get("Device Model", "").startswith("1.2")
    jumps, previous = Jumps(source.name, "page"), (-np.inf, -np.inf)
    timelines = {sensor: Timeline(sensor) for sensor in ("acceleration", "light", "temperature")}
    origin_s, seen, whole = None, 0, 0
    axes = parse_axes(options.axes or GENEACTIV_AXES)
    temperatures = []
    for pages in map(_parse, _whole_pages(source)):
        seen += pages.begun
        if not pages.samples:
            continue
        starts_s, lengths = pages.starts_s, pages.lengths
        whole += int((lengths == _PAGE_SAMPLES).sum())
        origin_s = np.floor(starts_s[0]) if origin_s is None else origin_s
        starts_s = (starts_s - origin_s).round(3)
        if may_be_rounded := may_be_rounded and not (starts_s % 1).any():
            stamps_s, starts_s = starts_s, _between_seconds(starts_s, page_s, previous)
            previous = stamps_s[-1], starts_s[-1]
        acceleration, light = _decode(pages.samples, tables, axes)
        timelines["acceleration"].add_pages(starts_s, lengths, acceleration, rate_hz)
        timelines["light"].add_pages(starts_s, lengths, light, rate_hz)
        temperatures.append(np.array([starts_s, pages.celsius]))
    if origin_s is None:
        raise InputError(f"{source.name} has a GENEActiv header but no samples. Extract it again.")
    times_s, celsius = np.hstack(temperatures)
    jumps.see(times_s)
    timelines["temperature"].add_rows(times_s[np.isfinite(celsius)], celsius[np.isfinite(celsius)])

    stated = int(pages_text) if (pages_text := header.get("Number of Pages", "")).isdecimal() else seen
    if whole < max(stated, seen):
        part.warnings.append(
            f"{source.name} is truncated or damaged: {whole:,} of {max(stated, seen):,} pages are whole."
        )
    part.origin = from_unix(origin_s)
    if zone := parse_offset(header.get("Time Zone", "")):
        part.place_in(zone)
    jumps.finish(part, timelines)
    return part
