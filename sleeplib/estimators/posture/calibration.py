"""One wearer's postures, learnt from a minute in each."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np

from sleeplib.core import GRAVITY_MS2, POSTURES, FloatArray, Recording
from sleeplib.dsp import cut_windows, find_runs
from sleeplib.errors import InputError
from sleeplib.files import read_versioned, staged, write_json

FORMAT_VERSION = 1
CALIBRATION_ORDER = ("supine", "left", "right", "prone")
_STEP_S = 2.0
_STILL_MS2 = 0.06 * GRAVITY_MS2
_SAME_DEG = 10.0
_LONGEST_TWITCH_S = 4.0
_BRIEFEST_HOLD_S = 25.0
_PROTOCOL = "Lie still for a minute each on the back, the left side, the right side and the front, and record no more."


@dataclass(frozen=True)
class PostureCalibration:
    """Which way is up in each posture, in the axes of the sensor as it was worn."""

    directions: Mapping[str, tuple[float, ...]]
    wrist: str = "left"

    def to_array(self) -> FloatArray:
        """Unit vectors in the order of ``POSTURES``."""
        vectors = np.array([self.directions[posture] for posture in POSTURES], dtype=float)
        return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)

    def save(self, path: str | Path) -> None:
        """Write JSON."""
        with staged(Path(path).parent) as folder:
            write_json({"format_version": FORMAT_VERSION, **asdict(self)}, folder / Path(path).name)

    @classmethod
    def load(cls, path: str | Path) -> "PostureCalibration":
        """Read what ``save`` wrote."""
        content = read_versioned(Path(path), FORMAT_VERSION)
        damaged = InputError(f"{Path(path).name} is not a whole posture calibration. Calibrate again.")
        try:
            directions = {posture: tuple(map(float, content["directions"][posture])) for posture in POSTURES}
            calibration = cls(directions, str(content["wrist"]))
        except (KeyError, TypeError, ValueError) as error:
            raise damaged from error
        are_directions = all(len(vector) == 3 and 0.5 < np.linalg.norm(vector) < 2 for vector in directions.values())
        if not are_directions or calibration.wrist not in ("left", "right"):
            raise damaged
        return calibration


def _find_holds(recording: Recording) -> list[FloatArray]:
    """The directions within each stretch of lying still, which a twitch does not end."""
    signal = recording.require("acceleration", "Calibrating posture")
    holds: list[FloatArray] = []
    last_end_s = -np.inf
    for block in signal.blocks:
        starts_s, windows = cut_windows(block.values, signal.rate_hz, _STEP_S)
        means = windows.mean(axis=-1, dtype=float)
        steps = np.linalg.norm(np.diff(means, axis=0, prepend=means[:1]), axis=1)
        still = (windows.var(axis=-1).sum(axis=-1) < _STILL_MS2**2) & (steps < GRAVITY_MS2 * np.radians(_SAME_DEG))
        directions = means / np.maximum(np.linalg.norm(means, axis=1, keepdims=True), 1e-9)
        for first, end in zip(*find_runs(still), strict=True):
            brief = block.start_s + starts_s[first] - last_end_s <= _LONGEST_TWITCH_S
            if brief and holds[-1][-1] @ directions[first] > np.cos(np.radians(_SAME_DEG)):
                holds[-1] = np.vstack([holds[-1], directions[first:end]])
            else:
                holds.append(directions[first:end])
            last_end_s = block.start_s + starts_s[end - 1] + _STEP_S
    return [hold for hold in holds if len(hold) * _STEP_S >= _BRIEFEST_HOLD_S]


def calibrate_posture(recording: Recording) -> PostureCalibration:
    """Learn which way is up at one wearer's wrist in each posture.

    Parameters
    ----------
    recording : Recording
        A wrist's acceleration, in m/s², through about a minute each supine, on the left side, on the right side and
        prone, in that order. The turns are found in the signal, so the timing need not be exact. Rest the arm as you do
        in sleep.

    Returns
    -------
    PostureCalibration
        For ``estimate_posture``. Its ``save`` writes a file for ``--posture-calibration``.

    Examples
    --------
    >>> from sleeplib import estimators, simulate
    >>> minutes = [simulate.Hold(60, posture) for posture in ("supine", "left", "right", "prone")]
    >>> recording = simulate.simulate_night(simulate.draw_person(1), schedule=minutes).recording
    >>> calibration = estimators.calibrate_posture(recording)
    >>> estimators.estimate_posture(recording, calibration)["posture"][1::2].tolist()
    ['supine', 'left', 'right', 'prone']
    """
    if recording.placement != "wrist" or not recording.has_gravity:
        raise InputError("Calibrating posture needs acceleration with gravity, from a wrist.")
    holds = _find_holds(recording)
    count = len(CALIBRATION_ORDER)
    if len(holds) > count:  # a shorter pause before or after the four does no harm
        shortest_kept = sorted(map(len, holds))[-count]
        holds = [hold for hold in holds if len(hold) > 0.75 * shortest_kept]
    if len(holds) != count:
        raise InputError(f"Calibrating posture needs {count} stretches of lying still, not {len(holds)}. {_PROTOCOL}")
    directions = [tuple(np.median(hold, axis=0).round(4).tolist()) for hold in holds]
    if min(np.linalg.norm(directions, axis=1)) <= 0.5:
        raise InputError(f"The sensor gave no direction of gravity in one of the postures. {_PROTOCOL}")
    by_posture = dict(zip(CALIBRATION_ORDER, directions, strict=True))
    return PostureCalibration(by_posture, recording.wrist)
