"""The records of an ActiGraph's log.bin, after the maker's GT3X-File-Format."""

import struct
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import chain
from typing import Any

import numpy as np

from sleeplib.core import FloatArray
from sleeplib.io.sources import Source
from sleeplib.io.timing.blocks import Timeline
from sleeplib.io.timing.jumps import Jumps

PIECE_BYTES = 9 * 2**18  # a whole number of packed pairs of samples
YXZ = [1, 0, 2]
_RECORD = struct.Struct("<BBIH")  # separator, type, local time as if Unix time, size of the payload
_SEPARATOR = 0x1E
_ACTIVITY, _BATTERY, _EVENT, _LUX, _ACTIVITY2, _ACTIVITY3 = 0x00, 0x02, 0x03, 0x05, 0x1A, 0x1B
_MOTION = (_ACTIVITY, _ACTIVITY2, _ACTIVITY3)
_FALLS_IDLE, _WAKES = b"\x08", b"\x09"


@dataclass
class Log:
    """Samples in counts. Times are seconds from the start that info.txt gives."""

    jumps: Jumps
    motion: Timeline = field(default_factory=lambda: Timeline("acceleration"))
    light: Timeline = field(default_factory=lambda: Timeline("light"))
    falls_idle_s: list[float] = field(default_factory=list)
    wakes_s: list[float] = field(default_factory=list)
    stops_s: list[float] = field(default_factory=list)  # a USB connection, or a second of zeros
    battery_s: list[float] = field(default_factory=list)  # each minute while there is power
    is_damaged: bool = False


def _records(log: Source, faults: Counter[str]) -> Iterator[list[tuple[int, int, bytes]]]:
    """Lists of type, time and payload. After damage, reading resumes at the next record with a right checksum."""
    rest = b""
    for piece in chain(log.pieces(PIECE_BYTES), [None]):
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


def unpack(packed: Any) -> FloatArray:
    """Rows of bytes as triples of signed 12-bit numbers, high bits first."""
    count = packed.shape[1] * 2 // 9
    triples = np.pad(packed, ((0, 0), (0, -packed.shape[1] % 3))).reshape(len(packed), -1, 3).astype(np.uint16)
    pairs = np.stack([triples[..., 0] << 8 | triples[..., 1], triples[..., 1] << 12 | triples[..., 2] << 4], axis=-1)
    return (pairs.view(np.int16) >> 4).reshape(len(packed), -1)[:, : 3 * count].reshape(-1, 3).astype(np.float32)


def _decode(kind: int, payloads: list[bytes]) -> FloatArray:
    rows = np.frombuffer(b"".join(payloads), np.uint8).reshape(len(payloads), -1)
    if kind == _ACTIVITY2:
        return np.ascontiguousarray(rows[:, : rows.shape[1] // 6 * 6]).view("<i2").reshape(-1, 3).astype(np.float32)
    return unpack(rows)[:, YXZ] if kind == _ACTIVITY else unpack(rows)


def first_second(source: Source) -> tuple[int, FloatArray] | None:
    """The stamp and the counts of the first record with samples."""
    for kind, second, payload in chain.from_iterable(_records(source, Counter())):
        if kind in _MOTION and len(payload) >= 6 and (counts := _decode(kind, [payload])).any():
            return second, counts
    return None


def read_log(source: Source, name: str, rate_hz: float, start_s: float) -> Log:
    log, faults = Log(Jumps(name, "record")), Counter[str]()
    for records in _records(source, faults):
        log.jumps.see(np.array([second for kind, second, _ in records if kind in _MOTION], float) - start_s)
        seconds: dict[tuple[int, int], list[tuple[int, bytes]]] = {}
        for kind, second, payload in records:
            seconds.setdefault((kind, len(payload)), []).append((second, payload))
        for (kind, size), stamped in seconds.items():
            starts_s = np.array([second for second, _ in stamped], float) - start_s
            if kind == _LUX and size == 2:
                log.light.add_rows(starts_s, np.frombuffer(b"".join(payload for _, payload in stamped), "<u2"))
            elif kind == _BATTERY:
                log.battery_s += starts_s.tolist()
            elif kind == _EVENT:
                log.falls_idle_s += [second - start_s for second, payload in stamped if payload == _FALLS_IDLE]
                log.wakes_s += [second - start_s for second, payload in stamped if payload == _WAKES]
            elif kind in _MOTION and size < 6:
                log.stops_s += starts_s.tolist()
            elif kind in _MOTION:
                counts = _decode(kind, [payload for _, payload in stamped]).reshape(len(stamped), -1, 3)
                live = counts.any(axis=(1, 2))
                log.stops_s += starts_s[~live].tolist()
                if live.any():
                    lengths = np.full(live.sum(), counts.shape[1])
                    log.motion.add_pages(starts_s[live], lengths, counts[live].reshape(-1, 3), rate_hz)
    log.is_damaged = bool(faults["bytes"] or source.cut_short)
    return log
