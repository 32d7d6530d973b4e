"""A force sensor under a mattress."""

from collections.abc import Mapping
from datetime import UTC, datetime
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from sleeplib import dsp
from sleeplib.core import EPOCH_S, FloatArray, Recording, Signal
from sleeplib.study import LabelledRecording, Loaders, event_table

RATE_HZ = 172.15
_HEADER_LINES = 6
_PROXY_RATE_HZ = 4.0
# name: condition, the ECG's offset in seconds, entry and exit in seconds
_RECORDINGS = {
    "bed_a": ("quiet", 1.33, 10.0, 317.0),
    "bed_b": ("quiet", -8.06, 11.0, 635.0),
    "bed_normal": ("speech", 0.28, 9.0, 159.0),
    "bed_whisper": ("speech", 0.28, 9.0, 177.0),
    "bed_o_sound": ("speech", 1.33, 8.0, 243.0),
}


def _r_peaks(path: Path, start_ns: int) -> tuple[FloatArray, FloatArray]:
    """The time of each R peak in seconds from ``start_ns``, and its height."""
    from scipy.signal import find_peaks

    ecg = pd.read_csv(path, usecols=["UNIX Timestamp", "ECG"])
    times_s = (ecg["UNIX Timestamp"].to_numpy() - start_ns) / 1e9
    rate_hz = 1 / np.median(np.diff(times_s))
    sharp = dsp.band_pass(ecg["ECG"].to_numpy(), rate_hz, 5.0, 30.0)
    peaks, _ = find_peaks(sharp, height=0.3 * np.percentile(sharp, 99), distance=0.35 * rate_hz)
    before, at, after = sharp[peaks - 1], sharp[peaks], sharp[peaks + 1]
    # The top falls between samples, and at 130 Hz that would swamp the effect of breathing on its height.
    return times_s[peaks], at - (before - after) ** 2 / (8 * (before - 2 * at + after))


def _breathing_proxy(beats_s: FloatArray, heights: FloatArray, seconds: FloatArray) -> FloatArray:
    even = np.interp(np.arange(0, len(seconds) + EPOCH_S, 1 / _PROXY_RATE_HZ), beats_s, heights)
    _, windows = dsp.cut_windows(even, _PROXY_RATE_HZ)
    spectra = dsp.power_spectrum(dsp.detrend(windows), _PROXY_RATE_HZ, band_hz=(0.1, 0.6), pad=8)
    return 60 * dsp.peak_frequency(*spectra)[(seconds // EPOCH_S).astype(int)]


def _load(files: Mapping[str, Path], name: str) -> LabelledRecording:
    condition, offset_s, entry_s, exit_s = _RECORDINGS[name]
    lines = files[f"data/{name}.txt"].read_text(encoding="ascii").splitlines()
    start_ns = int(lines[4].split()[-1])
    signal = Signal.whole(np.array(lines[_HEADER_LINES:], dtype=float), RATE_HZ)
    beats_s, heights = _r_peaks(files[f"data/{name}.csv"], start_ns)
    beats_s = beats_s + offset_s
    seconds = np.arange(int(signal.end_s), dtype=float)
    epoch_s = seconds // EPOCH_S * EPOCH_S
    scored = (epoch_s >= entry_s) & (epoch_s + EPOCH_S <= exit_s)
    in_bed = (seconds >= entry_s) & (seconds < exit_s)
    beats = np.interp(np.arange(len(seconds) + 1), beats_s, np.arange(len(beats_s)))
    labels = pd.DataFrame(
        {
            "start_s": seconds,
            "duration_s": 1.0,
            "heart_rate": np.where(scored, 60 * np.diff(beats), np.nan),
            "respiratory_rate_proxy": np.where(scored, _breathing_proxy(beats_s, heights, seconds), np.nan),
            "status": np.where(in_bed, "ok", "off_bed"),
            "occupancy": np.where(in_bed, "on_bed", "off_bed"),
            "posture": np.where(in_bed, "supine", None),  # type: ignore[call-overload]
        }
    )
    events = event_table([(entry_s, 0.0, "bed_entry", ""), (exit_s, 0.0, "bed_exit", "")])
    start = datetime.fromtimestamp(start_ns / 1e9, UTC)
    recording = Recording({"vibration": signal}, start=start, placement="bed", format="verlinde")
    return LabelledRecording("verlinde", name, recording, labels, events, groups={"condition": condition})


def verlinde_fsr_bed(files: Mapping[str, Path]) -> Loaders:
    """One person, supine, over a force sensor under the mattress, with a chest-strap ECG: five short recordings.

    The author gives 175 Hz. The rate and offsets here were measured against the ECG's clock, by averaging the sensor
    around R peaks. Entry and exit were read from the sensor's level, so they are model-labelled and not independent of
    it. ``heart_rate`` comes from the R peaks alone, for the 30 s epochs that are spent wholly in bed. No breathing
    sensor was worn: ``respiratory_rate_proxy`` is the rhythm of the R peaks' height, too noisy to call a reference.
    """
    return {name: partial(_load, files, name) for name in _RECORDINGS}
