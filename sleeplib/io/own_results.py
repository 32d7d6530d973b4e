"""Telling sleeplib's own results, of any release, from recordings. They often lie in the same folder."""

import re
from collections.abc import Iterable
from pathlib import PurePosixPath

from sleeplib.io.sources import Source

# Columns that every release has written together, and that no device does.
_COLUMNS = (
    {"start_s", "status", "respiratory_confidence"},
    {"recording", "results", "night"},
    {"recording", "results", "format"},
)
# The other files by name, and how each begins.
_FILES = {
    r"events\.csv": rb"start_s,duration_s,kind,detail\s",
    r"failures\.csv": rb"recording,(.*,)?reason\s",
    r"(people|naps)\.csv": rb"(person|recording),(.*,)?\w*(nights?|naps?)\w*[,\s]",
    r"claims\.csv": rb"(.*,)?claim,",
    r"(summary|cohort|run)\.json": rb'(?s)\{.*"format_version"',
    r"report\.(html|ipynb)": rb"\s*[<{]",
}


def are_result_columns(names: Iterable[str]) -> bool:
    """True also of a result that was renamed, or saved again by a spreadsheet."""
    bare = {name.strip().lower() for name in names}
    return any(columns <= bare for columns in _COLUMNS)


def is_own_result(source: Source) -> bool:
    """Going by the file's name and its first line."""
    if source.sheets:
        return False
    name, head = PurePosixPath(source.name).name, source.head[: 2**14]
    if any(re.fullmatch(pattern, name) and re.match(opening, head) for pattern, opening in _FILES.items()):
        return True
    return are_result_columns(head.partition(b"\n")[0].decode("latin-1").split(","))
