"""Consecutive files from one device: whether they are that, and making one part of them."""

import re
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime, tzinfo
from itertools import accumulate, pairwise
from pathlib import PurePosixPath

import numpy as np

from sleeplib.core import Signal
from sleeplib.io.parts import SLOW, Part
from sleeplib.io.timing.blocks import Timeline
from sleeplib.io.timing.jumps import in_words

_MOST_OVERLAP_S = 2.0
_RATE_TOLERANCE = 0.02
# A device can go to the next person within the hour, and in a laboratory within minutes.
_BREAK_SHARE, _LEAST_BREAK_S, _MOST_BREAK_S = 0.1, 60.0, 1800.0
_PERSON = re.compile(r"(?<![a-z])(?:p|pt|s|id|sub|subj|subject|participant|person|patient|user)[-_ ]?0*(\d+)")
_SERIES_ENDING = re.compile(r"([-_ .(]+(part|day|night|file)?[-_ ]?(\d[\dt]*|[a-z])\)?)+$")
_CHUNK = 2**20


@dataclass(frozen=True, eq=False)
class Outline:
    """A part without its samples, and when they begin and end."""

    part: Part
    sensors: frozenset[str]
    rate_hz: float
    first_s: float
    end_s: float

    @property
    def person(self) -> Hashable:
        return self.part.person, tuple(_PERSON.findall(self.part.name.lower()))

    @property
    def owner(self) -> Hashable:
        return self.part.format, self.part.device, self.person

    @property
    def order(self) -> float:
        origin = self.part.origin
        return origin.replace(tzinfo=origin.tzinfo or UTC).timestamp() + self.first_s if origin else np.inf


def outline(part: Part) -> Outline:
    sensors = [sensor for sensor in part.signals if sensor not in SLOW] or list(part.signals)
    main = part.signals[sensors[0]]
    bare = replace(part, signals={}, beats_s=None)
    end_s = (part.last_idle_s[1] if part.last_idle_s else main.end_s) + part.unread_s
    return Outline(bare, frozenset(sensors), main.rate_hz, main.blocks[0].start_s, end_s)


def _instant_s(moment: datetime, zone: tzinfo | None) -> float:
    return moment.replace(tzinfo=moment.tzinfo or zone or UTC).timestamp()


def _offset_s(before: Outline, after: Outline, zone: tzinfo | None) -> float:
    """From one origin to the other. When summer time changes, a logger's clock runs on and an app's does not."""
    early, late = before.part.origin, after.part.origin
    assert early and late
    offsets_s = [_instant_s(late, zone) - _instant_s(early, zone)]
    if not early.tzinfo and not late.tzinfo:
        offsets_s.insert(0, (late - early).total_seconds() + before.part.clock_lag_s)
    return min(offsets_s, key=lambda offset_s: abs(offset_s + after.first_s - before.end_s))


def _break_s(before: Outline, after: Outline, zone: tzinfo | None) -> float:
    return _offset_s(before, after, zone) + after.first_s - before.end_s


def why_apart(before: Outline, after: Outline, zone: tzinfo | None, *, asked: bool = False) -> str:
    """Why one file is not clearly the sequel of another, or nothing. Files that were ``asked`` for need only fit."""
    one, other = before.part, after.part
    if one.format != other.format:
        return "their formats differ"
    if one.device != other.device:
        return "their serial numbers differ"
    if not asked and (before.person != after.person or (one.wrist, one.placement) != (other.wrist, other.placement)):
        return "they name different people or places on the body"
    if before.sensors != after.sensors or (not asked and one.columns != other.columns):
        return "their columns differ"
    if abs(after.rate_hz / before.rate_hz - 1) > _RATE_TOLERANCE:
        return f"their rates differ ({before.rate_hz:.4g} and {after.rate_hz:.4g} Hz)"
    if not one.origin or not other.origin:
        return "they have no dates"
    if not zone and bool(one.origin.tzinfo) != bool(other.origin.tzinfo):
        return "only one has a time zone"
    break_s, shorter_s = _break_s(before, after, zone), min(each.end_s - each.first_s for each in (before, after))
    if break_s < -_MOST_OVERLAP_S:
        return f"they overlap by {in_words(min(-break_s, shorter_s))}"
    if not asked and break_s > np.clip(_BREAK_SHARE * shorter_s, _LEAST_BREAK_S, _MOST_BREAK_S):
        return f"there is a break of {in_words(break_s)} between them"
    return ""


def _grouped(outlines: Iterable[Outline], keys: Iterable[Hashable]) -> list[list[Outline]]:
    groups: dict[Hashable, list[Outline]] = {}
    for each, key in zip(outlines, keys, strict=True):
        groups.setdefault(key, []).append(each)
    return list(groups.values())


def _series(pool: list[Outline], zone: tzinfo | None) -> list[list[Outline]]:
    """Files that are alike but overlap come from several devices. Then only names like ana_1, ana_2 tell whose."""

    def overlap(files: list[Outline]) -> bool:
        return any(_break_s(before, after, zone) < -_MOST_OVERLAP_S for before, after in pairwise(files))

    if not overlap(pool):
        return [pool]
    stems = (PurePosixPath(each.part.name.lower().removesuffix(".gz")).stem for each in pool)
    families = _grouped(pool, (_SERIES_ENDING.sub("", stem) for stem in stems))
    return [series for files in families for series in ([[each] for each in files] if overlap(files) else [files])]


