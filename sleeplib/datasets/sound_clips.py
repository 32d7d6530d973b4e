"""What the three sets of labelled sounds share: a clip is a recording whose only sensor is the microphone."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import soundfile

from sleeplib.core import Audio, FloatArray, Recording
from sleeplib.study import LabelledRecording, event_table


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
