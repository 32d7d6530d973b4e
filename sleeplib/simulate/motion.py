"""From poses and movements to what an ideal inertial sensor feels. Time is the last axis here."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from sleeplib.core import GRAVITY_MS2, FloatArray
from sleeplib.simulate.physiology import wander
from sleeplib.simulate.poses import Pose

# The RMS of the shaking that comes with a movement: push in m/s², tilt in radians, and its band in Hz.
_SHAKES = {
    "rollover": (1.0, 0.12, (0.5, 4.0)),
    "movement": (0.5, 0.08, (0.5, 4.0)),
    "hand_movement": (0.3, 0.05, (0.8, 3.5)),
    "arm_raise": (0.3, 0.04, (0.8, 3.5)),
    "tremble": (1.0, 0.02, (4.0, 7.0)),
    "cough": (0.4, 0.01, (2.0, 6.0)),
    "brushing": (0.5, 0.01, (3.5, 5.5)),
}
_SECOND_WAVE_DELAY_S = 0.6
_PULSE_TILT_RAD_PER_MS2 = 0.005
_DRIFT_RAD = 0.0016
_DRIFT_MEMORY_S = 300
_DRIFT_HZ = 4
_PIECE = 8192  # samples whose intermediate results stay in the processor's cache


@dataclass(frozen=True, eq=False)
class Move:
    """A movement, which ends in a new ``pose`` or where it began. Those with a pose must not overlap."""

    start_s: float
    duration_s: float
    kind: str
    pose: Pose | None = None
    strength: float = 1.0


@dataclass(frozen=True, eq=False)
class Motion:
    """A sensor's true orientation, ``(4, n)`` with the scalar last, and the force on it, ``(3, n)`` in its axes."""

    rate_hz: float
    quaternions: FloatArray
    acceleration_ms2: FloatArray

    def angular_velocity(self) -> FloatArray:
        inverse = self.quaternions * np.array([[-1], [-1], [-1], [1]], dtype=np.float32)
        return 2 * self.rate_hz * _in_pieces(_multiply, inverse, np.gradient(self.quaternions, axis=1))[:3]

    def azimuth_rad(self) -> FloatArray:
        """The direction of the sensor's y axis, clockwise from the room's."""
        x, y, z, w = self.quaternions
        return np.arctan2(2 * (x * y - z * w), 1 - 2 * (x * x + z * z))

    def facing(self) -> FloatArray:
        """1 when the sensor's face looks up, and -1 when it looks down."""
        return 1 - 2 * (self.quaternions[0] ** 2 + self.quaternions[1] ** 2)


def _in_pieces(function: Callable[..., FloatArray], *tracks: FloatArray) -> FloatArray:
    """``function(*tracks)``, for one that takes each sample by itself."""
    firsts = range(0, tracks[0].shape[-1], _PIECE)
    return np.hstack([function(*(track[..., first : first + _PIECE] for track in tracks)) for first in firsts])


def _cross(a: FloatArray, b: FloatArray) -> FloatArray:
    return np.stack([a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]])


def _multiply(a: FloatArray, b: FloatArray) -> FloatArray:
    # SciPy's rotations would take several times the rest of the simulation on a night of samples.
    scalar = a[3] * b[3] - a[0] * b[0] - a[1] * b[1] - a[2] * b[2]
    return np.vstack([a[3] * b[:3] + b[3] * a[:3] + _cross(a, b), scalar])


def _into_sensor(quaternions: FloatArray, vectors: FloatArray) -> FloatArray:
    return vectors + 2 * _cross(quaternions, _cross(quaternions, vectors) - quaternions[3] * vectors)


def _roll(half_roll: FloatArray) -> FloatArray:
    zero = np.zeros_like(half_roll)
    return np.stack([zero, np.sin(half_roll), zero, np.cos(half_roll)])


def _tilted(quaternions: FloatArray, tilt: FloatArray) -> FloatArray:
    turned = _multiply(quaternions, np.vstack([tilt / 2, np.ones_like(quaternions[0])]))
    return turned / np.sqrt((turned**2).sum(axis=0))


