"""Movement second by second, measured so that sensors of any grain and orientation agree."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sleeplib.core import EPOCH_S, GRAVITY_MS2, BoolArray, FloatArray, Recording, Signal
from sleeplib.dsp import resample_signal
from sleeplib.dsp.batches import in_batches
from sleeplib.dsp.stored import chunks
from sleeplib.errors import InputError
from sleeplib.estimators.gaps import bridge_gaps

SECONDS = round(EPOCH_S)
MOVING_G = 0.04  # above the flicker of a sensor with 31 mg steps, which reaches 0.027 g
_RATE_RANGE_HZ = (2.0, 25.0)
_MOST_NOISE_G = 0.03
_BATCH_S = 4096


def _summarise_seconds(values: FloatArray, rate_hz: float, means: FloatArray, variances: FloatArray) -> None:
    def summarise(rows: slice) -> None:
        edges = np.minimum((np.arange(rows.start, rows.stop + 1) * rate_hz + 0.5).astype(int), len(values))
        firsts, lengths = edges[:-1] - edges[0], np.diff(edges)
        lines = np.asarray(values[edges[0] : edges[-1]], np.float32).T.astype(float, order="C")
        mean = np.add.reduceat(lines, firsts, axis=1) / lengths
        square = np.add.reduceat(np.einsum("at,at->t", lines, lines), firsts) / lengths
        means[rows], variances[rows] = mean.T, np.maximum(square - np.einsum("as,as->s", mean, mean), 0)

    in_batches(summarise, len(means), _BATCH_S)


@dataclass(frozen=True, eq=False)
class Movement:
    """A row for each epoch and a column for each of its seconds, NaN where nothing was recorded or worn."""

    power_g2: FloatArray  # mean square of the acceleration's changes
    gravity_g: FloatArray  # the mean acceleration, with x, y and z along a third axis

    @cached_property
    def activity_g(self) -> FloatArray:
        """The RMS of the acceleration's changes, less the sensor's noise."""
        recorded = self.power_g2[np.isfinite(self.power_g2)]
        noise = min(float(np.quantile(recorded[::7], 0.1)), _MOST_NOISE_G**2) if len(recorded) else 0.0
        return np.sqrt(np.maximum(self.power_g2 - noise, 0))

    @property
    def starts_s(self) -> FloatArray:
        return np.arange(len(self.activity_g)) * EPOCH_S

    @property
    def known(self) -> BoolArray:
        return np.isfinite(self.activity_g[:, 0])

    @cached_property
    def moving_s(self) -> FloatArray:
        """The seconds of each epoch that hold movement."""
        return np.where(self.known, (self.activity_g > MOVING_G).sum(axis=1), np.nan)

    def while_worn(self, worn: BoolArray | None) -> "Movement":
        """Without the epochs that were not worn. ``worn`` has a value for each, and may have one for the remainder."""
        count = len(self.power_g2)
        if worn is None:
            return self
        if len(worn) not in (count, count + 1):
            raise InputError(f"worn has {len(worn)} values, but needs one for each of the {count} epochs.")
        if np.all(worn):
            return self
        kept = np.where(np.asarray(worn, dtype=bool)[:count, None], 1.0, np.nan)
        return Movement(self.power_g2 * kept, self.gravity_g * kept[..., None])


def measure_movement(recording: Recording, epochs: int | None = None) -> Movement:
    """Movement in so many epochs, or in every whole one. Idling is stillness, and drop-outs are bridged."""
    signal = bridge_gaps(recording.require("acceleration", "Scoring sleep"), recording.idle_s)
    count = int(recording.duration_s / EPOCH_S + 0.01) if epochs is None else epochs
    gravity, power = np.full((count * SECONDS, 3), np.nan), np.full(count * SECONDS, np.nan)
    rate_hz = float(np.clip(signal.rate_hz, *_RATE_RANGE_HZ))
    for run in signal.runs():
        values = resample_signal(Signal.whole(run.values, signal.rate_hz), rate_hz).blocks[0].values
        first = round(run.start_s)
        span = slice(first, first + int((len(values) + 0.5) / rate_hz / EPOCH_S) * SECONDS)
        means, variances = gravity[span], power[span]
        _summarise_seconds(values, rate_hz, means, variances)
        for rows in chunks(len(means) - 1):
            steps = means[1:][rows] - means[rows]
            variances[1:][rows] += np.einsum("ij,ij->i", steps, steps) / 4  # a slow turn shows only between seconds
    power /= GRAVITY_MS2**2
    gravity /= GRAVITY_MS2
    return Movement(power.reshape(count, SECONDS), gravity.reshape(count, SECONDS, 3))
