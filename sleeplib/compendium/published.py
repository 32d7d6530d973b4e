"""A folder of published results: ``reports/`` with a record of each run, and ``figures/``."""

import json
import os
import re
import shutil
from collections.abc import Iterable
from importlib import metadata
from pathlib import Path
from typing import Any

import pandas as pd

import sleeplib
from sleeplib.compendium.runs import Run, claims_of, paper_of
from sleeplib.compendium.wording import word_papers
from sleeplib.datasets import manifest
from sleeplib.datasets.fetch import local_folder
from sleeplib.errors import DataUnavailableError
from sleeplib.evaluate.claims import CLAIM_COLUMNS, PAPER_TITLES
from sleeplib.files import RUN_FORMAT_VERSION, bundled, ownership, read_versioned, staged, tree_checksum, write_json
from sleeplib.files.atomic import files_in


def read_run(tables: Path) -> dict[str, Any] | None:
    """The record that a notebook left in its folder of tables."""
    path = tables / "run.json"
    return read_versioned(path, RUN_FORMAT_VERSION) if path.is_file() else None


def outputs(out: Path, name: str) -> list[Path]:
    """The tables and figures that a notebook's last run wrote."""
    run = read_run(out / "reports" / name) or {"table_tolerances": {}, "figures": []}
    paths = [out / "reports" / name / table for table in run["table_tolerances"]]
    paths += [out / figure for figure in run["figures"]]
    return [path for path in paths if path.resolve().is_relative_to(out.resolve())]


def stack_claims(paths: Iterable[Path]) -> pd.DataFrame:
    """The rows of those files that exist, as text."""
    tables = [pd.read_csv(path, dtype=str, keep_default_na=False) for path in paths if path.is_file()]
    return pd.concat([pd.DataFrame(columns=CLAIM_COLUMNS, dtype=str), *tables], ignore_index=True).fillna("")


def read_claims(out: Path) -> pd.DataFrame:
    """Every run's claims, as the text that it wrote."""
    return stack_claims(sorted((out / "reports").glob("*/claims.csv")))


def check_claims(out: Path) -> None:
    """``reports/claims.csv`` is ours if it lies beside runs, and has no columns but those of their claims."""
    path = out / "reports" / "claims.csv"
    columns = set(next(ownership.read_rows(path), []))
    is_ours = any((out / "reports").glob("*/run.json")) and {"claim", "notebook"} <= columns <= set(read_claims(out))
    ownership.refuse_foreign([path], [path] * is_ours)


def update_text(path: Path, text: str) -> None:
    """Write a generated file whole, and only if it would change."""
    if not path.is_file() or path.read_text(encoding="utf-8") != text:
        with staged(path.parent) as draft:
            (draft / path.name).write_text(text, encoding="utf-8", newline="\n")


def fill_readme(text: str, out: Path) -> str:
    """Put the papers' pages' summaries between the ``generated`` comments."""
    paths = sorted((out / "reports").glob("*/summary.csv"))
    summaries = {
        path.parent.name: pd.read_csv(path) for path in paths if path.parent.name.partition("-")[2] in PAPER_TITLES
    }
    block = f"\n{word_papers(summaries, 'reports/')}\n"
    return re.sub("(?<=<!-- generated: findings -->).*?(?=<!-- end -->)", lambda _: block, text, flags=re.DOTALL)


def merge_claims(out: Path) -> None:
    if any((out / "reports").glob("*/run.json")):
        update_text(out / "reports" / "claims.csv", read_claims(out).to_csv(index=False, lineterminator="\n"))


def _fingerprint(run: Run, out: Path, parameters: dict[str, Any]) -> str | None:
    """Everything a report was made from: notebook, parameters, claims, library parts, manifest and packages."""
    record = read_run(out / "reports" / run.id)
    given = (value for name, value in parameters.items() if isinstance(value, str) and not name.endswith("_dir"))
    if record is None or record["missing_data"] or any(map(os.path.isfile, given)):  # a user's may have changed unseen
        return None
    library = Path(sleeplib.__file__).parent
    sources = [run.notebook, bundled("data_manifest")]
    sources += [library / name for part in record["library_parts"] for name in (part, f"{part}.py")]
    if "results_dir" in parameters:
        others = sorted((out / "reports").glob("*/run.json"))
        sources += [path for path in others if run.is_overview or paper_of(path.parent.name) == paper_of(run.id)]
    versions = [package.version for name in record["versions"] for package in metadata.distributions(name=name)]
    declared = repr([claims_of(run.notebook.stem), run.setting])
    return json.dumps([tree_checksum(sources), parameters, versions, declared], sort_keys=True)


def _stamp_file(run: Run, out: Path) -> Path:
    # Never committed: a fresh clone regenerates everything.
    return out / "reports" / ".stamps" / run.id


def stamp(run: Run, out: Path, parameters: dict[str, Any]) -> None:
    if fingerprint := _fingerprint(run, out, parameters):
        _stamp_file(run, out).parent.mkdir(exist_ok=True)
        _stamp_file(run, out).write_text(fingerprint)


def is_current(run: Run, out: Path, parameters: dict[str, Any]) -> bool:
    needed = [_stamp_file(run, out), out / "reports" / f"{run.id}.ipynb", *outputs(out, run.id)]
    return all(map(Path.is_file, needed)) and needed[0].read_text() == _fingerprint(run, out, parameters)


def _refuse_without_data(what: str) -> None:
    if missing := [entry.name for entry in manifest.entries(None) if not local_folder(entry)]:
        raise DataUnavailableError(
            f"{', '.join(missing)} cannot be had, so the {what} stay as they are. Run `make data`."
        )


def _quick_files(tables: Path) -> list[Path]:
    run = read_run(tables)
    return [tables / Path(name).name for name in ("run.json", *run["table_tolerances"])] if run else []


def keep_quick_tables(rerun: Path, project: Path) -> None:
    """Make a quick run's tables the ones that ``--quick --check`` compares with."""
    _refuse_without_data("quick tables")
    kept = project / "reports" / "quick"
    outdated = [path for record in kept.glob("*/run.json") for path in _quick_files(record.parent)]
    with staged(kept, outdated=outdated) as draft:
        for record in (rerun / "reports").glob("*/run.json"):
            (folder := draft / record.parent.name).mkdir()
            for path in _quick_files(record.parent):
                shutil.copy(path, folder)
            run = ownership.read_object(record)
            run.pop(ownership.LIST_KEY, None)  # of figures and reports that are not kept
            write_json(run, folder / "run.json")
        ownership.refuse_foreign([kept / name for name in files_in(draft)], outdated)


def ship_models(rebuilt: Path, package: Path) -> None:
    """Make the models in a run's ``models/`` the package's fitted defaults."""
    _refuse_without_data("packaged models")
    with staged(package) as draft:
        for source, part in ((rebuilt, "estimators/models"), (rebuilt / "sleepguard", "sleepguard/defaults")):
            (draft / part).mkdir(parents=True)
            for path in filter(Path.is_file, source.iterdir()):
                shutil.copy(path, draft / part)
