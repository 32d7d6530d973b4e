"""The one reader of tables of samples, in any dialect."""

import re
from collections.abc import Iterator
from datetime import UTC, timedelta, timezone
from typing import Any

import numpy as np
import pyarrow as pa

from sleeplib.core import FloatArray
from sleeplib.errors import InputError
from sleeplib.io import cleaning, pulse
from sleeplib.io.fill import take_out_fill
from sleeplib.io.limits import check_size
from sleeplib.io.parts import PULSE, SLOW, Options, Part
from sleeplib.io.tables import text
from sleeplib.io.tables.batches import Batch, distinct
from sleeplib.io.tables.columns import MOTION, Found, find_column
from sleeplib.io.tables.conversion import convert
from sleeplib.io.tables.planning import Plan, plan_table
from sleeplib.io.tables.row_times import CLOCKS_APART_S, Timer, find_dated_clock
from sleeplib.io.timing import dates
from sleeplib.io.timing.blocks import Timeline
from sleeplib.io.timing.jumps import Jumps
from sleeplib.io.timing.pace import differs
from sleeplib.io.units import size_of, split_name

_BATCH_ROWS = 2**19
_HELD_S = 0.2
_LARGEST_VALUE = 1e15


def _join(batches: list[Batch]) -> Batch:
    return {
        column: (np.concatenate if isinstance(like, np.ndarray) else pa.concat_arrays)([b[column] for b in batches])
        for column, like in batches[0].items()
    }


def _batches(plan: Plan, part: Part) -> Iterator[Batch]:
    """The rows that count, which must be one person's."""
    people: dict[str, None] = {}
    passed: dict[str, None] = {}
    for batch in plan.table.batches(plan.numbers, [*plan.texts, *plan.labels]):
        if plan.person is not None:
            cells = distinct(batch.pop(plan.person))[0]
            people |= dict.fromkeys(cell.casefold() for cell in cells if cell.lower() not in {*text.NO_VALUE, "total"})
            if len(people) > 1:
                first, second, *_ = people
                raise InputError(
                    f"{plan.table.source.name} has rows of several people: its column {plan.names[plan.person]!r} "
                    f"holds {first[:40]!r} and {second[:40]!r}. Split it into a file for each."
                )
        if plan.only is not None and plan.dialect.only:
            cells, which = distinct(batch.pop(plan.only))
            wanted = [bool(re.fullmatch(plan.dialect.only[1], cell, re.IGNORECASE)) for cell in cells]
            passed |= {cell: None for cell, is_wanted in zip(cells, wanted, strict=True) if not is_wanted}
            kept = np.array(wanted, bool)[which]
            batch = {at: row[kept] if isinstance(row, np.ndarray) else row.filter(kept) for at, row in batch.items()}
        yield batch
    if passed and plan.only is not None:
        shown = " or ".join(repr(cell[:60]) for cell in list(passed)[:3]) + " and the like" * (len(passed) > 3)
        part.assumptions.append(f"Rows whose {plan.names[plan.only]!r} is {shown} hold no pulse, and were passed over.")


def _large_batches(plan: Plan, part: Part) -> Iterator[Batch]:
    """Rows are sorted within a batch, so batches are long; the last takes what is left, so that none is short."""
    waiting: list[Batch] = []
    sizes: list[int] = []
    for batch in _batches(plan, part):
        waiting.append(batch)
        sizes.append(len(next(iter(batch.values()))))
        if sum(sizes[:-1]) >= _BATCH_ROWS and sizes[-1] > 2000:
            yield _join(waiting[:-1])
            del waiting[:-1], sizes[:-1]
    if sum(sizes):
        yield _join(waiting)


def _values(batch: Batch, found: Found) -> FloatArray:
    values = np.empty((len(batch[found.columns[0]]), len(found.columns)), np.float32)
    for axis, column in enumerate(found.columns):
        values[:, axis] = np.where(np.abs(batch[column]) < _LARGEST_VALUE, batch[column], np.nan)
    return values if len(found.columns) == 3 else values[:, 0]


