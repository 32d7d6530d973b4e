"""The usual spellings of labels, in the columns and cells of a reference file."""

import re
import unicodedata
from collections.abc import Iterable

from sleeplib.errors import InputError
from sleeplib.io.tables.text import NO_VALUE, is_number, parse_number
from sleeplib.io.units import split_name

COLUMNS = {
    "start_s": "start|starts(ec|econds)?|onset|begin|elapsed|seconds",
    "time": "time|timestamp|datetime|starttime|clocktime|t",
    "date": "date",
    "epoch": "epoch(number|no)?",
    "duration_s": "duration(s|sec|seconds)?|length",
    "end_s": "end(s|time)?|stop(time)?",
    "respiratory_rate": "(resp|respiratory|respiration|breathing|breath)rate(bpm)?|rr|br|breathsperminute",
    "heart_rate": "(heart|pulse)rate(bpm)?|hr|pulse",
    "posture": "(sleep|body|sleeping)?(posture|position)",
    "hand": "hand(position)?",
    "stage": "(sleep)?stages?|hypnogram",
    "activity": "activity",
    "status": "status",
    "kind": "kind|event(type)?|type|description|annotation",
    "detail": "details?",
    "beat": "((heart)?beat|r?peak|rwave|qrs)s?(times?(tamps?)?)?|rtimes?",
    "interval": "ibi|rri|(rr|nn|interbeat|beat)intervals?",
}
RATES = {"respiratory_rate": (1.0, 120.0), "heart_rate": (15.0, 300.0)}  # what a body can do, a minute
_UNSCORED = r"unknown.*|unscored|notscored|missing|artifact|artefact|invalid|other"
# None marks what is a fair label but none of ours.
WORDS: dict[str, dict[str, str | None]] = {
    "stage": {
        "w|wake|awake|wk|0|s0": "wake",
        "(n|s|nrem)?[12]|l|light(sleep)?|core": "light",
        "(n|s|nrem)?[34]|d|deep(sleep)?|sws": "deep",
        "r|rem(sleep)?|5": "rem",
        f"{_UNSCORED}|m|mt|movement(time)?|u|a|p|6|7|9|": None,
    },
    "posture": {
        "supine|back|s": "supine",
        "prone|front|stomach|belly|p": "prone",
        "left(side|lateral)?|l": "left",
        "right(side|lateral)?|r": "right",
        f"{_UNSCORED}|upright|up|u|sitting|standing|moving|transition": None,
    },
    "hand": {
        "head": "head",
        "chest": "chest",
        "abdomen|belly|stomach": "abdomen",
        "elsewhere|other|side|bed": "elsewhere",
        _UNSCORED: None,
    },
}
LABELS = (*RATES, *WORDS, "activity", "status")
_KINDS = {"roll_over": "rollover", "turn": "rollover", "snoring": "snore", "coughing": "cough", "talking": "speech"}


def column_meaning(name: str) -> str | None:
    return next((key for key, spellings in COLUMNS.items() if re.fullmatch(spellings, split_name(name)[0])), None)


def label_word(column: str, cell: str) -> str | None:
    """The project's word for a cell, None if it says that there is none, or KeyError if it is not understood."""
    cell = unicodedata.normalize("NFKC", cell).lower()
    if cell in NO_VALUE or (column == "stage" and cell.startswith("-")):
        return None
    if column not in WORDS:
        cell = cell.rstrip(".")
        word = "_".join(cell.replace("-", " ").split()) if column in ("kind", "status") else " ".join(cell.split())
        return _KINDS.get(word, word) if column == "kind" else word
    bare = re.sub(r"^(sleep)?(stage)?(?=.)|^position", "", re.sub(r"[.,]0+$|[\W_]", "", cell))
    for spellings, label in WORDS[column].items():
        if re.fullmatch(spellings, bare):
            return label
    raise KeyError(cell)


def check_stage_numbers(cells: Iterable[str], name: str) -> None:
    """Laboratories differ on whether 4 is deep sleep or REM, which shows only if REM has another code."""
    distinct = set(cells)
    codes = {parse_number(cell) for cell in distinct if is_number(cell)}
    if codes & {3, 4} and "rem" not in {label_word("stage", cell) for cell in distinct}:
        raise InputError(
            f"The stages in {name} are numbers without a 5, so 3 or 4 could be deep sleep or REM. "
            "Write them as W, N1, N2, N3 and R."
        )
