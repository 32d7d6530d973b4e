"""The usual spellings of labels, in the columns and cells of a reference file."""

import re
import unicodedata
from collections.abc import Mapping

from sleeplib.io.tables.text import NO_VALUE
from sleeplib.io.units import split_name

COLUMNS = {
    "start_s": "start|starts(ec|econds)?|onset|begin|elapsed|seconds",
    "time": "(phone)?time(stamp)?|datetime|starttime|clocktime|t|heure(dedebut)?|(uhr|start|anfangs)?zeit|horadeinicio",
    "date": "date",
    "epoch": "epoch(number|no)?",
    "duration_s": "duration(s|sec|seconds)?|length|duree|dauer|duracion",
    "end_s": "end(s|time)?|stop(time)?|heuredefin|endzeit|horadefin",
    "respiratory_rate": "(resp|respiratory|respiration|breathing|breath)rate(bpm)?|rr|br|breathsperminute",
    "heart_rate": "(heart|pulse)rate(bpm)?|hr|pulse",
    "posture": "(sleep|body|sleeping)?(posture|position)",
    "hand": "hand(position)?",
    "stage": "(sleep)?stages?|hypnogram|stade(desommeil)?|(schlaf)?stadium",
    "activity": "activity",
    "status": "status",
    "kind": "kind|event(type)?|(trial)?type|description|annotation|evenement|ereignis|evento",
    "detail": "details?",
    "beat": "((heart)?beat|r?peak|rwave|qrs)s?(times?(tamps?)?)?|rtimes?",
    "interval": "ibi|rri|(rr|nn|pp|interbeat|beat)intervals?",
}
RATES = {"respiratory_rate": (1.0, 120.0), "heart_rate": (15.0, 300.0)}  # what a body can do, a minute
_UNSCORED = r"unknown.*|unscored|notscored|missing|artifact|artefact|invalid|other"
# None marks what is a fair label but none of ours.
WORDS: dict[str, dict[str, str | None]] = {
    "stage": {
        "w|wake|awake?|awa|wk|waking|wakefulness|wach|e?veil(le)?|vigilia|veglia|wakker|s?0": "wake",
        "(n|s|nr|nrem|nonrem)?[12]|l|light|core|leger|leicht": "light",
        "(n|s|nr|nrem|nonrem)?[34]|n34|d|deep|sws|slowwave|profond|tief": "deep",
        "r|rem|sp|paradoxal|5": "rem",
        rf"{_UNSCORED}|nostage|art|uns|m|mt|movement(time)?|[aunp]|[6-9]|-\d+|": None,
    },
    "posture": {
        "supine|back|s|dos|rucken(lage)?": "supine",
        "prone|front|stomach|belly|p|ventre|bauch(lage)?": "prone",
        "left(side|lateral)?|l|gauche|links": "left",
        "right(side|lateral)?|r|droite|rechts": "right",
        f"{_UNSCORED}|upright|up|u|sitting|standing|moving|transition|debout|aufrecht": None,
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
EVENT_KINDS = (  # those that the methods report
    "rollover", "hand_movement", "arm_raise", "tremble", "movement",
    "snore", "cough", "speech", "bed_entry", "bed_exit",
)  # fmt: skip
_STAGE_PREFIX = re.compile(r"(sleep|schlaf)?(stage|stadium|stade(desommeil)?)|(a?sleep|sommeil)(?=.)")

StageCodes = Mapping[str, str | None]  # by ``stage_code``


def fold(text: str) -> str:
    """In lower case, and without accents."""
    return "".join(each for each in unicodedata.normalize("NFKD", text).lower() if not unicodedata.combining(each))


def column_meaning(name: str) -> str | None:
    bare = split_name(fold(name))[0]
    return next((key for key, spellings in COLUMNS.items() if re.fullmatch(spellings, bare)), None)


def stage_code(cell: str) -> tuple[str, bool]:
    """A stage's bare number or word, and whether it was called a stage: ``Stage 2 sleep|2`` gives ``2`` and True."""
    cell = re.sub(r"[.,]0+$", "", fold(cell).partition("|")[0].strip().replace("−", "-"))
    if re.fullmatch(r"[-+]?\d{1,9}", cell):
        return str(int(cell)), False
    bare = re.sub(r"(?<=..)(sleep|schlaf)$", "", re.sub(r"[\W_]", "", cell))
    return (bare[named.end() :], True) if (named := _STAGE_PREFIX.match(bare)) else (bare, False)


def label_word(column: str, cell: str, codes: StageCodes | None = None) -> str | None:
    """The project's word for a cell, None if it says that there is none, or KeyError if it is not understood.

    ``codes`` come before the usual spellings of stages. If they have numbers, any other bare number is no label.
    """
    cell = unicodedata.normalize("NFKC", cell).lower()
    if cell in NO_VALUE:
        return None
    if column not in WORDS:
        cell = cell.rstrip(".")
        word = "_".join(cell.replace("-", " ").split()) if column in ("kind", "status") else " ".join(cell.split())
        return _KINDS.get(word, word) if column == "kind" else word
    bare = re.sub(r"^(sleep)?(position)?(?=.)", "", re.sub(r"[\W_]", "", fold(cell)))
    if column == "stage":
        bare, is_named = stage_code(cell)
        if codes and (bare in codes or (bare.isdigit() and not is_named and any(map(str.isdigit, codes)))):
            return codes.get(bare)
    for spellings, label in WORDS[column].items():
        if re.fullmatch(spellings, bare):
            return label
    raise KeyError(cell)
