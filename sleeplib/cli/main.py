"""The ``sleeplib`` command. Each command imports what it needs when it runs, so that ``--help`` is instant."""

import gc
import json
import os
import sys
from pathlib import Path
from typing import Any

import click

import sleeplib
from sleeplib.cli.data import data
from sleeplib.cli.monitoring import monitor
from sleeplib.cli.options import PATH, analysing_options, reading_options
from sleeplib.cli.running import run, warn
from sleeplib.processes import skip_unused_grammar

_CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
_recording = click.argument("path", type=PATH)
_out = click.option("--out", type=PATH, required=True, metavar="DIR", help="The folder to write to.")
_ONE_RECORDING = "PATH is one recording: a file, a zip or an export folder."


@click.group(commands=[monitor, data], context_settings={"show_default": True, "max_content_width": 120})
@click.version_option(sleeplib.__version__, message="sleeplib %(version)s")
def app() -> None:
    """Breathing, posture and sleep from wrist, chest, bed and audio recordings, and four papers put to the test."""


@app.command(epilog=_ONE_RECORDING)
@_recording
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
@reading_options
def inspect(path: Path, as_json: bool, reading: dict[str, Any]) -> None:
    """Say what a recording holds, and what was assumed in reading it."""
    from sleeplib.cli.recordings import describe_file, format_description

    description = describe_file(path, reading)
    print(json.dumps(description, indent=2) if as_json else format_description(description))


@app.command(epilog=_ONE_RECORDING)
@_recording
@_out
@reading_options
@analysing_options
def analyze(path: Path, out: Path, reading: dict[str, Any], analysing: dict[str, Any]) -> None:
    """Write epochs.csv, events.csv and summary.json."""
    gc.disable()  # arrays are freed without it, and it would search the newly imported modules over and over
    from sleeplib.cli.recordings import analyse_and_tell

    analyse_and_tell(path, out, reading, analysing, page=False)


@app.command(epilog=_ONE_RECORDING)
@_recording
@_out
@reading_options
@analysing_options
def report(path: Path, out: Path, reading: dict[str, Any], analysing: dict[str, Any]) -> None:
    """Analyse, and also write report.ipynb and report.html."""
    from sleeplib.cli.recordings import analyse_and_tell

    analyse_and_tell(path, out, reading, analysing, page=True)


@app.command(epilog=_ONE_RECORDING)
@_recording
@click.option("--out", type=PATH, required=True, metavar="FILE", help="The JSON file to write.")
@reading_options
def calibrate(path: Path, out: Path, reading: dict[str, Any]) -> None:
    """Learn your wrist's postures.

    Record a minute each on the back, left side, right side and front.
    """
    from sleeplib.night.from_file import write_calibration

    write_calibration(path, out, reading)
    print(f"Wrote {out}. Use it with --posture-calibration {out}.")


@app.command(epilog="PATHS are recordings, folders of them, or study tables.")
@click.argument("paths", type=PATH, nargs=-1, required=True)
@_out
@click.option("--jobs", type=click.IntRange(min=1), default=_CORES, metavar="N", help="Local worker processes.")
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask scheduler.")
@reading_options
@analysing_options
def cohort(
    paths: tuple[Path, ...],
    out: Path,
    jobs: int,
    scheduler: str | None,
    reading: dict[str, Any],
    analysing: dict[str, Any],
) -> None:
    """Analyse many recordings. A rerun does only what is left or has changed."""
    from sleeplib.cohort import run_cohort
    from sleeplib.cohort.tables import FILES

    tally = run_cohort(paths, out, reading, analysing, jobs=jobs, scheduler=scheduler, say=warn)
    print(f"{tally.analysed} analysed, {tally.reused} already done, {tally.failed} failed.")
    if tally.kept:
        print(f"The earlier results of {tally.kept} that failed are kept, but left out of the tables.")
    print(f"Wrote {', '.join(FILES)} and report.html to {out}.")


@app.command()
@click.argument("names", nargs=-1, metavar="[NOTEBOOK]...")
@click.option("-p", "--parameter", "given", nargs=2, multiple=True, metavar="NAME VALUE", help="Set a parameter.")
@click.option("--quick", is_flag=True, help="Run on less data, to see that it all works.")
@click.option("--check", is_flag=True, help="Fail if results differ from the published ones.")
@click.option("--out", type=PATH, metavar="DIR", help="Where reports/ and figures/ go.")
@click.option("--jobs", type=click.IntRange(min=1), default=min(_CORES, 4), metavar="N", help="Notebooks at a time.")
@click.option("--only-stale", is_flag=True, help="Skip reports that are up to date.")
def reproduce(
    names: tuple[str, ...],
    given: tuple[tuple[str, str], ...],
    quick: bool,
    check: bool,
    out: Path | None,
    jobs: int,
    only_stale: bool,
) -> None:
    """Rerun the notebooks.

    Name them by file, number or paper, or run all; 11--awake is one listed run of notebook 11. A full run writes to
    the current folder. With --quick or -p it writes to output/, so that the published reports stay as they are.
    """
    from sleeplib.compendium import reproduce as notebooks

    if not check:
        out = out or Path("output" if quick or given else ".")
        runs = notebooks.reproduce(names, dict(given), out, quick=quick, jobs=jobs, only_stale=only_stale)
        print(f"Reports are in {out / 'reports'} and figures in {out / 'figures'}.")
        if pages := [page for run in runs if (page := notebooks.page_of(out, run)).is_file()]:
            print(f"To read or send, as single HTML files: {pages[0] if len(pages) == 1 else pages[0].parent}")
        if lacking := [run.id for run, had_data in runs.items() if not had_data]:
            print(f"Missing data: {', '.join(lacking)} did not run, and stay as they were. See `sleeplib data list`.")
    elif differences := notebooks.find_differences(names, dict(given), out, quick=quick, jobs=jobs):
        print("The rerun differs from the published results:", *differences, sep="\n  ", file=sys.stderr)
        sys.exit(1)
    else:
        print("The rerun matches the published results.")


def main() -> None:
    # The work is split by recording and by notebook; idle BLAS threads would only spin beside it.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    skip_unused_grammar()
    try:
        run(app, "sleeplib")
    finally:
        gc.freeze()  # spares the exit a last search of everything
