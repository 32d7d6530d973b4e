"""Sound files, through libsndfile. The samples are streamed when they are needed, and never held."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

import numpy as np
import soundfile

from sleeplib.core import Audio, FloatArray
from sleeplib.errors import InputError
from sleeplib.io.limits import MOST_AUDIO_RATE_HZ, check_size
from sleeplib.io.parts import Options, Part
from sleeplib.io.sources import Source
from sleeplib.io.timing.blocks import Timeline

_CHUNK_FRAMES = 2**18
_PROBE_FRAMES = 2**12
_FASTEST_VIBRATION_HZ = 4000


@contextmanager
def _opened(source: Source) -> Iterator[soundfile.SoundFile]:
    with source.open() as file, soundfile.SoundFile(source.path or file) as sound:
        yield sound


def _chunks(source: Source, frames: int) -> Iterator[FloatArray]:
    done = 0
    with _opened(source) as sound:
        while done < frames:
            try:
                samples = sound.read(min(_CHUNK_FRAMES, frames - done), "float32", always_2d=True)
            except soundfile.LibsndfileError as error:
                raise InputError(
                    f"{source.name} is damaged after {done / sound.samplerate:,.0f} s. Convert it to WAV with a "
                    "tool that skips damage, such as ffmpeg."
                ) from error
            if not len(samples):
                return
            done += len(samples)
            mono = samples[:, 0] if sound.channels == 1 else samples @ np.full(sound.channels, 1 / sound.channels, "f4")
            yield np.nan_to_num(mono, copy=False, posinf=0.0, neginf=0.0)


def _reaches(source: Source, frame: int) -> bool:
    try:
        with _opened(source) as sound:
            first = sound.seek(max(0, frame - _PROBE_FRAMES))
            return first + len(sound.read(frame - first, "float32")) == frame
    except soundfile.LibsndfileError:
        return False


def _whole_frames(source: Source, stated: int) -> int:
    """How far the sound can be decoded. The header of a file that was cut off promises more."""
    low, high = (stated, stated) if _reaches(source, stated) else (0, stated)
    while high - low > _PROBE_FRAMES:
        middle = (low + high) // 2
        low, high = (middle, high) if _reaches(source, middle) else (low, middle)
    return low


def read_audio(source: Source, options: Options) -> Part:
    with _opened(source) as sound:
        rate_hz, stated, kind, log = float(sound.samplerate), sound.frames, sound.format, sound.extra_info
        channels = sound.channels
    if channels >= 3 and rate_hz <= _FASTEST_VIBRATION_HZ and options.placement != "bed":
        raise InputError(
            f"{source.name} has {channels} channels at {rate_hz:g} Hz, so it holds motion and not sound, but it names "
            "neither its axes nor their scale. Give the logger's own file. For a bed sensor, use --placement bed."
        )
    if rate_hz > MOST_AUDIO_RATE_HZ:
        raise InputError(f"{source.name} is sampled at over {MOST_AUDIO_RATE_HZ:,.0f} Hz, the limit. Resample it.")
    frames = _whole_frames(source, min(stated, 2**40))  # the largest number stands for "unknown"
    check_size("audio", span_s=frames / rate_hz)
    if not frames:
        raise InputError(f"{source.name} holds no sound that can be decoded. Copy or export it again.")
    part = Part({"WAVEX": "wav"}.get(kind, kind.lower()))
    # An MP3 without an index states only an estimate of its length.
    if frames < stated * (0.98 if kind == "MP3" else 1) or re.search(
        r"(data|SSND) : \d+ \(should be|end-of-stream|junk after", log, re.I
    ):
        part.warnings.append(f"{source.name} is truncated. Its first {frames / rate_hz:,.1f} s were read.")
    if options.placement == "bed" and rate_hz <= _FASTEST_VIBRATION_HZ:
        timeline = Timeline("vibration")
        for number, chunk in enumerate(_chunks(source, frames)):
            timeline.add_pages(np.array([number * _CHUNK_FRAMES / rate_hz]), np.array([len(chunk)]), chunk, rate_hz)
        part.signals = {"vibration": signal} if (signal := timeline.finish()) else {}
    else:
        part.audio = Audio(rate_hz, frames / rate_hz, partial(_chunks, source, frames))
    return part
