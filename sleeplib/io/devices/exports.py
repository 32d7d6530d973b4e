"""An app's export: a folder or zip with a file for each sensor, and metadata beside them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, tzinfo
from pathlib import Path, PurePosixPath
from zoneinfo import ZoneInfo

import numpy as np

from sleeplib.core import Block, Signal
from sleeplib.errors import InputError
from sleeplib.io.cleaning import without
from sleeplib.io.formats import check_not_binary
from sleeplib.io.parts import PULSE, Options, Part, from_unix
from sleeplib.io.sources import Source, file_source
from sleeplib.io.tables import refusals, text
from sleeplib.io.tables.columns import MOTION, find_column, has_an_axis, no_sensor_error
from sleeplib.io.tables.planning import Plan, plan_table
from sleeplib.io.tables.samples import read_signal_table
from sleeplib.io.timing import dates

_METADATA = ("Metadata.csv", "meta/time.csv")
_LABELS = "(sleep)?stage|posture|duration|(respiratory|breathing)rate|kind"


@dataclass(frozen=True)
class Metadata:
    apple: bool | None = None  # whether Sensor Logger wrote Apple's signs
    zone: tzinfo | None = None
    device: str = ""
    resumptions: tuple[tuple[float, float], ...] = ()  # phyphox's own time and Unix time at each start


def _rows(source: Source, *known: str) -> list[dict[str, str]]:
    table = text.read_small_table(source, lambda name: name.lower() in known)
    return [dict(zip(map(str.lower, table.names), row, strict=True)) for row in table.rows.values()]


def read_metadata(sources: Sequence[Source]) -> Metadata:
    found = Metadata()
    for source in sources:
        if source.stem.lower().endswith("metadata") and (rows := _rows(source, "platform", "version", "device name")):
            standard = rows[0].get("standardisation", "").lower() in ("true", "1", "yes")
            found = replace(found, device=rows[0].get("device id", ""))
            if platform := rows[0].get("platform", "").lower():
                found = replace(found, apple=platform == "ios" and not standard)
            try:
                found = replace(found, zone=ZoneInfo(rows[0].get("recording timezone", "")))
            except (KeyError, ValueError, OSError):
                continue
        elif source.stem.lower() in ("time", "metadata time"):
            rows = [row for row in _rows(source, "event", "system time") if row.get("event", "").upper() == "START"]
            times = [
                [row.get(name, "").replace(",", ".") for name in ("experiment time", "system time")] for row in rows
            ]
            pairs = [(text.parse_number(own), text.parse_number(unix)) for own, unix in times]
            if pairs and all(own_s >= 0 and 0 < unix_s < 1e10 for own_s, unix_s in pairs):
                zone = dates.parse_offset(rows[0].get("system time text", "").partition("UTC")[2])
                found = replace(found, resumptions=tuple(sorted(pairs)), zone=zone)
    return found


def metadata_beside(path: Path) -> list[Source]:
    """The metadata of the export that a single file lies in."""
    return [file_source(path.parent / name) for name in _METADATA if (path.parent / name).is_file()]


def lying_with(source: Source, others: Sequence[Source]) -> list[Source]:
    """Those in its own folder or below, which are its export if a bundle holds several."""
    folder = PurePosixPath(source.name).parent
    return [other for other in others if PurePosixPath(other.name).is_relative_to(folder)]


def _with_pauses(signal: Signal, resumptions: tuple[tuple[float, float], ...]) -> Signal:
    """phyphox stops its clock while it is paused."""
    edges_s = [-1e12, *(own_s for own_s, _ in resumptions[1:]), 1e12]
    blocks: list[Block] = []
    for (own_s, unix_s), begin_s, end_s in zip(resumptions, edges_s, edges_s[1:], strict=False):
        for block in without(signal, [(-np.inf, begin_s), (end_s, np.inf)]).blocks:
            free_s = blocks[-1].start_s + len(blocks[-1].values) / signal.rate_hz if blocks else -np.inf
            blocks.append(Block(max(free_s, block.start_s + unix_s - resumptions[0][1] - own_s), block.values))
    return Signal(signal.rate_hz, tuple(blocks))


def read_planned(plan: Plan, options: Options, metadata: Metadata) -> Part:
    """One table, with what the export's metadata adds."""
    part = read_signal_table(plan, options, metadata.apple)
    if plan.dialect.one_sensor_a_file or metadata.resumptions:
        part.zone, part.device = part.zone or metadata.zone, part.device or metadata.device
        if part.origin is None and metadata.resumptions:
            part.first_row_s, part.origin = None, from_unix(metadata.resumptions[0][1], UTC)
            part.signals = {name: _with_pauses(signal, metadata.resumptions) for name, signal in part.signals.items()}
    return part


