"""The steps for a sensor on the bed."""

from dataclasses import replace

import numpy as np
import pandas as pd

from sleeplib import bedvibration
from sleeplib.core import EPOCH_S, Block
from sleeplib.estimators.gaps import bridge_gaps, spans_of
from sleeplib.estimators.sleep_periods import Rests
from sleeplib.night.epochs import choose_status
from sleeplib.night.findings import Findings, Found
from sleeplib.night.sensors import account_for_gaps

_BREATHLESS = (
    "For {:.0f} min something shook the bed like a pulse, but nothing breathes with it. Footsteps or a pump do that, "
    "and so does a sleeper whose breathing is too faint to read. That time has no rates and is not counted as rest."
)
_RATES = ["heart_rate", "respiratory_rate"]
_READINGS = [*_RATES, "heart_confidence", "respiratory_confidence"]
_LONGEST_DROPOUT_S = 3.0  # a longer silence would pass for an empty bed


def vibration(so_far: Findings) -> Found:
    recording = so_far.recording
    signal = bridge_gaps(recording.signals["vibration"], longest_s=_LONGEST_DROPOUT_S)
    found = account_for_gaps(so_far, spans_of(recording.signals["vibration"]), signal)
    bridged = replace(recording, signals={**recording.signals, "vibration": signal})
    return replace(found, shared={**found.shared, "recording": bridged})


def _read_bed(so_far: Findings, *, paper: bool) -> Found:
    """Occupancy, movement, rests and rates. Whichever method reads those, ours says whether anything breathes."""
    from sleeplib.estimators.pulse.artefacts import find_breathless
    from sleeplib.estimators.pulse.bed import estimate_bed_rates

    signal, events = so_far.recording.signals["vibration"], []

    def read(run: Block) -> pd.DataFrame:
        run = Block(run.start_s, np.asarray(run.values))
        states, seen = bedvibration.track_bed(run.values, signal.rate_hz)
        events.append(seen.assign(start_s=seen["start_s"] + run.start_s))
        ours = bedvibration.attach_rates(states, estimate_bed_rates(run.values, signal.rate_hz))
        chosen = bedvibration.estimate_rates(run.values, signal.rate_hz, epochs=states) if paper else ours
        return chosen.join(ours[_RATES].add_prefix("our_"))

    table = so_far.align(signal.tabulate(read))
    nobody = find_breathless(table.reindex(columns=[f"our_{name}" for name in _RATES]).set_axis(_RATES, axis=1))
    table = table.reindex(columns=["status", "occupancy", "movement_s", *_READINGS])
    off_bed, moving, ok = ((table["status"] == name).to_numpy() for name in ("off_bed", "moving", "ok"))
    lying_still = (ok | ((table["occupancy"] == "on_bed").to_numpy() & ~moving)) & ~nobody
    read_well = so_far.whole & ~nobody
    columns = {
        **{name: table[name].astype(float).where(read_well) for name in _READINGS},
        "moving_s": table["movement_s"].astype(float).where(so_far.recorded),
        "status": choose_status(missing=~so_far.recorded, off_bed=off_bed, moving=moving, ok=ok & read_well),
    }
    events = [seen[~(seen["start_s"] // EPOCH_S).isin(table.index[nobody])] for seen in events]
    warnings = [_BREATHLESS.format((nobody & ok).sum() * EPOCH_S / 60)] if (nobody & ok).any() else []
    return Found(columns, events, warnings, shared={"rests": Rests.among(lying_still, so_far.recorded)})


def our_rates(so_far: Findings) -> Found:
    return _read_bed(so_far, paper=False)


def paper_rates(so_far: Findings) -> Found:
    return _read_bed(so_far, paper=True)
