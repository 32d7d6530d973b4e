"""The method's parameters, repaired and as printed."""

from dataclasses import dataclass
from math import inf
from numbers import Integral
from typing import Literal

from sleeplib.core import EPOCH_S
from sleeplib.errors import InputError

RATE_HZ = 16.0  # the paper's; the effect of the filter depends on the rate, so every input is brought to it


@dataclass(frozen=True)
class Parameters:
    """The method's settings. The defaults are ``REPAIRED``, and ``AS_PRINTED`` is the paper's method.

    docs/sleepmonitor.md gives the reason for each difference between the two.

    Examples
    --------
    >>> from dataclasses import replace
    >>> replace(AS_PRINTED, window_s=60).process_noise
    0.0
    """

    window_s: float = EPOCH_S
    step_s: float | None = None  # None: windows do not overlap
    motion_threshold_ms2: float = 10.0  # γ
    largest_motion_share: float = 0.05  # 1 opens the motion gate
    relative_gate: bool = True  # measure γ from the window's own reading of gravity
    standardise: bool = False  # detrend each axis of each window and give it unit variance before the filter
    smoothing: float = 5.0  # λ of equation 4
    iterations: int | None = 20  # rounds of equation 4, which the paper does not count; None solves exactly
    band_hz: tuple[float, float] = (0.13, 0.5)  # the floor is BioWatch's; the upper edge is excluded
    fusion: Literal["kalman", "average"] = "kalman"
    process_noise: float = 1.0  # (breaths/min)² in 30 s
    skip_weak: bool = True  # no reading where the breathing band may hold only sensor noise or drift
    detrend: bool = True  # subtract each window's straight line before the filter
    pad: int = 4  # zeros make the FFT this many times as long, and its steps as much finer
    peak_weights: bool = True  # discount an axis's variance by how little of it lies in its peak
    high_pass_hz: float | None = None  # before the filter; it helps fast breathing and harms slow
    taper: bool = False  # a Hann window before the FFT; likewise
    equal_weights: bool = False  # in the Kalman filter, in place of the variances: to measure what those are worth

    def __post_init__(self) -> None:
        if self.fusion not in ("kalman", "average"):
            raise InputError(f"There is no fusion called {self.fusion!r}. Choose 'kalman' or 'average'.")
        low_hz, high_hz = self.band_hz
        if not 0 <= low_hz < high_hz <= 1:
            raise InputError(f"The band is {self.band_hz} Hz. Give a lower and a higher edge between 0 and 1 Hz.")
        if self.window_s * (high_hz - low_hz) <= 1:
            raise InputError(f"A {self.window_s} s window resolves nothing in {self.band_hz} Hz. Use a longer one.")
        if self.step_s is not None and self.step_s <= 0:
            raise InputError(f"The step is {self.step_s} s. Give a positive step, or None.")
        if not (0 <= self.smoothing < inf and 0 <= self.process_noise < inf):
            raise InputError("The smoothing and the process noise must be finite, and cannot be negative.")
        if not (isinstance(self.pad, Integral) and self.pad >= 1):
            raise InputError(f"The padding is {self.pad}. Give a whole number, 1 for none.")
        if self.high_pass_hz is not None and not 0 < self.high_pass_hz < high_hz:
            raise InputError(f"The high-pass is at {self.high_pass_hz} Hz. Put it between 0 and {high_hz} Hz.")


REPAIRED = Parameters()
AS_PRINTED = Parameters(
    relative_gate=False,
    band_hz=(0.0, 0.5),
    process_noise=0.0,
    skip_weak=False,
    detrend=False,
    pad=1,
    peak_weights=False,
)
