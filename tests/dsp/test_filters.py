import numpy as np
import pytest
from scipy import ndimage

from sleeplib.dsp.filters import blur, moving_quantile


@pytest.mark.parametrize("count", [100, 181, 900])
def test_smoothing_equals_scipys(count):
    values = np.random.default_rng(count).normal(size=count)
    for sd_samples in (0.8, 3, 60):
        assert blur(values, sd_samples) == pytest.approx(ndimage.gaussian_filter1d(values, sd_samples), abs=1e-12)
    assert (moving_quantile(values, 61) == ndimage.median_filter(values, 61)).all()
    assert (moving_quantile(values, 181, 0.2) == ndimage.percentile_filter(values, 20, 181)).all()
