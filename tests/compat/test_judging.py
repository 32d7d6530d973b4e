import pandas as pd
import pytest
from sleeplib.compendium.judging import judge_on_study
from sleeplib.compendium.report import Report

from sleeplib.evaluate import Estimate, Setting, at_most
from sleeplib.study import Study

LOW, HIGH, WIDE = Estimate(1, 0.5, 1.5), Estimate(3, 2.5, 3.5), Estimate(2, 1, 3)


@pytest.mark.parametrize(
    ("evidence", "test", "people", "ours", "gain", "verdict", "words"),
    [
        ("real", "replication", 5, LOW, 1, "holds", "5 people in the paper's setting: the claim holds"),
        ("real", "transfer", 5, HIGH, 1, "fails", "outside the paper's setting: the claim does not carry over"),
        ("real", "transfer", 1, HIGH, 1, "inconclusive", "one person outside the paper's setting: that is too few"),
        ("real", "replication", 5, LOW, -1, "inconclusive", "not shown to beat guessing"),
        ("real", "replication", 5, WIDE, 1, "inconclusive", "spans its limit"),
        ("real", "replication", 5, Estimate(float("nan")), 1, "untested", "nothing to compute"),
        ("simulated", "illustration", 5, LOW, 1, "untested", "says nothing of real people"),
    ],
)
def test_the_sentence_agrees_with_the_saved_verdict(tmp_path, evidence, test, people, ours, gain, verdict, words):
    report, study = Report("bedvibration", "trial", tmp_path), Study("beds", evidence, ())
    about = {"setting": Setting(test, "Another bed."), "people": people, "gain": Estimate(gain, gain, gain)}
    assert words in judge_on_study(report, "Table 1", "Error", 2, ours, at_most(2), study, **about)
    report.finish()
    assert list(pd.read_csv(report.folder / "claims.csv")["verdict"]) == [verdict]
