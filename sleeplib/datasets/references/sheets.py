"""A reference table's cells by meaning, and its times in seconds from the recording's first sample."""

import re
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from typing import SupportsIndex

import numpy as np
import pandas as pd
import pyarrow as pa

from sleeplib.core import EPOCH_S, FloatArray, Recording
from sleeplib.datasets.references.hypnograms import EPOCHS_S, epoch_length_s, is_stage
from sleeplib.datasets.references.psg import UNDATED_YEAR
from sleeplib.datasets.references.spans import after_start, best_offset
from sleeplib.datasets.references.words import LABELS, WORDS, StageCodes, column_meaning, label_word
from sleeplib.errors import InputError
from sleeplib.io.parts import UNIX_EPOCH, Options, from_unix
from sleeplib.io.sources import Source
from sleeplib.io.tables import text
from sleeplib.io.tables.time_column import number_clock, text_clock
from sleeplib.io.timing import dates
from sleeplib.io.units import QUANTITY, SIZE, find_unit, split_name

_MOST_LINES_ABOVE_A_LIST = 10
_DATED_ABOVE = re.compile(r"(?i)\W*(?:recording date|date d'enregistrement|orig_time)\s*:[\s,;\"]*(\d[^,;\"]*)")


def _without_unit(cell: str) -> str:
    return re.sub(r"(?i)(?<=\d)\s*(s|sec|bpm|(breaths|beats)?/min)$", "", cell)


@dataclass(frozen=True)
class Frame:
    """What a table's times are set against."""

    recording: Recording
    zero_s: float  # the time that the recording's own file gives its first sample
    options: Options
    offset_s: float = 0.0  # to add to the reference's times
    psg_start_s: float | None = None  # where a PSG file of the same row starts, with that offset added
    psg_end_s: float | None = None
    notes: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Sheet:
    """A reference table's cells and headings by meaning."""

    name: str
    lines: list[int]
    cells: dict[str, list[str]]
    headings: dict[str, str]
    frame: Frame
    origin: str = ""  # the date above the table, as RemLogic and MNE write it

    def fault(self, row: SupportsIndex, column: str, remedy: str) -> InputError:
        return InputError(
            f"Line {self.lines[row]} of {self.name} has the {column} {self.cells[column][row]!r}. {remedy}"
        )

    def numbers(self, column: str) -> FloatArray:
        cells = list(map(_without_unit, self.cells[column]))
        cells = [cell.removesuffix("ms") for cell in cells] if column == "interval" else cells  # its size tells
        everything = [cell for each in self.cells.values() for cell in each[:200]]
        mark = text.decimal_mark(cells[:2000]) or text.decimal_mark(everything) or "."
        values = np.array([text.parse_number(cell, mark) for cell in cells])
        for row in np.flatnonzero(~np.isfinite(values)):
            if cells[row].lower() not in text.NO_VALUE:
                raise self.fault(row, column, "Write a number, or leave the cell empty.")
        return values

    def unit(self, column: str) -> str | None:
        unit = find_unit(split_name(self.headings[column])[1])
        return unit if QUANTITY.get(unit or "") == "time" else None

    def words(self, column: str, codes: StageCodes) -> list[str | None]:
        known: dict[str, str | None] = {}
        for row, cell in enumerate(self.cells[column]):
            try:
                known[cell] = known[cell] if cell in known else label_word(column, cell, codes)
            except KeyError:
                allowed = ", ".join(filter(None, WORDS[column].values()))
                other = "say what it means in --stage-codes" if column == "stage" else "leave the cell empty"
                raise self.fault(row, column, f"Write one of {allowed}, or {other}.") from None
        return [known[cell] for cell in self.cells[column]]


def _is_known(name: str) -> bool:
    return column_meaning(name) is not None


def _bare_list(source: Source) -> tuple[list[str], dict[int, list[str]]] | None:
    """One time on each line, under a heading or none: how beats are listed. A comma is then a decimal mark."""
    rows: dict[int, list[str]] = {}
    heading = "beat"
    for number, line in enumerate(b"".join(text.whole_lines(source, 2**24)).decode(errors="replace").split("\n"), 1):
        cell = line.strip().strip(",;\t").strip('"').strip()
        if not cell or cell.startswith("#") or cell == heading or cell.lower().startswith("total"):
            continue
        is_single = not re.search(r"[;\t|]|,.*,|\..*,|,.*\.", cell)
        if is_single and (rows or text.is_value(_without_unit(cell))):
            rows[number] = [cell]
        elif rows or number > _MOST_LINES_ABOVE_A_LIST or sum(map(_is_known, re.split("[,;\t|]", cell))) > 1:
            return None
        else:
            heading = cell
    return ([heading], rows) if rows and column_meaning(heading) in ("beat", "time", "start_s") else None


