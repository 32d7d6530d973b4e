"""What the commands on one recording do."""

import sys
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import sleeplib
from sleeplib.errors import InputError
from sleeplib.files import file_checksum, staged

RESULT_FILES = ("epochs.csv", "events.csv", "summary.json")
PAGE_FILES = ("report.ipynb", "report.html")


def format_description(description: Mapping[str, Any]) -> str:
    lines = [
        f"Format: {description['format']}",
        f"Start: {description['start'] or 'not stated'}",
        f"Duration: {description['duration_s']:,.1f} s, of which {description['missing_s']:,.1f} s are missing",
        f"Placement: {' '.join(filter(None, [description['wrist'], description['placement']]))}",
    ]
    for name, sensor in description["sensors"].items():
        size = f", median magnitude {sensor['median_magnitude']:.2f} m/s2" if "median_magnitude" in sensor else ""
        lines.append(f"Sensor: {name} at {sensor['rate_hz']:.5g} Hz{size}")
    lines += [f"Assumed: {text}" for text in description["assumptions"]]
    return "\n".join(lines + [f"Warning: {text}" for text in description["warnings"]])


def input_files(path: Path, reading: Mapping[str, Any]) -> list[Path]:
    return [path, *map(Path, reading.get("with_files", ()))]


def refuse_overwriting(inputs: list[Path], outputs: list[Path]) -> None:
    for output in outputs:
        if output.exists() and any(path.exists() and output.samefile(path) for path in inputs):
            raise InputError(f"Writing {output} would overwrite an input. Choose another --out.")


def _without_folders(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return [_without_folders(item) for item in value]
    return value.name if isinstance(value, Path) else value


def _keep_freed_memory() -> None:
    """glibc hands large blocks back to the system, and faults them in anew, until it has seen a larger one freed."""
    bytes(31 * 2**20)


def analyse_file(path: Path, reading: Mapping[str, Any], analysing: Mapping[str, Any]) -> "sleeplib.Analysis":
    """Read and analyse, and add to the provenance what only a file has: checksums and reading options."""
    _keep_freed_memory()
    files = input_files(path, reading)
    with ThreadPoolExecutor(1) as pool:
        checksums = [pool.submit(file_checksum, file) for file in files if file.is_file() or file.is_dir()]
        # Spelt out, because a call with ** holds its arguments, and so the raw samples, to the end.
        analysis = sleeplib.analyze(
            sleeplib.read(path, **reading),
            method=analysing.get("method", "sleeplib"),
            model=analysing.get("model"),
            posture_calibration=analysing.get("posture_calibration"),
        )
        provenance = analysis.summary["provenance"]
        provenance["sha256"] = [checksum.result() for checksum in checksums]
    provenance["options"] = {name: _without_folders(value) for name, value in {**reading, **analysing}.items()}
    return analysis


def _headline(night: Mapping[str, Any]) -> str:
    span = f"{night['sleep_onset']} to {night['wake_time']}" if night["sleep_onset"] else "of unknown date"
    asleep = "" if night["total_sleep_min"] is None else f", {night['total_sleep_min']:.0f} min of it asleep"
    return f"Night {span}: {night['sleep_period_min']:.0f} min{asleep}."


def write_results(
    path: Path, out: Path, reading: Mapping[str, Any], analysing: Mapping[str, Any], *, page: bool
) -> None:
    names = RESULT_FILES + PAGE_FILES * page
    refuse_overwriting(input_files(path, reading), [out / name for name in names])
    analysis = analyse_file(path, reading, analysing)
    with staged(out) as staging:
        analysis.save(staging)
        if page:
            from sleeplib.cli.pages import render_report

            render_report("night", staging, "Night report")
    for warning in analysis.summary["warnings"]:
        print(f"Warning: {warning}", file=sys.stderr)
    print(*map(_headline, analysis.summary["nights"]), f"Wrote {', '.join(names)} to {out}.", sep="\n")


def write_calibration(path: Path, out: Path, reading: Mapping[str, Any]) -> None:
    from sleeplib.estimators import calibrate_posture

    refuse_overwriting(input_files(path, reading), [out])
    calibration = calibrate_posture(sleeplib.read(path, **reading))
    with staged(out.parent) as staging:
        calibration.save(staging / out.name)
    print(f"Wrote {out}. Use it with --posture-calibration {out}.")
