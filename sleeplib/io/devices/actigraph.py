"""ActiGraph .gt3x and .agdc: a zip of info.txt and either log.bin or, from early firmware, activity.bin.

Decoded here from the maker's description, because actfast passes over ACTIVITY2 records and pygt3x is under the GPL.
"""

import json
import re
from bisect import bisect_left

import numpy as np

from sleeplib.core import GRAVITY_MS2, FloatArray, Signal
from sleeplib.errors import InputError
from sleeplib.io import cleaning, fill
from sleeplib.io.description import median_magnitude
from sleeplib.io.devices.actigraph_log import PIECE_BYTES, YXZ, Log, first_second, read_log, unpack
from sleeplib.io.limits import check_size
from sleeplib.io.parts import Options, Part, from_unix
from sleeplib.io.sources import Source
from sleeplib.io.timing.blocks import Timeline
from sleeplib.io.timing.dates import parse_offset
from sleeplib.io.timing.jumps import in_words
from sleeplib.io.units import size_of

_TICKS_AT_1970 = 621_355_968_000_000_000
_EVENT_LAG_S = 3.0  # real devices log an event up to a second after the samples stop
_LONGEST_SILENCE_S = 180.0
_LARGEST_MEDIAN_G = 20.0


def _powered_until(battery_s: list[float], from_s: float, to_s: float) -> float:
    """How far the battery's reports go on without a break."""
    for at_s in [*battery_s[bisect_left(battery_s, from_s) : bisect_left(battery_s, to_s)], to_s]:
        if at_s - from_s > _LONGEST_SILENCE_S:
            break
        from_s = at_s
    return from_s


def _find_idle(log: Log, signal: Signal, moved_s: float) -> list[tuple[float, float]]:
    """The gaps that the log's events call idle sleep. In a log without such events, those that look like it.

    The last may lie after the samples. ``moved_s`` is how far the signal's origin lies after the log's.
    """
    falls_s, wakes_s, stops_s, battery_s = (
        sorted(at_s - moved_s for at_s in each) for each in (log.falls_idle_s, log.wakes_s, log.stops_s, log.battery_s)
    )

    def first(times_s: list[float], from_s: float) -> float:
        return times_s[at] if (at := bisect_left(times_s, from_s)) < len(times_s) else np.inf

    if not falls_s:
        return [
            (from_s, to_s)
            for from_s, to_s in ([] if log.is_damaged else fill.find_idle(signal, needs_a_jolt=True))
            if first(stops_s, from_s - 1) > to_s and (not battery_s or _powered_until(battery_s, from_s, to_s) == to_s)
        ]
    found = []
    for from_s, to_s in [*fill.gaps_of(signal), (signal.end_s, max([signal.end_s, *battery_s[-1:]]))]:
        if first(falls_s, from_s - 1) <= from_s + _EVENT_LAG_S:
            woke_s, stopped_s = first(wakes_s, from_s), first(stops_s, from_s - 1)
            end_s = min(woke_s, stopped_s, to_s)
            if woke_s > min(stopped_s, to_s + _EVENT_LAG_S):  # it never woke: the battery may have died meanwhile
                end_s = _powered_until(battery_s, from_s, end_s)
            end_s = to_s if to_s - end_s <= _EVENT_LAG_S and stopped_s > to_s else end_s
            found += [(from_s, end_s)] if end_s > from_s else []
    return found


