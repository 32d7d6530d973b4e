"""Which dialect a table is in, and which of its columns hold what."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

from sleeplib.errors import InputError
from sleeplib.io.parts import PLAIN_COLUMNS
from sleeplib.io.tables.dialects import DIALECTS, FILE_SENSORS, PLAIN, UNNAMED, Dialect
from sleeplib.io.units import QUANTITY, find_scaled_unit, find_unit, quantity_of, split_name

MOTION = ("acceleration", "uncalibrated", "linear", "gravity")
_PATTERNS = {pattern for each in DIALECTS for pattern in (*each.times, *(c.columns for c in each.channels), "date")}
_KNOWN = re.compile("|".join(_PATTERNS).replace("@", "[xyz]"))
_NAMEABLE = {**PLAIN_COLUMNS, "ibi": ("ibi",)}
_SUMMARY_WORDS = r"counts?|steps|axis1|vectormagnitude|vm|svm|enmo|a[ck]tivi(t(y|eit|ät|é|à)|dad)(counts?)?|zcm|pim"
_MOST_SHOWN = 30


@dataclass(frozen=True)
class Found:
    """A sensor's columns, their unit if it is known, and the column of its own times if it has one."""

    columns: tuple[int, ...]
    unit: str | None = None
    clock: int | None = None


@lru_cache(maxsize=1024)
def is_known(name: str) -> bool:
    """Whether any dialect has a column of this name."""
    return len(name) < 200 and bool(_KNOWN.fullmatch(split_name(name)[0]))


def parse_columns(text: str) -> dict[str, str]:
    """``"time=t,acc_x=ax"`` as the file's column for each name of the plain table."""
    allowed = ["time", *(name for names in _NAMEABLE.values() for name in names)]
    pairs = [pair.partition("=") for pair in re.split(r"[,;](?=[^,;=]+=)", text)]
    chosen = {name.strip().lower(): column.strip() for name, _, column in pairs}
    for name, column in chosen.items():
        if name not in allowed or not column:
            raise InputError(
                f"--columns cannot use {name!r}. Give pairs such as time=t,acc_x=ax, with the file's column, by name "
                f"or by number from 1, on the right, and on the left any of: {', '.join(allowed)}."
            )
    return chosen


def find_dialect(views: dict[str, str]) -> Dialect:
    """``views`` has a text for each place that a dialect's mark may be in."""
    return next(each for each in DIALECTS if re.search(each.mark, views[each.marks], re.IGNORECASE))


def find_column(names: Sequence[str], *patterns: str | None) -> int | None:
    """The first column that matches, trying the patterns in turn."""
    keys = [split_name(name)[0] for name in names]
    found = (index for pattern in patterns if pattern for index, key in enumerate(keys) if re.fullmatch(pattern, key))
    return next(found, None)


def chosen_column(names: Sequence[str], wanted: str, where: str) -> int:
    """The column that ``--columns`` means."""
    for spell in (str.strip, str.casefold, lambda name: split_name(name)[0]):
        if spell(wanted) in (spelt := [spell(name) for name in names]):
            return spelt.index(spell(wanted))
    if wanted.isdecimal() and 1 <= int(wanted) <= len(names):
        return int(wanted) - 1
    raise InputError(f"--columns names {wanted!r}, but {where} has {list_names(names)}.")


def list_names(names: Sequence[str]) -> str:
    if not any(names):
        return f"{len(names)} unnamed column{'s' * (len(names) != 1)}"
    shown = ", ".join(repr(name if len(name) <= 80 else f"{name[:30]}…{name[-49:]}") for name in names[:_MOST_SHOWN])
    return f"the columns {shown}{' and more' * (len(names) > _MOST_SHOWN)}"


