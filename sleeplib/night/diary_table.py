"""Reading a sleep diary's table, in any of the layouts of docs/formats.md, and telling whose rows are whose."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from sleeplib.errors import InputError
from sleeplib.io.libraries import blaming
from sleeplib.io.sources import file_source
from sleeplib.io.tables import text
from sleeplib.io.timing.dates import DAY_S, Moment, find_clock, parse_moment
from sleeplib.io.units import split_name

_PERSON_WORD = "(?:person|subject|participant|patient|user|subj|sub|pt|id|p)"
_SURE = 3
_EDGE, _END = r"(?<![^\W_])", r"(?:raw)?(?![^\W_])"  # of an id within a name. ActiLife appends RAW.
# Each column's spellings, best first: a diary may have both the time of going to bed and that of falling asleep.
_SPELLINGS = {
    "person": (
        "person",
        "(person|subject|participant)(id)?|id",
        "(person|subject|participant|patient|user|record|study)(id|name|code|number|no)|patient|user|pid",
    ),
    "date": ("date", "evening|night(of)?|day"),
    "in_date": ("(in|to)bed(date|day)|datein(bed)?",),
    "out_date": ("(out(of)?bed|wake(up)?)(date|day)|dateout(of)?(bed)?",),
    "in_bed": ("inbed", "(time)?(in|into|to)bed(time)?|bedtime", "lights(out|off)(time)?", "(sleep)?onset(time)?"),
    "out_of_bed": (
        "outofbed",
        "(time)?out(of)?bed(time)?|(getup|gotup|rise)(time)?",
        "lightson(time)?",
        "(wake|woke)(up)?(time)?|finalawakening",
    ),
    "nap": (r"nap\d*(start|end|on|off)",),
    "nonwear": (r"nonwear\w*",),
}
_NUMBERING = r"^(d|day|n|night)\d+|(?<=[a-z])(d|day|n|night)\d+$"
_NOON_S = DAY_S / 2
_SPREADSHEET_ZERO = -25569  # its day 0, counted from 1970


@dataclass(frozen=True)
class Entry:
    """One time in bed, as its cells were typed."""

    line: int
    person: str
    in_bed: str
    out_of_bed: str
    evening: str = ""  # the date of the evening; the next two are the times' own
    in_date: str = ""
    out_date: str = ""
    night: int | None = None  # in a log without dates, counted from the recording's first as 0
    column: str = ""  # of ``in_bed``, where a row has several nights

    @property
    def place(self) -> str:
        return f"Line {self.line}" + f" ({self.column})" * bool(self.column)

    @property
    def is_whole(self) -> bool:
        return not {self.in_bed.lower(), self.out_of_bed.lower()} & text.NO_VALUE


@dataclass(frozen=True)
class DiaryTable:
    name: str
    entries: list[Entry]
    people: list[str]  # also those who filled in nothing
    date_orders: list[str]
    warnings: list[str]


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


def _midnight_s(cell: str, order: str) -> float:
    day = _moment(cell, order)
    if not day or day.wrap_s:
        said = f"its date is {cell!r}" if cell else "it has no date"
        raise InputError(f"{said}. Write one such as 2026-02-02, in a column named date.")
    return day.seconds // DAY_S * DAY_S


def read_times(entry: Entry, order: str, first_evening_s: float = 0.0) -> tuple[Moment, Moment]:
    """Both with their dates. A bedtime before noon is on the morning after the evening's date."""
    moments = []
    for column, cell in (("in_bed", entry.in_bed), ("out_of_bed", entry.out_of_bed)):
        moment = _moment(cell, order)
        if not moment or not (moment.wrap_s or find_clock(cell) or moment.seconds % DAY_S or cell.isdigit()):
            raise InputError(f"its {column} is {cell!r}. Write a time such as 23:15, or 2026-02-02 23:15.")
        moments.append(moment)
    down, up = moments
    if down.wrap_s and entry.in_date:
        down = Moment(_midnight_s(entry.in_date, order) + down.seconds, None, None)
    elif down.wrap_s:
        day_s = _midnight_s(entry.evening, order) if entry.night is None else first_evening_s + entry.night * DAY_S
        down = Moment(day_s + _NOON_S + (down.seconds - _NOON_S) % DAY_S, None, None)
    if up.wrap_s and entry.out_date:
        up = Moment(_midnight_s(entry.out_date, order) + up.seconds, down.offset_s, None)
    elif up.wrap_s:
        up = Moment(down.seconds + (up.seconds - down.seconds) % DAY_S, down.offset_s, None)
    return down, up


