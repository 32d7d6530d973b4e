"""``sleeplib cohort``: many recordings, one table of their nights."""

import os
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from tqdm import tqdm

from sleeplib.cohort.folder import check_folder, has_results, load_renderer, write_tables_and_page
from sleeplib.cohort.tasks import check_options, find_tasks
from sleeplib.cohort.workers import run_locally, run_on_dask
from sleeplib.errors import InputError
from sleeplib.files.atomic import sweep

_MOST_NOTES = 5


@dataclass(frozen=True)
class Tally:
    analysed: int
    reused: int
    failed: int
    kept: int  # of the failed, those whose earlier results are still in their folders


def run_cohort(
    paths: Sequence[Path],
    out: Path,
    reading: Mapping[str, Any],
    analysing: Mapping[str, Any],
    *,
    jobs: int,
    scheduler: str | None = None,
    say: Callable[[str], None] = tqdm.write,
) -> Tally:
    """Options and the output folder are checked before any work, and a failure never costs an earlier result."""
    check_options(reading, analysing)
    tasks = find_tasks(paths, out, reading, analysing)
    check_folder(out, paths, tasks)
    notes = list(dict.fromkeys(note for task in tasks for note in task.notes))
    for note in notes[:_MOST_NOTES]:
        say(note)
    if len(notes) > _MOST_NOTES:
        say(f"recordings.csv has {len(notes) - _MOST_NOTES} more such notes.")
    failures, reused = {}, 0
    finished = run_on_dask(tasks, scheduler, say) if scheduler else run_locally(tasks, min(jobs, len(tasks)))
    try:
        with closing(finished):
            for task, outcome in tqdm(finished, total=len(tasks), unit="recording", mininterval=1):
                if outcome.no_room:
                    raise OSError(outcome.no_room, os.strerror(outcome.no_room), str(out))
                load_renderer()
                reused += outcome.reused
                if outcome.failure:
                    failures[task.folder] = outcome.failure
    finally:
        for folder in [out, out / "recordings", *out.glob("recordings/*/")]:
            sweep(folder)
    if len(failures) == len(tasks) and has_results(out):
        reason = failures[tasks[0].folder]
        raise InputError(f"No recording could be analysed: {reason} The earlier results in {out} are as they were.")
    kept = [folder for folder in failures if (folder / "summary.json").is_file()]
    for folder in kept:
        failures[folder] += f" Its earlier results are still in recordings/{folder.name}, but not in these tables."
    write_tables_and_page(tasks, failures, out)
    if len(failures) == len(tasks):
        raise InputError(f"No recording could be analysed: {failures[tasks[0].folder]} See {out / 'failures.csv'}.")
    return Tally(len(tasks) - len(failures) - reused, reused, len(failures), len(kept))
