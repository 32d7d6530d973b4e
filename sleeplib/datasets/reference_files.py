"""The truth about a user's recording: tables of labels or of events, and chest recordings, put on its clock."""

import re
import unicodedata
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import SupportsIndex

import numpy as np
import pandas as pd
import pyarrow as pa

from sleeplib.core import EPOCH_S, FloatArray, Recording
from sleeplib.datasets.chest_reference import chest_reference
from sleeplib.datasets.label_words import RATES, WORDS, column_meaning, label_word
from sleeplib.errors import InputError
from sleeplib.io.cleaning import without
from sleeplib.io.formats import find_format
from sleeplib.io.merging import shift
from sleeplib.io.parts import UNIX_EPOCH, Options
from sleeplib.io.reading import blaming, read_files
from sleeplib.io.sources import Source, file_source
from sleeplib.io.tables import text
from sleeplib.io.tables.planning import plan_table
from sleeplib.io.tables.time_column import number_clock, text_clock
from sleeplib.io.timing import dates
from sleeplib.io.units import QUANTITY, SIZE, find_unit, split_name
from sleeplib.study import LabelledRecording, event_table

_LABELS = (*RATES, *WORDS, "activity", "status")


def _without_unit(cell: str) -> str:
    return re.sub(r"(?i)(?<=\d)\s*(s|sec|bpm|(breaths|beats)?/min)$", "", cell)


@dataclass(frozen=True)
class _Sheet:
    """A reference table's cells and headings by meaning, and what its times are set against."""

    name: str
    lines: list[int]
    cells: dict[str, list[str]]
    headings: dict[str, str]
    recording: Recording
    zero_s: float
    options: Options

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


def _open_sheet(source: Source, recording: Recording, zero_s: float, options: Options) -> _Sheet:
    if source.head.startswith(b"PAR1"):
        with source.open() as file:
            frame = pd.read_parquet(file)
        texts = frame.astype(object).where(frame.notna(), "").astype(str).to_numpy().tolist()
        names, rows = list(map(str, frame.columns)), dict(enumerate(texts, 1))
    else:
        table = text.read_small_table(source, lambda name: column_meaning(name) is not None)
        names, rows = table.names, table.rows
    places = {meaning: at for at, name in reversed(list(enumerate(names))) if (meaning := column_meaning(name))}
    cells = {meaning: [row[at] for row in rows.values()] for meaning, at in places.items()}
    headings = {meaning: names[at] for meaning, at in places.items()}
    if "stage" not in cells and cells.get("kind") and all("stage" in cell.lower() for cell in cells["kind"][:3]):
        cells["stage"] = cells.pop("kind")  # a hypnogram exported as annotations
    if not cells.keys() & {*_LABELS, "kind"} or not cells.keys() & {"start_s", "time", "epoch"}:
        raise InputError(
            f"{source.name} is neither a chest recording nor a table of labels or events. Give it a column time or "
            f"start_s, and any of {', '.join(_LABELS[:-1])}, or kind."
        )
    return _Sheet(source.name, list(rows), cells, headings, recording, zero_s, options)


def _after_start(moment: datetime, recording: Recording, name: str) -> float:
    """Seconds from the recording's first sample. A time without a zone is in the zone of the other."""
    if (start := recording.start) is None:
        raise InputError(f"{name} has dates, but the recording has only relative times. Use seconds in both.")
    if (moment.tzinfo is None) != (start.tzinfo is None):
        zone = moment.tzinfo or start.tzinfo
        if zone is UTC:
            warnings.warn(f"{name} and its recording are both taken to be in UTC. If not, set timezone.", stacklevel=2)
        moment, start = moment.replace(tzinfo=zone), start.replace(tzinfo=zone)
    return moment.timestamp() - start.timestamp() if start.tzinfo else (moment - start).total_seconds()


