"""The folder of one analysis: which of its files are ours, and replacing those and no others."""

import filecmp
import math
import re
from collections import Counter
from collections.abc import Collection, Mapping
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

from sleeplib.files import ownership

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
    rows = ownership.read_rows(path)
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
    rows = ownership.read_rows(path)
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


def _unlisted(folder: Path, summary: Mapping[str, Any]) -> set[Path]:
    tables = set() if ownership.LIST_KEY in summary else _early_files(folder, summary)
    return tables | ownership.report_pages(folder, PAGE_TITLE, "Analysis.load(results_dir)")


def _results(folder: Path, format_version: int) -> ownership.Output:
    return ownership.Output(folder, _RECORD, format_version, ("provenance",), _unlisted)


def own_results(folder: Path, format_version: int) -> set[Path]:
    """The results and pages in ``folder`` that sleeplib wrote. A format above ``format_version`` is refused."""
    return _results(folder, format_version).own_files()


def check_results(folder: Path, format_version: int, names: Collection[str] = RESULT_FILES) -> None:
    _results(folder, format_version).check(names)


def replacing_results(
    folder: Path, format_version: int, also_ours: Collection[Path] = ()
) -> AbstractContextManager[Path]:
    """For an analysis's three files and perhaps its pages. Pages of other results are removed."""

    def listed(draft: Path) -> Collection[str]:
        """What 0.1.0 or 0.2.0 stored, which has no naps, is saved again as it was."""
        summary = ownership.read_object(draft / _RECORD)
        return RESULT_FILES if "naps" in summary or len(_early_files(draft, summary)) < len(RESULT_FILES) else ()

    def stale_pages(draft: Path) -> list[Path]:
        pages = sorted(own_results(folder, format_version) & {folder / name for name in PAGE_FILES})
        is_same = pages and filecmp.cmpfiles(folder, draft, RESULT_FILES, shallow=False)[0] == list(RESULT_FILES)
        return [] if is_same else pages

    return _results(folder, format_version).replacing(
        listed=listed, outdated=stale_pages, also_ours=lambda _: also_ours
    )
