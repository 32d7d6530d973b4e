"""The columns of a study table that are options only if their cells say so: older tables have groups of these names."""

import math
import re
import warnings
from collections.abc import Callable

from sleeplib.io.tables import text
from sleeplib.io.timing import dates
from sleeplib.io.units import QUANTITY, SIZE, find_unit, split_name

# What each must hold, and a test of a cell under its heading.
LATER_COLUMNS: dict[str, tuple[str, Callable[[str, str], object]]] = {
    "diary": ("a table's file", lambda cell, _: re.search(r"(?i)\.(csv|tsv|txt|gz|parquet|xls[xmb]?|ods)$", cell)),
    **dict.fromkeys(("start", "end"), ("a time, like 22:30 or 3600 s", lambda cell, _: parse_bound(cell))),
    "clock_offset": ("a number of seconds", lambda cell, heading: math.isfinite(parse_seconds(cell, heading))),
    "position_codes": ("like 0=supine,1=left", lambda cell, _: "=" in cell),
    "stage_codes": ("like 0=wake;1=rem", lambda cell, _: "=" in cell),
    "channels": ("like ecg=X1", lambda cell, _: "=" in cell),
}


def parse_seconds(cell: str, heading: str = "") -> float:
    """Seconds, unless the cell or the heading names another unit, or the cell is like -1:00:30. NaN for other text."""
    if clock := re.fullmatch(r"([-+−]?)(\d+):(\d\d):(\d\d(?:[.,]\d+)?)", cell):
        hours, minutes, seconds = map(text.parse_number, clock.groups()[1:])
        return (-1 if clock[1] in ("-", "−") else 1) * (3600 * hours + 60 * minutes + seconds)
    number = re.sub(r"\s*[^\W\d]+$", "", cell)
    unit = find_unit(cell[len(number) :] or split_name(heading)[1] or "s")
    value = text.parse_number(number, text.decimal_mark([number]) or ".")
    return value * SIZE[unit] if unit and QUANTITY[unit] == "time" else math.nan


def parse_bound(cell: str) -> str | None:
    """A start or an end as the options take it. A bare number is none: it could be a year, or a visit."""
    if dates.is_moment(cell):
        return cell
    return f"{seconds:f}" if cell[-1:].isalpha() and math.isfinite(seconds := parse_seconds(cell)) else None


def is_group(key: str, heading: str, cells: list[str], name: str) -> bool:
    what, fits = LATER_COLUMNS[key]
    misfit = next((cell for cell in cells if cell.lower() not in text.NO_VALUE and not fits(cell, heading)), None)
    if misfit is not None:
        warnings.warn(
            f"The column {heading} of {name} is taken as a group, since {misfit!r} is not {what}.", stacklevel=2
        )
    return misfit is not None
