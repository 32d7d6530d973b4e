"""What is measured alike on a study and on the simulator."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from sleeplib import dsp, simulate
from sleeplib.core import EPOCH_S, POSTURES, STAGES, FloatArray
from sleeplib.estimators import find_sleep_periods
from sleeplib.study import LabelledRecording, Study

RATE_HZ = 25.0
_STILL = 0.15  # m/s², or rad/s
_UNITS = {"acceleration": "m/s²", "gyroscope": "rad/s"}
Spectra = tuple[FloatArray, FloatArray]


def _other_sleepers(*, quick: bool, seed: int) -> Study:
    study = simulate.sleep_cohort(people=2 if quick else 6, hours=2 if quick else 7, seed=seed + 1)
    return replace(study, in_words=f"{len(study)} other sleepers")


STUDIES = {"simulated": _other_sleepers}


def simulate_patients(people: int, seed: int) -> Study:
    """Nights of 9.5 h with the clinic's chances of waking, for their labels alone."""
    night = partial(simulate.simulate_night, hours=9.5, rate_hz=10, sensors=["light"])
    patients = (simulate.draw_person(100 * seed + number, wakefulness=1.0) for number in range(people))
    return Study("patients", "simulated", tuple(partial(night, person) for person in patients))


def simulate_movements(seed: int) -> Study:
    """One person who runs through every kind of movement, with every sensor of a watch."""
    hold = partial(simulate.Hold, 16, room_lux=60)
    schedule = [
        hold(hand="abdomen", movement="hand_movement"),
        hold(hand="chest", movement="arm_raise"),
        hold(hand="head", movement="tremble"),
        hold("right", "elsewhere", covered=True),
        hold("left", "chest"),
    ]
    sensors = ["acceleration", "gyroscope", "heading", "light"]
    load = partial(simulate.simulate_night, simulate.draw_person(seed), schedule=schedule, sensors=sensors)
    return Study("a protocol", "simulated", (load,))


def cut_nights(study: Study) -> list[FloatArray]:
    """Each wrist's acceleration at 25 Hz through its longest sleep, or all of it if none is found. Gaps are NaN.

    Recordings that are labelled with activities are not nights.
    """
    nights = []
    for item in study:
        if (signal := item.recording.signals.get("acceleration")) and "activity" not in item.labels:
            periods = find_sleep_periods(item.recording) or [(0.0, signal.end_s)]
            longest = max(periods, key=lambda span: span[1] - span[0])
            nights.append(dsp.resample_signal(signal, RATE_HZ).between(*longest))
    return [values for values in nights if len(find_still(values))]


def cut_rests(items: Iterable[LabelledRecording]) -> dict[str, list[FloatArray]]:
    """Each recording's samples at 25 Hz, by scene: lying or sitting awake, on the accelerometer or the gyroscope."""
    scenes: dict[str, list[FloatArray]] = {}
    for item in items:
        for activity in ("lying", "sitting") if "activity" in item.labels else ():
            spans = item.labels[item.labels["activity"] == activity]
            for sensor in [name for name in _UNITS if name in item.recording.signals] if len(spans) else ():
                signal = dsp.resample_signal(item.recording.signals[sensor], RATE_HZ)
                values = signal.between(spans["start_s"].min(), spans["start_s"].max() + spans["duration_s"].max())
                if len(find_still(values)):
                    scenes.setdefault(f"{activity.capitalize()} awake, {_UNITS[sensor]}", []).append(values)
    return scenes


def find_still(values: FloatArray) -> FloatArray:
    """The windows of 30 s in which no axis varies by more than 0.15, each without its trend."""
    windows = dsp.detrend(dsp.cut_windows(values, RATE_HZ)[1])
    return windows[windows.std(axis=-1).max(axis=-1) < _STILL]


def still_spectra(recordings: Iterable[FloatArray]) -> Spectra:
    """The frequencies, and each still window's power summed over the axes."""
    spectra = [dsp.power_spectrum(find_still(values), RATE_HZ, band_hz=(0.03, 9)) for values in recordings]
    return spectra[0][0], np.concatenate([power.sum(axis=1) for _, power in spectra])


def band_levels(spectra: Spectra, bands_hz: Mapping[str, tuple[float, float]]) -> pd.Series:
    """The median window's RMS in each band."""
    frequencies_hz, power = spectra
    inside = {band: (frequencies_hz >= low) & (frequencies_hz < high) for band, (low, high) in bands_hz.items()}
    return pd.Series({band: np.median(np.sqrt(power[:, at].sum(axis=1) / EPOCH_S)) for band, at in inside.items()})


def label_epochs(item: LabelledRecording) -> pd.DataFrame:
    """A row for each 30 s, with the ``bout`` of one stage that it belongs to, and whether the posture changed."""
    starts_s = np.arange(0, item.labels["start_s"].max() + 1 if len(item.labels) else 0, EPOCH_S)
    epochs = pd.DataFrame({column: item.truth(column, starts_s) for column in ("stage", "posture")})
    bout = (epochs["stage"] != epochs["stage"].shift()).cumsum()
    known = epochs["posture"].notna() & epochs["posture"].shift().notna()
    turn = (epochs["posture"] != epochs["posture"].shift()).astype(float).where(known)
    return epochs.assign(hour=starts_s / 3600, bout=bout, turn=turn)


def turns_an_hour(epochs: pd.DataFrame) -> pd.Series:
    """For each recording, from the calmest up."""
    return 120 * epochs.groupby("recording")["turn"].mean().dropna().sort_values()


def bout_minutes(epochs: pd.DataFrame, stage: str) -> pd.Series:
    return epochs[epochs["stage"] == stage].groupby(["recording", "bout"]).size() / 2


def summarise_dynamics(epochs: pd.DataFrame) -> pd.Series:
    """The share of each stage and posture, the rate of turns, and the length of wake."""
    shares = [
        epochs[column].value_counts(normalize=True).reindex(names, fill_value=0).add_prefix("share of ")
        for column, names in (("stage", STAGES), ("posture", POSTURES))
    ]
    turns, wake_min = turns_an_hour(epochs), bout_minutes(epochs, "wake")
    rest = {"turns an hour, mean": turns.mean(), "turns an hour, most": turns.max()}
    rest |= {"wake bout, median min": wake_min.median(), "wake bout, longest min": wake_min.max()}
    return pd.concat([*shares, pd.Series(rest)])


def label_movement(item: LabelledRecording) -> pd.DataFrame:
    """Each staged epoch, and whether some second of it varies by more than 0.3 m/s²."""
    if "stage" not in item.labels or not (signal := item.recording.signals.get("acceleration")):
        return pd.DataFrame({"stage": [], "moved": []})

    def measure(values: FloatArray) -> pd.DataFrame:
        starts_s, windows = dsp.cut_windows(dsp.resample(values, signal.rate_hz, 10), 10)
        spread = np.sqrt(windows.reshape(len(windows), 3, 30, 10).var(axis=-1).sum(axis=1))
        return pd.DataFrame({"start_s": starts_s, "moved": (spread > 0.3).any(axis=1).astype(float)})

    epochs = signal.tabulate(lambda run: measure(run.values))
    return epochs.assign(stage=item.truth("stage", epochs["start_s"].to_numpy())).dropna()
