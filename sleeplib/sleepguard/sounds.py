"""Snores, coughs and sleep talk from short-time energy and zero crossings (section 2.3)."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np
import pandas as pd

from sleeplib.core import Audio, FloatArray, IntArray
from sleeplib.dsp import cut_windows, find_runs, moving_average, resample
from sleeplib.errors import InputError
from sleeplib.sleepguard.storage import load_model
from sleeplib.sleepguard.wrist import group_recordings
from sleeplib.study import event_table

FRAME_S = 0.012
SPAN_S = 30.0  # the thresholds hang on the loudest frame, so they are set afresh this often
SOUNDS = ("snore", "cough", "speech", "other")
FEATURES = ["duration_s", "crossings_hz", "count", "interval_s", "interval_spread", "mean_duration_s"]
_HIGH, _LOW = 0.1, 0.06  # α and β of equations 10 and 11
_MIN_LENGTH_S = 0.08
_MAX_PAUSE_S = 0.25
_CROSSINGS_RATE_HZ = 8000.0  # the count grows with the bandwidth, so every microphone is cut to a telephone's
_SILENCE = 1e-9  # the energy of one step of 16 bits
_CONTEXT_S = 15.0


def _frames(samples: FloatArray, rate_hz: float) -> FloatArray:
    return cut_windows(samples, rate_hz, FRAME_S)[1]


def short_time_energy(samples: FloatArray, rate_hz: float) -> FloatArray:
    """Equation 6 for frames of 12 ms, as a mean so that it does not depend on the rate."""
    frames = _frames(samples, rate_hz)
    return np.einsum("ij,ij->i", frames, frames).astype(float) / frames.shape[1]


def zero_crossing_rate(samples: FloatArray, rate_hz: float) -> FloatArray:
    """Equation 7 for frames of 12 ms, in crossings a second."""
    return _frames(np.diff(samples > 0, prepend=samples[:1] > 0), rate_hz).mean(axis=1) * rate_hz


def find_end_points(energy: FloatArray, *, printed: bool = False) -> tuple[IntArray, IntArray]:
    """The first frame of each sound and the frame just past it, by the double threshold of equations 8-11.

    Departs from the paper in three ways, none with ``printed=True``. The noise is the quietest tenth of the frames,
    as the first and last five may fall within a sound. Frames of plain noise differ by 3 dB, so energy is smoothed
    over five and must rise by 6. The thresholds apply to its root, as on energy itself they cut off whatever is
    12 dB under the loudest frame.
    """
    if len(energy) < 10:
        return np.empty(0, dtype=int), np.empty(0, dtype=int)
    level = energy if printed else np.sqrt(moving_average(energy, 5).clip(min=0))
    noise = (level[:5].mean() + level[-5:].mean()) / 2 if printed else np.quantile(level, 0.1)
    rise, floor = level.max() - noise, 2 * max(noise, _SILENCE if printed else np.sqrt(_SILENCE))
    high, low = max(noise + _HIGH * rise, floor), max(noise + _LOW * rise, 0 if printed else 0.75 * floor)
    firsts, lasts = find_runs(level > low)
    loud = np.concatenate([[0], np.cumsum(level > high)])
    peaked = loud[lasts] > loud[firsts]
    firsts, lasts = firsts[peaked], lasts[peaked]
    apart = (firsts - np.roll(lasts, 1)) * FRAME_S > _MAX_PAUSE_S
    apart[:1] = True
    firsts, lasts = firsts[apart], lasts[np.roll(apart, -1)]
    lasting = (lasts - firsts) * FRAME_S >= _MIN_LENGTH_S
    return firsts[lasting], lasts[lasting]


def _spans(audio: Audio) -> Iterator[FloatArray]:
    """The stream in spans of one length, whatever the size of its chunks."""
    length, held, count = round(SPAN_S * audio.rate_hz), list[FloatArray](), 0
    for chunk in audio.chunks():
        while count + len(chunk) >= length:
            yield np.concatenate([*held, chunk[: length - count]])
            chunk, held, count = chunk[length - count :], [], 0
        held.append(chunk.copy())
        count += len(chunk)
    if count:
        yield np.concatenate(held)


def _segments(audio: Audio, printed: bool) -> Iterator[tuple[float, float, float]]:
    spans, rate_hz, offset = _spans(audio), audio.rate_hz, 0
    samples = next(spans, None)
    while samples is not None:
        following, centred = next(spans, None), samples - samples.mean()
        energy, done = short_time_energy(centred, rate_hz), len(samples)
        for first, last in zip(*find_end_points(energy, printed=printed), strict=True):
            begin, end = round(first * FRAME_S * rate_hz), round(last * FRAME_S * rate_hz)
            unfinished = (len(energy) - last) * FRAME_S <= _MAX_PAUSE_S and following is not None
            if unfinished and begin > len(samples) / 2:  # it is heard again, whole, with the next span
                done = begin - round(_MAX_PAUSE_S * rate_hz)
                break
            sound = resample(centred[begin:end], rate_hz, _CROSSINGS_RATE_HZ)
            weights = short_time_energy(sound, _CROSSINGS_RATE_HZ) + 1e-20  # or the noise in a pause would count
            crossings_hz = np.average(zero_crossing_rate(sound, _CROSSINGS_RATE_HZ), weights=weights)
            yield audio.start_s + (offset + begin) / rate_hz, (last - first) * FRAME_S, float(crossings_hz)
        offset += done
        samples = None if following is None else np.concatenate([samples[done:], following])


def sound_features(audio: Audio, *, printed: bool = False) -> pd.DataFrame:
    """A row for each sound, with its ``start_s``, ``duration_s`` and ``crossings_hz``, holding 30 s at a time.

    The sounds within 15 s of it give the rhythm: their ``count`` and ``mean_duration_s``, the median ``interval_s``
    between their starts, and that interval's median deviation as a share of it, ``interval_spread``.
    """
    if audio.rate_hz < 2000:
        raise InputError(f"Sound at {audio.rate_hz:g} Hz is too slow to classify. Record at 8,000 Hz or more.")
    segments = np.array(list(_segments(audio, printed))).reshape(-1, 3)
    starts_s, durations_s = segments[:, 0], segments[:, 1]
    rhythm = np.empty((len(segments), 4))
    for row, (first, last) in enumerate(np.searchsorted(starts_s, starts_s[:, None] + [-_CONTEXT_S, _CONTEXT_S])):
        gaps_s = np.diff(starts_s[first:last])
        interval_s = np.median(gaps_s) if len(gaps_s) else _CONTEXT_S
        spread = np.median(np.abs(gaps_s - interval_s)) / interval_s if len(gaps_s) > 1 else 1.0
        rhythm[row] = last - first, interval_s, spread, durations_s[first:last].mean()
    return pd.DataFrame(np.hstack([segments, rhythm]), columns=["start_s", *FEATURES])


@dataclass
class SoundRules:
    """Ranges of duration, zero crossings and rhythm for each kind of sound.

    The paper learns such ranges and gives neither them nor the way. Here they are the leaves of one small tree.
    """

    max_rules: int = 16

    FILE_NAME: ClassVar = "sound.json"
    COLUMNS: ClassVar = {"sound": str, **{f"{name}_{end}": float for name in FEATURES for end in ("above", "up_to")}}

    def fit(self, features: pd.DataFrame, sounds: pd.Series) -> Self:
        """Learn from rows of ``sound_features``, each labelled snore, cough, speech or other.

        Other sounds weigh as much as the three kinds together. Within a kind, each ``recording`` weighs the same.
        """
        from sklearn.tree import DecisionTreeClassifier

        if features.empty or not sounds.isin(SOUNDS).all():
            raise InputError(f"Learning sounds needs some, each labelled as one of {', '.join(SOUNDS)}.")
        model = DecisionTreeClassifier(max_leaf_nodes=self.max_rules, min_samples_leaf=5, random_state=0)
        kinds, recordings = pd.factorize(sounds)[0], group_recordings(features)
        pairs = recordings * len(SOUNDS) + kinds
        weights = 1 / np.bincount(pairs)[pairs]
        weights *= np.where(sounds == "other", 3, 1) / pd.Series(weights).groupby(kinds).transform("sum").to_numpy()
        tree = model.fit(features[FEATURES], sounds, weights).tree_
        rules, pending = list[dict[str, object]](), [(0, dict[str, float]())]
        while pending:
            node, ranges = pending.pop()
            if tree.children_left[node] < 0:
                rules.append({"sound": str(model.classes_[tree.value[node].argmax()]), **ranges})
                continue
            name, limit = FEATURES[tree.feature[node]], tree.threshold[node]
            pending.append((tree.children_right[node], {**ranges, f"{name}_above": limit}))
            pending.append((tree.children_left[node], {**ranges, f"{name}_up_to": limit}))
        self.table_ = pd.DataFrame({name: [rule.get(name, np.nan) for rule in rules] for name in self.COLUMNS})
        return self

    def predict(self, features: pd.DataFrame) -> pd.Series:
        """The kind of each row of ``sound_features``."""
        fits = np.ones((len(features), len(self.table_)), dtype=bool)
        for name in FEATURES:
            values = features[name].to_numpy()[:, None]
            above, up_to = (self.table_[f"{name}_{end}"].to_numpy() for end in ("above", "up_to"))
            fits &= ~((values <= above) | (values > up_to))
        return pd.Series(self.table_["sound"].to_numpy()[fits.argmax(axis=1)], index=features.index, name="sound")


def detect_sounds(audio: Audio | None, rules: SoundRules | None = None) -> pd.DataFrame:
    """List the snores, coughs and talk in a recording by their rhythm (Chang et al. 2018, section 2.3).

    Departs from the paper: thresholds are set afresh every 30 s, and ``find_end_points`` lists three more changes.

    Parameters
    ----------
    audio : Audio or None
        At 8,000 Hz or more. It is streamed, so a night need not fit in memory. None gives no events.
    rules : SoundRules, optional
        Fitted rules. Those that come with sleeplib learned from real clips in a simulated rhythm.

    Returns
    -------
    DataFrame
        ``start_s``, ``duration_s``, ``kind`` (snore, cough, speech or, for any other sound, noise) and ``detail``.

    Examples
    --------
    >>> samples = np.random.default_rng(0).normal(0, 0.001, 5 * 8000)
    >>> samples[2 * 8000 : 3 * 8000] *= 30
    >>> detect_sounds(Audio.whole(samples, 8000))[["start_s", "duration_s"]].round()
       start_s  duration_s
    0      2.0         1.0
    """
    if audio is None:
        return event_table([])
    features = sound_features(audio)
    kinds = (rules or load_model(SoundRules)).predict(features).replace("other", "noise")
    return event_table(list(zip(features["start_s"], features["duration_s"], kinds, [""] * len(kinds), strict=True)))
