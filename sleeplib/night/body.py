"""The steps for a sensor on the wrist or the chest."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from sleeplib import biowatch, dsp, sleepguard, sleepmonitor
from sleeplib.core import EPOCH_S, Block, FloatArray, Recording, Signal
from sleeplib.errors import InputError
from sleeplib.estimators.breathing.rate import estimate_breathing
from sleeplib.estimators.movement import measure_movement
from sleeplib.estimators.posture.calibration import PostureCalibration
from sleeplib.estimators.posture.model import held_directions, posture_from_directions
from sleeplib.estimators.sleep_periods import periods_from_movement
from sleeplib.estimators.stages.model import stages_from_movement
from sleeplib.night.epochs import Period, choose_status, find_recorded, in_periods, spans_of
from sleeplib.night.findings import Findings, Found
from sleeplib.night.wear import find_unworn, is_coarse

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


def acceleration(so_far: Findings) -> Found:
    coarse = is_coarse(so_far.recording.signals["acceleration"])
    recording, notes = prepare(so_far.recording)
    recorded = find_recorded(spans_of(recording.signals["acceleration"]), len(so_far.epochs))
    return Found(assumptions=notes, shared={"recording": recording, "coarse": coarse, "recorded": recorded})


def gyroscope(so_far: Findings) -> Found:
    """A step of its own, so that the raw acceleration is freed first."""
    signals = so_far.recording.signals
    signal = dsp.resample_signal(signals["gyroscope"], signals["acceleration"].rate_hz)
    return Found(shared={"recording": replace(so_far.recording, signals={**signals, "gyroscope": signal})})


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


def signs_of_life(so_far: Findings) -> Found:
    """Movement and our own breathing rates, on which wear rests whichever method gives the readings."""
    recording = so_far.recording
    signal, turning = recording.signals["acceleration"], recording.signals.get("gyroscope")
    movement = measure_movement(recording)
    breaths = signal.tabulate(
        lambda run: estimate_breathing(run.values, signal.rate_hz, _alongside(turning, run), recording.placement),
    )
    moving_s = pd.DataFrame({"start_s": movement.starts_s, "moving_s": movement.moving_s})
    columns = so_far.take(moving_s, so_far.recorded, moving_s="moving_s")
    return Found(columns, shared={"movement": movement, "breaths": breaths})


def wear(so_far: Findings) -> Found:
    count = len(so_far.movement.known)
    breathing = so_far.align(so_far.breaths)["respiratory_rate"].notna().to_numpy()
    worn = np.ones(len(so_far.epochs), dtype=bool)
    worn[:count] = ~find_unworn(so_far.movement, breathing[:count], coarse=so_far.coarse)
    return Found(shared={"worn": worn, "movement": so_far.movement.while_worn(worn)})


def _breathing(so_far: Findings, rates: pd.DataFrame) -> dict[str, pd.Series]:
    return so_far.take(rates, so_far.usable, respiratory_rate="respiratory_rate", respiratory_confidence="confidence")


def our_breathing(so_far: Findings) -> Found:
    return Found(_breathing(so_far, so_far.breaths))


def biowatch_breathing(so_far: Findings) -> Found:
    signal = so_far.recording.signals["acceleration"]
    rates = signal.tabulate(lambda run: biowatch.estimate_breathing(run.values, signal.rate_hz))
    return Found(_breathing(so_far, rates))


def sleepmonitor_breathing(so_far: Findings) -> Found:
    if not so_far.recording.has_gravity:
        raise InputError("SleepMonitor needs gravity, which this recording has had removed. Leave out --method.")
    signal = so_far.recording.signals["acceleration"]
    strap = signal.tabulate(lambda run: sleepmonitor.detect_loose_strap(run.values, signal.rate_hz))
    loose = bool(len(strap) and strap["loose"].mean() > _MOSTLY_WEAK)
    rates = signal.tabulate(lambda run: sleepmonitor.estimate_breathing(run.values, signal.rate_hz))
    warning = "Breathing hardly reached the sensor for most of the time. The strap may be loose."
    return Found(_breathing(so_far, rates), warnings=[warning] * loose)


def wearbreathing_breathing(so_far: Findings) -> Found:
    from sleeplib import wearbreathing

    pair = wearbreathing.load(so_far.model or "")
    note = f"The WearBreathing model was trained on {pair.trained_on}."
    return Found(_breathing(so_far, pair.estimate(so_far.recording)), assumptions=[note])


def periods(so_far: Findings) -> Found:
    return Found(shared={"periods": periods_from_movement(so_far.movement, so_far.recording)})


def our_stages(so_far: Findings) -> Found:
    stages = stages_from_movement(so_far.movement, so_far.recording)
    return Found(so_far.take(stages, so_far.usable, stage="stage", stage_confidence="confidence"))


def sleepguard_stages(so_far: Findings) -> Found:
    stages = sleepguard.track_night(so_far.recording, so_far.periods).epochs
    return Found(so_far.take(stages, so_far.usable, stage="stage", stage_confidence="stage_confidence"))


def _in_bed_s(so_far: Findings) -> Sequence[Period]:
    """Posture and kinds of movement mean something only in bed. A brief recording is taken to be made there."""
    return so_far.periods or [(0.0, np.inf)] * int(so_far.recorded.sum() * EPOCH_S <= _BRIEF_S)


def _while_lying(so_far: Findings, table: pd.DataFrame, **columns: str) -> Found:
    return Found(so_far.take(table, so_far.usable & so_far.inside(_in_bed_s(so_far)), **columns))


def wrist_posture(so_far: Findings) -> Found:
    shown = PostureCalibration.load(so_far.posture_calibration) if so_far.posture_calibration else None
    postures = posture_from_directions(held_directions(so_far.recording, so_far.movement), so_far.recording, shown)
    return _while_lying(so_far, postures, posture="posture", posture_confidence="confidence")


def sleepguard_posture(so_far: Findings) -> Found:
    postures = sleepguard.classify_postures(so_far.recording)
    return _while_lying(so_far, postures, posture="posture", posture_confidence="posture_confidence")


def chest_posture(so_far: Findings) -> Found:
    signal = so_far.recording.signals["acceleration"]
    postures = signal.tabulate(lambda run: sleepmonitor.belly_posture(run.values, signal.rate_hz))
    return _while_lying(so_far, postures, posture="posture", posture_confidence="confidence")


def hand(so_far: Findings) -> Found:
    hands = sleepguard.locate_hand(so_far.recording, so_far.epochs[["start_s", "posture"]])
    return _while_lying(so_far, hands, hand="hand", hand_confidence="hand_confidence")


def wrist_movements(so_far: Findings) -> Found:
    events = sleepguard.detect_movements(so_far.recording, so_far.epochs[["start_s", "posture"]])
    return Found(events=[events[in_periods(events["start_s"].to_numpy(), _in_bed_s(so_far))]])


def chest_movements(so_far: Findings) -> Found:
    (events,) = wrist_movements(so_far).events
    return Found(events=[events.assign(kind=events["kind"].where(events["kind"] == "rollover", "movement"))])


def status(so_far: Findings) -> Found:
    statuses = choose_status(
        missing=~so_far.recorded,
        not_worn=~so_far.worn,
        ok=so_far.epochs["respiratory_rate"].notna().to_numpy(),
        moving=(so_far.epochs["moving_s"] > 1).to_numpy(),
    )
    return Found({"status": statuses})


def cautions(so_far: Findings) -> Found:
    statuses = so_far.epochs["status"]
    unworn_min = (statuses == "not_worn").sum() * EPOCH_S / 60
    warnings = {
        "The acceleration has no gravity, so posture is withheld.": not so_far.recording.has_gravity,
        "The sensor's steps are coarser than the movement of breathing, so there are few breathing rates.": (
            so_far.coarse and (statuses == "ok").mean() < 0.2
        ),
        f"The device seems not to have been worn for {unworn_min:.0f} min.": unworn_min > 0,
    }
    return Found(warnings=[sentence for sentence, applies in warnings.items() if applies])
