"""What only the bed-vibration paper's evaluation needs: its tables, variants, simulated studies and figures."""

from sleeplib.bedvibration.rates import METHODS
from sleeplib.experiments.bedvibration.figures import (
    draw_events,
    plot_dashboard,
    plot_decomposition,
    plot_errors,
    plot_features,
    plot_filter,
    plot_postures,
    plot_segmentation,
    plot_status,
    plot_traces,
)
from sleeplib.experiments.bedvibration.studies import MONITOR_STUDIES, POSTURE_STUDIES, RATE_STUDIES, STATUS_STUDIES
from sleeplib.experiments.bedvibration.tables import (
    OURS,
    count_events,
    describe_log,
    label_beats,
    label_segments,
    label_status,
    read_rates,
    replay,
    score_classes,
    track_events,
    trend_correlation,
)
from sleeplib.experiments.bedvibration.variants import REPAIRED_STEPS, Steps, add_variants, read_variants
from sleeplib.monitor.log import read_log

__all__ = [
    "METHODS",
    "MONITOR_STUDIES",
    "OURS",
    "POSTURE_STUDIES",
    "RATE_STUDIES",
    "REPAIRED_STEPS",
    "STATUS_STUDIES",
    "Steps",
    "add_variants",
    "count_events",
    "describe_log",
    "draw_events",
    "label_beats",
    "label_segments",
    "label_status",
    "plot_dashboard",
    "plot_decomposition",
    "plot_errors",
    "plot_features",
    "plot_filter",
    "plot_postures",
    "plot_segmentation",
    "plot_status",
    "plot_traces",
    "read_log",
    "read_rates",
    "read_variants",
    "replay",
    "score_classes",
    "track_events",
    "trend_correlation",
]
