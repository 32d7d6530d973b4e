"""From the parts that readers give to one recording: one clock, one set of axes, one acceleration."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime, timedelta, tzinfo

import numpy as np

from sleeplib.core import GRAVITY_MS2, Placement, Recording, Signal
from sleeplib.errors import InputError
from sleeplib.io import cleaning
from sleeplib.io.description import median_magnitude
from sleeplib.io.joining import join_consecutive
from sleeplib.io.limits import LEAST_MOTION_RATE_HZ, check_size
from sleeplib.io.parts import PLAIN_COLUMNS, PULSE, SLOW, Options, Part

_MOTION = ("acceleration", "uncalibrated", "linear", "gravity")
_MAIN = ("acceleration", "vibration", "gyroscope")
_SHORT_LEAD_S = 1.0
_SCREENLESS = ("geneactiv", "axivity", "actigraph", "empatica", "metawear", "polar", "shimmer", "edf")


def _first_s(part: Part) -> float:
    firsts_s = [signal.blocks[0].start_s for signal in part.signals.values()]
    return min(firsts_s if part.first_row_s is None else [*firsts_s, part.first_row_s], default=0.0)


def _align(parts: Sequence[Part], zone: tzinfo | None, notes: Part) -> tuple[datetime | None, list[float]]:
    """The common origin, in UTC or on a wall clock, and how many seconds after it each part's own origin lies."""
    origins = [part.origin for part in parts]
    if zone:
        origins = [at and (at if at.tzinfo else at.replace(tzinfo=zone)) for at in origins]
    if len({at.tzinfo is None for at in origins if at}) > 1:
        raise InputError(
            "One file has local times and another has UTC, so they cannot be aligned. Give the zone with --timezone."
        )
    origins = [at.astimezone(UTC) if at and at.tzinfo else at for at in origins]
    origin = next(filter(None, origins), None)
    lead = next((part for part in parts if part.origin), None) or next(
        (part for part in parts if part.signals), parts[0]
    )
    offsets_s = []
    for part, at in zip(parts, origins, strict=True):
        if at and origin:
            offsets_s.append((at - origin).total_seconds())
        elif origin is None and part.signals:  # relative times share their zero
            offsets_s.append(0.0)
        else:
            offsets_s.append(_first_s(lead) - _first_s(part))
            if part is not lead:
                what = ", ".join(part.signals).replace("ibi", "list of beats") or "audio"
                notes.assumptions.append(f"The {what} has no clock time, and is taken to start with the other sensors.")
    return origin, offsets_s


def _lacks_gravity(signal: Signal, part: Part) -> bool:
    """A circling arm has no steady direction either, but its samples are large."""
    is_small = part.format == "sensor-logger" or median_magnitude(signal) < 0.8 * GRAVITY_MS2
    return is_small and cleaning.steady_level(signal)[0] < GRAVITY_MS2 / 3


def _gather(
    parts: Sequence[Part], offsets_s: list[float], axes: str | None, notes: Part, why: str
) -> dict[str, Signal]:
    signals: dict[str, Signal] = {}
    for part, offset_s in zip(parts, offsets_s, strict=True):
        for sensor, signal in part.signals.items():
            if (turning := axes or part.axes) and not part.turned and sensor in (*_MOTION, "gyroscope"):
                matrix = cleaning.parse_axes(turning)
                # A rate of turn changes sign in a mirror, where an acceleration does not.
                cleaning.turn(signal, matrix * np.float32(np.linalg.det(matrix)) if sensor == "gyroscope" else matrix)
            if sensor in _MOTION[:2] and not part.senses_gravity and _lacks_gravity(signal, part):
                sensor = "linear"
            if sensor in signals and sensor not in SLOW:
                raise InputError(
                    f"{notes.name} has {'acceleration' if sensor in _MOTION else sensor} in more than one file, so it "
                    f"is more than one recording.{why} Name one file, or use `sleeplib cohort`."
                )
            if sensor in signals and sensor in PULSE:
                notes.warnings.append(f"The pulse in {part.name} was not used, as another file has one too.{why}")
            signals.setdefault(sensor, signal.shifted(offset_s))
    if from_beats := signals.pop("ibi", None):
        signals.setdefault("heart_rate", from_beats)
    return signals


