import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

from sleeplib.experiments.bedvibration.figures import plot_dashboard, plot_errors, plot_status


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.mark.parametrize(("least", "scale"), [(5.0, "linear"), (0.1, "log"), (0.0, "linear")])
def test_every_error_and_the_papers_value_are_in_view(least, scale):
    scores = pd.DataFrame({"method": ["good", "silent", "guess"], "mae": [least, np.nan, 30.0]})
    (ax,) = plot_errors({"Still": scores.assign(mae_low=np.nan, mae_high=np.nan)}, "guess", 1.6, "Error").axes
    low, high = ax.get_xlim()
    assert ax.get_xscale() == scale
    assert low <= min(least, 1.6)
    assert high >= 30


def test_a_status_that_is_only_ever_answered_keeps_its_column():
    windows = pd.DataFrame({"truth": ["off_bed", "on_bed"], "rule": ["off_bed", "sitting"], "periodicity": [0.1, 0.6]})
    scores = pd.DataFrame({"method": ["rule"], "balanced_accuracy": [0.5]})
    _, grid, _ = plot_status(windows, "rule", scores, paper=0.98, guess=0.5).axes
    assert [label.get_text() for label in grid.get_yticklabels()] == ["empty", "lying"]
    assert [label.get_text() for label in grid.get_xticklabels()] == ["empty", "lying", "sitting"]


def test_the_dashboard_says_how_old_a_value_is():
    times = pd.date_range("2025-01-01", periods=3, freq="30s", tz="UTC")
    readings = pd.DataFrame({"time": times, "heart_rate": [61, np.nan, np.nan], "status": ["ok", "moving", "off_bed"]})
    figure = plot_dashboard(readings.assign(respiratory_rate=np.nan, movement_s=0.0, strength=1.0), "bed")
    gauges = {ax.get_title(): [text.get_text() for text in ax.texts] for ax in figure.axes}
    assert gauges["Heart rate"] == ["61", "1 min earlier"]
    assert gauges["Breathing rate"] == ["none", ""]
    assert gauges["Bed status"] == ["empty", ""]
