"""Telling a device that lies on a table, or in the post, from one on a very calm sleeper.

A limb at rest shows breathing, or at least keeps settling by a few mg; a thing lies rigid. So spells without breathing
are chained into stretches across brief handling, and each sign for or against a wearer changes how long a stretch must
last to count as not worn. A mattress or a machine can lend a thing a rhythm, so breathing and a pulse are believed only
beside a body's other signs: it is warm, and it moves now and then. docs/recordings.md lists the numbers.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sleeplib.core import EPOCH_S, BoolArray, FloatArray, Recording, Signal
from sleeplib.dsp import find_runs
from sleeplib.estimators.movement import Movement
from sleeplib.estimators.sleep_periods import Span

_EPOCHS_PER_MIN = round(60 / EPOCH_S)
_COARSE_STEP_MS2 = 0.1  # breathing moves a wrist by a tenth of this
_FINE_NOISE_G = (1e-4, 0.015)  # with less the sensor rests on one step, and more drowns breathing
_FLAT_COSINE = np.cos(np.radians(6))
_MOST_BREATHING_SHARE = 0.02
_BRIEFEST_BREATHING = 3 * _EPOCHS_PER_MIN
_BRIEFEST_SPELL = 2 * _EPOCHS_PER_MIN
_LONGEST_HANDLING = 4 * _EPOCHS_PER_MIN
_SETTLING_EPOCHS = 10 * _EPOCHS_PER_MIN
_SETTLING_G = 0.003
_KNOCK_G = 0.015  # the most that a knock turns the device: under 1°
_SKIN_C, _ROOM_C, _COOLING_C = 31.0, 25.0, 3.0
_OFF_SKIN_FALL_C = 5.0
_TILT_G = 0.25  # the most that a sleeper tilts a thing on the mattress: about 15°
_TWITCH_S = 3
_RHYTHM_SHARE = 0.25
# The minutes in one pose that make it a thing's, without breathing and with it.
_THING_MIN = {"off the skin": (20, 45), "rigid in the cold": (30, 60), "rigid": (30, 180)}
_EVEN_BEATS = 0.15  # the most by which an interval differs from the one before
_NEEDED_MIN = {"rigid": 30.0, "rigid and blind": 120.0, "settling": 150.0}
_NEEDED_RANGE_MIN = (4.0, 240.0)


@dataclass(frozen=True, eq=False)
class Signs:
    """What could show a wearer, for each epoch of the movement. NaN is for what the device does not measure."""

    movement: Movement
    breathing: BoolArray
    pulse: BoolArray  # felt by the accelerometer
    idle: BoolArray
    temperature_c: FloatArray
    even_beats: FloatArray  # the share of the epoch
    rate_hz: float
    coarse: bool = False
    on_a_limb: bool = True

    @property
    def cold(self) -> BoolArray:
        return self.temperature_c < _ROOM_C


class Unworn(NamedTuple):
    span: Span
    evidence: list[str]


def is_coarse(acceleration: Signal) -> bool:
    """Whether the sensor's steps, as recorded, are too large to show breathing."""
    longest = max((block.values for block in acceleration.blocks), key=len)
    stride = 1 + len(longest) // 100_000
    steps = np.abs(longest[1::stride] - longest[:-1:stride])
    steps = steps[steps > 1e-5]
    return bool(len(steps) and np.quantile(steps, 0.05) > _COARSE_STEP_MS2)


def epoch_temperatures(recording: Recording, count: int) -> FloatArray:
    signal = recording.signals.get("temperature")
    if not (signal and signal.blocks):
        return np.full(count, np.nan)
    stride = max(1, int(signal.rate_hz * EPOCH_S / 4))
    times_s = np.concatenate([b.start_s + np.arange(0, len(b.values), stride) / signal.rate_hz for b in signal.blocks])
    values = np.concatenate([block.values[::stride] for block in signal.blocks])
    middles_s = (np.arange(count) + 0.5) * EPOCH_S
    nearest_s = times_s[np.searchsorted(times_s, middles_s).clip(max=len(times_s) - 1)]
    near = np.abs(nearest_s - middles_s) <= max(2 * EPOCH_S, 1 / signal.rate_hz)
    return np.where(near, np.interp(middles_s, times_s, values), np.nan)


