from itertools import product

import numpy as np
import pytest

from sleeplib.estimators.shaking import measure_shaking
from sleeplib.estimators.tracking import _transitions, read_rates, track_rates

RATES = np.array([10.0, 11.0, 20.0])


def test_belief_is_the_sum_over_every_path():
    evidence = np.random.default_rng(0).normal(0, 2, (4, 3))
    likelihood, steps = np.exp(np.column_stack([evidence, np.zeros(4)])), _transitions(RATES, 0.1, 0.05)
    assert steps.sum(axis=1) == pytest.approx(1)
    expected = np.zeros((4, 4))
    for path in map(np.array, product(range(4), repeat=4)):
        start = 1 if path[0] == 3 else 1 / 3
        expected[range(4), path] += start * likelihood[range(4), path].prod() * steps[path[:-1], path[1:]].prod()
    belief = track_rates(evidence, RATES, drift=0.1, switch=0.05, reach=3)
    assert belief == pytest.approx(expected[:, :3] / expected[0].sum(), abs=1e-5)


def test_reads_the_heaviest_cluster_and_not_the_overall_mean():
    rate, chance = read_rates(np.array([[0.3, 0.3, 0.35]]), RATES, 1.5)
    assert (rate[0], chance[0]) == pytest.approx((10.5, 0.6))


def test_shaking_is_the_spread_within_each_second():
    values = np.random.default_rng(0).normal(9.8, 0.1, (40 * 30 * 10, 3))
    expected = np.sqrt(values.reshape(40, 30, 10, 3).var(axis=2).sum(axis=-1))
    assert measure_shaking(values, 10, 40) == pytest.approx(expected)


@pytest.mark.parametrize("reach", [0, 1, 4, 12])
def test_a_window_is_tracked_from_those_within_reach_even_where_they_repeat(reach):
    rng = np.random.default_rng(reach)
    evidence = rng.normal(0, 20, (8, 3)).repeat([30, 1, 2 * reach + 1, 1, 2 * reach + 2, 1, 40, 30], axis=0)
    settings = {"drift": 0.1, "switch": 0.002, "reach": reach}
    likelihood = np.exp((scores := np.pad(evidence, ((0, 0), (0, 1)))) - scores.max(axis=1, keepdims=True))
    likelihood, steps = likelihood.clip(np.exp(-30)), _transitions(RATES, 0.1, 0.002)
    for at, found in enumerate(track_rates(evidence, RATES, **settings)):
        past, future = np.array([1 / 3, 1 / 3, 1 / 3, 1]), np.ones(4)
        for row in likelihood[max(at - reach, 0) : at]:
            past = past * row @ steps
        for row in likelihood[at + 1 : at + 1 + reach][::-1]:
            future = steps @ (future * row)
        belief = past * future * likelihood[at]
        assert found == pytest.approx(belief[:3] / belief.sum(), abs=1e-5)
