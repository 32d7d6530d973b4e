"""The part of a recording that is analysed: from ``--start`` to ``--end``, less the middles of long gaps.

The steps see its spans laid end to end from zero, so a gap of a year costs them no more than one of half a day.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date, datetime, time, timedelta

import numpy as np
import pandas as pd

from sleeplib.core import EPOCH_S, Audio, Block, FloatArray, Recording, Signal
from sleeplib.errors import InputError
from sleeplib.estimators.gaps import spans_of
from sleeplib.io.timing.dates import DAY_S, Moment, find_clock, parse_moment
from sleeplib.night.clock import Clock
from sleeplib.night.epochs import Period

When = str | float | datetime | date | time | timedelta

_KEPT_OF_A_GAP_S = 6.5 * 3600  # at each side. Nothing reaches across more than 12 h.
_EARLY_S = 3600.0  # a clock time just before the first sample means that day, not the next


def parse_when(when: When, option: str) -> float | list[Moment]:
    """Seconds since the first sample, or the ways to read a date and time."""
    text = str(when.total_seconds() if isinstance(when, timedelta) else when).strip()
    if moments := [moment for order in ("dmy", "mdy") if (moment := parse_moment(text, order))]:
        whole_day_s = DAY_S * (option == "--end" and not find_clock(text))
        return [moment._replace(seconds=moment.seconds + whole_day_s) for moment in moments]
    seconds = float(pd.to_numeric(text, errors="coerce"))
    if not np.isfinite(seconds):
        raise InputError(
            f"{option} cannot use {text!r}. Give a date and time (2026-02-02 22:00), a clock time (22:00), "
            "or seconds since the first sample."
        )
    return seconds


def _locate(when: When, option: str, clock: Clock, window_s: Period) -> float:
    """A clock time is its first occurrence in the window, and a doubtful date the reading that is nearer to it."""
    moments = parse_when(when, option)
    if isinstance(moments, float):
        return moments
    if clock.start is None:
        raise InputError(f"The recording has no date, so {option} takes seconds since its first sample.")
    if moments[0].wrap_s:
        first_s = clock.wall_s(np.array(window_s[:1]))[0]
        time_s = clock.elapsed_s(first_s + (moments[0].seconds - first_s) % DAY_S)
        early = option == "--start" and time_s > min(window_s[1], DAY_S - _EARLY_S)
        return time_s - DAY_S * early
    times_s = [clock.elapsed_s(moment.seconds, moment.offset_s) for moment in moments]
    if times_s[0] != times_s[-1] and all(window_s[0] <= time_s <= window_s[1] for time_s in times_s):
        raise InputError(f"In {option}, {when!r} could have the day or the month first. Write it as 2026-12-31.")
    return min(times_s, key=lambda time_s: abs(time_s - np.clip(time_s, *window_s)))


@dataclass(frozen=True)
class Excerpt:
    spans_s: tuple[Period, ...]  # on the recording's clock, each starting with an epoch

    @classmethod
    def choose(cls, recording: Recording, clock: Clock, start: When | None, end: When | None) -> "Excerpt":
        duration_s = max([recording.duration_s, *(end_s for _, end_s in recording.idle_s)])
        start_s = 0.0 if start is None else max(0.0, _locate(start, "--start", clock, (0.0, duration_s)))
        end_s = np.inf if end is None else _locate(end, "--end", clock, (start_s + 1, duration_s))
        if end_s <= start_s and start is not None:
            raise InputError(f"--end {end} is not after --start {start}.")
        start_s = float(np.ceil(start_s / EPOCH_S - 0.01) * EPOCH_S) + 0.0
        filled_s = [span for signal in recording.signals.values() for span in spans_of(signal)]
        filled_s += [(recording.audio.start_s, recording.audio.end_s)] if recording.audio else []
        filled_s = sorted(span for span in filled_s if span[1] > start_s and span[0] < end_s)
        if not filled_s and (start, end) != (None, None):
            covers = f"{clock.text(0)} to {clock.text(duration_s)}" if clock.start else f"0 to {duration_s:.0f} s"
            raise InputError(f"Nothing was recorded between --start and --end. The recording runs from {covers}.")
        if end_s - start_s < EPOCH_S:
            raise InputError("--start and --end leave no whole epoch of 30 s. Give a longer span.")
        idle_s = [span for span in recording.idle_s if span[0] < end_s]
        end_s = min(end_s, max([start_s, *(span[1] for span in (*filled_s, *idle_s))]))
        edges_s, reached_s = [start_s], start_s
        for first_s, last_s in [*filled_s, (end_s, end_s)]:
            if first_s - reached_s > 2 * (_KEPT_OF_A_GAP_S + EPOCH_S):
                edges_s += [
                    edge_s // EPOCH_S * EPOCH_S for edge_s in (reached_s + _KEPT_OF_A_GAP_S, first_s - _KEPT_OF_A_GAP_S)
                ]
            reached_s = max(reached_s, last_s)
        return cls(tuple(zip(edges_s[::2], [*edges_s[1::2], end_s], strict=True)))

    @property
    def _starts_s(self) -> FloatArray:
        """Where each span starts among the others, and where the last ends."""
        return np.append(0, np.cumsum(np.diff(self.spans_s)))

    @property
    def duration_s(self) -> float:
        return float(self._starts_s[-1])

    def inward(self, times_s: FloatArray) -> FloatArray:
        """From the recording's clock to the steps'. A time that was left out goes to the nearest edge."""
        return np.interp(times_s, np.ravel(self.spans_s), self._starts_s.repeat(2)[1:-1])

    def outward(self, times_s: FloatArray) -> FloatArray:
        shifts_s = np.array(self.spans_s)[:, 0] - self._starts_s[:-1]
        return times_s + shifts_s[np.searchsorted(self._starts_s[1:-1], times_s, side="right")]

    def _cut_signal(self, signal: Signal) -> Signal:
        blocks = []
        for (start_s, end_s), place_s in zip(self.spans_s, self._starts_s.tolist(), strict=False):
            for block in signal.blocks:
                first, end = (max(0, round((edge_s - block.start_s) * signal.rate_hz)) for edge_s in (start_s, end_s))
                if len(values := block.values[first:end]):
                    blocks.append(Block(max(0.0, block.start_s + first / signal.rate_hz - start_s + place_s), values))
        return Signal(signal.rate_hz, tuple(blocks))

    def _cut_audio(self, audio: Audio) -> Audio | None:
        start_s, end_s = max(audio.start_s, self.spans_s[0][0]), min(audio.end_s, self.spans_s[-1][1])
        first, end = (round((edge_s - audio.start_s) * audio.rate_hz) for edge_s in (start_s, end_s))
        stream = audio.chunks

        def chunks() -> Iterator[FloatArray]:
            done = 0
            for chunk in stream():
                if len(part := chunk[max(0, first - done) : end - done]):
                    yield part
                if (done := done + len(chunk)) >= end:
                    return

        place_s = float(self.inward(np.array(start_s)))
        return Audio(audio.rate_hz, end_s - start_s, chunks, place_s) if end > first else None

    def cut(self, recording: Recording) -> Recording:
        """The recording as the steps see it, without a copy of its samples."""
        start_s, end_s = self.spans_s[0][0], self.spans_s[-1][1]
        if len(self.spans_s) == 1 and start_s == 0 and end_s >= recording.duration_s and not recording.idle_s:
            return recording
        signals = {name: self._cut_signal(signal) for name, signal in recording.signals.items()}
        idle_s = self.inward(np.reshape(recording.idle_s, (-1, 2))).tolist()
        beats_s = recording.beats_s
        return replace(
            recording,
            signals={name: signal for name, signal in signals.items() if signal.blocks},
            audio=recording.audio and self._cut_audio(recording.audio),
            start=None,  # its seconds no longer count from there
            zones=(),
            idle_s=tuple((first_s, last_s) for first_s, last_s in idle_s if last_s > first_s),
            beats_s=None if beats_s is None else self.inward(beats_s[(beats_s >= start_s) & (beats_s < end_s)]),
        )

    def spread(self, epochs: pd.DataFrame) -> pd.DataFrame:
        """The epochs on the recording's clock. The middle of a long gap has the status of its sides."""
        rows = (self.outward(epochs["start_s"].to_numpy()) / EPOCH_S).round().astype(int)
        every = np.arange(rows[0], rows[-1] + 1)
        spread = epochs.set_axis(rows).reindex(every).reset_index(drop=True)
        return spread.assign(start_s=every * EPOCH_S, status=spread["status"].ffill())
