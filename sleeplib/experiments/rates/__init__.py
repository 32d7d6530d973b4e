"""What only the notebooks of our own rates need: baselines, harder signals, tables of readings, and figures."""
