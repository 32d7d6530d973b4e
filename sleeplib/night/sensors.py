"""The steps that make a wrist's or a chest's samples ready, and find where they can be believed."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from sleeplib import dsp
from sleeplib.core import EPOCH_S, Block, FloatArray, Recording, Signal
from sleeplib.estimators.breathing.rate import estimate_breathing
from sleeplib.estimators.gaps import LONGEST_DROPOUT_S, bridge_gaps, covered_s, spans_of
from sleeplib.estimators.movement import MOVING_G, Movement, measure_movement
from sleeplib.estimators.pulse.artefacts import is_in_step
from sleeplib.estimators.sleep_periods import in_seconds, rests_from_movement
from sleeplib.night import faults, wear
from sleeplib.night.chunks import tabulate_run
from sleeplib.night.epochs import Period, epoch_shares
from sleeplib.night.findings import Findings, Found
from sleeplib.night.validity import Problem

WORKING_RATE_HZ = 25.0  # nothing that is looked for is faster than a tremble
_LONGEST_FILL_S = 1.0
_LEAST_COVERED_SHARE = 0.98
_LEAST_KNOWN_SHARE = 0.5
_LEAST_SHARE_FOR_A_RATE = 0.9
_NOTABLE_RIDE_MIN = 10.0
_NOTABLE_COLD = 120  # epochs
_COLD = "The device was as cold as a room in it, so it may have lain beside the sleeper."
_MOST_MOVING_S = 10  # in an epoch that is sure to be searched for breathing


def _with(recording: Recording, **signals: Signal) -> Recording:
    return replace(recording, signals={**recording.signals, **signals})


def with_pulse_each_second(recording: Recording) -> Recording:
    """As the readers give it. A slower heart rate is held, and a faster one thinned."""
    signal = recording.signals.get("heart_rate")
    if signal is None or signal.rate_hz == 1:
        return recording
    rows = (np.arange(0.5 * min(1, signal.rate_hz), len(block.values), signal.rate_hz) for block in signal.blocks)
    blocks = (Block(block.start_s, block.values[at.astype(int)]) for block, at in zip(signal.blocks, rows, strict=True))
    return _with(recording, heart_rate=Signal(1.0, tuple(blocks)))


def _decimate(signal: Signal) -> Signal:
    return dsp.resample_signal(signal, min(signal.rate_hz, WORKING_RATE_HZ))


def _calibrate(signal: Signal, raw: Recording) -> tuple[Recording, list[str]]:
    if not raw.has_gravity:
        return _with(raw, acceleration=signal), []
    is_our_copy = raw.signals["acceleration"].rate_hz > WORKING_RATE_HZ + 1
    signal, note = dsp.calibrate(signal, in_place=is_our_copy)
    return _with(raw, acceleration=signal), [note]


def prepare(recording: Recording) -> tuple[Recording, list[str]]:
    """With the acceleration on the working rate and calibrated; and a note on the calibration."""
    return _calibrate(_decimate(recording.signals["acceleration"]), recording)


def account_for_gaps(
    so_far: Findings, sampled_s: Sequence[Period], bridged: Signal, idle_s: Sequence[Period] = ()
) -> Found:
    """Which epochs count as recorded once drop-outs and idling are bridged, and which are whole enough for a rate."""
    spans_s = (sampled_s, idle_s, spans_of(bridged))
    real, idle, covered = (epoch_shares(spans, len(so_far.epochs)) for spans in spans_s)
    recorded = (covered >= _LEAST_COVERED_SHARE) & (real + idle >= _LEAST_KNOWN_SHARE)
    dropouts = len(sampled_s) - len(bridged.blocks) - len(idle_s)
    dropped_s, idle_min = (covered - real - idle).sum() * EPOCH_S, idle.sum() * EPOCH_S / 60
    notes = {
        f"Movement was read across {dropouts:,} brief drop-outs, of {dropped_s:,.0f} s in all.": dropouts > 0,
        f"The logger idled for {idle_min:,.0f} min. That counts as stillness, and has no rates.": idle_min >= 1,
    }
    whole = recorded & (real >= _LEAST_SHARE_FOR_A_RATE) & (idle == 0)
    return Found(
        {"known_share": np.minimum(real + idle, 1)},
        warnings=["No 30 s of the recording are without a gap, so it has no readings."] * (not recorded.any()),
        assumptions=[sentence for sentence, applies in notes.items() if applies],
        shared={"recorded": recorded, "whole": whole, "idle": idle > 0.5},
    )


def dropouts(so_far: Findings) -> Found:
    """Brief gaps are bridged at the sensor's own rate, which the pulse is read at."""
    raw = so_far.recording
    sampled = raw.signals["acceleration"]
    brief_s = [(from_s, to_s) for from_s, to_s in raw.idle_s if to_s - from_s <= LONGEST_DROPOUT_S]
    recording = _with(raw, acceleration=bridge_gaps(sampled, brief_s))
    return Found(shared={"recording": recording, "sampled_s": spans_of(sampled), "coarse": wear.is_coarse(sampled)})


