"""The steps that give a wrist's or a chest's pulse: the device's own if it has one, and else from the acceleration."""

import numpy as np
import pandas as pd

from sleeplib.core import EPOCH_S, Recording
from sleeplib.dsp.beats import heart_rates
from sleeplib.estimators.pulse.body import estimate_pulse
from sleeplib.night.findings import Findings, Found
from sleeplib.night.wear import even_beats

_LEAST_SHARE = 0.5  # of an epoch
_LEAST_OF_THE_RECORDING = 0.05  # a watch that took a few readings by hand is no source for a night
_COLUMNS = ["heart_rate", "heart_confidence"]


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
    rates = signal.tabulate(lambda run: estimate_pulse(run.values, signal.rate_hz, placement))
    columns = so_far.take(rates, heart_rate="heart_rate", heart_confidence="confidence")
    return Found(
        columns,
        assumptions=["The heart rate is read from the acceleration."],
        shared={"pulse_felt": columns["heart_rate"].notna().to_numpy()},
    )


def while_worn(so_far: Findings) -> Found:
    """A device's own pulse needs only a wearer. One that the accelerometer felt also needs whole samples."""
    believed = so_far.worn if so_far.pulse_felt is None else so_far.worn & so_far.whole
    return Found({name: so_far.epochs[name].where(believed) for name in _COLUMNS})
