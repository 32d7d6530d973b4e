import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import cohen_kappa_score

from sleeplib.compat.stages import kappa_over_seeds
from sleeplib.core import STAGES
from sleeplib.experiments.stages.scores import (
    as_sleep_or_wake,
    kappa_table,
    minutes_by_night,
    score_leads,
    score_period_ends,
    score_totals,
)


def run(seed):
    truth, rng = np.resize(STAGES, 200), np.random.default_rng(seed)
    ours = np.where(rng.random(200) < 0.5, truth, rng.choice(STAGES, 200))
    return pd.DataFrame({"person": np.arange(200) % 5, "stage": truth, "ours": ours})


def peer(table):
    return cohen_kappa_score(table.stage, table.ours), cohen_kappa_score(table.stage == "wake", table.ours == "wake")


def test_an_unscored_epoch_does_not_become_sleep():
    table = as_sleep_or_wake(
        pd.DataFrame({"stage": ["wake", "rem", None], "ours": "deep", "person": "light"}), ["ours"]
    )
    assert table.fillna("").to_dict("list") == {
        "stage": ["wake", "sleep", ""],
        "ours": ["sleep"] * 3,
        "person": ["light"] * 3,
    }


def test_kappas_match_scikit_learn():
    row = kappa_table(run(0), ["ours"]).iloc[0]
    assert (row.four_stages_kappa, row.sleep_wake_kappa) == pytest.approx(peer(run(0)))
    four, two = np.transpose([peer(run(seed)) for seed in range(3)])
    row = kappa_over_seeds([run(seed) for seed in range(3)], ["ours"]).iloc[0]
    assert (row.kappa, row.sleep_wake_kappa) == pytest.approx((four.mean(), two.mean()))
    assert (row.lowest_seed, row.highest_seed) == pytest.approx((four.min(), four.max()))


def test_a_period_that_begins_early_and_ends_late():
    stages = [None, "wake", "light", "rem", "wake", None]
    table = pd.DataFrame({"person": "a", "recording": "1", "start_s": 60.0 * np.arange(6), "stage": stages})
    scores = score_period_ends(table.assign(in_night=table.index < 5))
    assert (list(scores["bias_min"]), list(scores["mae_min"])) == ([-2, 1], [2, 1])


def test_totals_count_only_labelled_epochs_and_guess_from_the_others():
    epochs = pd.DataFrame(
        {
            "person": [*"aaaaa", *"bbbb"],
            "stage": ["wake", "wake", "rem", "deep", None, "light", "light", "light", "light"],
            "ours": ["light", "rem", "rem", "deep", "deep", "wake", "light", "light", "light"],
        }
    )
    row = score_totals(minutes_by_night(epochs.assign(recording=epochs["person"]), "ours")).iloc[0]
    assert list(row[["quantity", "bias_min", "mae_min", "mae_of_mean_share_min"]]) == ["total sleep", 0.25, 0.75, 1.0]


def test_a_lead_is_the_difference_of_two_kappas():
    table = run(0).assign(other=run(1)["ours"], guess="light")
    row = score_leads(table, "ours", ["other"], "guess").iloc[0]
    assert (row.lead, row.lead_gain, row.people) == pytest.approx(
        (peer(run(0))[0] - peer(run(1))[0], peer(run(0))[0], 5)
    )