def _date_orders(entries: Sequence[Entry], name: str, *, shared: bool) -> list[str]:
    """The orders of day and month that the rows allow. In a ``shared`` diary, one person's slip stops nobody else."""
    failures: dict[str, list[tuple[int, str]]] = {"dmy": [], "mdy": []}
    for order, failed in failures.items():
        for entry in entries:
            try:
                read_times(entry, order)
            except InputError as error:
                failed.append((entry.line, f"{entry.place} of {name}: {error}"))
    fewest = min(map(len, failures.values()))
    if fewest and (not shared or fewest == len(entries)):
        raise InputError(max(failed[0] for failed in failures.values())[1])
    ranked = sorted(failures, key=lambda order: len(failures[order]))
    return [order for order in ranked if len(failures[order]) <= fewest + shared]


def _keys(name: str) -> set[str]:
    """What a heading may say apart from the number of its night: ``D2_inbed``, ``onset_N2``, ``onset.1``."""
    key = split_name(name)[0]
    return set() if re.fullmatch(r"(day|night)\d+", key) else {key.rstrip("0123456789"), re.sub(_NUMBERING, "", key)}


def _is_known(name: str) -> bool:
    return any(re.fullmatch(each, key) for key in _keys(name) for tiers in _SPELLINGS.values() for each in tiers)


def _find_columns(names: Sequence[str]) -> dict[str, list[int]]:
    keys = list(map(_keys, names))

    def spelt(pattern: str) -> list[int]:
        return [at for at, ways in enumerate(keys) if any(re.fullmatch(pattern, key) for key in ways)]

    return {meaning: next(filter(None, map(spelt, tiers)), []) for meaning, tiers in _SPELLINGS.items()}


def _clock_columns(table: text.SmallTable, person: int) -> list[int]:
    """From the first that holds a time of day to the last: the names of GGIR's basic log mean nothing."""
    cells = (pair for row in table.rows.values() for pair in enumerate(row))
    found = {at for at, cell in cells if at != person and re.fullmatch(r"\d\d?:\d\d(:\d\d)?", cell)}
    return list(range(min(found), len(table.names))) if found else []


def _wide_row(line: int, person: str, cells: list[str], names: list[str], at: dict[str, list[int]]) -> Iterator[Entry]:
    """A row of GGIR's logs. A bedtime has the date on its left, and the next time of getting up on its right."""

    def date(after: int, before: int) -> str:
        found = [cells[column] for column in at["date"] if after < column < before]
        return found[-1] if found and found[-1].lower() not in text.NO_VALUE else ""

    for night, (down, end) in enumerate(zip(at["in_bed"], [*at["in_bed"][1:], len(cells)], strict=True)):
        up = next((column for column in at["out_of_bed"] if down < column < end), None)
        times = cells[down], "" if up is None else cells[up]
        number = None if at["date"] else night
        yield Entry(line, person, *times, date(-1, down), "", date(down, up or 0), number, names[down])
    for down, up in zip(at["nap"][::2], at["nap"][1::2], strict=False):
        yield Entry(line, person, cells[down], cells[up], in_date=date(-1, down), column=names[down])


def _entries(table: text.SmallTable, at: dict[str, list[int]], name: str) -> Iterator[Entry]:
    people = {line: cells[at["person"][0]] if at["person"] else "" for line, cells in table.rows.items()}
    repeated = [key for key in ("date", "in_date", "out_date", "in_bed", "out_of_bed") if len(at[key]) > 1]
    if len(at["person"]) > 1 or (len(repeated) == 1 and at["date"]):
        raise InputError(f"{name} has two columns for {[*repeated, 'person'][0]}. Rename or remove one.")
    numbers = [int(found[0]) for column in at["in_bed"] if (found := re.search(r"\d+", table.names[column]))]
    if numbers != sorted(numbers):
        raise InputError(f"The nights of {name} are not in order from left to right, as GGIR's must be. Sort them.")
    rows_of = Counter(map(same_person, people.values()))
    for line, cells in table.rows.items():
        is_undated = at["person"] and not (at["date"] or at["in_date"]) and at["in_bed"] < at["out_of_bed"]
        if (repeated or is_undated) and (at["date"] or rows_of[same_person(people[line])] == 1):
            nights = _wide_row(line, people[line], cells, table.names, at)
            yield from (each for each in nights if {each.in_bed.lower(), each.out_of_bed.lower()} - text.NO_VALUE)
        else:
            keys = ("in_bed", "out_of_bed", "date", "in_date", "out_date")
            down, up, evening, in_date, out_date = (cells[at[key][0]] if at[key] else "" for key in keys)
            yield Entry(line, people[line], down, up, evening, in_date, out_date)


