import pandas as pd
import pytest

from sleeplib.compat.classifiers import word_design, word_lead, word_targets, word_totals
from sleeplib.evaluate import Estimate, at_least, at_most
from sleeplib.study import Study

REAL = Study("mine", "real", ())


@pytest.mark.parametrize(
    ("ours", "people", "words"),
    [
        (Estimate(0.7, 0.6, 0.8), 9, "meets its target for x"),
        (Estimate(0.7, 0.6, 0.8), 3, "reaches its target for x, though the data cannot rule out a miss"),
        (Estimate(0.6, 0.4, 0.8), 9, "reaches its target for x, though the data cannot rule out a miss"),
        (Estimate(0.4, 0.3, 0.6), 9, "misses its target for x, though the data cannot rule out a pass"),
        (Estimate(0.3, 0.2, 0.4), 9, "misses its target for x"),
    ],
)
def test_a_target_is_worded_no_more_surely_than_it_is_judged(ours, people, words):
    assert word_targets({"x": (ours, at_least(0.5))}, REAL, people) == words


def test_targets_that_fare_alike_are_named_together():
    ours = Estimate(2, 1, 3)
    results = {"a": (ours, at_least(5)), "b": (ours, at_most(5)), "c": (ours, at_most(0))}
    assert word_targets(results, REAL, 9) == "misses its targets for a and c; it meets its target for b"


def test_only_a_whole_interval_shows_a_lead():
    leads = (Estimate(2, 1, 3), Estimate(-2, -3, -1), Estimate(1, -1, 3))
    assert [word_lead(lead).split()[0] for lead in leads] == ["better", "worse", "not"]
    totals = pd.DataFrame(
        {"quantity": ["deep", "REM"], "mae_min": 10, "mae_high": [15, 25], "mae_of_mean_share_min": 20}
    )
    assert word_totals(totals).endswith("beat it for deep.")
    assert word_totals(totals[1:]).endswith("not clearly beat it for any of them.")


def test_only_the_data_that_shaped_a_method_is_said_to_have():
    assert "on the data that scores it" in word_design(REAL, "mine")
    assert "designed on ichi14" in word_design(REAL, "ichi14")
    assert "simulation" in word_design(Study("mine", "simulated", ()), "mine")
