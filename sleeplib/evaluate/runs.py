"""Several named scores from each of several seeds."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np
import pandas as pd

from sleeplib.evaluate.intervals import Estimate, pool_seeds

Runs = Sequence[Mapping[str, Estimate]]


def pool_runs(runs: Runs) -> dict[str, Estimate]:
    """Each score pooled over the runs that have it."""
    names = dict.fromkeys(name for run in runs for name in run)
    return {name: pool_seeds(run[name] for run in runs if name in run) for name in names}


def tabulate_runs(runs: Runs, score: str = "score") -> pd.DataFrame:
    """A row for each ``method``: its pooled score and, given several runs, ``<score>_seed_min`` and ``_seed_max``."""
    rows = []
    for name, pooled in pool_runs(runs).items():
        values = pd.Series([run[name].value for run in runs if name in run])
        spread = {f"{score}_seed_min": values.min(), f"{score}_seed_max": values.max()} if len(runs) > 1 else {}
        rows.append({"method": name, **pooled.columns(score), **spread})
    return pd.DataFrame(rows)


def weakest_of(runs: Runs, prefixes: Collection[str] = ("",)) -> tuple[Estimate, float]:
    """The lowest pooled score among those whose names begin so, and the lowest that any one run gave them."""
    chosen = [{name: score for name, score in run.items() if name.startswith(tuple(prefixes))} for run in runs]
    lowest = np.min([score.value for run in chosen for score in run.values()])
    if np.isnan(lowest):  # a score that cannot be computed is a miss, and must not drop out of sight
        return Estimate(0.0), 0.0
    return min(pool_runs(chosen).values()), float(lowest)
