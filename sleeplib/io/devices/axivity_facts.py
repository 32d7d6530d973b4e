"""What Axivity's .cwa and WAV share: the raw light and temperature, after Open Movement's notes, and the annotation."""

from urllib.parse import parse_qs

import numpy as np

from sleeplib.core import FloatArray, IntArray
from sleeplib.io.parts import Part

ROUGH_LUX = "Axivity's light sensor is not calibrated, so its lux are rough."
_COUNTS_A_DECADE = 341  # of the AX3's logarithmic sensor. The AX6 has a tenth of the load, and so of the counts.
_MOST_DECADES = 5  # sunlight


def to_lux(words: IntArray, is_ax6: bool) -> FloatArray:
    """From words whose lowest ten bits are the reading."""
    return 10.0 ** np.minimum((words & 1023) * (10.0 if is_ax6 else 1.0) / _COUNTS_A_DECADE, _MOST_DECADES)


def to_celsius(words: IntArray) -> FloatArray:
    return (words & 1023) * (75 / 256) - 50


def note_annotation(part: Part, annotation: str) -> None:
    """Take the place on the body and the subject's code from what was typed into OmGui."""
    fields = parse_qs(annotation.strip())
    part.note_location(fields.get("_p", [""])[0])
    part.person = fields.get("_sc", [""])[0]
