import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sleeplib.compendium.check import compare_tables
from sleeplib.errors import InputError
from sleeplib.experiments.wearbreathing import selective


def readings(seeds=(0,), method="m"):
    """Five people whose windows err by 1 to 10, times one more than the seed. The score knows it, but for an offset."""
    index = pd.MultiIndex.from_product([seeds, range(5), range(1, 11)], names=["seed", "person", "size"])
    table = index.to_frame(index=False).assign(method=method, reference=15.0, guess=23.0)
    return table.assign(
        answer=15.0 + table["size"] * (table["seed"] + 1), score=table["size"] + 100.0 * table["person"]
    )


def test_a_share_is_kept_of_each_person_or_of_everyone():
    each, everyone = (selective.keep_best(readings(), 0.2, each_person=own).dropna() for own in (True, False))
    assert list(each["size"]) == [1, 2] * 5
    assert list(everyone["person"]) == [0] * 10


@settings(max_examples=15)
@given(st.integers(1, 10), st.integers(1, 4), st.integers(0, 99))
def test_what_is_kept_is_what_a_threshold_accepts_whatever_the_ties_and_the_index(tenths, levels, seed):
    table = pd.concat([readings((0, 1)), readings(method="other")])
    table["score"] = np.random.default_rng(seed).integers(levels, size=len(table))
    for _, part in selective.keep_best(table, tenths / 10).groupby(["method", "seed", "person"]):
        assert list(part["answer"].notna()) == list(part["score"] <= sorted(part["score"])[tenths - 1])


def test_a_curve_ends_where_its_filter_can_discard_no_more():
    table = readings().assign(motion=lambda table: (table["size"] > 8) * table["size"])
    curve = selective.trade_off(table, ["motion"], np.linspace(0.1, 1, 10)).query("filter == 'motion'")
    assert curve[["coverage", "mae"]].to_numpy().tolist() == [[0.8, 4.5], [0.9, 5], [1, 5.5]]


def test_a_threshold_for_an_error_comes_from_the_other_people_alone():
    table = readings().assign(score=lambda table: table["size"])
    table.loc[table["person"] == 0, "answer"] = 15.0
    kept = selective.keep_for_error(table, 2)
    assert list(kept.groupby("person")["answer"].count()) == [3, 4, 4, 4, 4]
    assert selective.keep_for_error(table[table["person"] == 1], 2)["answer"].isna().all()


def test_only_people_with_an_answer_count_towards_a_verdict():
    assert selective.score_methods(selective.keep_best(readings(), 0.4, each_person=False))["people"].item() == 2


def test_a_variant_is_compared_with_the_first_in_its_own_windows():
    table = readings((0, 1)).assign(recording="r", start_s=lambda table: 30 * table["size"])
    scores = selective.compare_variants({"whole": selective.keep_best(table, 0.2), "no filter": table[::-1]})
    assert scores[["mae", "change", "change_low"]].to_numpy() == pytest.approx(np.array([[2.25, 0, 0], [8.25, 6, 4]]))


@pytest.mark.parametrize("share", [0, 1.5, np.nan])
def test_a_share_out_of_range_is_refused(share):
    with pytest.raises(InputError, match="share"):
        selective.keep_best(readings(), share)


def test_scores_pool_the_seeds_and_force_the_declined_windows():
    row = selective.score_methods(selective.keep_best(readings((0, 1, 2)), 0.2)).iloc[0]
    expected = {"mae": 3, "mae_low": 1.5, "mae_high": 4.5, "mae_seed_sd": 1.5, "coverage": 0.2, "mae_forced": 11}
    expected |= {"mae_baseline": 8, "mae_gain": 5, "mae_gain_low": 3.5, "windows": 50, "people": 5}
    assert row[list(expected)].to_dict() == pytest.approx(expected)


def test_a_method_that_never_answers_is_forced_to_guess():
    row = selective.score_methods(readings().assign(answer=np.nan)).iloc[0]
    assert np.isnan(row["mae"])
    assert (row["coverage"], row["mae_forced"]) == (0, 8)


def test_the_gain_of_a_filter_and_the_lead_over_a_rival():
    assert selective.filter_gain(selective.keep_best(readings(), 0.2)).estimate == pytest.approx([5.5 - 1.5] * 3)
    assert selective.times_lower(readings(), "guess").estimate == pytest.approx([8 / 5.5] * 3)


def test_knowing_the_person_is_not_tracking():
    rng, table = np.random.default_rng(0), readings().assign(recording="r", activity="lying")
    swing, noise = (values - values.mean(axis=1, keepdims=True) for values in rng.normal(size=(2, 5, 10)))
    table["reference"] = 5 * table["person"] + swing.ravel()
    assert selective.tracking(table.assign(answer=5.0 * table["person"])).value == 0
    found = selective.tracking(table.assign(answer=(swing + noise).ravel() - table["person"]))
    assert found.value == pytest.approx(np.corrcoef(swing.ravel(), (swing + noise).ravel())[0, 1])


def test_the_oracle_bounds_every_filter():
    table = readings().assign(worst=lambda table: -table["size"])
    curves = selective.trade_off(table, ["worst"], [0.2, 1]).set_index(["filter", "coverage"])["mae"]
    assert curves.to_dict() == {("worst", 0.2): 9.5, ("worst", 1): 5.5, ("Oracle", 0.2): 1.5, ("Oracle", 1): 5.5}


def test_a_curves_band_is_the_interval_of_each_share_scored_alone():
    table, rng = readings((0, 1)), np.random.default_rng(0)
    table = table.assign(answer=table["answer"] + rng.normal(size=len(table)), score=rng.random(len(table)))
    table.loc[table.index[::7], "answer"] = np.nan
    curve = selective.trade_off(table, ["score"], [0.3, 1]).query("filter == 'score'")
    alone = pd.concat(selective.score_methods(selective.keep_best(table, share)) for share in (0.3, 1))
    columns = ["mae", "mae_low", "mae_high"]
    np.testing.assert_allclose(curve[columns], alone[columns])
    np.testing.assert_allclose(curve["mae_baseline"], alone["mae_baseline"], rtol=0.02)


def test_a_threshold_discards_higher_and_missing_scores():
    table = pd.DataFrame({"person": list("aabb"), "motion": [1.0, 1.0, 2.0, np.nan]})
    curve = selective.discarded_by_threshold(table, "motion").set_index("threshold")
    assert curve.to_numpy().tolist() == [[50, 0, 100], [25, 0, 100]]
    assert selective.discarded_by_threshold(table[["motion"]], "motion")["percent_low"].isna().all()


def test_a_perfect_forest_is_scored_beside_the_median():
    row = selective.score_predicted_errors(readings().assign(score=lambda table: table["size"])).iloc[0]
    assert list(row[1:]) == pytest.approx([0, 2.5, 1])


def test_tolerances_follow_the_spread_between_seeds(tmp_path):
    scores = pd.DataFrame({"method": ["CNN", "CNN, wild", "fixed"], "mae": 2.0, "mae_seed_sd": [0.01, 1.0, np.nan]})
    allowed = [*selective.seed_tolerances(scores, seeds=2).items()]
    scores.to_csv(tmp_path / "old.csv")

    def passes(moves):
        scores.assign(mae=scores["mae"] + moves).to_csv(tmp_path / "new.csv")
        return compare_tables(tmp_path / "old.csv", tmp_path / "new.csv", 0.01, allowed) is None

    assert passes([0.25, 1.9, 0])
    assert not any(map(passes, np.diag([0.35, 2.1, 0.05])))
