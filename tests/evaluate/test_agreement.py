import numpy as np
import pandas as pd
import pytest

from sleeplib import evaluate
from sleeplib.evaluate.agreement import error_contrast

# Bland and Altman, Lancet 1986: peak flow in l/min by two meters.
LARGE_METER = [494, 395, 516, 434, 476, 557, 413, 442, 650, 433, 417, 656, 267, 478, 178, 423, 427]
MINI_METER = [512, 430, 520, 428, 500, 600, 364, 380, 658, 445, 432, 626, 260, 477, 259, 350, 451]


def test_the_published_peak_flow_example():
    fit = evaluate.bland_altman(LARGE_METER, MINI_METER)
    assert (fit.pairs, round(fit.bias, 1), round(fit.sd, 1)) == (17, -2.1, 38.8)
    assert fit.limits == pytest.approx((-78.1, 73.9), abs=0.05)


def test_the_published_repeated_measures_example():
    # Bland and Altman 2007, section 3. The limits depend on the data only through the group sizes, the mean and
    # the two mean squares that the paper prints, so any data with those must give the paper's limits.
    people = np.repeat(np.arange(12), [5, 4, 6, 5, 6, 4, 4, 6, 3, 5, 6, 6])
    noise = pd.Series(np.random.default_rng(0).normal(size=60))
    means = noise.groupby(people).transform("mean")
    between, within = means - means.mean(), noise - means
    differences = (
        0.6021667
        + between * np.sqrt(4.2090856 * 11 / (between**2).sum())
        + within * np.sqrt(0.170714026 * 48 / (within**2).sum())
    )
    fit = evaluate.bland_altman(differences, np.zeros(60), people=people)
    assert fit.sd == pytest.approx(0.99062, abs=1e-5)
    assert fit.limits == pytest.approx((-1.33946, 2.54379), abs=1e-4)


def test_proportional_bias_depends_on_the_x_axis():
    reference = np.arange(10.0, 20)
    assert evaluate.bland_altman(1.5 * reference, reference, against="reference").slope == pytest.approx(0.5)
    assert evaluate.bland_altman(1.5 * reference, reference).slope == pytest.approx(0.5 / 1.25)


def test_an_abstention_lowers_coverage_and_a_missing_reference_does_not():
    table = pd.DataFrame(
        {"person": list("aabbb"), "reference": [10, 10, 10, 10, np.nan], "ours": [11, np.nan, 13, 12, 99]}
    )
    row = evaluate.error_table(table, ["ours"]).iloc[0]
    assert (row.mae, row.coverage, row.windows, row.people) == (2, 0.75, 4, 2)
    assert evaluate.error_sd(table, "ours").value == pytest.approx(1)
    assert evaluate.error_difference(table.assign(rival=15), "ours", "rival").value == -3


def test_error_by_coverage_keeps_ties_together():
    curve = evaluate.error_by_coverage([1, -3, 8, np.nan], [0.9, 0.9, 0.1, 0.5])
    assert curve[["threshold", "coverage", "mae"]].to_numpy().tolist() == [[0.9, 0.5, 2], [0.1, 0.75, 4]]


def test_more_windows_of_the_same_people_do_not_narrow_the_interval():
    values, people = np.arange(8.0), np.arange(8)
    once = evaluate.mean_over_people(values, people)
    assert evaluate.mean_over_people(values.repeat(500), people.repeat(500)) == pytest.approx(once)
    assert once.high - once.low == pytest.approx(2 * 2.3646 * values.std(ddof=1) / np.sqrt(8), rel=1e-4)
    table = pd.DataFrame({"person": people, "value": values})
    assert evaluate.interval_over_people(table, lambda part: part["value"].mean()) == pytest.approx(once)


def test_one_person_has_no_interval():
    estimate = evaluate.mean_over_people([1, 3], ["a", "a"])
    assert estimate.value == 2
    assert np.isnan(estimate.low)
    assert f"{estimate:.1f}" == "2.0"


def test_contrasts_differences_and_spreads_worked_by_hand():
    table = pd.DataFrame(
        {"person": list("aabb"), "reference": 10.0, "ours": [11, 7, 12, 15], "theirs": [9, 9, 9, None]}
    )
    first = pd.Series([True, False, True, False])
    assert error_contrast(table, "ours", first, ~first) == pytest.approx(
        (-2.5, -2.5 - 12.7062 / 2, -2.5 + 12.7062 / 2), abs=1e-4
    )
    assert evaluate.error_difference(table, "ours", "theirs").value == pytest.approx(1)
    assert evaluate.error_sd(table, "ours").value == pytest.approx(np.std([1, -3, 2, 5], ddof=1))


def test_the_interval_of_a_mean_is_near_the_normal_one():
    values = np.random.default_rng(0).normal(size=400)
    mean = evaluate.mean_over_people(values, range(400))
    assert (mean.high - mean.low) / 2 == pytest.approx(1.96 * values.std() / 20, rel=0.08)


def test_declining_earns_nothing_in_the_forced_error():
    table = pd.DataFrame(
        {"person": "a", "reference": [10, 10, 10, np.nan], "shy": [11, np.nan, np.nan, 3], "guess": 14.0}
    )
    assert evaluate.forced_error(table, "shy", "guess").value == (1 + 4 + 4) / 3
    table["shy (forced)"] = [99, 20, np.nan, 3]
    (row,) = evaluate.error_table(table, ["shy"], guess="guess").itertuples()
    assert (row.mae, row.coverage, row.mae_forced) == (1, 1 / 3, (1 + 10 + 4) / 3)
