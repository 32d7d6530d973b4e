import numpy as np
import pandas as pd
import pytest

from sleeplib.evaluate.ranking import rank_methods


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
