"""Controls for the bed-vibration paper: a bed that behaves as the paper says that beds do.

A method that misses here is wrongly implemented, or cannot work on its own premises. A pass says nothing of real
beds, whose ringing (see ``bed``) is left out. Assumptions, by the paper's section, with levels as multiples of the
supine heartbeat's RMS:

- III-A, IV: 100 Hz, an offset, white noise of 0.15-0.8 (the range of ``Bed.draw``) and a motor of 0.3 above 8 Hz.
- III-C: the bed moves at the heart rate itself, which has half of a beat's power, and at the breathing rate, at
  0.5-2. Neither rate is constant (I): both wander by 2%, and breathing moves the pulse by 2% and its strength by 10%.
- III-D: the other half of a beat is its seven stages, as they are at the chest. Posture sets the beat's strength and
  the height and delay of its late stages, by the factors of ``bed``. People differ by 5% in strength and height and
  by 1% in delay, and single beats by 5% in strength.
- III-B, V-A.1: an empty bed is noise alone. A sitter's beats are faint (0.5) and their peaks vary: by 40% in height,
  and by 8% of a cycle in time.
- V-A: 16 people on one bed, with the protocol's counts and lengths. A movement shakes the bed at 10-60.

Pulses cover 48-140 a minute where rates are scored (III-C), and 55-90, for adults at rest, elsewhere. Free breathing
covers 12-25 (III-A). The pass marks are declared with the claims.
"""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
import pandas as pd

from sleeplib.core import POSTURES, FloatArray, Recording, Signal
from sleeplib.simulate.bed import (
    POSTURE_EFFECTS,
    RATE_HZ,
    STAGE_DELAYS_S,
    STAGE_PUSHES,
    BedSpan,
    burst,
    script_events,
    wander,
)
from sleeplib.simulate.bed_studies import PACED_BPM, shuffled
from sleeplib.study import LabelledRecording, Study

_OPENING = 2  # the aortic opening, among the stages
_STAGE_WIDTH_S = 0.022


def _beat(cycle_s: float, late_height: float, late_delay: float) -> Callable[[FloatArray], FloatArray]:
    """A beat of unit RMS, as a function of the share of its cycle since the aortic opening, from -0.3 to 0.7."""
    late = np.arange(len(STAGE_PUSHES)) >= 4
    # Systole shortens with the root of the cycle.
    delays_s = (STAGE_DELAYS_S * np.where(late, late_delay, 1) - STAGE_DELAYS_S[_OPENING]) * np.sqrt(cycle_s)
    shares = np.linspace(-0.3, 0.7, 400, endpoint=False)
    lags_s = ((shares[:, None] - delays_s / cycle_s + 0.5) % 1 - 0.5) * cycle_s
    stages = np.exp(-((lags_s / _STAGE_WIDTH_S) ** 2) / 2) @ (STAGE_PUSHES * np.where(late, late_height, 1))
    shape = (stages - stages.mean()) / stages.std() + np.sqrt(2) * np.sin(2 * np.pi * shares)
    return lambda share: np.interp(share, shares, shape / shape.std())