def _second_derivative(values: FloatArray, rate_hz: float) -> FloatArray:
    result = np.zeros_like(values)
    result[..., 1:-1] = np.diff(values, 2) * rate_hz**2
    return result


def _span(move: Move, rate_hz: float, count: int) -> tuple[slice, FloatArray]:
    """A movement's samples, and how far through it each is."""
    first, last = (min(int(np.ceil(t * rate_hz)), count) for t in (move.start_s, move.start_s + move.duration_s))
    return slice(first, last), (np.arange(first, last) / rate_hz - move.start_s) / move.duration_s


def _follower(moves: Sequence[Move], rate_hz: float, count: int) -> Callable[[ArrayLike], FloatArray]:
    """A function of a value for each pose, which holds each and passes to the next with least jerk."""
    spans = [_span(move, rate_hz, count) for move in moves]
    held = np.diff([0, *(span.start for span, _ in spans), count])
    samples = np.concatenate([np.arange(0), *(np.arange(span.start, span.stop) for span, _ in spans)])
    part = np.concatenate([[], *(part for _, part in spans)])
    done = part**3 * (10 - 15 * part + 6 * part**2)
    left = np.repeat(np.arange(len(spans)), [len(part) for _, part in spans])

    def follow(values: ArrayLike) -> FloatArray:
        table = np.asarray(values, dtype=np.float32).reshape(len(held), -1).T
        track = np.repeat(table, held, axis=1)
        track[:, samples] = table[:, left] + np.diff(table)[:, left] * done
        return track

    return follow


def _unwrap_rolls(poses: Sequence[Pose]) -> FloatArray:
    """Each turn goes the short way round, except that from side to side it goes over the back."""
    rolls = np.angle(np.exp(1j * np.array([pose.roll_rad for pose in poses])))
    steps = np.diff(rolls)
    over_back = np.maximum(np.abs(rolls[1:]), np.abs(rolls[:-1])) < 0.75 * np.pi  # neither pose is prone
    return np.cumsum([rolls[0], *np.where(over_back, steps, np.angle(np.exp(1j * steps)))])


def _shake(move: Move, rate_hz: float, tilt: FloatArray, push: FloatArray, rng: np.random.Generator) -> None:
    """Add a burst made of sinusoids, which is the same movement at any sample rate."""
    span, part = _span(move, rate_hz, tilt.shape[1])
    push_ms2, tilt_rad, band_hz = _SHAKES[move.kind]
    frequencies_hz = np.exp(rng.uniform(np.log(band_hz[0]), np.log(band_hz[1]), (6, 6, 1)))
    weights = rng.standard_normal((6, 6, 1)) * (frequencies_hz < rate_hz / 2) * move.strength / np.sqrt(3)
    weights[3:] *= band_hz[0] / frequencies_hz[3:]  # an arm cannot swing as far when it swings fast
    phases = 2 * np.pi * (frequencies_hz * part * move.duration_s + rng.random((6, 6, 1)))
    envelope = np.sin(np.pi / 2 * np.minimum(4 * np.minimum(part, 1 - part), 1)) ** 2
    burst = (weights * np.sin(phases)).sum(axis=1) * envelope
    push[:, span] += push_ms2 * burst[:3]
    tilt[:, span] += tilt_rad * burst[3:]


def _raise_arm(move: Move, rate_hz: float, quaternions: FloatArray, position: FloatArray, wrist_sign: float) -> None:
    """Lift the forearm about the elbow and put it down again."""
    span, part = _span(move, rate_hz, position.shape[1])
    if len(part) == 0:
        return
    x, y, z, w = quaternions[:, span.start]
    forearm = wrist_sign * np.array([1 - 2 * (y * y + z * z), 2 * (x * y + z * w)])
    hinge = np.array([forearm[1], -forearm[0], 0]) / max(float(np.hypot(*forearm)), 1e-6)
    angle = min(0.7 * move.strength, 1.4) * np.sin(np.pi * part) ** 3
    lift = np.vstack([np.outer(hinge, np.sin(angle / 2)), np.cos(angle / 2)])
    quaternions[:, span] = _multiply(lift, quaternions[:, span])
    position[2, span] += 0.26 * np.sin(angle)


