"""The bed-vibration paper's two experiments, simulated: a 20-minute protocol on one bed, and nights on many."""

from dataclasses import replace
from functools import partial

import numpy as np

from sleeplib.core import POSTURES
from sleeplib.simulate.bed import Bed, BedSensor, BedSpan, simulate_bed
from sleeplib.study import LabelledRecording, Study

PACED_BPM = 20.0


def shuffled(rng: np.random.Generator, names: tuple[str, ...], rounds: int) -> list[str]:
    """Each name ``rounds`` times, and none twice in a row."""
    order: list[str] = []
    while len(order) < rounds * len(names):
        more = [str(name) for name in rng.permutation(names)]
        if not order or more[0] != order[-1]:
            order += more
    return order


def _protocol(number: int, seed: int) -> LabelledRecording:
    rng = np.random.default_rng([seed, number, 1])
    states = shuffled(rng, ("on_bed", "off_bed", "sitting"), 12)
    script = [BedSpan(5, state, moving_s=1, activity="status") for state in states]
    script += [BedSpan(300, moving_s=2, activity="heart"), BedSpan(300, paced_bpm=PACED_BPM, activity="paced")]
    script += [BedSpan(15, moving_s=int(rng.integers(1, 5)), activity="movement") for _ in range(8)]
    script += [BedSpan(6, posture=name, moving_s=1, activity="posture") for name in shuffled(rng, POSTURES, 12)]
    # One bed for all, but each body loads it differently.
    bed = replace(Bed(), ring_hz=Bed.ring_hz * rng.lognormal(0, 0.08), gain=rng.lognormal(0, 0.2), offset=500.0)
    return simulate_bed(script, bed, seed=int(rng.integers(2**31)), person=f"person-{number + 1:02d}")


def bed_protocol_study(people: int = 16, *, seed: int = 0) -> Study:
    """Each person's ``activity`` runs through ``status``, ``heart``, ``paced``, ``movement`` and ``posture``.

    As in the paper: 36 changes of bed status 5 s apart, five minutes at rest, five at 20 breaths a minute, two of
    movements, and 48 changes of posture in about five.
    """
    loaders = tuple(partial(_protocol, number, seed) for number in range(people))
    return Study("simulated bed protocol", "simulated", loaders)


def _stay(rng: np.random.Generator, duration_s: int) -> list[BedSpan]:
    spans = [BedSpan(min(duration_s, int(rng.integers(120, 900))), moving_s=int(rng.integers(4, 9)))]
    while (left_s := duration_s - sum(span.duration_s for span in spans)) > 0:
        turns = rng.uniform() < 0.5
        posture = str(rng.choice(POSTURES, p=[0.35, 0.1, 0.25, 0.3])) if turns else spans[-1].posture
        length_s = min(left_s, 30 + int(rng.exponential(450)))
        moving_s = min(length_s, int(rng.integers(4, 12) if turns else rng.integers(1, 4)))
        spans.append(BedSpan(length_s, posture=posture, moving_s=moving_s, footsteps=rng.uniform() < 0.1))
    return spans


def _night(number: int, hours: float, sensor: BedSensor, seed: int) -> LabelledRecording:
    rng = np.random.default_rng([seed, number, 2])
    bed = Bed.draw(rng, sensor)
    before, away, after = (
        BedSpan(int(rng.integers(90, 240)), "off_bed", moving_s=moving_s, footsteps=True) for moving_s in (0, 5, 5)
    )
    in_bed_s = max(120, round(3600 * hours) - before.duration_s - away.duration_s - after.duration_s)
    first_s = int(in_bed_s * rng.uniform(0.3, 0.7))
    script = [before, *_stay(rng, first_s), away, *_stay(rng, in_bed_s - first_s), after]
    return simulate_bed(script, bed, seed=int(rng.integers(2**31)), person=f"bed-{number + 1:02d}")


def bed_night_study(beds: int = 10, *, hours: float = 1.0, sensor: BedSensor = "geophone", seed: int = 0) -> Study:
    """A person a bed, each different: an empty bed with footsteps, sleep with turns, one absence, and rising."""
    loaders = tuple(partial(_night, number, hours, sensor, seed) for number in range(beds))
    return Study(f"simulated {sensor} nights", "simulated", loaders)
