"""What a reference table says: labels, events, or the times of heartbeats."""

import unicodedata
from dataclasses import replace

import numpy as np
import pandas as pd

from sleeplib.core import FloatArray
from sleeplib.datasets.references.sheets import Sheet, seconds, spans_of
from sleeplib.datasets.references.spans import apart, fit_labels
from sleeplib.datasets.references.words import LABELS, RATES, check_stage_numbers
from sleeplib.dsp.beats import HUMAN_INTERVALS_S
from sleeplib.errors import InputError
from sleeplib.io.tables.text import NO_VALUE
from sleeplib.io.units import split_name


def _rates(sheet: Sheet, column: str) -> FloatArray:
    values = sheet.numbers(column) * (60 if split_name(sheet.headings[column])[1] == "hz" else 1)
    values[values <= 0] = np.nan  # how monitors write "no reading"
    least, most = RATES[column]
    wrong = (values < least) | (values > most)
    if wrong.sum() > np.isfinite(values).sum() / 2:
        raise sheet.fault(int(wrong.argmax()), column, "Give rates a minute; if this is something else, rename it.")
    return np.where(wrong, np.nan, values)


def read_labels(sheet: Sheet) -> pd.DataFrame:
    labels = spans_of(sheet)
    for column in filter(sheet.cells.__contains__, LABELS):
        labels[column] = _rates(sheet, column) if column in RATES else sheet.words(column)
    check_stage_numbers(sheet.cells.get("stage", ()), sheet.name)
    return fit_labels(labels, sheet.name, sheet.frame.recording, sheet.frame.psg_end_s)


def read_events(sheet: Sheet) -> list[tuple[float, float, str, str]]:
    spans = spans_of(sheet).fillna(0.0)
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
        if kind and -for_s <= at_s <= sheet.frame.recording.duration_s
    ]
    if len(spans) and not inside:
        raise apart(sheet.name, spans["start_s"].min(), sheet.frame.recording)
    return list(dict.fromkeys(inside))


def lists_beats(sheet: Sheet) -> bool:
    """A heading RR stands for breaths a minute, unless its cells are the steps between the rows, in s or ms."""
    if "respiratory_rate" in sheet.cells and split_name(sheet.headings["respiratory_rate"])[0] == "rr":
        steps_s, stated = np.diff(spans_of(sheet)["start_s"]), sheet.numbers("respiratory_rate")[1:]
        fits = np.isclose(stated, steps_s, rtol=0.01) | np.isclose(stated / 1000, steps_s, rtol=0.01)
        if len(fits) > 10 and fits.mean() > 0.8 and np.median(steps_s) < HUMAN_INTERVALS_S[1]:
            return True
    has_rows_of_labels = sheet.cells.keys() & {"time", "start_s", "epoch"} and sheet.cells.keys() & {*LABELS, "kind"}
    return "beat" in sheet.cells and not has_rows_of_labels


def read_beats(sheet: Sheet) -> FloatArray:
    column = next(name for name in ("time", "start_s", "beat") if name in sheet.cells)  # a beat may be only a count
    filled = [at for at, cell in enumerate(sheet.cells[column]) if cell.lower() not in NO_VALUE]  # others were missed
    cells = {name: [cells[at] for at in filled] for name, cells in sheet.cells.items()}
    sheet = replace(sheet, lines=[sheet.lines[at] for at in filled], cells=cells)
    if len(sheet.lines) < 3:
        raise InputError(f"{sheet.name} lists too few beats. Add some, or leave it out of the study table.")
    beats_s = seconds(sheet, column, column == "time")
    if 0.1 < np.mean(np.diff(beats_s) < 0) < 0.9:
        raise InputError(f"The beats in {sheet.name} are out of order. If they are intervals, give each beat's time.")
    if np.allclose(np.diff(beats_s) % 1, 0) and np.mean(np.diff(beats_s) == 0) > 0.02:
        raise InputError(f"The beats in {sheet.name} are rounded to whole seconds. Export them with decimals.")
    beats_s = np.unique(beats_s)
    step_s = float(np.median(np.diff(beats_s))) if len(beats_s) > 1 else 0.0
    if not HUMAN_INTERVALS_S[0] < step_s < HUMAN_INTERVALS_S[1]:
        raise InputError(
            f"The times in {sheet.name} are {step_s:.4g} s apart, so they are no heartbeats. Give "
            "seconds and not sample numbers, or name the unit in the heading: beat_time (ms)."
        )
    if beats_s[-1] < 0 or beats_s[0] > sheet.frame.recording.duration_s:
        raise apart(sheet.name, beats_s[0], sheet.frame.recording)
    return beats_s
