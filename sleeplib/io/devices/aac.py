"""What phones' recorders write: .m4a and its kin, raw AAC and AMR. Through PyAV, or else an installed ffmpeg."""

import re
import shutil
import subprocess
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sleeplib.core import Audio, FloatArray
from sleeplib.errors import InputError
from sleeplib.io.libraries import require
from sleeplib.io.limits import MOST_AUDIO_RATE_HZ, check_size
from sleeplib.io.parts import Options, Part
from sleeplib.io.sources import Source

_CHUNK_FRAMES = 2**18
_NO_SOUND = "{} holds no sound that can be decoded. Copy or export it again."


class _Track(NamedTuple):
    rate_hz: int
    duration_s: float
    stated_s: float  # by the file's index
    decode: Callable[[], Iterator[FloatArray]]


def _container(source: Source) -> str:
    """Always named to the decoder, which could otherwise take a file for a playlist and open what that lists."""
    return "mov" if source.head[4:8] == b"ftyp" else "amr" if source.head.startswith(b"#!AMR") else "aac"


def _unopened(source: Source) -> InputError:
    if _container(source) == "mov" and b"moov" not in source.head:
        return InputError(
            f"{source.name} has no index, which a recorder writes last: it was cut off, or copied only in part. "
            "Copy it again, or let the recorder's app repair it."
        )
    return InputError(_NO_SOUND.format(source.name))


def _packets(av: Any, opened: Any) -> Iterator[Any]:
    with suppress(av.FFmpegError):  # the end of a file that was cut off
        yield from (packet for packet in opened.demux(opened.streams.audio[0]) if packet.size)


def _decode_with_av(av: Any, source: Source, rate_hz: int) -> Iterator[FloatArray]:
    with source.open() as file, av.open(file, "r", format=_container(source)) as opened:
        to_float = av.AudioResampler(format="fltp", rate=rate_hz)
        for packet in _packets(av, opened):
            try:
                frames = [each for frame in packet.decode() for each in to_float.resample(frame)]
            except (av.FFmpegError, ValueError):  # silence in its place keeps what follows on time
                yield np.zeros(round((packet.duration or 0) * packet.time_base * rate_hz), np.float32)
            else:
                for channels in (frame.to_ndarray() for frame in frames):
                    yield channels[0] if len(channels) == 1 else channels.sum(axis=0) / len(channels)


def _open_with_av(av: Any, source: Source) -> _Track:
    try:
        with source.open() as file, av.open(file, "r", format=_container(source)) as opened:
            if not opened.streams.audio or not opened.streams.audio[0].codec_context:
                raise InputError(_NO_SOUND.format(source.name))
            stream = opened.streams.audio[0]
            first, stated = stream.start_time or 0, (stream.duration or 0) if _container(source) == "mov" else 0
            end = first
            # An index leads straight to the end. Without one, or if the end is gone, all the packets are counted.
            for place in (first + stated, first) if stated else (None,):
                if end == first:
                    if place is not None:
                        opened.seek(place, stream=stream)
                    ends = (packet.pts + (packet.duration or 0) for packet in _packets(av, opened) if packet.pts)
                    end = max(ends, default=first)
            rate_hz, tick_s = stream.codec_context.sample_rate, float(stream.time_base)
    except av.FFmpegError as error:
        raise _unopened(source) from error
    duration_s = min(end - first, stated or np.inf) * tick_s
    return _Track(rate_hz, duration_s, stated * tick_s, partial(_decode_with_av, av, source, rate_hz))


@contextmanager
def _ffmpeg_reading(program: str, source: Source) -> Iterator[list[str]]:
    """The start of a command that reads the first sound track. It needs a file, since the index comes last."""
    with tempfile.TemporaryDirectory() as folder:
        path = source.path or Path(folder) / "sound"
        if not source.path:
            with path.open("wb") as file:
                file.writelines(source.pieces(2**22))
        reading = ["-protocol_whitelist", "file", "-f", _container(source), "-i", f"file:{path.absolute()}"]
        yield [program, "-nostdin", "-hide_banner", "-nostats", *reading, "-map", "0:a:0"]


