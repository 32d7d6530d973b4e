"""Telling the files that sleeplib wrote from anybody else's. Only ours are ever replaced or removed.

Each kind of output has a record, such as ``summary.json``, that lists its files with their checksums. So a file that
was edited counts as its editor's. 0.1.0 and 0.2.0 listed nothing, and their files are known by content.
"""

import csv
import hashlib
import json
import os
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from sleeplib.errors import InputError
from sleeplib.files import file_checksum, write_json
from sleeplib.files.atomic import check_writable, files_in, staged

LIST_KEY = "files_sha256"
_MOST_NAMED = 5
_MOST_JSON_BYTES = 2**28
_PAGE_OPENING = (
    b'<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n<meta http-equiv="Content-Security-Policy" '
    b"content=\"default-src 'none'; img-src 'self' file: data:; style-src 'unsafe-inline'\">\n"
)
ANSWER_MARK = "sleeplib_answer"  # in the metadata of the output that states a notebook's answer
NOTEBOOK_METADATA = {
    "kernelspec": {"display_name": "Python 3", "language": "python", "name": "python3"},
    "language_info": {"name": "python"},
}


def read_object(path: Path) -> dict[str, Any]:
    """The object in a JSON file; empty if there is no such file, or it holds anything else."""
    try:
        is_small = path.is_file() and path.stat().st_size < _MOST_JSON_BYTES
        content = json.loads(path.read_bytes()) if is_small else None
    except (OSError, ValueError, RecursionError):
        return {}
    return content if isinstance(content, dict) else {}


def read_rows(path: Path) -> Iterator[list[str]]:
    """A CSV file's rows, as far as it is one."""
    try:
        if path.is_file():
            with path.open(encoding="utf-8", newline="") as file:
                yield from csv.reader(file)
    except (OSError, ValueError, csv.Error):
        yield []


def read_record(path: Path, newest_version: int, keys: Iterable[str]) -> dict[str, Any]:
    """A record of ours, which has these keys; else empty. One from a later release is refused, never rewritten."""
    record = read_object(path)
    if not isinstance(version := record.get("format_version"), int):
        return {}
    if version > newest_version:
        raise InputError(
            f"{path} has format version {version}, which is newer than this sleeplib's. "
            "Upgrade sleeplib, or choose another output folder."
        )
    return record if record.keys() >= set(keys) else {}


def _checksum_of_record(record: Mapping[str, Any]) -> str:
    return hashlib.sha256(json.dumps({**record, LIST_KEY: None}, sort_keys=True).encode()).hexdigest()


def list_files(folder: Path, record_name: str, names: Iterable[str]) -> None:
    """Add to a record the checksums of these files of ``folder``, and of the rest of the record itself."""
    record = read_object(folder / record_name)
    checksums = {name: file_checksum(folder / name) for name in names if name != record_name}
    write_json({**record, LIST_KEY: {**checksums, record_name: _checksum_of_record(record)}}, folder / record_name)


def unchanged(folder: Path, checksums: Any) -> set[Path]:
    """The files inside ``folder`` that still have the checksums listed for their names."""
    listed = checksums.items() if isinstance(checksums, dict) else ()
    inside = {folder / name: sha for name, sha in listed if not Path(name).anchor and ".." not in Path(name).parts}
    return {path for path, sha in inside.items() if path.is_file() and file_checksum(path) == sha}


def listed_files(folder: Path, record_name: str, record: Mapping[str, Any]) -> set[Path]:
    """The files that are as ``list_files`` found them, the record among them."""
    checksums = record[LIST_KEY]
    is_intact = isinstance(checksums, dict) and checksums.get(record_name) == _checksum_of_record(record)
    return unchanged(folder, checksums) | ({folder / record_name} if is_intact else set())


def is_page(path: Path, title: str | None = None) -> bool:
    """Whether sleeplib rendered this HTML file, in any release."""
    page = path.read_bytes().replace(b"\r\n", b"\n") if path.is_file() else b""
    has_title = title is None or f"<title>{title}</title>".encode() in page
    return has_title and page.startswith(_PAGE_OPENING) and page.endswith(b"</main>\n</body>\n</html>\n")


