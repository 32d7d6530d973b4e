"""What notebook 01 needs to set the simulator beside a study."""

from sleeplib.experiments.simulator.figures import (
    plot_daytime,
    plot_dynamics,
    plot_hypnograms,
    plot_nights,
    plot_poses,
    plot_protocol,
    plot_spectra,
)
from sleeplib.experiments.simulator.measures import (
    STUDIES,
    band_levels,
    cut_nights,
    cut_rests,
    label_epochs,
    label_movement,
    simulate_movements,
    simulate_patients,
    still_spectra,
    summarise_dynamics,
    turns_an_hour,
)

__all__ = [
    "STUDIES",
    "band_levels",
    "cut_nights",
    "cut_rests",
    "label_epochs",
    "label_movement",
    "plot_daytime",
    "plot_dynamics",
    "plot_hypnograms",
    "plot_nights",
    "plot_poses",
    "plot_protocol",
    "plot_spectra",
    "simulate_movements",
    "simulate_patients",
    "still_spectra",
    "summarise_dynamics",
    "turns_an_hour",
]
