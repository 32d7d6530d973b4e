"""What the commands make of a file: its analysis, with the provenance that only a file has, or a calibration."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from sleeplib import io
from sleeplib.dsp.batches import in_background
from sleeplib.dsp.stored import overflowing_to_disk
from sleeplib.estimators.posture.calibration import FORMAT_VERSION, PostureCalibration, calibrate_posture
from sleeplib.files import file_checksum
from sleeplib.files.atomic import check_writable
from sleeplib.files.ownership import read_record, refuse_foreign, refuse_overwriting
from sleeplib.night.analysis import analyze
from sleeplib.night.diary_table import read_diary
from sleeplib.night.evidence import OURS
from sleeplib.night.excerpt import parse_when
from sleeplib.night.results import Analysis
from sleeplib.night.steps import check_method


def input_files(path: Path, reading: Mapping[str, Any]) -> list[Path]:
    return [path, *map(Path, reading.get("with_files", ()))]


def _without_folders(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return [_without_folders(item) for item in value]
    return value.name if isinstance(value, Path) else value


def _keep_freed_memory() -> None:
    """glibc hands large blocks back to the system, and faults them in anew, until it has seen a larger one freed."""
    bytes(31 * 2**20)


def check_analysing(analysing: Mapping[str, Any]) -> None:
    """Refuse the options that are wrong whatever the recording."""
    model, calibration = analysing.get("model"), analysing.get("posture_calibration")
    check_method(analysing.get("method", OURS), model=model is not None, calibrated=calibration is not None)
    for name in ("start", "end"):
        if analysing.get(name) is not None:
            parse_when(analysing[name], f"--{name}")
    if analysing.get("diary"):
        read_diary(analysing["diary"])
    if calibration:
        PostureCalibration.load(calibration)
    if model:
        from sleeplib import wearbreathing

        wearbreathing.load(model)


def analyse_file(
    path: Path, reading: Mapping[str, Any], analysing: Mapping[str, Any], checksums: Mapping[Path, str] | None = None
) -> Analysis:
    """Read and analyse, and add to the provenance what only a file has: checksums and reading options.

    ``checksums`` are those of ``file_checksum`` that the caller already has.
    """
    _keep_freed_memory()
    files, known = [file for file in input_files(path, reading) if file.is_file() or file.is_dir()], checksums or {}
    summing = in_background(lambda: [known.get(file) or file_checksum(file) for file in files])
    with overflowing_to_disk():
        # Spelt out, because a call with ** holds its arguments, and so the raw samples, to the end.
        analysis = analyze(
            io.read(path, **reading),
            method=analysing.get("method", OURS),
            model=analysing.get("model"),
            posture_calibration=analysing.get("posture_calibration"),
            diary=analysing.get("diary"),
            person=analysing.get("person"),
            start=analysing.get("start"),
            end=analysing.get("end"),
        )
    provenance = analysis.summary["provenance"]
    provenance["sha256"] = summing.result()
    provenance["options"] = {name: _without_folders(value) for name, value in {**reading, **analysing}.items()}
    return analysis


def write_calibration(path: Path, out: Path, reading: Mapping[str, Any]) -> None:
    """``out`` may be an earlier calibration, and no other file."""
    refuse_overwriting(input_files(path, reading), [out])
    check_writable(out.parent)
    refuse_foreign([out], [out] if read_record(out, FORMAT_VERSION, ("directions", "wrist")) else [])
    calibrate_posture(io.read(path, **reading)).save(out)
