import numpy as np
import pytest
from sleeplib.evaluate.runs import tabulate_runs, weakest_of

from sleeplib.evaluate import Estimate

RUNS = [
    {"ours: a": Estimate(0.9, 0.8, 1.0), "ours: b": Estimate(0.6), "guess": Estimate(0.1)},
    {"ours: a": Estimate(0.5, 0.4, 0.6), "ours: b": Estimate(0.7), "guess": Estimate(0.1)},
]


def test_the_table_holds_every_seed():
    assert tabulate_runs(RUNS).iloc[0].tolist() == ["ours: a", pytest.approx(0.7), 0.4, 1.0, 0.5, 0.9]


def test_the_weakest_score_and_the_worst_seed_may_belong_to_different_methods():
    weakest, lowest = weakest_of(RUNS, ["ours"])
    assert (weakest.value, lowest) == (pytest.approx(0.65), 0.5)


def test_a_score_that_cannot_be_computed_is_a_miss():
    assert weakest_of([*RUNS, {"ours: a": Estimate(np.nan)}], ["ours"])[0].value == 0
