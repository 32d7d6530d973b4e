"""What the commands on recordings say."""

import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from sleeplib.files.results import PAGE_FILES, RESULT_FILES


def describe_file(path: Path, reading: Mapping[str, Any]) -> dict[str, Any]:
    from sleeplib import io
    from sleeplib.dsp.stored import overflowing_to_disk

    with overflowing_to_disk():
        return io.describe(io.read(path, **reading))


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


def _describe_sleep(kind: str, sleep: Mapping[str, Any]) -> list[str]:
    span = f"{sleep['sleep_onset']} to {sleep['wake_time']}" if sleep["sleep_onset"] else "of unknown date"
    asleep = "" if sleep["total_sleep_min"] is None else f", {sleep['total_sleep_min']:.0f} min of it asleep"
    doubt = "" if sleep.get("valid", True) else " It is not valid."
    headline = f"{kind} {span}: {sleep['sleep_period_min']:.0f} min{asleep}.{doubt}"
    return [headline, *(f"  {problem}" for problem in sleep.get("problems", ()))]


def format_nights(summary: Mapping[str, Any]) -> str:
    """Nights and naps in the order of time, each with its problems."""
    sleeps = [("Night", night) for night in summary["nights"]] + [("Nap", nap) for nap in summary.get("naps", ())]
    sleeps.sort(key=lambda pair: pair[1]["sleep_onset_s"])
    lines = [line for kind, sleep in sleeps for line in _describe_sleep(kind, sleep)]
    return "\n".join(lines if summary["nights"] else ["No night was found in this recording.", *lines])


def analyse_and_tell(
    path: Path, out: Path, reading: Mapping[str, Any], analysing: Mapping[str, Any], *, page: bool
) -> None:
    from sleeplib.pages.folder import write_results

    had_page = (out / "report.html").is_file()
    summary = write_results(path, out, reading, analysing, page=page).summary
    for warning in summary["warnings"]:
        print(f"Warning: {warning}", file=sys.stderr)
    print(format_nights(summary))
    print(f"Wrote {', '.join(RESULT_FILES + PAGE_FILES * page)} to {out}.")
    if had_page and not (out / "report.html").is_file():
        print("Removed the report of the earlier results. `sleeplib report` makes a new one.")
