"""A user's own study: a table with a row for each recording. docs/own-study.md describes it."""

import hashlib
import re
import unicodedata
import warnings
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

from sleeplib.datasets.references.settings import Settings, parse_channels, parse_position_codes, parse_stage_codes
from sleeplib.datasets.study_columns import LATER_COLUMNS, is_group, parse_bound, parse_seconds
from sleeplib.errors import InputError
from sleeplib.io.formats import find_format
from sleeplib.io.parts import Options
from sleeplib.io.reading import blaming, check_options, read_files
from sleeplib.io.sources import file_source, folder_files
from sleeplib.io.tables import text
from sleeplib.io.units import split_name
from sleeplib.study import LabelledRecording, Study, load_named

FORMAT_VERSION = 1
_SPELLINGS = {
    "person": "(person|subject|participant)(id)?",
    "recording": "recording(file|path)?|file(name)?|path",
    "reference": "reference(file|path)?",
    "events": "events(file|path)?",
    "with": "with(files?)?",
    "placement": "placement",
    "wrist": "wrist",
    "rate_hz": "(sample|sampling)?rate(hz)?",
    "units": "units?",
    "timezone": "timezone|tz",
    "columns": "columns",
    "date_order": "dateorder",
    "axes": "axes",
    "format_version": "formatversion",
    "diary": "diary",
    "start": "start",
    "end": "end",
    "clock_offset": "clockoffset",
    "position_codes": "positioncodes",
    "stage_codes": "stagecodes",
    "channels": "channels",
}
_OPTIONS = ("placement", "wrist", "rate_hz", "units", "timezone", "columns", "date_order", "axes")


@dataclass(frozen=True)
class StudyRow:
    """One recording. ``options`` are keywords for ``sleeplib.read``, and ``name`` is unique in the table."""

    person: str
    name: str
    path: Path
    options: Mapping[str, Any]
    groups: Mapping[str, str]
    reference: tuple[Path, ...] = ()
    events: tuple[Path, ...] = ()
    diary: Path | None = None
    start: str | None = None  # of the span to analyse, as ``--start`` would give it
    end: str | None = None
    settings: Settings = field(default_factory=Settings)

    @property
    def files(self) -> tuple[Path, ...]:
        return (self.path, *self.options.get("with_files", ()), *self.reference, *self.events)


def _meaning(name: str) -> str | None:
    return next((key for key, spellings in _SPELLINGS.items() if re.fullmatch(spellings, split_name(name)[0])), None)


def _is_known(name: str) -> bool:
    return _meaning(name) is not None


def _exists(path: Path) -> bool:
    try:
        return path.exists()
    except OSError:  # a name too long for the file system
        return False


def _locate(cell: str, folder: Path) -> Path:
    """Relative to the table, whichever way the slashes lean and however accents are composed."""
    forms = (cell, cell.replace("\\", "/").replace("\xa0", " "))
    candidates = [folder / unicodedata.normalize(kind, form) for form in forms for kind in ("NFC", "NFD")]
    return next(filter(_exists, candidates), folder / forms[1])


def _locate_all(cell: str, folder: Path) -> tuple[Path, ...]:
    if cell.lower() in text.NO_VALUE:
        return ()
    pieces = [cell] if _exists(_locate(cell, folder)) else re.split(r"[;|]", cell)
    return tuple(_locate(piece.strip(), folder) for piece in pieces if piece.strip())


def _parse_row(cells: dict[str, str], headings: dict[str, str], groups: dict[str, str], folder: Path) -> StudyRow:
    version = cells.get("format_version") or "1"
    if text.parse_number(version) not in range(1, FORMAT_VERSION + 1):
        raise InputError(f"its format_version is {version!r}, but this sleeplib reads {FORMAT_VERSION}. Upgrade it.")
    if empty := [name for name in ("recording", "person") if cells.get(name) == ""]:
        raise InputError(f"its {empty[0]} is empty. Fill it in, or remove the row.")
    options: dict[str, Any] = {key: cells[key] for key in _OPTIONS if cells.get(key, "").lower() not in text.NO_VALUE}
    for key in options.keys() & {"placement", "wrist", "rate_hz"}:
        options[key] = unicodedata.normalize("NFKC", options[key]).lower().rstrip(".")
    if rate := options.get("rate_hz"):
        options["rate_hz"] = text.parse_number(rate.removesuffix("hz"))
        if not text.is_number(rate.removesuffix("hz").strip()):
            raise InputError(f"its rate is {rate!r}. Write a number of samples a second, or leave the cell empty.")
    if side := options.get("wrist"):
        options["wrist"] = {"l": "left", "r": "right"}.get(side, side.removesuffix(" wrist"))
    check_options(**options)
    for key in ("placement", "wrist"):
        if key in cells:
            groups[key] = options[key] = options.get(key, "")
    options = {key: value for key, value in options.items() if value}
    if others := _locate_all(cells.get("with", ""), folder):
        options["with_files"] = others
    path = _locate(cells["recording"], folder)
    reference, events = (_locate_all(cells.get(key, ""), folder) for key in ("reference", "events"))
    name = unicodedata.normalize("NFC", Path(path.name.removesuffix(".gz")).stem)
    person = unicodedata.normalize("NFC", cells.get("person", ""))
    filled = {key: cell for key, cell in cells.items() if cell.lower() not in text.NO_VALUE}
    settings = Settings(
        parse_seconds(filled["clock_offset"], headings["clock_offset"]) if "clock_offset" in filled else None,
        parse_position_codes(filled.get("position_codes", "")),
        parse_channels(filled.get("channels", "")),
        parse_stage_codes(filled.get("stage_codes", "")),
    )
    start, end = (parse_bound(filled.get(key, "")) for key in ("start", "end"))
    diary = _locate(filled["diary"], folder) if "diary" in filled else None
    return StudyRow(person, name, path, options, groups, reference, events, diary, start, end, settings)


