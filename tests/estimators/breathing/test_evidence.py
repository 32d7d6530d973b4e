import numpy as np
import pytest
from scipy.special import logsumexp

from sleeplib.estimators.breathing import evidence


@pytest.mark.parametrize("top_hz", [0.7, 1.2])
@pytest.mark.parametrize("peak", [1, 30, 10_000])
def test_the_quick_bayes_factors_are_those_of_the_formula_in_double_precision(top_hz, peak):
    noise, breathing, floors = evidence._hypotheses(top_hz, False, True, True)
    power = np.random.default_rng(0).exponential(size=(20, noise.shape[1]))
    power[:, 7] *= peak
    power = evidence._fill_valleys(power / power.max(axis=1, keepdims=True))
    exponent = round(0.6 * power.shape[1])
    chances = np.where(np.arange(len(noise)) < floors, 1 / floors, 0.5 / len(noise))
    without = logsumexp(-exponent * np.log(power @ noise.T), axis=1, b=chances)
    with_peak = logsumexp(-exponent * np.log(breathing @ power.T), axis=1, b=1 / breathing.shape[1])
    expected = np.maximum((with_peak - without).T, np.log(1e-30))
    np.testing.assert_allclose(
        evidence._compare(power.astype(np.float32), noise, breathing, floors), expected, atol=1e-3
    )
