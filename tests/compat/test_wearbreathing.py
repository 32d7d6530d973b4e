import numpy as np
import pandas as pd
import pytest
from sleeplib.compendium.report import Report
from sleeplib.compendium.wearbreathing import against_guessing, error_of, judge_score

from sleeplib.evaluate.claims import Setting, at_most
from sleeplib.study import Study

ROW = pd.Series(
    {"mae": 2, "mae_low": 1.5, "mae_high": 2.5, "mae_of_guess": 4, "coverage": 0.1, "people": 8}
    | {"gain": 2, "gain_low": 1, "gain_high": 3}
)


@pytest.mark.parametrize(
    ("low", "high", "words"), [(1, 3, "better"), (-3, -1, "worse"), (-1, 3, "not shown"), (np.nan, np.nan, "not shown")]
)
def test_only_a_whole_interval_is_called_better_or_worse(low, high, words):
    assert against_guessing(pd.Series({"gain_low": low, "gain_high": high})).startswith(words)


@pytest.mark.parametrize(
    ("evidence", "gain_low", "verdict"),
    [("real", 1, "holds"), ("real", -1, "inconclusive"), ("simulated", 1, "untested")],
)
def test_a_claim_needs_real_people_and_the_rows_gain(tmp_path, evidence, gain_low, verdict):
    report, row = Report("paper", "notebook", tmp_path), pd.Series({**ROW, "gain_low": gain_low})
    where = {"study": Study("rest", evidence, ()), "setting": Setting("transfer", "At rest.")}
    judge_score(report, "Fig. 5", "CNN repaired", 2.86, error_of(row), at_most(2.86), row, **where)
    report.finish()
    claim = pd.read_csv(report.folder / "claims.csv").iloc[0]
    assert (claim["verdict"], claim["baseline"], claim["coverage"]) == (verdict, 4, 0.1)
    if evidence == "real":
        assert "our repairs" in claim["differs"]
        assert "threshold of their own" in claim["differs"]


@pytest.mark.parametrize(
    ("limit", "seed_sd", "verdict"),
    [(1.3, 0.05, "fails"), (1.3, 0.2, "inconclusive"), (2.7, 0.05, "holds"), (2.7, 0.2, "inconclusive")],
)
def test_a_verdict_must_survive_the_spread_between_seeds(tmp_path, limit, seed_sd, verdict):
    report, row = Report("paper", "notebook", tmp_path), pd.Series({**ROW, "seed_sd": seed_sd})
    where = {"study": Study("rest", "real", ()), "setting": Setting("transfer", "At rest.")}
    judge_score(report, "Fig. 5", "CNN as printed", limit, error_of(row), at_most(limit), row, **where)
    report.finish()
    assert pd.read_csv(report.folder / "claims.csv")["verdict"].tolist() == [verdict]
