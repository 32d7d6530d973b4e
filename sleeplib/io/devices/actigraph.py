"""ActiGraph .gt3x: a zip of info.txt and either log.bin or, from early firmware, activity.bin.

Decoded here from the maker's description, because actfast passes over ACTIVITY2 records and pygt3x is under the GPL.
"""

import re
import struct
from collections import Counter
from collections.abc import Iterator
from itertools import chain
from typing import Any

import numpy as np

from sleeplib.core import GRAVITY_MS2, FloatArray, Signal
from sleeplib.errors import InputError
from sleeplib.io import cleaning
from sleeplib.io.limits import check_size
from sleeplib.io.parts import Part, from_unix
from sleeplib.io.sources import Source
from sleeplib.io.timing.blocks import Timeline
from sleeplib.io.timing.dates import parse_offset

_RECORD = struct.Struct("<BBIH")  # separator, type, local time as if Unix time, size of the payload
_SEPARATOR = 0x1E
_ACTIVITY, _LUX, _ACTIVITY2, _ACTIVITY3 = 0x00, 0x05, 0x1A, 0x1B
_MOTION = (_ACTIVITY, _ACTIVITY2, _ACTIVITY3)
_TICKS_AT_1970 = 621_355_968_000_000_000
_PIECE_BYTES = 9 * 2**18  # a whole number of packed pairs of samples
_YXZ = [1, 0, 2]


def _records(log: Source, faults: Counter[str]) -> Iterator[list[tuple[int, int, bytes]]]:
    """Lists of type, time and payload. After damage, reading resumes at the next record with a right checksum."""
    rest = b""
    for piece in chain(log.pieces(_PIECE_BYTES), [None]):
        content, at, found = rest + (piece or b""), 0, []
        parity = b"\0" + np.bitwise_xor.accumulate(np.frombuffer(content, np.uint8)).tobytes()
        while (at := content.find(_SEPARATOR, skipped := at)) >= 0:
            faults["bytes"] += at - skipped - content.count(0, skipped, at)  # zeros are padding
            end = len(content) + 1
            if at + _RECORD.size <= len(content):
                _, kind, second, size = _RECORD.unpack_from(content, at)
                end = at + _RECORD.size + size + 1
            if end > len(content) and piece is not None:
                break
            if end <= len(content) and parity[at] ^ parity[end] == 0xFF and content[end : end + 1] in b"\x1e\0\xff":
                found.append((kind, second, content[at + _RECORD.size : end - 1]))
                at = end
            else:
                faults["bytes"] += 1
                at += 1
        rest = content[at:] if at >= 0 else b""
        yield found


def _unpack(packed: Any) -> FloatArray:
    """Rows of bytes as triples of signed 12-bit numbers, high bits first."""
    count = packed.shape[1] * 2 // 9
    triples = np.pad(packed, ((0, 0), (0, -packed.shape[1] % 3))).reshape(len(packed), -1, 3).astype(np.uint16)
    pairs = np.stack([triples[..., 0] << 8 | triples[..., 1], triples[..., 1] << 12 | triples[..., 2] << 4], axis=-1)
    return (pairs.view(np.int16) >> 4).reshape(len(packed), -1)[:, : 3 * count].reshape(-1, 3).astype(np.float32)


