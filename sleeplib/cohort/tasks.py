"""One recording of a cohort: finding it, and analysing it unless that is already done."""

import hashlib
import json
import os
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import sleeplib
from sleeplib.datasets.study_table import is_study_table, read_rows
from sleeplib.errors import InputError
from sleeplib.files import file_checksum, ownership, staged, tree_checksum, write_json
from sleeplib.files.atomic import NO_ROOM, check_writable
from sleeplib.files.results import RESULT_FILES, own_results, replacing_results
from sleeplib.io.finding import find_sets
from sleeplib.io.formats import is_own_result
from sleeplib.io.options import check_options as check_reading
from sleeplib.io.sources import file_source, folder_files
from sleeplib.night.diary_table import find_person, read_diary
from sleeplib.night.from_file import analyse_file, check_analysing, input_files
from sleeplib.night.results import FORMAT_VERSION

_DONE = ".done"


@dataclass(frozen=True)
class Task:
    path: Path
    name: str  # its path below the folder that all the recordings share
    folder: Path
    reading: Mapping[str, Any]
    analysing: Mapping[str, Any]
    labels: Mapping[str, str] = field(default_factory=dict)  # the person and groups from a study table
    notes: tuple[str, ...] = ()  # what finding it left open

    @property
    def inputs(self) -> list[Path]:
        """Every file that its results depend on, such as a diary."""
        named = [value for value in self.analysing.values() if isinstance(value, Path)]
        return [*input_files(self.path, self.reading), *named]


class Outcome(NamedTuple):
    failure: str = ""
    reused: bool = False
    no_room: int = 0  # the errno of a full disk, which is no fault of the recording


def check_options(reading: Mapping[str, Any], analysing: Mapping[str, Any]) -> None:
    """Refuse the options that no recording could be analysed with."""
    if "with_files" in reading:
        raise InputError("--with would add one file to every recording. Use a study table with a `with` column.")
    check_reading(**reading)
    check_analysing(analysing)


def _from_study(path: Path, reading: Mapping[str, Any], analysing: Mapping[str, Any]) -> Iterator[Task]:
    for row in read_rows(path):
        own = {"diary": row.diary, "start": row.start, "end": row.end}
        options = {**analysing, **{name: value for name, value in own.items() if value is not None}}
        if "diary" in options and row.person:
            options["person"] = row.person
        yield Task(row.path, "", Path(), {**reading, **row.options}, options, {"person": row.person, **row.groups})


def _from_folder(folder: Path, reading: Mapping[str, Any], analysing: Mapping[str, Any]) -> Iterator[Task]:
    for path, later, note in find_sets(folder, **reading):
        is_diary = "diary" in analysing and path.resolve() == Path(analysing["diary"]).resolve()
        if not (is_diary or (path.is_file() and is_study_table(path))):
            joined = {**reading, "with_files": later} if later else reading
            yield Task(path, "", Path(), joined, analysing, notes=(note,) if note else ())


def _with_their_rows(tasks: list[Task], diary: Path) -> Iterator[Task]:
    """Each with the diary's id that its path holds. Nobody gets another person's rows."""
    table = read_diary(diary)
    are_many = len({task.labels.get("person", task.name) for task in tasks}) > 1
    for task in tasks:
        names = task.path.parts[-2 - task.name.count("/") :]  # from the folder that all share
        if Path(task.analysing["diary"]).absolute() != diary.absolute():  # a study table's own
            yield task
        elif not table.people and are_many:
            yield replace(task, notes=(*task.notes, f"{table.name} has no ids, so it is used for every recording."))
        elif not table.people or "person" in task.analysing:
            yield task
        elif person := find_person(table.people, names):
            yield replace(task, analysing={**task.analysing, "person": person})
        else:
            note = f"{table.name} has no id that fits {task.name}, so no diary was used."
            without = {name: value for name, value in task.analysing.items() if name != "diary"}
            yield replace(task, analysing=without, notes=(*task.notes, note))