def read_diary(path: str | Path) -> DiaryTable:
    """Every row, checked as far as that can be without a recording."""
    path = Path(path)
    if not path.is_file():
        raise InputError(f"There is no diary at {path}. Give --diary a table of date, in_bed and out_of_bed.")
    with blaming(path.name):
        table = text.read_small_table(file_source(path), _is_known)
    at, warnings = _find_columns(table.names), []
    if at["person"] and not (at["date"] or at["in_date"] or (at["in_bed"] and at["out_of_bed"])):
        clocks = _clock_columns(table, at["person"][0])
        at["in_bed"], at["out_of_bed"] = clocks[::2], clocks[1::2]
        warnings.append(f"The times in {path.name} were read in pairs, into bed and out of it, as GGIR reads them.")
    if absent := [key for key in ("in_bed", "out_of_bed") if not at[key]]:
        raise InputError(f"{path.name} has no column named {absent[0]}. A diary has date, in_bed and out_of_bed.")
    if not (entries := list(_entries(table, at, path.name))):
        raise InputError(f"{path.name} lists no night. Add a row for each.")
    if "onset" in table.names[at["in_bed"][0]].lower():
        warnings.append(
            f"{path.name} gives the onset of sleep, which stands for going to bed: latencies are too short."
        )
    if any(cells[column] for cells in table.rows.values() for column in at["nonwear"]):
        warnings.append(f"The times of non-wear in {path.name} are not used. Wear is judged from the recording.")
    named = (cells[column] for cells in table.rows.values() for column in at["person"])
    people = list({same_person(cell): cell for cell in named if cell}.values())
    orders = _date_orders([each for each in entries if each.is_whole], path.name, shared=len(people) > 1)
    return DiaryTable(path.name, entries, people, orders, warnings)


def same_person(person: str) -> str:
    """An id, whatever its case, and as a spreadsheet may have rewritten it: ``007`` as ``7`` or ``7.0``."""
    return re.sub(r"^0*(\d+)([.,]0+)?$", r"\1", unicodedata.normalize("NFKC", person).strip().casefold())


def _number_in(name: str) -> tuple[int, int | None]:
    """How surely a name's number is a person's, and that number. A bare one may count nights or devices."""
    undated = re.sub(r"(?<!\d)(19|20)\d\d(\W?\d\d){2}([t_ ]\d\d(\W?\d\d){1,2})?(?!\d)", "date", name)
    ways = {"^": 2, rf"{_EDGE}{_PERSON_WORD}[\W_]*": _SURE, rf"{_EDGE}s": 2, rf"{_EDGE}(?=\d{{3}})": 1}
    found = ((rank, re.search(rf"{way}(\d+){_END}", undated)) for way, rank in ways.items())
    return next(((rank, int(number[1])) for rank, number in found if number), (0, None))


def _whose(people: Sequence[str], name: str) -> tuple[int, str | None]:
    """How surely a name is somebody's, and whose: None for somebody who is not among these."""
    name, ids = same_person(name), {same_person(person): person for person in people}
    held: dict[tuple[bool, bool, int], list[str]] = {}
    for key, person in ids.items():
        words = [f"0*{int(word)}" if word.isdecimal() else word for word in re.findall(r"\d+|[^\W\d_]+", key)]
        if not key.isdecimal() and (found := re.search(_EDGE + (r"[\W_]*".join(words) or re.escape(key)) + _END, name)):
            held.setdefault((key == name, not found.start(), len(found[0])), []).append(person)
    if held:
        rank, found_people = _SURE, held[max(held)]
    else:
        rank, number = _number_in(name)
        prefix = rf"({_PERSON_WORD}|s)?[\W_]*" * name[:1].isdecimal()  # 2.csv is p02's, but s2.csv is not
        found_people = [person for key, person in ids.items() if re.fullmatch(rf"{prefix}0*{number}", key)]
        starts = {start[1] for key in ids if (start := re.match(r"(\D+)\d", key))}
        if not found_people and any(re.match(rf"{re.escape(start)}\d", name) for start in starts):
            rank = _SURE
    return rank, found_people[0] if rank and len(found_people) == 1 else None


def names_another(person: str, name: str) -> bool:
    """Whether a name is surely somebody else's."""
    return _whose([person], name) == (_SURE, None)


def find_person(people: Sequence[str], names: Iterable[str]) -> str | None:
    """The id that these names hold: ``p02`` in ``p02_left wrist_2026-03-04.bin``, or ``2`` in ``sub-02``.

    The surest names decide. None if they hold none, or disagree.
    """
    claims = [_whose(people, name) for name in names]
    surest = max((rank for rank, _ in claims), default=0)
    found = {person for rank, person in claims if rank == surest}
    return found.pop() if len(found) == 1 else None
