"""Li et al. 2024: a film sensor on the bed through whole nights, with a chest strap's beat intervals or a belt.

Written from published descriptions of the layout and of its faults, and tested on files made to match them: it has
not been run on the set itself.
"""

from collections.abc import Mapping
from datetime import datetime, timedelta, timezone
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.ndimage import median_filter

from sleeplib.core import Block, BoolArray, FloatArray, Recording, Signal
from sleeplib.datasets.beats import beat_labels, beats_from_intervals
from sleeplib.datasets.references import clocks
from sleeplib.datasets.references.spans import overlay
from sleeplib.datasets.references.vitals import vital_labels
from sleeplib.errors import InputError
from sleeplib.io.cleaning import without
from sleeplib.io.reading import blaming
from sleeplib.study import ClockOffset, LabelledRecording, Loaders

_ZONE = timezone(timedelta(hours=8))  # of the strap's times
_INTERVAL = "RR Interval in seconds"
_LEAST_JUMP = 128  # half of what a lost byte adds or takes, at the least
_JUMP_OVER_USUAL_STEP = 8
_LONGEST_BRIDGED_S = 0.05  # under the width of a heartbeat's wave


def _read_samples(path: Path) -> tuple[FloatArray, float, float]:
    """The samples, and the Unix time and rate that stand beside the first."""
    with blaming(path.name):
        _, start_ms, rate_hz = pd.read_csv(path, nrows=1).iloc[0, :3].astype(float)
        samples = pd.read_csv(path, usecols=[0], dtype=np.float32, skip_blank_lines=False).iloc[:, 0].to_numpy()
    if not (start_ms > 0 and rate_hz > 0):
        raise InputError(f"{path.name} has no start and rate beside its first sample. Download it again.")
    return samples, start_ms / 1000, rate_hz


def find_damage(samples: FloatArray, rate_hz: float) -> BoolArray:
    """The samples that are missing, or may have lost their upper bytes.

    Such a loss shows as a jump that neither the steps beside it nor the usual step of that second explain. What lies
    between two jumps is damaged if it is brief, fits in one byte, or has lost its sign. The sample after any other
    jump is doubted too.
    """
    steps = np.nan_to_num(np.diff(samples))
    jumps, usual = np.abs(steps - median_filter(steps, 5)), median_filter(np.abs(steps), round(rate_hz) | 1)
    edges = 1 + np.flatnonzero((jumps >= _LEAST_JUMP) & (jumps > _JUMP_OVER_USUAL_STEP * usual))
    damaged = ~np.isfinite(samples)
    if not len(edges):
        return damaged
    firsts = np.r_[0, edges]
    lengths = np.diff(firsts, append=len(samples))
    least, most = np.fmin.reduceat(samples, firsts), np.fmax.reduceat(samples, firsts)
    is_brief = lengths <= _LONGEST_BRIDGED_S * rate_hz
    is_byte = ((least >= 0) & (most <= 255)) | ((least >= -128) & (most <= 127))
    is_explained = np.r_[True, is_brief[:-1]] & np.r_[is_brief[1:], True]  # a quiet stretch between two brief faults
    is_unsigned = least > np.nanmedian(samples) + 2**15  # negative, and left with two bytes
    is_lost = is_brief | is_unsigned | (is_byte & ~is_explained)
    damaged[edges[~is_lost[:-1] & ~is_lost[1:]]] = True
    return damaged | np.repeat(is_lost, lengths)


def _sound_part(samples: FloatArray, damaged: BoolArray, rate_hz: float) -> Signal:
    """Brief damage is bridged by a line, or each fault would cost a window. The rest is a gap."""
    at = np.flatnonzero(~damaged)
    blocks = []
    for run in np.split(at, 1 + np.flatnonzero(np.diff(at) - 1 > _LONGEST_BRIDGED_S * rate_hz)) if len(at) else ():
        values = np.interp(np.arange(run[0], run[-1] + 1), run, samples[run]).astype(np.float32)
        blocks.append(Block(float(run[0] / rate_hz), values))
    return Signal(rate_hz, tuple(blocks))