def even_beats(recording: Recording, count: int) -> FloatArray:
    """The share of each epoch that evenly spaced beats fill. An optical sensor reports beats on a table too: uneven."""
    if recording.beats_s is None or len(recording.beats_s) < 3:
        return np.full(count, np.nan)
    intervals_s = np.diff(recording.beats_s)
    even = (np.abs(np.diff(intervals_s)) < _EVEN_BEATS * intervals_s[1:]) & (intervals_s[1:] < 2.5)
    epochs = (recording.beats_s[2:] // EPOCH_S).astype(int).clip(0)
    return np.bincount(epochs, intervals_s[1:] * even, count)[:count] / EPOCH_S


def _median(values: FloatArray) -> float:
    known = values[np.isfinite(values)]
    return float(np.median(known)) if len(known) else np.nan


def _settles(directions_g: FloatArray, noise_g: float) -> bool:
    """In a quarter of its ten minutes or more. A sensor's own drift is slower, or over once it has cooled."""
    windows = np.array_split(directions_g[1:-1], max(1, round(len(directions_g) / _SETTLING_EPOCHS)))
    ranges_g = np.array([np.linalg.norm(np.ptp(window, axis=0)) for window in windows])
    return bool((ranges_g > max(_SETTLING_G, 0.4 * noise_g)).mean() >= 0.25)


def _find_off_skin(signs: Signs) -> BoolArray:
    """The epochs as cold as a room, with something to show that this is not just a thermometer that reads low."""
    if not (cold := signs.cold).any():
        return cold
    has_cooled = signs.temperature_c <= np.nanquantile(signs.temperature_c, 0.98) - _OFF_SKIN_FALL_C
    is_breathless = not signs.coarse and signs.breathing[cold].mean() < _RHYTHM_SHARE / 2
    return cold & (has_cooled | is_breathless | (signs.even_beats < 0.5))


def _find_things(signs: Signs, directions_g: FloatArray, noise_g: FloatArray) -> BoolArray:
    """The epochs that are too cold or too rigid for a body's, whatever rhythm or creeping they show."""
    off_skin = _find_off_skin(signs)
    still = np.flatnonzero(signs.movement.moving_s <= _TWITCH_S * off_skin)
    turns_g = np.linalg.norm(np.diff(directions_g[still], axis=0), axis=1)
    moved = (turns_g > np.where(off_skin[still[1:]], _TILT_G, _KNOCK_G)) | (np.diff(still) > _LONGEST_HANDLING)
    things = np.zeros(len(off_skin), dtype=bool)
    things[still] = (off_skin & (signs.even_beats < 0.5))[still]
    for pose in np.split(still, 1 + np.flatnonzero(moved)):
        if len(pose) < _SETTLING_EPOCHS:
            continue
        celsius, breathes = _median(signs.temperature_c[pose]), bool(signs.breathing[pose].mean() > _RHYTHM_SHARE)
        if celsius >= _SKIN_C or _median(signs.even_beats[pose]) > 0.8:
            continue
        if off_skin[pose].mean() > 0.5:
            kind = "off the skin"
        elif _settles(directions_g[pose], float(np.median(noise_g[pose]))) or (breathes and not signs.on_a_limb):
            continue
        else:
            kind = "rigid in the cold" if celsius < _ROOM_C else "rigid"
        things[pose] |= len(pose) >= _THING_MIN[kind][breathes] * _EPOCHS_PER_MIN
    return things


class _Stretch(NamedTuple):
    spells: list[Span]
    rigid: bool
    settling: int  # of the spells
    knocks: int = 0


def _find_stretches(signs: Signs, directions_g: FloatArray, noise_g: FloatArray) -> list[_Stretch]:
    things = _find_things(signs, directions_g, noise_g)
    still, alive = (signs.movement.moving_s == 0) | things, (signs.breathing | signs.pulse) & ~things
    for first, end in zip(*find_runs(alive), strict=True):
        if end - first >= _BRIEFEST_BREATHING:  # a wearer for certain, whatever came before or after
            still[first:end] = False
    stretches: list[_Stretch] = []
    for first, end in np.transpose(find_runs(still)).tolist():
        if end - first < _BRIEFEST_SPELL or alive[first:end].mean() > _MOST_BREATHING_SHARE:
            continue
        settles = _settles(directions_g[first:end], float(np.median(noise_g[first:end])))
        stretch = _Stretch([(first, end)], not settles or things[first:end].mean() > 0.5, settles)
        if stretches and stretch.rigid and stretches[-1].rigid:
            spells, _, settling, knocks = stretches[-1]
            last = spells[-1][1]
            knocked = bool(np.linalg.norm(directions_g[first + 1] - directions_g[last - 2]) < _KNOCK_G)
            # An idling logger hides a limb's settling, so there any real turn may be a sleeper's.
            if first - last <= _LONGEST_HANDLING and (knocked or signs.idle[first:end].mean() < 0.5):
                stretches.pop()
                stretch = _Stretch([*spells, (first, end)], True, settling + settles, knocks + knocked)
        stretches.append(stretch)
    return stretches


def _weigh(signs: Signs, stretch: _Stretch, directions_g: FloatArray, noise_g: FloatArray) -> list[str] | None:
    """What shows that nobody wore the device through a stretch, if that is enough."""
    first, end = stretch.spells[0][0], stretch.spells[-1][1]
    if end - first < _NEEDED_RANGE_MIN[0] * _EPOCHS_PER_MIN:
        return None
    still = np.concatenate([np.arange(*spell) for spell in stretch.spells])
    floor_g, up_g = float(np.median(noise_g[still])), directions_g[still]
    blind = signs.coarse or signs.rate_hz < 2 or not _FINE_NOISE_G[0] < floor_g < _FINE_NOISE_G[1]
    size_g = np.linalg.norm(up_g, axis=1)  # far from 1 without gravity, or with an axis stuck
    flat = ((np.abs(up_g).max(axis=1) > _FLAT_COSINE * size_g) & (np.abs(size_g - 1) < 0.2)).mean() > 0.5
    # White noise averages out within a second; a limb's slow stirring does not.
    slow_g = np.median(np.sqrt(signs.movement.gravity_g[still].var(axis=1).sum(axis=1)))
    stirs = slow_g > 2 * floor_g / np.sqrt(signs.rate_hz)
    later_c, beats = _median(signs.temperature_c[(first + end) // 2 : end]), _median(signs.even_beats[still])
    fall_c = _median(signs.temperature_c[max(0, first - _SETTLING_EPOCHS) : first + 1]) - later_c
    against = {
        "an axis upright, as on a table": (flat, 1 / 3 if stretch.rigid else 1 / 2),
        "knocks that left it lying as it was": (stretch.knocks >= 2 and not blind, 1 / 2),
        "no even pulse": (beats < 0.5, 1 / 2),
        "the temperature of a room": (later_c < _ROOM_C, 1 / 3),
        "a fall in temperature": (fall_c >= _COOLING_C and later_c < _SKIN_C, 1 / 3),
    }
    for_a_wearer = [(beats > 0.8, 8.0), (later_c >= _SKIN_C, 4.0), (stirs and not blind and stretch.rigid, 2.0)]
    needed_min = _NEEDED_MIN["settling" if not stretch.rigid else "rigid and blind" if blind else "rigid"]
    needed_min *= math.prod(factor for holds, factor in (*against.values(), *for_a_wearer) if holds)
    is_everything = stretch.rigid and end - first >= 0.9 * signs.movement.known.sum() and (flat or not blind)
    if is_everything and not any(holds for holds, _ in for_a_wearer):
        needed_min = 0
    if end - first < np.clip(needed_min, *_NEEDED_RANGE_MIN) * _EPOCHS_PER_MIN:
        return None
    has_rhythm = (signs.breathing | signs.pulse)[still].mean() > _MOST_BREATHING_SHARE
    seen = {
        "a rhythm that a mattress or a machine could lend it": has_rhythm,
        "no breathing": not blind and not has_rhythm,
        "nothing but the sensor's own noise": not (blind or stirs or has_rhythm),
        "none of a limb's settling": stretch.settling == 0 and signs.idle[still].mean() < 0.5,
        "no movement": len(stretch.spells) == 1,
        "only brief handling": len(stretch.spells) > 1,
    }
    return [sign for sign, holds in seen.items() if holds] + [sign for sign, (holds, _) in against.items() if holds]


def find_unworn(signs: Signs) -> list[Unworn]:
    """The stretches in which nobody wore the device, each with what shows it."""
    directions_g = signs.movement.gravity_g.mean(axis=1)
    noise_g = np.sqrt(np.sort(signs.movement.power_g2, axis=1)[:, round(EPOCH_S) // 2])
    return [
        Unworn((stretch.spells[0][0], stretch.spells[-1][1]), evidence)
        for stretch in _find_stretches(signs, directions_g, noise_g)
        if (evidence := _weigh(signs, stretch, directions_g, noise_g))
    ]


def describe_signs(signs: Signs) -> str:
    """What the decision had to go by, as a sentence."""
    blind = signs.coarse or signs.rate_hz < 2 or (len(signs.idle) > 0 and signs.idle.mean() > 0.1)
    at_hand = {
        "movement": True,
        "breathing or a pulse in the acceleration": not blind,
        "the sensor's noise": not blind,
        "temperature": np.isfinite(signs.temperature_c).any(),
        "the device's pulse": np.isfinite(signs.even_beats).any(),
    }
    caveat = " This sensor cannot show breathing, so up to 2½ h off the body can pass for sleep." if blind else ""
    *others, last = (sign for sign, present in at_hand.items() if present)
    return f"Wear was judged from {', '.join(others)}{' and ' if others else ''}{last}.{caveat}"
