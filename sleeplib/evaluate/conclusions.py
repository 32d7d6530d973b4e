"""What the controls of a report add up to, as a sentence for its answer."""

from collections.abc import Sequence


def conclude_controls(passed: Sequence[bool]) -> str:
    """``passed`` says of each control whether it reached its pass mark."""
    checks = "its one check" if len(passed) == 1 else f"{sum(passed)} of {len(passed)} checks"
    outcome = "misses" if list(passed) == [False] else "passes"
    return f"In simulations where the paper's assumptions are true, our code {outcome} {checks}."
