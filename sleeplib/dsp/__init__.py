"""Signal processing: arrays in, arrays out."""

from sleeplib.dsp.calibration import calibrate
from sleeplib.dsp.decomposition import eemd
from sleeplib.dsp.filters import band_pass, moving_average
from sleeplib.dsp.resampling import resample, resample_signal
from sleeplib.dsp.spectra import autocorrelation, detrend, peak_frequency, power_spectrum
from sleeplib.dsp.total_variation import denoise_total_variation, iterate_total_variation
from sleeplib.dsp.windows import cut_windows, find_runs

__all__ = [
    "autocorrelation",
    "band_pass",
    "calibrate",
    "cut_windows",
    "denoise_total_variation",
    "detrend",
    "eemd",
    "find_runs",
    "iterate_total_variation",
    "moving_average",
    "peak_frequency",
    "power_spectrum",
    "resample",
    "resample_signal",
]
