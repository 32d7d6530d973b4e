import numpy as np
import pytest

from sleeplib.estimators.pulse.snippets import LENGTH, Snippets


@pytest.mark.parametrize("lengths", [[1200], [488, 8, 1024, 480]])
def test_stacked_products_are_those_of_each_poses_own_snippets(lengths):
    rng = np.random.default_rng(0)
    poses = [rng.normal(size=(length, 3)).astype(np.float32) for length in lengths]
    templates = rng.normal(size=(len(poses), 2, 3 * LENGTH))
    snippets = Snippets.cut(poses)
    weights = snippets.mute_filling(np.tanh(snippets.slide(templates)))
    series = np.split(snippets.in_order(snippets.slide(templates[:, :1])), np.cumsum(lengths))
    for at, pose in enumerate(poses):
        padded = np.pad(pose, ((LENGTH // 2, LENGTH // 2), (0, 0)))
        each = np.array([padded[first : first + LENGTH].ravel() for first in range(len(pose))], float)
        products = templates[at] @ each.T
        np.testing.assert_allclose(snippets.covariances[at], each.T @ each / len(pose), atol=1e-5)
        np.testing.assert_allclose(series[at], products[0], atol=1e-4)
        np.testing.assert_allclose(snippets.total(weights)[at], np.tanh(products).sum(axis=1), atol=1e-3)
        np.testing.assert_allclose(snippets.gather(weights)[at], np.tanh(products) @ each, atol=1e-3)
