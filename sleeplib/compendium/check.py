"""Comparing a rerun with the published results."""

import csv
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from sleeplib.compendium.published import outputs, read_run

_NUMBER = re.compile(r"(-?\d+\.?\d*(?:e[-+]?\d+)?)")
_FOLLOW_THE_NUMBERS = ("verdict", "why", "in_these_recordings")
_FIGURES = (".png", ".pdf")


class Tolerance(NamedTuple):
    """A number may move by ``absolute``, or by ``relative`` times itself, whichever is more."""

    absolute: float = 0.0
    relative: float = 0.0

    def allowed(self, number: float) -> float:
        return max(self.absolute, self.relative * abs(number))


Stated = Tolerance | float | None  # a plain number is both kinds at once; None leaves the numbers unchecked
Exceptions = Sequence[tuple[str, Stated]]


def as_tolerance(stated: Any) -> Tolerance | None:
    """From what a notebook stated, or from its copy in ``run.json``."""
    if stated is None:
        return None
    return Tolerance(*stated) if isinstance(stated, list | tuple) else Tolerance(stated, stated)


def _numbers(text: str) -> list[float]:
    return [float(number) for number in _NUMBER.findall(text)]


def _same(old: str, new: str, tolerance: Tolerance) -> bool:
    """Equal words, and numbers within the tolerance."""
    if _NUMBER.split(old)[::2] != _NUMBER.split(new)[::2]:
        return False
    pairs = zip(_numbers(old), _numbers(new), strict=True)
    return all(abs(before - after) <= tolerance.allowed(before) for before, after in pairs)


def _on_the_edge(claim: dict[str, str], tolerance: Tolerance) -> bool:
    """Whether a move within the tolerance could carry this claim across its rule's limit, or across guessing."""
    limits = _numbers(claim.get("rule", ""))
    if claim.get("rule", "").startswith("within"):
        limits = [limits[1] - limits[0], limits[1] + limits[0]]
    ours = _numbers(f"{claim.get('our_value', '')} {claim.get('interval', '')}")
    limits += _numbers(claim.get("baseline", ""))
    return any(abs(number - limit) <= tolerance.allowed(number) for number in ours for limit in limits)


def _excepted(text: str, exceptions: Exceptions, usual: Stated) -> Stated:
    return next((other for pattern, other in exceptions if re.search(pattern, text)), usual)


def compare_tables(
    old: Path, new: Path, usual: Stated, by_row: Exceptions = (), by_column: Exceptions = ()
) -> str | None:
    """The first difference beyond the tolerance, if there is one. A column's own tolerance comes before a row's."""
    with old.open(encoding="utf-8", newline="") as first, new.open(encoding="utf-8", newline="") as second:
        old_rows, new_rows = list(csv.reader(first)), list(csv.reader(second))
    if old_rows[:1] != new_rows[:1]:
        return "has other columns"
    if len(old_rows) != len(new_rows):
        return f"has {len(new_rows) - 1} rows, not {len(old_rows) - 1}"
    for line, (old_row, new_row) in enumerate(zip(old_rows, new_rows, strict=True), start=1):
        cells = dict(zip(old_rows[0], old_row, strict=False))
        in_row = _excepted(",".join(old_row), by_row, usual)
        for column, before, after in zip(old_rows[0], old_row, new_row, strict=False):
            tolerance = as_tolerance(_excepted(column, by_column, in_row))
            if tolerance is None or (column in _FOLLOW_THE_NUMBERS and _on_the_edge(cells, tolerance)):
                continue
            if not _same(before, after, tolerance):
                allowed = f"{tolerance.absolute:g} or {tolerance.relative:.0%}"
                return f"line {line}, {column}: {before!r} became {after!r} (it may move by {allowed})"
    return None


def compare_runs(published: Path, rerun: Path, name: str, *, quick: bool) -> list[str]:
    """What differs between one notebook's published results and its rerun."""
    new_tables = rerun / "reports" / name
    new = read_run(new_tables)
    if new is None:
        return []
    for old_tables in (published / "reports" / name, published / "reports" / "quick" / name):
        old = read_run(old_tables)
        if old and bool(old["parameters"].get("quick")) == quick:
            break
    else:
        return [f"{name}: no {'quick' if quick else 'full'} run is published to compare with"]
    if lacking := set(new["missing_data"]) - set(old["missing_data"]):
        return [f"{name}: cannot be checked without {', '.join(sorted(lacking))}"]
    problems = []
    for kind in ("figures", "table_tolerances"):
        # Each PDF is a PNG's twin, and runs of earlier releases have none.
        before, after = ([item for item in run[kind] if not item.endswith(".pdf")] for run in (old, new))
        problems += [f"{name}: no longer writes {item}" for item in before if item not in after]
        problems += [f"{name}: now also writes {item}" for item in after if item not in before]
    for table, tolerance in old["table_tolerances"].items():
        if not (old_tables / table).is_file():
            problems.append(f"{name}: the published {table} is missing")
        elif tolerance is not None and table in new["table_tolerances"]:
            by_row, by_column = (old.get(f"{kind}_tolerances", {}).get(table, ()) for kind in ("row", "column"))
            difference = compare_tables(old_tables / table, new_tables / table, tolerance, by_row, by_column)
            problems += [f"{name}: {table} {difference}"] if difference else []
    return problems


def audit_figures(published: Path) -> list[str]:
    """Figures that a published run wrote but are gone, and figures that no published run wrote."""
    names = [record.parent.name for record in (published / "reports").glob("*/run.json")]
    expected = {path for name in names for path in outputs(published, name) if path.suffix in _FIGURES}
    present = {path for path in (published / "figures").rglob("*") if path.suffix in _FIGURES}
    missing = [f"{path.relative_to(published)} is missing" for path in sorted(expected - present)]
    return missing + [f"{path.relative_to(published)} is orphaned" for path in sorted(present - expected)]
