"""Empatica EmbracePlus, through fastavro. Each Avro file holds about half an hour, and the files are joined."""

import io
import re
import zlib
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, timedelta, timezone
from typing import Any

import fastavro
import numpy as np

from sleeplib.core import GRAVITY_MS2, FloatArray, IntArray, Signal
from sleeplib.dsp import stored
from sleeplib.errors import InputError
from sleeplib.io.parts import Options, Part, from_unix
from sleeplib.io.sources import Source
from sleeplib.io.timing.blocks import Timeline

_PIECE_BYTES = 2**22
_MOST_SALVAGED_BYTES = 2**26
_FASTEST_TURN_RADS = 40.0
_SHORTEST_BEAT_NS = 10**8
_MAKERS_TABLE = re.compile(rb"[^\n]*(participant_full_id|timestamp_unix\W+timestamp_iso)")
_BLOCK_COUNTS = {"type": "record", "name": "Block", "fields": [{"name": name, "type": "long"} for name in "nb"]}


@dataclass(frozen=True, eq=False)
class _Page:
    """One sensor's samples in one file, in SI units."""

    start_us: int
    rate_hz: float
    values: FloatArray


@dataclass(frozen=True, eq=False)
class _Session:
    wearer: str
    utc_offset_s: int
    pages: dict[str, _Page]
    beats_ns: IntArray


def is_makers_table(source: Source) -> bool:
    """Whether this is one of the tables of Empatica's own estimates that come beside the raw files."""
    return bool(_MAKERS_TABLE.match(source.head[:1024]))


def _raw_fields(schema: Any) -> list[Any]:
    with suppress(KeyError, TypeError, StopIteration):
        return list(next(field for field in schema["fields"] if field["name"] == "rawData")["type"]["fields"])
    return []


def _open(content: bytes, name: str) -> tuple[Any, io.BytesIO]:
    reader = fastavro.reader(file := io.BytesIO(content))
    if not any(field["name"] == "accelerometer" for field in _raw_fields(reader.writer_schema)):
        raise InputError(f"{name} is an Avro file, but not an EmbracePlus's raw data. Export its samples as CSV.")
    return reader, file


def _salvage(content: bytes, name: str, most_sensors: int | None = None) -> dict[str, Any] | None:
    """The first record of a file that is cut short, with those of its sensors that are whole."""
    reader, file = _open(content, name)
    schema = {key: reader.writer_schema[key] for key in ("type", "name", "fields")}
    at = [field["name"] for field in schema["fields"]].index("rawData")
    raw, sensors = schema["fields"][at], _raw_fields(schema)[:most_sensors]
    with suppress(Exception):
        fastavro.schemaless_reader(file, _BLOCK_COUNTS)
        block = file.read()
        if reader.codec == "deflate":
            block = zlib.decompressobj(-15).decompress(block, _MOST_SALVAGED_BYTES)
        for count in range(len(sensors), -1, -1):
            fields = [*schema["fields"][:at], raw | {"type": raw["type"] | {"fields": sensors[:count]}}]
            with suppress(EOFError, IndexError):
                record: Any = fastavro.schemaless_reader(io.BytesIO(block), schema | {"fields": fields})
                return dict(record)
    return None


def _wearer(record: dict[str, Any]) -> str:
    participant = (record.get("enrollment") or {}).get("participantID")
    return f"participant {participant or 'unknown'} with watch {record.get('deviceSn') or 'unknown'}"


def wearer(source: Source) -> str | None:
    """The participant and the watch, from the beginning of the file alone; None if it does not say."""
    with suppress(Exception):
        return _wearer(record) if (record := _salvage(source.head, source.name, 0)) else None
    return None


def _motion(sensor: str, fields: dict[str, Any]) -> FloatArray:
    scale = fields["imuParams"]
    step = scale.get("conversionFactor") or (
        (scale["physicalMax"] - scale["physicalMin"]) / (scale["digitalMax"] - scale["digitalMin"])
    )
    if not 0 < step < np.inf:
        raise ValueError("it states no scale")
    if sensor == "acceleration":
        step *= GRAVITY_MS2
    elif step * 2**15 > _FASTEST_TURN_RADS:  # the schema says rad/s, but such a range can only be in deg/s
        step *= np.pi / 180
    return np.column_stack([np.array(fields[axis], np.int32) for axis in "xyz"]).astype(np.float32) * np.float32(step)


