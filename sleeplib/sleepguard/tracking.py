"""The whole system on one recording, with the parameters that come with sleeplib."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sleeplib.core import EPOCH_S, Recording
from sleeplib.sleepguard.breathing import RemModel, measure_breathing
from sleeplib.sleepguard.hands import locate_hand
from sleeplib.sleepguard.light import classify_illumination
from sleeplib.sleepguard.movements import detect_movements
from sleeplib.sleepguard.posture import classify_postures
from sleeplib.sleepguard.sounds import detect_sounds
from sleeplib.sleepguard.stages import estimate_stages, find_tracking_start
from sleeplib.sleepguard.storage import load_model
from sleeplib.sleepguard.wrist import column_on_grid, has_tilt

_MIN_TREMBLE_RATE_HZ = 20.0
_UP_AGAIN_S = 1800.0


@dataclass(frozen=True, eq=False)
class TrackedNight:
    epochs: pd.DataFrame
    events: pd.DataFrame
    left_out: tuple[str, ...]


def list_omissions(recording: Recording) -> list[str]:
    """What this recording's sensors cannot show, as sentences."""
    signals, tilt = recording.signals, has_tilt(recording)
    acceleration = signals.get("acceleration")
    lacks = {
        "No accelerometer: postures, hand positions, movements and stages are left out.": acceleration is None,
        "No gravity at a wrist: postures, rollovers and hand positions are left out.": acceleration and not tilt,
        "Acceleration is sampled below 20 Hz: some trembles will pass for other brief movements.": (
            acceleration and acceleration.rate_hz < _MIN_TREMBLE_RATE_HZ
        ),
        "No heading: supine and prone are told apart by tilt alone.": tilt and "heading" not in signals,
        "No gyroscope: hand positions rest on tilt and breathing alone.": tilt and "gyroscope" not in signals,
        "No light sensor: illumination is left out.": "light" not in signals,
        "No audio: snoring, coughing, talking and noise are left out.": recording.audio is None,
    }
    return [sentence for sentence, applies in lacks.items() if applies]


def epoch_status(recording: Recording, starts_s: pd.Series) -> np.ndarray:
    """``ok`` for each epoch whose middle has acceleration, else ``missing``."""
    recorded = np.zeros(len(starts_s), dtype=bool)
    if signal := recording.signals.get("acceleration"):
        for block in signal.blocks:
            ends_s = [block.start_s, block.start_s + len(block.values) / signal.rate_hz]
            recorded[slice(*np.searchsorted(starts_s + EPOCH_S / 2, ends_s))] = True
    return np.where(recorded, "ok", "missing")


def _tracked_span(epochs: pd.DataFrame, events: pd.DataFrame) -> list[tuple[float, float]]:
    """The paper gives no end to tracking. Here it is the first half hour with the arm or the light mostly up."""
    start_s = find_tracking_start(epochs, events)
    if start_s is None:
        return []
    after = epochs[epochs["start_s"] >= start_s]
    up = (after["posture"].isna() | (after["illumination"] == "strong")).astype(float)
    stays_up = up[::-1].rolling(round(_UP_AGAIN_S / EPOCH_S), min_periods=1).mean()[::-1] > 0.5
    ends_s = after["start_s"][stays_up & (up > 0)]
    return [(start_s, float(ends_s.iloc[0]) if len(ends_s) else np.inf)]


def _periods(epochs: pd.DataFrame, spans_s: Sequence[tuple[float, float]]) -> list[pd.Series]:
    return [epochs["start_s"].between(*span_s, inclusive="left") for span_s in spans_s]


def stage_night(
    recording: Recording, hands: pd.DataFrame, events: pd.DataFrame, spans_s: Sequence[tuple[float, float]]
) -> pd.DataFrame:
    """The last step of ``track_night``, for a caller who already has the hand positions, movements and sounds.

    ``hands`` is any table of epochs with ``start_s`` and ``hand``. Every epoch of the recording gets its
    ``breathing_stage`` and ``breathing_amplitude``, and within ``spans_s`` its ``stage`` and ``stage_confidence``.
    """
    breathing = measure_breathing(recording)
    epochs = breathing[["start_s"]].assign(status=epoch_status(recording, breathing["start_s"]))
    breathing["hand"] = column_on_grid(hands, "hand", epochs["start_s"].to_numpy())
    epochs["breathing_stage"] = load_model(RemModel).predict(breathing)
    epochs["breathing_amplitude"] = breathing["breathing_amplitude"].where(epochs["breathing_stage"].notna())
    heard = recording.audio is not None
    staged = [estimate_stages(epochs[period], events, heard=heard) for period in [*_periods(epochs, spans_s), slice(0)]]
    stages = pd.concat(staged).drop_duplicates("start_s").drop(columns="start_s")
    return epochs.drop(columns="status").join(stages)


def track_night(recording: Recording, spans_s: Sequence[tuple[float, float]] | None = None) -> TrackedNight:
    """Run every part of SleepGuard that the recording has the sensors for (Chang et al. 2018).

    The parts are the repaired ones, with the models that come with sleeplib. Treat the output as experimental.

    Parameters
    ----------
    recording : Recording
        From a wrist: acceleration, and any of gyroscope, heading, light and audio.
    spans_s : sequence of (start_s, end_s), optional
        The sleep periods, within which posture, hand, rollovers and stages are given. By default there is one, from
        the end of 30 minutes of stillness in weak light until the wearer seems to be up.

    Returns
    -------
    TrackedNight
        ``epochs`` has a row for each 30 s and ``events`` one for each movement or sound. ``left_out`` says what the
        sensors could not show.

    Examples
    --------
    >>> from sleeplib import Signal
    >>> still = Recording({"acceleration": Signal.whole(np.tile([0, 0, 9.81], (300 * 25, 1)), 25)})
    >>> night = track_night(still, spans_s=[(0, 300)])
    >>> len(night.epochs), night.left_out[-1]
    (10, 'No audio: snoring, coughing, talking and noise are left out.')
    """
    epochs = classify_postures(recording).merge(classify_illumination(recording), on="start_s")
    epochs["status"] = epoch_status(recording, epochs["start_s"])
    left_out = list_omissions(recording)
    if spans_s is None:
        spans_s = _tracked_span(epochs, detect_movements(recording, epochs))
        if not spans_s:
            left_out.append("Tracking never started: there was no half hour of stillness in weak light.")
    asleep = np.any([np.zeros(len(epochs), dtype=bool), *_periods(epochs, spans_s)], axis=0)
    epochs.loc[~asleep, ["posture", "posture_confidence"]] = np.nan
    epochs = epochs.merge(locate_hand(recording, epochs), on="start_s")
    events = pd.concat([detect_movements(recording, epochs), detect_sounds(recording.audio)])
    events = events.sort_values("start_s", kind="stable", ignore_index=True)
    staged = stage_night(recording, epochs, events, spans_s).drop(columns="start_s")
    return TrackedNight(epochs.join(staged), events, tuple(left_out))