def _settle_acceleration(signals: dict[str, Signal], notes: Part) -> bool:
    """Leave one acceleration, with gravity if it can be had, and say whether it has."""
    total, raw, linear, gravity = (signals.pop(sensor, None) for sensor in _MOTION)
    best = total or raw
    if best is None and linear and gravity:
        best = cleaning.add_gravity(linear, gravity)
        if not best.blocks:
            raise InputError("The acceleration and the gravity were not recorded at the same time. Check the files.")
    if best is None and gravity and not linear:
        best = gravity
        notes.warnings.append("Only the gravity estimate was given. It is smoothed, so that small movements are lost.")
    if chosen := best or linear:
        signals["acceleration"] = chosen
    if best is None and linear:
        notes.warnings.append(
            "Gravity has been removed from the acceleration, so nothing that depends on its direction can be told. "
            "Record acceleration with gravity, or add the gravity file with --with. If the unit is wrong, see --units."
        )
        return False
    if best and not 0.7 < (size := median_magnitude(best, 20_000) / GRAVITY_MS2) < 1.4:
        notes.warnings.append(f"The acceleration's median is {size:.3g} g. Unless that is exercise, see --units.")
    return True


def _zero_s(signals: dict[str, Signal], earliest_s: float) -> float:
    """The first sample; but a sensor that starts only a moment before the main one does not set the clock."""
    firsts_s = {sensor: signal.blocks[0].start_s for sensor, signal in signals.items()}
    main_s = next((firsts_s[sensor] for sensor in _MAIN if sensor in firsts_s), earliest_s)
    return main_s if main_s - earliest_s < _SHORT_LEAD_S else earliest_s


def _place(parts: Sequence[Part], signals: dict[str, Signal], stated: Placement | None, notes: Part) -> Placement:
    placement = stated or next((part.placement for part in parts if part.placement), None)
    if placement is None:
        placement = "bed" if "vibration" in signals else "wrist"
        if signals.keys() & {"acceleration", "gyroscope"}:
            notes.assumptions.append(f"The sensor is taken to be on the {placement}. See --placement.")
    if placement == "bed" and "vibration" not in signals and "acceleration" in signals:
        signals["vibration"] = cleaning.most_vertical(signals["acceleration"])
        notes.assumptions.append("The bed's vibration is the accelerometer's most vertical axis.")
    return placement


def _from_zero(signals: dict[str, Signal], zero_s: float, notes: Part) -> dict[str, Signal]:
    """The signals on the recording's clock. The last sample of a slow sensor does not lengthen the recording."""
    end_s = max((signals[sensor].end_s for sensor in _MAIN if sensor in signals), default=np.inf)
    kept = {}
    for sensor in filter(signals.__contains__, PLAIN_COLUMNS):
        signal, outside_s = signals[sensor], [(-np.inf, zero_s)]
        if sensor in SLOW and 1e-3 < signal.end_s - end_s < 1 / signal.rate_hz:
            outside_s.append((signal.end_s - 1 / signal.rate_hz, np.inf))
        if (signal := cleaning.without(signal, outside_s).shifted(-zero_s)).blocks:
            check_size(sensor, span_s=signal.end_s)
            kept[sensor] = signal
    if kept and max(each.blocks[0].start_s for each in kept.values()) > min(each.end_s for each in kept.values()) + 60:
        notes.warnings.append("Some sensors were never recorded at the same time. Check the files, and --timezone.")
    return kept


def _localise(start: datetime, zone: tzinfo | None, stated: tzinfo | None, notes: Part) -> datetime:
    if start.tzinfo is None:
        notes.assumptions.append("Times are the device's own clock, in no stated zone. See --timezone.")
        return start
    if zone is None:
        notes.assumptions.append("Clock times are given in UTC. For local ones, see --timezone.")
    elif stated and _differ(start, 0.0, stated, zone):
        notes.warnings.append(f"The file's clock is at {stated}; its times were converted to {zone}.")
    return start.astimezone(zone or UTC)


def _differ(start: datetime | None, at_s: float, zone: tzinfo, other: tzinfo) -> bool:
    moment = start.astimezone(UTC) + timedelta(seconds=at_s) if start else None
    return bool(moment and moment.astimezone(zone).utcoffset() != moment.astimezone(other).utcoffset())