def _in_columns(message: object) -> str:
    """A reader's message names options, which here are the table's columns."""
    return re.sub(
        r"--([a-z]+)(?:-([a-z]+))?", lambda found: f"the column {'_'.join(filter(None, found.groups()))}", str(message)
    )


def _parse(path: Path) -> list[StudyRow]:
    with blaming(path.name):
        source = file_source(path)
        if find_format(source) != "table" or source.head.startswith(b"PAR1"):
            raise InputError(f"{path.name} is not a study table. Save the table as CSV, or as a workbook.")
        table = text.read_small_table(source, _is_known)
    meanings = [_meaning(name) for name in table.names]
    # "recording" beats "file": the other is then a group like any column.
    best = {
        key: min(
            (at for at, each in enumerate(meanings) if each == key),
            key=lambda at: split_name(table.names[at])[0] != key,
        )
        for key in filter(None, meanings)
    }
    names = ["_".join(re.findall(r"[^\W_]+", unicodedata.normalize("NFC", name).lower())) for name in table.names]
    if "recording" not in best:
        raise InputError(
            f"{path.name} has no column named recording. A study table has person, recording and reference."
        )
    if twice := [name for name, count in Counter(filter(None, names)).items() if count > 1]:
        raise InputError(f"{path.name} has two columns named {twice[0]!r}. Rename or remove one.")
    if not table.rows:
        raise InputError(f"{path.name} lists no recording. Add a row for each.")
    if table.encoding == text.LEGACY_ENCODING:
        warnings.warn(
            f"{path.name} is not UTF-8, so it was read as Windows-1252. If names look wrong, save it as UTF-8.",
            stacklevel=2,
        )
    for key in LATER_COLUMNS:
        if key in best and is_group(
            key, table.names[best[key]], [cells[best[key]] for cells in table.rows.values()], path.name
        ):
            del best[key]
    rows, headings = [], {key: table.names[at] for key, at in best.items()}
    for line, cells in table.rows.items():
        groups = {
            name: unicodedata.normalize("NFC", cells[at])
            for at, name in enumerate(names)
            if name and at not in best.values()
        }
        try:
            rows.append(_parse_row({key: cells[at] for key, at in best.items()}, headings, groups, path.parent))
        except InputError as error:
            raise InputError(f"Line {line} of {path.name}: {_in_columns(error)}") from error
    shared = Counter(row.name for row in rows)
    rows = [
        replace(row, name=f"{row.person or row.path.parent.name}-{row.name}") if shared[row.name] > 1 else row
        for row in rows
    ]
    shared = Counter(row.name for row in rows)
    return [
        replace(row, name=f"{row.name}-{number}") if shared[row.name] > 1 else row for number, row in enumerate(rows, 1)
    ]


def read_rows(path: str | Path) -> list[StudyRow]:
    """The rows of a study table, without opening their files. With no ``person`` column, each recording is a person."""
    return [replace(row, person=row.person or row.name) for row in _parse(Path(path))]


def is_study_table(path: str | Path) -> bool:
    """Whether a file has a column of recordings, as opposed to being a recording."""
    from sleeplib.io.tables.planning import plan_table

    try:
        with blaming(str(path)):
            source = file_source(Path(path))
            if find_format(source) != "table" or source.head.startswith(b"PAR1"):
                return False
            lines = text.first_lines(text.best_sheet(source, _is_known))[:50]
            delimiter = text.find_delimiter(lines, _is_known)
            named = any("recording" in map(_meaning, text.split_line(line, delimiter)) for line in lines)
            return named and not plan_table(source, Options(), guess=False).sensors
    except InputError:
        return False


def _checksum(table: Path, rows: list[StudyRow]) -> str:
    digest = hashlib.sha256()
    for path in dict.fromkeys([table, *(path for row in rows for path in row.files)]):
        for each in folder_files(path) if path.is_dir() else [path]:
            with blaming(each.name), each.open("rb") as file:
                digest.update(hashlib.file_digest(file, "sha256").digest())
    return digest.hexdigest()


def _load(row: StudyRow) -> LabelledRecording:
    from sleeplib.datasets.references.reading import read_references

    keywords = dict(row.options)
    paths = [row.path, *keywords.pop("with_files", ())]
    try:
        options = check_options(**keywords)
        recording, zero_s = read_files(paths, options)
        item = LabelledRecording(row.person, row.name, recording, groups=row.groups)
        return read_references(item, zero_s, (*row.reference, *row.events), options, row.settings)
    except InputError as error:
        raise InputError(_in_columns(error)) from error


def read_study(path: str | Path) -> Study:
    """The study that a table lists. Its files are checked now, and read when they are used."""
    path = Path(path)
    rows = _parse(path)
    if not rows[0].person:
        raise InputError(
            f"{path.name} has no column named person. Add one: evaluations keep each person's nights together."
        )
    if absent := [file for row in rows for file in row.files if not _exists(file)]:
        more = f", nor do {len(absent) - 1} more" * (len(absent) > 1)
        raise InputError(f"{path.name} names {absent[0]}, which does not exist{more}. Paths are relative to the table.")
    is_simulated = any(row.groups.get("evidence", "").strip().lower() == "simulated" for row in rows)
    loaders = tuple(partial(load_named, row.name, partial(_load, row)) for row in rows)
    return Study(path.name, "simulated" if is_simulated else "real", loaders, _checksum(path, rows))