def read_table(source: Source, options: Options, beside: Sequence[Source] = ()) -> Part:
    """A table that was named by itself, so that it must hold a sensor."""
    plan = plan_table(source, options)
    if not plan.sensors:
        check_not_binary(source)
    if not plan.table.width:
        raise InputError(f"{source.name} has no rows of numbers. Check that it is the recording, and export it again.")
    if not plan.sensors or (has_an_axis(plan.names) and not plan.sensors.keys() & {*MOTION, "vibration"}):
        if not any(plan.table.names):
            refusals.check_for_counts(plan.table)
        raise no_sensor_error(plan.names, source.name)
    part = read_planned(plan, options, read_metadata(beside if plan.dialect.one_sensor_a_file else ()))
    if not part.signals and part.warnings and plan.sensors.keys() <= set(PULSE):
        raise InputError(" ".join(part.warnings + part.assumptions * (plan.only is not None)))
    return part


def _role(plan: Plan, sensor: str) -> str:
    """Sensor Logger calls acceleration without gravity "Accelerometer"."""
    is_linear = plan.dialect.name == "sensor-logger" and "accelerometer" in plan.table.source.stem.lower()
    return "linear" if sensor == "acceleration" and is_linear and not plan.dialect.all_in_one else sensor


def roles(plan: Plan) -> set[str]:
    """What a table adds to a recording."""
    found = {_role(plan, sensor) for sensor in plan.sensors}
    return found | {"acceleration"} if {"linear", "gravity"} <= found else found


def _holds_a_sensor(plan: Plan) -> bool:
    """A pulse among labels, or without times, is a study's reference and no sensor."""
    if plan.sensors and plan.sensors.keys() <= set(PULSE):
        return bool(plan.time is not None or plan.start) and find_column(plan.names, _LABELS) is None
    return bool(plan.sensors)


def choose_tables(sources: Sequence[Source], options: Options, *, guess: bool = False) -> tuple[list[Plan], list[str]]:
    """The tables of an export that are worth reading, and notes on those that were passed over."""
    plans, notes = [], []
    for source in sources:
        try:
            plan = plan_table(source, options, guess=guess)
        except refusals.OwnResultError:
            continue
        except InputError as error:
            notes.append(f"Passed over: {error}")
        else:
            if _holds_a_sensor(plan) and not re.search("headphone", source.stem, re.IGNORECASE):
                plans.append(plan)
    moving = [plan for plan in plans if plan.sensors.keys() & {*MOTION, "gyroscope"}]
    watch = [plan for plan in moving if re.search("wrist|watch", plan.table.source.stem, re.IGNORECASE)]
    if watch and len(watch) < len(moving) and all(plan.dialect.name == "sensor-logger" for plan in moving):
        plans = [plan for plan in plans if plan in watch or plan not in moving]
        notes.append("The watch's motion was read, not the phone's. To read the phone's, name its file.")

    present = set().union(*map(roles, plans))
    best = next((role for role in ("acceleration", "uncalibrated") if role in present), None)
    spare = set(MOTION) - {best} if best else set()
    return [plan for plan in plans if roles(plan) - spare], notes
