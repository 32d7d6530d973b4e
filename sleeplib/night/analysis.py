"""From a recording to its epochs, events and nights."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import sleeplib
from sleeplib import io
from sleeplib.core import EPOCH_S, Recording
from sleeplib.dsp.batches import in_background
from sleeplib.errors import InputError
from sleeplib.night import across, pulse
from sleeplib.night.clock import Clock
from sleeplib.night.diary import compare_diary, place_diary
from sleeplib.night.epochs import COLUMNS, Period, empty_epochs, finish_epochs
from sleeplib.night.evidence import OURS, STAGED_FROM, About
from sleeplib.night.excerpt import Excerpt, When
from sleeplib.night.findings import Findings
from sleeplib.night.results import FORMAT_VERSION, Analysis
from sleeplib.night.sensors import with_pulse_each_second
from sleeplib.night.steps import choose_steps
from sleeplib.night.summary import measure_span, summarise_night
from sleeplib.study import event_table

_LEAST_NAP_MIN = 10.0  # of sleep; with less, the rest was a spell of sitting still


def _describe_span(span_s: Sequence[float], clock: Clock) -> dict[str, Any]:
    start_s, end_s = map(float, span_s)
    return {"start": clock.text(start_s), "end": clock.text(end_s), "start_s": start_s, "end_s": end_s}


def _warn_of_faults(epochs: pd.DataFrame, unworn: Sequence[Mapping[str, Any]]) -> list[str]:
    warnings = []
    for axis, stuck in epochs[["stuck_axis", "time", "start_s"]].groupby("stuck_axis"):
        first = stuck["time"].fillna(f"{stuck['start_s'].iloc[0]:.0f} s").iloc[0]
        warnings.append(
            f"The {axis} axis was stuck on one value for {len(stuck) * EPOCH_S / 60:.0f} min, first at {first}. "
            "There is no posture then, and movement is read from the other axes."
        )
    if unworn:
        minutes = (epochs["status"] == "not_worn").sum() * EPOCH_S / 60
        evidence = "; ".join(dict.fromkeys(sign for stretch in unworn for sign in stretch["evidence"]))
        warnings.append(f"The device seems not to have been worn for {minutes:.0f} min. That rests on: {evidence}.")
    return warnings


def _conclude(
    found: Findings, outputs: Mapping[str, About], excerpt: Excerpt, clock: Clock, in_bed_s: Sequence[Period]
) -> Analysis:
    """The steps' findings on the recording's own clock, and in numbers."""
    epochs = excerpt.spread(finish_epochs(found.epochs))
    epochs["time"] = clock.texts(epochs["start_s"].to_numpy())
    heard_or_seen = pd.concat([event_table([]), *found.events]).sort_values("start_s", kind="stable")
    heard_or_seen["start_s"] = excerpt.outward(heard_or_seen["start_s"].to_numpy())
    events = heard_or_seen[heard_or_seen["kind"] != "noise"].round(2).reset_index(drop=True)
    reported = [each._replace(period=tuple(excerpt.outward(np.array(each.period)))) for each in found.problems]

    def summarise(period: Period) -> dict[str, Any]:
        onset_s, wake_s = excerpt.outward(np.array(period)).tolist()
        in_bed = next((span for span in in_bed_s if span[0] <= onset_s and wake_s <= span[1]), None)
        return summarise_night(epochs, heard_or_seen, (onset_s, wake_s), clock, outputs, in_bed, reported)

    def is_nap(rest: Mapping[str, Any]) -> bool:
        return rest["in_bed"] or rest["total_sleep_min"] is None or rest["total_sleep_min"] >= _LEAST_NAP_MIN

    nights, naps = list(map(summarise, found.nights)), list(filter(is_nap, map(summarise, found.naps)))
    unworn = [
        {**_describe_span(excerpt.outward(np.array(span) * EPOCH_S).tolist(), clock), "evidence": evidence}
        for span, evidence in found.unworn
    ]
    days = None
    if "sleep" in outputs:
        days = across.sleep_by_day(epochs, clock.wall_s(epochs["start_s"].to_numpy()), nights + naps)
    summary = {
        "warnings": [*found.warnings, *_warn_of_faults(epochs, unworn)],
        "assumptions": list(found.assumptions),
        "left_out": list(found.left_out),
        "nights": nights,
        "naps": naps,
        "across_nights": across.summarise_nights(nights) | across.summarise_days(days),
        "not_worn": unworn,
        "whole_recording": measure_span(epochs, events, outputs),
    }
    return Analysis(epochs[list(COLUMNS)], events, summary)


def analyze(
    recording: Recording,
    *,
    method: str = OURS,
    model: str | Path | None = None,
    posture_calibration: str | Path | None = None,
    diary: str | Path | None = None,
    person: str | None = None,
    start: When | None = None,
    end: When | None = None,
) -> Analysis:
    """Everything that the recording's sensors can show, by epoch, by event and by night.

    Parameters
    ----------
    recording : Recording
        Of any length, from a wrist, a chest or a bed, or with only a heart rate or audio.
    method : {"sleeplib", "sleepmonitor", "biowatch", "wearbreathing", "sleepguard", "bedvibration"}
        A paper's methods take over the outputs that they cover.
    model : path, optional
        The folder of a trained WearBreathing pair.
    posture_calibration : path, optional
        A file from ``sleeplib calibrate``.
    diary : path, optional
        A table of times in bed.
    person : str, optional
        Whose rows of the diary to take.
    start, end : str, datetime or float, optional
        Limit the analysis. Each is a date and time, a clock time, or seconds since the first sample.

    Returns
    -------
    Analysis
        Its ``epochs``, ``events`` and ``summary``. A night's ``problems`` list every doubt about it, and ``valid`` is
        false only where its figures cannot be used.

    Examples
    --------
    >>> from sleeplib import Signal
    >>> acceleration = np.random.default_rng(0).normal([0, 4, 9], 0.01, (3000, 3))
    >>> acceleration[:, 0] += 0.03 * np.sin(2 * np.pi * 15 / 60 * np.arange(3000) / 25)
    >>> analysis = analyze(Recording({"acceleration": Signal.whole(acceleration, rate_hz=25)}), end=60)
    >>> analysis.epochs[["start_s", "status", "respiratory_rate"]].round()
       start_s status  respiratory_rate
    0      0.0     ok              15.0
    1     30.0     ok              15.0
    """
    if not isinstance(recording, Recording):
        raise InputError(f"analyze takes a Recording, not a {type(recording).__name__}. Call sleeplib.read first.")
    description, clock = io.describe(recording), Clock(recording.start, recording.zones)
    excerpt = Excerpt.choose(recording, clock, start, end)
    span_s = excerpt.spans_s[0][0], excerpt.spans_s[-1][1]
    logged = place_diary(Path(diary), person, recording.sources, clock, span_s) if diary else None
    in_bed_s, notes = (logged.in_bed_s, logged.warnings) if logged else ([], [])
    recording = excerpt.cut(with_pulse_each_second(recording))
    steps = choose_steps(recording, method, model=model is not None, calibrated=posture_calibration is not None)
    found = Findings(
        recording,
        empty_epochs(excerpt.duration_s),
        model=Path(model) if model else None,
        posture_calibration=Path(posture_calibration) if posture_calibration else None,
        in_bed_s=excerpt.inward(np.reshape(in_bed_s, (-1, 2))).tolist(),
        limited=start is not None or end is not None,
        local_hours=pulse.local_hours(clock, excerpt),
        warnings=(*recording.warnings, *notes),
        assumptions=recording.assumptions,
    )
    # From here on only ``found`` holds the samples, so the raw ones are freed if the caller has let go of them.
    recording = replace(recording, signals={})
    aside = {step: in_background(step.run, replace(found, recording=recording)) for step in steps if step.aside}
    for step in steps:
        found = found.plus(aside[step].result() if step.aside else step.run(found))
    found = found.plus(compare_diary(logged, found, excerpt)) if logged else found
    outputs = {name: about for step in steps for name, about in step.gives.items()}
    outputs |= STAGED_FROM.get(found.staged_from, {})
    provenance = {
        "sleeplib": sleeplib.__version__,
        "method": method,
        "recording": {name: fact for name, fact in description.items() if name not in ("warnings", "assumptions")},
        "span": None if start is None and end is None else _describe_span(span_s, clock),
        "methods": {name: about._asdict() for name, about in outputs.items()},
    }
    analysis = _conclude(found, outputs, excerpt, clock, in_bed_s)
    return replace(analysis, summary={"format_version": FORMAT_VERSION, "provenance": provenance, **analysis.summary})
