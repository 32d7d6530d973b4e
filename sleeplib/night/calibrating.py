"""From a recording of the four postures to the file that calibrates them."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from sleeplib import io
from sleeplib.estimators.posture.calibration import FORMAT_VERSION, calibrate_posture
from sleeplib.files.owning import read_record, refuse_foreign, refuse_overwriting
from sleeplib.files.staging import check_writable
from sleeplib.night.from_file import input_files


def write_calibration(path: Path, out: Path, reading: Mapping[str, Any]) -> None:
    """``out`` may be an earlier calibration, and no other file."""
    refuse_overwriting(input_files(path, reading), [out])
    check_writable(out.parent)
    refuse_foreign([out], [out] if read_record(out, FORMAT_VERSION, ("directions", "wrist")) else [])
    calibrate_posture(io.read(path, **reading)).save(out)
