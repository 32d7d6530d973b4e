import io

import matplotlib.pyplot as plt

from sleeplib.plots.style import caption, panels


def test_dollar_signs_are_text_and_a_long_caption_stays_on_the_figure():
    name = r"cost_$a_$ and $\nothing$"
    figure, ax = panels()
    ax.set(title=name, xlabel=name, xticks=[0], xticklabels=[name])
    caption(figure, "; ".join([f"Real data: {name}"] * 9), "black")
    figure.savefig(io.BytesIO(), format="png")
    (text,) = figure.texts
    assert name in text.get_text()
    assert 0 < text.get_window_extent().x0 < text.get_window_extent().x1 < figure.bbox.x1
    plt.close(figure)
