"""The step that divides a recording's rests into nights and naps, by the diary where there is one."""

from dataclasses import replace

import numpy as np

from sleeplib.core import EPOCH_S
from sleeplib.estimators.sleep_periods import BRIEFEST_REST, Rests, Span, in_seconds
from sleeplib.night.findings import Findings, Found

NIGHT_IN_BED_S = 4 * 3600.0


def overlaps(span: Span, others: list[Span]) -> bool:
    return any(first < span[1] and span[0] < end for first, end in others)


def long_rests(rests: Rests) -> list[Span]:
    return [span for span in rests.spans if rests.size(span) >= BRIEFEST_REST]


def nights_and_naps(so_far: Findings) -> Found:
    """A diary limits a sleep to the time in bed, but only stillness can make one."""
    rests = so_far.rests
    long = replace(rests, spans=long_rests(rests))
    by_stillness = rests.nights()
    nights: list[Span] = []
    naps: list[Span] = []
    for down_s, up_s in so_far.in_bed_s:
        window = int(np.ceil(down_s / EPOCH_S)), int(up_s // EPOCH_S)
        if span := long.within(window) or rests.within(window):
            is_night = up_s - down_s >= NIGHT_IN_BED_S or overlaps(span, by_stillness)
            (nights if is_night else naps).append(span)
    restless = len(so_far.in_bed_s) - len(nights) - len(naps)
    unlisted = [span for span in by_stillness if not overlaps(span, nights)]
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
