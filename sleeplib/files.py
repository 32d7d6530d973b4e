"""Writing results: whole or not at all, with users' text kept as text."""

import hashlib
import json
import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sleeplib.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

RUN_FORMAT_VERSION = 2  # of run.json, and of the tables and claims beside it. 2 only adds to 1.
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def bundled(name: str) -> Path:
    """A top-level folder of the project, which a wheel carries inside the package."""
    package = Path(__file__).parent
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


def refuse_overwriting(inputs: list[Path], outputs: list[Path]) -> None:
    for output in outputs:
        if output.exists() and any(path.exists() and output.samefile(path) for path in inputs):
            raise InputError(f"Writing {output} would overwrite an input. Choose another --out.")


@contextmanager
def staged(folder: Path) -> Iterator[Path]:
    """Yield an empty folder whose files move into ``folder`` only if the block ends without an error."""
    folder = Path(folder)
    nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    try:
        staging = Path(tempfile.mkdtemp(prefix=".staging-", dir=nearest))
    except OSError as error:
        raise InputError(f"Cannot write to {folder}: {error.strerror}. Choose another output folder.") from error
    try:
        yield staging
        moves = [(path, folder / path.relative_to(staging)) for path in sorted(staging.rglob("*")) if path.is_file()]
        for _, target in moves:
            if target.is_dir():
                raise InputError(f"Cannot write {target}: a folder has that name. Choose another output folder.")
        for source, target in moves:
            target.parent.mkdir(parents=True, exist_ok=True)
            source.replace(target)
    finally:
        shutil.rmtree(staging, ignore_errors=True)


def _as_text(cell: object) -> object:
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(_FORMULA_STARTS) else cell


def as_written(cell: object) -> object:
    """Undo the apostrophe of ``write_csv``, for showing a cell on a page."""
    return cell[1:] if isinstance(cell, str) and cell[:1] == "'" and cell[1:].startswith(_FORMULA_STARTS) else cell


def write_csv(table: "pd.DataFrame", path: Path, *, float_format: str | None = None) -> None:
    """Write UTF-8 CSV. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    safe = table.copy()
    for name in table.columns:
        if table[name].dtype.kind == "O":
            risky = [cell for cell in table[name].dropna().unique().tolist() if _as_text(cell) is not cell]
            if risky:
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