def _refuse_untimed_stages(source: Source) -> None:
    cells = [cell for line in text.first_lines(source) if (cell := line.strip(' ,;\t"'))]
    stages = [cell for cell in cells if not re.search(r"[,;\t]", cell) and is_stage(cell, {})]
    if len(stages) > 0.9 * len(cells) and len(set(stages)) < len(stages) / 2:
        raise InputError(
            f"{source.name} seems to be a hypnogram with one stage a line, and does not say when each begins. Give it "
            "the columns epoch and stage, and write the stages as words (W, N1, N2, N3, R) or give --stage-codes."
        )


def _places(names: list[str], rows: dict[int, list[str]]) -> dict[str, int]:
    """The first column of each meaning; but of several columns of kinds, one that has stages."""

    def has_stages(at: int) -> bool:
        words = {row[at] for row in rows.values() if len(row[at]) > 1 and not text.is_number(row[at])}
        return any(is_stage(word, {}) and label_word("stage", word) for word in words)

    meanings = [column_meaning(name) for name in names]
    places = {meaning: at for at, meaning in reversed(list(enumerate(meanings))) if meaning}
    if "kind" in places:
        places["kind"] = max((at for at, meaning in enumerate(meanings) if meaning == "kind"), key=has_stages)
    elif "sleep" in (bare := [split_name(name)[0] for name in names]) and has_stages(bare.index("sleep")):
        places.setdefault("stage", bare.index("sleep"))  # Noxturnal's grid of epochs
    return places


def open_sheet(source: Source, frame: Frame) -> Sheet:
    origin = ""
    if source.head.startswith(b"PAR1"):
        with source.open() as file:
            stored = pd.read_parquet(file)
        texts = stored.astype(object).where(stored.notna(), "").astype(str).to_numpy().tolist()
        names, rows = list(map(str, stored.columns)), dict(enumerate(texts, 1))
    else:
        _refuse_untimed_stages(source := text.best_sheet(source, _is_known))
        if listed := _bare_list(source):
            names, rows = listed
        else:
            table = text.read_small_table(source, _is_known)
            names, rows = table.names, {line: row for line, row in table.rows.items() if row[0] != "[]"}  # units
        origin = next((found[1] for line in text.first_lines(source)[:20] if (found := _DATED_ABOVE.match(line))), "")
    places = _places(names, rows)
    cells = {meaning: [row[at] for row in rows.values()] for meaning, at in places.items()}
    headings = {meaning: names[at] for meaning, at in places.items()}
    is_labelled = cells.keys() & {*LABELS, "kind"} and cells.keys() & {"start_s", "time", "epoch"}
    if len(times := cells.keys() & {"start_s", "time"}) == 1 and (
        "interval" in cells or sum(map(bool, names)) == 1 + ("date" in cells)
    ):
        cells["beat"], headings["beat"] = cells[(column := times.pop())], headings[column]
    if not is_labelled and "beat" not in cells:
        raise InputError(
            f"{source.name} is neither a chest recording nor a table of labels, events or beats. Give it a column "
            f"beat_time; or a column time or start_s, and any of {', '.join(LABELS[:-1])}, or kind."
        )
    return Sheet(source.name, list(rows), cells, headings, frame, origin.strip())


def _origin(sheet: Sheet, near_s: float | None) -> datetime | None:
    """The date above the table, unless it is anonymised or the recording has none."""
    if near_s is None or not dates.is_moment(sheet.origin):
        return None
    orders = [sheet.frame.options.date_order] if sheet.frame.options.date_order else ["dmy", "mdy"]
    readings_s = [moment.seconds for order in orders if (moment := dates.parse_moment(sheet.origin, order))]
    nearest_s = min(readings_s, key=lambda each_s: abs(each_s - near_s), default=np.inf)
    return (
        from_unix(nearest_s) if abs(nearest_s - near_s) < sheet.frame.recording.duration_s + 2 * dates.DAY_S else None
    )


def _on_its_day(readings: FloatArray, sheet: Sheet, start: datetime, origin: datetime | None) -> FloatArray:
    """Times of day, on the day of the row's PSG, or else the one above the table, or else the first that fits."""
    frame, midnight = sheet.frame, start.replace(hour=0, minute=0, second=0, microsecond=0, tzinfo=None)
    readings = readings - (start.replace(tzinfo=None) - midnight).total_seconds() + frame.offset_s
    if frame.psg_start_s is not None:
        return readings + round((frame.psg_start_s - readings[0]) / dates.DAY_S) * dates.DAY_S
    days = [(origin - midnight).days + later for later in (0, 1)] if origin else []
    offsets_s = [day * float(dates.DAY_S) for day in (*days, 0, 1, -1)]
    readings = readings + best_offset(readings.min(), readings.max() + EPOCH_S, offsets_s, frame.recording)
    if frame.recording.duration_s > 1.5 * dates.DAY_S:
        began = start + timedelta(seconds=float(readings[0]))
        note = f"The times of day in {sheet.name} were taken to begin on {began:%Y-%m-%d}. If not, add a column date."
        frame.notes.extend({note} - set(frame.notes))
    return readings


