"""The one reader of tables of samples, in any dialect."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from datetime import timedelta, timezone
from typing import Any

import numpy as np
import pyarrow as pa

from sleeplib.core import FloatArray, Signal
from sleeplib.errors import InputError
from sleeplib.io import cleaning
from sleeplib.io.limits import LEAST_MOTION_RATE_HZ, check_size
from sleeplib.io.parts import Options, Part
from sleeplib.io.tables import text
from sleeplib.io.tables.batches import Batch
from sleeplib.io.tables.columns import MOTION, Found
from sleeplib.io.tables.planning import Plan
from sleeplib.io.tables.time_column import Clock, number_clock, text_clock, usual_step
from sleeplib.io.timing import dates
from sleeplib.io.timing.blocks import Timeline
from sleeplib.io.timing.pace import differs
from sleeplib.io.units import QUANTITY, SIZE, find_unit, split_name

_BATCH_ROWS = 2**19
_HELD_S = 0.2
_CLOCKS_APART_S = 5.0
_LARGEST_VALUE = 1e15


def _time_cells(plan: Plan, batch: Batch) -> Any:
    if plan.date is None:
        return batch[plan.time or 0]
    import pyarrow.compute as pc

    return pc.binary_join_element_wise(*(batch[at or 0].cast(pa.string()) for at in (plan.date, plan.time)), " ")


def _unit_of_time(plan: Plan, column: int) -> str | None:
    unit = find_unit(split_name(plan.names[column])[1])
    return unit if QUANTITY.get(unit or "") == "time" else None


def _make_clock(plan: Plan, options: Options, first: Batch) -> Clock:
    assert plan.time is not None
    name = plan.table.source.name
    if plan.time not in plan.texts:
        unit = options.units.get("time") or _unit_of_time(plan, plan.time) or plan.dialect.time_unit
        clock = number_clock(first[plan.time], unit, options.rate_hz, sparse=plan.sensors.keys() == {"light"})
        return replace(clock, zone=options.zone) if clock.kind == "wall" else clock

    def every_so_often() -> Iterator[str]:
        for batch in plan.table.batches((), plan.texts):
            cells = _time_cells(plan, batch).cast(pa.string())
            yield from filter(None, [*cells[::200].to_pylist(), *cells[-1:].to_pylist()])

    order = options.date_order or plan.date_order or dates.settle_order(every_so_often(), name)
    return text_clock(
        filter(None, _time_cells(plan, first)[:400].cast(pa.string()).to_pylist()), order, options.zone, name
    )


@dataclass
class _Timer:
    """Gives each batch's rows their seconds from the first row."""

    plan: Plan
    options: Options
    part: Part
    clock: Clock | None = None
    rate_hz: float | None = None  # set if rows are counted, not timed
    origin_s: float | None = None
    rows: int = 0
    steady_offset_s: float | None = None
    last: FloatArray = field(default_factory=lambda: np.empty((0, 2)))

    def begin(self, first: Batch) -> None:
        plan, name = self.plan, self.plan.table.source.name
        self.rate_hz = self.options.rate_hz or plan.rate_hz
        if plan.time is None:
            if self.rate_hz is None:
                raise InputError(
                    f"{name} has no column of times. Give the sample rate with --rate, or name the column with "
                    "--columns time=NAME."
                )
            self.part.origin = plan.start
            return
        self.clock = _make_clock(plan, self.options, first)
        readings = replace(self.clock, warnings=[], assumptions=[]).seconds(_time_cells(plan, first))
        step_s = usual_step(readings)
        raw = plan.sensors.keys() & {*MOTION, "gyroscope", "vibration"}
        if not raw or plan.steady is not None or 0 < step_s <= 1 / LEAST_MOTION_RATE_HZ:
            self.rate_hz = None
        elif self.options.rate_hz and (step_s == 0 or (step_s == 1 and self.clock.kind == "relative")):
            self.part.assumptions.append("The time column does not time single samples, so the rate is that of --rate.")
        elif step_s:
            numbers = plan.time not in plan.texts
            raise InputError(
                f"The rows of {name} are {step_s:.4g} s apart, so they are epoch summaries and not raw samples. "
                f"Breathing needs at least {LEAST_MOTION_RATE_HZ:g} samples a second: export the raw data."
                + " If its times are not in seconds, give their unit with --units, or the rate with --rate."
                * numbers
            )
        elif len(readings) > 1:
            raise InputError(f"The times in {name} never advance. Give the sample rate with --rate.")

    def seconds(self, batch: Batch) -> FloatArray:
        count = len(next(iter(batch.values())))
        self.rows += count
        check_size("table", samples=self.rows)
        if self.clock and (self.origin_s is None or not self.rate_hz):
            readings = self.clock.seconds(_time_cells(self.plan, batch))
            if self.origin_s is None and np.isfinite(readings).any():
                early = readings[np.isfinite(readings)][:9]
                self.origin_s = float(np.floor(early[0] if self.rate_hz else np.median(early)))
                self.origin_s *= self.clock.kind != "relative"
                self.part.origin = self.clock.date(self.origin_s)
            if not self.rate_hz:
                return (readings - (self.origin_s or 0.0)).round(6)
        return np.arange(self.rows - count, self.rows) / (self.rate_hz or 1.0)

    def steady(self, batch: Batch, column: int) -> FloatArray:
        readings = batch[column] * SIZE[_unit_of_time(self.plan, column) or "s"]
        return np.where((readings > 0) & (readings < 1e11), readings, np.nan)

    def steady_offsets(self, batch: Batch, column: int, times_s: FloatArray) -> FloatArray | None:
        """What turns the steady clock into the table's. It changes where that clock stood still or started again."""
        pairs = np.column_stack([times_s, self.steady(batch, column)])
        known = np.isfinite(pairs).all(axis=1)
        if not known.any():
            return None
        pairs = pairs[known]
        if self.steady_offset_s is None:
            self.steady_offset_s, self.last = pairs[0, 0] - pairs[0, 1], pairs[:1]
        wall_s, steady_s = np.diff(pairs, axis=0, prepend=self.last).T
        parted = np.abs(wall_s - steady_s) > _CLOCKS_APART_S
        parted &= (
            (np.abs(wall_s) > _CLOCKS_APART_S) & (steady_s > 0) & (wall_s > 0)
            | (steady_s < -_CLOCKS_APART_S)
            | (steady_s > dates.DAY_S)
        )
        jumps_s = np.zeros(len(times_s))
        jumps_s[known] = np.where(parted, wall_s - steady_s, 0)
        offsets_s = self.steady_offset_s + np.cumsum(jumps_s)
        self.steady_offset_s, self.last = offsets_s[-1], pairs[-1:]
        return offsets_s