def _best_offset(first_s: float, last_s: float, offsets_s: Sequence[float], recording: Recording) -> float:
    """The first offset that brings a span into the recording about as well as any."""
    shared_s = [min(last_s + each, recording.duration_s) - max(first_s + each, 0) for each in offsets_s]
    return next(each for each, s in zip(offsets_s, shared_s, strict=True) if s >= min(max(shared_s), max(shared_s) / 2))


def _seconds(sheet: _Sheet, column: str, own_axis: bool) -> FloatArray:
    """A column of times as seconds from the first sample. Numbers may be on the recording file's ``own_axis``."""
    cells, recording, start = sheet.cells[column], sheet.recording, sheet.recording.start
    filled = [cell for cell in cells if cell.lower() not in text.NO_VALUE]
    if not filled or text.is_number(_without_unit(filled[0])):
        values = sheet.numbers(column)
        clock = number_clock(values, sheet.unit(column), None, sparse=True)
        readings = clock.seconds(values)
    else:
        if "date" in sheet.cells and (first := dates.parse_moment(filled[0])) and first.wrap_s:
            cells = filled = [f"{day} {cell}" for day, cell in zip(sheet.cells["date"], cells, strict=True)]
        near_s = (start.replace(tzinfo=None) - UNIX_EPOCH).total_seconds() if start else None
        order = sheet.options.date_order or dates.settle_order(filled, sheet.name, near_s)
        clock = text_clock(filled, order, start.tzinfo if start else None, sheet.name)
        readings = clock.seconds(pa.array(cells, pa.string()))
    for row in np.flatnonzero(np.isnan(readings)):
        raise sheet.fault(row, column, "Write each time like the first, in seconds or like 2026-01-31T22:00:00.")
    if moment := clock.date(readings[0]):
        moment = moment.astimezone(clock.zone) if moment.tzinfo and clock.zone else moment
        return readings - readings[0] + _after_start(moment, recording, sheet.name)
    offsets_s = [-sheet.zero_s, 0.0] if own_axis and start is None else [0.0]
    if clock.wrap_s == dates.DAY_S and start and readings[0] > 0:  # from 00:00:00 it is a stopwatch
        of_day_s = (start - start.replace(hour=0, minute=0, second=0, microsecond=0)).total_seconds()
        offsets_s = [days * dates.DAY_S - of_day_s for days in (0, 1, -1)]
    return readings + _best_offset(readings.min(), readings.max() + EPOCH_S, offsets_s, recording)


def _spans(sheet: _Sheet) -> pd.DataFrame:
    """``start_s`` of each row, and ``duration_s`` where the table gives it."""
    column = next(name for name in ("start_s", "time", "epoch") if name in sheet.cells)
    if not sheet.lines:
        return pd.DataFrame({"start_s": [], "duration_s": []}, dtype=float)
    if column == "epoch" and np.nanmax(numbers := sheet.numbers(column)) < 1e6:
        starts_s = EPOCH_S * (numbers - min(1.0, float(np.nanmin(numbers))))
    else:
        starts_s = _seconds(sheet, column, column == "time")
    durations_s = np.full(len(starts_s), np.nan)
    if "duration_s" in sheet.cells:
        clocks = [dates.parse_moment(cell) if ":" in cell else None for cell in sheet.cells["duration_s"]]
        if all(clocks):
            durations_s = np.array([clock.seconds for clock in clocks if clock])
        else:
            durations_s = sheet.numbers("duration_s") * SIZE[sheet.unit("duration_s") or "s"]
    elif "end_s" in sheet.cells:
        durations_s = _seconds(sheet, "end_s", column == "time") - starts_s
    for row in np.flatnonzero(durations_s < 0):
        raise sheet.fault(row, "duration_s" if "duration_s" in sheet.cells else "end_s", "It ends before it starts.")
    return pd.DataFrame({"start_s": starts_s.round(6), "duration_s": durations_s.round(6)})


