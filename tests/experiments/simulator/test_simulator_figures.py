import matplotlib.pyplot as plt
import numpy as np

from sleeplib.experiments.simulator.figures import SOURCE_COLOURS, plot_spectra


def test_spectra_are_median_amplitudes_in_their_sources_colour_with_no_blank_panel():
    spectrum = np.array([0.1, 1.0]), np.array([[1, 1], [4, 9], [100, 100]]) / 1e4
    figure = plot_spectra({f"Scene {number}, m/s²": {"simulated": spectrum} for number in range(5)})
    assert len(figure.axes) == 5
    for ax in figure.axes:
        (line,) = ax.lines
        np.testing.assert_allclose(line.get_ydata(), [0.02, 0.03])
        assert line.get_color() == SOURCE_COLOURS["simulated"]
    plt.close(figure)
