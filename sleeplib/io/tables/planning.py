"""What a table holds, worked out from its first rows before any of it is read."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime

import numpy as np

from sleeplib.core import GRAVITY_MS2, FloatArray
from sleeplib.errors import InputError
from sleeplib.io import pulse
from sleeplib.io.parts import SLOW, Options, from_unix
from sleeplib.io.sources import Source
from sleeplib.io.tables import columns, refusals, text
from sleeplib.io.tables.batches import ParquetTable, Table, TextTable
from sleeplib.io.tables.columns import Found, find_column
from sleeplib.io.tables.dialects import PLAIN, Dialect
from sleeplib.io.timing import dates
from sleeplib.io.units import SIZE, split_name

_AXES = ["x", "y", "z"]
_PERSON = "(person|subject|participant|patient|user)(id|code|name)?"
_GYROSCOPE = [f"gyro_{axis} (deg/s)" for axis in _AXES]


@dataclass
class Plan:
    """The numbers are those of columns. ``start`` and ``rate_hz`` come from the lines above the table."""

    table: Table
    dialect: Dialect
    names: list[str]
    view: str  # what the dialect's patterns search
    sensors: dict[str, Found] = field(default_factory=dict)
    time: int | None = None
    date: int | None = None  # if apart from the time of day
    steady: int | None = None
    local: int | None = None
    texts: list[int] = field(default_factory=list)  # those of the time, if it is text
    person: int | None = None
    only: int | None = None  # this and the next as in ``Dialect``
    offset: int | None = None
    start: datetime | None = None
    rate_hz: float | None = None
    date_order: str | None = None
    assumptions: list[str] = field(default_factory=list)

    @property
    def numbers(self) -> list[int]:
        wanted = [column for found in self.sensors.values() for column in (*found.columns, found.clock)]
        return sorted({column for column in (*wanted, self.time, self.steady) if column is not None} - set(self.texts))

    @property
    def labels(self) -> list[int]:
        """The other columns that are read as text."""
        return [column for column in (self.person, self.only, self.offset) if column is not None]

    @property
    def held(self) -> bool:
        """With one sensor and its total, Android's Physics Toolbox has no other events to write rows for."""
        return self.dialect.held and bool(self.dialect.apple_signs or sum(map(bool, self.names)) > 5)

    def fact(self, pattern: str | None) -> str | None:
        """What one of the dialect's patterns finds."""
        found = re.search(pattern, self.view, re.IGNORECASE) if pattern else None
        return " ".join(reversed(found.groups())).strip() if found else None  # a date goes before its time


def _is_text(table: Table, column: int) -> bool:
    cells = table.cells(column)[:9]
    # Two dots make a date, although they could group a number's thousands.
    worded = [cell for cell in cells if not text.is_number(cell) or re.fullmatch(r"\d\d?\.\d\d?\.\d+", cell)]
    return len(worded) > len(cells) / 2


def _holds_dates(table: Table, column: int) -> bool:
    return _is_text(table, column) and any(map(dates.is_moment, table.cells(column)[:9]))


def _counts_up(table: Table, column: int) -> bool:
    steps = np.diff(_first_numbers(table, column))
    return len(steps) > 0 and (steps >= 0).mean() > 0.95 and steps.sum() > 0


def _size(table: Table, axes: Sequence[int]) -> float:
    """The median length of the first rows' vectors."""
    lines = [_first_numbers(table, column) for column in axes]
    count = min(map(len, lines))
    sizes = np.linalg.norm([line[:count] for line in lines], axis=0)
    return float(np.median(sizes[np.isfinite(sizes)])) if np.isfinite(sizes).any() else 0.0


def _is_axivity_with_gyroscope(table: Table, first: int, width: int) -> bool:
    """Axivity's converters write g, then deg/s if there is a gyroscope, then whole numbers for light and battery."""
    if width < first + 6 or any(_is_text(table, column) for column in range(first, first + 6)):
        return False
    turning = range(first + 3, first + 6)
    lines = [_first_numbers(table, column) for column in turning]
    if not all(map(len, lines)):
        return False
    is_light = (lines[0] > 0).all() and not (lines[0] % 1).any()
    # A magnetometer's field is strong and steady, where a gyroscope reads next to nothing or changes.
    is_field = _size(table, turning) > max(10.0, 5 * math.hypot(*map(np.std, lines)))
    return 0.5 < _size(table, range(first, first + 3)) < 3 and not is_light and not is_field


