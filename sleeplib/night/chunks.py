"""Giving a long recording to the methods a chunk at a time, so that their working memory does not grow with it."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd

from sleeplib.core import EPOCH_S, Block, BoolArray, Recording, Signal
from sleeplib.dsp.stored import in_memory
from sleeplib.night.epochs import Period
from sleeplib.night.excerpt import Excerpt

CHUNK_EPOCHS = 1440  # at up to 25 Hz, and fewer at a higher rate
_MARGIN_EPOCHS = 16
_WIDEST_MARGIN_EPOCHS = 720
_LONGEST_SLEEP_S = 24 * 3600.0


def _cuts(samples: int, rate_hz: float) -> list[int]:
    """The epochs at which chunks of about equal length meet, with the first and the one past the last."""
    epochs = int((samples + 0.5) / rate_hz / EPOCH_S)
    count = max(1, -(-epochs // max(1, int(CHUNK_EPOCHS * min(1, 25 / rate_hz)))))
    return [epochs * chunk // count for chunk in range(count + 1)]


def _cut(run: Block, rate_hz: float, first: int, end: int | None) -> Block:
    rows = slice(round(first * EPOCH_S * rate_hz), end and round(end * EPOCH_S * rate_hz) + 1)
    return Block(run.start_s + first * EPOCH_S, run.values[rows])


def split_runs(signal: Signal, window_s: float = EPOCH_S) -> Signal:
    """Its runs in adjoining chunks, for a method that goes run by run and takes each window by itself."""
    blocks = []
    for run in signal.runs(window_s):
        firsts = _cuts(len(run.values), signal.rate_hz)[:-1]
        blocks += [
            _cut(run, signal.rate_hz, first, end) for first, end in zip(firsts, [*firsts[1:], None], strict=True)
        ]
    return Signal(signal.rate_hz, tuple(blocks))


def tabulate_run(
    run: Block, rate_hz: float, method: Callable[[Block], pd.DataFrame], calm: BoolArray | None = None
) -> pd.DataFrame:
    """The table that ``method``, which gives a row an epoch, would give for the whole run.

    Each chunk has a margin for the neighbours that a reading leans on. Only epochs that are ``calm`` count towards it.
    """
    cuts, tables = _cuts(len(run.values), rate_hz), []
    counted = np.arange(cuts[-1]) if calm is None else np.flatnonzero(calm[round(run.start_s / EPOCH_S) :][: cuts[-1]])
    for first, end in pairwise(cuts):
        before, after = counted[counted < first][-_MARGIN_EPOCHS:], counted[counted >= end][:_MARGIN_EPOCHS]
        low = max(int(before[0]) if len(before) == _MARGIN_EPOCHS else 0, first - _WIDEST_MARGIN_EPOCHS)
        high = min(int(after[-1]) + 1 if len(after) == _MARGIN_EPOCHS else cuts[-1], end + _WIDEST_MARGIN_EPOCHS)
        chunk = _cut(run, rate_hz, low, high if high < cuts[-1] else None)
        table = method(Block(chunk.start_s, np.asarray(chunk.values)))
        table = table.assign(start_s=table["start_s"] + low * EPOCH_S) if low else table
        tables.append(table.iloc[first - low : end - low])
    return pd.concat(tables, ignore_index=True) if tables[1:] else tables[0]


def by_sleep(
    recording: Recording, sleeps_s: Sequence[Period], sensors: Sequence[str]
) -> Iterator[tuple[Recording, float, Period]]:
    """These sensors around each sleep; when that recording starts on the whole one's clock; and the sleep on its own.

    A sleep of over a day comes a day at a time.
    """
    wanted = {name: recording.signals[name] for name in sensors if name in recording.signals}
    recording, margin_s = replace(recording, signals=wanted, audio=None), _MARGIN_EPOCHS * EPOCH_S
    for onset_s, wake_s in sleeps_s:
        wake_s = min(wake_s, recording.duration_s)
        for first_s, end_s in pairwise([*np.arange(onset_s, wake_s, _LONGEST_SLEEP_S).tolist(), wake_s]):
            zero_s = max(0.0, first_s - margin_s)
            chunk = Excerpt(((zero_s, end_s + margin_s),)).cut(recording)
            if sensors[0] in chunk.signals:
                yield held_whole(chunk), zero_s, (first_s - zero_s, end_s - zero_s)


def held_whole(recording: Recording) -> Recording:
    """For a method that needs all of the samples at once."""
    return replace(recording, signals={name: in_memory(signal) for name, signal in recording.signals.items()})
