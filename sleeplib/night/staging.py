"""The steps that stage sleep from whatever there is: a pulse, movement, or both."""

from dataclasses import replace

import numpy as np
import pandas as pd

from sleeplib.core import STAGES, FloatArray
from sleeplib.estimators.pulse_periods import find_live
from sleeplib.estimators.sleep_periods import Span, in_seconds
from sleeplib.estimators.stages.counts import count_movement, count_seconds
from sleeplib.estimators.stages.model import stages_from_movement
from sleeplib.estimators.stages.pulse_features import pulse_readings
from sleeplib.estimators.stages.pulse_model import stages_from_pulse
from sleeplib.night.epochs import choose_status
from sleeplib.night.findings import Findings, Found
from sleeplib.night.pulse import is_time_in_bed
from sleeplib.night.sleeps import long_rests, match_diary

_COLUMNS = {"stage": "stage", "stage_confidence": "confidence"}
_NO_PULSE = "Sleep stages and total sleep need a wrist, or a pulse in a quarter of a rest of 30 min or more."
_NO_MOVEMENT = "There is only a heart rate, so breathing, posture and movements are unknown."


def _rates(so_far: Findings) -> FloatArray:
    """The epochs' heart rates, with the device's readings within each if it gives them."""
    rates = so_far.epochs["heart_rate"].to_numpy(float)
    rates = np.where(find_live(rates), rates, np.nan)[:, None]
    if so_far.pulse_felt is None and (reported := so_far.recording.signals.get("heart_rate")) and reported.blocks:
        readings = pulse_readings(reported, len(rates))
        return np.where(np.isnan(rates) | np.isnan(readings).all(axis=1, keepdims=True), rates, readings)
    return rates


def _by_pulse(so_far: Findings, counts: FloatArray) -> pd.DataFrame:
    padded = np.pad(counts, (0, len(so_far.epochs) - len(counts)))
    return stages_from_pulse(_rates(so_far), long_rests(so_far.rests), padded)


def _unstaged(so_far: Findings, stages: pd.DataFrame) -> list[Span]:
    return [span for span in long_rests(so_far.rests) if pd.isna(stages["stage"].iloc[span[0]])]


def at_the_wrist(so_far: Findings) -> Found:
    """Each rest is staged from pulse and movement if it has enough pulse, and else from movement alone."""
    better = _by_pulse(so_far, count_movement(so_far.movement.activity_g))
    left = replace(so_far.rests, spans=[span for span in so_far.rests.spans if pd.isna(better["stage"].iloc[span[0]])])
    stages = so_far.align(stages_from_movement(so_far.movement, so_far.recording, rests=left))
    rests, lacking = len(long_rests(so_far.rests)), len(_unstaged(so_far, better))
    sources = ["pulse and movement"] * (lacking < rests) + ["movement"] * (lacking > 0 or not rests)
    note = "Sleep was staged from " + (
        f"pulse and movement, but from movement alone in {lacking} of {rests} rests, which have too little pulse."
        if len(sources) > 1
        else f"{sources[0]}{' alone, as there is too little pulse' * (lacking > 0)}."
    )
    return Found(
        so_far.take(
            better.where(better["stage"].notna(), stages).assign(start_s=better["start_s"]), so_far.usable, **_COLUMNS
        ),
        assumptions=[note] * (rests > 0),
        shared={"staged_from": sources[-1]},
    )


def _off_the_wrist(so_far: Findings, counts: FloatArray, seen: pd.Series) -> Found:
    """No model knows this sensor's movement alone, so a rest with too little pulse has no stages."""
    stages = _by_pulse(so_far, counts)
    if stages["stage"].isna().all():
        return Found(left_out=[_NO_PULSE])
    lacking = _unstaged(so_far, stages)
    up = (stages["stage"].isna() & ~so_far.inside(in_seconds(lacking))) | (so_far.epochs["status"] == "off_bed")
    stages = stages.assign(stage=stages["stage"].mask(up, "wake"), confidence=stages["confidence"].mask(up))
    return Found(
        so_far.take(stages, seen.to_numpy(), **_COLUMNS),
        warnings=[f"{len(lacking)} of the rests have too little pulse for stages."] * bool(lacking),
        assumptions=["Sleep was staged from pulse and movement, by a model that learnt from wrists."],
        shared={"staged_from": "pulse off the wrist"},
    )


def at_the_chest(so_far: Findings) -> Found:
    return _off_the_wrist(so_far, count_movement(so_far.movement.activity_g), pd.Series(so_far.usable))


def in_bed(so_far: Findings) -> Found:
    counts = count_seconds(so_far.epochs["moving_s"].to_numpy(float))
    return _off_the_wrist(so_far, counts, so_far.epochs["status"] != "missing")


def _times_in_bed(so_far: Findings, by_pulse: list[Span]) -> tuple[dict[Span, bool], str]:
    """Each time in bed with whether it is a night, and what they were taken from."""
    count = len(so_far.epochs)
    if so_far.in_bed_s:
        nights, naps, unlisted = match_diary(
            so_far.in_bed_s, by_pulse, lambda bed: (max(bed[0], 0), min(bed[1], count))
        )
        source = "the diary" + f", and from the pulse for {len(unlisted)} nights that it lacks" * bool(unlisted)
        return dict.fromkeys(naps, False) | dict.fromkeys(nights + unlisted, True), source
    if is_time_in_bed(so_far):
        return {(0, count): True}, "--start and --end"
    source = "the pulse, which cannot tell a long rest from sleep. A diary, or --start and --end, is surer"
    return dict.fromkeys(by_pulse, True), source


def from_pulse_alone(so_far: Findings) -> Found:
    """Nights and stages of a recording with only a heart rate. A night runs from its first sleep to its last."""
    means = so_far.epochs["heart_rate"].to_numpy(float)
    rests = so_far.rests
    spans, source = _times_in_bed(so_far, so_far.pulse_nights)
    seen = {span: span[0] + np.flatnonzero(rests.known[span[0] : max(span)]) for span in sorted(spans)}
    trimmed = {(int(known[0]), int(known[-1]) + 1): spans[span] for span, known in seen.items() if len(known)}
    stages = stages_from_pulse(_rates(so_far), list(trimmed))
    sleeps: dict[bool, list[Span]] = {True: [], False: []}
    for (first, end), is_night in trimmed.items():
        if len(asleep := first + np.flatnonzero(stages["stage"][first:end].isin(STAGES[1:]) & rests.known[first:end])):
            sleeps[is_night].append((int(asleep[0]), int(asleep[-1]) + 1))
    stages["stage"] = stages["stage"].mask(~so_far.inside(in_seconds(sorted(trimmed))), "wake")
    staged = bool(sleeps[True] or sleeps[False]) or stages["confidence"].notna().any()
    found = Found(
        {
            "status": choose_status(missing=~rests.known, ok=np.isfinite(means)),
            "heart_rate": np.where(rests.known, means, np.nan),
        },
        left_out=[_NO_MOVEMENT],
    )
    if not staged:
        return replace(found, left_out=[_NO_MOVEMENT, "There are no stages, as the pulse gave no night to stage."])
    return replace(
        found,
        columns={**found.columns, **so_far.take(stages, rests.known, **_COLUMNS)},
        assumptions=[f"Sleep was staged from the heart rate alone. The time in bed comes from {source}."],
        shared={"nights": in_seconds(sleeps[True]), "naps": in_seconds(sleeps[False]), "staged_from": "pulse"},
    )