def _guess_names(plan: Plan, options: Options) -> list[str]:
    """Names for a table without a header: a time if the first column is one, then three axes or one signal."""
    table = plan.table
    width = max((column + 1 for column in range(table.width) if table.cells(column)), default=0)
    if plan.dialect.names:
        fitting = [names for names in plan.dialect.names if len(names) <= width]
        names = list(fitting[-1]) if fitting else []
    elif options.columns:
        names = []
    else:
        timed = width > 1 and (_holds_dates(table, 0) or (width != 3 and _counts_up(table, 0)))
        names = ["date", "time"] if timed and _holds_dates(table, 1) else ["time"] if timed else []
        if width - len(names) >= 3:
            names += _AXES
            names += _GYROSCOPE if timed and _is_axivity_with_gyroscope(table, len(names) - 3, width) else []
            plan.assumptions.append(f"The table has no header: its first columns are taken as {', '.join(names)}.")
            if width > len(names):
                plan.assumptions.append(f"Its other {width - len(names)} columns were not read. See --columns.")
    return names + [""] * (table.width - len(names))


def _find_time(plan: Plan, options: Options) -> None:
    table, names = plan.table, plan.names
    used = {column for found in plan.sensors.values() for column in found.columns}
    if "time" in options.columns:
        plan.time = columns.chosen_column(names, options.columns["time"], table.source.name)
    else:
        plan.time = find_column(names, *plan.dialect.times)
    if plan.time is None and plan.dialect.times:
        plan.time = next((at for at in range(len(names)) if at not in used and _holds_dates(table, at)), None)
    if plan.time is not None and _is_text(table, plan.time):
        plan.texts = [plan.time]
        undated = any(moment and moment.wrap_s for moment in map(dates.parse_moment, table.cells(plan.time)[:9]))
        if undated and (date := find_column(names, "date|datum|day")) is not None and _holds_dates(table, date):
            plan.date, plan.texts = date, [date, plan.time]
    plan.steady = find_column(names, *plan.dialect.steady_clocks) if plan.time is not None else None
    plan.local = find_column(names, plan.dialect.local_time)


def _find_labels(plan: Plan) -> None:
    """A bare ``id`` may number rows, packets or sensors. It is a person's only beside a pulse, and if it repeats."""
    table, used = plan.table, {*plan.numbers, *plan.texts}
    names = ["" if at in used else name for at, name in enumerate(plan.names)]
    plan.person = find_column(names, _PERSON)
    if plan.person is None and plan.sensors.keys() <= set(SLOW) and (column := find_column(names, "p?id")) is not None:
        plan.person = column if len(set(table.cells(column))) <= len(table.cells(column)) / 2 else None
    if plan.texts and (column := find_column(names, plan.dialect.offset)) is not None:
        stamps = filter(None, map(dates.parse_moment, table.cells(plan.texts[0])[:9]))
        is_zone = any(re.fullmatch(r"(?i)(utc|gmt) ?[-+][\d:]+", cell) for cell in table.cells(column))
        plan.offset = column if is_zone and not any(each.offset_s or each.wrap_s for each in stamps) else None
    if plan.dialect.name == "samsung-health" and plan.offset is None:
        plan.assumptions.append(
            "Samsung Health writes UTC, but with no zone in time_offset its times are taken as local."
        )


def _read_preamble(plan: Plan, options: Options) -> None:
    dialect, name = plan.dialect, plan.table.source.name
    if length := plan.fact(dialect.epochs):
        raise InputError(
            f"{name} holds activity counts for epochs of {length}, not raw acceleration, and breathing cannot be "
            "recovered from them. Give the .gt3x file, or export the raw data."
        )
    letters = "".join(dict.fromkeys(re.sub(r"[^dmy]", "", (plan.fact(dialect.date_order) or "").lower())))
    plan.date_order = letters if letters in ("dmy", "mdy", "ymd") else None
    plan.rate_hz = float(rate) if (rate := plan.fact(dialect.rate)) and text.parse_number(rate) > 0 else None
    if start := plan.fact(dialect.start):
        usual = dialect.dashed_order if "-" in start else None
        order = options.date_order or plan.date_order or usual or dates.settle_order([start], name)
        moment = None if text.is_number(start) else dates.parse_moment(start, order)
        seconds = moment.seconds if moment else text.parse_number(start)
        if not 0 < seconds < 1e10:
            raise InputError(f"The start of {name}, {start[:40]!r}, cannot be read. Check it, and --date-order.")
        plan.start = from_unix(seconds, UTC if dialect.start_in_utc else None)
    if dialect.header_rows and isinstance(plan.table, TextTable):
        plan.table.skip_rows(dialect.header_rows)


def _lone_signal(plan: Plan) -> list[int]:
    """The columns of numbers that are neither times nor row numbers."""
    table, names = plan.table, plan.names
    others = [at for at in range(table.width) if at not in (plan.time, plan.date) and table.cells(at)]
    others = [
        at for at in others if not _is_text(table, at) and not any(at in f.columns for f in plan.sensors.values())
    ]
    counter = find_column(names, "|index|n|sample|row|unnamed0")
    return [at for at in others if len(others) == 1 or at != counter or not _counts_up(table, at)]


def _first_numbers(table: Table, column: int) -> FloatArray:
    mark = table.marks([column])[column]
    return np.array([text.parse_number(cell, mark) for cell in table.cells(column)])


