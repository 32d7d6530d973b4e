"""What a row of a study table says about its reference files."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field

from sleeplib.datasets.references.words import StageCodes, label_word, stage_code
from sleeplib.errors import InputError
from sleeplib.io.tables import text

ROLES = ("breathing", "ecg", "position", "stage", "movement")


@dataclass(frozen=True)
class Settings:
    clock_offset_s: float | None = None  # to add to the reference's times; None to estimate it
    position_codes: Mapping[float, str | None] = field(default_factory=dict)
    channels: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # a PSG file's labels for each role
    stage_codes: StageCodes = field(default_factory=dict)


def _pairs(cell: str) -> list[tuple[str, str, str]]:
    pieces = [(piece.strip(), piece.partition("=")) for piece in re.split(r"[,;|\n]", cell) if piece.strip()]
    return [(piece, left.strip(), right.strip()) for piece, (left, _, right) in pieces]


def parse_position_codes(cell: str) -> dict[float, str | None]:
    """``0=supine,1=left`` or ``supine=0,left=1``."""
    codes: dict[float, str | None] = {}
    for piece, *sides in _pairs(cell):
        number, word = sides if text.is_number(sides[0]) else sides[::-1]
        try:
            posture = label_word("posture", word)
            if text.is_number(number) and codes.setdefault(text.parse_number(number), posture) == posture:
                continue
        except KeyError:
            pass
        raise InputError(
            f"its position_codes has {piece!r}. Give each number once, like 0=supine,1=left,2=prone,3=right,4=upright."
        )
    return codes


def parse_stage_codes(cell: str) -> dict[str, str | None]:
    """``0=wake;1=rem`` or ``wake=0;rem=1``. A code may be a word too: ``Sonno profondo=deep``."""
    codes: dict[str, str | None] = {}
    for piece, *sides in _pairs(cell):
        said, word = sides[::-1] if text.is_number(sides[1]) and not text.is_number(sides[0]) else sides
        with suppress(KeyError):
            stage = label_word("stage", word)
            if said and word and codes.setdefault(stage_code(said)[0], stage) == stage:
                continue
        raise InputError(
            f"its stage_codes has {piece!r}. Give each number once, like 0=wake;1=light;2=deep;3=rem;9=unscored."
        )
    return codes


def parse_channels(cell: str) -> dict[str, tuple[str, ...]]:
    """``breathing=Ch7,breathing=Ch8,ecg=X1``. A role without a label is not read."""
    channels: dict[str, tuple[str, ...]] = {}
    for piece, role, label in _pairs(cell):
        if (role := role.lower()) not in ROLES:
            raise InputError(f"its channels has {piece!r}. Write ecg=LABEL, for any of {', '.join(ROLES)}.")
        channels[role] = channels.get(role, ()) + (label,) * bool(label)
    return channels
