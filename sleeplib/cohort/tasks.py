"""One recording of a cohort: finding it, and analysing it unless that is already done."""

import hashlib
import json
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import sleeplib
from sleeplib import io
from sleeplib.datasets.study_table import is_study_table, read_rows
from sleeplib.errors import InputError
from sleeplib.files import staged, tree_checksum
from sleeplib.night.from_file import RESULT_FILES, analyse_file, input_files

_DONE = ".done"


@dataclass(frozen=True)
class Task:
    path: Path
    name: str  # its path below the folder that all the recordings share
    folder: Path
    reading: Mapping[str, Any]
    analysing: Mapping[str, Any]
    labels: Mapping[str, str] = field(default_factory=dict)  # the person and groups from a study table


class Outcome(NamedTuple):
    failure: str = ""
    reused: bool = False


def find_tasks(
    paths: Sequence[Path], out: Path, reading: Mapping[str, Any], analysing: Mapping[str, Any]
) -> list[Task]:
    """A task for each distinct recording. A study table's own options win over the command's."""
    found: list[tuple[Path, dict[str, Any], dict[str, str]]] = []
    for path in paths:
        if path.is_dir():
            inside = (file for file in io.find_recordings(path) if not file.resolve().is_relative_to(out.resolve()))
            found += [(file, dict(reading), {}) for file in inside if not (file.is_file() and is_study_table(file))]
        elif path.is_file() and is_study_table(path):
            found += [
                (row.path, {**reading, **row.options}, {"person": row.person, **row.groups}) for row in read_rows(path)
            ]
        else:
            found.append((path, dict(reading), {}))
    if not found:
        raise InputError(f"No recordings were found in {', '.join(map(str, paths))} outside the output folder.")
    found = [(path.parent.resolve() / path.name, options, labels) for path, options, labels in found]
    root = os.path.commonpath([path.parent for path, _, _ in found])
    tasks: dict[tuple[Path, str], Task] = {}
    seen: dict[Path, int] = {}
    for path, options, labels in found:
        if (key := (path, repr((options, labels)))) not in tasks:
            seen[path] = seen.get(path, 0) + 1
            # Named by the whole path, so that namesakes stay apart and adding recordings renames nothing.
            tag = hashlib.sha256(os.fsencode(f"{path}#{seen[path]}")).hexdigest()[:10]
            stem = re.sub(r"[^A-Za-z0-9_]+", "-", path.stem).strip("-")[:60] or "recording"
            folder = out.absolute() / "recordings" / f"{stem}-{tag}"
            name = os.fsencode(path.relative_to(root).as_posix()).decode(errors="replace")
            tasks[key] = Task(path, name, folder, _absolute(options), _absolute(analysing), labels)
    return sorted(tasks.values(), key=lambda task: (task.name, task.folder))


def _absolute(options: Mapping[str, Any]) -> dict[str, Any]:
    """Workers need not share the command's working folder."""

    def settle(value: Any) -> Any:
        if isinstance(value, list | tuple):
            return [settle(item) for item in value]
        return value.absolute() if isinstance(value, Path) else value

    return {name: settle(value) for name, value in options.items()}


@cache
def _code_checksum() -> str:
    return tree_checksum([Path(sleeplib.__file__).parent])


def _fingerprint(task: Task) -> str:
    files = input_files(task.path, task.reading) + [
        value for value in task.analysing.values() if isinstance(value, Path)
    ]
    made_from = [tree_checksum(files), task.reading, task.analysing, sleeplib.__version__, _code_checksum()]
    return hashlib.sha256(json.dumps(made_from, sort_keys=True, default=str).encode()).hexdigest()


def discard_results(task: Task) -> None:
    for name in (_DONE, *RESULT_FILES):
        (task.folder / name).unlink(missing_ok=True)


def run_task(task: Task) -> Outcome:
    """Never raises: a failure is an outcome. The mark of completion is removed first and written last."""
    try:
        fingerprint, done = _fingerprint(task), task.folder / _DONE
        if all((task.folder / name).is_file() for name in (_DONE, *RESULT_FILES)) and done.read_text() == fingerprint:
            return Outcome(reused=True)
        discard_results(task)
        analyse_file(task.path, task.reading, task.analysing).save(task.folder)
        with staged(task.folder) as staging:
            (staging / _DONE).write_text(fingerprint)
    except Exception as error:
        reason = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
        return Outcome(reason.replace(str(task.path), task.name).encode(errors="replace").decode())
    return Outcome()