def _check_samples(plan: Plan, options: Options) -> None:
    """Pass over lesser columns that only share a sensor's name."""
    for sensor, most in (("light", np.inf), ("temperature", 60.0), ("heading", 6.3)):  # not Fahrenheit, nor degrees
        for column in plan.sensors.get(sensor, Found(())).columns:
            if _is_text(plan.table, column) or (np.abs(_first_numbers(plan.table, column)) > most).any():
                del plan.sensors[sensor]
    if (rate := plan.sensors.get("heart_rate")) and plan.only is None:
        is_wave = options.placement == "bed" and _size(plan.table, rate.columns) > 255
        if is_wave or _is_text(plan.table, rate.columns[0]):
            del plan.sensors["heart_rate"]
    beats = None if "ibi" in options.columns else plan.sensors.get("ibi")
    if beats and not beats.unit and not pulse.interval_unit(_first_numbers(plan.table, beats.columns[0])):
        del plan.sensors["ibi"]


def _choose_acceleration(plan: Plan) -> None:
    """Keep the best columns that hold values, and let a column of gravity show its table's unit."""
    offered = [sensor for sensor in columns.MOTION if sensor in plan.sensors]
    empty = [sensor for sensor in offered if not all(map(plan.table.cells, plan.sensors[sensor].columns))]
    for sensor in set(empty) & set(columns.MOTION[:2]) if len(empty) < len(offered) else ():
        del plan.sensors[sensor]
    sensors = plan.sensors
    if sensors.keys() & set(columns.MOTION) == {"acceleration", "gravity"}:
        moving, steady = (_size(plan.table, sensors[sensor].columns) for sensor in ("acceleration", "gravity"))
        if moving < 0.05 * steady:  # less than a change of unit could explain, so it is what gravity leaves
            sensors = plan.sensors = {"linear" if key == "acceleration" else key: sensors[key] for key in sensors}
    if best := next((sensor for sensor in columns.MOTION[:2] if sensor in sensors), None):
        plan.sensors = {key: found for key, found in sensors.items() if key == best or key not in columns.MOTION}
    if (gravity := plan.sensors.get("gravity")) and not gravity.unit:
        size = math.hypot(*(next(iter(_first_numbers(plan.table, column)[-1:]), 0) for column in gravity.columns))
        unit = next((each for each in ("m/s²", "g", "mg") if abs(size * SIZE[each] / GRAVITY_MS2 - 1) < 0.1), None)
        plan.sensors["gravity"] = replace(gravity, unit=unit)


def _views(table: Table) -> dict[str, str]:
    firsts = [cells[:2] for column in range(min(table.width, 8)) if (cells := table.cells(column))]
    tidied = [[repr(text.parse_number(cell)) if text.is_number(cell) else cell for cell in cells] for cells in firsts]
    names = ",".join(split_name(name)[0] for name in table.names)
    return {
        "names": names + "\n" + (firsts[0][0] if firsts else ""),
        "file": f"{table.source.stem}\n{names}",
        "lines": "\n".join(table.lines[:100]),
        "rows": "".join(",".join(row) + "\n" for row in zip(*tidied, strict=False)),
    }


def plan_table(source: Source, options: Options, *, guess: bool = True) -> Plan:
    """Without ``guess``, as among the many files of an export, only columns known by name or by dialect count."""
    chosen = {wanted.casefold() for wanted in options.columns.values() if not wanted.isdecimal()}

    def recognise(name: str) -> bool:
        return columns.is_known(name) or name.casefold() in chosen

    source = text.best_sheet(source, recognise)
    refusals.check_is_a_table(source)
    table: Table = ParquetTable(source) if source.head.startswith(b"PAR1") else TextTable(source, recognise)
    refusals.check_not_a_result(table)
    views = _views(table)
    dialect = columns.find_dialect(views)
    plan = Plan(table, dialect, list(table.names), views[dialect.marks])
    _read_preamble(plan, options)
    if dialect.names and sum(map(columns.is_known, plan.names)) < 3:  # a line of the preamble, not a header
        plan.names = []
    if not plan.names and (guess or dialect is not PLAIN):
        plan.names = _guess_names(plan, options)
    elif table.width:
        table.check_width()
    plan.names += [""] * (table.width - len(plan.names))
    if not table.width:
        return plan
    plan.sensors = columns.find_sensors(plan.names, dialect, source.stem, options.columns)
    plan.only = find_column(plan.names, dialect.only[0]) if dialect.only else None
    _check_samples(plan, options)
    _choose_acceleration(plan)
    _find_time(plan, options)
    _find_labels(plan)
    for name in {plan.names[at] for at in (*plan.numbers, *plan.texts)}:
        if name and plan.names.count(name) > 1 and not options.columns:
            plan.assumptions.append(f"Of the columns named {name!r} the first was read. See --columns.")
    needed = not plan.sensors.keys() & {*columns.MOTION, "vibration"}
    if guess and needed and options.placement == "bed" and len(lone := _lone_signal(plan)) == 1:
        plan.sensors["vibration"] = Found((lone[0],))
    return plan
