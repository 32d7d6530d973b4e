"""What would pass for a calm sleeper and is not: an axis that is stuck, and a sensor that a vehicle shakes."""

import numpy as np

from sleeplib.core import EPOCH_S, GRAVITY_MS2, BoolArray, FloatArray, Signal
from sleeplib.dsp import cut_windows, find_runs, moving_average
from sleeplib.dsp.stored import chunks
from sleeplib.estimators.movement import Movement
from sleeplib.night.chunks import split_runs
from sleeplib.night.epochs import Period

_BRIEFEST_STUCK_S = 300
_FEWEST_CHANGES = 10
_WIDE_TURN_MS2 = 0.5 * GRAVITY_MS2
_ROAD_BAND_HZ = (1.0, 2.4)  # where a suspension sways: above breathing, and below most of what a heartbeat shakes
_ROAD_WINDOW_S = 5.0
_ON_EVERY_AXIS_MS2 = 0.03
_ALONG_GRAVITY_MS2 = 0.12  # above the flicker of a sensor with 31 mg steps
_ABOVE_NOISE = 3.0
_LEAST_SHAKING_G = 0.007
_RIDE_EPOCHS = 11
_BATCH = 512


def _is_stuck(values: FloatArray, axis: int, noisy: bool, has_gravity: bool) -> bool:
    """A coarse sensor's axis may rest on one step for an hour, so there must be a reason why it should have moved."""
    others = np.delete(values, axis, axis=1)
    size_g = np.median(np.linalg.norm(values, axis=1)) / GRAVITY_MS2
    if abs(values[0, axis]) > 1.5 * GRAVITY_MS2 or (has_gravity and size_g < 0.6):
        return True
    changes = (np.diff(others, axis=0) != 0).sum(axis=0).min()
    turned = changes >= _FEWEST_CHANGES and np.ptp(others, axis=0).max() > _WIDE_TURN_MS2
    return bool(turned or (noisy and changes > 0.9 * len(values)))


def find_stuck(signal: Signal, has_gravity: bool) -> list[tuple[str, Period]]:
    """Each axis that repeats one value for five minutes or more while it should not, and when."""
    stride, found = max(1, round(signal.rate_hz)), []
    for block in signal.blocks:
        seconds = np.asarray(block.values[::stride])
        same = seconds[1:] == seconds[:-1]
        for axis, name in enumerate("xyz"):
            firsts, ends = find_runs(same[:, axis])
            long = (ends - firsts) * stride >= _BRIEFEST_STUCK_S * signal.rate_hz
            for first, end in zip(firsts[long].tolist(), ends[long].tolist(), strict=True):
                noisy = np.delete(same, axis, axis=1).mean() < 0.1
                held = block.values[first * stride : end * stride]
                flat = all((held[rows, axis] == seconds[first, axis]).all() for rows in chunks(len(held)))
                if flat and _is_stuck(seconds[first : end + 1], axis, bool(noisy), has_gravity):
                    start_s, end_s = (block.start_s + row * stride / signal.rate_hz for row in (first, end + 1))
                    found.append((name, (start_s, end_s)))
    # An axis that merely rests while another is stuck looks as wrong, but for less long.
    kept: list[tuple[str, Period]] = []
    for name, (start_s, end_s) in sorted(found, key=lambda fault: fault[1][0] - fault[1][1]):
        if not any(first_s < end_s and start_s < last_s for _, (first_s, last_s) in kept):
            kept.append((name, (start_s, end_s)))
    return kept


def _sways(epochs: FloatArray, rate_hz: float, coarse: bool) -> BoolArray:
    """For ``(epochs, axes, samples)``. A resting body only tilts; a vehicle throws it up and down, and every way."""
    length = round(_ROAD_WINDOW_S * rate_hz)
    up = epochs.mean(axis=-1)
    up /= np.maximum(np.linalg.norm(up, axis=1, keepdims=True), GRAVITY_MS2 / 2)
    lines = np.concatenate([epochs, up[:, None] @ epochs], axis=1)
    pieces = lines[..., : lines.shape[-1] // length * length].reshape(*lines.shape[:2], -1, length)
    taper, hz = np.hanning(length), np.fft.rfftfreq(length, 1 / rate_hz)
    spectra = np.abs(np.fft.rfft((pieces - pieces.mean(axis=-1, keepdims=True)) * taper)) ** 2
    spectra *= 2 / (length * np.square(taper).sum())
    band = (hz >= _ROAD_BAND_HZ[0]) & (hz <= _ROAD_BAND_HZ[1])
    power = np.median(spectra[..., band].sum(axis=-1), axis=-1)  # a movement fills few of the pieces
    above = (hz >= _ROAD_BAND_HZ[0]) & (hz <= 0.35 * rate_hz)
    noise = band.sum() * np.quantile(spectra[..., above].mean(axis=2), 0.25, axis=-1)
    every_way = (power[:, :3] > np.maximum(_ON_EVERY_AXIS_MS2**2, _ABOVE_NOISE * noise[:, :3])).all(axis=1)
    return (every_way & (not coarse)) | (power[:, 3] > _ALONG_GRAVITY_MS2**2)


def find_shaken(signal: Signal, movement: Movement, *, coarse: bool = False) -> BoolArray:
    """The epochs of stretches of five minutes in which the sensor is mostly still, but for a vehicle's swaying."""
    sways = np.zeros(len(movement.known), dtype=bool)
    if signal.rate_hz < 2 * _ROAD_BAND_HZ[1] or not len(sways):
        return sways
    calm = movement.moving_s < EPOCH_S / 2
    suspect = calm & ((movement.power_g2 > _LEAST_SHAKING_G**2).mean(axis=1) > 0.8)
    for run in split_runs(signal).blocks:
        first, epochs = round(run.start_s / EPOCH_S), cut_windows(run.values, signal.rate_hz)[1]
        rows = np.flatnonzero(suspect[first : first + len(epochs)])
        for batch in (rows[at : at + _BATCH] for at in range(0, len(rows), _BATCH)):
            sways[first + batch] = _sways(epochs[batch], signal.rate_hz, coarse)
    riding = moving_average(sways.astype(float), _RIDE_EPOCHS) > 0.6
    return movement.known & (riding | (sways & (moving_average(riding.astype(float), _RIDE_EPOCHS) > 0.01)))
