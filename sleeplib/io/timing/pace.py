"""What timestamps say about their samples: the pace, the losses, and the times that coarse stamps stand for."""

import numpy as np

from sleeplib.core import BoolArray, FloatArray

LONGEST_BRIDGE_S = 0.45
_CHUNK = 2**16


def find_pace(times_s: FloatArray) -> tuple[float, bool]:
    """The usual step, and whether the stamps lie on a grid of it, so that a longer step means lost samples.

    It is taken over spans of samples, which is proof against rounded stamps, bursts and gaps.
    """
    steps_s = np.diff(times_s[: 4 * _CHUNK])
    steps_s = steps_s[steps_s <= 2.5 * np.median(steps_s) + LONGEST_BRIDGE_S]
    span = min(512, max(1, len(steps_s) // 4))
    spans_s = steps_s[: len(steps_s) // span * span].reshape(-1, span).sum(axis=1)
    usual_s = np.quantile(spans_s, 0.5, method="lower") / span
    if (middle_s := np.quantile(steps_s, 0.5, method="lower")) > 0.6 * usual_s > 0:
        multiples = steps_s / middle_s
        single = np.abs(multiples - 1) < 0.3
        if np.mean(single | (multiples > 1.6)) > 0.997:
            return float(steps_s[single].mean()), True
    return float(spans_s[np.abs(spans_s / span - usual_s) <= 0.25 * usual_s].mean() / span), False


def count_lost(times_s: FloatArray, period_s: float, on_grid: bool) -> FloatArray:
    """How many samples are missing at each step. Off a grid, a late stamp counts only if later ones never catch up."""
    excess = np.diff(times_s) / period_s - 1
    lost = np.where(excess > (0.5 if on_grid else 2.5), excess, 0)
    if not on_grid and len(suspects := np.flatnonzero(lost)):
        reach = int(np.clip(1 / period_s, 64, 2048))
        lateness = np.pad(times_s / period_s - np.arange(len(times_s)), reach, constant_values=np.inf)
        near = np.lib.stride_tricks.sliding_window_view(lateness, reach)
        for some in np.array_split(suspects, 1 + len(suspects) * reach // 2**22):
            lasting = near[some + 1 + reach].min(axis=1) - near[some + 1].min(axis=1)
            lost[some] = np.where(lasting > 2.5, np.minimum(lasting, lost[some]), 0)
    return lost.round()


def longest_step_s(period_s: float) -> float:
    """A longer step is a gap."""
    return period_s + max(LONGEST_BRIDGE_S, 0.9 * period_s)


def differs(values: FloatArray) -> BoolArray:
    """Whether each row but the first differs from the one before."""
    changes = values[1:] != values[:-1]
    return changes if values.ndim == 1 else changes[:, 0] | changes[:, 1] | changes[:, 2]


def are_copies(values: FloatArray, changed: BoolArray) -> bool:
    """Whether equal rows are copies where the stamps cannot tell: a few at a time, in axes that seldom repeat."""
    if values.ndim == 1 or np.diff(np.flatnonzero(np.r_[True, changed, True])).max() > 8:
        return False
    return bool((values[1:] == values[:-1])[changed].mean() < 0.01)


def by_packet(times_s: FloatArray) -> FloatArray | None:
    """Even times for rows that were stamped on arrival, in packets so far apart that each would end in a gap."""
    firsts = np.flatnonzero(np.diff(times_s, prepend=-np.inf) > LONGEST_BRIDGE_S)
    counts = np.diff(firsts, append=len(times_s))
    if len(firsts) < 4 or np.median(counts) < 4:
        return None
    tick_s = float(np.median(np.diff(times_s[firsts])))
    if tick_s > 5 or np.median(times_s[firsts + counts - 1] - times_s[firsts]) > 0.1 * tick_s:
        return None
    return spread(np.repeat(times_s[firsts], counts), tick_s)


def spread(times_s: FloatArray, tick_s: float) -> FloatArray:
    """Times for rows that share stamps ``tick_s`` apart. A part-filled tick after a gap holds its last samples."""
    firsts = np.flatnonzero(np.diff(times_s, prepend=-np.inf))
    stamps_s, counts = times_s[firsts], np.diff(firsts, append=len(times_s))
    ticks_s = np.diff(stamps_s, append=np.inf)
    closes = ticks_s > tick_s + max(0.5 * tick_s, LONGEST_BRIDGE_S)
    opens = np.r_[True, closes[:-1]]
    inner = ~opens & ~closes
    period_s = ticks_s[inner].sum() / counts[inner].sum() if inner.any() else tick_s / counts.max()
    # Ticks that are short of rows beside a drop-out keep the usual pace; the others are filled evenly.
    short = ticks_s - counts * period_s > max(LONGEST_BRIDGE_S, 1.5 * period_s)
    paces_s = np.where(inner & ~short, ticks_s / counts, np.minimum(period_s, ticks_s / counts))
    late = (opens | np.r_[False, short[:-1]]) & ~closes
    stamps_s = np.where(late, stamps_s + ticks_s - counts * paces_s, stamps_s)
    return np.repeat(stamps_s, counts) + (np.arange(len(times_s)) - np.repeat(firsts, counts)) * np.repeat(
        paces_s, counts
    )
