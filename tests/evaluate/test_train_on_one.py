from itertools import permutations

import numpy as np
import pandas as pd
import pytest

from sleeplib import evaluate
from sleeplib.evaluate.crossval import score_teachers


def _pairs(right):
    rows = [(t, p, "a", "a" if right(t, p) else "b", "b") for t, p in permutations(range(20), 2)]
    return pd.DataFrame(rows, columns=["teacher", "person", "truth", "call", "wrong"])


@pytest.mark.parametrize("right", [lambda teacher, _: teacher % 2, lambda _, person: person % 2])
def test_luck_in_either_part_gives_students_interval(right):
    found = score_teachers(_pairs(right), "call", "truth")
    margin = 2.093 * np.sqrt(0.25 / 19)  # Student's interval for 20 people
    assert found == pytest.approx((0.5, 0.5 - margin, 0.5 + margin), abs=1e-3)


def test_resampling_only_those_tested_misses_the_teachers_luck():
    found = evaluate.score_labels(_pairs(lambda teacher, _: teacher % 2), "call", "truth", evaluate.accuracy)
    assert found.high - found.low < 0.05


def test_a_rival_is_compared_on_the_rows_that_both_answer():
    table = _pairs(lambda teacher, _: teacher % 2)
    table.loc[table["call"] == "b", "wrong"] = None
    assert score_teachers(table, "call", "truth", rival="wrong") == (1, 1, 1)
    assert np.isnan(score_teachers(table.assign(call=None), "call", "truth").value)
