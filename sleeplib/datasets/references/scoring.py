"""The stages and body positions in a PSG file, from its annotations or its channels, on its own clock."""

import re
from collections.abc import Mapping
from contextlib import suppress

import numpy as np
import pandas as pd

from sleeplib.core import FloatArray, Signal
from sleeplib.datasets.references.psg import Psg
from sleeplib.datasets.references.words import check_stage_numbers, label_word
from sleeplib.errors import InputError

# An annotation is a label if it says so, or is a word that can be nothing else. Laboratories note much besides.
_STAGE = re.compile(
    r"(?:sleep[\W_]*stage|(?:schlaf)?stadium|stage|stade|sleep(?=[-_:](?:[sn]\d|rem|mt|wake|unscored)))[\W_]*?"
    r"(\?|[^\W_]{1,4}|no stage|unscored|unknown|movement(?: time)?)(?: sleep)?"
    r"|(w|r|wake|wach|rem|n[1-4]|nrem ?[1-4]|unscored|movement time)(?: sleep)?"
)
_POSTURE = re.compile(
    r"(?:(?:body|sleep)?[\W_]*(?:position|posture|pos)\b[\W_]*(?:change to )?(.+)"
    r"|(supine|prone|upright|(?:left|right)(?: side| lateral)?))"
)
_OTHER_WORDS = {"wach": "w", "n": "unscored", "no stage": "unscored"}
_MOST_CODES = 12


def _annotated(psg: Psg, column: str, pattern: re.Pattern[str]) -> pd.DataFrame:
    rows, cells = [], []
    for onset_s, duration_s, said in psg.annotations:
        if found := pattern.fullmatch(said.lower().partition("|")[0].replace("_", " ").strip()):
            cell = found[1] or found[2]
            with suppress(KeyError):
                rows.append((onset_s, duration_s, label_word(column, _OTHER_WORDS.get(cell, cell))))
                cells.append((cell, bool(found[1])))
    words = {cell for cell, _ in cells}
    if column == "stage" and "0" in words:  # beside a W, the numbers are those of the EDF+ standard
        check_stage_numbers(words - _OTHER_WORDS.keys(), psg.name)
    if not any(is_named for _, is_named in cells) and words <= {"w", "r", "left", "right"}:
        rows = []  # a technician's "look left"
    return pd.DataFrame(rows, columns=["start_s", "duration_s", column])


def _runs(signal: Signal, codes: list[FloatArray]) -> pd.DataFrame:
    """A row for each stretch of one code, given a code for each sample of each block."""
    tables = []
    for block, values in zip(signal.blocks, codes, strict=True):
        firsts = np.flatnonzero(np.diff(values, prepend=np.inf))
        starts_s, durations_s = firsts / signal.rate_hz, np.diff(firsts, append=len(values)) / signal.rate_hz
        tables.append(
            pd.DataFrame({"start_s": block.start_s + starts_s, "duration_s": durations_s, "code": values[firsts]})
        )
    return pd.concat(tables, ignore_index=True)


def read_stages(psg: Psg) -> pd.DataFrame:
    stages = _annotated(psg, "stage", _STAGE)
    if len(stages) or not (signals := psg.signals("stage")):
        return stages
    runs = _runs(signals[0], [block.values.round() for block in signals[0].blocks])
    cells = [f"{code:.0f}" for code in runs.pop("code") + 0.0]
    try:
        runs["stage"] = [label_word("stage", cell) for cell in cells]
    except KeyError as error:
        raise InputError(
            f"The stage channel of {psg.name} has the code {error}, which is not one of EDF+. Give the stages as a "
            "table, and write stage= in --channels."
        ) from None
    check_stage_numbers(cells, psg.name)
    return runs


def _levels(values: FloatArray) -> pd.Series:
    """The share of the time at each value, commonest first."""
    return pd.Series(values[:: 1 + len(values) // 100_000]).astype(float).round(2).add(0.0).value_counts(normalize=True)


def _listed(levels: pd.Series) -> str:
    return ", ".join(f"{level:g} ({share:.0%})" for level, share in levels.head(6).sort_index().items())


def read_postures(psg: Psg, codes: Mapping[float, str | None], notes: list[str]) -> pd.DataFrame:
    """Makers number positions differently, so a channel is read only with ``codes``."""
    postures = _annotated(psg, "posture", _POSTURE)
    if not psg.signals("position") or (len(postures) and not codes):
        return postures
    ((label, signal),) = psg.channels["position"].items()
    levels = _levels(np.concatenate([block.values for block in signal.blocks]))
    if not codes:
        notes.append(
            f"{label} in {psg.name} was not used, because makers number positions differently. It reads "
            f"{_listed(levels)}: say what these mean in the column position_codes, like 0=supine,1=left."
        )
        return postures
    numbers = np.array(sorted(codes))
    reach = np.diff(numbers).min() / 2 if len(numbers) > 1 else 0.25
    if levels.head(_MOST_CODES).sum() > 0.95:  # codes and not an angle: one that is not listed is not its neighbour
        reach = min(reach, max(0.25, 0.02 * np.ptp(numbers)))

    def nearest(values: FloatArray) -> FloatArray:
        at = np.searchsorted((numbers[1:] + numbers[:-1]) / 2, values)
        return np.where(np.abs(values - numbers[at]) <= reach, at, -1)

    if (unlisted := levels[nearest(levels.index.to_numpy()) < 0]).sum() > 0.01:
        notes.append(f"{label} in {psg.name} also reads {_listed(unlisted)}, which position_codes does not list.")
    runs = _runs(signal, [nearest(block.values) for block in signal.blocks])
    runs["posture"] = np.array([*(codes[number] for number in numbers), None], object)[runs.pop("code")]
    return runs
