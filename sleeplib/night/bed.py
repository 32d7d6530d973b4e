"""The steps for a sensor on the bed."""

from collections.abc import Callable

import pandas as pd

from sleeplib import bedvibration
from sleeplib.bedvibration.rates import read_segments
from sleeplib.core import Block, FloatArray
from sleeplib.dsp import cut_windows
from sleeplib.estimators.sleep_periods import periods_from_quiet
from sleeplib.night.epochs import choose_status, find_recorded, spans_of
from sleeplib.night.findings import Findings, Found

_READINGS = ["heart_rate", "respiratory_rate", "heart_confidence", "respiratory_confidence"]


def _read_bed(so_far: Findings, estimate: Callable[[FloatArray, float, pd.DataFrame], pd.DataFrame]) -> Found:
    """Occupancy, movement, the periods of rest, and the rates that ``estimate`` gives for each run and its states."""
    signal, events = so_far.recording.signals["vibration"], []

    def read(run: Block) -> pd.DataFrame:
        states, seen = bedvibration.track_bed(run.values, signal.rate_hz)
        events.append(seen.assign(start_s=seen["start_s"] + run.start_s))
        return bedvibration.attach_rates(states, estimate(run.values, signal.rate_hz, states))

    table = so_far.align(signal.tabulate(read)).reindex(columns=["status", "occupancy", "movement_s", *_READINGS])
    recorded = find_recorded(spans_of(signal), len(table))
    status = {name: (table["status"] == name).to_numpy() for name in ("off_bed", "moving", "ok")}
    lying_still = status["ok"] | ((table["occupancy"] == "on_bed").to_numpy() & ~status["moving"])
    columns = {name: table[name].astype(float) for name in _READINGS}
    return Found(
        {
            **columns,
            "moving_s": table["movement_s"].astype(float),
            "status": choose_status(missing=~recorded, **status),
        },
        events,
        shared={"recorded": recorded, "periods": periods_from_quiet(lying_still, recorded)},
    )


def our_rates(so_far: Findings) -> Found:
    from sleeplib.estimators.pulse.bed import estimate_bed_rates

    return _read_bed(so_far, lambda values, rate_hz, _: estimate_bed_rates(values, rate_hz))


def paper_rates(so_far: Findings) -> Found:
    def estimate(values: FloatArray, rate_hz: float, states: pd.DataFrame) -> pd.DataFrame:
        return read_segments(cut_windows(values, rate_hz)[1], states["status"].to_numpy() == "ok", None, None)

    return _read_bed(so_far, estimate)