def _unnamed_sensor(file_name: str, unit_text: str, dialect: Dialect) -> str | None:
    quantity = QUANTITY.get(find_unit(unit_text) or "")
    by_name = next((sensor for words, sensor in FILE_SENSORS if re.search(words, file_name.lower())), "acceleration")
    if quantity == "gyroscope":
        return quantity
    if re.fullmatch(r"[uμm]?t|gauss|deg|°", unit_text) or (unit_text == "g" and dialect.name.startswith("polar")):
        return None  # a magnetometer, or angles
    if quantity == "acceleration" and by_name not in MOTION:
        return "acceleration"
    # A lone table's name is weak evidence: "magnus.csv" is not a magnetometer.
    return by_name or (None if dialect.one_sensor_a_file else "acceleration")


def find_sensors(names: Sequence[str], dialect: Dialect, file_name: str, chosen: dict[str, str]) -> dict[str, Found]:
    """The columns of each sensor. Those in ``chosen``, which is ``--columns``, come before the dialect's."""
    sensors: dict[str, Found] = {}

    def offer(sensor: str | None, columns: list[int], unit: str | None, clock: int | None = None) -> None:
        taken = {column for found in sensors.values() for column in found.columns}
        if sensor and sensor not in sensors and not taken & set(columns):
            stated = {find_scaled_unit(split_name(names[column])[1]) for column in columns}
            wanted = "acceleration" if sensor in MOTION else "time" if sensor == "ibi" else sensor
            stated = {each for each in stated if each and quantity_of(each) == wanted}
            if len(stated) > 1:
                raise InputError(f"The {wanted} columns of {file_name} differ in their units. Convert them to one.")
            sensors[sensor] = Found(tuple(columns), stated.pop() if stated else unit, clock)

    for sensor, plain in _NAMEABLE.items():
        if any(name in chosen for name in plain):
            offer(sensor, [chosen_column(names, chosen.get(name, name), file_name) for name in plain], None)
    # In "heart_rate_min" or "Heart Rate [Max]", what looks like a unit says that the column is not the rate itself.
    matched = ["" if re.match(r"(min|max)\b", split_name(name)[1]) else name for name in names]
    for channel in dialect.channels:
        patterns = [channel.columns]
        if "@" in channel.columns:
            patterns = [channel.columns.replace("@", axis) for axis in "xyz"]
        elif channel.sensor in MOTION:
            patterns = channel.columns.split("|")
        columns = [column for pattern in patterns if (column := find_column(matched, pattern)) is not None]
        if len(columns) == len(patterns):
            unit_text = split_name(names[columns[0]])[1]
            # phyphox heads its gravity "Acceleration" too, so that only the file's name tells.
            open_to_doubt = channel.sensor == UNNAMED or (channel.sensor, dialect.name) == ("acceleration", "phyphox")
            kind = _unnamed_sensor(file_name, unit_text, dialect) if open_to_doubt else channel.sensor
            offer(kind, columns, channel.unit, find_column(names, channel.clock))
    return sensors


def has_an_axis(names: Sequence[str]) -> bool:
    """Whether any column is an axis of acceleration."""
    patterns = (each.columns.replace("@", "[xyz]") for each in PLAIN.channels if each.sensor == "acceleration")
    return find_column(names, *patterns) is not None


def no_sensor_error(names: Sequence[str], where: str) -> InputError:
    """Why a table gave no sensor, and what to do."""
    if find_column(names, _SUMMARY_WORDS) is not None:
        return InputError(
            f"{where} has {list_names(names)}, which look like epoch summaries. The methods need raw samples: "
            "export the raw data. If these are raw axes or a pulse, name them with --columns acc_x=...,acc_y=...,"
            "acc_z=... or --columns heart_rate=NAME."
        )
    lack = "lacks an axis of acceleration" if has_an_axis(names) else "has no sensor that is known by name"
    return InputError(
        f"{where} {lack}: it has {list_names(names)}. Name a heart rate with --columns heart_rate=NAME, the intervals "
        "between beats with --columns ibi=NAME, motion with --columns time=t,acc_x=ax,acc_y=ay,acc_z=az, or a bed "
        "sensor with --columns vibration=NAME. If that is the only signal, --placement bed is enough."
    )
