"""What the commands on one recording do."""

import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import sleeplib
from sleeplib.files import refuse_overwriting, staged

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


def _headline(night: Mapping[str, Any]) -> str:
    span = f"{night['sleep_onset']} to {night['wake_time']}" if night["sleep_onset"] else "of unknown date"
    asleep = "" if night["total_sleep_min"] is None else f", {night['total_sleep_min']:.0f} min of it asleep"
    return f"Night {span}: {night['sleep_period_min']:.0f} min{asleep}."


def write_results(
    path: Path, out: Path, reading: Mapping[str, Any], analysing: Mapping[str, Any], *, page: bool
) -> None:
    from sleeplib.night.from_file import RESULT_FILES, analyse_file, input_files

    names = RESULT_FILES + PAGE_FILES * page
    refuse_overwriting(input_files(path, reading), [out / name for name in names])
    analysis = analyse_file(path, reading, analysing)
    with staged(out) as staging:
        analysis.save(staging)
        if page:
            from sleeplib.pages.rendering import render_report

            render_report("night", staging, "Night report")
    for warning in analysis.summary["warnings"]:
        print(f"Warning: {warning}", file=sys.stderr)
    print(*map(_headline, analysis.summary["nights"]), f"Wrote {', '.join(names)} to {out}.", sep="\n")


def write_calibration(path: Path, out: Path, reading: Mapping[str, Any]) -> None:
    from sleeplib.estimators import calibrate_posture
    from sleeplib.night.from_file import input_files

    refuse_overwriting(input_files(path, reading), [out])
    calibration = calibrate_posture(sleeplib.read(path, **reading))
    with staged(out.parent) as staging:
        calibration.save(staging / out.name)
    print(f"Wrote {out}. Use it with --posture-calibration {out}.")
