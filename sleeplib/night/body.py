"""What a sensor on the wrist or the chest shows."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from sleeplib import biowatch, dsp, sleepguard, sleepmonitor
from sleeplib.core import EPOCH_S, Block, BoolArray, FloatArray, Recording, Signal
from sleeplib.estimators.breathing.rate import estimate_breathing
from sleeplib.estimators.movement import Movement, measure_movement
from sleeplib.estimators.posture.calibration import PostureCalibration
from sleeplib.estimators.posture.model import held_directions, posture_from_directions
from sleeplib.estimators.sleep_periods import periods_from_movement
from sleeplib.estimators.stages.model import stages_from_movement
from sleeplib.night.epochs import Findings, in_periods, spans_of
from sleeplib.night.wear import find_unworn

WORKING_RATE_HZ = 25.0  # nothing that is looked for is faster than a tremble
_BRIEF_S = 3 * 3600.0
_LONGEST_FILL_S = 1.0
_MOSTLY_WEAK = 0.5


def prepare(recording: Recording) -> tuple[Recording, list[str]]:
    """With the acceleration on the working rate and calibrated; and a note on the calibration."""
    recorded = recording.signals["acceleration"]
    signal, notes = dsp.resample_signal(recorded, min(recorded.rate_hz, WORKING_RATE_HZ)), []
    if recording.has_gravity:
        signal, note = dsp.calibrate(signal, in_place=recorded.rate_hz > WORKING_RATE_HZ + 1)  # if it is our copy
        notes.append(note)
    return replace(recording, signals={**recording.signals, "acceleration": signal}), notes


def prepare_gyroscope(recording: Recording) -> Recording:
    """With the gyroscope, if there is one, on the acceleration's rate."""
    if "gyroscope" not in recording.signals:
        return recording
    signal = dsp.resample_signal(recording.signals["gyroscope"], recording.signals["acceleration"].rate_hz)
    return replace(recording, signals={**recording.signals, "gyroscope": signal})


def _alongside(gyroscope: Signal | None, run: Block) -> FloatArray | None:
    """The gyroscope on a run's samples, if it covers them but for a moment at either end."""
    if gyroscope is None:
        return None
    values = gyroscope.between(run.start_s, run.start_s + len(run.values) / gyroscope.rate_hz)
    absent = np.isnan(values[:, 0])
    if absent.sum() > _LONGEST_FILL_S * gyroscope.rate_hz:
        return None
    for first, end in zip(*dsp.find_runs(absent), strict=True):
        values[first:end] = values[end if end < len(values) else first - 1]
    return values


def _our_breathing(recording: Recording) -> pd.DataFrame:
    signal, gyroscope = recording.signals["acceleration"], recording.signals.get("gyroscope")
    return signal.tabulate(
        lambda run: estimate_breathing(run.values, signal.rate_hz, _alongside(gyroscope, run), recording.placement),
    )


def _paper_breathing(recording: Recording, findings: Findings, method: str, model: Path | None) -> pd.DataFrame:
    signal = recording.signals["acceleration"]
    if model:
        from sleeplib import wearbreathing

        pair = wearbreathing.load(model)
        findings.assumptions.append(f"The WearBreathing model was trained on {pair.trained_on}.")
        return pair.estimate(recording)
    if method == "biowatch":
        return signal.tabulate(lambda run: biowatch.estimate_breathing(run.values, signal.rate_hz))
    strap = signal.tabulate(lambda run: sleepmonitor.detect_loose_strap(run.values, signal.rate_hz))
    if len(strap) and strap["loose"].mean() > _MOSTLY_WEAK:
        findings.warnings.append("Breathing hardly reached the sensor for most of the time. The strap may be loose.")
    return signal.tabulate(lambda run: sleepmonitor.estimate_breathing(run.values, signal.rate_hz))


def _add_posture(
    recording: Recording,
    movement: Movement,
    findings: Findings,
    lying: BoolArray,
    method: str,
    calibration: Path | None,
) -> None:
    signal = recording.signals["acceleration"]
    if recording.placement == "chest":
        postures = signal.tabulate(lambda run: sleepmonitor.belly_posture(run.values, signal.rate_hz))
    elif method == "sleepguard":
        postures = sleepguard.classify_postures(recording).rename(columns={"posture_confidence": "confidence"})
    else:
        shown = PostureCalibration.load(calibration) if calibration else None
        postures = posture_from_directions(held_directions(recording, movement), recording, shown)
    findings.take(postures, lying, posture="posture", posture_confidence="confidence")
    if recording.placement == "wrist":
        hands = sleepguard.locate_hand(recording, findings.epochs[["start_s", "posture"]])
        findings.take(hands, lying, hand="hand", hand_confidence="hand_confidence")


def add_body(
    recording: Recording, findings: Findings, method: str, *, coarse: bool, model: Path | None, calibration: Path | None
) -> None:
    """Fill in breathing, wear, sleep periods, stages, posture and movement from a prepared recording."""
    recorded = findings.recorded(spans_of(recording.signals["acceleration"]))
    movement = measure_movement(recording)
    count = len(movement.known)
    rates = _our_breathing(recording)
    breathing = findings.align(rates).reindex(columns=["respiratory_rate"]).notna().to_numpy()[:, 0]
    worn = np.ones(len(recorded), dtype=bool)
    worn[:count] = ~find_unworn(movement, breathing[:count], coarse=coarse)
    usable = recorded & worn
    if method in ("sleepmonitor", "biowatch", "wearbreathing"):
        rates = _paper_breathing(recording, findings, method, model)
    findings.take(rates, usable, respiratory_rate="respiratory_rate", respiratory_confidence="confidence")
    moving_s = pd.DataFrame({"start_s": np.arange(count) * EPOCH_S, "moving_s": movement.moving_s})
    findings.take(moving_s, recorded, moving_s="moving_s")
    while_worn = movement.while_worn(worn)
    findings.periods = periods_from_movement(while_worn, recording)

    # Posture and kinds of movement mean something only in bed. A brief recording is taken to be made there.
    in_bed_s = findings.periods or [(0.0, np.inf)] * int(recorded.sum() * EPOCH_S <= _BRIEF_S)
    if recording.has_gravity:
        _add_posture(recording, movement, findings, usable & findings.inside(in_bed_s), method, calibration)
    if method == "sleepguard":
        staged = sleepguard.track_night(recording, findings.periods).epochs
        findings.take(staged, usable, stage="stage", stage_confidence="stage_confidence")
    elif recording.placement == "wrist":
        findings.take(stages_from_movement(while_worn, recording), usable, stage="stage", stage_confidence="confidence")
    events = sleepguard.detect_movements(recording, findings.epochs[["start_s", "posture"]])
    if recording.placement == "chest":
        events["kind"] = events["kind"].where(events["kind"] == "rollover", "movement")
    findings.events.append(events[in_periods(events["start_s"].to_numpy(), in_bed_s)])
    epochs = findings.epochs
    findings.set_status(
        missing=~recorded,
        not_worn=~worn,
        ok=epochs["respiratory_rate"].notna().to_numpy(),
        moving=(epochs["moving_s"] > 1).to_numpy(),
    )
