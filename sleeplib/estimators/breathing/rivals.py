"""The papers' breathing rates, as they are scored beside ours."""

from dataclasses import replace

import pandas as pd

from sleeplib import biowatch, dsp
from sleeplib import sleepmonitor as sm
from sleeplib.core import Recording
from sleeplib.sleepmonitor.parameters import RATE_HZ

_BIOWATCH_BANDS = {
    "BioWatch": biowatch.Parameters(band_hz=(sm.REPAIRED.band_hz[0], 0.499)),  # as SleepMonitor's trial runs it
    "BioWatch, its own band": biowatch.ACCELEROMETER,
}


def read_rivals(recording: Recording) -> pd.DataFrame:
    """By each epoch's ``start_s``, a column for each method, and one named ``<method> (forced)`` with its gates off.

    They see the calibrated acceleration at SleepMonitor's rate. BioWatch has no gate, and borrows SleepMonitor's.
    """
    signal = dsp.resample_signal(recording.require("acceleration", "Reading breathing"), RATE_HZ)
    if recording.has_gravity:
        signal, _ = dsp.calibrate(signal)
    motion = sm.over_signal(sm.detect_motion, signal, sm.REPAIRED).set_index("start_s")["moving"]
    tables = {}
    for name, parameters in {"SleepMonitor as printed": sm.AS_PRINTED, "SleepMonitor repaired": sm.REPAIRED}.items():
        ungated = replace(parameters, largest_motion_share=1, skip_weak=False)
        tables[name] = sm.over_signal(sm.estimate_breathing, signal, parameters)
        tables[f"{name} (forced)"] = sm.over_signal(sm.estimate_breathing, signal, ungated)
    runs = [(name, signal, parameters) for name, parameters in _BIOWATCH_BANDS.items()]
    if gyroscope := recording.signals.get("gyroscope"):
        runs.append(("BioWatch, gyroscope", gyroscope, biowatch.GYROSCOPE))
    for name, sensor, band in runs:
        table = tables[f"{name} (forced)"] = sm.over_signal(biowatch.estimate_breathing, sensor, band)
        tables[name] = table[~table["start_s"].isin(motion.index[motion.astype(bool)])]
    return pd.DataFrame({name: table.set_index("start_s")["respiratory_rate"] for name, table in tables.items()})
