"""The steps that give a wrist's or a chest's outputs. ``sensors.py`` has those that come before."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from sleeplib import biowatch, sleepguard, sleepmonitor
from sleeplib.core import EPOCH_S, Block, BoolArray, Recording
from sleeplib.dsp.stored import in_memory
from sleeplib.errors import InputError
from sleeplib.estimators.posture.calibration import PostureCalibration
from sleeplib.estimators.posture.model import held_directions, posture_from_directions
from sleeplib.estimators.posture.mounting import find_mounting
from sleeplib.estimators.rollovers import detect_movements
from sleeplib.night.chunks import by_sleep, held_whole, split_runs, tabulate_run
from sleeplib.night.epochs import Period, between, choose_status, in_periods
from sleeplib.night.findings import Findings, Found
from sleeplib.night.sensors import prepare as prepare  # notebooks import it from here
from sleeplib.sleepguard.tracking import stage_night
from sleeplib.study import event_table

_OfASleep = Callable[[Recording, pd.DataFrame, Period], pd.DataFrame]  # from its samples, its postures and its span

_BRIEF_S = 3 * 3600.0
_MOSTLY_WEAK = 0.5
_KNOWN_AXES = ("sensor-logger", "sensorlog", "phyphox", "physics-toolbox")  # apps that keep to a watch's own axes


def _breathing(so_far: Findings, rates: pd.DataFrame) -> dict[str, pd.Series]:
    return so_far.take(
        rates, so_far.whole & so_far.worn, respiratory_rate="respiratory_rate", respiratory_confidence="confidence"
    )


def our_breathing(so_far: Findings) -> Found:
    return Found(_breathing(so_far, so_far.breaths))


def biowatch_breathing(so_far: Findings) -> Found:
    signal = in_memory(so_far.recording.signals["acceleration"])
    rates = signal.tabulate(lambda run: biowatch.estimate_breathing(run.values, signal.rate_hz))
    return Found(_breathing(so_far, rates))


def sleepmonitor_breathing(so_far: Findings) -> Found:
    if not so_far.recording.has_gravity:
        raise InputError("SleepMonitor needs gravity, which this recording has had removed. Leave out --method.")
    signal = in_memory(so_far.recording.signals["acceleration"])
    strap = signal.tabulate(lambda run: sleepmonitor.detect_loose_strap(run.values, signal.rate_hz))
    loose = bool(len(strap) and strap["loose"].mean() > _MOSTLY_WEAK)
    rates = signal.tabulate(lambda run: sleepmonitor.estimate_breathing(run.values, signal.rate_hz))
    warning = "Breathing hardly reached the sensor for most of the time. The strap may be loose."
    return Found(_breathing(so_far, rates), warnings=[warning] * loose)


def wearbreathing_breathing(so_far: Findings) -> Found:
    from sleeplib import wearbreathing

    pair = wearbreathing.load(so_far.model or "")
    note = f"The WearBreathing model was trained on {pair.trained_on}."
    return Found(_breathing(so_far, pair.estimate(held_whole(so_far.recording))), assumptions=[note])


def sleepguard_stages(so_far: Findings) -> Found:
    stages = stage_night(so_far.recording, so_far.epochs, pd.concat(so_far.events, ignore_index=True), so_far.sleeps)
    return Found(so_far.take(stages, so_far.usable, stage="stage", stage_confidence="stage_confidence"))


def _lying_s(so_far: Findings) -> Sequence[Period]:
    """Posture and kinds of movement mean something only in bed. A brief recording is taken to be made there."""
    return [(0.0, np.inf)] if not so_far.nights and so_far.recorded.sum() * EPOCH_S <= _BRIEF_S else so_far.sleeps


def _lying(so_far: Findings) -> BoolArray:
    """Where the direction of gravity is that of somebody lying down."""
    return so_far.usable & so_far.inside(_lying_s(so_far)) & so_far.epochs["stuck_axis"].isna().to_numpy()


def _while_lying(so_far: Findings, table: pd.DataFrame, **columns: str) -> Found:
    return Found(so_far.take(table, _lying(so_far), **columns))


def wrist_posture(so_far: Findings) -> Found:
    recording, sound = so_far.recording, so_far.movement.while_worn(so_far.epochs["stuck_axis"].isna().to_numpy())
    shown = PostureCalibration.load(so_far.posture_calibration) if so_far.posture_calibration else None
    chunks = split_runs(recording.signals["acceleration"])
    mounting = None if shown else find_mounting(replace(recording, signals={"acceleration": chunks}), sound)
    postures = posture_from_directions(held_directions(recording, sound), recording, shown, mounting=mounting)
    found = _while_lying(so_far, postures, posture="posture", posture_confidence="confidence")
    if not mounting or found.columns["posture"].isna().all():
        return found
    is_news = mounting.learnt or not recording.format.startswith(_KNOWN_AXES)
    return Found(found.columns, assumptions=[mounting.note] * is_news, shared={"mounting": mounting})


def sleepguard_posture(so_far: Findings) -> Found:
    postures = sleepguard.classify_postures(so_far.recording)
    return _while_lying(so_far, postures, posture="posture", posture_confidence="posture_confidence")


def chest_posture(so_far: Findings) -> Found:
    signal = so_far.recording.signals["acceleration"]

    def read(chunk: Block) -> pd.DataFrame:
        return sleepmonitor.belly_posture(chunk.values, signal.rate_hz)

    postures = signal.tabulate(lambda run: tabulate_run(run, signal.rate_hz, read))
    return _while_lying(so_far, postures, posture="posture", posture_confidence="confidence")


def _sleep_by_sleep(so_far: Findings, method: _OfASleep, *sensors: str) -> list[pd.DataFrame]:
    """The rows of the method's tables that start while lying, on the whole recording's clock."""
    tables = []
    for chunk, zero_s, span_s in by_sleep(so_far.recording, _lying_s(so_far), sensors):
        postures = between(so_far.epochs[["start_s", "posture"]], zero_s, zero_s + chunk.duration_s)
        table = method(chunk, postures.assign(start_s=postures["start_s"] - zero_s).reset_index(drop=True), span_s)
        table = table[in_periods(table["start_s"].to_numpy(), [span_s])]
        tables.append(table.assign(start_s=table["start_s"] + zero_s))
    return tables


def hand(so_far: Findings) -> Found:
    def locate(chunk: Recording, postures: pd.DataFrame, _: Period) -> pd.DataFrame:
        if so_far.mounting and not np.array_equal(so_far.mounting.turn, np.eye(3)):  # turning it drops the gyroscope
            chunk = so_far.mounting.apply(chunk)
        return sleepguard.locate_hand(chunk, postures)

    if not (tables := _sleep_by_sleep(so_far, locate, "acceleration", "gyroscope")):
        return Found()
    hands = pd.concat(tables)
    return Found(so_far.take(hands, _lying(so_far) & ~so_far.idle, hand="hand", hand_confidence="hand_confidence"))


def _in_bed(so_far: Findings, detect: _OfASleep) -> Found:
    """The events while lying. A turn cannot be told without gravity, or with an axis stuck."""
    events = pd.concat([event_table([]), *_sleep_by_sleep(so_far, detect, "acceleration")], ignore_index=True)
    stuck = so_far.epochs["stuck_axis"].notna().rolling(3, center=True, min_periods=1).max().to_numpy() > 0
    blind = stuck.take((events["start_s"] // EPOCH_S).astype(int), mode="clip") | (not so_far.recording.has_gravity)
    untold = blind & (events["kind"] == "rollover")
    return Found(
        events=[events.assign(kind=events["kind"].mask(untold, "movement"), detail=events["detail"].mask(untold, ""))]
    )


def our_movements(so_far: Findings) -> Found:
    return _in_bed(so_far, lambda chunk, postures, span_s: detect_movements(chunk, postures, within_s=[span_s]))


def sleepguard_movements(so_far: Findings) -> Found:
    return _in_bed(so_far, lambda chunk, postures, _: sleepguard.detect_movements(chunk, postures))


def chest_movements(so_far: Findings) -> Found:
    (events,) = sleepguard_movements(so_far).events
    return Found(events=[events.assign(kind=events["kind"].where(events["kind"] == "rollover", "movement"))])


def status(so_far: Findings) -> Found:
    statuses = choose_status(
        missing=~so_far.recorded,
        not_worn=~so_far.worn,
        ok=so_far.epochs[["respiratory_rate", "heart_rate"]].notna().any(axis=1).to_numpy(),
        moving=(so_far.epochs["moving_s"] > 1).to_numpy(),
    )
    return Found({"status": statuses})


def cautions(so_far: Findings) -> Found:
    warnings = {
        "The acceleration has no gravity, so posture is withheld.": not so_far.recording.has_gravity,
        "The sensor's steps are coarser than the movement of breathing, so there are few breathing rates.": (
            so_far.coarse and so_far.epochs["respiratory_rate"].notna().mean() < 0.2
        ),
    }
    return Found(warnings=[sentence for sentence, applies in warnings.items() if applies])
