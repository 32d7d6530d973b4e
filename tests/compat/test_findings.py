import pandas as pd
import pytest
from sleeplib.compendium.findings import tell_paper, tell_tally
from sleeplib.plots.headlines import plot_central_claims

from sleeplib.evaluate.claims import CLAIM_COLUMNS

ROW = {
    "paper": "bedvibration",
    "claim": "Heart rate's error, as printed",
    "topic": "heart rate from a bed",
    "paper_value": "1.6",
    "our_value": "4",
    "interval": "[3, 5]",
    "baseline": "8",
    "coverage": "0.5",
    "rule": "at most 1.6",
    "evidence": "real",
    "dataset": "<b>ward",
    "people": "12",
    "test": "replication",
    "verdict": "fails",
}


def claims(*changes):
    return pd.DataFrame([ROW | change for change in changes], columns=CLAIM_COLUMNS).astype(str).fillna("")


@pytest.mark.parametrize(
    ("changes", "headline", "lead"),
    [
        ([{}], "does not replicate", "Real recordings settle"),
        ([{"verdict": "holds"}], "replicated", "Real recordings settle"),
        ([{"verdict": "holds"}, {}], "partly replicated", "Real recordings settle"),
        ([{"test": "transfer"}], "undecided; parts fall short in other settings", "No paper is confirmed"),
        ([{"test": "transfer", "verdict": "holds"}], "undecided; parts carry over to other settings", "No paper"),
        ([{"verdict": "inconclusive"}], "undecided", "No paper is confirmed"),
        ([{"evidence": "simulated", "verdict": "met in simulation"}], "undecided", "No central claim was tested"),
    ],
)
def test_only_a_replication_settles_a_paper(changes, headline, lead):
    assert tell_paper(claims(*changes), "bedvibration").startswith(f"**Bed vibration: {headline}.**")
    assert tell_tally(claims(*changes)).startswith(f"**{lead}")


def test_a_result_stands_with_its_people_its_coverage_and_guessing():
    told = tell_paper(claims({}), "bedvibration")
    assert "on 12 people of &lt;b&gt;ward" in told
    assert "off by 4.0 in the 50% of the time that it answers, where guessing is off by 8.0" in told


@pytest.mark.parametrize(
    ("rule", "from_the_left"), [("at most 1.6", ["x", "o", "D"]), ("at least 1.6", ["D", "o", "x"])]
)
def test_better_is_drawn_to_the_right(rule, from_the_left):
    (ax,) = plot_central_claims(claims({"rule": rule}), claims()).axes
    places = {line.get_marker(): line.get_xdata()[0] for line in ax.lines if line.get_marker() != "None"}
    assert sorted(places, key=places.get) == from_the_left
    assert (places["o"] - places["D"]) / (places["x"] - places["D"]) == pytest.approx((4 - 1.6) / (8 - 1.6))
