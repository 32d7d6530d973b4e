import pandas as pd

from sleeplib import evaluate
from sleeplib.cli.published import read_claims
from sleeplib.plots.claims import claims_markdown
from sleeplib.report import Report, on
from sleeplib.study import Study

REAL, SIMULATED = Study("<b>ward</b>", "real", ()), Study("simulated beds", "simulated", ())


def test_a_finding_opens_with_its_evidence_and_names_stay_text():
    assert (on(REAL), on(SIMULATED)) == ("On &lt;b&gt;ward&lt;/b&gt;", "In simulation (beds)")


def test_each_row_of_a_shared_table_keeps_its_own_evidence(tmp_path):
    report = Report("toy", "90-toy", tmp_path)
    report.tables({REAL: pd.DataFrame({"mae": [1]}), SIMULATED: pd.DataFrame({"mae": [2, 3]})}, "errors")
    assert pd.read_csv(report.folder / "errors.csv")["evidence"].tolist() == ["real", "simulated", "simulated"]


def test_claims_stored_without_a_baseline_are_shown_beside_those_with_one(tmp_path):
    for name in ("90-old", "91-new"):
        report = Report("toy", name, tmp_path)
        report.claim("Fig. 1", name, 1, evaluate.Estimate(0.456, -0.001, 0.9), evaluate.at_most(1), REAL, baseline=3.5)
        report.finish()
    stored = tmp_path / "reports" / "90-old" / "claims.csv"
    pd.read_csv(stored).drop(columns="baseline").to_csv(stored, index=False)
    old, new = claims_markdown(read_claims(tmp_path)).splitlines()[2:]
    assert "| 0.46 [0.00, 0.90] |  |" in old
    assert "| 0.46 [0.00, 0.90] | 3.50 |" in new
