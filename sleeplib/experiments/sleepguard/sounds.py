"""A study's labelled sounds, as the tables that SleepGuard's rules learn from and are scored on."""

from collections.abc import Iterable, Sequence
from functools import partial

import numpy as np
import pandas as pd

from sleeplib.core import Audio, FloatArray
from sleeplib.datasets.sound_clips import cut_to_a_second
from sleeplib.evaluate import cross_predict, label_by_overlap
from sleeplib.experiments.sleepguard.predictors import VERSIONS, predict_sounds
from sleeplib.sleepguard.sounds import FEATURES, SOUNDS, sound_features
from sleeplib.sleepguard.stages import BODY_SOUNDS
from sleeplib.study import LabelledRecording

_COLUMNS = ["version", "start_s", *FEATURES, "sound", "found", "stray"]
_EXAMPLE_S = 5.0


def _is_clip(item: LabelledRecording) -> bool:
    return item.events is None and {"sound", "clip", "loudest"} <= set(item.groups)


def listen(item: LabelledRecording, versions: Iterable[str] = tuple(VERSIONS)) -> pd.DataFrame:
    """For each ``version``, a row for each labelled event, and one for each sound that is ``found``.

    A ``stray`` sound lies outside every event. Of a collection's clip, only the loudest second is heard.
    """
    if _is_clip(item) and item.groups["loudest"] == "yes":
        item = cut_to_a_second(item)
    if item.recording.audio is None or item.events is None:
        return pd.DataFrame()
    events, rows = item.events[item.events["kind"].isin(SOUNDS)], []
    for version in versions:
        found = sound_features(item.recording.audio, printed=VERSIONS[version])
        for start_s, duration_s, kind in zip(events["start_s"], events["duration_s"], events["kind"], strict=True):
            rows.append((version, start_s, duration_s, *[np.nan] * (len(FEATURES) - 1), kind, False, False))
        for values, kind in zip(found.to_numpy(), label_by_overlap(found, events), strict=True):
            rows.append((version, *values, kind or "other", True, kind is None))
    return pd.DataFrame(rows, columns=_COLUMNS)


def name_sounds(heard: pd.DataFrame, seed: int, *, without: Sequence[str] = ()) -> pd.DataFrame:
    """One version's labelled events and stray sounds, each with what it is ``called`` by other people's rules.

    An event takes the kind that covers most of it, and ``other`` if no sound was found there.
    """
    heard = heard.assign(called=cross_predict(heard, partial(predict_sounds, without=without), folds=5, seed=seed))
    found, events = heard[heard["found"].eq(True)], heard[heard["found"].eq(False)]
    called = label_by_overlap(events, found, "called", within=["person", "recording"])
    return pd.concat([events.assign(called=called.fillna("other")), found[found["stray"].eq(True)]])


def _excerpt(audio: Audio, start_s: float) -> FloatArray:
    first, length, parts = round(max(start_s - audio.start_s, 0) * audio.rate_hz), round(_EXAMPLE_S * audio.rate_hz), []
    for chunk in audio.chunks():
        parts.append(chunk[max(first, 0) : first + length].copy())
        first -= len(chunk)
        if first + length <= 0:
            break
    return np.concatenate(parts)


def first_sounds(study: Iterable[LabelledRecording]) -> dict[str, tuple[FloatArray, float]]:
    """The samples and rate of the first snore, cough and speech, for 5 s. A clip's seconds are joined again."""
    examples, clips = dict[str, tuple[FloatArray, float]](), dict[str, str]()
    for item in study:
        if (audio := item.recording.audio) is None:
            continue
        if (
            _is_clip(item)
            and clips.setdefault(kind := item.groups["sound"], item.groups["clip"]) == item.groups["clip"]
        ):
            earlier = examples[kind][0] if kind in examples else np.empty(0)
            examples[kind] = np.append(earlier, _excerpt(audio, 0)), audio.rate_hz
        elif item.events is not None:
            for kind, start_s in item.events.groupby("kind")["start_s"].first().to_dict().items():
                if kind in BODY_SOUNDS and kind not in examples:
                    examples[kind] = _excerpt(audio, start_s - 0.5), audio.rate_hz
            if len(examples) == len(BODY_SOUNDS):
                break
    return {kind: examples[kind] for kind in BODY_SOUNDS if kind in examples and len(examples[kind][0])}
