"""The three sets of labelled sounds. A clip is a recording whose only sensor is the microphone."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cache, partial
from pathlib import Path, PurePosixPath

import numpy as np
import pandas as pd
import soundfile

from sleeplib.core import Audio, FloatArray, Recording
from sleeplib.study import LabelledRecording, Loaders, event_table

_SOUNDS = {"snoring": "snore", "coughing": "cough"}


def read_mono(file: Path) -> tuple[FloatArray, float]:
    samples, rate_hz = soundfile.read(file, dtype="float32", always_2d=True)
    return samples.mean(axis=1), float(rate_hz)


def load_clip(file: Path, person: str, groups: Mapping[str, str]) -> LabelledRecording:
    """``groups`` holds ``sound`` (snore, cough, speech or other), ``category``, ``clip`` and ``loudest``."""
    audio = Audio.whole(*read_mono(file))
    labels = pd.DataFrame({"start_s": [0.0], "duration_s": audio.duration_s, "sound": groups["sound"]})
    recording = Recording({}, audio, format=file.suffix.lstrip("."), sources=(file.name,))
    return LabelledRecording(person, file.stem, recording, labels, groups=groups)


def middle_second(samples: FloatArray, rate_hz: float) -> FloatArray:
    length = round(rate_hz)
    return samples[max(len(samples) - length, 0) // 2 :][:length]


def cut_to_a_second(clip: LabelledRecording) -> LabelledRecording:
    """The clip's middle second as one event, so that its length says nothing of its kind."""
    if (audio := clip.recording.audio) is None:
        return clip
    samples = middle_second(np.concatenate(list(audio.chunks())), audio.rate_hz)
    recording = Recording({}, Audio.whole(samples, audio.rate_hz))
    return replace(clip, recording=recording, events=event_table([(0, 1, clip.groups["sound"], "")]))


def _find_loudest(pieces: list[Path]) -> Path:
    return max(pieces, key=lambda piece: float(np.mean(read_mono(piece)[0] ** 2))) if len(pieces) > 1 else pieces[0]


def _load_piece(file: Path, category: str, clip: str, loudest: Callable[[], Path]) -> LabelledRecording:
    groups = {
        "sound": _SOUNDS.get(category, "other"),
        "category": category,
        "clip": clip,
        "loudest": "yes" if file == loudest() else "no",
    }
    return load_clip(file, f"freesound-{clip.split('-')[1]}", groups)


def esc50_1s(files: Mapping[str, Path]) -> Loaders:
    """ESC-50 in one-second pieces: snores, coughs and eleven household sounds. The person is the Freesound source.

    A label belongs to the five-second clip, so a piece of a snoring clip may be the pause between two snores. The group
    ``loudest`` is ``yes`` for the one piece of each clip that most likely holds the sound.
    """
    clips: dict[tuple[str, str], list[Path]] = defaultdict(list)
    for name, file in files.items():
        path = PurePosixPath(name)
        if path.suffix == ".wav":
            clips[path.parent.name, path.stem.partition("_nohash_")[0]].append(file)
    loudest = {key: cache(partial(_find_loudest, pieces)) for key, pieces in clips.items()}
    return {file.stem: partial(_load_piece, file, *key, loudest[key]) for key in clips for file in clips[key]}


def _load_background(file: Path) -> LabelledRecording:
    category = file.parent.name.partition(" - ")[2].lower().replace(" ", "_")
    groups = {"sound": "other", "category": category, "clip": file.stem, "loudest": "yes"}
    return load_clip(file, f"freesound-{file.stem.split('-')[1]}", groups)


def esc10_5s(files: Mapping[str, Path]) -> Loaders:
    """Ten five-second backgrounds, rain and clocks. The person is the Freesound source, as in ``esc50-1s``, which has
    pieces of the same recordings.
    """
    return {file.stem: partial(_load_background, file) for path, file in files.items() if path.endswith(".ogg")}


def _load_speech(file: Path) -> LabelledRecording:
    groups = {"sound": "speech", "category": "speech", "clip": file.stem, "loudest": "yes"}
    return load_clip(file, f"speaker-{file.stem.split('-')[0]}", groups)


def librispeech_40(files: Mapping[str, Path]) -> Loaders:
    """One utterance each by 40 LibriSpeech readers. Clear read speech only stands in for sleep talk, and is easier."""
    return {file.stem: partial(_load_speech, file) for path, file in files.items() if path.endswith(".flac")}
