"""A chest or belly accelerometer as the reference."""

import re
import warnings
from dataclasses import replace
from datetime import UTC
from pathlib import Path

import numpy as np

from sleeplib.core import Recording
from sleeplib.datasets.references.sheets import Frame
from sleeplib.datasets.references.spans import after_start, apart, best_offset
from sleeplib.datasets.references.words import LABELS, column_meaning
from sleeplib.errors import InputError
from sleeplib.io.cleaning import without
from sleeplib.io.formats import find_format
from sleeplib.io.parts import Options
from sleeplib.io.reading import read_files
from sleeplib.io.sources import file_source
from sleeplib.io.tables.planning import plan_table


def is_recording(path: Path, options: Options) -> bool:
    if path.is_dir() or find_format(source := file_source(path)) != "table":
        return True
    for attempt in (replace(options, columns={}, placement=None), options):
        try:
            plan = plan_table(source, attempt)
        except InputError:
            continue
        if plan.sensors.keys() & {"acceleration", "linear"}:
            cells = [cell for line in plan.table.lines[:50] for cell in re.split(r"[,;\t]", line)]
            return bool(plan.table.names) or not any(column_meaning(cell) in (*LABELS, "kind") for cell in cells)
    return False


def read_chest(path: Path, frame: Frame) -> tuple[Recording, float]:
    """The recording, and the time that its own file gives its first sample."""
    options, start = frame.options, frame.recording.start
    zone = options.zone or (start.tzinfo if start else None)
    plain = Options(placement="chest", zone=None if zone is UTC else zone, date_order=options.date_order)
    try:
        chest, own_zero_s = read_files([path], plain)
    except InputError:  # it may be the same kind of table as the recording, and need the same options
        chest, own_zero_s = read_files([path], replace(options, placement="chest", axes=None))
    chest.require("acceleration", f"The reference {path.name}")
    return chest, own_zero_s


def chest_start_s(name: str, chest: Recording, own_zero_s: float, frame: Frame) -> float:
    """Where it starts in the recording, if both clocks are believed."""
    if chest.start and frame.recording.start:
        return after_start(chest.start, frame.recording, name)
    if chest.start or frame.recording.start:
        warnings.warn(f"{name} and its recording share no clock, and are taken to start together.", stacklevel=2)
        return 0.0
    return best_offset(0, chest.duration_s, [own_zero_s - frame.zero_s, 0.0], frame.recording)


def fit_chest(name: str, chest: Recording, start_s: float, recording: Recording) -> Recording:
    """On the recording's clock, and cut to it."""
    outside_s = [(-np.inf, 0.0), (recording.duration_s, np.inf)]
    signals = {sensor: without(signal.shifted(start_s), outside_s) for sensor, signal in chest.signals.items()}
    if not signals["acceleration"].blocks:
        raise apart(name, start_s, recording)
    kept = {sensor: signal for sensor, signal in signals.items() if signal.blocks}
    return replace(
        chest, signals=kept, start=recording.start, audio=None, beats_s=None, idle_s=(), zones=recording.zones
    )
