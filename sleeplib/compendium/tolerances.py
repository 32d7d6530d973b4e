"""How far a published number may move before ``sleeplib reproduce --check`` fails."""

from typing import Any, NamedTuple


class Tolerance(NamedTuple):
    """A number may move by ``absolute``, or by ``relative`` times itself, whichever is more."""

    absolute: float = 0.0
    relative: float = 0.0

    def allowed(self, number: float) -> float:
        return max(self.absolute, self.relative * abs(number))


Stated = Tolerance | float | None  # a plain number is both kinds at once; None leaves the numbers unchecked


def as_tolerance(stated: Any) -> Tolerance | None:
    """From what a notebook stated, or from its copy in ``run.json``."""
    if stated is None:
        return None
    return Tolerance(*stated) if isinstance(stated, list | tuple) else Tolerance(stated, stated)
