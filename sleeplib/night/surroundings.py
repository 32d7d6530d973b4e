"""The steps for light and sound, which any recording may have."""

from dataclasses import replace
from typing import cast

import numpy as np

from sleeplib import sleepguard
from sleeplib.core import Audio, Block, Signal
from sleeplib.night.chunks import split_runs
from sleeplib.night.epochs import choose_status
from sleeplib.night.findings import Findings, Found

_SILENT_DBFS = -100.0
_LIGHT_STEP_S = 5.0  # SleepGuard's
_LIGHT_BATCH = 2**17  # samples


def _averaged(block: Block, rate_hz: float, most_steps: int) -> Block:
    """The mean of each step whose middle the block covers."""
    first, end = (
        int(np.ceil(at_s / _LIGHT_STEP_S - 0.5))
        for at_s in (block.start_s, block.start_s + len(block.values) / rate_hz)
    )
    edges_s = np.arange(first, min(end, most_steps) + 1) * _LIGHT_STEP_S
    edges = ((edges_s - block.start_s) * rate_hz + 1e-6).astype(int).clip(0, len(block.values))
    means, steps = [np.empty(0)], 1 + int(_LIGHT_BATCH / (_LIGHT_STEP_S * rate_hz))
    for some in (edges[at : at + steps + 1] for at in range(0, len(edges) - 1, steps)):
        lux = np.append(block.values[some[0] : max(some[-1], some[-2] + 1)], np.float32(0))
        means.append(np.add.reduceat(lux, some[:-1] - some[0]) / np.maximum(np.diff(some), 1))
    return Block(first * _LIGHT_STEP_S, np.concatenate(means))


def average_light(so_far: Findings) -> Found:
    """A logger may sample its light as fast as its motion. Only means are used, so this frees that memory early."""
    recording, raw = so_far.recording, so_far.recording.signals["light"]
    if raw.rate_hz <= 1:
        return Found()
    steps = int(recording.duration_s / _LIGHT_STEP_S + 0.06)  # as many as the epochs hold
    blocks = (_averaged(block, raw.rate_hz, steps) for block in raw.blocks)
    averaged = Signal(1 / _LIGHT_STEP_S, tuple(block for block in blocks if len(block.values)))
    return Found(shared={"recording": replace(recording, signals={**recording.signals, "light": averaged})})


def light(so_far: Findings) -> Found:
    signals = dict(so_far.recording.signals)
    if "acceleration" in signals:
        signals["acceleration"] = split_runs(signals["acceleration"], _LIGHT_STEP_S)
    table = sleepguard.classify_illumination(replace(so_far.recording, signals=signals))
    return Found(so_far.take(table, light_lux="lux", illumination="illumination"))


def sounds(so_far: Findings) -> Found:
    from sleeplib.estimators.sounds.detection import listen

    events, levels = listen(cast("Audio", so_far.recording.audio))
    return Found(so_far.take(levels, sound_dbfs="level_dbfs"), [events])


def sleepguard_sounds(so_far: Findings) -> Found:
    from sleeplib.estimators.sounds.detection import measure_levels

    audio = cast("Audio", so_far.recording.audio)
    return Found(so_far.take(measure_levels(audio), sound_dbfs="level_dbfs"), [sleepguard.detect_sounds(audio)])


def status_of_sound(so_far: Findings) -> Found:
    level = so_far.epochs["sound_dbfs"].to_numpy(float)
    return Found({"status": choose_status(missing=np.isnan(level), ok=level > _SILENT_DBFS)})