def _rates(sheet: _Sheet, column: str) -> FloatArray:
    values = sheet.numbers(column) * (60 if split_name(sheet.headings[column])[1] == "hz" else 1)
    values[values <= 0] = np.nan  # how monitors write "no reading"
    least, most = RATES[column]
    wrong = (values < least) | (values > most)
    if wrong.sum() > np.isfinite(values).sum() / 2:
        raise sheet.fault(int(wrong.argmax()), column, "Give rates a minute; if this is something else, rename it.")
    return np.where(wrong, np.nan, values)


def _implied_durations(labels: pd.DataFrame, end_s: float) -> FloatArray:
    """A list of changes holds until the next row. A list of readings has a usual step, and longer steps are gaps."""
    steps_s, values = np.diff(labels["start_s"]), labels.drop(columns=["start_s", "duration_s"])
    if not len(steps_s):
        return np.array([end_s - labels["start_s"].iloc[0]])
    usual_s = float(np.quantile(steps_s, 0.5, method="lower"))
    if values.columns.isin(list(RATES)).any() or (values == values.shift()).all(axis=1).any():
        return np.r_[np.where(steps_s < 1.9 * usual_s, steps_s, usual_s), usual_s]
    regular = np.ptp(steps_s) < 0.1 * usual_s and usual_s <= 2 * EPOCH_S and (len(steps_s) > 1 or usual_s == EPOCH_S)
    return np.r_[steps_s, usual_s if regular else end_s - labels["start_s"].iloc[-1]]


def _labels(sheet: _Sheet) -> pd.DataFrame:
    labels, end_s = _spans(sheet), sheet.recording.duration_s
    for column in filter(sheet.cells.__contains__, _LABELS):
        labels[column] = _rates(sheet, column) if column in RATES else sheet.words(column)
    codes = {text.parse_number(cell) for cell in sheet.cells.get("stage", ()) if text.is_number(cell)}
    if codes & {3, 4} and "rem" not in set(labels["stage"]):
        raise InputError(
            f"The stages in {sheet.name} are numbers without a 5, so 3 or 4 could be deep sleep or REM. "
            "Write them as W, N1, N2, N3 and R."
        )
    labels = labels.drop_duplicates().sort_values("start_s", kind="stable")
    labels = labels.groupby("start_s", as_index=False).first()  # rows of one moment may each hold another label
    if labels.empty:
        raise InputError(f"{sheet.name} has no rows of labels. Add some, or leave it out of the study table.")
    durations_s = labels["duration_s"].fillna(pd.Series(_implied_durations(labels, end_s)))
    ends_s = np.minimum(labels["start_s"] + durations_s, np.r_[labels["start_s"][1:], np.inf]).clip(upper=end_s)
    first_s, starts_s = labels["start_s"].iloc[0], labels["start_s"].clip(lower=0)
    labels = labels.assign(start_s=starts_s, duration_s=ends_s - starts_s)[ends_s > starts_s]
    if labels.empty:
        raise _apart(sheet.name, first_s, sheet.recording)
    return labels.reset_index(drop=True)


def _events(sheet: _Sheet) -> list[tuple[float, float, str, str]]:
    spans = _spans(sheet).fillna(0.0)
    rows = zip(
        spans["start_s"],
        spans["duration_s"],
        sheet.words("kind"),
        [
            " ".join(unicodedata.normalize("NFC", cell).split())
            for cell in sheet.cells.get("detail") or [""] * len(spans)
        ],
        strict=True,
    )
    inside = [
        (at_s, for_s, kind, detail)
        for at_s, for_s, kind, detail in rows
        if kind and -for_s <= at_s <= sheet.recording.duration_s
    ]
    if len(spans) and not inside:
        raise _apart(sheet.name, spans["start_s"].min(), sheet.recording)
    return list(dict.fromkeys(inside))


def _apart(name: str, first_s: float, recording: Recording) -> InputError:
    return InputError(
        f"{name} starts {first_s / 3600:+,.1f} h from a recording of {recording.duration_s / 3600:,.1f} h, and the two "
        "do not overlap. Check that they belong together, and their zone: see --timezone."
    )


