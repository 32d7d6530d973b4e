import numpy as np
import pytest

from sleeplib.compendium.wording import conclude_controls, word_difference
from sleeplib.evaluate import Estimate


@pytest.mark.parametrize(
    ("difference", "words"),
    [
        ((-1, -2, -0.1), "better than"),
        ((-1, -2, 0.1), "not clearly different from"),
        ((0.1,), "worse than"),
        ((0,), "not clearly different from"),
        ((np.nan,), "not comparable with"),
    ],
)
def test_a_difference_takes_a_side_only_with_its_whole_interval(difference, words):
    assert word_difference(Estimate(*difference)) == words


def test_a_missed_control_is_never_called_a_pass():
    assert conclude_controls([False]).endswith("misses its one check.")
    assert conclude_controls([True]).endswith("passes its one check.")
    assert conclude_controls([True, False, True]).endswith("passes 2 of 3 checks.")
