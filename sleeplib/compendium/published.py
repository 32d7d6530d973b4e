"""A folder of published results: ``reports/`` with a record of each run, and ``figures/``."""

import json
import os
import shutil
from importlib import metadata
from pathlib import Path
from typing import Any

import pandas as pd

import sleeplib
from sleeplib.datasets import manifest
from sleeplib.datasets.fetch import local_folder
from sleeplib.evaluate.claims import CLAIM_COLUMNS
from sleeplib.files import RUN_FORMAT_VERSION, bundled, read_versioned, staged, tree_checksum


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


def read_claims(out: Path) -> pd.DataFrame:
    """Every notebook's claims, as the text that it wrote."""
    paths = sorted((out / "reports").glob("*/claims.csv"))
    tables = [pd.read_csv(path, dtype=str, keep_default_na=False) for path in paths]
    return pd.concat([pd.DataFrame(columns=CLAIM_COLUMNS, dtype=str), *tables], ignore_index=True).fillna("")


def merge_claims(out: Path) -> None:
    with staged(out / "reports") as staging:
        read_claims(out).to_csv(staging / "claims.csv", index=False, lineterminator="\n")


def _fingerprint(notebook: Path, out: Path, parameters: dict[str, Any]) -> str | None:
    """Everything a report was made from: notebook, parameters, the library parts it used, manifest and packages."""
    run = read_run(out / "reports" / notebook.stem)
    given = (value for name, value in parameters.items() if isinstance(value, str) and not name.endswith("_dir"))
    if run is None or any(map(os.path.isfile, given)):  # a user's study or log may have changed unseen
        return None
    library = Path(sleeplib.__file__).parent
    sources = [notebook, bundled("data_manifest")]
    sources += [library / name for part in run["library_parts"] for name in (part, f"{part}.py")]
    if "results_dir" in parameters:
        sources += sorted((out / "reports").glob("*/claims.csv"))
    versions = [package.version for name in run["versions"] for package in metadata.distributions(name=name)]
    arrived = [name for name in run["missing_data"] if local_folder(manifest.entry(name))]
    return json.dumps([tree_checksum(sources), parameters, versions, arrived], sort_keys=True)


def _stamp_file(notebook: Path, out: Path) -> Path:
    # Never committed: a fresh clone regenerates everything.
    return out / "reports" / ".stamps" / notebook.stem


def stamp(notebook: Path, out: Path, parameters: dict[str, Any]) -> None:
    if fingerprint := _fingerprint(notebook, out, parameters):
        _stamp_file(notebook, out).parent.mkdir(exist_ok=True)
        _stamp_file(notebook, out).write_text(fingerprint)


def is_current(notebook: Path, out: Path, parameters: dict[str, Any]) -> bool:
    needed = [_stamp_file(notebook, out), out / "reports" / notebook.name, *outputs(out, notebook.stem)]
    return all(map(Path.is_file, needed)) and needed[0].read_text() == _fingerprint(notebook, out, parameters)


def keep_quick_tables(rerun: Path, project: Path) -> None:
    """Make a quick run's tables the ones that ``--quick --check`` compares with."""
    kept = project / "reports" / "quick"
    shutil.rmtree(kept, ignore_errors=True)
    for record in sorted((rerun / "reports").glob("*/run.json")):
        (kept / record.parent.name).mkdir(parents=True)
        for path in [record, *outputs(rerun, record.parent.name)]:
            if path.suffix != ".png":
                shutil.copy(path, kept / record.parent.name)
