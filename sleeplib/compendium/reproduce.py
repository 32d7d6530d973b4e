"""Rerunning the compendium's notebooks and publishing what they write."""

import ast
import os
import shutil
import tempfile
import time
from collections.abc import Mapping, Sequence
from concurrent.futures import as_completed
from concurrent.futures.process import BrokenProcessPool
from pathlib import Path
from typing import Any

from sleeplib.compendium import check, published
from sleeplib.compendium.contents import title_of
from sleeplib.compendium.replacing import SCRATCH, check_outputs, lacking_afterwards, lacking_beforehand, replacing_run
from sleeplib.errors import InputError, NotebookError
from sleeplib.files import bundled
from sleeplib.files.owning import is_executed_notebook
from sleeplib.files.staging import check_writable, sweep
from sleeplib.notebook_runner import defaults, run_notebook
from sleeplib.pages.rendering import write_alone
from sleeplib.processes import kill_workers, start_workers

_ONLY_BY_NAME = "benchmark"  # needs a quiet machine
_SLOWEST = ("20", "52", "56", "50", "41", "21", "51", "22", "11", "43", "12")  # begun first, so none runs on alone
_SET_BY_OPTIONS = {"out_dir": "--out", "results_dir": "--out"}

Plan = dict[Path, dict[str, Any]]  # each notebook's parameters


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


def _plan(notebooks: list[Path], given: Mapping[str, str], quick: bool, out: Path) -> Plan:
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


def _keep_failed(executed: Path, out: Path) -> str:
    """Where the traceback went, as a sentence. A copy that somebody has worked in is not replaced."""
    failed = out / "reports" / f"{executed.stem}.failed.ipynb"
    if not executed.exists() or (os.path.lexists(failed) and not is_executed_notebook(failed)):
        return ""
    failed.parent.mkdir(parents=True, exist_ok=True)
    executed.replace(failed)
    return f"\nThe traceback is in {failed}."


def page_of(out: Path, notebook: Path) -> Path:
    """Where a run leaves its report as one HTML file. The checkout's own reports have the site instead."""
    return out / "pages" / f"{notebook.stem}.html"


def _run_and_publish(notebook: Path, parameters: dict[str, Any], out: Path, with_page: bool) -> tuple[float, Path]:
    """The seconds that it took, and the folder that its results went to."""
    print(f"  running {notebook.stem}\n", end="", flush=True)  # one write, as others print at the same time
    began_s = time.monotonic()
    with replacing_run(out, notebook.stem) as staging:
        executed = staging / "reports" / notebook.name
        folder = {"out_dir": str(staging.absolute())} if "out_dir" in defaults(notebook) else {}
        try:
            run_notebook(notebook, executed, parameters | folder)
        except NotebookError as error:
            raise NotebookError(f"{error}{_keep_failed(executed, out)}") from None
        if with_page:
            write_alone(executed, page_of(staging, notebook), title_of(executed))
        if lacking_afterwards(out, notebook.stem, staging):
            out = SCRATCH
            published.check_claims(out)
            with replacing_run(out, notebook.stem) as elsewhere:
                shutil.copytree(staging, elsewhere, dirs_exist_ok=True)
            shutil.rmtree(staging)
    published.stamp(notebook, out, parameters)
    return time.monotonic() - began_s, out


def _stale(plan: Plan, out: Path, only_stale: bool) -> list[Path]:
    stale = [notebook for notebook in plan if not (only_stale and published.is_current(notebook, out, plan[notebook]))]
    return sorted(stale, key=lambda notebook: (*_SLOWEST, notebook.stem[:2]).index(notebook.stem[:2]))


def _run_all(plan: Plan, out: Path, jobs: int, only_stale: bool, pages: bool) -> None:
    errors: list[Exception] = []
    folders = dict.fromkeys(plan, out)
    finished = 0

    def tell(notebook: Path, outcome: str) -> None:
        nonlocal finished
        finished += 1
        print(f"[{finished}/{len(plan)}] {notebook.stem} {outcome}\n", end="", flush=True)

    pool = start_workers(jobs)
    try:
        for reads_the_others in (False, True):
            turn = {notebook: each for notebook, each in plan.items() if ("results_dir" in each) == reads_the_others}
            stale = _stale(turn, out, only_stale)
            for notebook in [notebook for notebook in turn if notebook not in stale]:
                tell(notebook, "is up to date")
            running = {pool.submit(_run_and_publish, each, plan[each], out, pages): each for each in stale}
            for future in as_completed(running):
                try:
                    took_s, folders[running[future]] = future.result()
                    tell(running[future], f"took {took_s:.0f} s")
                except (InputError, NotebookError) as error:
                    errors.append(error)
                    tell(running[future], "FAILED, and replaced nothing")
    except BrokenProcessPool:
        raise NotebookError("A worker process died, perhaps for lack of memory. Try fewer --jobs.") from None
    except BaseException:
        kill_workers()
        raise
    finally:
        pool.shutdown(cancel_futures=True)
        sweep(out)
        for folder in set(folders.values()):
            published.merge_claims(folder)
    for notebook, folder in folders.items():
        if missing := (published.read_run(folder / "reports" / notebook.stem) or {}).get("missing_data"):
            moved = f" Its results are in {folder}/, and the published ones are as they were." * (folder != out)
            print(f"Missing data: {notebook.stem} lacks the results that need {', '.join(missing)}.{moved}")
    if errors:
        kind = InputError if all(isinstance(error, InputError) for error in errors) else NotebookError
        raise kind("\n\n".join(map(str, errors)))


def reproduce(
    wanted: Sequence[str],
    given: Mapping[str, str],
    out: Path,
    *,
    quick: bool,
    jobs: int,
    only_stale: bool = False,
    pages: bool = True,
) -> Path:
    """Run notebooks into ``out``. Each replaces its report, tables and figures only if it ran clean.

    Returns the folder that was written, which is ``output/`` if the run lacks data that the results in ``out`` need.
    """
    plan = _plan(select(wanted), given, quick, out)
    datasets = {notebook.stem: defaults(notebook).get("dataset") for notebook in _stale(plan, out, only_stale)}
    if "dataset" not in given and (lacking := lacking_beforehand(out, datasets)):
        print(f"Missing data: {', '.join(lacking)}. This run writes to {SCRATCH}/ instead.", flush=True)
        out, plan = SCRATCH, _plan(list(plan), given, quick, SCRATCH)
    check_writable(out / "reports")
    for notebook in plan:
        check_outputs(out, notebook)
    published.check_claims(out)
    _run_all(plan, out, jobs, only_stale, pages and out.resolve() != bundled("notebooks").parent.resolve())
    return out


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
        rerun = reproduce(wanted, given, rerun, quick=quick, jobs=jobs, pages=rerun == out)
        differences = [check.compare_runs(baseline, rerun, notebook.stem, quick=quick) for notebook in select(wanted)]
    return [line for lines in differences for line in lines] + check.audit_figures(baseline)
