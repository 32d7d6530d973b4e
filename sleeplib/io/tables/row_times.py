"""When each row of a table was sampled: by its time column, by a steady clock beside it, or by counting."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from datetime import timedelta, timezone, tzinfo
from typing import Any

import numpy as np
import pyarrow as pa

from sleeplib.core import FloatArray
from sleeplib.errors import InputError
from sleeplib.io.limits import LEAST_MOTION_RATE_HZ, MOST_SPAN_S, check_size
from sleeplib.io.parts import PULSE, Options, Part, from_unix
from sleeplib.io.tables import refusals
from sleeplib.io.tables.batches import Batch, distinct
from sleeplib.io.tables.columns import MOTION
from sleeplib.io.tables.planning import Plan
from sleeplib.io.tables.time_column import Clock, number_clock, text_clock, usual_step
from sleeplib.io.timing import dates
from sleeplib.io.units import QUANTITY, SIZE, find_unit, size_of, split_name

CLOCKS_APART_S = 5.0


def _time_cells(plan: Plan, batch: Batch) -> Any:
    if plan.date is None:
        return batch[plan.time or 0]
    import pyarrow.compute as pc

    return pc.binary_join_element_wise(*(batch[at or 0].cast(pa.string()) for at in (plan.date, plan.time)), " ")


def _unit_of_time(plan: Plan, column: int) -> str | None:
    name, unit_text = split_name(plan.names[column])
    unit = find_unit(unit_text) or (find_unit(name) if name.startswith(("ms", "mi", "nano")) else None)
    return unit if QUANTITY.get(unit or "") == "time" else None


def _number_clock(plan: Plan, options: Options, readings: FloatArray) -> Clock:
    unit = options.units.get("time") or _unit_of_time(plan, plan.time or 0) or plan.dialect.time_unit
    if unit and unit not in SIZE:  # the ticks of a counter
        return Clock("relative", size_of(unit))
    clock = number_clock(readings, unit, options.rate_hz, sparse=plan.sensors.keys() <= {"light", *PULSE})
    if not unit and clock.kind == "relative" and plan.sensors.keys() == {"ibi"} and usual_step(readings) > 250:
        return Clock("relative", SIZE["ms"], assumptions=["Times were read as ms, going by their steps."])
    return replace(clock, zone=options.zone) if clock.kind == "wall" else clock


def find_dated_clock(plan: Plan, options: Options) -> Clock | None:
    """The clock of a column of numbers that holds dates only in part, as it counts from 0 while it is not set."""
    if plan.time is None or plan.time in plan.texts:
        return None
    for batch in plan.table.batches([plan.time]):
        readings = batch[plan.time][np.isfinite(batch[plan.time])]
        highest = readings[readings >= 0.99 * np.quantile(readings, 0.99)] if len(readings) else readings
        if len(highest) > 1 and (clock := _number_clock(plan, options, highest)).kind != "relative":
            return clock
    return None


def _make_clock(plan: Plan, options: Options, first: Batch) -> Clock:
    assert plan.time is not None
    name = plan.table.source.name
    if plan.time not in plan.texts:
        return _number_clock(plan, options, first[plan.time])

    def every_so_often() -> Iterator[str]:
        for batch in plan.table.batches((), plan.texts):
            cells = _time_cells(plan, batch).cast(pa.string())
            yield from filter(None, [*cells[::200].to_pylist(), *cells[-1:].to_pylist()])

    order = options.date_order or plan.date_order or dates.settle_order(every_so_often(), name)
    if plan.offset is not None:
        told = f"Times were read as UTC, and their zone from the column {plan.names[plan.offset]!r}."
        return Clock("instant", order=order, zone_apart=True, assumptions=[told])
    return text_clock(
        filter(None, _time_cells(plan, first)[:400].cast(pa.string()).to_pylist()), order, options.zone, name
    )


def _offsets_s(column: Any) -> FloatArray:
    cells, which = distinct(column)
    zones = map(dates.parse_offset, cells)
    return np.array([zone.utcoffset(None).total_seconds() if zone else np.nan for zone in zones])[which]


@dataclass
class Timer:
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
            if plan.sensors.keys() == {"ibi"}:  # the intervals time themselves
                self.rate_hz = 1.0
            if self.rate_hz is None:
                if "vibration" not in plan.sensors:
                    refusals.check_for_counts(plan.table)
                raise InputError(
                    f"{name} has no column of times. Give the sample rate with --rate, or name the column with "
                    "--columns time=NAME."
                )
            self.part.origin = plan.start
            return
        self.clock = self.clock or _make_clock(plan, self.options, first)
        readings = replace(self.clock, offsets_s=[], warnings=[], assumptions=[]).seconds(_time_cells(plan, first))
        step_s = usual_step(readings)
        raw = plan.sensors.keys() & {*MOTION, "gyroscope", "vibration"}
        if not raw or plan.steady is not None or 0 < step_s <= 1 / LEAST_MOTION_RATE_HZ:
            self.rate_hz = None
        elif self.options.rate_hz and (step_s == 0 or (step_s == 1 and self.clock.kind == "relative")):
            self.part.assumptions.append("The time column does not time single samples, so the rate is that of --rate.")
        elif step_s:
            numbers = plan.time not in plan.texts and self.clock.kind == "relative"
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
            if self.plan.offset is not None:
                self.clock.note_offsets(readings, _offsets_s(batch[self.plan.offset]))
            if self.origin_s is None and np.isfinite(readings).any():
                early = readings[np.isfinite(readings)][:9]
                self.origin_s = float(np.floor(early[0] if self.rate_hz else np.median(early)))
                self.origin_s *= self.clock.kind != "relative"
                self.part.origin = self.clock.date(self.origin_s) or (
                    self.plan.start if self.plan.dialect.elapsed else None
                )
                if self.clock.wrap_s == dates.DAY_S and not self.part.origin:
                    first = f"{from_unix(early[0]):%H:%M:%S}"
                    self.part.assumptions.append(f"The times in {self.part.name} have no date. They begin at {first}.")
            if not self.rate_hz:
                return (readings - (self.origin_s or 0.0)).round(6)
        return np.arange(self.rows - count, self.rows) / (self.rate_hz or 1.0)

    def zones(self) -> list[tuple[float, tzinfo]]:
        """The offsets that the rows were written with, each from its first row on."""
        written_s = self.clock.offsets_s if self.clock else []
        return [(round(at_s - (self.origin_s or 0), 6), timezone(timedelta(seconds=by_s))) for at_s, by_s in written_s]

    def steady(self, batch: Batch, column: int) -> FloatArray:
        readings = batch[column] * SIZE[_unit_of_time(self.plan, column) or "s"]
        return np.where((readings > 0) & (readings < 1e11), readings, np.nan)

    def steady_offsets(self, batch: Batch, column: int, times_s: FloatArray) -> FloatArray | None:
        """What turns the steady clock into the table's. It changes where that clock stood still or started again."""
        pairs = np.column_stack([times_s, self.steady(batch, column)])
        latest_s = np.fmax.accumulate(np.r_[self.last[:, 0], times_s])[len(self.last) :]
        known = np.isfinite(pairs).all(axis=1) & (times_s > latest_s - MOST_SPAN_S)  # it bridges a clock that was reset
        if not known.any():
            return None
        pairs = pairs[known]
        if self.steady_offset_s is None:
            self.steady_offset_s, self.last = pairs[0, 0] - pairs[0, 1], pairs[:1]
        wall_s, steady_s = np.diff(pairs, axis=0, prepend=self.last).T
        parted = np.abs(wall_s - steady_s) > CLOCKS_APART_S
        parted &= (
            (np.abs(wall_s) > CLOCKS_APART_S) & (steady_s > 0) & (wall_s > 0)
            | (steady_s < -CLOCKS_APART_S)
            | (steady_s > dates.DAY_S)
        )
        jumps_s = np.zeros(len(times_s))
        jumps_s[known] = np.where(parted, wall_s - steady_s, 0)
        offsets_s = self.steady_offset_s + np.cumsum(jumps_s)
        self.steady_offset_s, self.last = offsets_s[-1], pairs[-1:]
        return offsets_s