def _join(batches: list[Batch]) -> Batch:
    return {
        column: (np.concatenate if isinstance(like, np.ndarray) else pa.concat_arrays)([b[column] for b in batches])
        for column, like in batches[0].items()
    }


def _large_batches(plan: Plan) -> Iterator[Batch]:
    """Rows are sorted within a batch, so batches are long; the last takes what is left, so that none is short."""
    waiting: list[Batch] = []
    sizes: list[int] = []
    for batch in plan.table.batches(plan.numbers, plan.texts):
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


def _collect(plan: Plan, timer: _Timer) -> dict[str, Signal]:
    sensors = dict(plan.sensors)
    gravity = sensors.pop("gravity") if {"linear", "gravity"} <= sensors.keys() else None
    sensors = {"acceleration" if gravity and name == "linear" else name: found for name, found in sensors.items()}
    timelines = {name: Timeline("acceleration" if name in MOTION else name) for name in sensors}
    changes: list[tuple[FloatArray, FloatArray]] = []
    for number, batch in enumerate(_large_batches(plan)):
        if number == 0:
            timer.begin(batch)
        row_times_s = timer.seconds(batch)
        if number == 0 and plan.steady is None and np.ptp(row_times_s[:9]) < _CLOCKS_APART_S:
            timer.part.first_row_s = float(row_times_s[:9].min())
        offsets_s = None if plan.steady is None else timer.steady_offsets(batch, plan.steady, row_times_s)
        zeros = None
        for name, found in sensors.items():
            times_s, values = row_times_s, _values(batch, found)
            if offsets_s is not None and plan.steady is not None:
                times_s = (timer.steady(batch, found.clock or plan.steady) + offsets_s).round(6)
            if gravity and name == "acceleration":
                values = values * np.float32(
                    SIZE[found.unit] / SIZE[gravity.unit] if found.unit and gravity.unit else 1
                )
                values += _values(batch, gravity)
            keep = np.isfinite(times_s + (values if values.ndim == 1 else values[:, 0] + values[:, 1] + values[:, 2]))
            if name in MOTION and name != "linear":
                zeros = cleaning.zero_rows(values)
                timelines[name].counts["zero"] += int(zeros.sum())
                keep &= ~zeros
            elif name == "gyroscope" and zeros is not None and zeros.any():
                keep &= ~(zeros & ~values.any(axis=1))
            if not keep.all():
                times_s, values = times_s[keep], values[keep]
            if len(times_s) and (name == "temperature" or plan.held):
                keep = np.diff(times_s // 1, prepend=np.nan) != 0 if name == "temperature" else _fresh(times_s, values)
                times_s, values = times_s[keep], values[keep]
            if name == "light" and len(sensors) == 1 and plan.dialect.one_sensor_a_file:
                changes.append((times_s, values))
            else:
                timelines[name].add_rows(times_s, values)

    signals = {name: signal for name, timeline in timelines.items() if (signal := timeline.finish())}
    if sum(len(times_s) for times_s, _ in changes):
        times_s, values = map(np.concatenate, zip(*changes, strict=True))
        check_size("light", span_s=float(np.ptp(times_s)))
        signals["light"] = cleaning.hold(times_s, values)
    for name, timeline in timelines.items():
        if name not in signals and name not in ("light", "temperature"):
            timer.part.warnings.append(
                f"The {timeline.sensor} columns of {plan.table.source.name} have no usable rows."
            )
        if plan.steady is not None and plan.dialect.apple_signs:
            del timeline.counts["repeated"]  # the app logs the newest sample at its own pace
        if name not in ("light", "temperature") or len(timelines) == 1:
            timer.part.warnings += timeline.repairs()
    return signals


def _sensor_logger_unit(plan: Plan, sensor: str, signal: Signal, apple: bool | None) -> str | None:
    """The app states no units. Gravity shows them best; where it cannot, its conventions hold."""
    if plan.dialect.apple_signs is not None or cleaning.steady_level(signal)[1]:
        return None
    return "g" if apple and sensor == "uncalibrated" else "m/s²"


def _convert(plan: Plan, options: Options, part: Part, apple: bool | None) -> None:
    """Bring the signals to SI units and Android's signs."""
    name, dialect = plan.table.source.name, plan.dialect
    for sensor, signal in part.signals.items():
        quantity = "acceleration" if sensor in MOTION else sensor
        if quantity not in ("acceleration", "gyroscope"):
            continue
        stated = (plan.sensors.get(sensor) or plan.sensors["gravity"]).unit
        unit = options.units.get(quantity) or stated
        if stated and unit != stated:
            part.warnings.append(f"{name} has its {quantity} in {stated}, but it was read in {unit}, as --units says.")
        if quantity == "gyroscope":
            cleaning.scale(signal, SIZE[unit or cleaning.guess_gyroscope_unit(signal, part)])
            continue
        try:
            unit = (
                unit
                or _sensor_logger_unit(plan, sensor, signal, apple)
                or cleaning.guess_acceleration_unit(signal, name, part)
            )
        except InputError:
            if options.placement != "bed":
                raise
            part.signals = {"vibration": cleaning.most_vertical(signal)}  # a bed's vibration may be in any unit
            return
        flip = dialect.apple_signs
        if flip is None:
            from_phone = len(plan.sensors) == 1 and sensor != "uncalibrated"
            flip = unit == "g" or bool(apple and from_phone and "watch" not in plan.table.source.stem.lower())
            if apple is None and from_phone and sensor == "gravity":
                part.warnings.append(
                    "Metadata.csv is missing, so the signs are taken to be Android's. An iPhone's are the opposite, "
                    "which swaps supine and prone: put Metadata.csv back."
                )
        cleaning.scale(signal, -SIZE[unit] if flip else SIZE[unit])


def _take_out_fill(part: Part, declared: bool) -> None:
    signal = part.signals.get("acceleration")
    if signal and (spans_s := cleaning.find_fill(signal, declared=declared)):
        for sensor in part.signals.keys() & {"acceleration", "gyroscope"}:
            part.signals[sensor] = cleaning.without(part.signals[sensor], spans_s)
        part.warnings.append(
            f"Acceleration: {sum(end_s - start_s for start_s, end_s in spans_s):,.0f} s in {len(spans_s):,} stretches "
            "only repeat one sample, as in a device's idle sleep, and are treated as missing."
        )
        part.signals = {sensor: signal for sensor, signal in part.signals.items() if signal.blocks}


def _zone_of_local_column(plan: Plan) -> timezone | None:
    if plan.local is None or plan.time is None or not (plan.table.cells(plan.local) and plan.table.cells(plan.time)):
        return None
    local = dates.parse_moment(plan.table.cells(plan.local)[0])
    hours = ((local.seconds if local else np.nan) - text.parse_number(plan.table.cells(plan.time)[0]) / 1000) / 3600
    return timezone(timedelta(hours=round(4 * hours) / 4)) if abs(hours) <= 14.1 else None


def read_signal_table(plan: Plan, options: Options, apple: bool | None = None) -> Part:
    """Read what ``plan`` found. ``apple`` says whether an export's metadata declares Apple's signs."""
    name = plan.table.source.name
    part = Part(plan.dialect.name, axes=plan.dialect.axes, assumptions=list(plan.assumptions))
    part.note_location(plan.fact(plan.dialect.location) or "")
    part.placement = part.placement or plan.dialect.placement
    if re.search(r"polar.?h10", name, re.IGNORECASE):
        part.placement = "chest"
    elif re.search(r"wrist|watch", plan.table.source.stem, re.IGNORECASE) and plan.dialect.name.startswith("sensor"):
        part.placement = "wrist"
    part.senses_gravity = "gravity" in plan.sensors or any(each.unit for each in plan.dialect.channels[:1])
    timer = _Timer(plan, options, part)
    part.signals = _collect(plan, timer)
    part.warnings += plan.table.warnings()
    if clock := timer.clock:
        part.zone = (clock.zone if clock.kind == "instant" else None) or _zone_of_local_column(plan)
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
    _convert(plan, options, part, apple)
    _take_out_fill(part, plan.dialect.idle_repeats)
    return part
