"""From a recording to its epochs, events and nights."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import pandas as pd

import sleeplib
from sleeplib import io
from sleeplib.core import Recording
from sleeplib.errors import InputError
from sleeplib.night.epochs import clock_time, empty_epochs, finish_epochs
from sleeplib.night.findings import Findings
from sleeplib.night.results import FORMAT_VERSION, Analysis
from sleeplib.night.steps import OURS, choose_steps
from sleeplib.night.summary import measure_span, summarise_night
from sleeplib.study import event_table


def analyze(
    recording: Recording,
    *,
    method: str = OURS,
    model: str | Path | None = None,
    posture_calibration: str | Path | None = None,
) -> Analysis:
    """Everything that the recording's sensors can show, by epoch, by event and by night.

    ``method`` names a paper whose methods take over the outputs that it covers. ``model`` is the folder of a trained
    WearBreathing pair, and ``posture_calibration`` a file from ``sleeplib calibrate``.
    """
    if not isinstance(recording, Recording):
        raise InputError(f"analyze takes a Recording, not a {type(recording).__name__}. Call sleeplib.read first.")
    steps = choose_steps(recording, method, model=model is not None, calibrated=posture_calibration is not None)
    description = io.describe(recording)
    files = (Path(path) if path else None for path in (model, posture_calibration))
    found = Findings(recording, empty_epochs(recording.duration_s), *files)
    # From here on only ``found`` holds the samples, so the raw ones are freed if the caller has let go of them.
    recording = replace(recording, signals={})
    with ThreadPoolExecutor(1) as pool:
        aside = {step: pool.submit(step.run, replace(found, recording=recording)) for step in steps if step.aside}
        for step in steps:
            found = found.plus(aside[step].result() if step.aside else step.run(found))
    outputs = {name: about for step in steps for name, about in step.gives.items()}
    outputs |= {"light": outputs.pop("light")} if "light" in outputs else {}

    epochs = finish_epochs(found.epochs, [clock_time(recording.start, start_s) for start_s in found.epochs["start_s"]])
    heard_or_seen = pd.concat([event_table([]), *found.events]).sort_values("start_s", kind="stable")
    events = heard_or_seen[heard_or_seen["kind"] != "noise"].round(2).reset_index(drop=True)
    summary = {
        "format_version": FORMAT_VERSION,
        "provenance": {
            "sleeplib": sleeplib.__version__,
            "method": method,
            "recording": {name: fact for name, fact in description.items() if name not in ("warnings", "assumptions")},
            "methods": {name: about._asdict() for name, about in outputs.items()},
        },
        "warnings": [*recording.warnings, *found.warnings],
        "assumptions": [*recording.assumptions, *found.assumptions],
        "left_out": list(found.left_out),
        "nights": [
            summarise_night(epochs, heard_or_seen, period, recording.start, outputs) for period in found.periods
        ],
        "whole_recording": measure_span(epochs, events, outputs),
    }
    return Analysis(epochs, events, summary)
