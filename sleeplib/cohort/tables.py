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
from sleeplib.night.across import CLOCK_MEASURES, MEASURES, summarise_nights
from sleeplib.night.summary import FLAT_COLUMNS, flatten

FORMAT_VERSION = 1  # of cohort.json, and of the tables beside it
TABLES = ("nights.csv", "recordings.csv", "failures.csv")
PEOPLE = "people.csv"
FILES = (*TABLES, PEOPLE)
_RECORDING_FACTS = ("format", "start", "duration_s", "missing_s", "placement")
_WEIGHTS = {"sleep_per_24h_min": "days_seen", "sleep_regularity_index": "days_compared"}
_PERSON_COLUMNS = (
    *("recordings", "valid_nights", "invalid_nights", "naps"),
    *(f"{measure}_{part}" for measure in MEASURES for part in ("mean", "sd")),
    *(f"{measure}_{part}" for measure in CLOCK_MEASURES for part in ("mean", "sd_min")),
    *(name for pair in _WEIGHTS.items() for name in pair),
)


def summarise_person(summaries: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    """All of one person's nights together. What needs whole days is each recording's, weighted by its days."""
    row = flatten(summarise_nights([night for summary in summaries for night in summary["nights"]]))
    row |= {"recordings": len(summaries), "naps": sum(len(summary.get("naps", ())) for summary in summaries)}
    for name, weight in _WEIGHTS.items():
        parts = [part for summary in summaries if (part := summary.get("across_nights", {})).get(name) is not None]
        if days := sum(part[weight] for part in parts):
            row |= {name: round(sum(part[name] * part[weight] for part in parts) / days, 1), weight: round(days, 1)}
    return row


def _people(analysed: Sequence[tuple[Mapping[str, str], Mapping[str, Any]]], groups: Sequence[str]) -> pd.DataFrame:
    """Without a study table each recording is a person. A group is given if all of a person's recordings share it."""
    by_person: dict[str, list[tuple[Mapping[str, str], Mapping[str, Any]]]] = {}
    for known, summary in analysed:
        by_person.setdefault(known.get("person") or known["recording"], []).append((known, summary))
    rows, groups = [], [name for name in groups if name != "person"]
    for person, theirs in sorted(by_person.items()):
        labels = {name: {known.get(name) for known, _ in theirs} for name in groups}
        shared = {name: values.pop() for name, values in labels.items() if len(values) == 1}
        rows.append({**summarise_person([summary for _, summary in theirs]), **shared, "person": person})
    return pd.DataFrame(rows, columns=["person", *groups, *_PERSON_COLUMNS], dtype=object)


def write_tables(tasks: Sequence[Task], failures: dict[Path, str], folder: Path) -> None:
    """``failures`` has the reason for each failed task's folder, and gains the tasks whose results are not there."""
    nights: list[dict[str, Any]] = []
    recordings: list[dict[str, Any]] = []
    failed: list[dict[str, Any]] = []
    analysed: list[tuple[Mapping[str, str], Mapping[str, Any]]] = []
    night_columns = ["results", "night", *FLAT_COLUMNS]
    recording_columns = [
        "results",
        *_RECORDING_FACTS,
        "nights",
        "respiratory_rate_median",
        "heart_rate_median",
        "warnings",
        "naps",
    ]
    taken = {"recording", "reason", *night_columns, *recording_columns, *_PERSON_COLUMNS}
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
        analysed.append((known, summary))
        nights += [{**known, "night": number, **flatten(night)} for number, night in enumerate(summary["nights"], 1)]
        counts = {kind: len(summary.get(kind, ())) for kind in ("nights", "naps")}
        recordings.append(
            {**summary["provenance"]["recording"], **flatten(summary["whole_recording"]), **counts, **known}
            | {"warnings": " ".join(summary["warnings"])}
        )
    tables = ((nights, night_columns), (recordings, recording_columns), (failed, ["reason"]))
    for name, (rows, columns) in zip(TABLES, tables, strict=True):
        write_csv(pd.DataFrame(rows, columns=["recording", *groups.values(), *columns], dtype=object), folder / name)
    write_csv(_people(analysed, list(groups.values())), folder / PEOPLE)
    methods = [item for _, summary in analysed for item in summary["provenance"]["methods"].items()]
    experimental = sorted({name for name, about in methods if about.get("experimental")})
    record = {"format_version": FORMAT_VERSION, "sleeplib": sleeplib.__version__, "groups": list(groups.values())}
    write_json({**record, "experimental": experimental}, folder / "cohort.json")
