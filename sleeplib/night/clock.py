"""Between the seconds of a recording and what the clocks around its wearer showed."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, timezone, tzinfo

import numpy as np
import pandas as pd

from sleeplib.core import FloatArray, IntArray

_ZERO = datetime(1970, 1, 1)
_BATCH = 2**15


def _offset_text(offset_s: int) -> str:
    return _ZERO.replace(tzinfo=timezone(timedelta(seconds=offset_s))).isoformat()[19:]


@dataclass(frozen=True)
class Clock:
    """Elapsed time is added in UTC, so a clock change does not stretch a night. Wall times count seconds from 1970."""

    start: datetime | None
    zones: tuple[tuple[float, tzinfo], ...] = ()  # as in ``Recording``

    @property
    def _zero_s(self) -> float:
        return self.start.replace(tzinfo=self.start.tzinfo or UTC).timestamp() if self.start else 0.0

    @property
    def _stays(self) -> list[tuple[float, tzinfo]]:
        return [(-np.inf, self.start.tzinfo), *self.zones] if self.start and self.start.tzinfo else []

    def _offsets_s(self, times_s: FloatArray) -> IntArray:
        offsets_s = np.zeros(len(times_s), dtype=int)
        for since_s, zone in self._stays:
            there = times_s >= since_s
            universal = pd.DatetimeIndex(np.floor(self._zero_s + times_s[there]).astype("datetime64[s]"))
            local = universal.tz_localize(UTC).tz_convert(zone).tz_localize(None)
            offsets_s[there] = (local - universal).total_seconds()
        return offsets_s

    def wall_s(self, times_s: FloatArray) -> FloatArray:
        """Without a start, these are the times themselves."""
        return self._zero_s + times_s + self._offsets_s(times_s)

    def texts(self, times_s: FloatArray) -> pd.Series:
        """Local times in ISO 8601; missing without a start."""
        if self.start is None:
            return pd.Series(index=range(len(times_s)), dtype="str")
        if len(times_s) > _BATCH:  # a year of Python's strings would take more memory than all else
            return pd.concat(map(self.texts, np.array_split(times_s, 1 + len(times_s) // _BATCH)), ignore_index=True)
        offsets_s = self._offsets_s(times_s)
        walls = np.floor(self._zero_s + times_s + offsets_s).astype("datetime64[s]").astype("S19")
        suffixes = {offset_s: _offset_text(offset_s) if self._stays else "" for offset_s in set(offsets_s.tolist())}
        pairs = zip(walls.tolist(), offsets_s.tolist(), strict=True)
        return pd.Series([wall.decode() + suffixes[offset_s] for wall, offset_s in pairs], dtype="str")

    def text(self, time_s: float) -> str | None:
        return self.texts(np.array([float(time_s)])).iloc[0] if self.start else None

    def elapsed_s(self, wall_s: float, offset_s: int | None = None) -> float:
        """When the clocks first showed ``wall_s``. An offset counts only if the recording's own zone is known."""
        if not self._stays:
            return wall_s - self._zero_s
        if offset_s is not None:
            return wall_s - offset_s - self._zero_s
        wall = _ZERO + timedelta(seconds=wall_s)
        ends_s = [*(since_s for since_s, _ in self.zones), np.inf]
        times_s = (wall.replace(tzinfo=zone).timestamp() - self._zero_s for _, zone in self._stays)
        return next(time_s for time_s, end_s in zip(times_s, ends_s, strict=True) if time_s < end_s)
