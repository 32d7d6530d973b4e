from functools import partial

import pandas as pd
import pytest
from sleeplib.compendium.report import Report, on
from sleeplib.plots.claims import claims_markdown

from sleeplib import evaluate
from sleeplib.compendium.published import read_claims
from sleeplib.errors import InputError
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
    assert "| 0.46 (0.00 to 0.90) |  |" in old
    assert "| 0.46 (0.00 to 0.90), answering 35% | 3.50 |" in new


def test_a_claim_without_a_value_is_untested_and_gives_a_reason_in_place_of_its_rule(tmp_path):
    report = Report("toy", "90-toy", tmp_path)
    report.claim("Fig. 1", "Left beats right", "lower", float("nan"), evaluate.below(0), REAL)
    report.finish()
    (row,) = read_claims(tmp_path).itertuples()
    assert (row.evidence, row.verdict, row.dataset, row.our_value) == ("none", "untested", REAL.name, "")
    assert "nothing to compute it from" in row.rule


def test_no_simulation_passes_for_a_replication_and_a_transfer_says_how_it_differs(tmp_path):
    claim = partial(Report("toy", "90-toy", tmp_path).claim, "Fig. 1", "It works", 1, 0.5, evaluate.at_most(1))
    for study, test in ((SIMULATED, "replication"), (REAL, "control"), (REAL, "transfer")):
        with pytest.raises(InputError, match=test):
            claim(study, setting=evaluate.Setting(test))


def test_each_row_has_its_kind_of_test_and_holds_only_if_it_beats_guessing(tmp_path):
    report, ours = Report("toy", "90-toy", tmp_path), evaluate.Estimate(0.5, 0.4, 0.6)
    awake = {"study": REAL, "people": 8, "setting": evaluate.Setting("transfer", "People awake.")}
    beside = [{"baseline": 2}, {"baseline": 0.5}, {}, {"baseline": 2, "gain": evaluate.Estimate(1, -1, 3)}]
    for number, more in enumerate(beside):
        report.claim(f"Fig. {number}", "It works", 1, ours, evaluate.at_most(1), **awake, **more)
    report.claim("Fig. 8", "It works", 1, ours, evaluate.at_most(1), SIMULATED, setting=evaluate.Setting("control"))
    report.illustrate("Fig. 9", "It looks like this", "A real signal.", REAL)
    report.finish()
    assert read_claims(tmp_path)[["test", "people", "verdict"]].to_numpy().tolist() == [
        ["transfer", "8", "holds"],
        *[["transfer", "8", "inconclusive"]] * 3,
        ["control", "", "met in simulation"],
        ["illustration", "", "untested"],
    ]