def find_tasks(
    paths: Sequence[Path], out: Path, reading: Mapping[str, Any], analysing: Mapping[str, Any]
) -> list[Task]:
    """A task for each distinct recording. A study table's own options win over the command's."""
    found: list[Task] = []
    for path in paths:
        if path.is_dir():
            found += _from_folder(path, reading, analysing)
        elif path.is_file() and is_study_table(path):
            found += _from_study(path, reading, analysing)
        else:
            found.append(Task(path, "", Path(), reading, analysing))
    if not found:
        raise InputError(f"No recordings were found in {', '.join(map(str, paths))}. Nothing was changed.")
    found = [replace(task, path=_whole_path(task.path)) for task in found]
    root = os.path.commonpath([task.path.parent for task in found])
    tasks: dict[tuple[Path, str], Task] = {}
    seen: Counter[Path] = Counter()
    for task in found:
        if (key := (task.path, repr((task.reading, task.analysing, task.labels)))) not in tasks:
            seen[task.path] += 1
            # Named by the whole path, so that namesakes stay apart and adding recordings renames nothing.
            tag = hashlib.sha256(os.fsencode(f"{task.path}#{seen[task.path]}")).hexdigest()[:10]
            stem = re.sub(r"[^A-Za-z0-9_]+", "-", task.path.stem).strip("-")[:60] or "recording"
            tasks[key] = replace(
                task,
                name=os.fsencode(task.path.relative_to(root).as_posix()).decode(errors="replace"),
                folder=out.absolute() / "recordings" / f"{stem}-{tag}",
                reading=_absolute(task.reading),
                analysing=_absolute(task.analysing),
            )
    found = sorted(tasks.values(), key=lambda task: (task.name, task.folder))
    return list(_with_their_rows(found, Path(analysing["diary"]))) if analysing.get("diary") else found


def _whole_path(path: Path) -> Path:
    """A link to a recording keeps its own name."""
    return path.resolve() if path.name in ("", "..") else path.parent.resolve() / path.name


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


def _input_checksum(path: Path) -> str | dict[str, str]:
    """A folder may hold this very cohort's results, which are no part of the recording."""
    if not path.is_dir():
        return file_checksum(path) if path.is_file() else ""
    files = (file for file in folder_files(path) if not is_own_result(file_source(file)))
    return {file.relative_to(path).as_posix(): file_checksum(file) for file in files}


def _fingerprint(task: Task, checksums: Mapping[Path, object]) -> str:
    made_from = [[checksums[path] for path in task.inputs], task.reading, task.analysing, task.notes]
    made_by = [sleeplib.__version__, _code_checksum()]
    return hashlib.sha256(json.dumps(made_from + made_by, sort_keys=True, default=str).encode()).hexdigest()


def _completed(folder: Path) -> tuple[str | None, set[Path]]:
    """From the mark of completion: what the results were made from, and those that are still as they were then."""
    mark = ownership.read_object(folder / _DONE)
    return mark.get("fingerprint"), ownership.unchanged(folder, mark.get(ownership.LIST_KEY))


def check_task_folder(folder: Path) -> None:
    check_writable(folder)
    ours = own_results(folder, FORMAT_VERSION) | _completed(folder)[1]  # the mark outlasts a deleted summary
    mark = folder / _DONE  # in 0.1.0 and 0.2.0 a bare fingerprint
    if mark.is_file() and re.match(rb'[0-9a-f]{64}$|\{\s+"fingerprint"', mark.read_bytes()):
        ours.add(mark)
    ownership.refuse_foreign([folder / name for name in (*RESULT_FILES, _DONE)], ours)


def _analyse_unless_done(task: Task) -> Outcome:
    inputs = {path: _input_checksum(path) for path in task.inputs}
    fingerprint, (done_from, whole) = _fingerprint(task, inputs), _completed(task.folder)
    if done_from == fingerprint and len(whole) == len(RESULT_FILES):
        return Outcome(reused=True)
    of_files = {path: checksum for path, checksum in inputs.items() if isinstance(checksum, str)}
    analysis = analyse_file(task.path, task.reading, task.analysing, of_files)
    analysis.summary["warnings"] += task.notes
    with replacing_results(task.folder, FORMAT_VERSION, also_ours=whole) as draft:
        analysis.save(draft)
    with staged(task.folder) as draft:
        checksums = {name: file_checksum(task.folder / name) for name in RESULT_FILES}
        write_json({"fingerprint": fingerprint, ownership.LIST_KEY: checksums}, draft / _DONE)
    return Outcome()


def run_task(task: Task) -> Outcome:
    """Never raises: a failure is an outcome, and leaves the recording's earlier results as they were."""
    try:
        return _analyse_unless_done(task)
    except Exception as error:
        reason = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
        no_room = error.errno if isinstance(error, OSError) and error.errno in NO_ROOM else 0
        return Outcome(reason.replace(str(task.path), task.name).encode(errors="replace").decode(), no_room=no_room)
