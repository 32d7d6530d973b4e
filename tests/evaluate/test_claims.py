import numpy as np
import pytest

from sleeplib.evaluate import Estimate, above, at_least, at_most, below, pool_seeds, within
from sleeplib.evaluate.claims import clears_baseline, judge, weigh


@pytest.mark.parametrize(
    ("ours", "rule", "evidence", "verdict"),
    [
        (Estimate(0.5, 0.4, 0.6), at_most(0.72), "real", "holds"),
        (Estimate(0.7, 0.5, 0.9), at_most(0.72), "real", "inconclusive"),
        (Estimate(0.8, 0.7, 0.9), at_most(0.72), "real", "inconclusive"),
        (Estimate(3.0, 2.0, 4.0), at_most(0.72), "real", "fails"),
        (Estimate(0.0, -2.0, 2.0), within(1, of=0), "real", "inconclusive"),
        (Estimate(0.9), at_least(0.9), "paper-inputs", "holds"),
        (Estimate(0.0), below(0), "real", "fails"),
        (Estimate(0.0), above(0), "real", "fails"),
        (Estimate(0.5, 0.4, 0.6), at_most(0.72), "simulated", "met in simulation"),
        (Estimate(1.0), at_most(0.72), "simulated", "missed in simulation"),
        (Estimate(np.nan), at_most(0.72), "real", "untested"),
    ],
)
def test_verdicts(ours, rule, evidence, verdict):
    assert judge(ours, rule, evidence) == verdict


@pytest.mark.parametrize(
    ("ours", "people", "beats_guessing", "outcome"),
    [
        (Estimate(0.5, 0.4, 0.6), 5, True, ("holds", "")),
        (Estimate(0.5, 0.4, 0.6), 4, True, ("inconclusive", "too few people")),
        (Estimate(9.0), 1, False, ("inconclusive", "too few people")),
        (Estimate(0.5, 0.4, 0.6), 5, False, ("inconclusive", "not shown to beat guessing")),
        (Estimate(3.0, 2.0, 4.0), 5, False, ("fails", "")),
        (Estimate(0.7, 0.5, 0.9), 5, True, ("inconclusive", "the interval spans the limit")),
    ],
)
def test_real_verdicts_need_five_people_and_holding_needs_to_beat_guessing(ours, people, beats_guessing, outcome):
    assert weigh(ours, at_most(0.72), "real", people=people, beats_guessing=beats_guessing) == outcome


def test_a_verdict_must_survive_the_choice_of_seed():
    seeds = [Estimate(0.4, 0.3, 0.5), Estimate(0.5, 0.4, 0.6), Estimate(0.9, 0.8, 1.0), Estimate(np.nan)]
    assert pool_seeds(seeds) == pytest.approx((0.6, 0.3, 1.0))
    assert [judge(pool_seeds(some), at_most(0.72), "real") for some in (seeds[:2], seeds)] == ["holds", "inconclusive"]


@pytest.mark.parametrize(
    ("rule", "baseline", "clears"),
    [(at_most(1), 0.7, True), (at_most(1), 0.55, False), (at_least(0), 0.3, True), (at_least(0), 1, False)],
)
def test_the_rule_says_which_side_of_guessing_is_better(rule, baseline, clears):
    assert clears_baseline(Estimate(0.5, 0.4, 0.6), rule, baseline) == clears
