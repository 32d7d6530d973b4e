import pandas as pd

from sleeplib import evaluate
from sleeplib.compendium.published import read_claims
from sleeplib.compendium.report import Report, on
from sleeplib.plots.claims import claims_markdown
from sleeplib.study import Study

REAL, SIMULATED = Study("<b>ward</b>", "real", ()), Study("simulated beds", "simulated", ())


def test_a_finding_opens_with_its_evidence_and_names_stay_text():
    assert (on(REAL), on(SIMULATED)) == ("On &lt;b&gt;ward&lt;/b&gt;", "In simulation (beds)")


def test_each_row_of_a_shared_table_keeps_its_own_evidence(tmp_path):
    report = Report("toy", "90-toy", tmp_path)
    report.tables({REAL: pd.DataFrame({"mae": [1]}), SIMULATED: pd.DataFrame({"mae": [2, 3]})}, "errors")
    assert pd.read_csv(report.folder / "errors.csv")["evidence"].tolist() == ["real", "simulated", "simulated"]


def test_claims_stored_without_baseline_and_coverage_are_shown_beside_newer_ones(tmp_path):
    for name in ("90-old", "91-new"):
        report = Report("toy", name, tmp_path)
        ours = evaluate.Estimate(0.456, -0.001, 0.9)
        report.claim("Fig. 1", name, 1, ours, evaluate.at_most(1), REAL, baseline=3.5, coverage=0.351)
        report.finish()
    stored = tmp_path / "reports" / "90-old" / "claims.csv"
    pd.read_csv(stored).drop(columns=["baseline", "coverage"]).to_csv(stored, index=False)
    old, new = claims_markdown(read_claims(tmp_path)).splitlines()[2:]
    assert "| 0.46 [0.00, 0.90] |  |" in old
    assert "| 0.46 [0.00, 0.90] on 35% | 3.50 |" in new


def test_a_claim_without_a_value_is_untested_and_gives_a_reason_in_place_of_its_rule(tmp_path):
    report = Report("toy", "90-toy", tmp_path)
    report.claim("Fig. 1", "Left beats right", "lower", float("nan"), evaluate.below(0), REAL)
    report.finish()
    (row,) = read_claims(tmp_path).itertuples()
    assert (row.evidence, row.verdict, row.dataset, row.our_value) == ("none", "untested", REAL.name, "")
    assert "nothing to compute it from" in row.rule