def _read_early(files: dict[str, Source], part: Part, rate_hz: float) -> None:
    motion, done = Timeline("acceleration"), 0
    for piece in files["activity.bin"].pieces(PIECE_BYTES):
        counts = unpack(np.frombuffer(piece, np.uint8)[None])[:, YXZ]
        live = ~cleaning.zero_rows(counts)
        motion.add_rows((done + np.flatnonzero(live)) / rate_hz, counts[live])
        done += len(counts)
    if signal := motion.finish():
        part.signals["acceleration"] = signal
    if "lux.bin" in files:
        raw = next(files["lux.bin"].pieces(2**26), b"")
        readings = np.frombuffer(raw, "<u2", len(raw) // 2)
        factor, most = (3.25, 6000) if part.device.startswith("MRA") else (1.25, 2500)
        lux = np.where((readings < 20) | (readings == 0xFFFF), 0, np.minimum(readings * factor, most))
        part.signals |= {"light": Signal.whole(lux.astype(np.float32), 1.0)} if len(lux) else {}
    if files["activity.bin"].cut_short:
        part.warnings.append("The file is truncated or damaged. It was read as far as it is intact.")


def _rebuild_info(log: Source) -> dict[str, str]:
    """The rate, start and scale as the first samples show them. info.txt comes last, so a cut takes it first."""
    if not (found := first_second(log)):
        return {}
    second, counts = found
    size = np.median(np.linalg.norm(counts, axis=1))
    return {
        "Sample Rate": str(len(counts)),
        "Start Date": str(second * 10**7 + _TICKS_AT_1970),
        "Acceleration Scale": "341" if abs(size - 341) < abs(size - 256) else "256",
    }


def _factory_calibration(source: Source, rate_hz: float, name: str) -> tuple[FloatArray, FloatArray] | None:
    """The offsets in counts and the matrix from counts to g, or None if the device has applied them itself.

    The maker's method 2 stores hundredths of a count for each g, and each cross term as its excess over 250 counts.
    """
    try:
        stored = json.loads(source.head.decode("utf-8-sig"))
        if stored.get("isCalibrated"):
            return None
        if stored["calibrationMethod"] != 2:
            raise InputError(
                f"{name} holds raw counts for calibration method {stored['calibrationMethod']}, and only method 2 is "
                "known. Export it as CSV with the maker's software."
            )
        offsets = np.array([stored[f"offset{axis}_{rate_hz:g}"] for axis in "XYZ"], float)
        pairs = [[min(row + column, column + row) for column in "XYZ"] for row in "XYZ"]
        counts = np.array([[stored[f"sensitivity{pair}_{rate_hz:g}"] for pair in row] for row in pairs], float) / 100
        matrix = np.where(np.eye(3, dtype=bool), 1 / counts, 1 / (counts + 250) - 1 / 250)
        if not np.isfinite([*offsets, *matrix.ravel()]).all():
            raise ValueError(matrix)
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise InputError(
            f"{name} holds raw counts, and its calibration.json has no usable values for {rate_hz:g} Hz. "
            "Download the file again."
        ) from error
    return offsets, matrix


def _to_si(
    signal: Signal, files: dict[str, Source], rate_hz: float, counts_a_g: float, options: Options, name: str
) -> None:
    if "calibration.json" in files and (factory := _factory_calibration(files["calibration.json"], rate_hz, name)):
        offsets, matrix = factory[0].astype(np.float32), (GRAVITY_MS2 * factory[1]).astype(np.float32)
        cleaning.rewrite(signal, lambda counts: (counts - offsets) @ matrix.T)
    elif median_magnitude(signal, 2000) / counts_a_g < _LARGEST_MEDIAN_G:
        cleaning.scale(signal, GRAVITY_MS2 / counts_a_g)
    elif unit := options.units.get("acceleration"):
        cleaning.scale(signal, size_of(unit))
    else:
        raise InputError(
            f"{name} holds raw counts, and lacks the calibration.json that turns them into g. Download the file "
            "again, or give a rough scale, as in --units g/256."
        )


def _tell_of_gaps(part: Part, signal: Signal) -> None:
    idle_s = sum(to_s - from_s for from_s, to_s in part.idle_s)
    if idle_s:
        part.warnings.append(fill.IDLE_WARNING.format(in_words(idle_s)))
    if (other_s := signal.end_s - signal.blocks[0].start_s - signal.recorded_s - idle_s) > 0.5:
        part.warnings.append(f"The device stopped recording for {in_words(other_s)}, with no sign of idle sleep.")


def read_actigraph(files: dict[str, Source], name: str, options: Options) -> Part:
    """``files`` are the members of the zip, by name."""
    text = files["info.txt"].head.decode("utf-8-sig", "replace") if "info.txt" in files else ""
    info = {key.strip(): value.strip() for key, value in re.findall(r"^([^:\n]+):(.*)$", text, re.MULTILINE)}
    if rebuilt := "log.bin" in files and not {"Sample Rate", "Start Date"} <= info.keys():
        info = _rebuild_info(files["log.bin"])
    serial = info.get("Serial Number", "")
    try:
        rate_hz, start_s = float(info["Sample Rate"]), (int(info["Start Date"]) - _TICKS_AT_1970) // 10**7
        usual = 341 if serial.startswith(("NEO", "CLE", "MRA")) else 256
        counts_a_g = float(info.get("Acceleration Scale", "0").replace(",", ".")) or usual
        part = Part("actigraph-gt3x", origin := from_unix(start_s), senses_gravity=True)
        if not rate_hz >= 1:
            raise ValueError(rate_hz)
    except (KeyError, ValueError, OverflowError) as error:
        raise InputError(f"The info.txt in {name} lacks its rate or start. Download the file again.") from error
    check_size("acceleration", rate_hz=rate_hz)
    part.device, part.person = serial, info.get("Subject Name", "")
    if zone := parse_offset(info.get("TimeZone", "")):
        part.place_in(zone)
    part.note_location(f"{info.get('Side', '')} {info.get('Limb', '')}")
    if log := read_log(files["log.bin"], name, rate_hz, start_s) if "log.bin" in files else None:
        log.jumps.finish(part, {"acceleration": log.motion, "light": log.light})
        part.warnings += ["The file is truncated or damaged. Its intact records were read."] * log.is_damaged
    else:
        _read_early(files, part, rate_hz)
    if not (signal := part.signals.get("acceleration")):
        raise InputError(f"{name} holds no raw acceleration, perhaps only epoch counts. Download the raw data.")
    _to_si(signal, files, rate_hz, counts_a_g, options, name)
    if serial.startswith("MOS") and info.get("Firmware") == "1.6.0":
        cleaning.turn(signal, cleaning.parse_axes("y,-x,z"))
        part.assumptions.append("Firmware 1.6.0 turns the axes by a quarter. They were turned back, as its maker says.")
    if rebuilt and "calibration.json" not in files:
        part.warnings.append(f"{name} has lost its info.txt: {counts_a_g:g} counts are taken to make 1 g.")
    if log and part.origin:
        part.idle_s = _find_idle(log, signal, (part.origin.replace(tzinfo=None) - origin).total_seconds())
        if part.idle_s and part.idle_s[-1][0] >= signal.end_s:
            part.last_idle_s = part.idle_s.pop()
        _tell_of_gaps(part, signal)
    else:
        fill.take_out_fill(part, declared=True)
    return part
