"""EDF, EDF+ and BDF, through edfio. It is given the data records a piece at a time, under the file's own header."""

import re
import warnings
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime
from typing import Any

import edfio
import numpy as np

from sleeplib.core import FloatArray
from sleeplib.errors import InputError
from sleeplib.io import cleaning, pulse
from sleeplib.io.parts import PULSE, Options, Part, from_unix
from sleeplib.io.sources import Source
from sleeplib.io.tables import columns
from sleeplib.io.tables.dialects import HEART_RATE, PLAIN
from sleeplib.io.timing.blocks import Timeline
from sleeplib.io.timing.dates import parse_moment, parse_offset
from sleeplib.io.timing.jumps import Jumps
from sleeplib.io.units import size_of, split_name

_PIECE_BYTES = 2**23
_BLANK_YEARS = (1900, 1970, 1985, 2000, 2070)  # on whose first day anonymisers put a recording
# A sleep laboratory's "Temp" channel is its airflow sensor.
_CHANNELS = replace(
    PLAIN,
    channels=tuple(each for each in PLAIN.channels if each.sensor not in ("temperature", "heading", *PULSE)),
)
_ON_THE_TRUNK = r"\b(e[ck]g|abd|thor|chest|rip\b|effort)"
_LARGEST_WOBBLE_BPM = 2.0  # in a quarter of a second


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


def lay_out(source: Source) -> tuple[bytes, list[int]]:
    """The header, and the bytes that each channel has in a data record."""
    count = int(source.head[252:256])
    header = source.head[: 256 * (count + 1)]
    sizes = [
        int(header[256 + 216 * count + 8 * index :][:8]) * (3 if header[0] == 0xFF else 2) for index in range(count)
    ]
    if not (0 < sum(sizes) < 2**28 and min(sizes) >= 0 and float(header[244:252]) > 0):
        raise InputError(f"{source.name} holds no signals, perhaps only annotations. Give the recording itself.")
    return header, sizes


def _start(header: bytes) -> datetime | None:
    """None if the date was withheld, for which EDF+ prescribes 01.01.85, or is no date."""
    in_full = re.match(rb"Startdate (\d\d-[A-Za-z]{3}-\d{4})", header[88:168])
    try:
        if in_full and (moment := parse_moment(in_full[1].decode())):
            day = from_unix(moment.seconds)
        else:
            date, month, year = (int(header[at : at + 2]) for at in (168, 171, 174))
            day = datetime(year + (1900 if year >= 85 else 2000), month, date)
        start = day.replace(hour=int(header[176:178]), minute=int(header[179:181]), second=int(header[182:184]))
    except ValueError:
        return None
    is_blank = (day.month, day.day) == (1, 1) and day.year in _BLANK_YEARS
    return None if is_blank else start


def _begin_part(header: bytes, name: str) -> Part:
    part = Part("edf", _start(header), name=name)
    if part.origin is None:
        clock = header[176:184].decode("latin-1").replace(".", ":")
        told = f" Its header gives the time of day as {clock}." * bool(re.fullmatch(r"(?!00:00:00)[\d:]{8}", clock))
        part.assumptions.append(f"{name} has no date, as anonymised files have not: times count from its start.{told}")
    if (zone := re.search(rb"TZ=([-+][\d:]+)", header[88:168])) and (offset := parse_offset(zone[1].decode())):
        part.place_in(offset)
    part.person = header[8:88].decode("latin-1").strip()
    fields = header[88:168].decode("latin-1").split()
    part.device = fields[4] if len(fields) > 4 and fields[0] == "Startdate" else ""
    return part


def _pulse_channels(names: list[str]) -> list[int]:
    """Those that may hold a heart rate. A polygraph often has one from its ECG and one from its oximeter."""
    keys = map(split_name, names)
    return [at for at, (key, unit) in enumerate(keys) if re.fullmatch(f"{HEART_RATE}|pr", key) and "v" not in unit]