def _decode_with_ffmpeg(program: str, source: Source, rate_hz: int) -> Iterator[FloatArray]:
    # "async" fills with silence where a damaged packet was dropped; the other option makes mono the channels' mean.
    mono = ["-af", "aresample=async=1:min_hard_comp=0.01:rematrix_maxval=1", "-ac", "1", "-ar", str(rate_hz)]
    with _ffmpeg_reading(program, source) as command:
        command += [*mono, "-f", "f32le", "pipe:1"]
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
            try:
                while process.stdout and (piece := process.stdout.read(4 * _CHUNK_FRAMES)):
                    yield np.frombuffer(piece, "<f4", len(piece) // 4)
            finally:
                process.kill()


def _open_with_ffmpeg(program: str, source: Source) -> _Track:
    with _ffmpeg_reading(program, source) as command:
        command += ["-c", "copy", "-progress", "pipe:1", "-f", "null", "-"]
        done = subprocess.run(command, capture_output=True, text=True, errors="replace", check=False)
    rate = re.search(r"Stream #0:\d.*: Audio: .*?, (\d+) Hz", done.stderr)
    reached_us = re.findall(r"out_time_[um]s=(\d+)", done.stdout)
    if not rate or not reached_us:
        raise _unopened(source)
    stated = re.search(r"(?m)^  Duration: (\d+):(\d+):([\d.]+)", done.stderr) if _container(source) == "mov" else None
    stated_s = float(np.dot(list(map(float, stated.groups())), [3600, 60, 1])) if stated else 0.0
    decode = partial(_decode_with_ffmpeg, program, source, int(rate[1]))
    return _Track(int(rate[1]), min(int(reached_us[-1]) / 1e6, stated_s or np.inf), stated_s, decode)


def _chunks(track: _Track, name: str) -> Iterator[FloatArray]:
    """Exactly the track's length, in long chunks: a codec pads its last packet, and holds back its first."""
    left, waiting, count = round(track.duration_s * track.rate_hz), [], 0
    for samples in track.decode():
        waiting.append(samples[:left])
        left, count = left - len(waiting[-1]), count + len(waiting[-1])
        if count >= _CHUNK_FRAMES:
            yield np.nan_to_num(np.concatenate(waiting), copy=False, posinf=0.0, neginf=0.0)
            waiting, count = [], 0
    if left > track.rate_hz:
        reached_s = track.duration_s - left / track.rate_hz
        raise InputError(f"{name} could be decoded for only {reached_s:,.0f} s of its {track.duration_s:,.0f} s.")
    if count + left:
        yield np.nan_to_num(np.concatenate([*waiting, np.zeros(left, np.float32)]), posinf=0.0, neginf=0.0)


def read_aac(source: Source, options: Options) -> Part:
    try:
        av = require("av", source.name)
    except InputError as error:
        if not (program := shutil.which("ffmpeg")):
            raise InputError(
                f"{source.name} is compressed sound that needs PyAV 13 or later, or ffmpeg, and neither was found. "
                'Run: pip install "av>=13" (sleeplib\'s extra m4a), or put ffmpeg on the PATH.'
            ) from error
        track = _open_with_ffmpeg(program, source)
    else:
        track = _open_with_av(av, source)
    if not (0 < track.rate_hz <= MOST_AUDIO_RATE_HZ and track.duration_s > 0):
        raise InputError(_NO_SOUND.format(source.name))
    check_size("audio", span_s=track.duration_s)
    part = Part({"mov": "m4a"}.get(_container(source), _container(source)))
    if track.duration_s < track.stated_s - 1:
        part.warnings.append(f"{source.name} is truncated. Its first {track.duration_s:,.1f} s were read.")
    duration_s = round(track.duration_s * track.rate_hz) / track.rate_hz
    part.audio = Audio(float(track.rate_hz), duration_s, partial(_chunks, track, source.name))
    return part
