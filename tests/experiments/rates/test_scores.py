import numpy as np
import pandas as pd
import pytest

from sleeplib.compendium.runs import claims_of
from sleeplib.errors import InputError
from sleeplib.experiments.rates import TARGETS, choose_target, name_parts, rank_methods, score_target, trace_error


def test_declining_the_hard_window_does_not_win_the_ranking():
    table = pd.DataFrame(
        {"person": "a", "reference": 10.0, "ours": [10.0, np.nan], "ours (forced)": [10.0, 20.0], "guess": 13.0}
    )
    runs = pd.concat([table.assign(seed=0, rival=11.0), table.assign(seed=1, rival=12.0)], ignore_index=True)
    ranks = rank_methods(runs, ["ours", "rival", "guess"], "ours", "guess").set_index("method")
    assert ranks["mae_forced"].to_dict() == {"rival": 1.5, "guess": 3, "ours": 5}
    assert ranks.index.tolist() == ["rival", "guess", "ours"]
    assert ranks.loc["ours", ["mae", "coverage", "windows", "ours_minus"]].tolist() == [0, 0.5, 2, 0]
    assert ranks.loc["rival", ["mae_low", "mae_high", "ours_minus"]].tolist() == pytest.approx([1, 2, -1.5])


def test_a_trace_lets_in_the_most_confident_first_and_stops_at_the_default_cut():
    errors, confidence = pd.Series([-1.0, 3, 5, 7, 9, np.nan]), pd.Series([0.9, 0.8, 0.6, 0.4, 0.2, 0.0])
    curve = trace_error(errors, confidence, pd.Series(list("ababab")), steps=3)
    assert curve["threshold"].tolist() == [0.8, 0.6, 0.4, 0.2]
    assert (6 * curve["coverage"]).tolist() == pytest.approx([2, 3, 4, 5])
    assert curve["mae"].tolist() == [2, 3, 4, 5]
    # The two people's means are 2 apart, then equal, and so on. Student's t for one degree of freedom is 12.706.
    assert (curve["mae_high"] - curve["mae"]).tolist() == pytest.approx([12.706, 0, 12.706, 0], abs=0.001)
    assert curve["mae_low"].tolist() == [0, 3, 0, 5]


def test_a_method_that_never_answers_has_an_empty_trace():
    assert trace_error(pd.Series([np.nan] * 2), pd.Series([0.0] * 2), pd.Series(["a", "b"])).empty


def test_the_figures_mark_the_targets_that_are_judged():
    claims = [claim for name in ("50-estimators-rates", "55-estimators-pulse") for claim in claims_of(name)]
    judged = {(claim.row["target"], claim.rule) for claim in claims if claim.table == "target"}
    marked = {(name, f"at most {error:g}") for name, (error, _) in TARGETS.items()}
    assert judged == marked | {(name, f"at least {share:g}") for name, (_, share) in TARGETS.items()}


def test_a_target_fits_the_sensors_place():
    assert choose_target("", "bed") == "bed heart rate"
    assert choose_target("", "chest", pulse=True) == "chest pulse"
    with pytest.raises(InputError, match="at the wrist"):
        choose_target("bed heart rate", "wrist")


def test_a_targets_error_stands_beside_guessing_on_the_epochs_answered():
    epochs = pd.DataFrame({"person": list("abcd"), "reference": [10, 12, 14, 30], "ours": [11, 12, 13, np.nan]})
    rows = score_target(epochs.assign(guess=12), "wrist pulse", "ours", "guess")
    assert rows[["value", "value_baseline"]].to_numpy().ravel().tolist() == pytest.approx([2 / 3, 4 / 3, 0.75, 1])


def test_only_the_labels_keep_an_epoch_from_a_target():
    epochs = pd.DataFrame(
        {"state": ["asleep"] * 3 + ["awake"], "activity": [None, "sitting", "lying", None], "condition": "quiet"}
    )
    assert name_parts(epochs, "wrist").tolist() == ["scored", "sitting", "scored", "awake by day"]
    assert set(name_parts(epochs.assign(state="awake"), "chest")) == {"scored"}
