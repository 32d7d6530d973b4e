import pandas as pd
import pytest

from sleeplib.evaluate.events import drop_unlabelled, score_detections

COUNTS = pd.DataFrame(
    [
        ("p", "rule", "turn", 10, 8, 1),
        ("q", "rule", "turn", 10, 4, 3),
        ("q", "rule", "twitch", 50, 0, 50),
        ("p", "all", "turn", 10, 10, 20),
        ("q", "all", "turn", 10, 10, 20),
    ],
    columns=["person", "method", "kind", "labelled", "found", "false"],
)


def test_rates_follow_their_definitions():
    ten = pd.concat(COUNTS.assign(person=COUNTS["person"] + str(copy)) for copy in range(5))
    margin = 2.262 * 0.2 / 3  # Student's interval for five recalls of 0.8 and five of 0.4
    assert score_detections(ten, "rule", "turn", "recall") == pytest.approx((0.6, 0.6 - margin, 0.6 + margin), abs=1e-4)
    assert score_detections(COUNTS, "rule", "turn", "precision").value == 0.75
    gain = score_detections(COUNTS, "rule", "turn", "f1", rival="all")
    assert gain.value == pytest.approx(2 * 0.6 * 0.75 / (0.6 + 0.75) - 0.5)


def test_a_person_without_events_lowers_precision_unless_nobody_labelled_that_kind():
    rows = [("a", "turn", 4, 4, 0), ("b", "turn", 0, 0, 4), ("a", "tremble", 0, 0, 3), ("b", "tremble", 0, 0, 1)]
    counts = pd.DataFrame(rows, columns=["person", "kind", "labelled", "found", "false"]).assign(method="rule")
    counts = drop_unlabelled(counts)
    assert set(counts["kind"]) == {"turn"}
    assert score_detections(counts, "rule", "turn", "precision").value == 0.5
    assert score_detections(counts, "rule", "turn", "recall").value == 1
