"""A sleep diary on a recording's clock, and where it disagrees with the rest that was found without it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC
from pathlib import Path

import numpy as np

from sleeplib.core import FloatArray, IntArray
from sleeplib.errors import InputError
from sleeplib.estimators.sleep_periods import in_seconds
from sleeplib.io.timing.dates import DAY_S
from sleeplib.night.clock import Clock
from sleeplib.night.diary_table import (
    DiaryTable,
    Entry,
    find_person,
    names_another,
    read_diary,
    read_times,
    same_person,
)
from sleeplib.night.epochs import Period
from sleeplib.night.excerpt import Excerpt
from sleeplib.night.findings import Findings, Found
from sleeplib.night.validity import Problem

_HOUR_S = 3600.0
_LONGEST_IN_BED_S = 18 * _HOUR_S
_LAST_OF_A_NIGHT_S = 4 * _HOUR_S  # a recording that starts before this hour starts in its first night
# People lie still before bed and after waking, and lie awake in bed, so only hours of disagreement are told.
_MOST_REST_BEFORE_S, _MOST_REST_AFTER_S, _MOST_AWAKE_S = 3 * _HOUR_S, 2 * _HOUR_S, 4 * _HOUR_S
_LEAST_SHIFT_S, _LEAST_SHIFT_FROM_UTC_S = 2 * _HOUR_S, 0.75 * _HOUR_S
_LEAST_GAIN, _LEAST_GAIN_A_NIGHT = 0.4, 0.02  # in nights that fit


@dataclass(frozen=True)
class Diary:
    """One person's times in bed, in the recording's seconds."""

    name: str
    clock: Clock
    span_s: Period
    rows: dict[Period, str]  # every one that could be a time in bed, with its place in the table
    in_bed_s: list[Period]  # those that touch the span, in order
    warnings: list[str]


def _own_entries(table: DiaryTable, person: str | None, sources: Sequence[str]) -> tuple[list[Entry], list[str]]:
    """With those that name nobody, and warnings."""
    if not table.people:
        return table.entries, []
    found, warnings = find_person(table.people, sources if person is None else [person]), []
    if found is None and person is None:
        if len(table.people) > 1:
            raise InputError(
                f"{table.name} has rows for {len(table.people)} people, and the file's name does not tell which. "
                "Say whose recording this is with --person."
            )
        found = table.people[0]
        if sources and names_another(found, sources[0]):
            warnings.append(f"{table.name} has rows only for {found}, which were used for {sources[0]}. Check that.")
    if found is None:
        garbled = " If the name is there, save the diary as UTF-8." * (not str(person).isascii())
        shown = ", ".join(table.people[:3]) + ", ..." * (len(table.people) > 3)
        return [], [f"{table.name} has no rows for {person}, so no diary was used. Its ids are {shown}.{garbled}"]
    return [each for each in table.entries if same_person(each.person) in (same_person(found), "")], warnings


def place_diary(path: Path, person: str | None, sources: Sequence[str], clock: Clock, span_s: Period) -> Diary:
    """``person`` picks the rows, or else the names of the recording's files do."""
    if clock.start is None:
        raise InputError("The recording has no date, so a diary cannot be matched to it. Leave out --diary.")
    table = read_diary(path)
    entries, warnings = _own_entries(table, person, sources)
    first_evening_s = (clock.wall_s(np.zeros(1))[0] - _LAST_OF_A_NIGHT_S) // DAY_S * DAY_S

    def read(order: str) -> tuple[dict[Entry, Period], dict[Entry, str]]:
        periods, faults = {}, {}
        for entry in entries:
            try:
                down, up = read_times(entry, order, first_evening_s)
                periods[entry] = clock.elapsed_s(*down[:2]), clock.elapsed_s(*up[:2])
            except InputError as error:
                faults[entry] = str(error).rstrip(".") if entry.is_whole else "it lacks a time"
        return periods, {entry: why for entry, why in faults.items() if entry.person or not table.people}

    def touches(period: Period) -> bool:
        return max(period) > span_s[0] and min(period) < span_s[1]

    def is_possible(period: Period) -> bool:
        return 0 < period[1] - period[0] <= _LONGEST_IN_BED_S

    def misfit(reading: tuple[dict[Entry, Period], dict[Entry, str]]) -> tuple[int, int, float]:
        """Where day and month could be either way round, the reading whose nights fall in the recording is meant."""
        periods = list(filter(is_possible, reading[0].values()))
        away_s = sum(abs(period[0] - span_s[0]) for period in periods)
        return -sum(map(touches, periods)), -len(periods), away_s

    periods, left_out = min(map(read, table.date_orders), key=misfit)
    rows: dict[Period, str] = {}
    kept: list[Period] = []
    for entry, period in sorted(periods.items(), key=lambda item: item[1]):
        is_own = bool(entry.person or not table.people)
        if is_own and is_possible(period):
            rows.setdefault(period, entry.place)
        if not touches(period) or period in kept:
            continue
        if not is_own:
            left_out[entry] = "it names nobody"
        elif not is_possible(period):
            hours = (period[1] - period[0]) / _HOUR_S
            left_out[entry] = f"it gives {hours:.1f} h in bed; times are read on a 24-hour clock"
        elif kept and period[0] < kept[-1][1]:
            left_out[entry] = "it overlaps an earlier time in bed"
        else:
            kept.append(period)
    warnings += [
        f"{each.place} of {path.name} was left out, as {left_out[each]}." for each in entries if each in left_out
    ]
    if kept:
        warnings += table.warnings
    elif entries or not warnings:
        warnings.append(f"{path.name} has no night within the recording.")
    return Diary(path.name, clock, span_s, rows, kept, warnings)


