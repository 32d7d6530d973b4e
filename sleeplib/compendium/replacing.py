"""What a notebook's run may replace: files that an earlier run wrote, and only with results from as much data."""

import sys
import zipfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from sleeplib.compendium.runs import Run
from sleeplib.errors import DataUnavailableError
from sleeplib.files import RUN_FORMAT_VERSION, bundled, owning
from sleeplib.files.results import own_results
from sleeplib.files.staging import files_in, staged


def _record_name(name: str) -> str:
    return f"reports/{name}/run.json"


def _read_record(out: Path, name: str) -> dict[str, Any]:
    return owning.read_record(out / _record_name(name), RUN_FORMAT_VERSION, ("notebook", "figures", "table_tolerances"))


def _names_in(run: Mapping[str, Any]) -> list[str]:
    tables = [f"reports/{run['notebook']}/{table}" for table in run["table_tolerances"]] if run else []
    names = [*tables, *run.get("figures", ()), *run.get(owning.LIST_KEY, ())]
    return [name for name in names if not Path(name).anchor and ".." not in Path(name).parts]


def _is_model(path: Path) -> bool:
    if not path.is_file():
        return False
    if zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as arrays:
            return "format_version.npy" in arrays.namelist()
    with path.open("rb") as file:
        head = file.read(16)
    return head.startswith(b"# Model card: ") or head[4:8] == b"TFL3" or "format_version" in owning.read_object(path)


def _written_by(out: Path, name: str) -> set[Path]:
    """The files of a notebook's last run in ``out`` that are still as it wrote them."""
    run, report = _read_record(out, name), out / "reports" / f"{name}.ipynb"
    if owning.LIST_KEY in run:
        return owning.listed_files(out, _record_name(name), run)
    ours = {report} if owning.is_executed_notebook(report) else set()
    if run:  # by 0.1.0 or 0.2.0, or by the notebook without our runner
        named = [out / each for each in _names_in(run)]
        ours |= {
            path for path in named if path.suffix in (".png", ".pdf") or "evidence" in next(owning.read_rows(path), [])
        }
        ours |= {out / _record_name(name), *own_results(out / "reports" / name, sys.maxsize)}
    return ours


def _other_runs(out: Path, name: str) -> list[str]:
    return [path.parent.name for path in (out / "reports").glob("*/run.json") if path.parent.name != name]


def _refuse_foreign(out: Path, name: str, names: Iterable[str]) -> None:
    targets, ours = [out / each for each in dict.fromkeys(names)], _written_by(out, name)
    if _read_record(out, name):  # models are not committed with the record, so may be older than it
        ours |= {path for path in targets if path.is_relative_to(out / "models") and _is_model(path)}
    if any(path.exists() and path not in ours for path in targets):  # a figure may have moved between notebooks
        ours = ours.union(*(_written_by(out, other) for other in _other_runs(out, name)))
    owning.refuse_foreign(targets, ours)


def check_outputs(out: Path, run: Run) -> None:
    """Refuse before a notebook runs, as far as its earlier runs tell what it will write."""
    earlier = [_read_record(folder, run.id) for folder in (out, bundled("notebooks").parent)]
    names = [f"reports/{run.id}.ipynb", _record_name(run.id), *_names_in(earlier[0]), *_names_in(earlier[1])]
    owning.refuse_overwriting([run.notebook], [out / names[0]])
    _refuse_foreign(out, run.id, names)


@contextmanager
def replacing_run(out: Path, name: str) -> Iterator[Path]:
    """As ``staged``, for all that one notebook writes. What it wrote last time, and no longer does, is removed."""
    outdated: list[Path] = []
    with staged(out, record=_record_name(name), outdated=outdated) as staging:
        yield staging
        if not (names := files_in(staging)):
            return
        missing = set(_read_record(staging, name).get("missing_data", ()))  # a released notebook goes on without
        if lacking := missing & set(_read_record(out, name).get("data_checksums", ())):
            raise DataUnavailableError(f"{name} lacks {', '.join(sorted(lacking))}, on which its last results rest.")
        if _record_name(name) in names:
            owning.list_files(staging, _record_name(name), names)
        _refuse_foreign(out, name, names)
        taken_over = {out / each for other in _other_runs(out, name) for each in _names_in(_read_record(out, other))}
        outdated += sorted(_written_by(out, name) - taken_over)
        if owning.is_executed_notebook(failed := out / "reports" / f"{name}.failed.ipynb"):
            outdated.append(failed)
