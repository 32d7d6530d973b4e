"""What a notebook's run may replace: files that an earlier run wrote, and only with results from as much data."""

import sys
import zipfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from sleeplib.compendium.runs import Run
from sleeplib.errors import DataUnavailableError
from sleeplib.files import RUN_FORMAT_VERSION, bundled, ownership
from sleeplib.files.atomic import files_in
from sleeplib.files.results import own_results

_FIGURES = (".png", ".pdf")


def _output(out: Path, name: str) -> ownership.Output:
    def unlisted(out: Path, run: Mapping[str, Any]) -> set[Path]:
        """By 0.1.0 or 0.2.0, or by the notebook without our runner."""
        if ownership.LIST_KEY in run:
            return set()
        ours = set(filter(ownership.is_executed_notebook, [out / "reports" / f"{name}.ipynb"]))
        if run:
            named = [out / each for each in _names_in(run)]
            ours |= {
                path for path in named if path.suffix in _FIGURES or "evidence" in next(ownership.read_rows(path), [])
            }
            ours |= {out / record, *own_results(out / "reports" / name, sys.maxsize)}
        return ours

    record = f"reports/{name}/run.json"
    return ownership.Output(out, record, RUN_FORMAT_VERSION, ("notebook", "figures", "table_tolerances"), unlisted)


def _names_in(run: Mapping[str, Any]) -> list[str]:
    tables = [f"reports/{run['notebook']}/{table}" for table in run["table_tolerances"]] if run else []
    names = [*tables, *run.get("figures", ()), *run.get(ownership.LIST_KEY, ())]
    return [name for name in names if not Path(name).anchor and ".." not in Path(name).parts]


def _is_model(path: Path) -> bool:
    if not path.is_file():
        return False
    if zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as arrays:
            return "format_version.npy" in arrays.namelist()
    with path.open("rb") as file:
        head = file.read(16)
    return head.startswith(b"# Model card: ") or head[4:8] == b"TFL3" or "format_version" in ownership.read_object(path)


def _other_runs(out: Path, name: str) -> list[ownership.Output]:
    return [_output(out, path.parent.name) for path in (out / "reports").glob("*/run.json") if path.parent.name != name]


def _also_ours(out: Path, name: str, names: Iterable[str]) -> set[Path]:
    run, targets = _output(out, name), [out / each for each in names]
    # Models are not committed with the record, so may be older than it.
    ours = {path for path in targets if path.is_relative_to(out / "models") and run.record() and _is_model(path)}
    if set(filter(Path.exists, targets)) - ours - run.own_files():  # a figure may have moved between notebooks
        ours = ours.union(*(other.own_files() for other in _other_runs(out, name)))
    return ours


def check_outputs(out: Path, run: Run) -> None:
    """Refuse before a notebook runs, as far as its earlier runs tell what it will write."""
    output, report = _output(out, run.id), f"reports/{run.id}.ipynb"
    earlier = [*_names_in(output.record()), *_names_in(_output(bundled("notebooks").parent, run.id).record())]
    ownership.refuse_overwriting([run.notebook], [out / report])
    output.check([report, output.record_name, *earlier], _also_ours(out, run.id, earlier))


@contextmanager
def replacing_run(out: Path, name: str) -> Iterator[Path]:
    """An empty folder for all that one run writes. What it wrote last time, and no longer does, is removed."""
    output = _output(out, name)

    def outdated(draft: Path) -> list[Path]:
        taken_over = {out / each for other in _other_runs(out, name) for each in _names_in(other.record())}
        failed = filter(ownership.is_executed_notebook, [out / "reports" / f"{name}.failed.ipynb"])
        return [*sorted(output.own_files() - taken_over), *failed] if files_in(draft) else []

    with output.replacing(outdated=outdated, also_ours=lambda draft: _also_ours(out, name, files_in(draft))) as draft:
        yield draft
        missing = set(_output(draft, name).record().get("missing_data", ()))  # a released notebook goes on without
        if lacking := missing & set(output.record().get("data_checksums", ())):
            raise DataUnavailableError(f"{name} lacks {', '.join(sorted(lacking))}, on which its last results rest.")