def _breathing(path: Path, recording: Recording, zero_s: float) -> tuple[pd.DataFrame, ClockOffset, str]:
    samples, start_s, rate_hz = _read_samples(path)
    belt = _sound_part(samples, ~np.isfinite(samples), rate_hz)
    clock = clocks.estimate_offset(path.name, recording, [belt], start_s - zero_s)
    belt = without(belt.shifted(start_s - zero_s + clock.applied_s), [(-np.inf, 0.0), (recording.duration_s, np.inf)])
    labels = vital_labels([belt] if belt.blocks else [], [], recording.duration_s)
    return labels, clock, clocks.describe_offset(clock, is_stated=False).partition(" If you know")[0]


def _heart(path: Path, recording: Recording, zero_s: float) -> tuple[pd.DataFrame, ClockOffset, str]:
    with blaming(path.name):
        rows = pd.read_csv(path, usecols=["Timestamp", _INTERVAL]).dropna()
        stamps = pd.to_datetime(rows["Timestamp"], yearfirst=True).dt.tz_localize(_ZONE)
        stamps_s = (stamps - datetime.fromtimestamp(zero_s, _ZONE)).dt.total_seconds().to_numpy()
        beats_s = beats_from_intervals(stamps_s, rows[_INTERVAL].to_numpy(float))
    clock = clocks.offset_from_beats(path.name, recording, beats_s)
    note = clocks.describe_coarse_offset(clock) + " Its clock was believed." * (not clock.is_sure)
    return beat_labels(beats_s + clock.applied_s, recording.duration_s), clock, note


def _load(night: str, film: Path, strap: Path | None, belt: Path | None) -> LabelledRecording:
    samples, zero_s, rate_hz = _read_samples(film)
    signal = _sound_part(samples, damaged := find_damage(samples, rate_hz), rate_hz)
    if next(signal.runs(), None) is None:
        raise InputError(f"{film.name} has no 30 s without damaged samples.")
    start = datetime.fromtimestamp(zero_s, _ZONE)
    recording = Recording({"vibration": signal}, start=start, placement="bed", format="li-2024")
    notes, found, offsets = [], [], []
    if damaged.any():
        notes.append(
            f"{damaged.sum():,} of {len(samples):,} samples in {film.name} are damaged, and were left out. That leaves "
            f"gaps of {len(samples) / rate_hz - signal.recorded_s:,.0f} s in all; the briefest faults are bridged."
        )
    for path, read in ((strap, _heart), (belt, _breathing)):
        try:
            if path:
                labels, clock, note = read(path, recording, zero_s)
                if labels.iloc[:, 2:].isna().all(axis=None):
                    raise InputError(f"{path.name} gives no rate in any epoch of {film.name}.")
                found.append(labels)
                offsets.append(clock)
                notes.append(note)
        except InputError as error:  # the other reference may still serve
            notes.append(str(error))
    if not found:
        raise InputError(" ".join(notes))
    person = night.split("_")[0]
    return LabelledRecording(person, night, recording, overlay(found), clocks=tuple(offsets), notes=tuple(notes))


def li_2024_bed(files: Mapping[str, Path]) -> Loaders:
    """The nights that have either reference. Each reference's clock is corrected where movement is sure of it."""
    named = {file.name.lower(): file for file in files.values() if not file.name.startswith(".")}
    loaders = {}
    for night in sorted(name.removesuffix("_bcg.csv") for name in named if name.endswith("_bcg.csv")):
        strap, belt = named.get(f"{night}_rr.csv"), named.get(f"{night}_resp.csv")
        if strap or belt:
            loaders[night] = partial(_load, night, named[f"{night}_bcg.csv"], strap, belt)
    if not loaders:
        raise InputError("li-2024-bed holds no *_BCG.csv with its reference. Unpack the whole download into it.")
    return loaders
