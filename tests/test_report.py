import pandas as pd

from sleeplib.report import Report, on
from sleeplib.study import Study

REAL, SIMULATED = Study("<b>ward</b>", "real", ()), Study("simulated beds", "simulated", ())


def test_a_finding_opens_with_its_evidence_and_names_stay_text():
    assert (on(REAL), on(SIMULATED)) == ("On &lt;b&gt;ward&lt;/b&gt;", "In simulation (beds)")


def test_each_row_of_a_shared_table_keeps_its_own_evidence(tmp_path):
    report = Report("toy", "90-toy", tmp_path)
    report.tables({REAL: pd.DataFrame({"mae": [1]}), SIMULATED: pd.DataFrame({"mae": [2, 3]})}, "errors")
    assert pd.read_csv(report.folder / "errors.csv")["evidence"].tolist() == ["real", "simulated", "simulated"]