def _tell_of_zones(
    start: datetime | None, zones: list[tuple[float, tzinfo]], asked: tzinfo | None, notes: Part
) -> None:
    if zones and not asked:
        shown = ", then ".join(str(zone) for _, zone in zones[:4])
        notes.assumptions.append(
            f"The clock changes to {shown}. Each time is given on the clock that it was written in."
        )
    elif asked and any(_differ(start, at_s, zone, asked) for at_s, zone in zones):
        notes.warnings.append(f"The file's offset from UTC changes; all its times were converted to {asked}.")


def merge(parts: Sequence[Part], names: Sequence[str], options: Options) -> tuple[Recording, float]:
    """The recording, in the format of its first part, and the time of its first sample on that part's own clock."""
    parts, why_apart = join_consecutive(parts, options.zone)
    notes = Part("", name=names[0], warnings=[each for part in parts for each in part.warnings])
    notes.assumptions = [each for part in parts for each in part.assumptions]
    parts = [part for part in parts if part.signals or part.audio]
    stated = next((part.zone for part in parts if part.zone), None)
    origin, offsets_s = _align(parts, options.zone or stated, notes)
    signals = _gather(parts, offsets_s, options.axes, notes, why_apart)
    has_gravity = _settle_acceleration(signals, notes)
    for sensor in filter(signals.__contains__, _MAIN):
        if signals[sensor].rate_hz < LEAST_MOTION_RATE_HZ * 0.99:
            raise InputError(
                f"The {sensor} of {names[0]} has {signals[sensor].rate_hz:.3g} samples a second, as epoch summaries "
                f"do. Breathing needs raw samples, at least {LEAST_MOTION_RATE_HZ:g} a second: export the raw data."
            )
    sounds = [replace(part.audio, start_s=at_s) for part, at_s in zip(parts, offsets_s, strict=True) if part.audio]
    if len(sounds) > 1:
        raise InputError(
            f"{names[0]} has more than one sound file, and sound has no dates to join it by. Name one file."
        )
    zero_s = _zero_s(signals, min(_first_s(part) + at_s for part, at_s in zip(parts, offsets_s, strict=True)))
    signals = _from_zero(signals, zero_s, notes)
    start = origin and _localise(origin + timedelta(seconds=zero_s), options.zone or stated, stated, notes)

    placement = _place(parts, signals, options.placement, notes)
    wrist = options.wrist or next((part.wrist for part in parts if part.wrist), None)
    if placement == "wrist" and "acceleration" in signals:
        if wrist is None:
            notes.assumptions.append("The wrist is taken to be the left. See --wrist.")
        if not options.axes and parts[0].format.startswith(_SCREENLESS):
            notes.assumptions.append(
                f"The device's axes {parts[0].axes or 'x,y,z'} are taken to point to 3 o'clock, to 12 o'clock and out "
                "of the face. A logger can be strapped on either way round, and postures depend on it: see --axes."
            )
    shifted = [(part, at_s - zero_s) for part, at_s in zip(parts, offsets_s, strict=True)]
    zones = next(([(at_s + by_s, to) for at_s, to in part.zones] for part, by_s in shifted if part.zones), [])
    _tell_of_zones(start, zones, options.zone, notes)
    if start and start.year < 1990:
        notes.warnings.append(f"The recording is dated {start:%Y-%m-%d}: the device's clock may never have been set.")
    recording = Recording(
        signals,
        audio=replace(sounds[0], start_s=max(0.0, sounds[0].start_s - zero_s)) if sounds else None,
        start=start,
        placement=placement,
        wrist=wrist or "left",
        has_gravity=has_gravity,
        format=parts[0].format,
        sources=tuple(names),
        warnings=tuple(dict.fromkeys(notes.warnings)),
        assumptions=tuple(dict.fromkeys(notes.assumptions)),
        idle_s=tuple((round(a + by_s, 6), round(b + by_s, 6)) for part, by_s in shifted for a, b in part.idle_s),
        zones=() if options.zone else tuple(zones),
        beats_s=next((part.beats_s + by_s for part, by_s in shifted if part.beats_s is not None), None),
    )
    return recording, zero_s - offsets_s[0]
