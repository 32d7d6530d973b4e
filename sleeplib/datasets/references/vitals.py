"""Reference rates from breathing belts, airflow and ECG. Which epochs count is decided from these signals alone."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from sleeplib import dsp
from sleeplib.core import EPOCH_S, Block, FloatArray, Signal
from sleeplib.datasets.chest_reference import BAND_HZ, LARGEST_DISAGREEMENT_BPM, LEAST_PEAK_SHARE, find_peaks
from sleeplib.dsp.beats import heart_rates

LEAST_DEPTH = 0.1  # of a channel's usual one: AASM's threshold for an apnoea
LEAST_USEFULNESS = 0.25  # a channel's clear epochs, as a share of the best channel's
LEAST_KURTOSIS = 5.0  # of an ECG's QRS band. Noise has 3 and hum 1.5.
_BREATHING_RATE_HZ = 8.0
_QRS_BAND_HZ = (5.0, 30.0)
_PIECE_S = 300.0
_MARGIN_S = 5.0


def _thinned(signal: Signal) -> Signal:
    step = max(1, int(signal.rate_hz // _BREATHING_RATE_HZ))
    means = [
        block.values[: len(block.values) // step * step].reshape(-1, step, 1).mean(axis=1) for block in signal.blocks
    ]
    return Signal(signal.rate_hz / step, tuple(map(Block, (block.start_s for block in signal.blocks), means)))


def _clear_rates(signal: Signal, starts_s: FloatArray) -> FloatArray:
    signal = _thinned(signal)
    peaks = find_peaks(signal, EPOCH_S, EPOCH_S).reindex(starts_s)
    depths = np.array([signal.between(start_s, start_s + EPOCH_S).std(dtype=float) for start_s in starts_s])
    moves = depths > 0
    deep = depths > LEAST_DEPTH * np.median(depths[moves]) if moves.any() else moves
    inside = peaks["respiratory_rate"].between(60 * BAND_HZ[0] + 0.1, 60 * BAND_HZ[1] - 0.1)  # an edge is no peak
    return peaks["respiratory_rate"].where((peaks["share"] > LEAST_PEAK_SHARE) & inside & deep).to_numpy()


def breathing_from_belts(signals: Sequence[Signal], starts_s: FloatArray) -> FloatArray:
    """Each epoch's breaths a minute, where most of the clear channels, and at least two, agree within one.

    A channel is clear as a chest sensor is. One that is seldom clear has come loose, and is left out; a channel that
    is then alone needs no second.
    """
    rates = np.column_stack([_clear_rates(signal, starts_s) for signal in signals])
    counts = np.isfinite(rates).sum(axis=0)
    table = pd.DataFrame(rates[:, counts >= LEAST_USEFULNESS * counts.max()])
    reach = LARGEST_DISAGREEMENT_BPM / np.where(table.count(axis=1) == 2, 2, 1)  # the median of two lies between them
    agreeing = table.where(table.sub(table.median(axis=1), axis=0).abs().le(reach + 1e-6, axis=0))
    votes = agreeing.count(axis=1)
    return agreeing.mean(axis=1).where((votes >= min(2, table.shape[1])) & (votes > table.count(axis=1) / 2)).to_numpy()


def _beats(ecg: Signal) -> FloatArray:
    """Five minutes at a time, so that an artefact upsets the detector's thresholds for no longer."""
    from sleepecg import detect_heartbeats

    length, margin, found = round(_PIECE_S * ecg.rate_hz), round(_MARGIN_S * ecg.rate_hz), [np.empty(0)]
    for block in ecg.blocks:
        for first in range(0, len(block.values), length):
            piece = block.values[(begin := max(0, first - margin)) : first + length + margin].astype(float)
            if len(piece) > 2 * margin and np.ptp(piece[:-margin]) > 0:
                at = begin + detect_heartbeats(piece, ecg.rate_hz)
                found.append(block.start_s + at[(at >= first) & (at < first + length)] / ecg.rate_hz)
    return np.concatenate(found)


def _is_spiky(ecg: Signal, start_s: float) -> bool:
    """A detector finds evenly spaced beats in mains hum too."""
    values = ecg.between(start_s, start_s + EPOCH_S).astype(float)
    power = dsp.band_pass(values[np.isfinite(values)], ecg.rate_hz, *_QRS_BAND_HZ) ** 2
    return bool(np.mean(power**2) > LEAST_KURTOSIS * np.mean(power) ** 2)


def heart_from_ecg(signals: Sequence[Signal], starts_s: FloatArray) -> FloatArray:
    """Each epoch's beats a minute, from the first lead in which ``heart_rates`` holds and QRS complexes stand out."""
    rates = np.full(len(starts_s), np.nan)
    for ecg in signals:
        own = heart_rates(_beats(ecg), starts_s)
        for epoch in np.flatnonzero(np.isnan(rates) & np.isfinite(own)):
            rates[epoch] = own[epoch] if _is_spiky(ecg, starts_s[epoch]) else np.nan
    return rates


def vital_labels(breathing: Sequence[Signal], ecg: Sequence[Signal], duration_s: float) -> pd.DataFrame:
    """A row an epoch, with ``respiratory_rate`` and ``heart_rate`` if there are such channels."""
    starts_s = np.arange(duration_s // EPOCH_S) * EPOCH_S
    labels = pd.DataFrame({"start_s": starts_s, "duration_s": EPOCH_S})
    if breathing:
        labels["respiratory_rate"] = breathing_from_belts(breathing, starts_s)
    if ecg:
        labels["heart_rate"] = heart_from_ecg(ecg, starts_s)
    return labels
