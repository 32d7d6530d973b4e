import numpy as np
import pandas as pd
import pytest

from sleeplib.compendium.rate_words import word_error, word_shortfall, word_who
from sleeplib.compendium.targets import Target
from sleeplib.study import Study


def score(mae, coverage):
    return pd.Series({"mae": mae, "coverage": coverage, "mae_forced": 2.0})


@pytest.mark.parametrize(
    ("mae", "coverage", "words"),
    [
        (0.5, 0.8, "is off by 0.50 beats/min, answering 80% of epochs (2.00 if forced)"),
        (2.0, 1.0, "is off by 2.00 beats/min, answering every epoch"),
        (np.nan, 0.0, "answers no epoch (off by 2.00 if forced)"),
    ],
)
def test_an_error_comes_with_the_share_answered(mae, coverage, words):
    assert word_error(score(mae, coverage), "beats/min") == words


@pytest.mark.parametrize(
    ("mae", "coverage", "words"),
    [
        (0.9, 0.6, ""),
        (1.0, 0.6, "is off by 1.00 where the target is 0.9"),
        (np.nan, 0.0, "answers 0% of epochs where the target is 60%"),
        (1.0, 0.5, "is off by 1.00 where the target is 0.9 and answers 50% of epochs where the target is 60%"),
    ],
)
def test_a_target_needs_both_its_error_and_its_share(mae, coverage, words):
    assert word_shortfall(score(mae, coverage), Target("pulse", "beats/min", 0.9, 0.6)) == words


def test_people_are_said_to_be_real_or_simulated():
    assert word_who(1, Study("night", "real", ())) == "1 real person"
    assert word_who(6, Study("cohort", "simulated", ())) == "6 simulated people"