def find_chains(outlines: Sequence[Outline], zone: tzinfo | None) -> list[list[Outline]]:
    """The files that are clearly one recording, each list in time order."""
    ordered = sorted(outlines, key=lambda each: each.order)
    kinds = ((each.owner, each.part.columns, each.sensors) if each.part.origin else each for each in ordered)
    chains: list[list[Outline]] = []
    for series in (series for pool in _grouped(ordered, kinds) for series in _series(pool, zone)):
        chains.append(series[:1])
        for before, after in pairwise(series):
            chains += [[]] if why_apart(before, after, zone) else []
            chains[-1].append(after)
    return sorted(chains, key=lambda chain: chain[0].order)


def is_doubtful(before: Outline, after: Outline, zone: tzinfo | None) -> bool:
    """Whether anyone might expect the two to be joined: they may be one person's and device's, or they meet in time."""
    if before.owner == after.owner:
        return True
    return bool(before.part.origin and after.part.origin) and abs(_break_s(before, after, zone)) <= _MOST_BREAK_S


def tell_apart(before: Outline, after: Outline, zone: tzinfo | None) -> str:
    """A sentence on two files of different chains."""
    why = why_apart(before, after, zone) or "other files overlap them, so that it is unclear which belong together"
    return f"{before.part.name} and {after.part.name} were not joined, since {why}."


def _join_signals(sensor: str, parts: Sequence[Part], offsets_s: Sequence[float], joined: Part) -> Signal | None:
    """At their common mean rate. Each part gives up its samples, so that they are not held twice."""
    timeline, rate_hz = Timeline(sensor), None
    for part, offset_s in zip(parts, offsets_s, strict=True):
        if signal := part.signals.pop(sensor, None):
            rate_hz = signal.rate_hz
            for block in signal.blocks:
                for first in range(0, len(block.values), _CHUNK):
                    values, start_s = block.values[first : first + _CHUNK], offset_s + block.start_s + first / rate_hz
                    timeline.add_pages(np.array([start_s]), np.array([len(values)]), values, rate_hz)
    signal = timeline.finish(rate_hz)
    joined.warnings += [] if sensor in SLOW else timeline.repairs()
    return signal


def _join(parts: Sequence[Part], outlines: Sequence[Outline], zone: tzinfo | None) -> Part:
    offsets_s = list(accumulate((_offset_s(*pair, zone) for pair in pairwise(outlines)), initial=0.0))
    placed = list(zip(parts, offsets_s, strict=True))
    idle_s = [(from_s + by_s, to_s + by_s) for part, by_s in placed for from_s, to_s in part.idle_s]
    for (part, by_s), after, after_s in zip(placed, outlines[1:], offsets_s[1:], strict=False):
        if part.last_idle_s:
            idle_s.append((part.last_idle_s[0] + by_s, min(part.last_idle_s[1] + by_s, after_s + after.first_s)))
    joined = replace(
        parts[0],
        signals={},
        idle_s=sorted(idle_s),
        last_idle_s=None,
        warnings=[each for part in parts for each in part.warnings],
        assumptions=[each for part in parts for each in part.assumptions],
        unread_s=parts[-1].unread_s,
        clock_lag_s=sum(part.clock_lag_s for part in parts),
    )
    if any(part.zone for part in parts):
        firsts = [(by_s + each.first_s, each.part.zone or UTC) for each, by_s in zip(outlines, offsets_s, strict=True)]
        joined.follow_zones([*firsts, *((at_s + by_s, to) for part, by_s in placed for at_s, to in part.zones)])
    if beats_s := [part.beats_s + by_s for part, by_s in placed if part.beats_s is not None]:
        every_s = np.sort(np.concatenate(beats_s))
        joined.beats_s = every_s[np.diff(every_s, prepend=-np.inf) > 0.1]  # both files may report those at the seam
    for sensor in dict.fromkeys([sensor for part in parts for sensor in part.signals]):
        if signal := _join_signals(sensor, parts, offsets_s, joined):
            joined.signals[sensor] = signal
    joined.assumptions.append(
        f"{len(parts)} consecutive files, from {parts[0].name} to {parts[-1].name}, are taken to be one recording."
    )
    return joined


def join_consecutive(parts: Sequence[Part], zone: tzinfo | None) -> tuple[list[Part], str]:
    """The parts, with those of the same sensors made one where they follow each other, and why any were not."""
    outlines = {outline(part): at for at, part in enumerate(parts) if part.signals}
    kept: dict[int, Part] = dict(enumerate(parts))
    refusal = ""
    for group in _grouped(outlines, (each.sensors for each in outlines)):
        places = [outlines[each] for each in group]
        group.sort(key=lambda each: each.order)
        if pair := next((pair for pair in pairwise(group) if why_apart(*pair, zone, asked=True)), None):
            refusal = refusal or f" They cannot be joined, since {why_apart(*pair, zone, asked=True)}."
        elif len(group) > 1:
            kept[places[0]] = _join([kept.pop(outlines[each]) for each in group], group, zone)
    return [kept[at] for at in sorted(kept)], refusal
