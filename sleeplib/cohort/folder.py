"""A cohort's output folder: which of its files are ours, and replacing those and no others."""

from collections.abc import Callable, Mapping, Sequence
from itertools import islice
from pathlib import Path
from typing import Any

from sleeplib.cohort.tables import FILES, FORMAT_VERSION, write_tables
from sleeplib.cohort.tasks import Task, check_task_folder
from sleeplib.files import as_written, ownership
from sleeplib.files.results import PAGE_FILES, RESULT_FILES

_RECORD = "cohort.json"
_TITLE = "Cohort report"
_NAMES = (*FILES, _RECORD, *PAGE_FILES)
# What followed the recording and its groups in the tables of 0.1.0 and 0.2.0, which listed no files.
_EARLY_COLUMNS = {
    "nights.csv": ["results", "night", "sleep_onset", "wake_time"],
    "recordings.csv": ["results", "format", "start", "duration_s"],
    "failures.csv": ["reason"],
}


def _unlisted(out: Path, record: Mapping[str, Any]) -> set[Path]:
    if ownership.LIST_KEY in record:
        return set()
    ours = ownership.report_pages(out, _TITLE, _RECORD)
    if isinstance(groups := record.get("groups"), list):
        ours.add(out / _RECORD)
        for name, columns in _EARLY_COLUMNS.items():
            header = [as_written(cell) for cell in next(ownership.read_rows(out / name), [])]
            if header[: len(groups) + 5] == ["recording", *groups, *columns]:
                ours.add(out / name)
    return ours


def _output(out: Path) -> ownership.Output:
    return ownership.Output(out, _RECORD, FORMAT_VERSION, ("sleeplib", "groups"), _unlisted)


def check_folder(out: Path, paths: Sequence[Path], tasks: Sequence[Task]) -> None:
    """Refuse if the run would replace an input, a newer format, or any file that is not as sleeplib left it."""
    targets = [out / name for name in _NAMES]
    results = [task.folder / name for task in tasks for name in RESULT_FILES]
    ownership.refuse_overwriting([*paths, *(file for task in tasks for file in task.inputs)], targets + results)
    _output(out).check(_NAMES)
    for task in tasks:
        check_task_folder(task.folder)


def has_results(out: Path) -> bool:
    """Whether the tables in ``out`` hold at least one analysed recording."""
    return len(list(islice(ownership.read_rows(out / "recordings.csv"), 2))) == 2


def load_renderer() -> Callable[[str, Path, str], None]:
    """The page's tools take a second to import, which is better spent while the workers are busy."""
    from sleeplib.pages.rendering import render_report

    return render_report


def write_tables_and_page(tasks: Sequence[Task], failures: dict[Path, str], out: Path) -> None:
    render_report = load_renderer()
    with _output(out).replacing() as draft:
        write_tables(tasks, failures, draft)
        render_report("cohort", draft, _TITLE)
