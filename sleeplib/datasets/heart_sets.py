"""A heart rate with no movement beside it."""

from collections.abc import Mapping
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from sleeplib.core import EPOCH_S, Recording
from sleeplib.dsp.beats import HUMAN_INTERVALS_S, LARGEST_DEVIATION
from sleeplib.io.cleaning import hold
from sleeplib.io.timing.dates import DAY_S
from sleeplib.study import LabelledRecording, Loaders

_FIRST_DAY = datetime(2000, 1, 1)
_SLPDB_STAGES = {"W": "wake", "1": "light", "2": "light", "3": "deep", "4": "deep", "R": "rem"}
_SLPDB_RATE_HZ = 250.0
_STEP_S, _WINDOW_S, _LONGEST_HELD_S = 5.0, 10.0, 30.0


def _load_slpdb(beats_path: Path, stages_path: Path) -> LabelledRecording:
    intervals_s = np.loadtxt(beats_path, usecols=2)
    beats_s = np.cumsum(intervals_s)
    usual_s = pd.Series(intervals_s).rolling(11, center=True, min_periods=1).median().to_numpy()
    sound = (np.abs(intervals_s / usual_s - 1) < LARGEST_DEVIATION) & (intervals_s < HUMAN_INTERVALS_S[1])
    times_s = np.arange(_STEP_S, beats_s[-1], _STEP_S)
    firsts, ends = np.searchsorted(beats_s[sound], [times_s - _WINDOW_S, times_s])
    total_s, seen = np.append(0, np.cumsum(intervals_s[sound])), ends > firsts
    rates = 60 * (ends - firsts)[seen] / (total_s[ends] - total_s[firsts])[seen]
    signal = hold(times_s[seen], rates, _LONGEST_HELD_S, _STEP_S)
    rows = [line.split() for line in stages_path.read_text(encoding="ascii").splitlines()[1:] if line.strip()]
    starts_s = [round(int(row[1]) / _SLPDB_RATE_HZ / EPOCH_S) * EPOCH_S for row in rows]
    labels = pd.DataFrame(
        {"start_s": starts_s, "duration_s": EPOCH_S, "stage": [_SLPDB_STAGES.get(row[6]) for row in rows]}
    )
    recording = Recording({"heart_rate": signal}, format="slpdb-beats", beats_s=beats_s)
    return LabelledRecording(beats_path.stem.rstrip("ab"), beats_path.stem, recording, labels)


def slpdb_beats(files: Mapping[str, Path]) -> Loaders:
    """The MIT-BIH Polysomnographic Database: sleep-clinic patients' heartbeats, from an ECG, with PSG stages.

    ``heart_rate`` is what a monitor would show: every 5 s, the mean rate of the plausible intervals in the last 10 s.
    Many records are part of a night, and there is no movement.
    """
    records = sorted(path.removesuffix(".rr") for path in files if path.endswith(".rr"))
    return {Path(each).name: partial(_load_slpdb, files[f"{each}.rr"], files[f"{each}.an"]) for each in records}


def _load_mmash(files: Mapping[str, Path], folder: str) -> LabelledRecording:
    rows = pd.read_csv(files[f"{folder}/Actigraph.csv"], usecols=["HR", "day", "time"])
    times_s = ((rows["day"] - 1) * DAY_S + pd.to_timedelta(rows["time"]).dt.total_seconds()).to_numpy()
    signal = hold(times_s - times_s[0], rows["HR"].to_numpy(float), _LONGEST_HELD_S)
    recording = Recording({"heart_rate": signal}, start=_FIRST_DAY + timedelta(seconds=times_s[0]), format="mmash")
    # This copy's days were edited, so each time is taken as the first such after the recording begins.
    clocks = pd.read_csv(files[f"{folder}/sleep.csv"]).loc[0, ["In Bed Time", "Out Bed Time"]]
    edges_s = [0, *((pd.Timedelta(f"{clock}:00").total_seconds() - times_s[0]) % DAY_S for clock in clocks)]
    durations_s = np.diff([*edges_s, signal.end_s])
    labels = pd.DataFrame({"start_s": edges_s, "duration_s": durations_s, "in_bed": [0.0, 1.0, 0.0]})
    person = Path(folder).name
    return LabelledRecording(person, person, recording, labels)


def mmash_days(files: Mapping[str, Path]) -> Loaders:
    """MMASH (Rossi et al. 2020): a day and a night of heart rate, with the times into and out of bed.

    ``in_bed`` is 1 between those times and 0 in the rest of the recording. It is no PSG, and naps are not listed. The
    set has clock times but no dates, so the date is made up.
    """
    folders = sorted({path.rpartition("/")[0] for path in files})
    return {Path(folder).name: partial(_load_mmash, files, folder) for folder in folders}
