"""Rerunning the compendium's notebooks and publishing what they write."""

import ast
import multiprocessing
import shutil
import tempfile
import time
from collections.abc import Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from pathlib import Path
from typing import Any

from sleeplib.compendium import check, published
from sleeplib.errors import InputError, NotebookError
from sleeplib.files import bundled, staged
from sleeplib.notebook_runner import defaults, run_notebook

_ONLY_BY_NAME = "benchmark"  # needs a quiet machine
_SET_BY_OPTIONS = {"out_dir": "--out", "results_dir": "--out"}


def select(wanted: Sequence[str]) -> list[Path]:
    """Notebooks by file, name, number or paper; all but the benchmark if none is named."""
    available = sorted(bundled("notebooks").glob("*.ipynb"))
    if not wanted:
        return [path for path in available if _ONLY_BY_NAME not in path.stem]

    def aliases(path: Path) -> set[str]:
        number, _, title = path.stem.partition("-")
        return {path.name, path.stem, number, title, title.partition("-")[0]}

    chosen: list[Path] = []
    for name in wanted:
        is_file = name.endswith(".ipynb") and Path(name).is_file()
        matches = [Path(name)] if is_file else [path for path in available if name.lower() in aliases(path)]
        if not matches:
            raise InputError(
                f"No notebook or paper is named {name!r}. Choose from: {', '.join(p.stem for p in available)}."
            )
        chosen += matches
    return list(dict.fromkeys(chosen))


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


def _plan(notebooks: list[Path], given: Mapping[str, str], quick: bool, out: Path) -> dict[Path, dict[str, Any]]:
    known = {notebook: defaults(notebook) for notebook in notebooks}
    names = {name for values in known.values() for name in values} - set(_SET_BY_OPTIONS)
    for name in given:
        if name in _SET_BY_OPTIONS:
            raise InputError(f"Set {name} with {_SET_BY_OPTIONS[name]}.")
        if name not in names:
            raise InputError(f"Unknown parameter {name!r}. These notebooks take: {', '.join(sorted(names))}.")
    common = {"quick": quick, "results_dir": str(out.absolute())}
    return {
        notebook: {name: value for name, value in common.items() if name in values}
        | {name: _typed(name, text, values[name]) for name, text in given.items() if name in values}
        for notebook, values in known.items()
    }


def _run_and_publish(notebook: Path, parameters: dict[str, Any], out: Path) -> float:
    print(f"  running {notebook.stem}\n", end="", flush=True)  # one write, as others print at the same time
    began_s = time.monotonic()
    failed = out / "reports" / f"{notebook.stem}.failed.ipynb"
    with staged(out) as staging:
        executed = staging / "reports" / notebook.name
        folder = {"out_dir": str(staging.absolute())} if "out_dir" in defaults(notebook) else {}
        try:
            run_notebook(notebook, executed, parameters | folder)
        except NotebookError as error:
            if not executed.exists():
                raise
            failed.parent.mkdir(parents=True, exist_ok=True)
            shutil.move(executed, failed)
            raise NotebookError(f"{error}\nThe traceback is in {failed}.") from None
        outdated = published.outputs(out, notebook.stem)
    for path in {failed, *outdated} - set(published.outputs(out, notebook.stem)):
        path.unlink(missing_ok=True)
    published.stamp(notebook, out, parameters)
    return time.monotonic() - began_s


def _run_all(plan: dict[Path, dict[str, Any]], out: Path, jobs: int, only_stale: bool) -> None:
    errors: list[Exception] = []
    finished = 0
    pool = ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn"))
    try:
        for reads_the_others in (False, True):
            running = {}
            for notebook, parameters in plan.items():
                if ("results_dir" in parameters) != reads_the_others:
                    continue
                if only_stale and published.is_current(notebook, out, parameters):
                    finished += 1
                    print(f"[{finished}/{len(plan)}] {notebook.stem} is up to date", flush=True)
                else:
                    running[pool.submit(_run_and_publish, notebook, parameters, out)] = notebook.stem
            for future in as_completed(running):
                finished += 1
                try:
                    outcome = f"took {future.result():.0f} s"
                except (InputError, NotebookError) as error:
                    errors.append(error)
                    outcome = "FAILED, and replaced nothing"
                print(f"[{finished}/{len(plan)}] {running[future]} {outcome}\n", end="", flush=True)
    finally:
        pool.shutdown(cancel_futures=True)
        if any((out / "reports").glob("*/run.json")):
            published.merge_claims(out)
    for notebook in plan:
        if missing := (published.read_run(out / "reports" / notebook.stem) or {}).get("missing_data"):
            print(f"Missing data: {notebook.stem} lacks the results that need {', '.join(missing)}.")
    if errors:
        kind = InputError if all(isinstance(error, InputError) for error in errors) else NotebookError
        raise kind("\n\n".join(map(str, errors)))


def reproduce(
    wanted: Sequence[str], given: Mapping[str, str], out: Path, *, quick: bool, jobs: int, only_stale: bool = False
) -> None:
    """Run notebooks into ``out``. Each replaces its report, tables and figures only if it ran clean."""
    _run_all(_plan(select(wanted), given, quick, out), out, jobs, only_stale)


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
    with tempfile.TemporaryDirectory() as scratch:
        rerun = out if out and not has_results else Path(scratch)
        reproduce(wanted, given, rerun, quick=quick, jobs=jobs)
        differences = [check.compare_runs(baseline, rerun, notebook.stem, quick=quick) for notebook in select(wanted)]
    return [line for lines in differences for line in lines] + check.audit_figures(baseline)
