"""Snores, coughs and speech in a recording of any length, rate and gain. See ``models/sounds.md`` for the limits."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from sleeplib.core import Audio, FloatArray
from sleeplib.estimators.network import MODELS, Network, softmax
from sleeplib.estimators.sounds.features import FEATURE_COUNT, RATE_HZ, features_in_batches, sound_features
from sleeplib.estimators.sounds.notes import find_notes
from sleeplib.estimators.sounds.peaks import Peak, cut_around, find_peaks, stream_epochs
from sleeplib.model_files import load_arrays, save_arrays
from sleeplib.study import event_table

FORMAT_VERSION = 1
SOUNDS = ("snore", "cough", "speech", "other")
_NEIGHBOURS = 4
_CONTEXT_S = 1.5
_MASKED = 0.1  # of the amplitude of a peak close by: an echo, or the breath before a cough
_PAUSES_S = {"snore": 0.2, "cough": 0.7, "speech": 1.0}  # the longest within one snore, fit or utterance
_SILENCE_DBFS = -120.0
_NOTE_LOG_ODDS = 5.0  # enough for a note to outvote a neighbour that was not recognised as one


@dataclass(frozen=True, eq=False)
class SoundModel:
    """A network from ``sound_features`` to ``SOUNDS``."""

    network: Network

    def save(self, path: str | Path) -> None:
        """Write a compressed ``.npz`` file."""
        save_arrays(path, self.network.to_arrays(), FORMAT_VERSION)

    @classmethod
    def load(cls, path: str | Path) -> "SoundModel":
        """Read what ``save`` wrote."""
        return cls(load_arrays(path, lambda a: Network.from_arrays(a, FEATURE_COUNT, len(SOUNDS)), FORMAT_VERSION))


class Stretch(NamedTuple):
    """What is known of one epoch of sound before any model is asked."""

    start_s: float
    level_dbfs: float
    peaks: list[Peak]
    samples: FloatArray
    times_s: FloatArray  # of the peaks, from the first of the samples
    features: FloatArray = np.empty((0, FEATURE_COUNT))  # a row for each peak, once they are described


@cache
def _default_model() -> SoundModel:
    return SoundModel.load(MODELS / "sounds.npz")


def _vote(peaks: list[Peak], scores: FloatArray) -> list[tuple[Peak, str, float]]:
    """The peaks that no other masks, each with its kind and confidence. Near and loud peaks have the most say."""
    times_s, amplitudes = np.array([(peak.time_s, peak.amplitude) for peak in peaks]).reshape(-1, 2).T
    near = np.arange(len(peaks))[:, None] + np.arange(-_NEIGHBOURS, _NEIGHBOURS + 1)
    exists, near = (near >= 0) & (near < len(peaks)), near.clip(0, len(peaks) - 1)
    apart_s = np.where(exists, np.abs(times_s[near] - times_s[:, None]), np.inf)
    weights = np.sqrt(amplitudes[near]) * np.exp(-apart_s / _CONTEXT_S)
    shares = softmax(np.einsum("pn,pnk->pk", weights / weights.sum(axis=1, keepdims=True), scores[near]))
    masked = ((apart_s < _CONTEXT_S) & (amplitudes[:, None] < _MASKED * amplitudes[near])).any(axis=1)
    return [(peaks[row], SOUNDS[shares[row].argmax()], shares[row].max()) for row in np.flatnonzero(~masked)]


def _rule_out_notes(scores: FloatArray, samples: FloatArray, times_s: FloatArray) -> FloatArray:
    """The network has heard no low music, and takes a bass note's pitch and swell for a snore's."""
    other = SOUNDS.index("other")
    if len(events := np.flatnonzero(scores.argmax(axis=1) != other)):
        notes = events[find_notes(samples, times_s[events])]
        scores[notes, other] = scores[notes].max(axis=1) + _NOTE_LOG_ODDS
    return scores


def _level_dbfs(begin_s: float, samples: FloatArray, span_s: tuple[float, float]) -> float:
    own = samples[max(round((span_s[0] - begin_s) * RATE_HZ), 0) : round((span_s[1] - begin_s) * RATE_HZ)]
    return 10 * np.log10(max(float(own.var()) if len(own) else 0.0, 10 ** (_SILENCE_DBFS / 10)))


def _find_stretches(audio: Audio) -> Iterator[Stretch]:
    for begin_s, samples, (start_s, end_s) in stream_epochs(audio):
        peaks = [peak for peak in find_peaks(samples, begin_s) if start_s <= peak.time_s < end_s]
        times_s = np.array([peak.time_s for peak in peaks]) - begin_s
        yield Stretch(start_s, _level_dbfs(begin_s, samples, (start_s, end_s)), peaks, samples, times_s)


def _describe(audio: Audio) -> Iterator[Stretch]:
    for each in _find_stretches(audio):
        yield each._replace(features=sound_features(cut_around(each.samples, each.times_s))) if each.peaks else each


def describe_clips(clips: Iterable[Audio]) -> list[list[Stretch]]:
    """The slow part of detection, which no model changes, for many short recordings at once. See ``name_clip``."""
    found = [list(_find_stretches(audio)) for audio in clips]
    windows = (
        window for clip in found for each in clip if each.peaks for window in cut_around(each.samples, each.times_s)
    )
    ends = np.cumsum([len(each.peaks) for clip in found for each in clip], dtype=int)
    parts = iter(np.split(features_in_batches(windows), ends))
    return [[each._replace(features=next(parts)) for each in clip] for clip in found]


def _hear(
    stretches: Iterable[Stretch], model: SoundModel | None
) -> tuple[list[tuple[Peak, str, float]], list[tuple[float, float]]]:
    network = (model or _default_model()).network
    peaks: list[Peak] = []
    scores: list[FloatArray] = [np.empty((0, len(SOUNDS)))]
    levels = []
    for stretch in stretches:
        levels.append((stretch.start_s, stretch.level_dbfs))
        if stretch.peaks:
            peaks += stretch.peaks
            scores.append(_rule_out_notes(network.score(stretch.features), stretch.samples, stretch.times_s))
    return _vote(peaks, np.vstack(scores)), levels


def _join(judged: list[tuple[Peak, str, float]]) -> list[tuple[float, float, str, str]]:
    rows = []
    for kind, pause_s in _PAUSES_S.items():
        spans_s: list[list[float]] = []
        for start_s, end_s in sorted((peak.start_s, peak.end_s) for peak, called, _ in judged if called == kind):
            if spans_s and start_s - spans_s[-1][1] <= pause_s:
                spans_s[-1][1] = max(spans_s[-1][1], end_s)
            else:
                spans_s.append([start_s, end_s])
        rows += [(round(start_s, 3), round(end_s - start_s, 3), kind, "") for start_s, end_s in spans_s]
    return rows


def longest_kind(kinds: Iterable[str], durations_s: Iterable[float]) -> str:
    """The kind of event that lasts longest in all, or ``other`` if there is no snore, cough or speech."""
    totals_s = dict.fromkeys(("other", *_PAUSES_S), 0.0)
    for kind, duration_s in zip(kinds, durations_s, strict=True):
        if kind in _PAUSES_S:
            totals_s[kind] += duration_s
    return max(totals_s, key=totals_s.__getitem__)


def name_clip(stretches: Iterable[Stretch], model: SoundModel | None = None) -> tuple[str, float]:
    """The ``longest_kind`` of the events in one of ``describe_clips``, and the mean confidence of its peaks."""
    judged = _hear(stretches, model)[0]
    events = _join(judged)
    kind = longest_kind((event[2] for event in events), (event[1] for event in events))
    return kind, float(np.mean([confidence for _, called, confidence in judged if called == kind] or 1.0))


def classify_peaks(audio: Audio, *, model: SoundModel | None = None) -> pd.DataFrame:
    """What the events are made of: a row for each loud moment, with its ``kind`` in ``SOUNDS`` and ``confidence``."""
    rows = [(*peak, kind, confidence) for peak, kind, confidence in _hear(_describe(audio), model)[0]]
    return pd.DataFrame(rows, columns=[*Peak._fields, "kind", "confidence"])


def listen(audio: Audio, *, model: SoundModel | None = None) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The events of ``detect_sounds``, and each epoch's ``start_s`` and ``level_dbfs``, in one pass.

    The level is the RMS below 3.4 kHz, in decibels from full scale. It is not a sound pressure.
    """
    judged, levels = _hear(_describe(audio), model)
    return event_table(_join(judged)), pd.DataFrame(levels, columns=["start_s", "level_dbfs"], dtype=float)


def detect_sounds(audio: Audio, *, model: SoundModel | None = None) -> pd.DataFrame:
    """An event for each ``snore``, fit of ``cough`` and stretch of ``speech``. Other sounds give none.

    Parameters
    ----------
    audio : Audio
        Of any length from 0.25 s, at any rate and gain.
    model : SoundModel, optional
        By default the one that ships, which learnt from ESC-50 and is for non-commercial work only.

    Returns
    -------
    DataFrame
        A row an event: ``start_s``, ``duration_s``, ``kind`` and an empty ``detail``.

    Examples
    --------
    >>> hiss = np.random.default_rng(0).normal(0, 0.01, 5 * 8000)
    >>> events = detect_sounds(Audio.whole(hiss, 8000))
    >>> len(events), list(events)
    (0, ['start_s', 'duration_s', 'kind', 'detail'])
    """
    return event_table(_join(_hear(_describe(audio), model)[0]))


def measure_levels(audio: Audio) -> pd.DataFrame:
    """The levels of ``listen`` alone."""
    levels = [(span_s[0], _level_dbfs(begin_s, samples, span_s)) for begin_s, samples, span_s in stream_epochs(audio)]
    return pd.DataFrame(levels, columns=["start_s", "level_dbfs"], dtype=float)
