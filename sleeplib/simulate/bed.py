"""A body on a mattress over a geophone or a force sensor.

Each heartbeat is a train of seven pushes, which rings two modes of the bed. The ring lies at 3-7 Hz and lasts most
of the cycle, so the heart rate's own frequency is weak. Breathing changes the beats' strength and spacing, and
reaches a geophone directly only faintly, if at all. Levels are multiples of the supine heartbeat's RMS. How much
posture changes a beat, and how much of that is common to all people, is assumed: no recording at hand shows it.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

import numpy as np
import pandas as pd

from sleeplib import dsp
from sleeplib.core import POSTURES, FloatArray, Recording, Signal
from sleeplib.study import LabelledRecording, event_table

BedSensor = Literal["geophone", "force"]

RATE_HZ = 100.0
_BEAT_S = 2.5
# Atrial contraction, mitral closing, aortic opening, peak acceleration, aortic closing, mitral opening, rapid filling.
STAGE_DELAYS_S = np.array([0.05, 0.14, 0.19, 0.25, 0.48, 0.56, 0.65])
STAGE_PUSHES = np.array([0.15, -0.35, 1.0, -0.7, 0.3, -0.2, 0.25])
# posture: strength, ring frequency and the late stages' strength and delay, each against supine
POSTURE_EFFECTS = {
    "supine": (1.0, 1.0, 1.0, 1.0),
    "prone": (1.3, 1.05, 0.6, 0.96),
    "left": (0.8, 0.93, 1.5, 1.05),
    "right": (0.6, 0.95, 0.9, 1.02),
}
_SITTING_STRENGTH = 0.25
_BODY_WEIGHT = 4000.0  # on a force sensor, as in verlinde-fsr-bed


@dataclass(frozen=True)
class BedSpan:
    """Whole seconds of one state, of which the first ``moving_s`` are spent moving."""

    duration_s: int
    occupancy: str = "on_bed"  # or off_bed, or sitting
    posture: str = "supine"
    moving_s: int = 0
    paced_bpm: float | None = None
    footsteps: bool = False
    activity: str = "rest"


@dataclass(frozen=True)
class Bed:
    """A mattress, its sensor and its room."""

    sensor: BedSensor = "geophone"
    ring_hz: float = 4.5
    decay_s: float = 0.25
    noise: float = 0.3
    breathing: float = 0.1
    machine: float = 0.3  # a motor that runs about half of the time
    machine_hz: float = 24.0
    gain: float = 1.0
    offset: float = 0.0

    @classmethod
    def draw(cls, rng: np.random.Generator, sensor: BedSensor = "geophone") -> "Bed":
        """Any bed. The force sensor's noise and breathing span those of ``verlinde-fsr-bed``."""

        def between(low: float, high: float) -> float:
            return float(np.exp(rng.uniform(np.log(low), np.log(high))))

        noise, breathing = ((0.5, 1.5), (1.5, 8.0)) if sensor == "force" else ((0.15, 0.8), (0.01, 0.5))
        ranges = [(3.0, 7.0), (0.15, 0.4), noise, breathing, (0.1, 1.0), (9.0, 30.0), (1.0, 3000.0), (10.0, 2e4)]
        return cls(sensor, *(between(*limits) for limits in ranges))


def wander(rng: np.random.Generator, times_s: FloatArray, scale_s: float) -> FloatArray:
    """A random curve of about unit SD that changes over ``scale_s``."""
    knots_s = np.arange(0, times_s[-1] + 2 * scale_s, scale_s)
    return 1.2 * np.interp(times_s, knots_s, rng.standard_normal(len(knots_s)))


def _beat_shapes(rng: np.random.Generator, bed: Bed) -> dict[str, FloatArray]:
    """One person's beat at the sensor in each posture, the supine one having unit energy a second."""
    times_s = np.arange(0, _BEAT_S, 1 / RATE_HZ)
    own_pushes = STAGE_PUSHES * rng.lognormal(0, 0.25, 7)
    own_delays_s = STAGE_DELAYS_S * rng.normal(1, 0.06)
    late = np.arange(7) >= 4
    shapes = {}
    for posture in POSTURES:
        strength, pitch, late_strength, late_delay = POSTURE_EFFECTS[posture] * rng.lognormal(
            0, [0.15, 0.03, 0.2, 0.02]
        )
        lags = (times_s[:, None] - own_delays_s * np.where(late, late_delay, 1)) / 0.022
        force = np.exp(-(lags**2) / 2) @ (own_pushes * np.where(late, late_strength, 1))
        phase = 2 * np.pi * bed.ring_hz * pitch * times_s
        ring = np.exp(-times_s / bed.decay_s) * np.sin(phase)
        ring += 0.4 * np.exp(-2 * times_s / bed.decay_s) * np.sin(1.9 * phase)
        shape = np.convolve(force, ring)[: len(times_s)]
        shapes[posture] = strength * (np.gradient(shape) if bed.sensor == "geophone" else shape)
    size = np.sqrt(np.sum(shapes["supine"] ** 2) / RATE_HZ)
    return {posture: shape / size for posture, shape in shapes.items()}


