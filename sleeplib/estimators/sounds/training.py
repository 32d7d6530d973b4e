"""Fitting the sound model to labelled clips."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from sleeplib.core import FloatArray
from sleeplib.dsp import resample
from sleeplib.errors import InputError
from sleeplib.estimators.network import Network
from sleeplib.estimators.sounds.augmentation import household_sound, loud_moments, vary
from sleeplib.estimators.sounds.detection import SOUNDS, SoundModel
from sleeplib.estimators.sounds.features import RATE_HZ, features_in_batches
from sleeplib.study import LabelledRecording

_MOST_OF_A_KIND = 20  # pieces from one recording
_LONGEST_S = 10
_MARGIN_S = 0.5
_MIX = {"snore": 0.2, "cough": 0.16, "speech": 0.18, "other": 0.36}  # made-up sounds fill the rest
_FAINT = 0.3  # of the RMS of its clip's loudest piece: probably the pause between two sounds
_DOUBT = 0.5  # added to the score of "other", which is commoner in a bedroom than in the mix


def cut_pieces(item: LabelledRecording) -> pd.DataFrame:
    """A labelled clip as it is; from a longer recording, some labelled events and some seconds between them."""
    audio = item.recording.audio
    if audio is None or (item.events is None and "sound" not in item.groups):
        return pd.DataFrame()
    samples = np.concatenate([resample(chunk, audio.rate_hz, RATE_HZ) for chunk in audio.chunks()])
    if item.events is None or "sound" in item.groups:
        return pd.DataFrame({"samples": [samples], "clip": item.groups.get("clip", item.name)})
    events = item.events[item.events["kind"].isin(SOUNDS)]
    starts_s = np.linspace(audio.start_s, audio.end_s - 1, _MOST_OF_A_KIND)
    begins_s, ends_s = events["start_s"].to_numpy(), (events["start_s"] + events["duration_s"]).to_numpy()
    near = (starts_s[:, None] <= ends_s + _MARGIN_S) & (starts_s[:, None] + 1 >= begins_s - _MARGIN_S)
    gaps = pd.DataFrame({"start_s": starts_s[~near.any(axis=1)], "duration_s": 1.0, "kind": "other"})
    spans = pd.concat([events, gaps]).groupby("kind").head(_MOST_OF_A_KIND)
    firsts = ((spans["start_s"] - audio.start_s - 0.2).clip(lower=0) * RATE_HZ).astype(int)
    lengths = ((spans["duration_s"] + 0.4).clip(1, _LONGEST_S) * RATE_HZ).astype(int)
    cut = [samples[first : first + length].copy() for first, length in zip(firsts, lengths, strict=True)]
    names = [f"{item.name} {first}" for first in firsts]
    table = pd.DataFrame({"samples": cut, "sound": spans["kind"].array, "clip": names})
    return table[table["samples"].map(len) >= RATE_HZ // 2]


def make_examples(pieces: pd.DataFrame, count: int, *, seed: int = 0) -> tuple[pd.DataFrame, FloatArray]:
    """``count`` varied windows: the ``sound`` and ``person`` of each, and its features.

    ``pieces`` has ``samples`` at 8 kHz, ``sound``, ``person`` and the ``clip`` that a piece was cut from. An example
    is made of one piece, or of none and then has no person, so examples can be split by person afterwards.
    """
    rng = np.random.default_rng(seed)
    loudness = pieces["samples"].map(np.std)
    pieces = pieces[loudness > _FAINT * loudness.groupby(pieces["clip"]).transform("max")]
    clips = pieces.groupby("sound")["clip"].transform("nunique") * pieces.groupby("clip")["clip"].transform("size")
    chances = (pieces["sound"].map(_MIX) / clips).to_numpy()
    pieces = pieces.assign(moments=pieces["samples"].map(loud_moments))
    drawn = pieces.iloc[rng.choice(len(pieces), round(count * sum(_MIX.values())), p=chances / chances.sum())]

    def draw_windows() -> Iterator[FloatArray]:
        yield from (vary(piece.samples, rng, piece.moments) for piece in drawn.itertuples())
        yield from (vary(household_sound(rng), rng) for _ in range(count - len(drawn)))

    labels = drawn[["sound", "person"]].reset_index(drop=True).reindex(range(count)).fillna({"sound": "other"})
    return labels, features_in_batches(draw_windows())


def fit_sound_model(features: FloatArray, sounds: pd.Series, *, members: int = 3, seed: int = 0) -> SoundModel:
    """Fit on what ``make_examples`` gave."""
    if absent := [sound for sound in SOUNDS if sound not in set(sounds)]:
        raise InputError(f"No clip is labelled {' or '.join(absent)}. Learning needs all of {', '.join(SOUNDS)}.")
    codes, passes = pd.Index(SOUNDS).get_indexer(sounds), int(np.clip(150_000 / len(features), 6, 30))
    network = Network.fit(features, codes, units=96, members=members, penalty=1.5, passes=passes, seed=seed)
    network.output_bias[SOUNDS.index("other")] += _DOUBT
    return SoundModel(network)
