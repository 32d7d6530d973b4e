import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_hex
from PIL import Image

from sleeplib import plots
from sleeplib.plots.saving import save_figure

# The second estimate lies outside its interval, as a percentile bootstrap's may.
SCORES = pd.DataFrame(
    {"method": "as printed", "window_s": [10, 30], "mae": [2.0, 5.0], "mae_low": [1.0, 3.0], "mae_high": [4.0, 4.5]}
)


@pytest.fixture
def ax():
    figure, ax = plots.panels()
    yield ax
    plt.close(figure)


def test_dots_and_whiskers_are_the_given_estimates_and_intervals(ax):
    plots.plot_scores(ax, SCORES, "mae", paper=0.72)
    drawn = [tuple(np.asarray(line.get_xdata(), float)) for line in ax.lines]
    assert {tuple(x for x in xs if np.isfinite(x)) for xs in drawn} - {()} == {(2,), (1, 4), (5,), (3, 5), (0.72, 0.72)}


def test_a_sweep_is_a_curve_in_its_band(ax):
    plots.plot_sweep(ax, SCORES, "window_s")
    assert ax.lines[0].get_xydata().tolist() == [[10, 2], [30, 5]]
    assert set(map(tuple, ax.collections[0].get_paths()[0].vertices)) == {(10, 1), (10, 4), (30, 3), (30, 5)}
    assert to_hex(ax.lines[0].get_color()).upper() == plots.colour_of("CNN as printed")


@pytest.mark.parametrize("by", [None, "window_s"])
def test_a_method_that_never_answers_can_be_drawn(ax, by):
    plots.plot_scores(ax, SCORES.assign(mae=np.nan), "mae", by=by)
    assert not ax.lines


def test_a_method_has_one_colour_whatever_stands_beside_it():
    methods = ["EEMD as printed", "repaired", "Ours", "BioWatch behind a forest", "always the mean"]
    alone, among = plots.colours_of(methods), plots.colours_of(["supine", *methods[::-1], "prone"])
    assert alone.items() <= among.items()
    assert len(set(among.values())) == 7


def test_a_bland_altman_plot_has_a_key_for_each_of_its_lines(ax):
    table = pd.DataFrame({"person": list("aabb"), "reference": [10, 12, 14, 16], "ours": [11, 12, 15, 15]})
    plots.plot_bland_altman(ax, table, "ours")
    plots.legend_above(ax)
    assert [text.get_text()[:4] for text in ax.figure.legends[0].texts] == ["Bias", "95% ", "Tren"]


def test_saved_figures_are_the_same_bytes_and_keep_their_colours(tmp_path, monkeypatch):
    table = pd.DataFrame({"error": np.random.default_rng(0).normal(size=60), "method": ["ours", "repaired"] * 30})
    for name, date in (("a", "0"), ("b", "1000000")):
        monkeypatch.setenv("SOURCE_DATE_EPOCH", date)
        figure, (left, right) = plots.panels(1, 2)
        plots.plot_spread(left, table, "error", "method")
        right.plot(np.sin(np.arange(9000) / 300))
        save_figure(figure, tmp_path / f"{name}.png")
        plt.close(figure)
    for suffix in ("png", "pdf"):
        assert (tmp_path / f"a.{suffix}").read_bytes() == (tmp_path / f"b.{suffix}").read_bytes()
    picture = Image.open(tmp_path / "a.png").convert("RGB")
    assert picture.width == 1440
    assert {(255, 255, 255), (0, 0x9E, 0x73), (0, 0x72, 0xB2)} <= {colour for _, colour in picture.getcolors()}
    assert b"/Type3" not in (tmp_path / "a.pdf").read_bytes()
