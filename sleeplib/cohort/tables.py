"""A cohort's tables, gathered from each recording's ``summary.json``."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

import sleeplib
from sleeplib.cohort.tasks import Task
from sleeplib.errors import InputError
from sleeplib.files import read_versioned, write_csv, write_json
from sleeplib.night import results
from sleeplib.night.summary import FLAT_COLUMNS, flatten

FORMAT_VERSION = 1  # of cohort.json, and of the tables beside it
TABLES = ("nights.csv", "recordings.csv", "failures.csv")
_RECORDING_FACTS = ("format", "start", "duration_s", "missing_s", "placement")


def write_tables(tasks: Sequence[Task], failures: dict[Path, str], folder: Path) -> None:
    """``failures`` has the reason for each failed task's folder, and gains the tasks whose results are not there."""
    nights: list[dict[str, Any]] = []
    recordings: list[dict[str, Any]] = []
    failed: list[dict[str, Any]] = []
    night_columns = ["results", "night", *FLAT_COLUMNS]
    recording_columns = [
        "results",
        *_RECORDING_FACTS,
        "nights",
        "respiratory_rate_median",
        "heart_rate_median",
        "warnings",
    ]
    taken = {"recording", "reason", *night_columns, *recording_columns}
    groups = {name: f"group_{name}" if name in taken else name for task in tasks for name in task.labels}
    for task in tasks:
        known: dict[str, Any] = {"recording": task.name, **{groups[name]: text for name, text in task.labels.items()}}
        try:
            summary: Mapping[str, Any] = {}
            if task.folder not in failures:
                summary = read_versioned(task.folder / "summary.json", results.FORMAT_VERSION)
        except InputError:
            failures[task.folder] = "Its results cannot be read. Do the workers share this machine's storage?"
        if task.folder in failures:
            failed.append({**known, "reason": failures[task.folder]})
            continue
        known["results"] = f"recordings/{task.folder.name}"
        nights += [{**known, "night": number, **flatten(night)} for number, night in enumerate(summary["nights"], 1)]
        counts = {"nights": len(summary["nights"]), "warnings": " ".join(summary["warnings"])}
        recordings.append(
            {**summary["provenance"]["recording"], **flatten(summary["whole_recording"]), **counts, **known}
        )
    tables = ((nights, night_columns), (recordings, recording_columns), (failed, ["reason"]))
    for name, (rows, columns) in zip(TABLES, tables, strict=True):
        write_csv(pd.DataFrame(rows, columns=["recording", *groups.values(), *columns], dtype=object), folder / name)
    record = {"format_version": FORMAT_VERSION, "sleeplib": sleeplib.__version__, "groups": list(groups.values())}
    write_json(record, folder / "cohort.json")
