"""Words for a notebook's findings that follow from its numbers, and so stay true on other data."""

from collections.abc import Iterable, Sequence

import numpy as np

from sleeplib.evaluate.intervals import Estimate


def word_list(parts: Iterable[str]) -> str:
    *others, last = parts
    return f"{', '.join(others)} and {last}" if others else last


def word_people(count: int) -> str:
    return "one person" if count == 1 else f"{count} people"


def word_difference(difference: Estimate, below: str = "better than", above: str = "worse than") -> str:
    """``below`` or ``above`` if the whole interval, or a value that has none, is on that side of zero."""
    if np.isnan(difference.value):
        return "not comparable with"
    if np.nanmax(difference) < 0:
        return below
    return above if np.nanmin(difference) > 0 else "not clearly different from"


def conclude_controls(passed: Sequence[bool]) -> str:
    """``passed`` says of each control whether it reached its pass mark."""
    checks = "its one check" if len(passed) == 1 else f"{sum(passed)} of {len(passed)} checks"
    outcome = "misses" if list(passed) == [False] else "passes"
    return f"In simulations where the paper's assumptions are true, our code {outcome} {checks}."
