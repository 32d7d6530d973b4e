"""How a logger was strapped on, learnt from its wearer's day: the arm hangs in walking, and the thumb is mostly up."""

from dataclasses import dataclass, replace

import numpy as np

from sleeplib.core import EPOCH_S, GRAVITY_MS2, Block, BoolArray, FloatArray, Recording, Signal
from sleeplib.dsp import cut_windows, power_spectrum
from sleeplib.estimators.movement import Movement, measure_movement

_WINDOW_S = 5
_AXES = np.vstack([np.eye(3), -np.eye(3)])
_AXIS_NAMES = ("x", "y", "z", "-x", "-y", "-z")
_STEPS_HZ = (1.3, 2.4)
_STEP_SIZE_G = (0.06, 0.5)  # a runner's is larger, and a runner's arm does not hang
_LEAST_RHYTHM = 0.6  # the share of the power within 0.3 Hz of the steps' rate
_LEAST_WALK_S = 30
_BUSY_G = 0.05
_LEAST_LEAN = 0.15
# Where up lies around a busy, level forearm: between the thumb's side (0°) and the back of the hand (90°).
_USUAL_ROLL_DEG = 25.0
_FLAT_BONUS_DEG = 35.0  # a case lies flat on the arm, so its z is seldom anything else
_UNTOLD = (
    "How the device was strapped on could not be told, as {}. Postures and hand positions take its axes to be a "
    "watch's, and are wrong if they are not. Give --axes or --posture-calibration."
)


@dataclass(frozen=True, eq=False)
class Mounting:
    """``turn`` has our x, y and z as rows, in the recording's axes. ``note`` says what that rests on."""

    turn: FloatArray
    learnt: bool
    note: str

    def apply(self, recording: Recording) -> Recording:
        """The recording's acceleration alone, as a watch worn the usual way would have given it."""
        signal = recording.signals["acceleration"]
        if not np.array_equal(self.turn, np.eye(3)):
            turn = self.turn.T.astype(np.float32)
            signal = Signal(signal.rate_hz, tuple(Block(block.start_s, block.values @ turn) for block in signal.blocks))
        return replace(recording, signals={"acceleration": signal})


def _up_while_walking(signal: Signal, busy: BoolArray) -> FloatArray:
    """The mean acceleration of each busy window in which the acceleration's length beats like steps."""
    found = [np.empty((0, 3))]
    for run in signal.runs() if signal.rate_hz > 2 * _STEPS_HZ[1] else ():
        first = round(run.start_s / _WINDOW_S)
        wanted = np.flatnonzero(busy[first : first + int(len(run.values) / signal.rate_hz / _WINDOW_S)])
        if not len(wanted):
            continue
        windows = cut_windows(run.values, signal.rate_hz, _WINDOW_S)[1]
        windows = windows[wanted[wanted < len(windows)]]
        beats_g = np.linalg.norm(windows, axis=1) / GRAVITY_MS2
        beats_g -= beats_g.mean(axis=1, keepdims=True)
        hz, power = power_spectrum(beats_g, signal.rate_hz, band_hz=(0.4, 6.0), pad=2)
        peak_hz, size_g = hz[power.argmax(axis=1)], beats_g.std(axis=1)
        rhythmic = (power * (np.abs(hz - peak_hz[:, None]) <= 0.3)).sum(axis=1) > _LEAST_RHYTHM * power.sum(axis=1)
        steps = (peak_hz == peak_hz.clip(*_STEPS_HZ)) & (size_g == size_g.clip(*_STEP_SIZE_G))
        found.append(windows[rhythmic & steps].mean(axis=-1))
    return np.vstack(found)


def find_mounting(recording: Recording, movement: Movement | None = None) -> Mounting:
    """The one of the 24 quarter turns that makes this wrist's day look like a watch's.

    Of the recording's own axes only z is preferred, so the result is the same whichever way round it is worn.
    """

    def untold(reason: str) -> Mounting:
        return Mounting(np.eye(3), False, _UNTOLD.format(reason))

    if not recording.has_gravity:
        return untold("gravity was removed")
    movement = movement or measure_movement(recording)
    count = len(movement.known) * round(EPOCH_S) // _WINDOW_S
    busy = movement.activity_g.reshape(count, _WINDOW_S).min(axis=1) > _BUSY_G
    walking = _up_while_walking(recording.signals["acceleration"], busy)
    votes = np.bincount((walking @ _AXES.T).argmax(axis=1), minlength=len(_AXES))
    second, first = np.argsort(votes)[-2:]
    if votes[first] * _WINDOW_S < _LEAST_WALK_S:
        return untold("the recording holds too little walking")
    up = movement.gravity_g.reshape(count, _WINDOW_S, 3)[busy].mean(axis=1)
    if votes[first] < 2 * votes[second]:
        if _AXES[first] @ _AXES[second] < 0:
            return untold("the arm hung in more than one way during walking")
        # People also walk with something in the hand, and the arm then points as it does for the rest of the day.
        first = min(first, second, key=lambda axis: _AXES[axis] @ (up.sum(axis=0) - walking.sum(axis=0) / GRAVITY_MS2))
    x = _AXES[first] if recording.wrist == "right" else -_AXES[first]
    level = up[np.abs(up @ x) < 0.7]
    lean = level.sum(axis=0) / max(len(level), 1)
    if len(level) * _WINDOW_S < _LEAST_WALK_S or np.linalg.norm(np.cross(x, lean)) < _LEAST_LEAN:
        return untold("the forearm was too seldom level while it moved")

    def misfit_deg(turn: FloatArray) -> float:
        _, y, z = turn @ lean
        return abs((np.degrees(np.arctan2(z, -y)) - _USUAL_ROLL_DEG + 180) % 360 - 180) - _FLAT_BONUS_DEG * abs(
            turn[2, 2]
        )

    turn = min((np.array([x, y, np.cross(x, y)]) for y in _AXES if x @ y == 0), key=misfit_deg)
    axes = ",".join(_AXIS_NAMES[index] for index in (turn @ _AXES.T).argmax(axis=1))
    note = (
        f"For postures, the mounting was learnt from {votes[first] * _WINDOW_S / 60:.1f} min of walking: the "
        f"recording's {axes} are taken as a {recording.wrist} wrist's x,y,z."
    )
    if turn[2, 2] != 1:
        note += " That is unusual for a watch. If it was worn on the other wrist, give --wrist."
    return Mounting(turn + 0.0, True, note)
