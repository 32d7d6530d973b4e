"""Rerunning the compendium's notebooks and publishing what they write."""

import ast
import itertools
import os
import tempfile
import time
from collections.abc import Mapping, Sequence
from concurrent.futures import as_completed
from concurrent.futures.process import BrokenProcessPool
from pathlib import Path
from typing import Any

from sleeplib.compendium import check, published
from sleeplib.compendium.replacing import check_outputs, replacing_run
from sleeplib.compendium.runs import Run, select, title_of
from sleeplib.errors import DataUnavailableError, InputError, NotebookError
from sleeplib.files import bundled
from sleeplib.files.atomic import check_writable, sweep
from sleeplib.files.ownership import is_executed_notebook
from sleeplib.notebook_runner import defaults, run_notebook
from sleeplib.pages.rendering import write_alone
from sleeplib.processes import kill_workers, start_workers

_SET_BY_OPTIONS = {"out_dir": "--out", "results_dir": "--out"}

Plan = dict[Run, dict[str, Any]]  # each run's parameters


def _typed(name: str, text: str, default: Any) -> Any:
    """Read a value as the type of its default, so that a dataset named 2024 stays text."""
    if isinstance(default, str):
        return text
    try:
        value = ast.literal_eval(text.title() if text.lower() in ("true", "false", "none") else text)
    except (ValueError, SyntaxError):
        value = text
    accepted = {float: (int, float), tuple: (list, tuple), list: (list, tuple)}.get(type(default), (type(default),))
    if default is not None and type(value) not in accepted:
        raise InputError(f"The parameter {name} takes a value like {default!r}, not {text!r}.")
    return list(value) if isinstance(value, tuple) else value


def plan_runs(wanted: Sequence[str], given: Mapping[str, str], quick: bool, out: Path) -> Plan:
    """A ``dataset`` that is given takes the place of the listed runs: each notebook that takes one runs once, on it."""
    known = {run: defaults(run.notebook) for run in select(wanted)}
    names = {name for values in known.values() for name in values} - set(_SET_BY_OPTIONS)
    for name in given:
        if name in _SET_BY_OPTIONS:
            raise InputError(f"Set {name} with {_SET_BY_OPTIONS[name]}.")
        if name not in names:
            raise InputError(f"Unknown parameter {name!r}. These notebooks take: {', '.join(sorted(names))}.")
    if "dataset" in given or "run" in given:
        once = {run.notebook: values for run, values in known.items() if "results_dir" not in values or run.is_overview}
        known = {Run(path, given.get("run", "") * ("run" in values)): values for path, values in once.items()}
    plan = {}
    for run, values in known.items():
        common = {"quick": quick, "results_dir": str(out.absolute()), "run": run.name}
        plan[run] = {name: value for name, value in common.items() if name in values} | dict(run.parameters)
        plan[run] |= {name: _typed(name, text, values[name]) for name, text in given.items() if name in values}
    return plan


def _keep_failed(executed: Path, out: Path) -> str:
    """Where the traceback went, as a sentence. A copy that somebody has worked in is not replaced."""
    failed = out / "reports" / f"{executed.stem}.failed.ipynb"
    if not executed.exists() or (os.path.lexists(failed) and not is_executed_notebook(failed)):
        return ""
    failed.parent.mkdir(parents=True, exist_ok=True)
    executed.replace(failed)
    return f"\nThe traceback is in {failed}."


def page_of(out: Path, run: Run) -> Path:
    """Where a run leaves its report as one HTML file. The checkout's own reports have the site instead."""
    return out / "pages" / f"{run.id}.html"


def _run_and_publish(run: Run, parameters: dict[str, Any], out: Path, with_page: bool) -> float:
    """The seconds that it took."""
    print(f"  running {run.id}\n", end="", flush=True)  # one write, as others print at the same time
    began_s = time.monotonic()
    with replacing_run(out, run.id) as draft:
        executed = draft / "reports" / f"{run.id}.ipynb"
        folder = {"out_dir": str(draft.absolute())} if "out_dir" in defaults(run.notebook) else {}
        try:
            run_notebook(run.notebook, executed, parameters | folder)
        except NotebookError as error:
            raise NotebookError(f"{error}{_keep_failed(executed, out)}") from None
        if with_page:
            write_alone(executed, page_of(draft, run), title_of(executed))
    published.stamp(run, out, parameters)
    return time.monotonic() - began_s


