"""Controls for SleepGuard's wrist methods: an arm that behaves as Chang et al. 2018 assume, and no worse.

The assumptions, levels and pass marks were fixed before the first run; docs/sleepguard.md lists them. The watch is on
the left wrist and is read every 30 ms (section 3.3). Room axes point east, north and up, and the head points north
(Fig. 8).
"""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.spatial.transform import Rotation

from sleeplib.core import GRAVITY_MS2, POSTURES, FloatArray, Recording, Signal
from sleeplib.study import LabelledRecording, Study, event_table

RATE_HZ = 100 / 3
_NOISE_MS2, _NOISE_RAD_S, _NOISE_RAD = 0.02, 0.005, 0.03
_HABIT_DEG, _VISIT_DEG = 5.0, 3.0  # SD about each axis, between people and between visits to a place
_TURN_S = (2.5, 3.5)  # section 2.2.2
# Section 2.1.1's twelve places: the forearm's direction from east, its slope and its twist from face up, in degrees.
# The paper gives no angles. Postures differ clearly in tilt, but for the hand by the head in supine and prone.
_PLACES = {
    "supine": {"elsewhere": (-90, 0, 0), "abdomen": (190, 20, 15), "chest": (140, 35, -15), "head": (130, 10, 180)},
    "left": {"head": (60, 10, 135), "chest": (120, 55, 100), "abdomen": (-60, 0, 80)},
    "right": {"head": (120, -30, -25), "chest": (170, -50, -90), "abdomen": (-110, -5, -70)},
    "prone": {"head": (40, 10, 180), "elsewhere": (110, 0, -130)},
}
# Section 2.2: breathing lifts the hand straight up, and the abdomen in REM moves as little as the chest outside it.
_BREATH_MS2 = {"abdomen": 0.03, "chest": 0.02}  # RMS
_REM_DEPTH = 2 / 3
_DEPTH_SD = 0.05  # of its logarithm, between people and again between visits
_BREATH_HZ = (0.2, 0.47)
# Section 2.2.2: the range of the duration in s, the number of swings, and the range of the amplitude in m/s².
# They are sized to the paper's thresholds: each passes equation 5's, and only a tremble changes by over 1.5 a sample.
# So naming them shows that the classes are coded as printed, and not that real movements fall into them.
_BURSTS = {
    "hand_movement": ((0.9, 1.1), 2, (1.5, 2.0)),
    "arm_raise": ((1.6, 1.9), 2, (1.5, 2.0)),
    "tremble": ((0.9, 1.1), 5, (3.0, 5.0)),
    "movement": (_TURN_S, 3, (1.5, 3.0)),
}
_DARK_LUX, _LIT_LUX = (1.0, 4.0), (30.0, 300.0)  # section 2.4 gives the first


class _Visit(NamedTuple):
    duration_s: float
    posture: str
    hand: str
    stage: str = "light"
    moves: bool = True


def _orient(angles_deg: FloatArray) -> Rotation:
    direction, slope, twist = angles_deg
    return Rotation.from_euler("ZYX", [direction, -slope, twist], degrees=True)


def _sense(axes: Rotation) -> FloatArray:
    """For each orientation: gravity on the watch's axes, and the azimuth of its y axis."""
    matrices = axes.as_matrix().reshape(-1, 3, 3)
    return np.column_stack([GRAVITY_MS2 * matrices[:, 2], np.arctan2(matrices[:, 0, 1], matrices[:, 1, 1])])


def _wear(
    name: str, visits: Sequence[_Visit], rng: np.random.Generator, visit_deg: float = _VISIT_DEG
) -> LabelledRecording:
    """The watch goes smoothly to each place at the start of its visit, and rests there."""
    habits = {
        (posture, hand): rng.normal(angles, _HABIT_DEG)
        for posture in _PLACES
        for hand, angles in _PLACES[posture].items()
    }
    depth, breath_hz = rng.lognormal(0, _DEPTH_SD), rng.uniform(*_BREATH_HZ)
    edges = np.round(np.cumsum([0, *(visit.duration_s for visit in visits)]) * RATE_HZ).astype(int)
    values = np.zeros((edges[-1], 7), np.float32)  # acceleration, heading, rotation
    events, axes = [], Rotation.identity()
    for index, (visit, (first, end)) in enumerate(zip(visits, pairwise(edges), strict=True)):
        before = axes
        if visit.moves:
            axes = _orient(rng.normal(habits[visit.posture, visit.hand], visit_deg))
        values[first:end, :4] = _sense(axes)
        if visit.posture == "supine" and visit.hand in _BREATH_MS2:
            size = _BREATH_MS2[visit.hand] * depth * rng.lognormal(0, _DEPTH_SD)
            size *= np.sqrt(2) * (_REM_DEPTH if visit.stage == "rem" else 1)
            lift = size * np.sin(2 * np.pi * breath_hz * np.arange(first, end) / RATE_HZ)
            values[first:end, :3] *= 1 + lift[:, None] / GRAVITY_MS2
        if index and visit.moves:
            count, turn = round(rng.uniform(*_TURN_S) * RATE_HZ), (before.inv() * axes).as_rotvec()
            part = (np.arange(count)[:, None] + 0.5) / count
            values[first : first + count, :4] = _sense(before * Rotation.from_rotvec(turn * part**2 * (3 - 2 * part)))
            values[first : first + count, 4:] = turn * 6 * part * (1 - part) * RATE_HZ / count
            was = visits[index - 1].posture
            kind = ("movement", "") if was == visit.posture else ("rollover", f"{was} to {visit.posture}")
            events.append((first / RATE_HZ, count / RATE_HZ, *kind))
    noise = np.repeat([_NOISE_MS2, _NOISE_RAD, _NOISE_RAD_S], [3, 1, 3]).astype(np.float32)
    values += noise * rng.standard_normal(values.shape, np.float32)
    sensors = {"acceleration": values[:, :3], "heading": values[:, 3], "gyroscope": values[:, 4:]}
    signals = {sensor: Signal.whole(np.ascontiguousarray(each), RATE_HZ) for sensor, each in sensors.items()}
    labels = pd.DataFrame(visits).drop(columns="moves")
    labels = labels.assign(start_s=edges[:-1] / RATE_HZ, duration_s=np.diff(edges) / RATE_HZ)
    return LabelledRecording(name, name, Recording(signals, format="simulated"), labels, event_table(events))


