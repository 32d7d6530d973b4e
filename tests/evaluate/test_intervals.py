import numpy as np
import pandas as pd
import pytest
from scipy import stats

from sleeplib import evaluate

TRIALS = 2000


def mean_error(rng, people):
    """People differ in their error, and in how many windows they give."""
    windows = rng.integers(50, 150, people)
    totals = np.column_stack([rng.gamma(8, 0.25, people) * windows, windows])
    return totals, lambda total: total[0] / total[1]


def share(rng, people):
    windows = rng.integers(50, 150, people)
    totals = np.column_stack([rng.binomial(windows, rng.beta(7.5, 2.5, people)), windows])
    return totals.astype(float), lambda total: total[0] / total[1]


def kappa(rng, people):
    """A person's answer is right with a chance of their own, and else a guess. So kappa is the mean chance."""
    stages = np.array([0.2, 0.5, 0.3])
    cells = [skill * np.diag(stages) + (1 - skill) * np.outer(stages, stages) for skill in rng.beta(4, 6, people)]
    counts = [rng.multinomial(rng.integers(600, 1000), each.ravel()).reshape(3, 3) for each in cells]
    return np.array(counts, dtype=float), evaluate.kappa


@pytest.mark.parametrize("people", [5, 8])
@pytest.mark.parametrize(("draw", "truth"), [(mean_error, 2), (share, 0.75), (kappa, 0.4)])
def test_a_95_percent_interval_covers_the_truth_that_often(draw, truth, people):
    rng = np.random.default_rng(people)
    found = [evaluate.interval_from_totals(*draw(rng, people)) for _ in range(TRIALS)]
    covered = np.mean([each.low <= truth <= each.high for each in found])
    assert covered == pytest.approx(0.95, abs=0.025)


def test_with_a_value_a_person_it_is_students_interval():
    values = np.random.default_rng(0).normal(size=6)
    found = evaluate.mean_over_people(values, range(6))
    assert (found.low, found.high) == pytest.approx(tuple(stats.ttest_1samp(values, 0).confidence_interval()))


def test_someone_without_an_answer_does_not_narrow_it():
    totals = np.array([[1.0, 1], [2, 1], [6, 1]])
    with_silent = np.vstack([totals, np.zeros((5, 2))])
    found = [evaluate.interval_from_totals(each, lambda total: total[0] / total[1]) for each in (totals, with_silent)]
    assert found[0] == found[1]


def test_it_stays_in_the_range_of_its_score():
    table = pd.DataFrame({"person": list("abcde"), "reference": 0, "ours": [0, 0, 0, 0, 9]})
    assert evaluate.mean_absolute_error(table, "ours").low == 0
    assert evaluate.mean_over_people(table["ours"] == 0, table["person"]).high == 1
    assert evaluate.error_difference(table, "ours", "reference").low < 0


def test_few_people_are_cut_into_blocks_of_time_whatever_the_order_of_the_rows():
    table = pd.DataFrame({"person": np.repeat(["a", "b"], 40), "start_s": np.tile(np.arange(40.0), 2)})
    shuffled = pd.concat([table, table]).sample(frac=1, random_state=0)
    blocks = shuffled.groupby(evaluate.resampling_units(shuffled).to_numpy())
    assert set(blocks["person"].nunique()) == {1}
    assert (blocks["start_s"].max() - blocks["start_s"].min()).tolist() == [3] * 20
    many = table.assign(person=np.arange(80) % 5)
    assert evaluate.resampling_units(many).equals(many["person"])


def test_blocks_cover_one_sleepers_mean_though_neighbouring_windows_are_alike():
    rng, covered = np.random.default_rng(0), []
    table = pd.DataFrame({"person": "one", "start_s": 30.0 * np.arange(600)})
    units = evaluate.resampling_units(table)
    for _ in range(300):
        found = evaluate.mean_over_people(np.convolve(rng.normal(size=609), np.ones(10), "valid"), units)
        covered.append(found.low <= 0 <= found.high)
    assert np.mean(covered) == pytest.approx(0.95, abs=0.04)