def burst(rng: np.random.Generator, duration_s: float, level: float) -> FloatArray:
    count = round(duration_s * RATE_HZ)
    shaking = dsp.band_pass(rng.standard_normal(count), RATE_HZ, 0.7, 12.0)
    return level * shaking / shaking.std() * np.sin(np.linspace(0, np.pi, count)) ** 0.7


def _footsteps(rng: np.random.Generator, duration_s: float) -> FloatArray:
    """Someone walks past for up to ten seconds, at a pace that could be a pulse."""
    times_s = np.arange(round(duration_s * RATE_HZ)) / RATE_HZ
    walk_s = min(duration_s, rng.uniform(4, 10))
    progress = (times_s - rng.uniform(0, duration_s - walk_s)) / walk_s
    since_s = times_s % rng.uniform(0.5, 0.7)
    nearness = np.sin(np.pi * np.clip(progress, 0, 1)) ** 2
    return rng.uniform(2, 8) * nearness * np.exp(-since_s / 0.08) * np.sin(2 * np.pi * rng.uniform(9, 16) * since_s)


def _background(rng: np.random.Generator, times_s: FloatArray, bed: Bed) -> FloatArray:
    """The sensor's own noise, the floor shaking the bed at its resonance, and a motor."""
    floor = dsp.band_pass(rng.standard_normal(len(times_s)), RATE_HZ, 0.75 * bed.ring_hz, 1.3 * bed.ring_hz, order=1)
    noise = bed.noise * (0.85 * rng.standard_normal(len(times_s)) + 0.5 * floor / floor.std())
    running = np.clip(20 * wander(rng, times_s, 600.0), 0, 1)
    return noise + bed.machine * np.sqrt(2) * running * np.sin(2 * np.pi * bed.machine_hz * times_s)


def script_events(script: Sequence[BedSpan], starts_s: FloatArray) -> pd.DataFrame:
    rows: list[tuple[float, float, str, str]] = []
    for start_s, (before, span) in zip(starts_s, pairwise([script[0], *script]), strict=True):
        was_in, is_in = before.occupancy != "off_bed", span.occupancy != "off_bed"
        if was_in != is_in:
            rows.append((start_s, span.moving_s, "bed_entry" if is_in else "bed_exit", ""))
        elif span.moving_s:
            rows.append((start_s, span.moving_s, "movement", ""))
    return event_table(rows)


