"""Posture from the shape of single heartbeats (the paper's section III-D)."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sleeplib import dsp
from sleeplib.bedvibration.rates import RATE_HZ, prepare_segments, remove_breathing, sharpen_beats
from sleeplib.bedvibration.signs import check_vibration
from sleeplib.core import FloatArray, IntArray

BEAT_FEATURES = ("ao_to_rf", "ac_to_rf", "atc_to_rf_s", "sd")
LEAST_CORRELATION = 0.9
_LEAD_S, _BEAT_S = 0.25, 0.85  # a beat is cut from this long before its sharpest peak, for this long
_STACKED_APART_S = 0.5  # nearer peaks may be one beat's ringing
_LEAST_INTERVAL_S = 0.36  # a little under that of 150 a minute
# Seconds from the sharpest peak, taken as the aortic opening (AO), within which each stage's peak is sought
# at 60 beats a minute.
_STAGE_SPANS_S = {"atc": (-0.25, -0.06), "ao": (-0.06, 0.06), "ac": (0.1, 0.35), "rf": (0.35, 0.6)}
_STAGE_SLACK = 3  # samples


@dataclass(frozen=True, eq=False)
class Beats:
    """A stretch cut into heartbeats. Everything is at 100 Hz."""

    filtered: FloatArray
    template: FloatArray
    correlation: FloatArray  # of the template with the beat that would start at each sample
    starts: IntArray

    @property
    def cycle_s(self) -> float:
        """The usual time from one beat to the next. Missed beats leave long intervals, hence the lower quartile."""
        return float(np.quantile(np.diff(self.starts), 0.25)) / RATE_HZ if len(self.starts) > 1 else 1.0


def _correlate(cuts: FloatArray, template: FloatArray) -> FloatArray:
    centred = template - template.mean()
    spread = cuts.std(axis=1) * centred.std() * len(centred)
    return np.divide(cuts @ centred, spread, out=np.zeros(len(cuts)), where=spread > 0)


def segment_beats(vibration: FloatArray, rate_hz: float, *, least_correlation: float = LEAST_CORRELATION) -> Beats:
    """Stack a template from a stretch in one posture, of seconds to minutes, and find the beats that match it.

    Departs from the paper: breathing is filtered out first, or on a force sensor the template is that of a breath.
    """
    from scipy.signal import find_peaks

    vibration = check_vibration(vibration, rate_hz)
    none = Beats(np.empty(0), np.empty(0), np.empty(0), np.empty(0, dtype=int))
    if len(vibration) < 2 * _BEAT_S * rate_hz:
        return none
    filtered = remove_breathing(prepare_segments(vibration[None], len(vibration) / rate_hz)[0])
    _, cuts = dsp.cut_windows(filtered, RATE_HZ, _BEAT_S, 1 / RATE_HZ)
    apart = _STACKED_APART_S * RATE_HZ
    tops = sharpen_beats(filtered)[round(_LEAD_S * RATE_HZ) :][: len(cuts)]
    peaks, _ = find_peaks(tops, distance=apart)
    if len(peaks) < 2:
        return none
    # Some of these peaks are a beat's later rings, so the taller half makes a first template that finds the rest.
    rough = np.median(cuts[peaks[tops[peaks] >= np.median(tops[peaks])]], axis=0)
    likeness = _correlate(cuts, rough)
    matches, _ = find_peaks(likeness, height=0.8 * likeness.max(), distance=apart)
    template = cuts[matches].mean(axis=0) if len(matches) else rough
    correlation = _correlate(cuts, template)
    starts, _ = find_peaks(correlation, height=least_correlation, distance=_LEAST_INTERVAL_S * RATE_HZ)
    return Beats(filtered, template - template.mean(), correlation, starts)


def locate_stages(beats: FloatArray, cycle_s: float = 1.0) -> dict[str, IntArray]:
    """The sample of the stages ``atc``, ``ao``, ``ac`` and ``rf`` in each row of ``beats``.

    In a cycle shorter than a second they draw together by its square root, as in Bazett's rule for systole.
    """
    stages, scale = {}, np.sqrt(min(cycle_s, 1.0))
    for name, span_s in _STAGE_SPANS_S.items():
        first, end = (round((_LEAD_S + scale * edge_s) * RATE_HZ) for edge_s in span_s)
        stages[name] = first + beats[..., first:end].argmax(axis=-1)
    return stages


def _follow_stages(beats: FloatArray, cycle_s: float) -> dict[str, IntArray]:
    """Each beat's own peaks near those of their stack, since in one beat noise can outgrow a late stage."""
    stages = {}
    for name, usual in locate_stages(beats.sum(axis=0), cycle_s).items():
        first = max(int(usual) - _STAGE_SLACK, 0)
        stages[name] = first + beats[:, first : usual + _STAGE_SLACK + 1].argmax(axis=1)
    return stages


