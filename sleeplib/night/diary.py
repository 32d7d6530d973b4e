"""A sleep diary: when the wearer went to bed and got up. docs/recordings.md describes the table."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from sleeplib.errors import InputError
from sleeplib.io.reading import blaming
from sleeplib.io.sources import file_source
from sleeplib.io.tables import text
from sleeplib.io.timing.dates import DAY_S, Moment, find_clock, parse_moment
from sleeplib.io.units import split_name
from sleeplib.night.clock import Clock
from sleeplib.night.epochs import Period

_SPELLINGS = {
    "person": "(person|subject|participant)(id)?|id",
    "date": "date|evening|night(of)?|day",
    "in_bed": "(time)?(in|into|to)bed(time)?|bedtime",
    "out_of_bed": "(time)?out(of)?bed(time)?|(getup|gotup|rise)(time)?",
}
_LONGEST_IN_BED_S = 18 * 3600.0
_NOON_S = DAY_S / 2
_SPREADSHEET_ZERO = -25569  # its day 0, counted from 1970


@dataclass(frozen=True)
class Entry:
    line: int
    person: str
    date: str
    in_bed: str
    out_of_bed: str


def _meaning(name: str) -> str | None:
    return next((key for key, spellings in _SPELLINGS.items() if re.fullmatch(spellings, split_name(name)[0])), None)


def _name(person: str) -> str:
    """As a spreadsheet may have rewritten it: ``007`` as ``7``."""
    return re.sub(r"^0+(?=\d+$)", "", unicodedata.normalize("NFKC", person).strip().casefold())


def _moment(cell: str, order: str) -> Moment | None:
    """Also ``23.15``, ``23h15``, ``2315`` and ``11 pm``, and the days by which a spreadsheet counts."""
    cell = unicodedata.normalize("NFKC", cell).strip().lower()
    if re.fullmatch(r"[3-7]\d{4}([.,]\d+)?|0[.,]\d{3,}", cell):
        days = float(cell.replace(",", "."))
        return Moment(round(DAY_S * (days + _SPREADSHEET_ZERO * (days > 1))), None, None if days > 1 else DAY_S)
    cell = re.sub(r"^(\d\d?)(?:[.h] ?|(?=\d\d$))(\d\d)(?= ?[ap]\.? ?m\.?$|$)", r"\1:\2", cell)
    cell = re.sub(r"^(\d\d?)(?:h$|(?= ?[ap]\.? ?m\.?$))", r"\1:00", cell)
    moment = parse_moment(re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", cell), order)
    return None if moment and moment.wrap_s and (moment.wrap_s != DAY_S or moment.seconds >= 1.5 * DAY_S) else moment


def _read_times(entry: Entry, order: str) -> tuple[Moment, Moment]:
    """Both with their dates. A bedtime before noon is on the morning after the evening's date."""
    moments = []
    for column, cell in (("in_bed", entry.in_bed), ("out_of_bed", entry.out_of_bed)):
        moment = _moment(cell, order)
        if not moment or not (moment.wrap_s or find_clock(cell) or moment.seconds % DAY_S or cell.isdigit()):
            raise InputError(f"its {column} is {cell!r}. Write a time such as 23:15, or 2026-02-02 23:15.")
        moments.append(moment)
    down, up = moments
    if down.wrap_s:
        day = _moment(entry.date, order)
        if not day or day.wrap_s:
            raise InputError(f"its date is {entry.date!r}. Write the evening's date, such as 2026-02-02.")
        noon_s = day.seconds // DAY_S * DAY_S + _NOON_S
        down = Moment(noon_s + (down.seconds - _NOON_S) % DAY_S, None, None)
    if up.wrap_s:
        up = Moment(down.seconds + (up.seconds - down.seconds) % DAY_S, down.offset_s, None)
    return down, up


def _date_orders(entries: Sequence[Entry], name: str) -> list[str]:
    """The orders of day and month in which every row can be read."""
    failures: dict[str, tuple[int, str]] = {}
    for order in ("dmy", "mdy"):
        for entry in entries:
            try:
                _read_times(entry, order)
            except InputError as error:
                failures.setdefault(order, (entry.line, str(error)))
    if len(failures) == 2:
        line, reason = max(failures.values())
        raise InputError(f"Line {line} of {name}: {reason}")
    return [order for order in ("dmy", "mdy") if order not in failures]


