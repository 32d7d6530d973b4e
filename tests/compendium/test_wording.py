import numpy as np
import pytest

from sleeplib.compendium.wording import word_difference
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