def is_executed_notebook(path: Path, imports: str = "") -> bool:
    """Whether a notebook is as our runner left it. Jupyter changes the metadata of one that it saves."""
    notebook = read_object(path)
    try:
        cells = notebook["cells"]
        code = [cell for cell in cells if cell["cell_type"] == "code"]
        return (
            notebook["metadata"] == NOTEBOOK_METADATA
            and [cell["id"] for cell in cells] == [f"cell-{index:02d}" for index in range(len(cells))]
            and (not code or any(cell["execution_count"] for cell in code))
            and imports in "".join("".join(cell["source"]) for cell in code)
        )
    except (KeyError, TypeError):
        return False


def report_pages(folder: Path, title: str, imports: str) -> set[Path]:
    """The folder's ``report.html`` and ``report.ipynb``, if they are ours and of this kind."""
    page, notebook = folder / "report.html", folder / "report.ipynb"
    found = {page: is_page(page, title), notebook: is_executed_notebook(notebook, imports)}
    return {path for path, is_ours in found.items() if is_ours}


def refuse_overwriting(inputs: Iterable[Path], outputs: Iterable[Path]) -> None:
    """An input is never replaced, even one that sleeplib wrote."""

    def identity(path: Path) -> tuple[int, int] | None:
        try:
            return path.stat().st_dev, path.stat().st_ino
        except (OSError, ValueError):
            return None

    read = set(map(identity, inputs)) - {None}
    for output in outputs:
        if identity(output) in read:
            raise InputError(f"Writing {output} would overwrite an input. Choose another --out.")


def refuse_foreign(targets: Iterable[Path], ours: Collection[Path]) -> None:
    """Refuse to go on if a file that is about to be written exists, and is not among ``ours``."""
    foreign = [str(path) for path in targets if path not in ours and os.path.lexists(path)]
    if foreign:
        more = f" and {len(foreign) - _MOST_NAMED} more" if len(foreign) > _MOST_NAMED else ""
        it = "it" if len(foreign) == 1 else "them"
        raise InputError(
            f"Will not replace {', '.join(foreign[:_MOST_NAMED])}{more}: this command did not write {it}, or somebody "
            f"has changed {it} since. Choose another --out, or move {it} away."
        )


@dataclass(frozen=True)
class Output:
    """One output in ``folder``: an analysis, a cohort, a run or the site. Its record is known by ``keys``.

    ``unlisted(folder, record)`` gives the files that are ours though the record lists no checksum for them.
    """

    folder: Path
    record_name: str
    format_version: int
    keys: tuple[str, ...]
    unlisted: Callable[[Path, Mapping[str, Any]], set[Path]]

    def record(self) -> dict[str, Any]:
        return read_record(self.folder / self.record_name, self.format_version, self.keys)

    def own_files(self) -> set[Path]:
        record = self.record()
        listed = listed_files(self.folder, self.record_name, record) if LIST_KEY in record else set()
        return listed | self.unlisted(self.folder, record)

    def check(self, names: Iterable[str | Path], also_ours: Collection[Path] = ()) -> None:
        """Refuse if writing these files would fail, or would replace one that is not ours."""
        check_writable(self.folder)
        refuse_foreign([self.folder / name for name in dict.fromkeys(names)], self.own_files() | set(also_ours))

    @contextmanager
    def replacing(
        self,
        *,
        listed: Callable[[Path], Collection[str]] = files_in,
        outdated: Callable[[Path], Iterable[Path]] = lambda draft: (),
        also_ours: Callable[[Path], Collection[Path]] = lambda draft: (),
    ) -> Iterator[Path]:
        """Yield an empty folder whose files replace ours, if the block ends clean and nobody else's is in the way.

        The options are functions of that folder, once it is written: the files to list in the record, the old files to
        remove, and those that may be replaced though they are not this output's.
        """
        leaving: list[Path] = []
        with staged(self.folder, record=self.record_name, outdated=leaving) as draft:
            yield draft
            if (draft / self.record_name).is_file() and (names := listed(draft)):
                list_files(draft, self.record_name, names)
            self.check(files_in(draft), also_ours(draft))
            leaving += outdated(draft)
