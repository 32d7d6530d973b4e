"""The recording: what every reader and simulator produces, and the words that describe a night."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from datetime import datetime, tzinfo
from operator import attrgetter
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import NDArray

from sleeplib.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

FloatArray = NDArray[np.floating[Any]]
IntArray = NDArray[np.integer[Any]]
BoolArray = NDArray[np.bool_]
Placement = Literal["wrist", "chest", "bed"]
Side = Literal["left", "right"]

GRAVITY_MS2 = 9.80665
EPOCH_S = 30.0
POSTURES = ("supine", "prone", "left", "right")
STAGES = ("wake", "light", "deep", "rem")
HANDS = ("head", "chest", "abdomen", "elsewhere")
EVENT_COLUMNS = ("start_s", "duration_s", "kind", "detail")


@dataclass(frozen=True, eq=False)
class Block:
    """Evenly spaced, finite samples: shape ``(n,)``, or ``(n, 3)`` for x, y and z.

    Inside the commands, and only there, a long recording's values are on disk: see ``dsp.stored``.
    """

    start_s: float
    values: FloatArray


@dataclass(frozen=True, eq=False)
class Signal:
    """One sensor's samples. Whatever lies between two blocks is missing, and takes no memory.

    Parameters
    ----------
    rate_hz : float
        Samples a second.
    blocks : tuple of Block
        The stretches without gaps, in time order. ``Signal.whole`` makes a signal of one.

    Examples
    --------
    >>> signal = Signal.whole(np.array([20.0, 21.0, 22.0]), rate_hz=0.5, start_s=2)
    >>> signal.end_s
    8.0
    >>> signal.between(0, 6)
    array([nan, 20., 21.])
    """

    rate_hz: float
    blocks: tuple[Block, ...]

    @classmethod
    def whole(cls, values: FloatArray, rate_hz: float, start_s: float = 0.0) -> "Signal":
        """A signal without gaps."""
        return cls(rate_hz, (Block(start_s, values),))

    @property
    def end_s(self) -> float:
        return self.blocks[-1].start_s + len(self.blocks[-1].values) / self.rate_hz if self.blocks else 0.0

    @property
    def recorded_s(self) -> float:
        return sum(len(block.values) for block in self.blocks) / self.rate_hz

    def shifted(self, by_s: float) -> "Signal":
        """The same samples, so much later."""
        return Signal(self.rate_hz, tuple(Block(round(float(b.start_s + by_s), 6), b.values) for b in self.blocks))

    def packs(self, samples: int = 2**16) -> Iterator[tuple[Block, ...]]:
        """The blocks in order, short ones together up to so many samples: work on each would be mostly overhead."""
        first, count = 0, 0
        for at, block in enumerate(self.blocks):
            if at > first and count + len(block.values) > samples:
                yield self.blocks[first:at]
                first, count = at, 0
            count += len(block.values)
        if self.blocks:
            yield self.blocks[first:]

    def runs(self, window_s: float = EPOCH_S) -> Iterator[Block]:
        """Yield each block from its first multiple of ``window_s`` on, if it holds a whole window there.

        Methods take gap-free arrays. Called on each run, their windows fall on one grid for the recording.
        """
        for block in self.blocks:
            # A sensor that starts a moment after the others should not lose its whole first window.
            start_s = max(0.0, float(np.ceil(block.start_s / window_s - 0.01)) * window_s)
            values = block.values[max(0, round((start_s - block.start_s) * self.rate_hz)) :]
            if len(values) >= round(window_s * self.rate_hz):
                yield Block(start_s, values)

    def tabulate(self, method: Callable[[Block], "pd.DataFrame"], window_s: float = EPOCH_S) -> "pd.DataFrame":
        """Apply a method to each run, and put its ``start_s`` on the recording's clock.

        Without a run it gets an empty one, so that the table has its usual columns.
        """
        import pandas as pd  # reading a logger's file does without it

        runs = list(self.runs(window_s)) or [Block(0.0, self.blocks[0].values[:0] if self.blocks else np.empty((0, 3)))]
        tables = [method(run) for run in runs]
        whole = pd.concat(tables, ignore_index=True)
        return whole.assign(start_s=whole["start_s"] + np.repeat([run.start_s for run in runs], list(map(len, tables))))

    def between(self, start_s: float, end_s: float) -> FloatArray:
        """The samples from ``start_s`` up to ``end_s``, NaN where there are none."""
        count = round((end_s - start_s) * self.rate_hz)
        like = self.blocks[0].values
        samples = np.full((count, *like.shape[1:]), np.nan, dtype=like.dtype)
        low = max(0, bisect_right(self.blocks, start_s, key=attrgetter("start_s")) - 2)
        for block in self.blocks[low : bisect_left(self.blocks, end_s, key=attrgetter("start_s")) + 1]:
            offset = round(round((block.start_s - start_s) * self.rate_hz, 4))  # a tie goes one way from any start
            first, last = max(offset, 0), min(offset + len(block.values), count)
            if first < last:
                samples[first:last] = block.values[first - offset : last - offset]
        return samples


@dataclass(frozen=True, eq=False)
class Audio:
    """Mono sound, too long to hold: each call of ``chunks`` streams it from the start, full scale being 1."""

    rate_hz: float
    duration_s: float
    chunks: Callable[[], Iterator[FloatArray]]
    start_s: float = 0.0

    @classmethod
    def whole(cls, samples: FloatArray, rate_hz: float) -> "Audio":
        """Sound that is already in memory."""
        return cls(rate_hz, len(samples) / rate_hz, lambda: iter([samples]))

    @property
    def end_s(self) -> float:
        return self.start_s + self.duration_s


@dataclass(frozen=True, eq=False)
class Recording:
    """Sensors on one clock, whose zero is the first sample or row. ``sleeplib.read`` makes one from a file.

    Parameters
    ----------
    signals : mapping of str to Signal
        Any of ``acceleration`` (m/s²), ``gyroscope`` (rad/s), ``light`` (lux), ``vibration`` (any unit),
        ``temperature`` (°C), ``heading`` (radians from north) and ``heart_rate`` (beats a minute, as a device reported
        it). The axes are those of docs/formats.md.
    audio : Audio, optional
    start : datetime, optional
        With a time zone when one is known, and else the device's wall clock. None for a file with relative times.
    placement : {"wrist", "chest", "bed"}
    wrist : {"left", "right"}
    has_gravity : bool
        False if the device removed gravity from the acceleration.

    Examples
    --------
    >>> face_up = np.tile([0, 0, 9.81], (1500, 1))
    >>> Recording({"acceleration": Signal.whole(face_up, rate_hz=25)}, wrist="right").duration_s
    60.0
    """

    signals: Mapping[str, Signal]
    audio: Audio | None = None
    start: datetime | None = None
    placement: Placement = "wrist"
    wrist: Side = "left"
    has_gravity: bool = True
    format: str = "arrays"
    sources: tuple[str, ...] = ()  # file names, without their folders
    warnings: tuple[str, ...] = ()  # what was wrong with the input
    assumptions: tuple[str, ...] = ()  # what the input left open, and how it was settled
    idle_s: tuple[tuple[float, float], ...] = ()  # gaps, from and to, in which the logger slept for lack of movement
    zones: tuple[tuple[float, tzinfo], ...] = ()  # from each of these seconds on, clocks show that zone: travel
    beats_s: FloatArray | None = None  # the times of the heartbeats that the device itself reported

    @property
    def duration_s(self) -> float:
        ends_s = [signal.end_s for signal in self.signals.values()]
        return max([*ends_s, self.audio.end_s if self.audio else 0.0])

    def require(self, sensor: str, purpose: str) -> Signal:
        """The named signal, or an error that says what needed it."""
        if sensor not in self.signals:
            present = ", ".join([*self.signals, *(["audio"] if self.audio else [])]) or "no sensor"
            raise InputError(f"{purpose} needs {sensor}, but the recording has only {present}.")
        return self.signals[sensor]
