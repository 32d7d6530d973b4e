"""The moments at which a sound stands out from its background, found in a stream of any length."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sleeplib.core import EPOCH_S, Audio, FloatArray
from sleeplib.dsp import cut_windows, moving_average, power_spectrum, resample
from sleeplib.errors import InputError
from sleeplib.estimators.sounds.features import LENGTH, RATE_HZ, mel_bands

_MARGIN_S = 2.0
_FRAME = 256
_FRAME_S = _FRAME / RATE_HZ
_REACH = 16  # frames: a peak is the loudest within half a second
_STANDS_OUT_DB = (3.5, 6.0)  # in 1 s and in 3 s or more: a sound that fills a clip is part of its background
_LONGEST_DIP = 6  # frames: as between two syllables
_BRIEFEST_S = 0.25
_LOWEST_RATE_HZ = 4000


class Peak(NamedTuple):
    """A loud moment, and the span around it that is within 20 dB of it and above the background."""

    time_s: float
    start_s: float
    end_s: float
    amplitude: float


def stream_epochs(audio: Audio) -> Iterator[tuple[float, FloatArray, tuple[float, float]]]:
    """For each epoch of the recording's grid: when its samples begin, the samples at ``RATE_HZ``, and its span.

    The samples reach ``_MARGIN_S`` into each neighbour, so that no sound is cut at an epoch's edge.
    """
    if audio.rate_hz < _LOWEST_RATE_HZ:
        raise InputError(f"Sound at {audio.rate_hz:g} Hz is too slow to classify. Record at 8,000 Hz or more.")

    def sample_at(time_s: float) -> int:
        return max(round((time_s - audio.start_s) * audio.rate_hz), 0)

    chunks, held, origin = audio.chunks(), np.empty(0, dtype=np.float32), 0
    start_s = audio.start_s // EPOCH_S * EPOCH_S
    while True:
        first, end = sample_at(start_s - _MARGIN_S), sample_at(start_s + EPOCH_S + _MARGIN_S)
        pieces, origin = [held[first - origin :]], first
        count = origin + len(pieces[0])
        while count < end and (chunk := next(chunks, None)) is not None:
            pieces.append(np.array(chunk, dtype=np.float32))  # a copy, as a reader may reuse its buffer
            count += len(chunk)
        if count <= sample_at(start_s):
            return
        held = np.concatenate(pieces) if len(pieces) > 1 else pieces[0]
        samples = np.nan_to_num(resample(held[: end - first], audio.rate_hz, RATE_HZ), posinf=0, neginf=0)
        yield audio.start_s + first / audio.rate_hz, samples, (start_s, start_s + EPOCH_S)
        start_s += EPOCH_S


def _background(power: FloatArray) -> FloatArray:
    floor = np.sort(power, axis=0)[len(power) // 10]
    # Neither digital silence nor an empty band may make a faint sound stand out.
    return np.maximum(floor, max(1e-4 * floor.max(), 1e-8 * power.max(), 1e-30))


def find_peaks(samples: FloatArray, start_s: float = 0.0) -> list[Peak]:
    """The peaks in up to a minute of sound. Only ratios count, so the gain does not matter."""
    if len(samples) < _BRIEFEST_S * RATE_HZ:
        return []
    power = power_spectrum(cut_windows(samples, RATE_HZ, _FRAME_S)[1], RATE_HZ)[1] @ mel_bands(_FRAME, 8)
    power = moving_average(power, 3).clip(min=0)
    floor = _background(power)
    ratio = moving_average((power / floor).mean(axis=1), 3)
    amplitude = np.sqrt(np.maximum(power - 2 * floor, 0)).sum(axis=1)
    loudness = moving_average(amplitude, 5)
    around = cut_windows(np.pad(loudness, _REACH), 1, 2 * _REACH + 1, 1)[1]
    needed = 10 ** (np.interp(len(samples) / RATE_HZ, (1, 3), _STANDS_OUT_DB) / 10)
    peaks = []
    for frame in np.flatnonzero((around.argmax(axis=1) == _REACH) & (ratio > needed) & (loudness > 0)).tolist():
        near = np.arange(max(frame - 3 * _REACH, 0), min(frame + 3 * _REACH + 1, len(power)))
        if (power[max(frame - 1, 0) : frame + 2] / _background(power[near])).mean() <= needed:
            continue  # the background itself has swollen, as when a fan turns or a motor starts
        loud = near[((amplitude[near] > loudness[frame] / 10) & (ratio[near] > 2)) | (near == frame)]
        stretch = np.cumsum(np.diff(loud, prepend=loud[0]) > _LONGEST_DIP)
        own = loud[stretch == stretch[loud == frame]]
        time_s, begin_s, end_s = start_s + _FRAME_S * np.array([frame + 0.5, own[0], own[-1] + 1])
        peaks.append(Peak(time_s, begin_s, end_s, loudness[frame]))
    return peaks


def cut_around(samples: FloatArray, times_s: FloatArray) -> FloatArray:
    """A window centred on each time, or as nearly as the sound allows. A short sound fades into silence."""
    if len(samples) < LENGTH:
        fade = np.minimum(np.bartlett(len(samples)) * len(samples) / (0.02 * RATE_HZ), 1)
        spare = LENGTH - len(samples)
        samples = np.pad((samples - samples.mean()) * fade, (spare // 2, spare - spare // 2))
    firsts = np.clip(np.round(times_s * RATE_HZ).astype(int) - LENGTH // 2, 0, len(samples) - LENGTH)
    return cut_windows(samples, 1, LENGTH, 1)[1][firsts]
