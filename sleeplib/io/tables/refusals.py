"""Tables that hold no raw samples, told apart so that a refusal names the true cause."""

import re

import numpy as np

from sleeplib.errors import InputError
from sleeplib.io.formats import are_result_columns
from sleeplib.io.sources import Source
from sleeplib.io.tables import text
from sleeplib.io.tables.batches import Table

_COUNTERS = {
    "an Actiwatch's": (
        r"\A.*\n[ \"]*\d\d?[-/. ]\w+[-/. ]\d{2,4}[ \"]*\n *\d\d?:\d\d(:\d\d)? *\n *\w\w? *\n"  # .AWD
        r"|\A\s*.*\bactiware\b|actiware export|actiwatch (data )?properties"
        r'|\n"[^"\n]*\bactiwatch\b[^"\n]*: ?"'  # a field of its header, in any language
    ),
    "a MotionWatch's": r"<motionfile|\bmotionware\b",
    "an ActTrust's": r"condor instruments",
}
_REMEDY = "Breathing, posture and sleep need raw acceleration, which cannot be recovered from counts."


class OwnResultError(InputError):
    """A table that sleeplib wrote, which a search for recordings passes over in silence."""


def check_not_a_result(table: Table) -> None:
    if are_result_columns(table.names):
        raise OwnResultError(f"{table.source.name} is one of sleeplib's own results. Give the recording itself.")


def check_is_a_table(source: Source) -> None:
    """Refuse XML, and the exports of devices that store only counts."""
    head = source.head[: 2**14]
    top = "\n".join(head.decode(text.find_encoding(head), "replace").lstrip("\ufeff").splitlines()[:40])
    for whose, mark in _COUNTERS.items():
        if re.search(mark, top, re.IGNORECASE):
            raise InputError(f"{source.name} holds {whose} epoch counts, and no raw samples. {_REMEDY}")
    if re.match(r"\s*<(\?xml|!--|!DOCTYPE|[A-Za-z][\w:.-]*(\s+[\w:]+=|>\s*<))", top):
        apple = " For Apple Health, that is type, startDate and value of each Record." * ("HealthData" in top)
        raise InputError(f"{source.name} is XML, which is not read as a recording. Convert its samples to CSV.{apple}")


def check_for_counts(table: Table) -> None:
    """Refuse an undated table of whole numbers that are never negative and vary as much as they are large.

    A sensor's raw readings are signed, or keep near the middle of their range.
    """
    lines = [np.array(list(map(text.parse_number, table.cells(column)))) for column in range(min(table.width, 12))]
    lines = [line for line in lines if len(line) >= 10 and np.isfinite(line).all()]
    lines = [line for line in lines if not (np.diff(line) > 0).all()]
    whole = all((line >= 0).all() and not (line % 1).any() for line in lines)
    if lines and whole and lines[0].std() > 0.4 * lines[0].mean():
        raise InputError(f"{table.source.name} seems to hold epoch counts of activity, and no raw samples. {_REMEDY}")
