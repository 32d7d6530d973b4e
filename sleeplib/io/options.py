"""Checking the options of ``read``, before any file is opened."""

import math
from collections.abc import Sequence
from datetime import tzinfo
from importlib import import_module
from typing import Any
from zoneinfo import ZoneInfo

from sleeplib.errors import InputError
from sleeplib.io import limits
from sleeplib.io.cleaning import parse_axes
from sleeplib.io.parts import Options
from sleeplib.io.timing.dates import parse_offset
from sleeplib.io.units import parse_units

_DATE_ORDERS = {"dmy": "dmy", "mdy": "mdy", "ymd": "ymd", "dayfirst": "dmy", "monthfirst": "mdy"}


def _choice(option: str, value: str | None, allowed: Sequence[str]) -> Any:
    if value is not None and (value := str(value).strip().lower()) not in allowed:
        raise InputError(f"{option} must be {', '.join(allowed[:-1])} or {allowed[-1]}, not {value!r}.")
    return value


def _zone(name: str) -> tzinfo:
    bare = name.strip().upper().removeprefix("UTC").removeprefix("GMT")
    if bare[:1] in ("+", "-") and (offset := parse_offset(bare)):
        return offset
    try:
        return ZoneInfo(name.strip() if bare else "UTC")
    except (KeyError, ValueError, OSError) as error:
        raise InputError(f"--timezone does not know {name!r}. Give a name like Europe/Berlin, or +01:00.") from error


def check_options(rate_hz: float | None = None, **words: str | None) -> Options:
    """The options of ``read`` in the form that readers take, or an error that names the faulty one."""
    units, timezone, columns, date_order, axes = map(words.get, ("units", "timezone", "columns", "date_order", "axes"))
    if rate_hz is not None and not (math.isfinite(rate_hz) and 0 < rate_hz <= limits.MOST_RATE_HZ):
        raise InputError(f"--rate must be above 0 and at most {limits.MOST_RATE_HZ:,.0f} Hz, not {rate_hz:g}.")
    order = date_order and _DATE_ORDERS.get("".join(filter(str.isalpha, date_order.lower())), date_order)
    return Options(
        _choice("--placement", words.get("placement"), ("wrist", "chest", "bed")),
        _choice("--wrist", words.get("wrist"), ("left", "right")),
        rate_hz,
        parse_units(units or ""),
        _zone(timezone) if timezone else None,
        import_module("sleeplib.io.tables.columns").parse_columns(columns) if columns else {},
        _choice("--date-order", order or None, ("dmy", "mdy", "ymd")),
        axes if axes and parse_axes(axes).any() else None,
    )
