"""Axivity .cwa, through actfast. It is given the file a piece at a time, since it stamps every sample in memory."""

import tempfile
from pathlib import Path
from typing import Any
from urllib.parse import parse_qs

import numpy as np

from sleeplib.core import GRAVITY_MS2, FloatArray, IntArray
from sleeplib.errors import InputError
from sleeplib.io.parts import Options, Part, from_unix
from sleeplib.io.sources import Source
from sleeplib.io.timing.blocks import Timeline
from sleeplib.io.timing.jumps import Jumps

_HEADER_BYTES = 1024
_SECTOR_BYTES = 512
_PIECE_BYTES = 2**21
_AX6 = b"\x64"  # the header's fifth byte
# Light and temperature follow Open Movement's notes. OmGui's WAV has the same raw words, and the same annotation.
ROUGH_LUX = "Axivity's light sensor is not calibrated, so its lux are rough."
_COUNTS_A_DECADE = 341  # of the AX3's logarithmic sensor. The AX6 has a tenth of the load, and so of the counts.
_MOST_DECADES = 5  # sunlight


def to_lux(words: IntArray, is_ax6: bool) -> FloatArray:
    """From words whose lowest ten bits are the reading."""
    return 10.0 ** np.minimum((words & 1023) * (10.0 if is_ax6 else 1.0) / _COUNTS_A_DECADE, _MOST_DECADES)


def to_celsius(words: IntArray) -> FloatArray:
    return (words & 1023) * (75 / 256) - 50


def note_annotation(part: Part, annotation: str) -> None:
    """Take the place on the body and the subject's code from what was typed into OmGui."""
    fields = parse_qs(annotation.strip())
    part.note_location(fields.get("_p", [""])[0])
    part.person = fields.get("_sc", [""])[0]


def _intact(piece: bytes) -> tuple[Any, int]:
    """The sectors with samples and a right checksum, as rows of 16-bit words, and the number of damaged ones."""
    words = np.frombuffer(piece, "<u2", len(piece) // _SECTOR_BYTES * 256).reshape(-1, 256)
    whole = (words[:, 0] == int.from_bytes(b"AX", "little")) & (words.sum(axis=1, dtype=np.uint16) == 0)
    blank = (words[:, 0] == 0xFFFF) | (words[:, 0] == 0)
    return words[whole & (words[:, 14] > 0)], int((~whole & ~blank).sum()) + (len(piece) % _SECTOR_BYTES > 0)


def read_axivity(source: Source, options: Options) -> Part:
    part = Part("axivity-cwa", senses_gravity=True)
    timelines = {sensor: Timeline(sensor) for sensor in ("acceleration", "gyroscope", "light", "temperature")}
    origin_ns, damaged, metadata, jumps = None, 0, {}, Jumps(source.name, "sector")
    import actfast  # which the WAV does without

    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder) / "piece.cwa"
        for number, piece in enumerate(source.pieces(_PIECE_BYTES)):
            sectors, faults = _intact(piece[0 if number else _HEADER_BYTES :])
            damaged += faults
            if not len(sectors):
                continue
            scratch.write_bytes(source.head[:_HEADER_BYTES] + sectors.tobytes())
            decoded: Any = actfast.read(scratch)
            metadata, series = decoded["metadata"], decoded["timeseries"]
            fast, slow = series["high_frequency"], series["low_frequency"]
            lengths = sectors[:, 14].astype(int)
            if lengths.sum() != len(fast["acceleration"]) or len(lengths) != len(slow["datetime"]):
                raise ValueError("its sectors disagree about their samples")
            origin_ns = origin_ns or int(slow["datetime"][0]) // 10**9 * 10**9
            starts_s = (slow["datetime"] - origin_ns) / 1e9
            jumps.see(starts_s)
            rate_hz = 3200 / 2 ** (15 - int(sectors[0, 12] & 15))
            for sensor, factor in (("acceleration", GRAVITY_MS2), ("gyroscope", np.pi / 180)):
                if len(fast.get(sensor, ())):
                    timelines[sensor].add_pages(starts_s, lengths, fast[sensor] * np.float32(factor), rate_hz)
            timelines["light"].add_rows(starts_s, to_lux(slow["light"], source.head[4:5] == _AX6))
            timelines["temperature"].add_rows(starts_s, slow["temperature"])
    if origin_ns is None:
        raise InputError(f"{source.name} has an Axivity header but no intact samples. Download it again.")
    if damaged or source.cut_short:
        part.warnings.append(f"{source.name} is truncated or damaged: {max(damaged, 1):,} sectors were left out.")
    part.origin = from_unix(origin_ns // 10**9)
    jumps.finish(part, timelines)
    note_annotation(part, metadata.get("session", {}).get("annotation", ""))
    part.device = metadata.get("device", {}).get("device_id", "")
    part.assumptions.append(ROUGH_LUX)
    return part
