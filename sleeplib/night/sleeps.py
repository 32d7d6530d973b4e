"""The step that divides a recording's rests into nights and naps, by the diary where there is one."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sleeplib.core import EPOCH_S
from sleeplib.estimators.sleep_periods import BRIEFEST_REST, Rests, Span, in_seconds
from sleeplib.night.epochs import Period
from sleeplib.night.findings import Findings, Found

_NIGHT_IN_BED_S = 4 * 3600.0


def _overlaps(span: Span, others: list[Span]) -> bool:
    return any(first < span[1] and span[0] < end for first, end in others)


def long_rests(rests: Rests) -> list[Span]:
    return [span for span in rests.spans if rests.size(span) >= BRIEFEST_REST]


class Listed(NamedTuple):
    """What a diary makes of the nights that were found without it."""

    nights: list[Span]
    naps: list[Span]
    unlisted: list[Span]  # found nights that it lacks


def match_diary(in_bed_s: Sequence[Period], found: list[Span], narrow: Callable[[Span], Span | None]) -> Listed:
    """``narrow`` gives the part of a time in bed that counts, if any. It is a night if long, or if found to be one."""
    nights: list[Span] = []
    naps: list[Span] = []
    for down_s, up_s in in_bed_s:
        if span := narrow((int(np.ceil(down_s / EPOCH_S)), int(up_s // EPOCH_S))):
            (nights if up_s - down_s >= _NIGHT_IN_BED_S or _overlaps(span, found) else naps).append(span)
    return Listed(nights, naps, [span for span in found if not _overlaps(span, nights)])


def nights_and_naps(so_far: Findings) -> Found:
    """A diary limits a sleep to the time in bed, but only stillness can make one."""
    rests = so_far.rests
    long = replace(rests, spans=long_rests(rests))
    nights, naps, unlisted = match_diary(
        so_far.in_bed_s, rests.nights(), lambda window: long.within(window) or rests.within(window)
    )
    restless = len(so_far.in_bed_s) - len(nights) - len(naps)
    warnings = {
        f"No sleep was found in {restless} of the diary's times in bed.": restless,
        f"The diary lacks {len(unlisted)} of the nights, which were found from stillness alone.": (
            unlisted and so_far.in_bed_s
        ),
    }
    nights = sorted(nights + unlisted)
    return Found(
        warnings=[sentence for sentence, applies in warnings.items() if applies],
        shared={"nights": in_seconds(nights), "naps": in_seconds(sorted(naps + rests.naps(nights + naps)))},
    )