def _chest(path: Path, recording: Recording, zero_s: float, options: Options) -> Recording:
    zone = options.zone or (recording.start.tzinfo if recording.start else None)
    plain = Options(placement="chest", zone=None if zone is UTC else zone, date_order=options.date_order)
    try:
        chest, own_zero_s = read_files([path], plain)
    except InputError:  # it may be the same kind of table as the recording, and need the same options
        chest, own_zero_s = read_files([path], replace(options, placement="chest", axes=None))
    chest.require("acceleration", f"The reference {path.name}")
    if chest.start and recording.start:
        offset_s = _after_start(chest.start, recording, path.name)
    elif chest.start or recording.start:
        offset_s = 0.0
        warnings.warn(f"{path.name} and its recording share no clock, and are taken to start together.", stacklevel=2)
    else:
        offset_s = _best_offset(0, chest.duration_s, [own_zero_s - zero_s, 0.0], recording)
    outside_s = [(-np.inf, 0.0), (recording.duration_s, np.inf)]
    signals = {sensor: without(shift(signal, offset_s), outside_s) for sensor, signal in chest.signals.items()}
    if not signals["acceleration"].blocks:
        raise _apart(path.name, offset_s, recording)
    return replace(
        chest, signals={sensor: s for sensor, s in signals.items() if s.blocks}, start=recording.start, audio=None
    )


def _overlay(tables: list[pd.DataFrame]) -> pd.DataFrame:
    """One table cut at the edges of all. Where two give the same label, the earlier table's holds."""
    if len(tables) == 1:
        return tables[0]
    edges_s = np.unique(np.concatenate([np.r_[t["start_s"], t["start_s"] + t["duration_s"]] for t in tables]).round(6))
    middles_s = (edges_s[:-1] + edges_s[1:]) / 2
    merged = pd.DataFrame({"start_s": edges_s[:-1], "duration_s": np.diff(edges_s)})
    for table in tables:
        rows = table.reindex(np.searchsorted(table["start_s"], middles_s) - 1).reset_index(drop=True)
        inside = middles_s < rows["start_s"] + rows["duration_s"]
        for column in table.columns.drop(["start_s", "duration_s"]):
            values = rows[column].where(inside)
            merged[column] = merged[column].where(merged[column].notna(), values) if column in merged else values
    return merged[merged.iloc[:, 2:].notna().any(axis=1)].reset_index(drop=True)


def _is_recording(path: Path, options: Options) -> bool:
    if path.is_dir() or find_format(source := file_source(path)) != "table":
        return True
    for attempt in (replace(options, columns={}, placement=None), options):
        try:
            plan = plan_table(source, attempt)
        except InputError:
            continue
        if plan.sensors.keys() & {"acceleration", "linear"}:
            cells = [cell for line in plan.table.lines[:50] for cell in re.split(r"[,;\t]", line)]
            return bool(plan.table.names) or not any(column_meaning(cell) in (*_LABELS, "kind") for cell in cells)
    return False


def read_references(
    item: LabelledRecording, zero_s: float, paths: Sequence[Path], options: Options
) -> LabelledRecording:
    """``item`` with what the files say. ``zero_s`` is the time that its own file gives its first sample."""
    tables, events, chest = [], None, None
    for path in dict.fromkeys(paths):
        with blaming(path.name):
            if _is_recording(path, options):
                if chest:
                    raise InputError(f"{path.name} is a second chest recording. Keep one for each row.")
                chest = _chest(path, item.recording, zero_s, options)
                continue
            sheet = _open_sheet(file_source(path), item.recording, zero_s, options)
            if sheet.cells.keys() & set(_LABELS):
                tables.append(_labels(sheet))
            else:
                events = (events or []) + _events(sheet)
    if chest:
        rates = chest_reference(chest)
        clear = rates["respiratory_rate"].where(rates["clear"])
        tables.append(pd.DataFrame({"start_s": rates["start_s"], "duration_s": EPOCH_S, "respiratory_rate": clear}))
    labels = _overlay(tables) if tables else item.labels
    return replace(item, labels=labels, events=None if events is None else event_table(events), reference=chest)
