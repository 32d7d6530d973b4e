"""A reference table's cells by meaning, and its times in seconds from the recording's first sample."""

import re
from dataclasses import dataclass
from typing import SupportsIndex

import numpy as np
import pandas as pd
import pyarrow as pa

from sleeplib.core import EPOCH_S, FloatArray, Recording
from sleeplib.datasets.references.spans import after_start, best_offset
from sleeplib.datasets.references.words import LABELS, WORDS, column_meaning, label_word
from sleeplib.errors import InputError
from sleeplib.io.parts import UNIX_EPOCH, Options
from sleeplib.io.sources import Source
from sleeplib.io.tables import text
from sleeplib.io.tables.time_column import number_clock, text_clock
from sleeplib.io.timing import dates
from sleeplib.io.units import QUANTITY, SIZE, find_unit, split_name

_MOST_LINES_ABOVE_A_LIST = 10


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


@dataclass(frozen=True)
class Sheet:
    """A reference table's cells and headings by meaning."""

    name: str
    lines: list[int]
    cells: dict[str, list[str]]
    headings: dict[str, str]
    frame: Frame

    def fault(self, row: SupportsIndex, column: str, remedy: str) -> InputError:
        return InputError(
            f"Line {self.lines[row]} of {self.name} has the {column} {self.cells[column][row]!r}. {remedy}"
        )

    def numbers(self, column: str) -> FloatArray:
        cells = list(map(_without_unit, self.cells[column]))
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

    def words(self, column: str) -> list[str | None]:
        known: dict[str, str | None] = {}
        for row, cell in enumerate(self.cells[column]):
            try:
                known[cell] = known[cell] if cell in known else label_word(column, cell)
            except KeyError:
                allowed = ", ".join(filter(None, WORDS[column].values()))
                raise self.fault(row, column, f"Write one of {allowed}, or leave the cell empty.") from None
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


def open_sheet(source: Source, frame: Frame) -> Sheet:
    if source.head.startswith(b"PAR1"):
        with source.open() as file:
            stored = pd.read_parquet(file)
        texts = stored.astype(object).where(stored.notna(), "").astype(str).to_numpy().tolist()
        names, rows = list(map(str, stored.columns)), dict(enumerate(texts, 1))
    elif listed := _bare_list(source := text.best_sheet(source, _is_known)):
        names, rows = listed
    else:
        table = text.read_small_table(source, _is_known)
        names, rows = table.names, table.rows
    places = {meaning: at for at, name in reversed(list(enumerate(names))) if (meaning := column_meaning(name))}
    cells = {meaning: [row[at] for row in rows.values()] for meaning, at in places.items()}
    headings = {meaning: names[at] for meaning, at in places.items()}
    if "stage" not in cells and cells.get("kind") and all("stage" in cell.lower() for cell in cells["kind"][:3]):
        cells["stage"] = cells.pop("kind")  # a hypnogram exported as annotations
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
    return Sheet(source.name, list(rows), cells, headings, frame)


def seconds(sheet: Sheet, column: str, own_axis: bool) -> FloatArray:
    """A column of times as seconds from the first sample. Numbers may be on the recording file's ``own_axis``."""
    cells, frame = sheet.cells[column], sheet.frame
    recording, start = frame.recording, frame.recording.start
    filled = [cell for cell in cells if cell.lower() not in text.NO_VALUE]
    if not filled or text.is_number(_without_unit(filled[0])):
        values = sheet.numbers(column)
        clock = number_clock(values, sheet.unit(column), None, sparse=True)
        readings = clock.seconds(values)
    else:
        if "date" in sheet.cells and (first := dates.parse_moment(filled[0])) and first.wrap_s:
            cells = filled = [f"{day} {cell}" for day, cell in zip(sheet.cells["date"], cells, strict=True)]
        near_s = (start.replace(tzinfo=None) - UNIX_EPOCH).total_seconds() if start else None
        order = frame.options.date_order or dates.settle_order(filled, sheet.name, near_s)
        clock = text_clock(filled, order, start.tzinfo if start else None, sheet.name)
        readings = clock.seconds(pa.array(cells, pa.string()))
    for row in np.flatnonzero(np.isnan(readings)):
        raise sheet.fault(row, column, "Write each time like the first, in seconds or like 2026-01-31T22:00:00.")
    if moment := clock.date(readings[0]):
        moment = moment.astimezone(clock.zone) if moment.tzinfo and clock.zone else moment
        return readings - readings[0] + after_start(moment, recording, sheet.name) + frame.offset_s
    if frame.psg_start_s is not None and re.fullmatch(r"start[ _]s", sheet.headings.get("start_s", "").lower()):
        frame = Frame(recording, frame.zero_s, frame.options)  # by its name, it is on the recording's clock already
    offsets_s = [-frame.zero_s, 0.0] if own_axis and start is None else [0.0]
    if clock.wrap_s == dates.DAY_S and start and readings[0] > 0:  # from 00:00:00 it is a stopwatch
        of_day_s = (start - start.replace(hour=0, minute=0, second=0, microsecond=0)).total_seconds()
        if frame.psg_start_s is not None:
            early_s = frame.psg_start_s - (readings[0] - of_day_s + frame.offset_s)
            return readings - of_day_s + frame.offset_s + round(early_s / dates.DAY_S) * dates.DAY_S
        offsets_s = [days * dates.DAY_S - of_day_s for days in (0, 1, -1)]
    elif frame.psg_start_s is not None:
        return readings + frame.psg_start_s
    offsets_s = [each + frame.offset_s for each in offsets_s]
    return readings + best_offset(readings.min(), readings.max() + EPOCH_S, offsets_s, recording)


def spans_of(sheet: Sheet) -> pd.DataFrame:
    """``start_s`` of each row, and ``duration_s`` where the table gives it."""
    column = next(name for name in ("start_s", "time", "epoch") if name in sheet.cells)
    if not sheet.lines:
        return pd.DataFrame({"start_s": [], "duration_s": []}, dtype=float)
    if column == "epoch" and np.nanmax(numbers := sheet.numbers(column)) < 1e6:
        starts_s = EPOCH_S * (numbers - min(1.0, float(np.nanmin(numbers))))
        starts_s += sheet.frame.offset_s if sheet.frame.psg_start_s is None else sheet.frame.psg_start_s
    else:
        starts_s = seconds(sheet, column, column == "time")
    durations_s = np.full(len(starts_s), np.nan)
    if "duration_s" in sheet.cells:
        clocks = [dates.parse_moment(cell) if ":" in cell else None for cell in sheet.cells["duration_s"]]
        if all(clocks):
            durations_s = np.array([clock.seconds for clock in clocks if clock])
        else:
            durations_s = sheet.numbers("duration_s") * SIZE[sheet.unit("duration_s") or "s"]
    elif "end_s" in sheet.cells:
        durations_s = seconds(sheet, "end_s", column == "time") - starts_s
    for row in np.flatnonzero(durations_s < 0):
        raise sheet.fault(row, "duration_s" if "duration_s" in sheet.cells else "end_s", "It ends before it starts.")
    return pd.DataFrame({"start_s": starts_s.round(6), "duration_s": durations_s.round(6)})