def _overlaps_s(rests_s: FloatArray, rows_s: FloatArray) -> FloatArray:
    """Of each rest with each row; negative for the time between them."""
    return np.minimum(rests_s[:, 1:], rows_s[:, 1]) - np.maximum(rests_s[:, :1], rows_s[:, 0])


def _misdated(diary: Diary, rests_s: FloatArray) -> str | None:
    """Whether the rows fit clearly better on other days."""
    rows_s = np.array(list(diary.rows))

    def fit(days: IntArray | int) -> float:
        moved_s = (rows_s.T + DAY_S * days).T.clip(*diary.span_s)
        shared_s = _overlaps_s(rests_s, moved_s).clip(min=0)
        return float((shared_s / (np.diff(rests_s) + np.diff(moved_s).T - shared_s)).max(axis=1).sum())

    after_midnight = diary.clock.wall_s(rows_s[:, 0]) % DAY_S < DAY_S / 2
    causes = {
        "fit the recording better a day earlier. They may be dated by the morning": fit(-1),
        "that begin after midnight fit the recording better a day earlier": fit(-1 * after_midnight),
        "fit the recording better a day later. The dates, or the device's, may be a day out": fit(1),
    }
    cause = max(causes, key=causes.__getitem__)
    if causes[cause] - fit(0) < _LEAST_GAIN + _LEAST_GAIN_A_NIGHT * len(rests_s):
        return None
    return (
        f"The rows of {diary.name} {cause}. They were used as they are: a night's date must be that of its evening, "
        "and a log without dates must begin with the recording's first night."
    )


