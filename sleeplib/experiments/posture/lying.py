"""Labelled wrists as the tables that our posture is fitted and scored on, worn as usual and in other ways."""

from itertools import permutations, product

import numpy as np
import pandas as pd

from sleeplib import sleepguard
from sleeplib.core import EPOCH_S, POSTURES, Recording
from sleeplib.errors import InputError
from sleeplib.estimators import PostureModel, calibrate_posture, estimate_posture, find_sleep_periods
from sleeplib.estimators.movement import measure_movement
from sleeplib.estimators.posture import PostureCalibration, held_directions, posture_from_directions
from sleeplib.estimators.posture.mounting import find_mounting
from sleeplib.evaluate import split_groups
from sleeplib.night.sensors import prepare
from sleeplib.simulate.alterations import alter_acceleration, remount
from sleeplib.study import LabelledRecording, Study

MOUNTINGS = {"as expected": (1, 1, 1), "12 o'clock reversed": (-1, -1, 1), "on the inside of the wrist": (1, -1, -1)}


def _is_wrist(item: LabelledRecording) -> bool:
    return "acceleration" in item.recording.signals and item.recording.placement == "wrist"


def label_directions(item: LabelledRecording) -> pd.DataFrame:
    """Each labelled epoch's direction of gravity, true ``posture`` and ``wrist``, and SleepGuard's tilts."""
    if not _is_wrist(item) or "posture" not in item.labels:
        return pd.DataFrame({"x": [], "posture": []})
    recording = item.recording
    # This set does not document its axes. Seated, its two arms read as mirror images with y reversed.
    if recording.format == "dsads" and recording.wrist == "right":
        recording = remount(recording, MOUNTINGS["12 o'clock reversed"])
    recording = find_mounting(recording).apply(recording)
    epochs = held_directions(recording)
    truth = item.truth("posture", epochs["start_s"].to_numpy())
    epochs = epochs.join(sleepguard.posture_features(recording).drop(columns="start_s"))
    return epochs.assign(posture=truth, wrist=recording.wrist)[truth.isin(POSTURES)]


def has_all_postures(epochs: pd.DataFrame, folds: int | None, seeds: range | list[int]) -> bool:
    """Whether every training fold holds all four, a right wrist's sides counting as their mirror images."""
    held = epochs.dropna(subset="x")
    if held["person"].nunique() < 2:
        return False
    mirrored = held["posture"].replace({"left": "right", "right": "left"})
    held = held.assign(posture=held["posture"].where(held["wrist"] == "left", mirrored))
    splits = (split for seed in seeds for split in split_groups(held, folds=folds, seed=seed))
    return all(train["posture"].nunique() == len(POSTURES) for train, _ in splits)


def call_postures(model: PostureModel, epochs: pd.DataFrame) -> pd.DataFrame:
    """The model's ``posture`` and ``confidence`` for rows from either wrist."""
    calls = pd.concat(model.predict(part, str(wrist)) for wrist, part in epochs.groupby("wrist"))
    return calls.loc[epochs.index, ["posture", "confidence"]]


def _postures(recording: Recording, calibration: PostureCalibration | None = None) -> tuple[pd.Series, pd.Series]:
    """With the mounting learnt; and with the axes taken as they come, or as the calibration shows."""
    movement = measure_movement(recording)
    held, mounting = held_directions(recording, movement), find_mounting(recording, movement)
    learnt = posture_from_directions(held, recording, None, mounting=mounting)
    return learnt["posture"], posture_from_directions(held, recording, calibration)["posture"]


def turn_every_way(item: LabelledRecording, step: int = 1) -> pd.DataFrame:
    """The share of the first night's postures that stay, with the mounting ``learnt`` and ``ignored``.

    There is a row for every ``step``-th of the 23 other ways to swap or reverse the axes, and none for a recording
    that lacks a night or the walking to learn from.
    """
    rows = []
    if _is_wrist(item) and find_mounting(day := prepare(item.recording)[0]).learnt:
        usual, nights = estimate_posture(day).dropna(), find_sleep_periods(day)
        night = usual["posture"][usual["start_s"].between(*nights[0])] if nights else usual["posture"][:0]
        signed = (
            np.eye(3)[list(order)] * signs for order in permutations(range(3)) for signs in product((1, -1), repeat=3)
        )
        turns = [turn.astype(np.float32) for turn in signed if np.linalg.det(turn) > 0][1::step]
        for turn in turns if len(night) else ():
            turned = alter_acceleration(day, lambda values, _, turn=turn: values @ turn.T)  # type: ignore[misc]
            rows.append([(postures[night.index] == night).mean() for postures in _postures(turned)])
    return pd.DataFrame(rows, columns=["learnt", "ignored"], dtype=float)


def calibrate_and_call(study: Study) -> tuple[pd.DataFrame, int]:
    """Labelled epochs, called with and without their wearer's calibration in each of ``MOUNTINGS``; and the refusals.

    A calibration is a recording whose group ``role`` is ``calibration``, listed before the nights that it serves.
    """
    tables, refused = [pd.DataFrame(columns=["person", "posture"])], 0
    calibrations: dict[tuple[str, str], dict[str, PostureCalibration]] = {}
    for item in filter(_is_wrist, study):
        wearer = item.person, item.recording.wrist
        if item.groups.get("role") == "calibration":
            try:
                worn = {name: remount(item.recording, signs) for name, signs in MOUNTINGS.items()}
                calibrations[wearer] = {name: calibrate_posture(recording) for name, recording in worn.items()}
            except InputError:  # it did not show four still stretches
                refused += 1
            continue
        for name, calibration in calibrations.get(wearer, {}).items():
            default, calibrated = _postures(remount(item.recording, MOUNTINGS[name]), calibration)
            starts_s = EPOCH_S * default.index.to_numpy()
            calls = {"default": default, "calibrated": calibrated, "posture": item.truth("posture", starts_s)}
            tables.append(item.tag(pd.DataFrame(calls).assign(start_s=starts_s, mounting=name)))
    epochs = pd.concat(tables[1:] or tables, ignore_index=True)
    return epochs[epochs["posture"].isin(POSTURES)], refused
