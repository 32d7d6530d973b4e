"""The spellings of units, in headers and in ``--units``."""

import math
import re
import unicodedata

from sleeplib.core import GRAVITY_MS2
from sleeplib.errors import InputError

# Each unit's quantity, its size in SI, and its spellings once lower-cased and rid of spaces and brackets.
_UNITS = {
    "m/s²": ("acceleration", 1.0, r"m/s(ec)?(\W*2|\W|/s)?|m[.*·]?s\W*2|mps2|mss"),
    "g": ("acceleration", GRAVITY_MS2, r"g|gs|g-?force"),
    "mg": ("acceleration", GRAVITY_MS2 / 1000, r"mg|milli-?g"),
    "g/64": ("acceleration", GRAVITY_MS2 / 64, r"g/64|1/64g"),
    "rad/s": ("gyroscope", 1.0, r"rad(ians?)?/?s(ec)?(\W*1)?"),
    "deg/s": ("gyroscope", math.pi / 180, r"(d|deg|degrees?|\W)/s(ec)?|dps|degs"),
    "s": ("time", 1.0, r"s|secs?|seconds?"),
    "ms": ("time", 1e-3, r"ms|msecs?|millis(ec|econds?)?"),
    "µs": ("time", 1e-6, r"[uμ]s(ec)?|micros(econds?)?"),
    "ns": ("time", 1e-9, r"ns(ec)?|nanos(econds?)?"),
    "min": ("time", 60.0, r"mins?|minutes?"),
    "h": ("time", 3600.0, r"h|hours?"),
}
QUANTITY = {unit: quantity for unit, (quantity, _, _) in _UNITS.items()}
SIZE = {unit: size for unit, (_, size, _) in _UNITS.items()}
_NUMBER = r"(?P<n>\d{1,12}(\.\d{1,12})?)"
_COUNTS = (
    rf"(?P<unit>.+)/{_NUMBER}",
    rf"1/{_NUMBER}(?P<unit>\D.*)",
    rf"{_NUMBER}(lsb|counts?)?/(?P<unit>.+)",
    rf"{_NUMBER}\*?(?P<unit>\D.*?)(/lsb|/counts?)?",  # the size of one count
)


def _tidy(text: str) -> str:
    return re.sub(r"[\s()\[\]]|\*$", "", unicodedata.normalize("NFKC", text).lower())


def find_unit(text: str) -> str | None:
    """The usual name of a unit, or None if the text spells none."""
    text = _tidy(text)
    return next((unit for unit, (_, _, spellings) in _UNITS.items() if re.fullmatch(spellings, text)), None)


def find_scaled_unit(text: str) -> str | None:
    """As ``find_unit``; but raw counts, spelt ``g/16384``, ``16384 LSB/g`` or ``0.061 mg``, give ``g/16384``."""
    if unit := find_unit(text):
        return unit
    for pattern in _COUNTS:
        if (found := re.fullmatch(pattern, _tidy(text))) and (unit := find_unit(found["unit"])) and float(found["n"]):
            counts = float(found["n"]) ** (-1 if pattern is _COUNTS[-1] else 1)
            return f"{unit}/{counts:.12g}"
    return None


def _split_scale(unit: str) -> tuple[str, float]:
    whole, _, counts = unit.rpartition("/")
    return (unit, 1.0) if unit in _UNITS else (whole, float(counts))


def size_of(unit: str) -> float:
    """In SI, for what ``find_scaled_unit`` gives."""
    whole, counts = _split_scale(unit)
    return SIZE[whole] / counts


def quantity_of(unit: str) -> str:
    return QUANTITY[_split_scale(unit)[0]]


def is_counts(unit: str) -> bool:
    return unit == "g/64" or unit not in _UNITS


def parse_units(text: str) -> dict[str, str]:
    """``"g,deg/s,ms"`` as a unit for each quantity."""
    found = {word: find_scaled_unit(word) for word in re.split(r"[,;]", text) if word.strip()}
    if unknown := [word for word, unit in found.items() if unit is None]:
        raise InputError(
            f"--units does not know {unknown[0].strip()!r}. Give any of m/s2, g or mg for acceleration, rad/s or "
            "deg/s for a gyroscope, and s, ms, us or ns for time, separated by commas. For raw counts, add how many "
            "make one unit, as in g/16384,deg/s/131."
        )
    return {quantity_of(unit): unit for unit in found.values() if unit}


def split_name(name: str) -> tuple[str, str]:
    """A column's name as bare letters and digits, and the text of its unit: ``Acc X (g)`` gives ``accx`` and ``g``."""
    name = unicodedata.normalize("NFKC", name).strip().lower()
    unit = ""
    if found := re.fullmatch(r"(.*?\w.*?)[(\[](.*)[)\]]\W*", name):
        name, unit = found.groups()
    elif (found := re.fullmatch(r"(.*?\w)(?:[ _.]in)?[ _.,]+([^ _.,]+|m_s2|rad_s|deg_s)", name)) and find_unit(
        found[2].replace("_", "/")
    ):
        name, unit = found[1], found[2].replace("_", "/")
    return re.sub(r"[\W_]", "", name), unit
