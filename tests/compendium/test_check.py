import pandas as pd
import pytest
from sleeplib.compendium.report import Report, Tolerance

from sleeplib import evaluate
from sleeplib.compendium import check
from sleeplib.study import Study

REAL = Study("a ward", "real", ())


def differences(tmp_path, publish, old, new):
    for folder, value in (("old", old), ("new", new)):
        publish(Report("toy", "90-toy", tmp_path / folder), value)
    return check.compare_runs(tmp_path / "old", tmp_path / "new", "90-toy", quick=False)


@pytest.mark.parametrize(
    ("new", "column"), [((0.41, 43), None), ((0.38, 40), "kappa"), ((0.4, 44), "count"), ((0.4, 80), "count")]
)
def test_counts_and_scores_in_one_table_have_their_own_absolute_tolerances(tmp_path, new, column):
    def publish(report, row):
        table = pd.DataFrame([row], columns=["kappa", "count"])
        report.table(table, "scores", REAL, tolerance=Tolerance(0.015), except_columns={"count": Tolerance(3)})
        report.finish()

    assert [column in line for line in differences(tmp_path, publish, (0.4, 40), new)] == [True] * bool(column)


@pytest.mark.parametrize(("old", "new", "same"), [((0.99, 1), (1.01, 1), True), ((0.6, 1), (0.6, -1), False)])
def test_a_verdict_may_change_only_at_the_edge_of_its_rule(tmp_path, old, new, same):
    def publish(report, result):
        ours, gain = evaluate.Estimate(0.5, 0.4, result[0]), evaluate.Estimate(2, result[1], 3)
        report.claim("Fig. 1", "It works", 1, ours, evaluate.at_most(1), REAL, people=8, gain=gain)
        report.finish(tolerance=0.1)

    assert (differences(tmp_path, publish, old, new) == []) == same
