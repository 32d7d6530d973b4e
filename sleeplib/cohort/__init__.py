"""``sleeplib cohort``: many recordings, one table of their nights."""

import shutil
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from tqdm import tqdm

from sleeplib.cohort.tasks import discard_results, find_tasks
from sleeplib.cohort.workers import run_locally, run_on_dask
from sleeplib.errors import InputError
from sleeplib.files import staged
from sleeplib.files.owning import refuse_overwriting


def run_cohort(
    paths: Sequence[Path],
    out: Path,
    reading: Mapping[str, Any],
    analysing: Mapping[str, Any],
    *,
    jobs: int,
    scheduler: str | None = None,
) -> None:
    from sleeplib.cohort.tables import TABLES, write_tables
    from sleeplib.pages.rendering import render_report

    if "with_files" in reading:
        raise InputError("--with would add one file to every recording. Use a study table with a `with` column.")
    refuse_overwriting(list(paths), [out / name for name in TABLES])
    tasks = find_tasks(paths, out, reading, analysing)
    (out / "recordings").mkdir(parents=True, exist_ok=True)
    for leftover in [path for depth in ("", "recordings/", "recordings/*/") for path in out.glob(f"{depth}.staging-*")]:
        shutil.rmtree(leftover, ignore_errors=True)
    failures, reused = {}, 0
    finished = run_on_dask(tasks, scheduler) if scheduler else run_locally(tasks, min(jobs, len(tasks)))
    for task, outcome in tqdm(finished, total=len(tasks), unit="recording", mininterval=1):
        reused += outcome.reused
        if outcome.failure:
            discard_results(task)
            failures[task.folder] = outcome.failure
    with staged(out) as staging:
        write_tables(tasks, failures, staging)
        render_report("cohort", staging, "Cohort report")
    print(f"{len(tasks) - len(failures) - reused} analysed, {reused} already done, {len(failures)} failed.")
    if len(failures) == len(tasks):
        raise InputError(f"No recording could be analysed: {next(iter(failures.values()))} See {out / 'failures.csv'}.")
    print(f"Wrote {', '.join(TABLES)} and report.html to {out}.")
