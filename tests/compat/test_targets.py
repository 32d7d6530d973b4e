import numpy as np
import pandas as pd
import pytest
from sleeplib.compendium.report import Report
from sleeplib.compendium.targets import Target, claim_target

from sleeplib.evaluate import Setting
from sleeplib.study import Study


@pytest.mark.parametrize(
    ("evidence", "guess", "verdict"),
    [("real", 13, "holds"), ("real", 12.1, "inconclusive"), ("simulated", 13, "untested")],
)
def test_a_target_holds_only_on_real_people_and_where_guessing_is_worse(tmp_path, evidence, guess, verdict):
    table = pd.DataFrame({"person": np.repeat(list("abcde"), 4), "reference": 12.0, "guess": guess})
    table["ours"] = [12.2, 11.8, 12.2, np.nan] * 5
    report, target = Report("estimators", "50", tmp_path), Target("breathing", "breaths/min", 0.35, 0.7)
    study, setting = Study("nights", evidence, ()), Setting("transfer", "Made up.")
    claim_target(report, target, table, study, setting, method="ours", guess="guess")
    report.finish()
    claims = pd.read_csv(tmp_path / "reports/50/claims.csv")
    assert claims["item"].tolist() == ["Target: breathing"] * 2
    assert claims[["paper_value", "our_value", "coverage"]].to_numpy().tolist() == [
        [0.35, 0.2, 0.75],
        [0.7, 0.75, 0.75],
    ]
    assert claims["verdict"].tolist() == [verdict] * 2