def simulate_bed(
    script: Sequence[BedSpan],
    bed: Bed | None = None,
    *,
    heart_rate_bpm: float | None = None,
    respiratory_rate_bpm: float | None = None,
    seed: int = 0,
    person: str = "sleeper",
) -> LabelledRecording:
    """One person on a bed with a vibration sensor, at 100 Hz.

    Parameters
    ----------
    script : sequence of BedSpan
        What the person does, in order.
    bed : Bed, optional
        The mattress, sensor and room. Drawn from the seed if not given, as are the rates.
    heart_rate_bpm, respiratory_rate_bpm : float, optional
        Resting rates per minute. Both wander about these values, and the pulse rises after a movement.
    seed : int
        Fixes all that is drawn.
    person : str
        The name of the person and of the recording.

    Returns
    -------
    LabelledRecording
        The signal ``vibration``, the events, and labels by the second: ``heart_rate``, ``respiratory_rate``,
        ``status``, ``occupancy``, ``posture`` and ``activity``.

    Examples
    --------
    >>> from sleeplib import simulate
    >>> bed = simulate.simulate_bed([simulate.BedSpan(30, "off_bed"), simulate.BedSpan(30, moving_s=4)])
    >>> bed.truth("occupancy", [0, 30]).tolist()
    ['off_bed', 'on_bed']
    """
    rng = np.random.default_rng([seed, 6])
    drawn_bed, drawn_heart, drawn_breathing = Bed.draw(rng), rng.uniform(50, 88), rng.uniform(10, 20)
    bed = bed or drawn_bed
    lengths_s = np.array([span.duration_s for span in script])
    starts_s = np.cumsum(lengths_s) - lengths_s.astype(float)
    state = pd.DataFrame(script).loc[np.repeat(np.arange(len(script)), lengths_s)].reset_index(drop=True)
    seconds = np.arange(len(state), dtype=float)
    times_s = np.arange(round(len(state) * RATE_HZ)) / RATE_HZ
    moving = seconds - np.repeat(starts_s, lengths_s) < state["moving_s"].to_numpy()
    lying, sitting = (state["occupancy"].to_numpy() == name for name in ("on_bed", "sitting"))

    free_bpm = (respiratory_rate_bpm or drawn_breathing) * np.exp(
        0.06 * wander(rng, seconds, 240.0) + 0.08 * wander(rng, seconds, 5.0)
    )
    paced_bpm = state["paced_bpm"].to_numpy(float) * (1 + 0.02 * wander(rng, seconds, 3.0))
    breathing_bpm = np.where(np.isnan(paced_bpm), free_bpm, paced_bpm)
    breath_phase = 2 * np.pi * np.cumsum(np.interp(times_s, seconds + 0.5, breathing_bpm)) / (60 * RATE_HZ)
    breath = (np.sin(breath_phase) + 0.25 * np.cos(2 * breath_phase)) * np.exp(0.15 * wander(rng, times_s, 6.0))

    effort = np.tanh(np.convolve(moving, np.exp(-np.arange(90) / 20))[: len(seconds)] / 5)
    slow = 0.05 * wander(rng, seconds, 900.0) + 0.02 * wander(rng, seconds, 40.0) + 0.015 * wander(rng, seconds, 5.0)
    pulse_bpm = (heart_rate_bpm or drawn_heart) * np.exp(slow + 0.12 * effort)
    pulse_hz = np.interp(times_s, seconds + 0.5, pulse_bpm / 60) * (1 + rng.uniform(0.015, 0.06) * breath)
    cycles = np.cumsum(pulse_hz) / RATE_HZ
    beats_s = np.interp(np.arange(rng.uniform(), cycles[-1]), cycles, times_s)
    beats_s = np.clip(beats_s + rng.normal(0, 0.006, len(beats_s)), 0, times_s[-1])

    shapes = _beat_shapes(rng, bed)
    at, second = (beats_s * RATE_HZ).astype(int), beats_s.astype(int)
    strengths = (1 + rng.uniform(0.08, 0.3) * breath[at]) * rng.lognormal(0, 0.08, len(at))
    # A seated body sways, so its beats arrive unevenly as well as faintly.
    strengths *= lying[second] + sitting[second] * _SITTING_STRENGTH * rng.lognormal(0, 0.5, len(at))
    values = np.zeros(len(times_s) + len(shapes["supine"]))
    for index, strength, posture in zip(at, strengths, state["posture"].to_numpy()[second], strict=True):
        values[index : index + len(shapes[posture])] += strength * shapes[posture]
    values = values[: len(times_s)] + _background(rng, times_s, bed)
    values += bed.breathing * np.sqrt(2) * breath * np.interp(times_s, seconds + 0.5, lying)
    if sitting.any():
        sway = burst(rng, len(seconds), 0.5) * np.exp(0.7 * wander(rng, times_s, 0.7))
        values += sway * np.interp(times_s, seconds + 0.5, sitting)
    for start_s, span in zip(starts_s, script, strict=True):
        stretch = values[round(start_s * RATE_HZ) :]
        if span.moving_s:
            stretch[: round(span.moving_s * RATE_HZ)] += burst(rng, span.moving_s, rng.lognormal(np.log(30), 0.7))
        if span.footsteps:
            stretch[: round(span.duration_s * RATE_HZ)] += _footsteps(rng, span.duration_s)
    if bed.sensor == "force":
        # Each movement leaves another share of the weight over the sensor, and the foam creeps.
        load = (lying + 0.3 * sitting) * np.repeat(rng.normal(1, 0.04, len(script)), lengths_s)
        creep = 1 + 0.01 * wander(rng, times_s, 120.0) + 0.0005 * wander(rng, times_s, 8.0)
        values += _BODY_WEIGHT * creep * np.interp(times_s, seconds + 1.0, load)

    beats = np.interp(np.arange(len(seconds) + 1), times_s, cycles)
    labels = pd.DataFrame(
        {
            "start_s": seconds,
            "duration_s": 1.0,
            "heart_rate": np.where(lying, 60 * np.diff(beats), np.nan),
            "respiratory_rate": np.where(lying, breathing_bpm, np.nan),
            "status": np.select([moving, lying, sitting], ["moving", "ok", "no_signal"], "off_bed"),
            "occupancy": state["occupancy"],
            "posture": state["posture"].where(lying & ~moving),
            "activity": state["activity"],
        }
    )
    signal = Signal.whole(bed.gain * values + bed.offset, RATE_HZ)
    recording = Recording({"vibration": signal}, placement="bed", format="simulated")
    events = script_events(script, starts_s)
    return LabelledRecording(person, person, recording, labels, events, groups={"sensor": bed.sensor})
