"""From a recording to its epochs, events and nights."""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd

import sleeplib
from sleeplib import io, sleepguard
from sleeplib.core import EPOCH_S, Audio, Recording
from sleeplib.errors import InputError
from sleeplib.night import methods
from sleeplib.night.epochs import Findings, clock_time
from sleeplib.night.results import FORMAT_VERSION, Analysis
from sleeplib.night.summary import measure_span, summarise_night
from sleeplib.study import event_table

_SILENT_DBFS = -100.0


def _main_sensor(recording: Recording) -> str:
    """Where the outputs come from: ``wrist``, ``chest``, ``bed`` or ``audio``."""
    needed = "vibration" if recording.placement == "bed" else "acceleration"
    if needed not in recording.signals and recording.audio:
        return "audio"
    recording.require(needed, f"A {recording.placement} recording")
    return recording.placement


def _check_options(sensor: str, recording: Recording, method: str, model: object, calibration: object) -> None:
    suited = {"bed": ["bedvibration"], "audio": ["sleepguard"], "chest": ["sleepmonitor", "biowatch"]}
    choices = [methods.OURS, *suited.get(sensor, [name for name in methods.PAPERS if name != "bedvibration"])]
    if method not in choices:
        raise InputError(
            f"There is no method {method!r} for {sensor} recordings. Give --method {' or '.join(choices)}."
        )
    if (method == "wearbreathing") != (model is not None):
        raise InputError(
            "--method wearbreathing and --model DIR go together. docs/wearbreathing.md shows how to train one."
        )
    if method == "sleepmonitor" and not recording.has_gravity:
        raise InputError("SleepMonitor needs gravity, which this recording has had removed. Leave out --method.")
    if calibration is not None and (sensor != "wrist" or method == "sleepguard"):
        raise InputError("--posture-calibration is for the default posture method at a wrist. Leave it out.")


def _listen(audio: Audio, method: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    from sleeplib.estimators.sounds.detection import listen

    events, levels = listen(audio)
    return sleepguard.detect_sounds(audio) if method == "sleepguard" else events, levels


def _describe_outputs(sensor: str, recording: Recording, findings: Findings, method: str) -> dict[str, methods.About]:
    outputs = dict(methods.DEFAULTS.get(sensor, {}))
    if "posture" in outputs and not recording.has_gravity:
        outputs = {name: about for name, about in outputs.items() if name not in ("posture", "hand")}
        findings.left_out.append("Posture, hand position and rollovers need gravity, which was removed.")
    lacks = {
        "Sleep stages and total sleep need a sensor on the wrist.": sensor != "wrist",
        "There is no light sensor.": "light" not in recording.signals,
        "There is no audio, so snoring, coughing and talking are unknown.": recording.audio is None,
    }
    findings.left_out += [sentence for sentence, applies in lacks.items() if applies]
    outputs |= {"sound": methods.SOUND} if recording.audio else {}
    outputs |= {"light": methods.LIGHT} if "light" in recording.signals else {}
    return {name: methods.PAPERS.get(method, {}).get(name, about) for name, about in outputs.items()}


def _warn(findings: Findings, recording: Recording, sensor: str, *, coarse: bool) -> None:
    status = findings.epochs["status"]
    unworn_min = (status == "not_worn").sum() * EPOCH_S / 60
    warnings = {
        "No 30 s of the recording are without a gap, so it has no readings.": (
            sensor != "audio" and (status == "missing").all()
        ),
        "The acceleration has no gravity, so posture is withheld.": (
            sensor in ("wrist", "chest") and not recording.has_gravity
        ),
        "The sensor's steps are coarser than the movement of breathing, so there are few breathing rates.": (
            coarse and (status == "ok").mean() < 0.2
        ),
        f"The device seems not to have been worn for {unworn_min:.0f} min.": unworn_min > 0,
    }
    findings.warnings += [sentence for sentence, applies in warnings.items() if applies]


def analyze(
    recording: Recording,
    *,
    method: str = methods.OURS,
    model: str | Path | None = None,
    posture_calibration: str | Path | None = None,
) -> Analysis:
    """Everything that the recording's sensors can show, by epoch, by event and by night.

    ``method`` names a paper whose methods take over the outputs that it covers. ``model`` is the folder of a trained
    WearBreathing pair, and ``posture_calibration`` a file from ``sleeplib calibrate``.
    """
    if not isinstance(recording, Recording):
        raise InputError(f"analyze takes a Recording, not a {type(recording).__name__}. Call sleeplib.read first.")
    sensor = _main_sensor(recording)
    _check_options(sensor, recording, method, model, posture_calibration)
    description, findings, coarse = io.describe(recording), Findings.empty(recording), False
    everywhere = np.ones(len(findings.epochs), dtype=bool)
    with ThreadPoolExecutor(1) as pool:
        hearing = pool.submit(_listen, recording.audio, method) if recording.audio else None
        if sensor == "bed":
            from sleeplib.night.bed import add_bed

            add_bed(recording, findings, method)
        elif sensor != "audio":
            from sleeplib.night.body import add_body, prepare, prepare_gyroscope
            from sleeplib.night.wear import is_coarse

            coarse = is_coarse(recording.signals["acceleration"])
            # One at a time, so that each sensor's raw samples are freed if the caller has let go of them.
            recording, findings.assumptions = prepare(recording)
            recording = prepare_gyroscope(recording)
            model, calibration = (Path(path) if path else None for path in (model, posture_calibration))
            add_body(recording, findings, method, coarse=coarse, model=model, calibration=calibration)
        if "light" in recording.signals:
            findings.take(
                sleepguard.classify_illumination(recording), everywhere, light_lux="lux", illumination="illumination"
            )
        if hearing:
            sounds, levels = hearing.result()
            findings.events.append(sounds)
            findings.take(levels, everywhere, sound_dbfs="level_dbfs")
    if sensor == "audio":
        level = findings.epochs["sound_dbfs"].to_numpy(float)
        findings.set_status(missing=np.isnan(level), ok=level > _SILENT_DBFS)
    _warn(findings, recording, sensor, coarse=coarse)
    outputs = _describe_outputs(sensor, recording, findings, method)
    if posture_calibration and "posture" in outputs:
        outputs["posture"] = methods.CALIBRATED_POSTURE

    epochs = findings.finish([clock_time(recording.start, start_s) for start_s in findings.epochs["start_s"]])
    heard_or_seen = pd.concat([event_table([]), *findings.events]).sort_values("start_s", kind="stable")
    events = heard_or_seen[heard_or_seen["kind"] != "noise"].round(2).reset_index(drop=True)
    summary = {
        "format_version": FORMAT_VERSION,
        "provenance": {
            "sleeplib": sleeplib.__version__,
            "method": method,
            "recording": {name: fact for name, fact in description.items() if name not in ("warnings", "assumptions")},
            "methods": {name: about._asdict() for name, about in outputs.items()},
        },
        "warnings": [*recording.warnings, *findings.warnings],
        "assumptions": [*recording.assumptions, *findings.assumptions],
        "left_out": findings.left_out,
        "nights": [
            summarise_night(epochs, heard_or_seen, period, recording.start, outputs) for period in findings.periods
        ],
        "whole_recording": measure_span(epochs, events, outputs),
    }
    return Analysis(epochs, events, summary)