def _change_places(name: str, rng: np.random.Generator) -> LabelledRecording:
    visits = []
    for posture in np.concatenate([rng.permutation(POSTURES) for _ in range(4)]).tolist():
        hands = rng.permutation(list(_PLACES[posture])).tolist()
        if posture == "supine":  # section 2.1.2: the hand sets out from beside the body
            hands = [place for hand in hands if hand != "elsewhere" for place in ("elsewhere", hand)]
        visits += [_Visit(rng.uniform(90, 150), posture, hand) for hand in hands]
    return _wear(name, visits, rng)


def _breathe(name: str, rng: np.random.Generator) -> LabelledRecording:
    stages = ("light", "light", "deep", "rem") * 2
    visits = [_Visit(180, "supine", hand, stage) for hand in _BREATH_MS2 for stage in stages]
    return _wear(name, [visits[index] for index in rng.permutation(len(visits))], rng, visit_deg=15)


def _fidget(name: str, rng: np.random.Generator) -> LabelledRecording:
    kinds, posture = rng.permutation(list(_BURSTS) * 15).tolist(), str(rng.choice(POSTURES))
    item = _wear(name, [_Visit(10 * len(kinds) + 10, posture, str(rng.choice(list(_PLACES[posture]))))], rng)
    values, events = item.recording.signals["acceleration"].blocks[0].values, []
    up = values.mean(axis=0) / GRAVITY_MS2
    for index, kind in enumerate(kinds):
        lengths_s, swings, sizes_ms2 = _BURSTS[kind]
        first, count = round((10 * index + rng.uniform(5, 7)) * RATE_HZ), round(rng.uniform(*lengths_s) * RATE_HZ)
        direction = up + rng.normal(0, 0.2, 3)
        wave = rng.uniform(*sizes_ms2) * np.sin(2 * np.pi * swings * (np.arange(count) + 0.5) / count)
        values[first : first + count] += np.outer(wave, direction / np.linalg.norm(direction))
        events.append((first / RATE_HZ, count / RATE_HZ, kind, ""))
    return LabelledRecording(name, name, item.recording, item.labels, event_table(events))


def _hide_light(name: str, rng: np.random.Generator) -> LabelledRecording:
    """The lamp is switched while the wrist lies still, and a flip hides the sensor (section 2.4)."""
    lamps = (True, True, True, False, False, False) * 3
    hands = ("elsewhere", "head", "elsewhere") * 6
    visits = [
        _Visit(rng.uniform(120, 600 if hand == "head" else 300), "supine", hand, moves=index % 3 > 0 or index == 0)
        for index, hand in enumerate(hands)
    ]
    item, lit_lux = _wear(name, visits, rng), rng.uniform(*_LIT_LUX)
    labels = item.labels.assign(illumination=np.where(lamps, "strong", "weak"))
    changes_s = labels["start_s"].to_numpy() + [np.mean(_TURN_S) / 2 * visit.moves for visit in visits]
    current = np.searchsorted(changes_s[1:], np.arange(int(item.recording.duration_s)))
    sees_lamp = (np.array(lamps) & (np.array(hands) != "head"))[current]
    lux = np.where(sees_lamp, lit_lux * rng.lognormal(0, 0.05, len(current)), rng.uniform(*_DARK_LUX, len(current)))
    recording = Recording({**item.recording.signals, "light": Signal.whole(lux, 1.0)}, format="simulated")
    return LabelledRecording(name, name, recording, labels, item.events)


def control_study(
    name: str, make: Callable[[str, np.random.Generator], LabelledRecording], people: int, seed: int
) -> Study:
    """A recording of each person, which is the same on every pass."""

    def load(number: int) -> LabelledRecording:
        return make(f"p{number + 1:02}", np.random.default_rng([seed, number]))

    return Study(name, "simulated", tuple(partial(load, number) for number in range(people)))


def arm_control(people: int = 15, *, seed: int = 0) -> Study:
    """For posture, hand position and rollovers: four rounds of every place, 90 to 150 s in each."""
    return control_study("the paper's arm", _change_places, people, seed)


def breathing_control(people: int = 15, *, seed: int = 0) -> Study:
    """For REM from amplitude: 48 minutes on the chest and abdomen, a quarter in REM, the hand's tilt varying by 15°."""
    return control_study("the paper's breathing", _breathe, people, seed)


def micro_movement_control(people: int = 15, *, seed: int = 0) -> Study:
    """Fifteen of each micro-movement and of large movements, about 10 s apart."""
    return control_study("the paper's micro-movements", _fidget, people, seed)


def light_control(people: int = 15, *, seed: int = 0) -> Study:
    """Three lit and three dark spells, with the watch face down for 2 to 10 minutes in the middle of each."""
    return control_study("the paper's bedroom light", _hide_light, people, seed)
