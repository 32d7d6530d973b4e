"""Dates and times of day as people spell them. Nothing here consults the machine's zone or locale."""

import re
from collections.abc import Iterable
from datetime import date, timedelta, timezone
from functools import lru_cache
from typing import NamedTuple

from sleeplib.errors import InputError

DAY_S = 86_400
_UNIX_DAY = date(1970, 1, 1).toordinal()
_CLOCKS = tuple(
    re.compile(pattern)
    for pattern in (
        r"(?<![\d:])(?P<h>)(?P<m>\d\d?):(?P<s>\d\d)[.,](?P<f>\d+)$",  # what a spreadsheet leaves of a time
        r"(?<!\d)(?P<h>\d{1,3}):(?P<m>\d\d)(?::(?P<s>\d\d?)(?:[.,:](?P<f>\d+))?)?",
        r"(?<=\d[Tt_ ])(?P<h>\d\d)[.-]?(?P<m>\d\d)[.-]?(?P<s>\d\d)(?:[.,](?P<f>\d+))?(?!\d)",
    )
)
_MONTHS = (
    "jan|ene|gen", "feb|f[eé]v", "m[aä]r|mrz|mrt", "a[pvb]r", "ma[yig]|mei", "jun|juin|giu", "jul|juil|lug",
    "aug|ao[uû]|ago", "se[pt]", "o[ckut]t", "nov", "d[eéi][cz]",
)  # fmt: skip
_ZONE_HOURS = {"z": 0, "utc": 0, "gmt": 0, "cet": 1, "cest": 2, "eet": 2, "eest": 3, "jst": 9}
_ZONE_HOURS |= {"est": -5, "edt": -4, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7}


class Moment(NamedTuple):
    """``seconds`` count from 1970 on the wall clock or, if there is no date, from the last multiple of ``wrap_s``."""

    seconds: float
    offset_s: int | None
    wrap_s: int | None


def find_clock(text: str) -> re.Match[str] | None:
    """The time of day within a text, in the groups ``h``, ``m``, ``s`` and ``f``."""
    plain, compact = _CLOCKS[1].search(text), _CLOCKS[2].search(text)
    if compact and (not plain or compact.start() < plain.start()):  # the colon is then the offset's
        return compact
    return _CLOCKS[0].match(text) or plain


def parse_offset(text: str) -> timezone | None:
    """The zone of ``GMT -04:00``, ``+0200``, ``GMT +1`` and the like."""
    found = re.search(r"([+-]|^)\s*(\d\d?):?(\d\d)?", text.strip())
    if not found or int(found[2]) > 14:
        return None
    return timezone((-1 if found[1] == "-" else 1) * timedelta(hours=int(found[2]), minutes=int(found[3] or 0) % 60))


def _day(text: str, order: str | None) -> int:
    numbers = re.findall(r"\d+", text)
    # The last word that fits, because a weekday may look like a month: "mar" is also Tuesday.
    words = re.findall(r"[^\W\d_]{3,}", text)
    months = [index for word in words for index, names in enumerate(_MONTHS, 1) if re.match(names, word)]
    if len(numbers) == 1 and len(numbers[0]) == 8:
        numbers = [numbers[0][:4], numbers[0][4:6], numbers[0][6:]]
    if months and len(numbers) == 2:
        numbers.insert(1, str(months[-1]))
        order = "dmy"
    if len(numbers) != 3:
        raise ValueError(text)
    parts = dict(zip("ymd" if len(numbers[0]) == 4 else order or "dmy", map(int, numbers), strict=True))
    year = parts["y"] + (0 if parts["y"] > 99 else 2000 if parts["y"] < 70 else 1900)
    if not 1900 <= year <= 2200:
        raise ValueError(text)
    return date(year, parts["m"], parts["d"]).toordinal() - _UNIX_DAY


@lru_cache(maxsize=4096)
def parse_moment(text: str, order: str | None = None) -> Moment | None:
    """A date, a time of day or both; None if the text is neither. ``order`` is dmy, mdy or ymd."""
    text = " ".join(text.lower().replace("−", "-").split()).strip("'")
    if len(text) > 64:
        return None
    seconds, offset_s, rest = 0.0, None, text
    if clock := find_clock(text):
        before, after = text[: clock.start()], text[clock.end() :]
        hour, minute, second = (int(clock[name] or 0) for name in "hms")
        if half := re.match(r" ?([ap])\.? ?m\b\.?", after):
            hour, after = hour % 12 + 12 * (half[1] == "p"), after[half.end() :]
        if zone := re.match(r" ?([a-z]+\b)? ?([+-]\d\d?(?::?\d\d)?)?(?: ?[(\[].*[)\]])?", after):
            if zone[2] and (offset := parse_offset(zone[2])):
                offset_s, after = int(offset.utcoffset(None).total_seconds()), after[zone.end() :]
            elif zone[1] in _ZONE_HOURS:
                offset_s, after = 3600 * _ZONE_HOURS[zone[1]], after[zone.end() :]
        if minute > 59 or second > 60:
            return None
        seconds, rest = 3600 * hour + 60 * minute + second + float(f"0.{clock['f'] or 0}"), f"{before} {after}"
        if not re.search(r"\w", re.sub(r"^\d+ days?\b", "", rest)):  # pandas writes durations with their days
            return Moment(seconds, None, DAY_S if clock["h"] else 3600)
    elif not re.search(r"\d\D+\d+\D+\d|[a-z]{3}", text) or re.search(r"\de[+-]?\d|^[-+]|,\d", text):
        return None
    try:
        return Moment(DAY_S * _day(rest, order) + seconds, offset_s, None)
    except (ValueError, OverflowError):
        return None


def is_moment(text: str) -> bool:
    """Whether the text is a date or a time, in any order of day and month."""
    return any(parse_moment(text, order) for order in ("dmy", "mdy"))


def settle_order(texts: Iterable[str], where: str, near_s: float | None = None) -> str | None:
    """Whether the day or the month comes first, reading no more of ``texts`` than it takes.

    Dots, a number over 12, a passing midnight or a date close to ``near_s`` settle it. None if it does not matter.
    """
    doubtful, previous = None, None
    for text in texts:
        day_first, month_first = parse_moment(text, "dmy"), parse_moment(text, "mdy")
        if not (day_first and month_first):
            if day_first or month_first:
                return "dmy" if day_first else "mdy"
            continue
        if re.search(r"(?<![\d:.])\d\d?\. ?\d\d?\. ?\d\d", text):
            return "dmy"
        if not re.search(r"(?<![\d/-])\d\d?[/ -]\d\d?[/ -]\d\d", text):
            return None
        readings = (day_first.seconds, month_first.seconds)
        for anchors in (previous, None if near_s is None else (near_s, near_s)):
            close = [
                abs(reading - anchor) < 3 * DAY_S for reading, anchor in zip(readings, anchors or (), strict=False)
            ]
            if sum(close) == 1:
                return "dmy" if close[0] else "mdy"
        doubtful, previous = doubtful or (text if day_first != month_first else None), readings
    if doubtful:
        raise InputError(
            f"In {where}, {doubtful.strip()!r} could have the day or the month first. "
            "Say which with --date-order dmy or --date-order mdy."
        )
    return None
