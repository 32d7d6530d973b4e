import numpy as np
import pandas as pd
import pytest

from sleeplib import evaluate

NIGHT = pd.DataFrame({"person": list("abcde") * 2, "reference": 10.0, "guess": [11] * 5 + [19] * 5})


def mean_error(rows, column):
    return (rows[column] - rows["reference"]).abs().mean()


def test_guessing_is_scored_on_the_windows_that_the_method_answered():
    table = NIGHT.assign(shy=[12, 12.5, 11.5, 12, 12] + [np.nan] * 5)
    (row,) = (row for _, row in evaluate.error_table(table, ["shy"], guess="guess").iterrows())
    score = evaluate.score_method(table, mean_error, "shy", guess="guess")
    assert (score.value, score.coverage, score.baseline, score.gain.value) == (2, 0.5, 1, -1)
    assert evaluate.Score.from_row(row, "mae").columns() == pytest.approx(score.columns(), nan_ok=True)


def test_labels_have_their_baseline_on_the_same_rows_too():
    table = pd.DataFrame({"person": list("abcde"), "stage": list("wwwss"), "ours": [*"wws", None, None], "guess": "w"})
    (row,) = evaluate.score_table(table, ["ours"], "stage", guess="guess").itertuples()
    assert (row.accuracy, row.accuracy_baseline, row.accuracy_gain) == pytest.approx((2 / 3, 1, -1 / 3))


def test_two_methods_are_compared_where_both_answer():
    table = NIGHT.assign(one=[12] * 5 + [30] * 5, other=[15] * 5 + [np.nan] * 5)
    (row,) = evaluate.compare_errors(table, {"lead": ("one", "other")}, guess="guess").itertuples()
    assert (row.value, row.coverage, row.people, row.value_baseline, row.value_gain) == (-3, 0.5, 5, -4, -1)


def test_seeds_pool_alike_as_estimates_scores_and_tables():
    rng = np.random.default_rng(0)
    seeds = [NIGHT.assign(seed=seed, window_s=30, net=10 + rng.gamma(9, 0.1 + seed, 10)) for seed in range(3)]
    table, each = pd.concat(seeds), np.array([evaluate.mean_absolute_error(rows, "net") for rows in seeds])
    wanted = pytest.approx((each[:, 0].mean(), each[:, 1].min(), each[:, 2].max()))
    errors = evaluate.over_seeds(table, evaluate.error_table, ["net", "guess"], by="window_s", guess="guess")
    score = evaluate.over_seeds(table, evaluate.score_method, mean_error, "net")
    assert evaluate.over_seeds(table, evaluate.mean_absolute_error, "net") == wanted
    assert evaluate.Estimate.from_row(errors.iloc[0], "mae") == wanted
    assert score.estimate == wanted
    assert errors["mae_seed_sd"].tolist() == pytest.approx([each[:, 0].std(ddof=1), 0])
    assert errors[["window_s", "method", "people"]].to_numpy().tolist() == [[30, "net", 5], [30, "guess", 5]]