def acceleration(so_far: Findings) -> Found:
    """Longer idling is filled in only at the working rate, since it may be most of the recording."""
    raw = so_far.recording
    signal = _decimate(raw.signals["acceleration"])
    signal = bridge_gaps(signal, raw.idle_s) if raw.idle_s else signal
    gaps = account_for_gaps(so_far, so_far.sampled_s, signal, raw.idle_s)
    stuck_axis = np.full(len(so_far.epochs), None)
    for axis, (start_s, end_s) in faults.find_stuck(signal, raw.has_gravity):
        stuck_axis[int(start_s // EPOCH_S) : int(np.ceil(end_s / EPOCH_S))] = axis
    recording, notes = _calibrate(signal, raw)
    return Found(
        {**gaps.columns, "stuck_axis": stuck_axis},
        warnings=gaps.warnings,
        assumptions=[*notes, *gaps.assumptions],
        shared={**gaps.shared, "recording": recording},
    )


def gyroscope(so_far: Findings) -> Found:
    """A step of its own, so that the raw acceleration is freed first."""
    signals = so_far.recording.signals
    signal = bridge_gaps(dsp.resample_signal(signals["gyroscope"], signals["acceleration"].rate_hz))
    return Found(shared={"recording": _with(so_far.recording, gyroscope=signal)})


def movement(so_far: Findings) -> Found:
    """A ride counts as movement throughout: its swaying would pass for breathing, and its steadiness for sleep."""
    measured = measure_movement(so_far.recording, len(so_far.epochs)).while_worn(so_far.recorded)
    shaken = faults.find_shaken(so_far.recording.signals["acceleration"], measured, coarse=so_far.coarse)
    if shaken.any():
        measured = Movement(np.maximum(measured.power_g2, shaken[:, None] * (2 * MOVING_G) ** 2), measured.gravity_g)
    shaken_min = shaken.sum() * EPOCH_S / 60
    warning = (
        f"The sensor swayed for {shaken_min:.0f} min, as it does in a vehicle. "
        "Breathing and sleep cannot be told then, so that time has no rates and counts as movement."
    )
    return Found(
        {"moving_s": measured.moving_s},
        warnings=[warning] * bool(shaken_min >= _NOTABLE_RIDE_MIN),
        shared={"movement": measured, "whole": so_far.whole & ~shaken},
    )


def _covered_runs(signal: Signal, gyroscope: Signal) -> set[float]:
    """The starts of the runs that the gyroscope covers but for a moment at either end."""
    runs_s = np.reshape(spans_of(Signal(signal.rate_hz, tuple(signal.runs()))), (-1, 2))
    absent_s = np.diff(runs_s - covered_s(spans_of(gyroscope), runs_s))[:, 0]
    return set(runs_s[absent_s <= _LONGEST_FILL_S + 0.5 / signal.rate_hz, 0].tolist())


def _alongside(gyroscope: Signal, chunk: Block) -> FloatArray:
    values = gyroscope.between(chunk.start_s, chunk.start_s + len(chunk.values) / gyroscope.rate_hz)
    for first, end in zip(*dsp.find_runs(np.isnan(values[:, 0])), strict=True):
        values[first:end] = values[end if end < len(values) else first - 1]
    return values


def breaths(so_far: Findings) -> Found:
    """Our own breathing rates, on which wear rests whichever method gives the readings."""
    recording, calm = so_far.recording, so_far.movement.moving_s <= _MOST_MOVING_S
    signal, turning = recording.signals["acceleration"], recording.signals.get("gyroscope")
    covered = _covered_runs(signal, turning) if turning else set()

    def read_run(run: Block) -> pd.DataFrame:
        def read(chunk: Block) -> pd.DataFrame:
            beside = _alongside(turning, chunk) if turning and run.start_s in covered else None
            return estimate_breathing(chunk.values, signal.rate_hz, beside, recording.placement)

        return tabulate_run(run, signal.rate_hz, read, calm)

    rates = so_far.align(signal.tabulate(read_run)).assign(start_s=so_far.epochs["start_s"])
    rates.loc[is_in_step(rates["respiratory_rate"].to_numpy(float), so_far.machine_bpm), "respiratory_rate"] = np.nan
    return Found(shared={"breaths": rates})


def wearing(so_far: Findings) -> Found:
    recording, count = so_far.recording, len(so_far.epochs)
    signs = wear.Signs(
        so_far.movement,
        so_far.whole & so_far.breaths["respiratory_rate"].notna().to_numpy(),
        so_far.whole & (False if so_far.pulse_felt is None else so_far.pulse_felt),
        so_far.idle,
        wear.epoch_temperatures(recording, count),
        wear.even_beats(recording, count),
        recording.signals["acceleration"].rate_hz,
        so_far.coarse,
        on_a_limb=recording.placement == "wrist",
    )
    unworn, worn = wear.find_unworn(signs), np.ones(count, dtype=bool)
    for span, _ in unworn:
        worn[slice(*span)] = False
    cold = [span for span in zip(*dsp.find_runs(worn & signs.cold), strict=True) if np.ptp(span) >= _NOTABLE_COLD]
    return Found(
        assumptions=[wear.describe_signs(signs)],
        problems=[Problem(_COLD, invalidates=False, period=period) for period in in_seconds(cold)],
        shared={"worn": worn, "unworn": unworn, "movement": so_far.movement.while_worn(worn)},
    )


def rests(so_far: Findings) -> Found:
    return Found(shared={"rests": rests_from_movement(so_far.movement, so_far.recording)})
