import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from sleeplib.dsp.total_variation import denoise_total_variation, iterate_total_variation
from sleeplib.errors import InputError

# Whole numbers make ties, which are where a solver goes wrong.
signals = arrays(float, st.integers(1, 60), elements=st.floats(-10, 10) | st.integers(-2, 2).map(float))


def assert_optimal(samples, fitted, weight):
    """The running sum of residuals ends at zero, stays within ±weight, and is on that bound at every jump."""
    running = np.cumsum(fitted - samples)
    jumps = np.diff(fitted)
    jumped = np.abs(jumps) > 1e-8
    assert running[-1] == pytest.approx(0, abs=1e-7)
    assert np.all(np.abs(running) <= weight + 1e-7)
    assert running[:-1][jumped] == pytest.approx(weight * np.sign(jumps[jumped]), abs=1e-7)


@given(signals, st.floats(0, 30))
def test_the_exact_solver_meets_the_optimality_conditions(samples, weight):
    assert_optimal(samples, denoise_total_variation(samples, weight), weight)


@pytest.mark.parametrize("weight", [0.001, 0.5, 40])
def test_long_windows_on_top_of_gravity_are_optimal_too(weight):
    noise = np.random.default_rng(0).normal(size=5000)
    for samples in (9.8 + noise, noise.cumsum(), np.linspace(0, 1, 5000) ** 2, (-1.0) ** np.arange(5000)):
        assert_optimal(samples, denoise_total_variation(samples, weight), weight)


@pytest.mark.parametrize("weight", [0.1, 0.5, 2.5])
def test_the_papers_iteration_converges_to_the_exact_solution(weight):
    windows = np.random.default_rng(1).normal(size=(4, 3, 40))
    exact = denoise_total_variation(windows, weight)
    assert iterate_total_variation(windows, weight, 8000) == pytest.approx(exact, abs=1e-5)


def test_the_iteration_is_equation_4_written_with_matrices():
    samples, dual = np.random.default_rng(2).normal(size=12), np.zeros(11)
    difference = np.diff(np.eye(12), axis=0)
    for iterations in range(4):
        filtered = samples - difference.T @ dual
        assert iterate_total_variation(samples, 0.3, iterations) == pytest.approx(filtered)
        dual = np.clip(dual + difference @ filtered / 4, -0.3, 0.3)


@pytest.mark.parametrize(("weight", "low", "high"), [(0, 0, 1), (0.4, 0.1, 0.8), (5, 1 / 3, 1 / 3)])
def test_each_side_of_a_step_moves_by_the_weight_over_its_length(weight, low, high):
    assert denoise_total_variation(np.array([0, 0, 0, 0, 1, 1]), weight) == pytest.approx([low] * 4 + [high] * 2)


def test_windows_are_independent_and_left_untouched():
    windows = np.random.default_rng(3).normal(size=(30, 3, 2)).astype(np.float32).T
    before = windows.copy()
    assert np.array_equal(denoise_total_variation(windows, 1)[1, 2], denoise_total_variation(windows[1, 2], 1))
    assert np.array_equal(windows, before)


@pytest.mark.parametrize("shape", [(0,), (0, 3, 480), (2, 0)])
def test_nothing_in_gives_nothing_out(shape):
    assert denoise_total_variation(np.empty(shape), 1).shape == shape


@pytest.mark.parametrize("weight", [-1, np.nan, np.inf])
def test_a_meaningless_weight_is_refused(weight):
    with pytest.raises(InputError, match="weight"):
        denoise_total_variation(np.zeros(3), weight)


def test_rounds_that_never_reach_the_clip_are_a_binomial_average():
    impulse = np.zeros(41)
    impulse[20] = 0.02
    expected = 0.02 * np.array([math.comb(40, k) for k in range(41)]) / 4**20
    assert iterate_total_variation(impulse, 2.5, 20) == pytest.approx(expected)


@pytest.mark.parametrize("rounds", [-1, 2.5])
def test_a_meaningless_count_of_rounds_is_refused(rounds):
    with pytest.raises(InputError, match="rounds"):
        iterate_total_variation(np.zeros(3), 1, rounds)
