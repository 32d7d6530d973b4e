"""Words for a notebook's findings that follow from its numbers, and so stay true on other data."""

import numpy as np

from sleeplib.evaluate.intervals import Estimate


def word_people(count: int) -> str:
    return "one person" if count == 1 else f"{count} people"


def word_difference(difference: Estimate, below: str = "better than", above: str = "worse than") -> str:
    """``below`` or ``above`` if the whole interval, or a value that has none, is on that side of zero."""
    if np.isnan(difference.value):
        return "not comparable with"
    if np.nanmax(difference) < 0:
        return below
    return above if np.nanmin(difference) > 0 else "not clearly different from"
