"""The folder of one analysis: which of its files are ours, and replacing those and no others."""

import filecmp
import math
import re
from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from sleeplib.files import owning
from sleeplib.files.staging import check_writable, files_in, staged

RESULT_FILES = ("epochs.csv", "events.csv", "summary.json")
PAGE_FILES = ("report.ipynb", "report.html")
PAGE_TITLE = "Night report"
_RECORD = "summary.json"
_EPOCH_S = 30
_EARLY_EPOCHS = (
    "start_s,time,status,respiratory_rate,heart_rate,posture,hand,stage,respiratory_confidence,heart_confidence,"
    "posture_confidence,hand_confidence,stage_confidence,moving_s,light_lux,illumination,sound_dbfs"
)
_EARLY_EVENT = re.compile(r"\d+\.\d\d?,\d+\.\d\d?,\w+,[^,]*")


def _are_early_epochs(path: Path, summary: Mapping[str, Any]) -> bool:
    """A row for each 30 s, with as many minutes of each label as the summary states."""
    rows = owning.read_rows(path)
    if ",".join(header := next(rows, [])) != _EARLY_EPOCHS:
        return False
    labels: dict[str, list[str]] = {name: [] for name in ("status", "posture", "hand", "stage")}
    for index, row in enumerate(rows):
        if len(row) != len(header) or row[0] != f"{index * _EPOCH_S}.0":
            return False
        for name, column in labels.items():
            column.append(row[header.index(name)])
    spans = [(labels[name], summary["whole_recording"][f"{name}_min"]) for name in ("status", "posture", "hand")]
    for night in summary["nights"]:
        first, end = (math.ceil(night[key] / _EPOCH_S) for key in ("sleep_onset_s", "wake_time_s"))
        spans.append((labels["stage"][first:end], night["stage_min"]))
    return all(
        column.count(label) * _EPOCH_S == 60 * minutes
        for column, stated in spans
        for label, minutes in (stated or {}).items()
    )


def _are_early_events(path: Path, whole: Mapping[str, Any]) -> bool:
    """A study's own events can have these very columns, but they are not the events that the summary counted."""
    rows = owning.read_rows(path)
    if next(rows, []) != ["start_s", "duration_s", "kind", "detail"]:
        return False
    kinds = Counter(row[2] if _EARLY_EVENT.fullmatch(",".join(row)) else None for row in rows)
    return kinds == Counter(whole["event_counts"])


def _early_files(folder: Path, summary: Mapping[str, Any]) -> set[Path]:
    """Results without a list of files: the tables are ours if they agree with the summary beside them."""
    try:
        found = {
            _RECORD: "sleeplib" in summary["provenance"],
            "epochs.csv": _are_early_epochs(folder / "epochs.csv", summary),
            "events.csv": _are_early_events(folder / "events.csv", summary["whole_recording"]),
        }
    except (KeyError, TypeError, AttributeError):
        return set()
    return {folder / name for name, is_ours in found.items() if is_ours}


def own_results(folder: Path, format_version: int) -> set[Path]:
    """The results and pages in ``folder`` that sleeplib wrote. A format above ``format_version`` is refused."""
    summary = owning.read_record(folder / _RECORD, format_version, ("provenance",))
    is_listed = owning.LIST_KEY in summary
    tables = owning.listed_files(folder, _RECORD, summary) if is_listed else _early_files(folder, summary)
    return tables | owning.report_pages(folder, PAGE_TITLE, "Analysis.load(results_dir)")


def check_results(folder: Path, format_version: int, names: Collection[str] = RESULT_FILES) -> None:
    """Refuse a folder in which writing these files would fail, or would replace one that is not ours."""
    check_writable(folder)
    owning.refuse_foreign([folder / name for name in names], own_results(folder, format_version))


@contextmanager
def replacing_results(folder: Path, format_version: int, also_ours: Collection[Path] = ()) -> Iterator[Path]:
    """As ``staged``, for an analysis's three files and perhaps its pages. Pages of other results are removed."""
    outdated: list[Path] = []
    with staged(folder, record=_RECORD, outdated=outdated) as staging:
        yield staging
        summary = owning.read_object(staging / _RECORD)
        # What 0.1.0 or 0.2.0 stored, which has no naps, is saved again as it was.
        if "naps" in summary or len(_early_files(staging, summary)) < len(RESULT_FILES):
            owning.list_files(staging, _RECORD, RESULT_FILES)
        ours = own_results(folder, format_version) | set(also_ours)
        owning.refuse_foreign([folder / name for name in files_in(staging)], ours)
        pages = [folder / name for name in PAGE_FILES if folder / name in ours]
        if pages and filecmp.cmpfiles(folder, staging, RESULT_FILES, shallow=False)[0] != list(RESULT_FILES):
            outdated += pages
