"""One colour for each method, in every figure."""

import re
from collections.abc import Iterable

from sleeplib.plots.style import CATEGORIES, COLOURS, GREY

REPAIRED, PRINTED, OURS = COLOURS[:3]
# The first pattern found in a label counts, so a rival keeps its colour whatever is said of it.
_METHODS = {
    r"always|guess|majority|own median|shuffled|every movement": GREY,
    r"biowatch": COLOURS[4],
    r"printed": PRINTED,
    r"repair|^\+ ": REPAIRED,
    r"^ours?\b|sleeplib": OURS,
    r"sleepmonitor|sleepguard|wearbreathing": REPAIRED,  # a paper's method runs with our repairs by default
    r"envelope": COLOURS[3],
    r"time domain": COLOURS[5],
    r"spectral|highest peak": "#8C6D31",
    r"jerk": "#6A3D9A",
    r"cole-kripke": "#A50F15",
    r"van hees": "#B5A800",
    r"random forest": "#1B4332",
    r"decision tree": "#F781BF",
    r"naive bayes": "#5E548E",
    r"bayesian network": "#17BECF",
    r"oracle|reference": "#000000",
}


def _known_colour(label: object) -> str | None:
    return next((colour for pattern, colour in _METHODS.items() if re.search(pattern, str(label), re.I)), None)


def colour_of(method: object) -> str:
    """A method's colour, found from its label: "EEMD as printed" and "CNN as printed" share one."""
    return _known_colour(method) or CATEGORIES[0]


def colours_of(labels: Iterable[object]) -> dict[object, str]:
    """A palette for seaborn. Labels that name no method take the colours kept for categories, in turn."""
    known = {label: _known_colour(label) for label in labels}
    others = [label for label, colour in known.items() if colour is None]
    return {label: colour or CATEGORIES[others.index(label) % len(CATEGORIES)] for label, colour in known.items()}