def _pulse_readings(starts_s: FloatArray, values: FloatArray, rate_hz: float) -> FloatArray:
    """Times and values, one a second at most. An oximeter's wave may be labelled "Pulse" too, and gives none."""
    lag = round(rate_hz / 4)
    if 0 < lag < len(values) and np.median(np.abs(values[lag:] - values[:-lag])) > _LARGEST_WOBBLE_BPM:
        return np.empty((2, 0))
    kept = np.arange(0, len(values), max(1, round(rate_hz)))
    kept = kept[pulse.is_reading(values[kept].round(1))]
    record, sample = np.divmod(kept, len(values) // len(starts_s))
    return np.array([starts_s[record] + sample / rate_hz, values[kept]])


def _add_pulse(part: Part, readings: dict[str, list[FloatArray]], span_s: tuple[float, float]) -> None:
    """From the channel with the most readings that a heart could give."""
    joined = {label: np.concatenate(pieces, axis=1) for label, pieces in readings.items()}
    low, high = pulse.HEART_RANGE_BPM
    label = max(joined, key=lambda label: ((joined[label][1] >= low) & (joined[label][1] <= high)).sum())
    times_s, rates_bpm = joined[label]
    kept = (times_s >= span_s[0]) & (times_s <= span_s[1])
    pulse.add_heart_rate(part, times_s[kept], rates_bpm[kept], f"the channel {label!r} of {part.name}")
    if len(joined) > 1 and "heart_rate" in part.signals:
        part.assumptions.append(f"The heart rate is that of the channel {label!r}. See --columns heart_rate=NAME.")


def read_edf(source: Source, options: Options) -> Part:
    (header, sizes), name = lay_out(source), source.name
    count, record_bytes, record_s = len(sizes), sum(sizes), float(header[244:252])
    labels = [header[256 + 16 * index :][:16].strip() for index in range(count)]
    part, jumps = _begin_part(header, name), Jumps(name, "record")
    part.columns = frozenset(label.decode("latin-1") for label in labels)
    notes_at = next(
        (sum(sizes[:index]) for index, label in enumerate(labels) if label.endswith(b"DF Annotations")), None
    )
    part.unread_s = source.skipped_rows * record_s if notes_at is None else 0.0

    channels = _open(header, bytes(record_bytes)).signals
    names = [f"{channel.label} [{channel.physical_dimension}]" for channel in channels]
    sensors = columns.find_sensors(names, _CHANNELS, name, options.columns)
    pulses = sensors.pop("heart_rate").columns if "heart_rate" in sensors else _pulse_channels(names)
    if options.placement == "bed" and len(channels) == 1:
        sensors, pulses = {"vibration": columns.Found((0,))}, ()
    if "ibi" in sensors:
        raise InputError(f"{name} is EDF, whose channels are no list of beats. Give --columns heart_rate=NAME instead.")
    if not pulses and not sensors.keys() - {"light"}:
        raise columns.no_sensor_error([channel.label for channel in channels], name)
    for sensor, found in sensors.items():
        if len({channels[column].sampling_frequency for column in found.columns}) > 1:
            raise InputError(f"The axes of the {sensor} in {name} differ in rate. Choose others with --columns.")

    timelines, done = {sensor: Timeline(sensor) for sensor in sensors}, 0
    readings: dict[str, list[FloatArray]] = {}
    for records in _pieces(source, len(header), record_bytes):
        starts_s = (done + np.arange(len(records) // record_bytes)) * record_s
        done += len(starts_s)
        if notes_at is not None:  # each record of EDF+ starts its annotations with its own time
            stamps = [
                re.match(rb"[-+]\d+\.?\d*", records[at : at + 24]) for at in range(notes_at, len(records), record_bytes)
            ]
            starts_s = np.array([float(stamp[0]) for stamp in stamps if stamp]) if all(stamps) else starts_s
        jumps.see(starts_s)
        decoded = _open(header, records).signals
        for channel in (decoded[column] for column in pulses):
            found_here = _pulse_readings(starts_s, channel.data, channel.sampling_frequency)
            readings.setdefault(channel.label, []).append(found_here)
        for sensor, found in sensors.items():
            values = np.column_stack([decoded[column].data for column in found.columns]).astype(np.float32)
            if not np.isfinite(values).all():
                raise ValueError("its ranges are not numbers")
            lengths = np.full(len(starts_s), len(values) // len(starts_s))
            values = values if len(found.columns) == 3 else values[:, 0]
            timelines[sensor].add_pages(starts_s, lengths, values, lengths[0] / record_s)

    beside = [channel.label for channel in channels if re.search(_ON_THE_TRUNK, channel.label, re.IGNORECASE)]
    axis = names[sensors["acceleration"].columns[0]] if "acceleration" in sensors else ""
    if b"faros" in header[88:168].lower():  # an ECG recorder
        part.placement = "chest"
    elif beside and axis and not options.placement and not re.search("wrist|arm|hand", axis, re.IGNORECASE):
        part.placement = "chest"
        part.assumptions.append(f"The sensor is taken to be on the chest, as {beside[0]!r} is. See --placement.")
    if done < (stated := int(header[236:244])) or source.cut_short:
        part.warnings.append(f"{name} is truncated: {done:,} of {max(stated, done + 1):,} data records are whole.")
    if readings:
        _add_pulse(part, readings, jumps.believed_span(part))
    jumps.finish(part, timelines)
    for sensor, signal in part.signals.items():
        if sensor in columns.MOTION:
            unit = options.units.get("acceleration") or sensors[sensor].unit
            cleaning.scale(signal, size_of(unit or cleaning.guess_acceleration_unit(signal, name, part)))
        elif sensor == "gyroscope":
            unit = options.units.get(sensor) or sensors[sensor].unit
            cleaning.scale(signal, size_of(unit or cleaning.guess_gyroscope_unit(signal, part)))
    return part
