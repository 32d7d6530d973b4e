"""The steps that give a pulse, the device's own or else from the acceleration, and the nights of a pulse alone."""

from datetime import UTC

import numpy as np
import pandas as pd

from sleeplib.core import EPOCH_S, FloatArray, Recording
from sleeplib.dsp.beats import heart_rates
from sleeplib.estimators.pulse.body import read_rhythms
from sleeplib.estimators.pulse_periods import find_filled, nights_from_pulse, rests_from_pulse
from sleeplib.estimators.stages.pulse_model import is_paced
from sleeplib.night.clock import Clock
from sleeplib.night.excerpt import Excerpt
from sleeplib.night.findings import Findings, Found
from sleeplib.night.wear import even_beats

_LEAST_SHARE = 0.5  # of an epoch
_LEAST_OF_THE_RECORDING = 0.05  # a watch that took a few readings by hand is no source for a night
_COLUMNS = ["heart_rate", "heart_confidence"]
_LONGEST_IN_BED_S = 14 * 3600.0
_ASK = "Give the time in bed with --diary, or with --start and --end."


def has_own_pulse(recording: Recording) -> bool:
    """Whether the device reported beats, or a heart rate, for a fair part of the recording."""
    beats_s = np.empty(0) if recording.beats_s is None else recording.beats_s
    reported = recording.signals.get("heart_rate")
    known_s = max(len(np.unique(beats_s // EPOCH_S)) * EPOCH_S, reported.recorded_s if reported else 0)
    return known_s > _LEAST_OF_THE_RECORDING * recording.duration_s * ("acceleration" in recording.signals)


def from_the_device(so_far: Findings) -> Found:
    """The confidence is the share of the epoch that readings, or evenly spaced beats, fill."""
    recording, starts_s = so_far.recording, so_far.epochs["start_s"].to_numpy()
    rates, shares = np.full(len(starts_s), np.nan), np.zeros(len(starts_s))
    if recording.beats_s is not None:  # an optical sensor finds beats on a table too, but uneven ones
        rates, shares = heart_rates(recording.beats_s, starts_s), np.nan_to_num(even_beats(recording, len(starts_s)))
    if (reported := recording.signals.get("heart_rate")) and reported.blocks:
        seconds = pd.DataFrame(reported.between(0, len(starts_s) * EPOCH_S).reshape(len(starts_s), -1))
        lacking = np.isnan(rates) | (shares < _LEAST_SHARE)
        rates = np.where(lacking, seconds.mean(axis=1), rates)
        shares = np.where(lacking, seconds.notna().mean(axis=1), shares)
    return Found(
        dict(zip(_COLUMNS, (np.where(shares >= _LEAST_SHARE, rates, np.nan), shares.clip(max=1)), strict=True)),
        assumptions=["The heart rate is the device's own."],
    )


def from_acceleration(so_far: Findings) -> Found:
    """It runs before the samples are decimated, since a beat rings at up to 16 Hz."""
    signal, placement = so_far.recording.signals["acceleration"], so_far.recording.placement
    rates = signal.tabulate(lambda run: read_rhythms(run.values, signal.rate_hz, placement))
    columns = so_far.take(rates, heart_rate="heart_rate", heart_confidence="confidence")
    return Found(
        columns,
        assumptions=["The heart rate is read from the acceleration."],
        shared={
            "pulse_felt": columns["heart_rate"].notna().to_numpy(),
            "machine_bpm": so_far.align(rates)["machine_rate"].to_numpy(float),
        },
    )


def while_worn(so_far: Findings) -> Found:
    """A device's own pulse needs only a wearer. One that the accelerometer felt also needs whole samples."""
    believed = so_far.worn if so_far.pulse_felt is None else so_far.worn & so_far.whole
    return Found({name: so_far.epochs[name].where(believed) for name in _COLUMNS})


def local_hours(clock: Clock, excerpt: Excerpt) -> FloatArray | None:
    """The time of day in each epoch. Times in UTC say nothing of where the wearer was."""
    if clock.start is None or clock.start.tzinfo is UTC:
        return None
    return clock.wall_s(excerpt.outward(np.arange(0, excerpt.duration_s + EPOCH_S, EPOCH_S))) / 3600 % 24


def is_time_in_bed(so_far: Findings) -> bool:
    """Whether ``--start`` and ``--end`` leave no more than a night."""
    return so_far.limited and len(so_far.epochs) * EPOCH_S <= _LONGEST_IN_BED_S


def find_nights(so_far: Findings) -> Found:
    """The nights of a recording with only a heart rate, and a warning wherever the pulse cannot show one."""
    rates = so_far.epochs["heart_rate"].to_numpy(float)
    rests = rests_from_pulse(rates)
    nights = nights_from_pulse(rests, so_far.local_hours)
    listed = so_far.inside(so_far.in_bed_s) | is_time_in_bed(so_far)
    doubtful = [span for span in rests.nights() if span not in nights and not listed[slice(*span)].any()]
    filled_min, doubtful_h = find_filled(rates).sum() * EPOCH_S / 60, sum(map(rests.size, doubtful)) * EPOCH_S / 3600
    zone = " Local times may be enough: see --timezone." * (so_far.local_hours is None)
    warnings = {
        f"For {filled_min:.0f} min the heart rate holds one value or runs along a line, as when a device repeats its "
        "last reading or a gap was filled in. That time counts as missing.": filled_min,
        "At rest the heart rate stays within a beat of one value, as with a pacemaker. It then says nothing about "
        "sleep, so those rests have no stages and give no night.": any(is_paced(rates[a:b]) for a, b in nights),
        f"The pulse is low for {doubtful_h:.1f} h that are not counted as a night: there, a pulse alone cannot tell "
        f"sleep from a quiet day. {_ASK}{zone}": doubtful,
        f"The pulse shows no night. {_ASK}": rests.known.any() and not (nights or doubtful or listed.any()),
    }
    return Found(
        warnings=[sentence for sentence, applies in warnings.items() if applies],
        shared={"rests": rests, "pulse_nights": nights},
    )
