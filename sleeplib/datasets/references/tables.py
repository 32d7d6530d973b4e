"""What a reference table says: labels, events, or the times of heartbeats."""

import unicodedata
from dataclasses import replace

import numpy as np
import pandas as pd

from sleeplib.core import FloatArray
from sleeplib.datasets.beats import beats_from_intervals
from sleeplib.datasets.references.hypnograms import is_stage, lasts_epochs, name_stages
from sleeplib.datasets.references.scoring import passed_over, sort_annotations
from sleeplib.datasets.references.sheets import Sheet, seconds, spans_of
from sleeplib.datasets.references.spans import apart, fit_labels
from sleeplib.datasets.references.words import EVENT_KINDS, LABELS, RATES, StageCodes, label_word
from sleeplib.dsp.beats import HUMAN_INTERVALS_S
from sleeplib.errors import InputError
from sleeplib.io.tables.text import NO_VALUE
from sleeplib.io.units import split_name

Event = tuple[float, float, str, str]


def _rates(sheet: Sheet, column: str) -> FloatArray:
    values = sheet.numbers(column) * (60 if split_name(sheet.headings[column])[1] == "hz" else 1)
    values[values <= 0] = np.nan  # how monitors write "no reading"
    least, most = RATES[column]
    wrong = (values < least) | (values > most)
    if wrong.sum() > np.isfinite(values).sum() / 2:
        raise sheet.fault(int(wrong.argmax()), column, "Give rates a minute; if this is something else, rename it.")
    return np.where(wrong, np.nan, values)


def _other_events(rows: pd.DataFrame, codes: StageCodes) -> pd.Series:
    """RemLogic gives an arousal a row of its own, with the stage beside it. Such a row lies within an epoch's."""
    is_epoch = lasts_epochs(rows["duration_s"]).groupby(rows["said"]).transform("mean") > 0.9
    is_epoch |= rows["said"].map({each: not each or is_stage(each, codes) for each in rows["said"].unique()})
    order = rows.assign(is_other=~is_epoch).sort_values(["start_s", "is_other"])
    ends_s = (order["start_s"] + order["duration_s"]).where(~order["is_other"]).cummax().ffill()
    return (order["is_other"] & (order["start_s"] < ends_s)).reindex(rows.index)


def read_labels(sheet: Sheet, codes: StageCodes) -> pd.DataFrame:
    labels, frame = spans_of(sheet), sheet.frame
    for column in filter(sheet.cells.__contains__, LABELS):
        labels[column] = _rates(sheet, column) if column in RATES else sheet.words(column, codes)
    if "stage" in labels and len(labels):
        if "kind" in sheet.cells:
            rows = labels.assign(said=sheet.cells["kind"])
            frame.notes.extend(passed_over(rows[(is_other := _other_events(rows, codes))], sheet.name))
            labels = labels[~is_other]
        labels = name_stages(labels.assign(said=pd.Series(sheet.cells["stage"])), sheet.name, codes, frame.notes)
    if len(labels):
        frame.notes.extend(
            f"{sheet.name} gives no {each}." for each in LABELS if each in labels and not labels[each].count()
        )
    return fit_labels(labels, sheet.name, frame.recording, frame.psg_end_s)


def read_annotations(sheet: Sheet, codes: StageCodes) -> tuple[list[pd.DataFrame], list[Event] | None]:
    """The labels and the events in a column of kinds, told row by row.

    A laboratory's scoring lists much besides stages. There, only the kinds that the methods report are events.
    """
    frame, rows = sheet.frame, spans_of(sheet).assign(said=sheet.cells["kind"])
    *scored, rest = sort_annotations(rows, sheet.name, codes, frame.notes)
    labels = [fit_labels(each, sheet.name, frame.recording, frame.psg_end_s) for each in scored if len(each)]
    kinds = {each: label_word("kind", each) for each in rest["said"].unique()}
    if labels:
        is_ours = rest["said"].map(kinds).isin(EVENT_KINDS)
        frame.notes.extend(passed_over(rest[~is_ours], sheet.name))
        if (rest := rest[is_ours]).empty:
            return labels, None
    details = sheet.cells.get("detail") or [""] * len(rows)
    inside = [
        (at_s, for_s, kind, " ".join(unicodedata.normalize("NFC", details[row]).split()))
        for row, at_s, for_s, said in rest.fillna({"duration_s": 0.0}).itertuples()
        if (kind := kinds[said]) and -for_s <= at_s <= frame.recording.duration_s
    ]
    if len(rows) and not inside and not labels:
        raise apart(sheet.name, rows["start_s"].min(), frame.recording)
    return labels, list(dict.fromkeys(inside))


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
    if "interval" in sheet.cells and np.isfinite(intervals := sheet.numbers("interval")).any():
        beats_s = beats_from_intervals(beats_s, intervals / (1000 if np.nanmedian(intervals) > 10 else 1))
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
