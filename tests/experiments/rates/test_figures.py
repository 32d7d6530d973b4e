import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

from sleeplib import plots
from sleeplib.experiments.rates import figures as rates


@pytest.fixture
def ax():
    figure, ax = plots.panels()
    yield ax
    plt.close(figure)


def drawn(ax, label):
    return next(line for line in ax.lines if line.get_label() == label)


def test_the_axis_holds_every_error_the_guess_and_the_target(ax):
    scores = pd.DataFrame({"method": ["Ours", "Silent", "Exact"], "mae": [2.0, np.nan, 0.0]})
    rates.plot_against_guess(ax, scores, pd.Series([30.0, np.nan, 20.0]), 0.3)
    low, high = ax.get_xlim()
    assert 0 < low < 0.3
    assert 30 < high < 100
    assert drawn(ax, "Our target").get_xdata()[0] == 0.3


def test_the_default_is_the_last_cut_at_or_above_a_half_and_rivals_keep_their_colours(ax):
    curve = pd.DataFrame({"threshold": [0.9, 0.5, 0.1], "coverage": [0.2, 0.7, 1.0], "mae": [0.1, 0.3, 2.0]})
    rivals = pd.DataFrame({"method": ["BioWatch, gyroscope"], "coverage": [1.0], "mae": [4.0]})
    rates.plot_trade_off(ax, curve, rivals, (0.35, 0.8))
    assert drawn(ax, "Ours, by default").get_xydata().tolist() == [[0.7, 0.3]]
    assert drawn(ax, "BioWatch").get_color() == plots.colour_of("BioWatch")
    assert ax.get_ylim()[0] < 0.1 < 4 < ax.get_ylim()[1]


def test_declined_epochs_are_marked(ax):
    epochs = pd.DataFrame({"start_s": [0.0, 1800, 3600], "reference": 60.0, "Ours": [61, np.nan, 59]})
    rates.plot_readings(ax, epochs, "Ours")
    assert list(drawn(ax, "No reading").get_xdata()) == [0.5]
