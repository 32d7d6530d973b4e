"""Labelled recordings as the tables that SleepGuard's models are fitted to."""

import numpy as np
import pandas as pd

from sleeplib.core import Signal
from sleeplib.experiments.sleepguard.studies import COHORT
from sleeplib.sleepguard.breathing import measure_breathing
from sleeplib.sleepguard.hands import hand_features, locate_hand
from sleeplib.sleepguard.movements import detect_movements
from sleeplib.sleepguard.posture import classify_postures, posture_features
from sleeplib.sleepguard.sounds import detect_sounds
from sleeplib.sleepguard.stages import BODY_SOUNDS, SLEEP_STAGES, find_tracking_start, stage_features
from sleeplib.sleepguard.tracking import epoch_status
from sleeplib.study import LabelledRecording, event_table

_LABELS = ["posture", "hand", "stage"]
_UNSEEN = {"hand": None, "true_hand": None, "breathing_peak": np.nan}
_REST = "rest."  # both sets of features have a tilt


def label_tilts(item: LabelledRecording) -> pd.DataFrame:
    """Each epoch's ``posture_features`` and true ``posture``."""
    features = posture_features(item.recording)
    return features.assign(posture=item.truth("posture", features["start_s"].to_numpy()))


def label_epochs(item: LabelledRecording) -> pd.DataFrame:
    """Each epoch's wrist, labels, and features of posture and of the hand. No rows without posture labels."""
    if "acceleration" not in item.recording.signals or "posture" not in item.labels:
        return pd.DataFrame(columns=[*_LABELS, "wrist", "tilt_x"])
    epochs = posture_features(item.recording).assign(wrist=item.recording.wrist)
    epochs = epochs.assign(**{name: item.truth(name, epochs["start_s"]) for name in _LABELS})
    return epochs.join(hand_features(item.recording, epochs).add_prefix(_REST))


def hand_examples(epochs: pd.DataFrame) -> pd.DataFrame:
    """What ``HandModel`` reads, and the true ``hand``, out of a study's stacked ``label_epochs``."""
    features = epochs.filter(like=_REST).rename(columns=lambda name: name.removeprefix(_REST))
    return features.join(epochs.filter(["person", "recording", "wrist", "hand", COHORT]))


def keep_usable(table: pd.DataFrame, needs: str) -> pd.DataFrame:
    """The rows of the people with some value in the column ``needs``; none without two of them on one wrist."""
    if needs not in table:
        return table[:0]
    table = table.groupby(["person", "wrist"]).filter(lambda part: part[needs].notna().any())
    return table if len(table) and table.groupby("wrist")["person"].nunique().max() > 1 else table[:0]


def labelled_sounds(item: LabelledRecording) -> pd.DataFrame:
    """The recording's true snores, coughs and speech."""
    return event_table([]) if item.events is None else item.events[item.events["kind"].isin(BODY_SOUNDS)]


def movements_from_counts(counts: Signal) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Epochs and events from activity counts: each peak is a movement, and a large one if above the median peak."""
    starts_s = np.concatenate(
        [block.start_s + np.arange(len(block.values)) / counts.rate_hz for block in counts.blocks]
    )
    levels = pd.Series(np.concatenate([block.values for block in counts.blocks]), starts_s)
    peaks = levels[(levels > levels.shift(1)) & (levels >= levels.shift(-1))]
    kinds = np.where(peaks > peaks.median(), "rollover", "hand_movement")
    events = event_table([(at_s, 1, kind, "") for at_s, kind in zip(peaks.index, kinds, strict=True)])
    return pd.DataFrame({"start_s": starts_s}), events


def _supine_hand(item: LabelledRecording, starts_s: pd.Series) -> pd.Series:
    return item.truth("hand", starts_s.to_numpy()).where(item.truth("posture", starts_s.to_numpy()) == "supine")


def stage_examples(item: LabelledRecording) -> pd.DataFrame:
    """From the first to the last epoch of labelled sleep: ``stage_features``, breathing, and the true ``stage``.

    ``tracking_s`` is when stillness would have started the tracking. A simulated night's sounds are taken as
    detected, which spares hours of audio, and so are all its events if it has no signal.
    """
    recording, simulated = item.recording, item.recording.format == "simulated"
    if simulated and not recording.signals and "stage" in item.labels and item.events is not None:
        table = stage_features(item.labels, item.events, heard=True).assign(stage=item.labels["stage"], **_UNSEEN)
        return table.assign(tracking_s=find_tracking_start(item.labels, item.events) or np.nan)
    if "stage" not in item.labels or not {"acceleration", "activity_count"} & set(recording.signals):
        return pd.DataFrame(columns=["stage"])
    if "activity_count" in recording.signals:
        epochs, events = movements_from_counts(recording.signals["activity_count"])
        breathing = pd.DataFrame(_UNSEEN, index=epochs.index)
    else:
        epochs = classify_postures(recording)
        epochs["status"] = epoch_status(recording, epochs["start_s"])
        events = pd.concat([detect_movements(recording, epochs), detect_sounds(None if simulated else recording.audio)])
        breathing = measure_breathing(recording).drop(columns="start_s")
        breathing["hand"] = locate_hand(recording, epochs)["hand"]
        breathing["true_hand"] = _supine_hand(item, epochs["start_s"])
    if simulated:
        events = pd.concat([events, labelled_sounds(item)])
    stage = item.truth("stage", epochs["start_s"].to_numpy()).where(lambda stage: stage.isin(SLEEP_STAGES))
    table = stage_features(epochs, events, heard=recording.audio is not None).join(breathing)
    start_s = find_tracking_start(epochs, events)
    table = table.assign(stage=stage[table.index], tracking_s=np.nan if start_s is None else start_s)
    asleep = table["stage"].notna()
    return table[asleep.cummax() & asleep[::-1].cummax()]
