"""A cohort's output folder: which of its files are ours, and replacing those and no others."""

from collections.abc import Callable, Sequence
from itertools import islice
from pathlib import Path

from sleeplib.cohort.tables import FILES, FORMAT_VERSION, write_tables
from sleeplib.cohort.tasks import Task, check_task_folder
from sleeplib.files import as_written, owning
from sleeplib.files.results import PAGE_FILES, RESULT_FILES
from sleeplib.files.staging import check_writable, files_in, staged

_RECORD = "cohort.json"
_TITLE = "Cohort report"
_NAMES = (*FILES, _RECORD, *PAGE_FILES)
# What followed the recording and its groups in the tables of 0.1.0 and 0.2.0, which listed no files.
_EARLY_COLUMNS = {
    "nights.csv": ["results", "night", "sleep_onset", "wake_time"],
    "recordings.csv": ["results", "format", "start", "duration_s"],
    "failures.csv": ["reason"],
}


def _own_files(out: Path) -> set[Path]:
    record = owning.read_record(out / _RECORD, FORMAT_VERSION, ("sleeplib", "groups"))
    if owning.LIST_KEY in record:
        return owning.listed_files(out, _RECORD, record)
    ours = owning.report_pages(out, _TITLE, _RECORD)
    if isinstance(groups := record.get("groups"), list):
        ours.add(out / _RECORD)
        for name, columns in _EARLY_COLUMNS.items():
            header = [as_written(cell) for cell in next(owning.read_rows(out / name), [])]
            if header[: len(groups) + 5] == ["recording", *groups, *columns]:
                ours.add(out / name)
    return ours


def check_folder(out: Path, paths: Sequence[Path], tasks: Sequence[Task]) -> None:
    """Refuse if the run would replace an input, a newer format, or any file that is not as sleeplib left it."""
    targets = [out / name for name in _NAMES]
    results = [task.folder / name for task in tasks for name in RESULT_FILES]
    owning.refuse_overwriting([*paths, *(file for task in tasks for file in task.inputs)], targets + results)
    check_writable(out)
    owning.refuse_foreign(targets, _own_files(out))
    for task in tasks:
        check_task_folder(task.folder)


def has_results(out: Path) -> bool:
    """Whether the tables in ``out`` hold at least one analysed recording."""
    return len(list(islice(owning.read_rows(out / "recordings.csv"), 2))) == 2


def load_renderer() -> Callable[[str, Path, str], None]:
    """The page's tools take a second to import, which is better spent while the workers are busy."""
    from sleeplib.pages.rendering import render_report

    return render_report


def write_tables_and_page(tasks: Sequence[Task], failures: dict[Path, str], out: Path) -> None:
    render_report = load_renderer()
    with staged(out, record=_RECORD) as staging:
        write_tables(tasks, failures, staging)
        render_report("cohort", staging, _TITLE)
        owning.list_files(staging, _RECORD, files_in(staging))
        owning.refuse_foreign([out / name for name in files_in(staging)], _own_files(out))
