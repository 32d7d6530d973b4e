"""Sleep stages, wherever they are written: which annotations are stages, and what their numbers mean."""

import re

import numpy as np
import pandas as pd

from sleeplib.core import EPOCH_S, FloatArray
from sleeplib.datasets.references.words import StageCodes, label_word, stage_code
from sleeplib.errors import InputError

EPOCHS_S = (EPOCH_S, 20.0)
# Among annotations, these may be a marker, a lamp or an event, unless "stage" stands before them.
_DOUBTFUL = re.compile(r"-?\d+|.?|sp|light|core|arti?e?fact|other|invalid|missing|unknown.*|movement")
_LEAST_JUDGED_S = 2 * 3600.0  # of sleep: a nap may be all of one stage


def lasts_epochs(durations_s: pd.Series) -> pd.Series:
    fits = [(durations_s - (durations_s / each).round().clip(lower=1) * each).abs() < 0.1 for each in EPOCHS_S]
    return pd.concat(fits, axis=1).any(axis=1)


def is_stage(said: str, codes: StageCodes) -> bool:
    try:
        label_word("stage", said, codes)
    except KeyError:
        return False
    return any(map(str.isalnum, said))


def _on_grid(starts_s: pd.Series, scored: pd.Series) -> pd.Series:
    """Which starts are those of epochs; all of them if the scoring keeps no grid."""
    for epoch_s in EPOCHS_S:
        phase_s = (starts_s[scored] % epoch_s).round(1).mode().iloc[0]
        fits = ((starts_s - phase_s + 0.5) % epoch_s) < 1
        if fits[scored].mean() >= 0.8:
            return fits
    return starts_s.notna()


def find_stages(rows: pd.DataFrame, codes: StageCodes) -> tuple[pd.Series, pd.Series]:
    """Of rows in time order, which ``said`` a stage, and which seem to say one that is not known."""
    said, whole = rows["said"], lasts_epochs(rows["duration_s"])
    known = {each: stage_code(each) for each in said.unique() if is_stage(each, codes)}
    code = said.map({each: code for each, (code, _) in known.items()}).astype("str")
    named = said.isin([each for each, (code, named) in known.items() if named or code in codes])
    labelled = said.isin([each for each in known if label_word("stage", each, codes)])
    scored = named | said.isin([each for each, (code, _) in known.items() if not _DOUBTFUL.fullmatch(code)])
    scored |= (labelled & whole) | (code.isin(["w", "r"]) & scored.any())
    scored |= code.isin(["light", "core"]) & (code == "deep").any()
    if not (scored & (named | whole)).any() and code[scored].nunique() < 2:  # a technician's "awake"
        return scored & False, scored & False
    on_grid = _on_grid(rows["start_s"], scored)
    if rows["duration_s"][scored].notna().mean() > 0.5:  # no remark may cut an epoch short
        ends_s = (rows["start_s"] + rows["duration_s"]).where(scored & whole).cummax().ffill()
        return scored & (whole | ~(rows["start_s"] < ends_s.shift() - 0.1)), scored & False
    scored &= named | on_grid.groupby(said).transform("any")
    # In a list of changes, passing over a stage would give its time to the one before.
    fits = (~scored & on_grid & ~rows["start_s"].isin(rows["start_s"][scored])).groupby(said)
    return scored, fits.transform("all") & (fits.transform("size") > 1)


def _doubt(rows: pd.DataFrame) -> str:
    """What makes a night implausible, if anything does. Numbers read by another laboratory's scheme usually do."""
    steps_s = -rows["start_s"].diff(-1)
    lengths_s, stage, code = rows["duration_s"].fillna(steps_s).fillna(EPOCH_S), rows["stage"], rows["code"]
    seconds = lengths_s.groupby(stage).sum()
    shares = seconds / max(sleep_s := seconds.drop("wake", errors="ignore").sum(), 1)
    if "rem" not in seconds and code.isin(["3", "4"]).any():
        return "it has no REM, so 3 or 4 could be deep sleep or REM"
    if sleep_s < _LEAST_JUDGED_S or code.nunique() < 3:
        return ""
    scored = rows[stage.notna()]
    before = scored.shift()[scored["code"] != scored["code"].shift()].dropna(subset="stage")
    entered = scored.loc[before.index]
    doubts = {
        "it has no wake": "wake" not in seconds,
        "under 2% of its sleep is REM": shares.get("rem", 0) < 0.02,
        "over half of its sleep is REM": shares.get("rem", 0) > 0.5,
        "over half of its sleep is deep": shares.get("deep", 0) > 0.5,
        "its REM mostly follows deep sleep": (before["stage"][entered["stage"] == "rem"] == "deep").mean() > 0.5,
        "its 4 seldom follows other deep sleep": (
            (before["stage"][(entered["code"] == "4") & (entered["stage"] == "deep")] != "deep").mean() > 0.5
        ),
    }
    return next((doubt for doubt, is_so in doubts.items() if is_so), "")


def name_stages(rows: pd.DataFrame, name: str, codes: StageCodes, notes: list[str]) -> pd.DataFrame:
    """``rows`` with the ``stage`` of each ``said``. A note says how any numbers were read.

    Without ``codes`` they are read as Rechtschaffen and Kales numbered them, and an implausible night is refused.
    """
    distinct = rows["said"].unique()
    stages = {each: label_word("stage", each, codes) if is_stage(each, codes) else None for each in distinct}
    parts = {each: stage_code(each) for each in distinct}
    rows = rows.assign(stage=rows["said"].map(stages).astype("str"))
    numbers = {code: stages[each] for each, (code, _) in parts.items() if code.lstrip("-").isdigit()}
    if not numbers:
        return rows
    read_as = ";".join(f"{code}={numbers[code] or 'unscored'}" for code in sorted(numbers, key=int))
    # Beside a word for REM the numbers are plain, and so are those of EDF+, which has "Sleep stage W" and no 0.
    is_plain = any(stages[each] == "rem" and code not in numbers for each, (code, _) in parts.items()) or (
        "0" not in numbers and all(named for code, named in parts.values() if code in numbers)
    )
    coded = rows.assign(code=rows["said"].map({each: code for each, (code, _) in parts.items()}))
    doubt = "" if is_plain else _doubt(coded.sort_values("start_s").reset_index(drop=True))
    if doubt and not codes:
        raise InputError(
            f"The stages in {name} are numbers, on which laboratories differ. Read as {read_as}, {doubt}. Say what "
            "they mean in --stage-codes, like 0=wake;1=light;2=light;3=deep;4=rem."
        )
    note = f"The stage numbers in {name} were read as {read_as}."
    if codes and (unlisted := sorted(numbers.keys() - codes.keys(), key=int)) and not is_plain:
        note += f" stage_codes does not list {', '.join(unlisted)}."
    if doubt and not doubt.startswith("it has no REM"):
        note += f" Check that: {doubt}."
    notes.append(note if codes else f"{note} If they mean something else, say so in the column stage_codes.")
    return rows


def epoch_length_s(numbers: FloatArray, durations_s: FloatArray) -> float:
    """The length that numbered rows agree on, whether each is an epoch or a bout; NaN if there is none."""
    steps = pd.Series(np.diff(numbers))
    lengths_s = (pd.Series(durations_s)[:-1] / steps)[steps > 0].round(1)
    return float(lengths_s.median()) if (lengths_s == lengths_s.median()).mean() > 0.5 else np.nan
