"""Accelerometers at the wrist: the sets of a few files each."""

import re
from collections.abc import Mapping
from datetime import datetime, timedelta
from functools import cache, partial
from itertools import product
from pathlib import Path, PurePosixPath

import numpy as np
import pandas as pd

from sleeplib import io
from sleeplib.core import EPOCH_S, GRAVITY_MS2, FloatArray, Placement, Recording, Side, Signal
from sleeplib.datasets.beats import beat_labels
from sleeplib.datasets.chest_reference import chest_reference
from sleeplib.io.reading import read_embrace_files
from sleeplib.study import LabelledRecording, Loaders

_EMPATICA_ASLEEP = 101
_DSADS_RATE_HZ = 25.0
_DSADS_ACTIVITIES = {"a01": ("sitting", None), "a03": ("lying", "supine"), "a04": ("lying", "right")}
_ARM_COLUMNS: dict[Side, int] = {"right": 9, "left": 18}
_FALLALLD_RATE_HZ = 238.0
_TRIAL_ACTIVITIES = {"A008": "hand_up", "A009": "hand_down", "A010": "hand_up_and_down", "A017": "turning"}
_FALLALLD_COUNT_MS2 = 0.244e-3 * GRAVITY_MS2
_TRIAL = re.compile(r".*/(S\d+)_D2_(A\d+)_(T\d+)_A\.dat")
_ICHI_RATE_HZ = 100.0
_ICHI_STAGES = {1: "deep", 2: "light", 3: "light", 5: "rem", 6: "wake", 7: "rem"}


def sleeppy_geneactiv_night(files: Mapping[str, Path]) -> Loaders:
    """One unlabelled day and night at the wrist. The file does not say which wrist."""
    return {"demo": lambda: LabelledRecording("sleeppy", "demo", io.read(files["sleeppy/tests/demo.bin"]))}


def _load_velarde(name: str, files: list[Path]) -> LabelledRecording:
    recording = read_embrace_files(files)
    labels = beat_labels(recording.beats_s, recording.duration_s, breathing=True)
    person = files[0].name.partition("_")[0].rpartition("-")[2]  # <study>-<site>-<participant>_<time>.avro
    state = "asleep" if name.lower().startswith("noche") else "awake"
    return LabelledRecording(person, name, recording, labels, groups={"state": state})


def embrace_velarde(files: Mapping[str, Path]) -> Loaders:
    """Velarde's EmbracePlus recordings: a night, and daytime hours that by their names are meditation.

    Both references come from the watch's optical beats, which owe nothing to its accelerometer: see ``beats``. A folder
    is a recording, grouped by ``state``, which is ``asleep`` for a night and ``awake`` by day. The wrist is not
    recorded.
    """
    folders: dict[str, list[Path]] = {}
    for path in sorted(files):
        if path.endswith(".avro"):
            folders.setdefault(PurePosixPath(path).parent.name, []).append(files[path])
    return {name: partial(_load_velarde, name, found) for name, found in folders.items()}


def _load_pcdlf(files: Mapping[str, Path]) -> LabelledRecording:
    recording = read_embrace_files([file for path, file in sorted(files.items()) if path.endswith(".avro")])
    labels = beat_labels(recording.beats_s, recording.duration_s)
    minutes_ms = (pd.Timestamp(recording.start).timestamp() + labels["start_s"] + EPOCH_S / 2) // 60 * 60_000

    def estimate(table: str, column: str) -> pd.Series:
        file = next(file for path, file in files.items() if path.endswith(f"_{table}.csv"))
        return minutes_ms.astype(int).map(pd.read_csv(file, index_col="timestamp_unix")[column])

    sleep = estimate("sleep-detection", "sleep_detection_stage")
    labels["maker_respiratory_rate"] = estimate("respiratory-rate", "respiratory_rate_brpm")
    labels["maker_asleep"] = (sleep == _EMPATICA_ASLEEP).astype(float).where(sleep.notna())
    return LabelledRecording("102024", "102024-night", recording, labels, groups={"state": "asleep"})


def embrace_pcdlf(files: Mapping[str, Path]) -> Loaders:
    """De Looff and Acan's EmbracePlus night: five hours asleep, then up and about. Its group ``state`` is ``asleep``.

    ``heart_rate`` comes from the watch's optical beats, whose intervals show breathing too seldom to be a reference.
    ``maker_respiratory_rate`` and ``maker_asleep`` (1 or 0) are Empatica's estimates, and not truth.
    """
    return {"102024-night": partial(_load_pcdlf, files)}


@cache
def _join(pieces: tuple[Path, ...]) -> FloatArray:
    samples = np.concatenate([np.loadtxt(piece, delimiter=",", usecols=range(24)) for piece in pieces])
    samples.flags.writeable = False
    return samples


