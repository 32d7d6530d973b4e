"""The paper's heart rate with one step left out or done another way, to show what each is worth."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache
from typing import Literal

import numpy as np
import pandas as pd

from sleeplib import dsp
from sleeplib.bedvibration import rates
from sleeplib.bedvibration.signs import resample_windows
from sleeplib.core import EPOCH_S, FloatArray
from sleeplib.experiments.bedvibration.tables import cut_segments
from sleeplib.study import LabelledRecording, Study


@dataclass(frozen=True)
class Steps:
    """A way from a raw segment to a heart rate. The defaults are the method as printed."""

    signal: Literal["filtered", "raw", "rate of change"] = "filtered"
    split: Literal["EEMD", "EMD", "band-pass"] = "EEMD"  # EMD adds no noise; a band-pass also replaces the PCA
    band_hz: tuple[float, float] = rates.HEART_BAND_HZ  # of the modes that are kept
    pca: bool = True  # else the modes are added up
    taper: bool = False
    pad: int = 8
    reading: Literal["highest peak", "highest peak in the heart's band", "harmonics"] = "highest peak"


REPAIRED_STEPS = Steps(band_hz=(rates.HEART_BAND_HZ[0], rates.PASS_BAND_HZ[1]), taper=True, reading="harmonics")


def _prepare(raw: FloatArray, signal: str) -> FloatArray:
    if signal == "raw":
        return resample_windows(raw[None] - raw.mean(), EPOCH_S, rates.RATE_HZ)[0]
    return rates.prepare_segments((np.gradient(raw.astype(float)) if signal == "rate of change" else raw)[None])[0]


def read_variants(raw: FloatArray, variants: Mapping[str, Steps], settings: rates.RateSettings) -> dict[str, float]:
    """Each variant's heart rate for one raw 30 s segment; NaN where it keeps no mode."""

    @cache
    def decompose(signal: str, split: str) -> FloatArray:
        own = settings if split == "EEMD" else replace(settings, trials=1, noise=0)
        return dsp.eemd(_prepare(raw, signal), trials=own.trials, sifts=own.sifts, noise=own.noise, seed=own.seed)[:-1]

    def merge(steps: Steps) -> FloatArray:
        if steps.split == "band-pass":
            return dsp.band_pass(_prepare(raw, steps.signal), rates.RATE_HZ, *steps.band_hz, order=4)
        modes = decompose(steps.signal, steps.split)
        dominant_hz = rates.dominant_frequencies(modes, taper=steps.taper)
        if steps.pca:
            return rates.first_component(modes, dominant_hz, steps.band_hz)
        return rates.select_modes(modes, dominant_hz, steps.band_hz).sum(axis=0)

    def read(steps: Steps) -> float:
        if steps.reading == "harmonics":
            return rates.harmonic_rate(merge(steps))
        band_hz = (0.0, np.inf) if steps.reading == "highest peak" else rates.HEART_BAND_HZ
        return float(rates.peak_rate(merge(steps), band_hz, taper=steps.taper, pad=steps.pad))

    return {name: read(steps) for name, steps in variants.items()}


def add_variants(
    study: Study, windows: pd.DataFrame, variants: Mapping[str, Steps], settings: rates.RateSettings
) -> pd.DataFrame:
    """``windows``, which names each by ``recording`` and ``start_s``, with a column for each variant."""

    def read(item: LabelledRecording) -> pd.DataFrame:
        starts_s = windows.loc[windows["recording"] == item.name, "start_s"]
        segments = dict(cut_segments(item.recording.signals["vibration"])) if len(starts_s) else {}
        readings = [read_variants(segments[start_s], variants, settings) for start_s in starts_s]
        return pd.DataFrame(readings, starts_s.index, list(variants), dtype=float)

    return windows.join(pd.concat(map(read, study)))
