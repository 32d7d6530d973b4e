"""What only SleepMonitor's notebooks need: their simulated studies, the tables that they score, and their figures."""

from sleeplib.experiments.sleepmonitor.figures import (
    POSTURE_WORDS,
    TABLE_3,
    plot_agreement,
    plot_errors_by,
    plot_ladder,
    plot_poses,
    plot_position_rates,
    plot_readings,
    plot_sweep,
)
from sleeplib.experiments.sleepmonitor.labels import find_trunks, prepare_wrists, still_windows
from sleeplib.experiments.sleepmonitor.readings import GUESS, group_windows, our_estimator, read_study, sweep
from sleeplib.experiments.sleepmonitor.steps import (
    find_sleep,
    plot_belly_labels,
    plot_filters,
    plot_gate,
    plot_night,
    plot_paces,
    plot_rounds,
    plot_votes,
    plot_windows,
    typical_window,
)
from sleeplib.experiments.sleepmonitor.studies import BELLY_STUDIES, BREATHING_STUDIES, METHOD_STUDIES, POSITION_STUDIES

__all__ = [
    "BELLY_STUDIES",
    "BREATHING_STUDIES",
    "GUESS",
    "METHOD_STUDIES",
    "POSITION_STUDIES",
    "POSTURE_WORDS",
    "TABLE_3",
    "find_sleep",
    "find_trunks",
    "group_windows",
    "our_estimator",
    "plot_agreement",
    "plot_belly_labels",
    "plot_errors_by",
    "plot_filters",
    "plot_gate",
    "plot_ladder",
    "plot_night",
    "plot_paces",
    "plot_poses",
    "plot_position_rates",
    "plot_readings",
    "plot_rounds",
    "plot_sweep",
    "plot_votes",
    "plot_windows",
    "prepare_wrists",
    "read_study",
    "still_windows",
    "sweep",
    "typical_window",
]
