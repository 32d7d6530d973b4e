"""Reading and writing the project's own files, with users' text kept as text.

``atomic`` writes whole or not at all, ``ownership`` tells our files from anybody else's, and ``results`` joins the two
for the folder of an analysis.
"""

import hashlib
import json
import os
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sleeplib.errors import InputError
from sleeplib.files.atomic import staged as staged

if TYPE_CHECKING:
    import pandas as pd

RUN_FORMAT_VERSION = 3  # of run.json, and of the tables and claims beside it. Each only adds to the last.
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def bundled(name: str) -> Path:
    """A top-level folder of the project, which a wheel carries inside the package."""
    package = Path(__file__).parents[1]
    installed = package / "_bundled" / name
    return installed if installed.is_dir() else package.parent / name


def cache_dir() -> Path:
    """Where downloads and slow results are kept: ``SLEEPLIB_CACHE``, or the user's cache folder."""
    default = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "sleeplib"
    return Path(os.environ.get("SLEEPLIB_CACHE") or default)


def file_checksum(path: Path) -> str:
    """The SHA-256 of a file; for a folder, of its files' names and contents."""
    if path.is_dir():
        return tree_checksum([path])
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def tree_checksum(paths: Iterable[Path]) -> str:
    """One SHA-256 for these files and all that lie in these folders, wherever they are moved."""
    digest = hashlib.sha256()
    for path in paths:
        for file in sorted(path.rglob("*")) if path.is_dir() else [path]:
            if file.is_file() and "__pycache__" not in file.parts:
                digest.update(os.fsencode(file.relative_to(path).as_posix()) + file_checksum(file).encode())
    return digest.hexdigest()


def _as_text(cell: object) -> object:
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(_FORMULA_STARTS) else cell


def as_written(cell: object) -> object:
    """Undo the apostrophe of ``write_csv``, for showing a cell on a page."""
    return cell[1:] if isinstance(cell, str) and cell[:1] == "'" and cell[1:].startswith(_FORMULA_STARTS) else cell


def _has_formula(column: "pd.Series") -> bool:
    if column.dtype == "str":  # spares a Python object for each of a year's million times
        return bool(column.str.startswith(_FORMULA_STARTS).any())
    return column.dtype.kind == "O" and any(_as_text(cell) is not cell for cell in column.dropna().unique().tolist())


def write_csv(table: "pd.DataFrame", path: Path, *, float_format: str | None = None) -> None:
    """Write UTF-8 CSV. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    safe = table.copy(deep=False)
    for name in table.columns:
        if _has_formula(table[name]):
            safe[name] = table[name].astype(object).map(_as_text)
    safe.rename(columns=_as_text).to_csv(path, index=False, lineterminator="\n", float_format=float_format)


def read_versioned(path: Path, newest_version: int) -> dict[str, Any]:
    """Read a JSON file that this project stored, refusing a format from the future."""
    try:
        content = json.loads(Path(path).read_text(encoding="utf-8"))
        is_newer = content["format_version"] > newest_version
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(f"{path} is damaged, or was not written by sleeplib: it has no format_version.") from error
    if is_newer:
        raise InputError(f"{path} has format version {content['format_version']}. Upgrade sleeplib to read it.")
    return content


def write_json(content: Any, path: Path) -> None:
    Path(path).write_text(json.dumps(content, indent=2, allow_nan=False) + "\n", encoding="utf-8")
