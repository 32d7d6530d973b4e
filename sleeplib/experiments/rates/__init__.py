"""What only the notebooks of our own rates need: baselines, harder signals, tables of readings, and figures."""

from sleeplib.experiments.rates.baselines import envelope_pulse, jerk_pulse
from sleeplib.experiments.rates.figures import plot_against_guess, plot_breathing_night, plot_readings, plot_trade_off
from sleeplib.experiments.rates.readings import (
    OURS,
    PULSE_STUDIES,
    RATE_STUDIES,
    cut_longest,
    cut_scored,
    estimate_rate,
    name_parts,
    read_pulse,
    read_rates,
    reread,
)
from sleeplib.experiments.rates.scores import TARGETS, choose_target, rank_methods, score_target, trace_error
from sleeplib.experiments.rates.stresses import (
    ALTERED,
    MADE_UP,
    bed_changes,
    lifeless_signals,
    pulse_changes,
    pulseless_signals,
    wrist_changes,
)

__all__ = [
    "ALTERED",
    "MADE_UP",
    "OURS",
    "PULSE_STUDIES",
    "RATE_STUDIES",
    "TARGETS",
    "bed_changes",
    "choose_target",
    "cut_longest",
    "cut_scored",
    "envelope_pulse",
    "estimate_rate",
    "jerk_pulse",
    "lifeless_signals",
    "name_parts",
    "plot_against_guess",
    "plot_breathing_night",
    "plot_readings",
    "plot_trade_off",
    "pulse_changes",
    "pulseless_signals",
    "rank_methods",
    "read_pulse",
    "read_rates",
    "reread",
    "score_target",
    "trace_error",
    "wrist_changes",
]