def _decode(kind: int, payloads: list[bytes]) -> FloatArray:
    rows = np.frombuffer(b"".join(payloads), np.uint8).reshape(len(payloads), -1)
    if kind == _ACTIVITY2:
        return np.ascontiguousarray(rows[:, : rows.shape[1] // 6 * 6]).view("<i2").reshape(-1, 3).astype(np.float32)
    return _unpack(rows)[:, _YXZ] if kind == _ACTIVITY else _unpack(rows)


def _read_log(log: Source, part: Part, rate_hz: float, start_s: float) -> None:
    motion, light, faults = Timeline("acceleration"), Timeline("light"), Counter[str]()
    for records in _records(log, faults):
        seconds: dict[tuple[int, int], list[tuple[int, bytes]]] = {}
        for kind, second, payload in records:
            if abs(second - start_s) < 400 * 86_400:  # a chance checksum, or a clock that was reset
                seconds.setdefault((kind, len(payload)), []).append((second, payload))
        for (kind, size), stamped in seconds.items():
            starts_s = np.array([second for second, _ in stamped]) - start_s
            if kind == _LUX and size == 2:
                light.add_rows(starts_s, np.frombuffer(b"".join(payload for _, payload in stamped), "<u2"))
            elif kind in _MOTION and size >= 6:  # a single byte marks a USB connection
                counts = _decode(kind, [payload for _, payload in stamped]).reshape(len(stamped), -1, 3)
                live = counts.any(axis=(1, 2))
                if live.any():
                    lengths = np.full(live.sum(), counts.shape[1])
                    motion.add_pages(starts_s[live], lengths, counts[live].reshape(-1, 3), rate_hz)
    part.signals = {timeline.sensor: signal for timeline in (motion, light) if (signal := timeline.finish())}
    part.warnings += motion.repairs()
    if faults["bytes"] or log.cut_short:
        part.warnings.append("The file is truncated or damaged. Its intact records were read.")


def _read_early(files: dict[str, Source], part: Part, rate_hz: float, serial: str) -> None:
    motion, done = Timeline("acceleration"), 0
    for piece in files["activity.bin"].pieces(_PIECE_BYTES):
        counts = _unpack(np.frombuffer(piece, np.uint8)[None])[:, _YXZ]
        live = ~cleaning.zero_rows(counts)
        motion.add_rows((done + np.flatnonzero(live)) / rate_hz, counts[live])
        done += len(counts)
    if signal := motion.finish():
        part.signals["acceleration"] = cleaning.without(signal, cleaning.find_fill(signal, declared=True))
    if "lux.bin" in files:
        raw = next(files["lux.bin"].pieces(2**26), b"")
        readings = np.frombuffer(raw, "<u2", len(raw) // 2)
        factor, most = (3.25, 6000) if serial.startswith("MRA") else (1.25, 2500)
        lux = np.where((readings < 20) | (readings == 0xFFFF), 0, np.minimum(readings * factor, most))
        part.signals["light"] = Signal.whole(lux.astype(np.float32), 1.0)
    if files["activity.bin"].cut_short:
        part.warnings.append("The file is truncated or damaged. It was read as far as it is intact.")


def _rebuild_info(log: Source) -> dict[str, str]:
    """The rate, start and scale as the first samples show them. info.txt comes last, so a cut takes it first."""
    for kind, second, payload in chain.from_iterable(_records(log, Counter())):
        if kind in _MOTION and len(payload) >= 6 and (counts := _decode(kind, [payload])).any():
            size = np.median(np.linalg.norm(counts, axis=1))
            return {
                "Sample Rate": str(len(counts)),
                "Start Date": str(second * 10**7 + _TICKS_AT_1970),
                "Acceleration Scale": "341" if abs(size - 341) < abs(size - 256) else "256",
            }
    return {}


def read_actigraph(files: dict[str, Source], name: str) -> Part:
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
        part = Part("actigraph-gt3x", from_unix(start_s), senses_gravity=True)
        if not rate_hz >= 1:
            raise ValueError(rate_hz)
    except (KeyError, ValueError, OverflowError) as error:
        raise InputError(f"The info.txt in {name} lacks its rate or start. Download the file again.") from error
    check_size("acceleration", rate_hz=rate_hz)
    if zone := parse_offset(info.get("TimeZone", "")):
        part.place_in(zone)
    part.note_location(f"{info.get('Side', '')} {info.get('Limb', '')}")
    if "log.bin" in files:
        _read_log(files["log.bin"], part, rate_hz, start_s)
    else:
        _read_early(files, part, rate_hz, serial)
    part.signals = {sensor: signal for sensor, signal in part.signals.items() if signal.recorded_s}
    if not (signal := part.signals.get("acceleration")):
        raise InputError(f"{name} holds no raw acceleration, perhaps only epoch counts. Download the raw data.")
    cleaning.scale(signal, GRAVITY_MS2 / counts_a_g)
    if rebuilt:
        part.warnings.append(f"{name} has lost its info.txt: {counts_a_g:g} counts are taken to make 1 g.")
    if len(signal.blocks) > 1:
        part.warnings.append(
            "The device stopped recording at times, as it does in idle sleep: those times are missing."
        )
    return part
