import numpy as np
import pandas as pd
import pytest

from sleeplib.evaluate.ranking import rank_methods, trace_error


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
    # Resampling two people spans their own means.
    assert curve[["mae_low", "mae_high"]].to_numpy().tolist() == [[1, 3], [3, 3], [3, 5], [5, 5]]


def test_a_method_that_never_answers_has_an_empty_trace():
    assert trace_error(pd.Series([np.nan] * 2), pd.Series([0.0] * 2), pd.Series(["a", "b"])).empty