def seconds(sheet: Sheet, column: str, own_axis: bool) -> FloatArray:
    """A column of times as seconds from the first sample. Numbers may be on the recording file's ``own_axis``."""
    cells, frame = sheet.cells[column], sheet.frame
    if all(re.fullmatch(r"\d\d?\.\d\d\.\d\d", cell) for cell in cells):  # RemLogic's 22.18.17, in some countries
        cells = [cell.replace(".", ":") for cell in cells]
    recording, start = frame.recording, frame.recording.start
    near_s = (start.replace(tzinfo=None) - UNIX_EPOCH).total_seconds() if start else None
    filled = [cell for cell in cells if cell.lower() not in text.NO_VALUE]
    if not filled or text.is_number(_without_unit(filled[0])):
        values = sheet.numbers(column)
        clock = number_clock(values, sheet.unit(column), None, sparse=True)
        readings = clock.seconds(values)
    else:
        if "date" in sheet.cells and (first := dates.parse_moment(filled[0])) and first.wrap_s:
            cells = filled = [f"{day} {cell}" for day, cell in zip(sheet.cells["date"], cells, strict=True)]
        order = frame.options.date_order or dates.settle_order(filled, sheet.name, near_s)
        clock = text_clock(filled, order, start.tzinfo if start else None, sheet.name)
        readings = clock.seconds(pa.array(cells, pa.string()))
    for row in np.flatnonzero(np.isnan(readings)):
        raise sheet.fault(row, column, "Write each time like the first, in seconds or like 2026-01-31T22:00:00.")
    moment, origin, is_of_day = clock.date(readings[0]), _origin(sheet, near_s), clock.wrap_s == dates.DAY_S
    if moment and moment.year in (1970, UNDATED_YEAR) and (start is None or start.year != moment.year):
        # MNE counts from 1970 where it has no date, and an anonymised EDF file keeps only its time of day.
        readings, is_of_day, moment = readings - readings[0] // dates.DAY_S * dates.DAY_S, moment.year != 1970, None
    elif origin and ":" in sheet.origin and not (moment or is_of_day) and frame.psg_start_s is None:
        moment = origin + timedelta(seconds=float(readings[0]))
    if moment:
        moment = moment.astimezone(clock.zone) if moment.tzinfo and clock.zone else moment
        return readings - readings[0] + after_start(moment, recording, sheet.name) + frame.offset_s
    if frame.psg_start_s is not None and re.fullmatch(r"start[ _]s", sheet.headings.get("start_s", "").lower()):
        frame = replace(frame, offset_s=0.0, psg_start_s=None)  # by its name, it is on the recording's clock already
    offsets_s = [-frame.zero_s, 0.0] if own_axis and start is None else [0.0]
    if is_of_day and start and readings[0] > 0:  # from 00:00:00 it is a stopwatch
        return _on_its_day(readings, replace(sheet, frame=frame), start, origin)
    if frame.psg_start_s is not None:
        return readings + frame.psg_start_s
    offsets_s = [each + frame.offset_s for each in offsets_s]
    return readings + best_offset(readings.min(), readings.max() + EPOCH_S, offsets_s, recording)


def spans_of(sheet: Sheet) -> pd.DataFrame:
    """``start_s`` of each row, and ``duration_s`` where the table gives it."""
    column = next(name for name in ("start_s", "time", "epoch") if name in sheet.cells)
    if not sheet.lines:
        return pd.DataFrame({"start_s": [], "duration_s": []}, dtype=float)
    durations_s = np.full(len(sheet.lines), np.nan)
    if "duration_s" in sheet.cells:
        clocks = [dates.parse_moment(cell) if ":" in cell else None for cell in sheet.cells["duration_s"]]
        if all(clocks):
            durations_s = np.array([clock.seconds for clock in clocks if clock])
        else:
            durations_s = sheet.numbers("duration_s") * SIZE[sheet.unit("duration_s") or "s"]
    if column == "epoch" and np.nanmax(numbers := sheet.numbers(column)) < 1e6:
        for row in np.flatnonzero(np.isnan(numbers)):
            raise sheet.fault(row, column, "Give every row its number.")
        if (epoch_s := epoch_length_s(numbers, durations_s)) not in (*EPOCHS_S, 10, 15, 60):
            epoch_s = EPOCH_S
            sheet.frame.notes.append(
                f"The epochs of {sheet.name} were taken to last 30 s. If not, add a column duration."
            )
        starts_s = epoch_s * (numbers - min(1.0, float(np.nanmin(numbers))))
        starts_s += sheet.frame.offset_s if sheet.frame.psg_start_s is None else sheet.frame.psg_start_s
    else:
        starts_s = seconds(sheet, column, column == "time")
    if "end_s" in sheet.cells and "duration_s" not in sheet.cells:
        durations_s = seconds(sheet, "end_s", column == "time") - starts_s
    for row in np.flatnonzero(durations_s < 0):
        raise sheet.fault(row, "duration_s" if "duration_s" in sheet.cells else "end_s", "It ends before it starts.")
    return pd.DataFrame({"start_s": starts_s.round(6), "duration_s": durations_s.round(6)})
