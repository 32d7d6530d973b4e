"""Stages and body positions, from the annotations of a PSG file or a table, or from a PSG's channels."""

import re
from collections.abc import Mapping
from contextlib import suppress

import numpy as np
import pandas as pd

from sleeplib.core import FloatArray, Signal
from sleeplib.datasets.references.hypnograms import find_stages, is_stage, lasts_epochs, name_stages
from sleeplib.datasets.references.psg import Psg
from sleeplib.datasets.references.settings import Settings
from sleeplib.datasets.references.words import StageCodes, fold, label_word
from sleeplib.errors import InputError

# An annotation is a position if it says so, or is a word that can be nothing else. Laboratories note much besides.
_POSITION = re.compile(r"(?:body|sleep)?[\W_]*(?:position|posture|pos)\b[\W_]*(?:change to )?(.+)")
_SIDES = {"left", "right", "gauche", "droite", "links", "rechts"}
_NO_POSITIONS = {"back", "front", "up", "moving", "other", "artifact", "artefact", "unscored", "missing", "invalid"}
_MOST_CODES = 12
_FEWEST_TO_NAME, _MOST_NAMED = 2, 8


def _postures(texts: list[str]) -> dict[str, str | None]:
    postures, words = {}, set()
    for said in texts:
        named = _POSITION.fullmatch(word := fold(said).partition("|")[0].replace("_", " ").strip())
        with suppress(KeyError):
            if named or (len(word) > 2 and word not in _NO_POSITIONS and not word.startswith(("unknown", "n/a"))):
                postures[said] = label_word("posture", named[1] if named else word)
                words |= {word} if named or postures[said] else set()
    return {} if words <= _SIDES else postures  # a technician's "look left"


def sort_annotations(
    rows: pd.DataFrame, name: str, codes: StageCodes, notes: list[str]
) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    """The stages, the postures and the rest, of rows with ``start_s``, ``duration_s`` and ``said``."""
    rows = rows.assign(duration_s=rows["duration_s"].replace(0, np.nan)).sort_values("start_s", kind="stable")
    scored, unknown = find_stages(rows, codes)
    postures = _postures(list(rows["said"][~scored].unique()))
    lying = ~scored & rows["said"].isin(list(postures))
    stages = name_stages(rows[scored], name, codes, notes)
    stages = pd.concat([stages, rows[unknown & ~lying]]).sort_values("start_s")
    return stages, rows[lying].assign(posture=rows["said"][lying].map(postures)), rows[~scored & ~lying]


def passed_over(rest: pd.DataFrame, name: str) -> list[str]:
    """A note that names the frequent words that were not used, and first those that last whole epochs."""
    counts = lasts_epochs(rest["duration_s"]).groupby(rest["said"]).agg(["all", "size"])
    counts = counts[(counts["all"] | (counts["size"] >= _FEWEST_TO_NAME)) & (counts.index != "")]
    sizes = counts.sort_values(["all", "size"], ascending=False)["size"]
    named = ", ".join(f"{str(said)[:40]!r} ({size:,})" for said, size in sizes.head(_MOST_NAMED).items())
    more = f" and {len(sizes) - _MOST_NAMED} more" * (len(sizes) > _MOST_NAMED)
    advice = "If one is a stage, say so in the column stage_codes, like WORD=wake."
    return [f"In {name}, these were passed over: {named}{more}. {advice}"] if named else []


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


def _stage_channel(signal: Signal, name: str, codes: StageCodes, notes: list[str]) -> pd.DataFrame:
    runs = _runs(signal, [block.values.round() for block in signal.blocks])
    runs["said"] = [f"{code:.0f}" for code in runs.pop("code") + 0.0]
    for code in (code for code in runs["said"].unique() if not is_stage(code, codes)):
        raise InputError(
            f"The stage channel of {name} has the code {code}, which is not one of EDF+. Say what its numbers mean in "
            "--stage-codes, or write stage= in --channels."
        )
    return name_stages(runs, name, codes, notes)


def _levels(values: FloatArray) -> pd.Series:
    """The share of the time at each value, commonest first."""
    return pd.Series(values[:: 1 + len(values) // 100_000]).astype(float).round(2).add(0.0).value_counts(normalize=True)


def _listed(levels: pd.Series) -> str:
    return ", ".join(f"{level:g} ({share:.0%})" for level, share in levels.head(6).sort_index().items())


def _position_channel(psg: Psg, codes: Mapping[float, str | None], notes: list[str]) -> pd.DataFrame:
    """Makers number positions differently, so a channel is read only with ``codes``."""
    ((label, signal),) = psg.channels["position"].items()
    levels = _levels(np.concatenate([block.values for block in signal.blocks]))
    if not codes:
        notes.append(
            f"{label} in {psg.name} was not used, because makers number positions differently. It reads "
            f"{_listed(levels)}: say what these mean in the column position_codes, like 0=supine,1=left."
        )
        return pd.DataFrame()
    is_angle = "angle" in label.lower() or (np.ptp(list(codes)) >= 90 and not any(number % 45 for number in codes))
    if is_angle:  # it wraps, whether at 180° or at 360°
        codes = {number % 360 + turn: posture for number, posture in codes.items() for turn in (-360, 0, 360)}
    numbers = np.array(sorted(codes))
    reach = np.diff(numbers).min() / 2 if len(numbers) > 1 else 0.25
    if is_angle:
        reach = min(reach, 45)
    elif levels.head(_MOST_CODES).sum() > 0.95:  # a code that is not listed is not its neighbour
        reach = min(reach, max(0.25, 0.02 * np.ptp(numbers)))

    def nearest(values: FloatArray) -> FloatArray:
        values = values % 360 if is_angle else values
        at = np.searchsorted((numbers[1:] + numbers[:-1]) / 2, values)
        return np.where(np.abs(values - numbers[at]) <= reach, at, -1)

    if (unlisted := levels[nearest(levels.index.to_numpy()) < 0]).sum() > 0.01:
        notes.append(f"{label} in {psg.name} also reads {_listed(unlisted)}, which position_codes does not list.")
    runs = _runs(signal, [nearest(block.values) for block in signal.blocks])
    runs["posture"] = np.array([*(codes[number] for number in numbers), None], object)[runs.pop("code")]
    return runs


def read_scoring(psg: Psg, settings: Settings, notes: list[str]) -> list[pd.DataFrame]:
    """A table of stages and one of postures, on the file's own clock, as far as it has them."""
    rows = pd.DataFrame(psg.annotations, columns=["start_s", "duration_s", "said"])
    codes = settings.stage_codes or psg.stage_codes
    stages, postures, rest = sort_annotations(
        rows.astype({"start_s": float, "duration_s": float}), psg.name, codes, notes
    )
    notes += passed_over(rest, psg.name)
    if stages.empty and (signals := psg.signals("stage")):
        stages = _stage_channel(signals[0], psg.name, codes, notes)
    if psg.signals("position") and (postures.empty or settings.position_codes):
        postures = _position_channel(psg, settings.position_codes, notes)
    return [table for table in (stages, postures) if len(table)]
