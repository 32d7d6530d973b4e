import numpy as np
import pytest

from sleeplib.evaluate import Estimate, Setting, at_least
from sleeplib.evaluate.conclusions import conclude, conclude_controls


@pytest.mark.parametrize(
    ("ours", "test", "people", "least_gain", "words"),
    [
        ((0.9, 0.85, 0.95), "replication", 5, 0.1, "is replicated"),
        ((0.9, 0.85, 0.95), "transfer", 5, 0.1, "carries over"),
        ((0.6, 0.5, 0.7), "replication", 5, 0.1, "fails in the paper's own"),
        ((0.6, 0.5, 0.7), "transfer", 5, -0.1, "does not carry over"),
        ((0.6, 0.5, 0.7), "transfer", 4, 0.1, "too few people"),
        ((0.9, 0.85, 0.95), "transfer", 5, 0.0, "not shown to beat guessing"),
        ((0.9, 0.7, 0.95), "transfer", 5, 0.1, "interval includes"),
        ((np.nan,), "transfer", 5, 0.1, "cannot judge"),
    ],
)
def test_each_verdict_has_its_sentence(ours, test, people, least_gain, words):
    gain = Estimate(0.2, least_gain, 0.3)
    assert words in conclude(Estimate(*ours), at_least(0.8), setting=Setting(test), people=people, gain=gain)


def test_a_missed_control_is_never_called_a_pass():
    assert conclude_controls([False]).endswith("misses the check.")
    assert conclude_controls([True]).endswith("passes the check.")
    assert conclude_controls([True, False, True]).endswith("passes 2 of 3 checks.")
