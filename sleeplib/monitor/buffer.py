"""The offline bed methods, run over a buffer that holds only the samples they can still need."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from sleeplib.bedvibration.occupancy import STATE_COLUMNS, BedTracker, attach_rates
from sleeplib.bedvibration.rates import read_segments
from sleeplib.bedvibration.signs import check_vibration, measure_remainder, measure_signs
from sleeplib.core import EPOCH_S, FloatArray
from sleeplib.estimators.pulse.artefacts import BREATHLESS_REACH_EPOCHS, find_breathless
from sleeplib.estimators.pulse.bed import REACH_EPOCHS, estimate_bed_rates

_RATES = ["heart_rate", "respiratory_rate"]


class SampleBuffer:
    """One gap-free run that begins at ``start_s``. An epoch is read once the samples that bear on it have come.

    Epochs for which ``is_wanted(start_s)`` is false are followed for occupancy, but not returned.
    """

    def __init__(self, rate_hz: float, start_s: float, *, paper: bool, is_wanted: Callable[[float], bool]) -> None:
        self.samples = check_vibration(np.empty(0, dtype=np.float32), rate_hz)
        self._rate_hz, self._start_s, self._paper, self._is_wanted = rate_hz, start_s, paper, is_wanted
        self._reach = 1 if paper else REACH_EPOCHS
        self._length = round(EPOCH_S * rate_hz)
        self._dropped = self._done = self._whole = 0  # samples let go; epochs read; epochs received
        self._tracker = BedTracker()
        self._recent = pd.DataFrame(columns=_RATES, dtype=float)  # as they were before knocking was taken out

    def add(self, samples: FloatArray) -> pd.DataFrame:
        """Take samples, and return the readings that they complete."""
        self.samples = np.concatenate([self.samples, samples])
        while self._place(self._whole) + self._length <= len(self.samples):
            self._whole += 1
        # At a rate that is not whole, an epoch's window can end one sample before the next one starts.
        return self._read(self._whole - self._reach - (self._place(self._whole) > len(self.samples)))

    def finish(self) -> pd.DataFrame:
        """The readings that were waiting for later samples, as at the end of a file."""
        return self._read(self._whole)

    def _place(self, epoch: int) -> int:
        return round(epoch * (EPOCH_S * self._rate_hz)) - self._dropped

    def _attach_unless_knocking(self, epochs: pd.DataFrame, rates: pd.DataFrame) -> pd.DataFrame:
        """A pulse with which nothing breathes is no reading, and shows nobody in bed. ``rates`` run on further."""
        epochs, before = attach_rates(epochs, rates), self._recent.tail(BREATHLESS_REACH_EPOCHS)
        self._recent = pd.concat([before, epochs[_RATES]])
        breathless = find_breathless(pd.concat([self._recent, rates[_RATES][len(epochs) :]]), live=True)
        nobody = (epochs["status"] != "off_bed") & breathless[len(before) : len(self._recent)]
        readings = dict.fromkeys(epochs.filter(regex="_(rate|confidence)$"), np.nan)
        blank = {**readings, "status": epochs["status"].replace("ok", "no_signal"), "occupancy": "unknown"}
        return epochs.assign(**{name: epochs[name].mask(nobody, value) for name, value in blank.items()})

    def _read(self, end: int) -> pd.DataFrame:
        first = self._done
        if end <= first:
            return pd.DataFrame()
        places = [self._place(epoch) for epoch in range(first, min(end + 1, self._whole))]
        windows = np.stack([self.samples[place : place + self._length] for place in places])
        signs = measure_signs(windows, int(EPOCH_S))
        if end == self._whole:
            signs += measure_remainder(self.samples[self._place(end) :], self._rate_hz)
        following = [*signs[1:], None]
        states = [self._tracker.step(signs[index], following[index]) for index in range(end - first)]
        self._tracker.events.clear()
        epochs = pd.DataFrame(states, columns=list(STATE_COLUMNS))
        epochs["start_s"] += self._start_s
        wanted = np.array([self._is_wanted(start_s) for start_s in epochs["start_s"]])
        if self._paper:
            still = epochs["status"].to_numpy() == "ok"
            epochs = attach_rates(epochs, read_segments(windows[: len(epochs)], wanted & still))
        # After a restart, the minutes before the first new reading are read again, so that it comes out the same.
        elif wanted.any() or self._is_wanted(epochs["start_s"].iloc[-1] + BREATHLESS_REACH_EPOCHS * EPOCH_S):
            begin = max(first - self._reach, 0)
            context = self.samples[self._place(begin) : self._place(end + self._reach)]
            rates = estimate_bed_rates(context, self._rate_hz)
            epochs = self._attach_unless_knocking(epochs, rates[first - begin :].reset_index(drop=True))
        spent = self._place(max(end - self._reach, 0))
        self.samples, self._dropped, self._done = self.samples[spent:], self._dropped + spent, end
        return epochs[wanted]