def _run_all(plan: Plan, out: Path, jobs: int, only_stale: bool, pages: bool) -> dict[Run, Exception]:
    """Runs first, then the pages that read them, and last the overview. Returns what stopped those that stopped."""
    errors: dict[Run, Exception] = {}
    counter = itertools.count(1)

    def tell(run: Run, outcome: str) -> None:
        print(f"[{next(counter)}/{len(plan)}] {run.id} {outcome}\n", end="", flush=True)

    pool = start_workers(jobs)
    try:
        for turn in range(3):
            due = [run for run in plan if ("results_dir" in plan[run]) * (1 + run.is_overview) == turn]
            running = {}
            for run in sorted(due, key=lambda run: -run.cost_s):
                if only_stale and published.is_current(run, out, plan[run]):
                    tell(run, "is up to date")
                else:
                    running[pool.submit(_run_and_publish, run, plan[run], out, pages)] = run
            for future in as_completed(running):
                try:
                    tell(running[future], f"took {future.result():.0f} s")
                except (InputError, NotebookError) as error:
                    errors[running[future]] = error
                    outcome = "lacks its data" if isinstance(error, DataUnavailableError) else "FAILED"
                    tell(running[future], f"{outcome}, and replaced nothing")
    except BrokenProcessPool:
        raise NotebookError("A worker process died, perhaps for lack of memory. Try fewer --jobs.") from None
    except BaseException:
        kill_workers()
        raise
    finally:
        pool.shutdown(cancel_futures=True)
        sweep(out)
        published.merge_claims(out)
    return errors


def reproduce(
    wanted: Sequence[str],
    given: Mapping[str, str],
    out: Path,
    *,
    quick: bool,
    jobs: int,
    only_stale: bool = False,
    pages: bool = True,
) -> dict[Run, bool]:
    """Do the runs into ``out``. Each replaces its report, tables and figures only if it ran clean.

    Returns whether each had its data. A listed run that lacks it is passed over; a dataset given by name must exist.
    """
    plan = plan_runs(wanted, given, quick, out)
    check_writable(out / "reports")
    for run in plan:
        check_outputs(out, run)
    published.check_claims(out)
    errors = _run_all(plan, out, jobs, only_stale, pages and out.resolve() != bundled("notebooks").parent.resolve())
    failures = [error for error in errors.values() if "dataset" in given or not isinstance(error, DataUnavailableError)]
    if failures:
        kind = InputError if all(isinstance(error, InputError) for error in failures) else NotebookError
        raise kind("\n\n".join(map(str, failures)))
    return {run: run not in errors for run in plan}


def find_differences(
    wanted: Sequence[str], given: Mapping[str, str], out: Path | None, *, quick: bool, jobs: int
) -> list[str]:
    """Rerun and list what differs from the results in ``out``, which stay untouched.

    If ``out`` holds no results, the project's own are compared, and ``out`` receives the rerun.
    """
    has_results = out is not None and (out / "reports").is_dir()
    baseline = out if out and has_results else Path() if Path("reports").is_dir() else bundled("reports").parent
    if not (baseline / "reports").is_dir():
        raise InputError("There are no reports to compare with. Run in a checkout, or name their folder with --out.")
    differences = []
    with tempfile.TemporaryDirectory() as scratch:
        rerun = out if out and not has_results else Path(scratch)
        for run, had_data in reproduce(wanted, given, rerun, quick=quick, jobs=jobs, pages=rerun == out).items():
            lacking = [f"{run.id}: cannot be checked without its data"]
            differences += check.compare_runs(baseline, rerun, run.id, quick=quick) if had_data else lacking
    return differences + check.audit_figures(baseline)