def _unit(samples: FloatArray, column: int, placement: Placement, wrist: Side) -> Recording:
    signals = {
        "acceleration": Signal.whole(samples[:, column : column + 3].copy(), _DSADS_RATE_HZ),
        "gyroscope": Signal.whole(samples[:, column + 3 : column + 6].copy(), _DSADS_RATE_HZ),
    }
    return Recording(signals, placement=placement, wrist=wrist, format="dsads")


def _load_dsads(files: Mapping[str, Path], person: str, code: str, wrist: Side) -> LabelledRecording:
    samples = _join(tuple(files[f"data/{code}/{person}/s{piece:02d}.txt"] for piece in range(1, 61)))
    activity, posture = _DSADS_ACTIVITIES[code]
    chest = _unit(samples, 0, "chest", wrist)
    rates = chest_reference(chest)
    labels = pd.DataFrame(
        {
            "start_s": rates["start_s"],
            "duration_s": EPOCH_S,
            "respiratory_rate": rates["respiratory_rate"].where(rates["clear"]),
            "posture": posture,
            "activity": activity,
        }
    )
    arm = _unit(samples, _ARM_COLUMNS[wrist], "wrist", wrist)
    groups = {"wrist": wrist, "activity": activity}
    return LabelledRecording(person, f"{person}-{code}-{wrist}", arm, labels, reference=chest, groups=groups)


def dsads_rest(files: Mapping[str, Path]) -> Loaders:
    """Daily and Sports Activities: eight people awake, sitting or lying for five minutes each.

    No breathing sensor was worn. The reference is the chest unit, where ``chest_reference`` finds it clear. Each arm is
    a recording, grouped by ``wrist`` and ``activity``. Axes are the Xsens units' own.
    """
    choices = product([f"p{number}" for number in range(1, 9)], _DSADS_ACTIVITIES, _ARM_COLUMNS)
    return {"-".join(choice): partial(_load_dsads, files, *choice) for choice in choices}


def _load_trial(path: Path, person: str, code: str, trial: str) -> LabelledRecording:
    signal = Signal.whole(np.loadtxt(path, delimiter=",") * _FALLALLD_COUNT_MS2, _FALLALLD_RATE_HZ)
    labels = pd.DataFrame({"start_s": [0.0], "duration_s": signal.end_s, "activity": _TRIAL_ACTIVITIES[code]})
    recording = Recording({"acceleration": signal}, format="fallalld")
    return LabelledRecording(
        person, f"{person}-{code}-{trial}", recording, labels, groups={"activity": _TRIAL_ACTIVITIES[code]}
    )


def fallalld_bed(files: Mapping[str, Path]) -> Loaders:
    """FallAllD's acted turns in bed and hand movements, at the wrist: a recording for each trial of 20 s.

    ``activity``, a label and a group, is that of the whole trial: no direction, posture or time is known. The hand
    movements were probably not made in bed. Axes are the logger's own, and the wrist is not stated.
    """
    trials = {found.groups(): file for path, file in sorted(files.items()) if (found := _TRIAL.match(path))}
    return {"-".join(trial): partial(_load_trial, file, *trial) for trial, file in trials.items()}


def _load_ichi(path: Path) -> LabelledRecording:
    runs = np.load(path, allow_pickle=False).view(np.ndarray)
    lengths = runs["d"].astype(int)
    counts = np.column_stack([runs[axis] for axis in "xyz"]).astype(np.float32)
    acceleration = np.repeat((counts - 128) * np.float32(GRAVITY_MS2 / 32), lengths, axis=0)
    light = np.repeat((runs["l"] >> 8).astype(np.float32), lengths)[:: int(_ICHI_RATE_HZ)].copy()  # not lux: 1 is dark
    changes = np.flatnonzero(np.diff(runs["gt"].astype(int), prepend=-1))
    edges_s = np.append((np.cumsum(lengths) - lengths)[changes], lengths.sum()) / _ICHI_RATE_HZ
    stages = [_ICHI_STAGES.get(int(code)) for code in runs["gt"][changes]]
    labels = pd.DataFrame({"start_s": edges_s[:-1], "duration_s": np.diff(edges_s), "stage": stages})
    day = float(runs["t"][0])
    signals = {"acceleration": Signal.whole(acceleration, _ICHI_RATE_HZ), "light": Signal.whole(light, 1.0)}
    recording = Recording(signals, start=datetime.fromordinal(int(day)) + timedelta(days=day % 1), format="ichi14")
    return LabelledRecording(path.stem.rstrip("ab"), path.stem, recording, labels)


def ichi14(files: Mapping[str, Path]) -> Loaders:
    """ICHI14: sleep-clinic patients with a coarse wrist logger and PSG stages.

    Code 7, nominally movement, is read as REM: together with code 5 it matches the lab's own REM totals. Labels and
    signal are out of step by minutes on many nights. That is left alone, as fitting the lag would use a night's labels.
    """
    return {file.stem: partial(_load_ichi, file) for path, file in files.items() if path.endswith(".npy")}