def _pair_up(diary: Diary, rests_s: FloatArray) -> Iterator[tuple[Period, Period, str]]:
    """Each rest with the time in bed that is meant for it: the rows that it overlaps, or else a free one nearby."""
    rows_s = np.array(diary.in_bed_s)
    shared_s = _overlaps_s(rests_s, rows_s)
    is_free = (shared_s <= 0).all(axis=0) & (np.diff(rows_s)[:, 0] > _MOST_AWAKE_S)
    for rest_s, overlaps_s in zip(rests_s.tolist(), shared_s, strict=True):
        near = is_free & (np.abs(rows_s.mean(axis=1) - np.mean(rest_s)) <= DAY_S / 2)
        own = np.flatnonzero(overlaps_s > 0) if overlaps_s.max() > 0 else np.flatnonzero(near)[:1]
        if len(own):
            down_s, up_s = np.clip([rows_s[own[0], 0], rows_s[own[-1], 1]], *diary.span_s).tolist()
            yield tuple(rest_s), (down_s, up_s), diary.rows[diary.in_bed_s[own[0]]]


def _other_clock(diary: Diary, misses_s: FloatArray) -> Problem | None:
    """Whether the rests both begin and end earlier than the rows, or both later. ``misses_s`` has a pair for each."""
    shift_s, in_utc = float(np.median(misses_s.mean(axis=1))), diary.clock.start and diary.clock.start.tzinfo is UTC
    both = (misses_s * np.sign(shift_s)).min(axis=1) > abs(shift_s) / 2
    if abs(shift_s) < (_LEAST_SHIFT_FROM_UTC_S if in_utc else _LEAST_SHIFT_S) or both.mean() <= 0.5:
        return None
    hours = round(shift_s / _HOUR_S)
    miss = f"misses the rest that was found, which is about {abs(hours)} h {'later' if hours > 0 else 'earlier'}"
    if in_utc:
        advice = (
            f"If the diary is in local time, give the wearer's zone with --timezone: it seems near {-hours:+03d}:00."
        )
        return Problem(f"{diary.name} was read as UTC, as the recording is, and {miss}. {advice}", abs(hours) > 2)
    return Problem(f"{diary.name} {miss}. Check that the device's clock was set to local time, and --timezone.", False)


def _disagreements(diary: Diary, rests_s: FloatArray) -> Iterator[Problem]:
    if misdated := _misdated(diary, rests_s):
        yield Problem(misdated, False, diary.span_s)
        return
    pairs = list(_pair_up(diary, rests_s)) if diary.in_bed_s else []
    if pairs and (problem := _other_clock(diary, np.array([np.subtract(rest, row) for rest, row, _ in pairs]))):
        yield from (problem._replace(period=row) for _, row, _ in pairs)
        return
    for (first_s, last_s), (down_s, up_s), place in pairs:
        excesses = (
            (last_s - up_s, _MOST_REST_AFTER_S, "the rest goes on for {:.1f} h after the diary's end"),
            (down_s - first_s, _MOST_REST_BEFORE_S, "the rest begins {:.1f} h before the diary's bedtime"),
            (first_s - down_s, _MOST_AWAKE_S, "no rest was seen for {:.1f} h after the diary's bedtime"),
            (up_s - last_s, _MOST_AWAKE_S, "no rest was seen for {:.1f} h before the diary's end"),
        )
        if told := [words.format(by_s / _HOUR_S) for by_s, most_s, words in excesses if by_s > most_s]:
            first, last = (str(diary.clock.text(time_s))[11:16] for time_s in (first_s, last_s))
            yield Problem(
                f"{place} of {diary.name} disagrees with the recording: {told[0]}. The rest lasts from {first} to "
                f"{last}. Check the row for a mistyped hour.",
                False,
                (down_s, up_s),
            )


def compare_diary(diary: Diary, so_far: Findings, excerpt: Excerpt) -> Found:
    """Warnings with the likely cause, which are also problems of the nights concerned. The diary is never corrected."""
    nights = so_far.rests.nights() if so_far.rests and diary.rows else []
    problems = list(_disagreements(diary, excerpt.outward(np.array(in_seconds(nights))))) if nights else []
    return Found(
        warnings=list(dict.fromkeys(each.sentence for each in problems)),
        problems=[each._replace(period=tuple(excerpt.inward(np.array(each.period)))) for each in problems],
    )
