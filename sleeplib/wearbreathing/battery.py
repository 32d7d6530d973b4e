"""The battery simulator: the state machine of Fig. 9, with the drains of Table 3 (section 4.3)."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from sleeplib.core import EPOCH_S, BoolArray
from sleeplib.errors import InputError

# Mean and SD in per cent an hour. A transition is taken to cost twice what recording does.
DRAINS = {
    "idle": (1.67, 2.71),
    "record": (5.42, 0.26),
    "filter": (22.52, 1.47),
    "cnn": (22.84, 1.42),
    "transition": (10.84, 0.52),
}
_TRANSITION_S = 2.0
_LONGEST_VISIT_S = 600.0  # a longer stay in one state is cut into visits, each with a drain of its own


@dataclass(frozen=True)
class DutyCycle:
    """Sleep for ``idle_s``, then stay awake until ``awake_s`` have passed or there are ``readings``, if given.

    The default never sleeps. The paper's fixed cycle is ``DutyCycle(480, 120)``, and its adaptive one
    ``DutyCycle(480, readings=3)``. With ``process`` off, the watch only records.
    """

    idle_s: float = 0.0
    awake_s: float = np.inf
    readings: int | None = None
    process: bool = True

    def __post_init__(self) -> None:
        if not (0 <= self.idle_s < np.inf and self.awake_s >= EPOCH_S) or (
            self.readings is not None and self.readings < 1
        ):
            raise InputError(
                f"{self} cannot run. Sleep 0 s or more, wake for 30 s or more, and await 1 reading or more."
            )


CONTINUOUS = DutyCycle()


def _visits(accepted: BoolArray, step_s: float, cycle: DutyCycle, now_s: float) -> Iterator[tuple[str, float, int]]:
    """Yield each state, the seconds spent in it and the readings made, for ever. The trace runs on during sleep."""
    most = max(1, int(_LONGEST_VISIT_S / step_s))
    while True:
        yield "record", EPOCH_S, 0
        left_s, wanted = cycle.awake_s - EPOCH_S, cycle.readings or np.inf
        while left_s > 0 and wanted > 0:
            places = int(now_s / step_s + 1e-9) + np.arange(int(min(most, np.ceil(left_s / step_s))))
            decisions = accepted[places % len(accepted)] & cycle.process
            decisions = decisions[: np.searchsorted(np.cumsum(decisions), wanted) + 1]
            spent_s, made = min(len(decisions) * step_s, left_s), int(decisions.sum())
            yield "filter" if cycle.process else "record", spent_s * (1 - made / len(decisions)), 0
            yield "cnn", spent_s * made / len(decisions), made
            now_s, left_s, wanted = now_s + spent_s, left_s - spent_s, wanted - made
        yield from [("transition", _TRANSITION_S, 0), ("idle", cycle.idle_s, 0), ("transition", _TRANSITION_S, 0)]
        now_s += EPOCH_S + cycle.idle_s + 2 * _TRANSITION_S


def simulate_battery(
    accepted: ArrayLike,
    step_s: float,
    cycle: DutyCycle = CONTINUOUS,
    *,
    runs: int = 20,
    normal: bool = False,
    seed: int = 0,
) -> pd.DataFrame:
    """How long a watch's battery lasts, by the state machine of Fig. 9 and the drains of Table 3.

    The watch is in Table 3's mode with the CNN while windows are accepted, and in that with the filter alone while not.

    Departs from the paper: drains come from a gamma distribution with Table 3's mean and SD, since a normal one
    charges an idle watch on 27% of visits; ``normal`` selects that. Table 3's modes already include the time that
    the models take, so it is not drawn as well.

    Parameters
    ----------
    accepted : array of bool
        The filter's decision on each window. Each run joins it at random and loops over it.
    step_s : float
        Seconds between those windows.
    cycle : DutyCycle
        When the watch sleeps. By default it never does.
    runs, seed : int
        How many batteries are drained, and the seed of their draws.
    normal : bool
        Whether drains come from a normal distribution, as printed.

    Returns
    -------
    DataFrame
        A row a run: ``hours`` from full to empty, and the ``readings`` made.

    Examples
    --------
    >>> lives = simulate_battery([True] + [False] * 9, 5, DutyCycle(idle_s=480, awake_s=120), runs=3)
    >>> round(lives["hours"].mean())
    20
    """
    decisions = np.asarray(accepted)
    if decisions.dtype != bool or decisions.ndim != 1 or not len(decisions) or not 0 < step_s < np.inf:
        raise InputError("The battery simulator needs True or False for one or more windows, and a positive step.")
    rng, rows = np.random.default_rng(seed), []
    for _ in range(runs):
        level, hours, readings = 100.0, 0.0, 0
        for state, spent_s, made in _visits(decisions, step_s, cycle, step_s * rng.integers(len(decisions))):
            mean, sd = DRAINS[state]
            used = spent_s / 3600 * (rng.normal(mean, sd) if normal else rng.gamma((mean / sd) ** 2, sd**2 / mean))
            share = level / max(used, level)
            level, hours, readings = level - used, hours + share * spent_s / 3600, readings + int(share * made)
            if level <= 0:
                break
        rows.append((hours, readings))
    return pd.DataFrame(rows, columns=["hours", "readings"])