def measure_beats(
    vibration: FloatArray, rate_hz: float, *, least_correlation: float = LEAST_CORRELATION
) -> pd.DataFrame:
    """The four features of each heartbeat from which the paper tells the posture (section III-D).

    Departs from the paper: its ratio "AL:RF" names no stage, and is read as AC:RF. Seven stages cannot be told
    apart below 8 Hz, so each of the four that are needed is the tallest point near its usual time. Their heights
    are taken without the slow wave at the heart rate, on which RF can sink to zero.

    Parameters
    ----------
    vibration : array
        One row of samples without gaps, in any unit and with any offset.
    rate_hz : float
        Samples a second, 10 or more.
    least_correlation : float
        How well a beat must match the template that ``segment_beats`` stacks. Pass a stretch in one posture.

    Returns
    -------
    DataFrame
        ``start_s`` and the ``BEAT_FEATURES``: two ratios of heights, a time in seconds, and an SD in the sensor's unit.

    Examples
    --------
    >>> from sleeplib import bedvibration, simulate
    >>> bed = simulate.simulate_bed([simulate.BedSpan(20)], simulate.Bed(noise=0.1), heart_rate_bpm=60)
    >>> beats = bedvibration.measure_beats(bed.recording.signals["vibration"].blocks[0].values, 100)
    >>> list(beats), 17 <= len(beats) <= 21
    (['start_s', 'ao_to_rf', 'ac_to_rf', 'atc_to_rf_s', 'sd'], True)
    """
    found = segment_beats(vibration, rate_hz, least_correlation=least_correlation)
    samples = found.starts[:, None] + np.arange(round(_BEAT_S * RATE_HZ))
    beats = (sharpen_beats(found.filtered) if len(samples) else found.filtered)[samples]
    stages, sd = _follow_stages(beats, found.cycle_s), found.filtered[samples].std(axis=1)
    # The floor keeps the ratios finite when a stage does not rise above zero.
    height = {name: np.maximum(beats[np.arange(len(beats)), at], 0.05 * sd) for name, at in stages.items()}
    features = height["ao"] / height["rf"], height["ac"] / height["rf"], (stages["rf"] - stages["atc"]) / RATE_HZ, sd
    return pd.DataFrame({"start_s": found.starts / RATE_HZ, **dict(zip(BEAT_FEATURES, features, strict=True))})


def make_posture_classifier(seed: int = 0) -> Any:
    """An unfitted one-against-all SVM on ``BEAT_FEATURES``, as a scikit-learn estimator.

    The paper names no kernel. This one is Gaussian, on standardised logarithms, and ``fit`` sets a quarter of its
    rows aside to choose C, which with a fifth held out for testing is the paper's 6:2:2.
    """
    from sklearn.model_selection import GridSearchCV, ShuffleSplit
    from sklearn.multiclass import OneVsRestClassifier
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import FunctionTransformer, StandardScaler
    from sklearn.svm import SVC

    model = make_pipeline(FunctionTransformer(np.log), StandardScaler(), OneVsRestClassifier(SVC()))
    validation = ShuffleSplit(1, test_size=0.25, random_state=seed)
    return GridSearchCV(model, {"onevsrestclassifier__estimator__C": [1.0, 10.0]}, cv=validation)
