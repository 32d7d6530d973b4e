"""The steps for a sensor on the bed."""

from collections.abc import Callable
from dataclasses import replace

import pandas as pd

from sleeplib import bedvibration
from sleeplib.core import Block, FloatArray
from sleeplib.estimators.gaps import bridge_gaps
from sleeplib.estimators.sleep_periods import Rests
from sleeplib.night.epochs import choose_status
from sleeplib.night.findings import Findings, Found
from sleeplib.night.sensors import account_for_gaps

_READINGS = ["heart_rate", "respiratory_rate", "heart_confidence", "respiratory_confidence"]
_LONGEST_DROPOUT_S = 3.0  # a longer silence would pass for an empty bed


def vibration(so_far: Findings) -> Found:
    recording = so_far.recording
    signal = bridge_gaps(recording.signals["vibration"], longest_s=_LONGEST_DROPOUT_S)
    found = account_for_gaps(so_far, recording.signals["vibration"], signal)
    bridged = replace(recording, signals={**recording.signals, "vibration": signal})
    return replace(found, shared={**found.shared, "recording": bridged})


def _read_bed(so_far: Findings, estimate: Callable[[FloatArray, float, pd.DataFrame], pd.DataFrame]) -> Found:
    """Occupancy, movement and rests, with the rates that ``estimate`` attaches to each run's states."""
    signal, events = so_far.recording.signals["vibration"], []

    def read(run: Block) -> pd.DataFrame:
        states, seen = bedvibration.track_bed(run.values, signal.rate_hz)
        events.append(seen.assign(start_s=seen["start_s"] + run.start_s))
        return estimate(run.values, signal.rate_hz, states)

    table = so_far.align(signal.tabulate(read)).reindex(columns=["status", "occupancy", "movement_s", *_READINGS])
    off_bed, moving, ok = ((table["status"] == name).to_numpy() for name in ("off_bed", "moving", "ok"))
    lying_still = ok | ((table["occupancy"] == "on_bed").to_numpy() & ~moving)
    columns = {
        **{name: table[name].astype(float).where(so_far.whole) for name in _READINGS},
        "moving_s": table["movement_s"].astype(float).where(so_far.recorded),
        "status": choose_status(missing=~so_far.recorded, off_bed=off_bed, moving=moving, ok=ok & so_far.whole),
    }
    return Found(columns, events, shared={"rests": Rests.among(lying_still, so_far.recorded)})


def our_rates(so_far: Findings) -> Found:
    from sleeplib.estimators.pulse.bed import estimate_bed_rates

    return _read_bed(
        so_far, lambda values, rate_hz, states: bedvibration.attach_rates(states, estimate_bed_rates(values, rate_hz))
    )


def paper_rates(so_far: Findings) -> Found:
    return _read_bed(
        so_far, lambda values, rate_hz, states: bedvibration.estimate_rates(values, rate_hz, epochs=states)
    )
