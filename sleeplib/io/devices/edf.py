"""EDF, EDF+ and BDF, through edfio. It is given the data records a piece at a time, under the file's own header."""

import re
import warnings
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime
from typing import Any

import edfio
import numpy as np

from sleeplib.errors import InputError
from sleeplib.io import cleaning
from sleeplib.io.parts import Options, Part
from sleeplib.io.sources import Source
from sleeplib.io.tables import columns
from sleeplib.io.tables.dialects import PLAIN
from sleeplib.io.timing.blocks import Timeline
from sleeplib.io.timing.dates import parse_offset
from sleeplib.io.units import SIZE

_PIECE_BYTES = 2**23
# A sleep laboratory's "Temp" channel is its airflow sensor.
_CHANNELS = replace(
    PLAIN,
    channels=tuple(each for each in PLAIN.channels if each.sensor not in ("temperature", "heading", "heart_rate")),
)


def _open(header: bytes, records: bytes = b"") -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the header's count of records is not that of a piece
        read = edfio.read_bdf if header[0] == 0xFF else edfio.read_edf
        return read(header + records, header_encoding="latin-1")


def _pieces(source: Source, skip: int, record_bytes: int) -> Iterator[bytes]:
    rest = b""
    for piece in source.pieces(_PIECE_BYTES):
        rest, skip = rest + piece[skip:], 0
        if whole := len(rest) // record_bytes * record_bytes:
            yield rest[:whole]
            rest = rest[whole:]


def read_edf(source: Source, options: Options) -> Part:
    count = int(source.head[252:256])
    header, name = source.head[: 256 * (count + 1)], source.name
    labels = [header[256 + 16 * index :][:16].strip() for index in range(count)]
    sizes = [
        int(header[256 + 216 * count + 8 * index :][:8]) * (3 if header[0] == 0xFF else 2) for index in range(count)
    ]
    record_bytes, record_s = sum(sizes), float(header[244:252])
    if not (0 < record_bytes < 2**28 and min(sizes) >= 0 and record_s > 0):
        raise InputError(f"{name} holds no signals, perhaps only annotations. Give the recording itself.")
    notes_at = next(
        (sum(sizes[:index]) for index, label in enumerate(labels) if label.endswith(b"DF Annotations")), None
    )

    channels = _open(header, bytes(record_bytes)).signals
    names = [f"{channel.label} [{channel.physical_dimension}]" for channel in channels]
    sensors = columns.find_sensors(names, _CHANNELS, name, options.columns)
    if options.placement == "bed" and len(channels) == 1:
        sensors = {"vibration": columns.Found((0,))}
    if not sensors.keys() - {"light"}:
        raise columns.no_sensor_error([channel.label for channel in channels], name)
    for sensor, found in sensors.items():
        if len({channels[column].sampling_frequency for column in found.columns}) > 1:
            raise InputError(f"The axes of the {sensor} in {name} differ in rate. Choose others with --columns.")

    timelines, done = {sensor: Timeline(sensor) for sensor in sensors}, 0
    for records in _pieces(source, len(header), record_bytes):
        starts_s = (done + np.arange(len(records) // record_bytes)) * record_s
        done += len(starts_s)
        if notes_at is not None:  # each record of EDF+ starts its annotations with its own time
            stamps = [
                re.match(rb"[-+]\d+\.?\d*", records[at : at + 24]) for at in range(notes_at, len(records), record_bytes)
            ]
            starts_s = np.array([float(stamp[0]) for stamp in stamps if stamp]) if all(stamps) else starts_s
        decoded = _open(header, records).signals
        for sensor, found in sensors.items():
            values = np.column_stack([decoded[column].data for column in found.columns]).astype(np.float32)
            if not np.isfinite(values).all():
                raise ValueError("its ranges are not numbers")
            lengths = np.full(len(starts_s), len(values) // len(starts_s))
            values = values if len(found.columns) == 3 else values[:, 0]
            timelines[sensor].add_pages(starts_s, lengths, values, lengths[0] / record_s)

    day, month, year, *clock = (int(header[at : at + 2]) for at in (168, 171, 174, 176, 179, 182))
    part = Part("edf", datetime(year + (1900 if year >= 85 else 2000), month, day, clock[0], clock[1], clock[2]))
    if (zone := re.search(rb"TZ=([-+][\d:]+)", header[88:168])) and (offset := parse_offset(zone[1].decode())):
        part.place_in(offset)
    if b"faros" in header[88:168].lower() or (b"ECG" in labels and "acceleration" in sensors and count <= 8):
        part.placement = "chest"  # an ECG recorder
    if done < (stated := int(header[236:244])) or source.cut_short:
        part.warnings.append(f"{name} is truncated: {done:,} of {max(stated, done + 1):,} data records are whole.")
    part.signals = {sensor: signal for sensor, timeline in timelines.items() if (signal := timeline.finish())}
    for sensor, signal in part.signals.items():
        if sensor in columns.MOTION:
            unit = options.units.get("acceleration") or sensors[sensor].unit
            cleaning.scale(signal, SIZE[unit or cleaning.guess_acceleration_unit(signal, name, part)])
        elif sensor == "gyroscope":
            unit = options.units.get(sensor) or sensors[sensor].unit
            cleaning.scale(signal, SIZE[unit or cleaning.guess_gyroscope_unit(signal, part)])
    return part
