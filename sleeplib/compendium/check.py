"""Comparing a rerun with the published results."""

import csv
import re
from collections.abc import Sequence
from pathlib import Path

from sleeplib.compendium.published import outputs, read_run

_NUMBER = re.compile(r"(-?\d+\.?\d*(?:e[-+]?\d+)?)")
# A row this loose comes from training that varies with the processor, which may carry a value across its rule.
_VERDICT_MAY_FLIP_ABOVE = 0.05


def _same(old: str, new: str, tolerance: float) -> bool:
    """Equal words, and numbers that differ by at most ``tolerance`` times the larger of the old one and 1."""
    old_parts, new_parts = _NUMBER.split(old), _NUMBER.split(new)
    if old_parts[::2] != new_parts[::2]:
        return False
    numbers = zip(map(float, old_parts[1::2]), map(float, new_parts[1::2]), strict=True)
    return all(abs(before - after) <= tolerance * max(abs(before), 1) for before, after in numbers)


def compare_tables(old: Path, new: Path, usual: float, by_row: Sequence[tuple[str, float | None]] = ()) -> str | None:
    """The first difference beyond the tolerance, if there is one. ``by_row`` pairs patterns with other tolerances."""
    with old.open(encoding="utf-8", newline="") as first, new.open(encoding="utf-8", newline="") as second:
        old_rows, new_rows = list(csv.reader(first)), list(csv.reader(second))
    if old_rows[:1] != new_rows[:1]:
        return "has other columns"
    if len(old_rows) != len(new_rows):
        return f"has {len(new_rows) - 1} rows, not {len(old_rows) - 1}"
    for line, (old_row, new_row) in enumerate(zip(old_rows, new_rows, strict=True), start=1):
        tolerance = next((other for pattern, other in by_row if re.search(pattern, ",".join(old_row))), usual)
        if tolerance is None:
            continue
        for column, before, after in zip(old_rows[0], old_row, new_row, strict=False):
            if column == "verdict" and tolerance > _VERDICT_MAY_FLIP_ABOVE:
                continue
            if not _same(before, after, tolerance):
                return f"line {line}, {column}: {before!r} became {after!r} (tolerance {tolerance:g})"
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
        problems += [f"{name}: no longer writes {item}" for item in old[kind] if item not in new[kind]]
        problems += [f"{name}: now also writes {item}" for item in new[kind] if item not in old[kind]]
    for table, tolerance in old["table_tolerances"].items():
        if not (old_tables / table).is_file():
            problems.append(f"{name}: the published {table} is missing")
        elif tolerance is not None and table in new["table_tolerances"]:
            by_row = old.get("row_tolerances", {}).get(table, ())
            difference = compare_tables(old_tables / table, new_tables / table, tolerance, by_row)
            problems += [f"{name}: {table} {difference}"] if difference else []
    return problems


def audit_figures(published: Path) -> list[str]:
    """Figures that a published run wrote but are gone, and figures that no published run wrote."""
    names = [record.parent.name for record in (published / "reports").glob("*/run.json")]
    expected = {path for name in names for path in outputs(published, name) if path.suffix == ".png"}
    present = set((published / "figures").rglob("*.png"))
    missing = [f"{path.relative_to(published)} is missing" for path in sorted(expected - present)]
    return missing + [f"{path.relative_to(published)} is orphaned" for path in sorted(present - expected)]