def _session(record: dict[str, Any]) -> _Session:
    raw, pages = record["rawData"], {}
    for sensor, key in (("acceleration", "accelerometer"), ("gyroscope", "gyroscope"), ("temperature", "temperature")):
        fields = raw.get(key) or {}
        if len(fields.get("x") or fields.get("values") or ()) < 2:
            continue
        if not (0 < fields["samplingFrequency"] < np.inf and fields["timestampStart"] > 0):
            raise ValueError(f"its {sensor} has no rate or no start")
        values = np.array(fields["values"], np.float32) if sensor == "temperature" else _motion(sensor, fields)
        if np.isfinite(values).all():
            pages[sensor] = _Page(fields["timestampStart"], fields["samplingFrequency"], stored.concatenate([values]))
    beats_ns = np.array((raw.get("systolicPeaks") or {}).get("peaksTimeNanos", ()), np.int64)
    return _Session(_wearer(record), record.get("timezone") or 0, pages, beats_ns)


def _sessions(source: Source, warnings: list[str]) -> Iterator[_Session]:
    """What can be read of one file. A damaged file costs its own half hour, and not the night."""
    content, whole = b"".join(source.pieces(_PIECE_BYTES)), 0
    try:
        for record in _open(content, source.name)[0]:
            yield _session(record)
            whole += 1
        if whole:
            return
    except (InputError, MemoryError):
        raise
    except Exception:
        with suppress(Exception):
            if not whole and (record := _salvage(content, source.name)) and (session := _session(record)).pages:
                yield session
                whole = 1
    lost = "only its first part was read" if whole else "it was left out"
    warnings.append(f"{source.name} is truncated or damaged, and {lost}. Download it again.")


def _join(sensor: str, pages: list[_Page], origin_us: int, part: Part) -> Signal | None:
    """Of pages that start together, which are copies of one file, the longest is kept."""
    pages = list({page.start_us: page for page in sorted(pages, key=lambda p: (p.start_us, len(p.values)))}.values())
    timeline = Timeline(sensor)
    rates_hz = np.array([page.rate_hz for page in pages])
    for same in np.split(np.arange(len(pages)), 1 + np.flatnonzero(np.abs(np.diff(rates_hz)) > 0.01 * rates_hz[1:])):
        starts_s = np.array([(pages[at].start_us - origin_us) / 1e6 for at in same])
        lengths = np.array([len(pages[at].values) for at in same])
        values = stored.concatenate([pages[at].values for at in same])
        timeline.add_pages(starts_s, lengths, values, float(np.median(rates_hz[same])))
    signal = timeline.finish()
    part.warnings += timeline.repairs() if sensor == "acceleration" else []
    return signal


def read_embrace(sources: Sequence[Source], options: Options) -> Part:
    part = Part("empatica-embraceplus", placement="wrist", senses_gravity=True)
    sessions: list[_Session] = []
    for source in sources:
        sessions += [session for session in _sessions(source, part.warnings) if session.pages]
        if sessions and sessions[-1].wearer != sessions[0].wearer:
            raise InputError(
                f"{source.name} is from {sessions[-1].wearer}, and other files are from {sessions[0].wearer}, so they "
                "are more than one recording. Name one participant's folder, or use `sleeplib cohort`."
            )
    if not sessions:
        return part
    by_start = {min(page.start_us for page in session.pages.values()): session for session in sessions}
    origin_us = min(by_start) // 10**6 * 10**6
    part.origin = from_unix(origin_us // 10**6, UTC)
    for start_us, session in sorted(by_start.items()):
        zone = timezone(timedelta(seconds=session.utc_offset_s))
        part.zone = part.zone or zone
        if zone != (part.zones[-1][1] if part.zones else part.zone):
            part.zones.append(((start_us - origin_us) / 1e6, zone))
    if copies := len(sessions) - len(by_start):
        part.warnings.append(f"Copies of other files were passed over: {copies:,}.")
    for sensor in ("acceleration", "gyroscope", "temperature"):
        pages = [session.pages.pop(sensor) for session in sessions if sensor in session.pages]
        if pages and (signal := _join(sensor, pages, origin_us, part)):
            part.signals[sensor] = signal
    beats_ns = np.sort(np.concatenate([session.beats_ns for session in sessions])) - origin_us * 1000
    if len(beats_ns):  # neighbouring files may both report the beats at their seam
        part.beats_s = beats_ns[np.r_[True, np.diff(beats_ns) > _SHORTEST_BEAT_NS]] / 1e9
    return part
