"""Simulated people: what stays the same from one night to the next."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sleeplib.core import POSTURES, Side
from sleeplib.errors import InputError

_LEAST = {"respiratory_rate": 2, "heart_rate": 20, "breath_sharpness": 2, "bed_heading_rad": -np.inf}


@dataclass(frozen=True)
class Person:
    """One body and its habits. The defaults are a typical sleep-clinic patient; factors are 1 for that patient."""

    name: str = "sim"
    seed: int = 0  # also fixes where the person likes to put their arm
    wrist: Side = "left"
    respiratory_rate: float = 15.0  # breaths a minute in light sleep
    breath_depth: float = 1.0
    breath_sharpness: float = 2.8  # 2 is nearly a sinusoid; more adds a pause, and harmonics
    irregularity: float = 1.0
    rem_depth: float = 0.8  # of a breath in REM, against light sleep
    apnoeas_per_h: float = 0.0
    heart_rate: float = 60.0
    pulse_ring_hz: float = 6.0
    wakefulness: float = 1.0  # scales the odds of being awake
    restlessness: float = 1.0  # scales the rate of turns and movements
    posture_liking: tuple[float, ...] = (1.0, 1.0, 1.0, 1.0)  # in the order of POSTURES
    snoring: float = 0.1  # the share of supine deep sleep with snores
    coughing: float = 1.0
    talking: float = 1.0
    night_lux: float = 0.5
    bed_heading_rad: float = 0.0  # where the head points, clockwise from north

    def __post_init__(self) -> None:
        if self.wrist not in ("left", "right"):
            raise InputError(f"A watch is worn on the left or the right wrist, not on {self.wrist!r}.")
        if len(self.posture_liking) != len(POSTURES) or min(self.posture_liking) < 0 or not any(self.posture_liking):
            raise InputError(f"posture_liking needs a weight of 0 or more for each of {POSTURES}, not all of them 0.")
        for field, value in vars(self).items():
            least = _LEAST.get(field, 0)
            if isinstance(value, int | float) and not least <= value < np.inf:
                raise InputError(f"A person's {field} cannot be {value}. Give a number of {least} or more.")


def draw_person(seed: int = 0, **traits: Any) -> Person:
    """A healthy adult drawn at random.

    Parameters
    ----------
    seed : int
        Fixes the person.
    **traits
        Fields of ``Person`` to set, such as ``respiratory_rate`` in breaths a minute. The others stay as drawn.

    Returns
    -------
    Person
        For ``simulate_night`` and ``simulate_day``.

    Examples
    --------
    >>> from sleeplib import simulate
    >>> person = simulate.draw_person(1, wrist="right")
    >>> person.wrist, person.heart_rate == simulate.draw_person(1).heart_rate
    ('right', True)
    """
    rng = np.random.default_rng([seed, 1])

    def around(median: float, spread: float) -> float:
        return float(median * rng.lognormal(0, spread))

    person = Person(
        name=f"sim{seed}",
        seed=seed,
        respiratory_rate=float(np.clip(around(15, 0.16), 10, 22)),
        breath_depth=around(1, 0.3),
        breath_sharpness=rng.uniform(2.2, 3.6),
        irregularity=around(1, 0.25),
        rem_depth=rng.uniform(0.65, 1.0),
        apnoeas_per_h=around(1, 0.7),
        heart_rate=float(np.clip(around(60, 0.13), 42, 85)),
        pulse_ring_hz=rng.uniform(4.5, 7.5),
        wakefulness=around(0.4, 0.4),
        restlessness=around(1, 0.45),
        posture_liking=tuple(around(1, spread) for spread in (0.5, 1.2, 0.6, 0.6)),
        snoring=float(rng.beta(0.6, 3)),
        coughing=around(1, 0.8),
        talking=around(1, 0.8),
        night_lux=around(1, 1.6),
        bed_heading_rad=rng.uniform(-np.pi, np.pi),
    )
    return replace(person, **traits)
