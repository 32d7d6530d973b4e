"""What a sensor on the bed shows."""

import pandas as pd

from sleeplib import bedvibration
from sleeplib.bedvibration.rates import read_segments
from sleeplib.core import Block, Recording
from sleeplib.dsp import cut_windows
from sleeplib.estimators.pulse.bed import estimate_bed_rates
from sleeplib.estimators.sleep_periods import periods_from_quiet
from sleeplib.night.epochs import Findings, spans_of

_READINGS = ["heart_rate", "respiratory_rate", "heart_confidence", "respiratory_confidence"]


def add_bed(recording: Recording, findings: Findings, method: str) -> None:
    """Fill in occupancy, movement, heart and breathing rate, and the periods of rest."""
    signal = recording.require("vibration", "A bed recording")

    def read(run: Block) -> pd.DataFrame:
        states, events = bedvibration.track_bed(run.values, signal.rate_hz)
        findings.events.append(events.assign(start_s=events["start_s"] + run.start_s))
        if method == "bedvibration":
            _, segments = cut_windows(run.values, signal.rate_hz)
            rates = read_segments(segments, states["status"].to_numpy() == "ok", None, None)
        else:
            rates = estimate_bed_rates(run.values, signal.rate_hz)
        return bedvibration.attach_rates(states, rates)

    table = findings.align(signal.tabulate(read)).reindex(columns=["status", "occupancy", "movement_s", *_READINGS])
    findings.epochs[[*_READINGS, "moving_s"]] = table[[*_READINGS, "movement_s"]].astype(float).to_numpy()
    recorded = findings.recorded(spans_of(signal))
    status = {name: (table["status"] == name).to_numpy() for name in ("off_bed", "moving", "ok")}
    findings.set_status(missing=~recorded, **status)
    lying_still = status["ok"] | ((table["occupancy"] == "on_bed").to_numpy() & ~status["moving"])
    findings.periods = periods_from_quiet(lying_still, recorded)
