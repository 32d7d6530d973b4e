"""The log of readings: JSON Lines, appended to and never rewritten. It alone records what has been read."""

import fcntl
import json
import os
from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import Any

import pandas as pd

from sleeplib.core import EPOCH_S
from sleeplib.errors import InputError

LOG_FORMAT_VERSION = 1
TEXT_FIELDS = ("method", "status", "occupancy")
NUMBER_FIELDS = (
    "heart_rate",
    "respiratory_rate",
    "heart_confidence",
    "respiratory_confidence",
    "movement_s",
    "strength",
)
Reading = dict[str, Any]

_OPENING = b'{"format_version": 1, "bed": "'
_LONGEST_LINE = 2**16
_SLACK_S = 1.0  # two readings that overlap by less are neighbours


def unix_time(reading: Reading) -> float:
    return datetime.fromisoformat(reading["time"]).timestamp()


def iterate_log(path: Path, offset: int = 0) -> Iterator[tuple[Reading, int]]:
    """Each reading from the byte ``offset`` on, and the offset past it. A last line cut short is left out."""
    try:
        with path.open("rb") as file:
            file.seek(offset)
            while line := file.readline(_LONGEST_LINE):
                torn = line[: len(_OPENING)].rstrip(b"\0")  # a power cut can leave zeros
                if not line.endswith(b"\n") and _OPENING.startswith(torn) and (offset or torn) and not file.read(1):
                    return
                yield _decode(line, f"{path}, at byte {offset},"), (offset := offset + len(line))
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error


def _decode(line: bytes, where: str) -> Reading:
    try:
        reading = json.loads(line)
        is_newer = reading["format_version"] > LOG_FORMAT_VERSION
        if not is_newer:
            unix_time(reading), float(reading["start_s"]), reading["stream"], reading["bed"].strip()
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        remedy = "Name another log, or delete that line"
        raise InputError(f"{where} is damaged, or is not a log of sleeplib monitor. {remedy}.") from error
    if is_newer:
        raise InputError(f"{where} has format version {reading['format_version']}. Upgrade sleeplib to read it.")
    return reading


def read_log(path: str | Path) -> pd.DataFrame:
    """A log's readings in time order, with ``time`` in UTC. The monitor may be writing to it meanwhile."""
    columns = ["time", "bed", "start_s", *TEXT_FIELDS, *NUMBER_FIELDS]
    table = pd.DataFrame([reading for reading, _ in iterate_log(Path(path))], columns=columns)
    table["time"] = pd.to_datetime(table["time"], format="ISO8601", utc=True)
    return table.astype(dict.fromkeys(NUMBER_FIELDS, float)).sort_values("time", kind="stable", ignore_index=True)


class ReadingLog:
    """A log held open for one bed's readings, and locked against a second monitor.

    A ``stream`` names samples that carry no date, and is None for those that do. Samples that only ``--start`` dates
    have that name as their ``opening``.
    """

    def __init__(self, path: Path, bed: str) -> None:
        self.path, self.bed, self.size = path, bed, 0
        self.origins_s: dict[str | None, float] = {}
        self.latest: Reading | None = None  # of any bed
        self._openings: dict[float, set[str | None]] = defaultdict(set)  # by the time of the first sample
        self._spans_s: dict[str | None, list[list[float]]] = defaultdict(list)
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            self._file = path.open("ab", buffering=0)
        except OSError as error:
            raise InputError(f"Cannot write to {path}: {error.strerror}. Name another file with --out.") from error
        try:
            self._take_over()
        except BaseException:
            self.close()
            raise

    def _take_over(self) -> None:
        if not self.path.is_file():
            raise InputError(f"{self.path} is not a regular file. Name one with --out.")
        try:
            fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError as error:
            raise InputError(f"Another monitor is writing to {self.path}. Give each its own --out.") from error
        for reading, end in iterate_log(self.path):
            self.size, self.latest = end, reading
            if reading["bed"] == self.bed:
                self._note(reading)
        self._file.truncate(self.size)

    def _note(self, reading: Reading) -> None:
        time_s, spans_s = unix_time(reading), self._spans_s[reading["stream"]]
        self.origins_s[reading["stream"]] = time_s - reading["start_s"]
        if reading["stream"] is None:
            self._openings[round(time_s - reading["start_s"], 3)].add(reading.get("opening"))
        if spans_s and abs(spans_s[-1][1] - time_s) < _SLACK_S:
            spans_s[-1][1] = time_s + EPOCH_S
        else:
            spans_s.append([time_s, time_s + EPOCH_S])

    def openings_at(self, origin_s: float) -> set[str | None]:
        """The samples that were logged as starting then. None stands for dated ones, and for those of 0.2.0."""
        return {name for at_s, names in self._openings.items() if abs(at_s - origin_s) < 0.01 for name in names}

    def holds(self, stream: str | None, time_s: float) -> bool:
        """Whether a logged reading overlaps the epoch that starts then."""
        return any(begin - EPOCH_S + _SLACK_S < time_s < end - _SLACK_S for begin, end in self._spans_s[stream])

    def append(self, readings: list[Reading]) -> None:
        """The readings are on the disk when this returns."""
        stamped = [{"format_version": LOG_FORMAT_VERSION, "bed": self.bed, **reading} for reading in readings]
        text = "".join(json.dumps(reading, allow_nan=False) + "\n" for reading in stamped).encode()
        try:
            written = 0
            while written < len(text):
                written += self._file.write(text[written:])
            os.fsync(self._file.fileno())
        except OSError as error:
            raise InputError(f"Cannot write to {self.path}: {error.strerror}. Make room and start again.") from error
        self.size += len(text)
        for reading in stamped:
            self.latest = reading
            self._note(reading)

    def close(self) -> None:
        self._file.close()