def _fresh(times_s: FloatArray, values: FloatArray) -> Any:
    """The rows in which a held value changed, and enough others to show that the recording went on."""
    changed = np.r_[True, differs(values)]
    since_s = times_s - times_s[np.maximum.accumulate(np.where(changed, np.arange(len(changed)), 0))]
    return changed | (np.diff(since_s // _HELD_S, prepend=0) > 0)


def _usable(plan: Plan, sensor: str, times_s: FloatArray, values: FloatArray, keep: Any) -> tuple[Any, Any]:
    """The rows that hold a reading. Slow sensors, which are often repeated in every row, keep one a second."""
    keep = keep & np.isfinite(times_s + (values if values.ndim == 1 else values[:, 0] + values[:, 1] + values[:, 2]))
    if sensor in PULSE:
        keep &= pulse.is_reading(values)
    if not keep.all():
        times_s, values = times_s[keep], values[keep]
    if (is_slow := sensor in ("temperature", "heart_rate")) or (plan.held and len(times_s)):
        keep = np.diff(times_s // 1, prepend=np.nan) != 0 if is_slow else _fresh(times_s, values)
        times_s, values = times_s[keep], values[keep]
    return times_s, values


def _add_readings(plan: Plan, sensor: str, times_s: FloatArray, values: FloatArray, part: Part) -> None:
    """A phone's light sensor reports only changes, and a pulse comes at any pace."""
    found = plan.sensors[sensor]
    where = f"the column {plan.names[found.columns[0]] or found.columns[0] + 1!r} of {part.name}"
    if sensor == "heart_rate":
        pulse.add_heart_rate(part, times_s, values, where)
    elif sensor == "ibi":
        pulse.add_beats(part, None if plan.time is None else times_s, values, found.unit, where)
    elif len(times_s):
        check_size(sensor, span_s=float(np.ptp(times_s)))
        part.signals[sensor] = cleaning.hold(times_s, values, dates.DAY_S)


def _collect(plan: Plan, timer: Timer) -> None:
    """Give the timer's part its signals, in the table's own units."""
    sensors, part, name = dict(plan.sensors), timer.part, plan.table.source.name
    gravity = sensors.pop("gravity") if {"linear", "gravity"} <= sensors.keys() else None
    sensors = {"acceleration" if gravity and key == "linear" else key: found for key, found in sensors.items()}
    sparse = {*PULSE, *["light"] * (len(sensors) == 1 and plan.dialect.one_sensor_a_file)} & sensors.keys()
    readings: dict[str, list[tuple[FloatArray, FloatArray]]] = {sensor: [] for sensor in sorted(sparse)}
    timelines = {key: Timeline("acceleration" if key in MOTION else key) for key in sensors if key not in sparse}
    jumps = Jumps(name, "row")
    for number, batch in enumerate(_large_batches(plan, part)):
        if number == 0:
            timer.begin(batch)
        row_times_s = timer.seconds(batch)
        if number == 0 and plan.steady is None and np.ptp(row_times_s[:9]) < CLOCKS_APART_S:
            part.first_row_s = float(row_times_s[:9].min())
        offsets_s = None if plan.steady is None else timer.steady_offsets(batch, plan.steady, row_times_s)
        steady_s = None if offsets_s is None else timer.steady(batch, plan.steady or 0) + offsets_s
        jumps.see(row_times_s if steady_s is None else steady_s)
        zeros = None
        for sensor, found in sensors.items():
            times_s, values = row_times_s, _values(batch, found)
            keep: Any = True
            if offsets_s is not None and plan.steady is not None:
                times_s = (timer.steady(batch, found.clock or plan.steady) + offsets_s).round(6)
            if gravity and sensor == "acceleration":
                values *= np.float32(size_of(found.unit) / size_of(gravity.unit) if found.unit and gravity.unit else 1)
                values += _values(batch, gravity)
            if sensor in MOTION and sensor != "linear":
                zeros = cleaning.zero_rows(values)
                timelines[sensor].counts["zero"] += int(zeros.sum())
                keep = ~zeros
            elif sensor == "gyroscope" and zeros is not None and zeros.any():
                keep = ~(zeros & ~values.any(axis=1))
            times_s, values = _usable(plan, sensor, times_s, values, keep)
            if sensor not in sparse:
                timelines[sensor].add_rows(times_s, values)
            elif len(times_s):
                readings[sensor].append((times_s, values))

    low_s, high_s = jumps.believed_span(part)
    part.follow_zones([change for change in timer.zones() if low_s <= change[0] <= high_s])
    for sensor, pieces in readings.items():
        times_s, values = map(np.concatenate, zip(*pieces, strict=True)) if pieces else np.empty((2, 0))
        kept = (times_s >= low_s) & (times_s <= high_s)
        _add_readings(plan, sensor, times_s[kept], values[kept], part)
    if plan.steady is not None and plan.dialect.apple_signs:
        for timeline in timelines.values():
            del timeline.counts["repeated"]  # the app logs the newest sample at its own pace
    jumps.finish(part, timelines)
    part.signals = {sensor: part.signals[sensor] for sensor in sensors if sensor in part.signals}
    for sensor in timelines.keys() - part.signals.keys() - set(SLOW):
        part.warnings.append(f"The {timelines[sensor].sensor} columns of {name} have no usable rows.")


def _zone_of_local_column(plan: Plan) -> timezone | None:
    if plan.local is None or plan.time is None or not (plan.table.cells(plan.local) and plan.table.cells(plan.time)):
        return None
    local = dates.parse_moment(plan.table.cells(plan.local)[0])
    hours = ((local.seconds if local else np.nan) - text.parse_number(plan.table.cells(plan.time)[0]) / 1000) / 3600
    return timezone(timedelta(hours=round(4 * hours) / 4)) if abs(hours) <= 14.1 else None


def _begin_part(plan: Plan) -> Part:
    """What the header and the file's name say."""
    dialect, source = plan.dialect, plan.table.source
    part = Part(dialect.name, name=source.name, axes=dialect.axes, assumptions=list(plan.assumptions))
    part.note_location(plan.fact(dialect.location) or "")
    part.placement = part.placement or dialect.placement
    if re.search(r"polar.?h10", source.name, re.IGNORECASE):
        part.placement = "chest"
    elif re.search(r"wrist|watch", source.stem, re.IGNORECASE) and dialect.name.startswith("sensor"):
        part.placement = "wrist"
    part.senses_gravity = "gravity" in plan.sensors or any(each.unit for each in dialect.channels[:1])
    part.columns = frozenset(split_name(name)[0] for name in plan.names)

    def first_cell(column: int | None) -> str:
        return "" if column is None else next(iter(plan.table.cells(column)), "")

    named = re.search(dialect.device_in_name, source.stem) if dialect.device_in_name else None
    serial = named[1] if named else first_cell(find_column(plan.names, "(device|serial)(id|number|no)?"))
    part.device, part.person = plan.fact(dialect.device) or serial, plan.fact(dialect.person) or first_cell(plan.person)
    return part


def read_signal_table(plan: Plan, options: Options, apple: bool | None = None) -> Part:
    """Read what ``plan`` found. ``apple`` says whether an export's metadata declares Apple's signs."""
    name, timer = plan.table.source.name, Timer(plan, options, _begin_part(plan))
    try:
        _collect(plan, timer)
    except InputError:
        if not (timer.clock and timer.clock.kind == "relative" and (dated := find_dated_clock(plan, options))):
            raise
        plan = plan_table(plan.table.source, options)
        timer = Timer(plan, options, _begin_part(plan), dated)
        _collect(plan, timer)
    pa.default_memory_pool().release_unused()  # NumPy, which works from here on, cannot use what Arrow keeps
    part = timer.part
    part.warnings += plan.table.warnings()
    part.unread_s = plan.table.source.skipped_rows / timer.rate_hz if timer.rate_hz else 0.0
    if clock := timer.clock:
        if not part.zones and part.zone in (None, UTC):  # a Z says nothing of where the recording was made
            part.zone = (clock.zone if clock.kind == "instant" and not clock.offsets_s else None) or (
                _zone_of_local_column(plan)
            )
        part.clock_lag_s = clock.correction_s
        part.warnings += clock.warnings
        part.assumptions += clock.assumptions
        if clock.unreadable:
            part.warnings.append(f"Rows of {name} with no readable time were dropped: {clock.unreadable:,} in all.")
        main = next(iter(part.signals.values()), None)
        if main and options.rate_hz and abs(main.rate_hz / options.rate_hz - 1) > 0.005:
            part.warnings.append(
                f"The times in {name} give {main.rate_hz:.5g} Hz, which was used instead of --rate {options.rate_hz:g}."
            )
    if zone := dates.parse_offset(plan.fact(plan.dialect.zone) or ""):
        part.place_in(zone)
    convert(plan, options, part, apple)
    take_out_fill(part, declared=plan.dialect.idle_repeats)
    return part