def _drift(unrest: FloatArray, moves: Sequence[Move], times_s: FloatArray, rng: np.random.Generator) -> FloatArray:
    """The slow creep of a limb on bedding, which comes and goes, and is strongest after a movement."""
    grid_s = np.arange(len(unrest) * _DRIFT_HZ) / _DRIFT_HZ
    scale = np.repeat(unrest, _DRIFT_HZ) * np.exp(wander(rng, len(grid_s), 60 * _DRIFT_HZ, 0.6))
    settling = 1 + 6 * np.exp(-np.arange(60 * _DRIFT_HZ) / (12 * _DRIFT_HZ))
    boost = np.ones_like(scale)
    for move in moves:
        after = boost[int((move.start_s + move.duration_s) * _DRIFT_HZ) :][: len(settling)]
        np.maximum(after, settling[: len(after)], out=after)
    tracks = (wander(rng, len(grid_s), _DRIFT_MEMORY_S * _DRIFT_HZ, _DRIFT_RAD * scale * boost) for _ in range(3))
    return np.array([np.interp(times_s, grid_s, track) for track in tracks], dtype=np.float32)


def render_motion(
    first: Pose,
    moves: Sequence[Move],
    breathing: FloatArray,
    pulse: FloatArray,
    unrest: FloatArray,
    rate_hz: float,
    rng: np.random.Generator,
    *,
    wrist_sign: float = 1.0,
    gait: tuple[FloatArray, FloatArray] | None = None,
) -> Motion:
    """Put a body's waves, which have a value a sample, and its movements, in time order, through its poses.

    ``unrest`` scales the drift and has a value a second. ``wrist_sign`` is -1 if x points to the elbow.
    ``gait`` is a further tilt about the sensor's axes, and a further upward acceleration.
    """
    count = len(breathing)
    changes = [move for move in moves if move.pose is not None]
    poses = [first, *(move.pose for move in changes if move.pose is not None)]
    follow = _follower(changes, rate_hz, count)

    arms = np.array([pose.quaternion for pose in poses])
    arms[1:] *= np.cumprod(np.where((arms[1:] * arms[:-1]).sum(axis=1) < 0, -1, 1))[:, None]  # the short way round
    roll = _in_pieces(_roll, follow(_unwrap_rolls(poses))[0] / 2)
    quaternions = _in_pieces(_multiply, roll, follow(arms))
    roll[1] *= -1
    position = _in_pieces(_into_sensor, roll, follow([pose.position_m for pose in poses]))

    delay = min(round(_SECOND_WAVE_DELAY_S * rate_hz), count - 1)
    delayed = np.concatenate([np.full(delay, breathing[0]), breathing[: count - delay]])
    push = follow([pose.pulse_ms2 for pose in poses]) * pulse
    tilt = _drift(unrest, changes, np.arange(count) / rate_hz, rng) + _PULSE_TILT_RAD_PER_MS2 * push[[1, 2, 0]]
    tilt += follow([pose.tilt_rad[0] for pose in poses]) * breathing
    tilt += follow([pose.tilt_rad[1] for pose in poses]) * delayed
    push += follow([pose.lift_m for pose in poses]) * _second_derivative(breathing, rate_hz)
    for move in moves:
        _shake(move, rate_hz, tilt, push, rng)
        if move.kind == "arm_raise":
            _raise_arm(move, rate_hz, quaternions, position, wrist_sign)

    force = _second_derivative(position, rate_hz)
    force[2] += GRAVITY_MS2
    if gait:
        tilt += gait[0]
        force[2] += gait[1]
    quaternions = _in_pieces(_tilted, quaternions, tilt)
    return Motion(rate_hz, quaternions, _in_pieces(_into_sensor, quaternions, force) + push)