def _follow(script: Sequence[BedSpan], heart_bpm: float, rng: np.random.Generator, person: str) -> LabelledRecording:
    lengths_s = np.array([span.duration_s for span in script])
    starts_s = np.cumsum(lengths_s) - lengths_s.astype(float)
    state = pd.DataFrame(script).loc[np.repeat(np.arange(len(script)), lengths_s)].reset_index(drop=True)
    seconds, times_s = np.arange(len(state), dtype=float), np.arange(round(len(state) * RATE_HZ)) / RATE_HZ
    second = times_s.astype(int)
    moving = seconds - np.repeat(starts_s, lengths_s) < state["moving_s"].to_numpy()
    lying, sitting = (state["occupancy"].to_numpy() == name for name in ("on_bed", "sitting"))

    free_bpm, paced_bpm = rng.uniform(12, 25) * (1 + 0.02 * wander(rng, seconds, 20.0)), state["paced_bpm"]
    breathing_bpm = np.where(paced_bpm.isna(), free_bpm, paced_bpm.to_numpy(float))
    breath = np.sin(2 * np.pi * np.cumsum(breathing_bpm[second]) / (60 * RATE_HZ))
    pulse_bpm = heart_bpm * (1 + 0.02 * wander(rng, times_s, 20.0)) * (1 + 0.02 * breath)
    cycles = rng.uniform() + np.cumsum(pulse_bpm) / (60 * RATE_HZ)
    beat = cycles.astype(int)
    count, seated = beat[-1] + 1, sitting[second]
    shares = (cycles + seated * rng.normal(0, 0.08, count)[beat]) % 1 - 0.3
    strengths = (1 + 0.1 * breath) * rng.lognormal(0, 0.05, count)[beat]
    strengths *= lying[second] + seated * 0.5 * rng.lognormal(0, 0.4, count)[beat]

    values = 500 + rng.uniform(0.15, 0.8) * rng.standard_normal(len(times_s))
    values += 0.3 * np.sqrt(2) * np.sin(2 * np.pi * rng.uniform(9, 30) * times_s)
    values += rng.uniform(0.5, 2) * np.sqrt(2) * breath * lying[second]
    own = rng.lognormal(0, [0.05, 0.05, 0.01])
    for posture, (strength, _, late_height, late_delay) in POSTURE_EFFECTS.items():
        held = (state["posture"] == posture).to_numpy()[second]
        shape = _beat(60 / heart_bpm, late_height * own[1], late_delay * own[2])
        values[held] += strength * own[0] * strengths[held] * shape(shares[held])
    for start_s, span in zip(starts_s, script, strict=True):
        if span.moving_s:
            shaking = burst(rng, span.moving_s, rng.uniform(10, 60))
            values[round(start_s * RATE_HZ) :][: len(shaking)] += shaking

    labels = state[["occupancy", "activity"]].assign(
        start_s=seconds,
        duration_s=1.0,
        heart_rate=np.where(lying, pulse_bpm.reshape(len(state), -1).mean(axis=1), np.nan),
        respiratory_rate=np.where(lying, breathing_bpm, np.nan),
        posture=state["posture"].where(lying & ~moving),
    )
    recording = Recording({"vibration": Signal.whole(values, RATE_HZ)}, placement="bed", format="simulated")
    return LabelledRecording(person, person, recording, labels, script_events(script, starts_s))


def _rates(_: np.random.Generator) -> list[BedSpan]:
    return [BedSpan(300, activity="heart"), BedSpan(300, paced_bpm=PACED_BPM, activity="paced")]


def _status(rng: np.random.Generator, stay_s: int = 5) -> list[BedSpan]:
    return [BedSpan(stay_s, state, moving_s=1) for state in shuffled(rng, ("on_bed", "off_bed", "sitting"), 12)]


def _posture(rng: np.random.Generator) -> list[BedSpan]:
    return [BedSpan(6, posture=name, moving_s=1) for name in shuffled(rng, POSTURES, 12)]


def _events(rng: np.random.Generator) -> list[BedSpan]:
    """An empty bed, an entry, the protocol's two minutes of movements between two rests, and an exit."""
    empty_s, first_s, last_s, after_s = (int(length_s) for length_s in rng.integers(120, 180, 4))
    moves = [BedSpan(15, moving_s=int(rng.integers(1, 5))) for _ in range(8)]
    stay = [BedSpan(first_s, moving_s=4), *moves, BedSpan(last_s)]
    return [BedSpan(empty_s, "off_bed"), *stay, BedSpan(after_s, "off_bed", moving_s=4)]


_SCRIPTS: dict[str, Callable[[np.random.Generator], list[BedSpan]]] = {
    "rates": _rates,
    "status": _status,
    "posture": _posture,
    "events": _events,
    "long stays": partial(_status, stay_s=32),
}


def _person(part: str, number: int, heart_bpm: float, seed: int) -> LabelledRecording:
    rng = np.random.default_rng([seed, number, list(_SCRIPTS).index(part)])
    return _follow(_SCRIPTS[part](rng), heart_bpm, rng, f"person-{number + 1:02d}")


def bed_control_study(part: str, people: int = 16, *, seed: int = 0) -> Study:
    """One part of the paper's protocol: ``rates``, ``status``, ``posture`` or ``events``.

    ``long stays`` is no control: it is ``status`` with 32 s in place of 5, to show what a longer window would give.
    """
    pulses_bpm = np.linspace(*((48, 140) if part == "rates" else (55, 90)), people)
    loaders = tuple(partial(_person, part, number, bpm, seed) for number, bpm in enumerate(pulses_bpm))
    return Study(f"simulated bed control, {part}", "simulated", loaders)
