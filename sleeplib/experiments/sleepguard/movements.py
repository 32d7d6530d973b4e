"""What each reading of SleepGuard's rules makes of a study's labelled movements and light."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from sleeplib.core import FloatArray, Recording
from sleeplib.evaluate.events import count_matches, label_by_overlap
from sleeplib.experiments.sleepguard.predictors import VERSIONS
from sleeplib.experiments.sleepguard.trials import pad_with_stillness
from sleeplib.experiments.turns import AFTER, BEFORE, is_trial, label_movements
from sleeplib.sleepguard import PostureTemplates, classify_illumination, detect_movements, posture_features
from sleeplib.sleepguard.movements import MICRO_MOVEMENTS, MIN_TURN_DEG, time_by_equation_5, time_movements
from sleeplib.sleepguard.wrist import angle_between
from sleeplib.study import LabelledRecording

READINGS: dict[str, Callable[[FloatArray, float], pd.DataFrame]] = {
    "as printed": partial(time_movements, printed=True),
    "as printed, without equation 5": partial(time_movements, printed=True, gated=False),
    "as printed, without our timer": time_by_equation_5,
    "repaired": partial(time_movements, printed=False),
}
_KINDS = ("rollover", *MICRO_MOVEMENTS)


def _read(recording: Recording) -> dict[str, pd.DataFrame]:
    signal, found = recording.signals["acceleration"], {}
    for name, read in READINGS.items():
        parts = [(read(block.values, signal.rate_hz), block.start_s) for block in signal.blocks]
        table = pd.concat([part.assign(start_s=part["start_s"] + start_s) for part, start_s in parts])
        found[name] = table.dropna(subset="kind", ignore_index=True)
    return found


def describe_trial(recording: Recording) -> dict[str, object]:
    """Whether any movement ``turned`` the wrist, and for each reading whether any was called a raised arm.

    ``timed_s`` is the length of the most abrupt movement, by our timer.
    """
    found = _read(pad_with_stillness(recording))
    printed = found["as printed"]
    return {
        "turned": (found["repaired"]["turn_deg"] > MIN_TURN_DEG).any(),
        "timed_s": printed["duration_s"][printed["peak"].idxmax()] if len(printed) else np.nan,
        **{f"raise, {name}": (table["kind"] == "arm_raise").any() for name, table in found.items()},
    }


def _overlaps(spans: pd.DataFrame, events: pd.DataFrame, kind: str) -> pd.Series:
    return label_by_overlap(spans, events[events["kind"] == kind]).notna()


def read_movements(
    item: LabelledRecording, templates: Mapping[str, PostureTemplates]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The recording's ``label_movements`` with what each is called, and a night's ``count_matches`` by ``method``.

    A night goes through the whole method, with these templates for each version. A ``trial`` is too short for that.
    """
    spans, recording = label_movements(item).assign(trial=is_trial(item)), item.recording
    counts = pd.DataFrame(columns=["method", "kind", "labelled", "found", "false"])
    if is_trial(item):
        return spans.assign(**describe_trial(recording)), counts
    if item.events is None or "acceleration" not in recording.signals:
        return spans, counts
    epochs, found = posture_features(recording), {}
    for name, printed in VERSIONS.items():
        found[name] = detect_movements(recording, epochs.join(templates[name].predict(epochs)), printed=printed)
    spans["called_turn"] = _overlaps(spans, found["as printed"], "rollover")
    spans["turned"] = angle_between(*(spans[names].to_numpy(float) for names in (BEFORE, AFTER))) > MIN_TURN_DEG
    if (spans["kind"] == "arm_raise").any():
        readings = _read(recording)
        spans["timed_s"] = label_by_overlap(spans, readings["as printed"], "duration_s").astype(float)
        for name, events in (readings | found).items():
            spans[f"raise, {name}"] = _overlaps(spans, events, "arm_raise")
    found["naming every movement"] = pd.concat(found["repaired"].assign(kind=kind) for kind in _KINDS)
    match = partial(count_matches, item.events, slack_s=0.5, kinds=_KINDS)
    return spans, pd.concat(match(events).assign(method=name) for name, events in found.items())


def read_light(item: LabelledRecording) -> pd.DataFrame:
    """Each labelled epoch's true ``illumination``, each version's, and the light sensor's own, ``uncorrected``."""
    recording = item.recording
    if "light" not in recording.signals or "illumination" not in item.labels:
        return pd.DataFrame(columns=["illumination"])
    calls = {name: classify_illumination(recording, printed=printed) for name, printed in VERSIONS.items()}
    calls["uncorrected"] = classify_illumination(replace(recording, signals={"light": recording.signals["light"]}))
    starts_s = calls["repaired"]["start_s"]
    table = pd.DataFrame({name: epochs["illumination"] for name, epochs in calls.items()})
    table = table.assign(start_s=starts_s, illumination=item.truth("illumination", starts_s.to_numpy()))
    return table.dropna(subset="illumination")