def _is_whole(entry: Entry) -> bool:
    return not {entry.in_bed.lower(), entry.out_of_bed.lower()} & text.NO_VALUE


def read_diary(path: str | Path) -> list[Entry]:
    """Every row, checked as far as that can be without a recording."""
    path = Path(path)
    if not path.is_file():
        raise InputError(f"There is no diary at {path}. Give --diary a table of date, in_bed and out_of_bed.")
    with blaming(path.name):
        table = text.read_small_table(file_source(path), lambda name: _meaning(name) is not None)
    meanings = [_meaning(name) for name in table.names]
    columns = {}
    for key in _SPELLINGS:
        found = [at for at, meaning in enumerate(meanings) if meaning == key]
        found = [at for at in found if split_name(table.names[at])[0] == key.replace("_", "")] or found
        if len(found) > 1:
            raise InputError(f"{path.name} has two columns for {key}. Rename or remove one.")
        columns[key] = found[0] if found else None
    if absent := [key for key in ("in_bed", "out_of_bed") if columns[key] is None]:
        raise InputError(f"{path.name} has no column named {absent[0]}. A diary has date, in_bed and out_of_bed.")
    entries = [
        Entry(line, *("" if at is None else cells[at] for at in columns.values())) for line, cells in table.rows.items()
    ]
    if not entries:
        raise InputError(f"{path.name} lists no night. Add a row for each.")
    if any(entry.person for entry in entries) and (bare := [e for e in entries if _is_whole(e) and not e.person]):
        raise InputError(f"Line {bare[0].line} of {path.name}: its person is empty. Fill it in, or remove the row.")
    _date_orders(list(filter(_is_whole, entries)), path.name)
    return entries


def _of_person(entries: list[Entry], person: str | None, sources: Sequence[str], name: str) -> list[Entry]:
    people = {_name(entry.person) for entry in entries} - {""}
    if not people or (person is None and len(people) == 1):
        return entries
    named = {_name(person)} if person is not None else people & {_name(source.split(".")[0]) for source in sources}
    if len(named) != 1:
        raise InputError(f"{name} has rows for {len(people)} people. Say whose recording this is with --person.")
    return [entry for entry in entries if _name(entry.person) in named]


def times_in_bed(
    path: Path, person: str | None, sources: Sequence[str], clock: Clock, span_s: Period
) -> tuple[list[Period], list[str]]:
    """The diary's times in bed that touch the span, in seconds and in order; and warnings about its other rows."""
    if clock.start is None:
        raise InputError("The recording has no date, so a diary cannot be matched to it. Leave out --diary.")
    everyone = read_diary(path)
    entries = _of_person(everyone, person, sources, path.name)
    whole = list(filter(_is_whole, entries))

    def read(order: str) -> list[Period]:
        pairs = (_read_times(entry, order) for entry in whole)
        return [(clock.elapsed_s(*down[:2]), clock.elapsed_s(*up[:2])) for down, up in pairs]

    def misfit(periods: list[Period]) -> tuple[int, float]:
        """Where day and month could be either way round, the reading whose nights fall in the recording is meant."""
        return -sum(up > span_s[0] and down < span_s[1] for down, up in periods), float(
            np.ptp(periods)
        ) if periods else 0.0

    periods = min(map(read, _date_orders(list(filter(_is_whole, everyone)), path.name)), key=misfit)
    left_out = {entry.line: "it lacks a time" for entry in entries if not _is_whole(entry)}
    kept: list[Period] = []
    for (down_s, up_s), line in sorted(zip(periods, (entry.line for entry in whole), strict=True)):
        if max(down_s, up_s) <= span_s[0] or min(down_s, up_s) >= span_s[1] or (down_s, up_s) in kept:
            continue
        if not 0 < up_s - down_s <= _LONGEST_IN_BED_S:
            left_out[line] = f"it gives {(up_s - down_s) / 3600:.1f} h in bed; times are read on a 24-hour clock"
        elif kept and down_s < kept[-1][1]:
            left_out[line] = "it overlaps an earlier time in bed"
        else:
            kept.append((down_s, up_s))
    warnings = [f"Line {line} of {path.name} was left out, as {why}." for line, why in sorted(left_out.items())]
    whose = f" for {person}" if person and not entries else ""
    garbled = " If the name is there, save the diary as UTF-8." if not whose.isascii() else ""
    return kept, warnings + [f"{path.name} has no night{whose} within the recording.{garbled}"] * (not kept)
