import numpy as np
import pandas as pd
import pytest
from sleeplib.evaluate.seeded import error_table_over_seeds, over_seeds, trend_correlation

from sleeplib.evaluate import mean_absolute_error


def test_one_persons_interval_is_the_range_of_the_seeds():
    table = pd.DataFrame({"seed": [0, 0, 1, 1], "method": [61, 59, 63, np.nan], "silent": np.nan})
    table = table.assign(person="a", reference=60.0, guess=70.0)
    scores = error_table_over_seeds(table, ["method", "silent", "guess"], guess="guess").set_index("method")
    assert over_seeds(table, mean_absolute_error, "method") == (2, 1, 3)
    wanted = {"mae": 2, "mae_low": 1, "mae_high": 3, "coverage": 0.75, "windows": 2, "mae_forced": (1 + 6.5) / 2}
    assert scores.loc["method", list(wanted)].to_dict() == wanted
    assert np.isnan(scores["mae"]["silent"])
    assert scores["mae_forced"]["silent"] == 10


def test_a_trend_owes_nothing_to_differences_between_recordings():
    rng = np.random.default_rng(0)
    pairs = rng.multivariate_normal([0, 0], [[1, -0.5], [-0.5, 1]], (2, 50))
    pairs -= pairs.mean(axis=1, keepdims=True)
    table = pd.DataFrame(np.vstack([pairs[0] + 50, pairs[1] + 90]), columns=["method", "reference"])
    table = table.assign(person="a", recording=np.repeat(["slow", "fast"], 50))
    assert trend_correlation(table, "method").value == pytest.approx(np.corrcoef(np.vstack(pairs).T)[0, 1])
