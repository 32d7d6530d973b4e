import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from sleeplib.plots.labels import plot_error_by_confidence, plot_stages, plot_totals


@pytest.fixture
def ax():
    return Figure().subplots()


def test_the_least_confident_mistakes_come_last(ax):
    table = pd.DataFrame({"person": np.arange(100) % 5, "truth": "a", "ours": ["b"] * 20 + ["a"] * 80})
    curve = plot_error_by_confidence(ax, table.assign(confidence=np.arange(100) / 99), "ours", "truth")
    assert list(curve["error"]) == pytest.approx([0] * 8 + [1 / 9, 0.2])
    assert curve["expected_error"].iloc[-1] == pytest.approx(0.5)
    np.testing.assert_allclose(ax.lines[0].get_ydata(), curve["error"])


def test_each_stage_is_drawn_at_its_own_label(ax):
    stages = pd.Series(["wake", "light", "deep", "rem"])
    plot_stages(ax, range(4), stages, "")
    labels = {label.get_position()[1]: label.get_text().lower() for label in ax.get_yticklabels()}
    assert [labels[depth] for depth in ax.lines[0].get_ydata()] == list(stages)


def test_totals_are_drawn_on_equal_axes_that_hold_every_night(ax):
    plot_totals(ax, pd.DataFrame({"reference": [10, 20], "estimate": [5, 90], "guess": 15}), "")
    assert ax.collections[0].get_offsets().tolist() == [[10, 5], [20, 90]]
    assert ax.get_xlim() == ax.get_ylim()
    assert ax.get_ylim()[1] > 90
