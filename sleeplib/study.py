"""Recordings with their truth: what dataset loaders and simulators both yield."""

import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
import pandas as pd

from sleeplib.core import EPOCH_S, EVENT_COLUMNS, FloatArray, Recording
from sleeplib.errors import DataUnavailableError, InputError

Evidence = Literal["real", "simulated", "paper-inputs", "none"]
_HEADINGS = {"real": "Real data", "simulated": "Simulated", "paper-inputs": "No recording", "none": "No data"}
EVENT_TYPES = dict(zip(EVENT_COLUMNS, (float, float, "str", "str"), strict=True))


@dataclass(frozen=True)
class ClockOffset:
    """How a reference file's clock stands to its recording's. Offsets are seconds to add to the reference's times."""

    file: str
    applied_s: float  # the study table's, else the estimate if it is sure, else 0
    estimated_s: float  # from movement; NaN if there is none to go by
    is_sure: bool
    lead: float  # the match at the estimate, over the best match at any other offset
    halves_apart_s: float  # how far apart it lies with the estimates from each half of the movements


@dataclass(frozen=True, eq=False)
class LabelledRecording:
    """One recording of one person, with what is known to be true of it.

    Parameters
    ----------
    person : str
        Who was recorded. Evaluations never put one person on both sides of a split.
    name : str
        Of the recording, unique in its study.
    recording : Recording
        The signals. Its first sample is second 0 of everything below.
    labels : DataFrame
        A row per span of time, in order and without overlap: ``start_s``, ``duration_s`` and any of
        ``respiratory_rate`` and ``heart_rate`` (a minute), ``posture``, ``hand``, ``stage``, ``activity``, ``status``.
    events : DataFrame or None
        ``start_s``, ``duration_s``, ``kind`` and ``detail``; None when events were not labelled.
    reference : Recording or None
        A chest or belly sensor on the same clock.
    groups : mapping of str to str
        Such as the site or the wrist. They become columns of ``Study.tabulate``.
    clocks, notes : tuple
        How reference files were put on the recording's clock, and what was taken from them.

    Examples
    --------
    >>> import pandas as pd
    >>> labels = pd.DataFrame({"start_s": [0, 40], "duration_s": [40, 50], "stage": ["wake", "light"]})
    >>> night = LabelledRecording("ana", "ana-1", Recording({}), labels)
    >>> night.truth("stage", [0, 30, 60, 90]).tolist()
    ['wake', 'light', 'light', nan]
    """

    person: str
    name: str
    recording: Recording
    labels: pd.DataFrame = field(default_factory=lambda: pd.DataFrame({"start_s": [], "duration_s": []}))
    events: pd.DataFrame | None = None
    reference: Recording | None = None
    groups: Mapping[str, str] = field(default_factory=dict)
    clocks: tuple[ClockOffset, ...] = ()
    notes: tuple[str, ...] = ()

    def truth(self, column: str, starts_s: FloatArray, window_s: float = EPOCH_S) -> pd.Series:
        """A label for each window: the mean of a number, or the text that lasts longest.

        It is missing where labels cover less than half of the window, and throughout if there is no such column.
        """
        starts_s = np.asarray(starts_s, dtype=float)
        spans = self.labels[self.labels[column].notna()] if column in self.labels else self.labels[:0]
        if spans.empty:
            return pd.Series(np.nan, index=range(len(starts_s)), name=column)
        begin_s, length_s = spans["start_s"].to_numpy(float), spans["duration_s"].to_numpy(float)
        edges_s = np.column_stack([begin_s, begin_s + length_s]).ravel()

        def integrate(heights: FloatArray) -> FloatArray:
            total = np.cumsum(np.column_stack([np.zeros_like(length_s), heights * length_s]).ravel())
            return np.interp(starts_s + window_s, edges_s, total) - np.interp(starts_s, edges_s, total)

        covered_s = integrate(np.ones_like(length_s))
        if pd.api.types.is_numeric_dtype(spans[column]):
            values = integrate(spans[column].to_numpy(float)) / np.maximum(covered_s, 1e-9)
        else:
            codes, names = pd.factorize(spans[column], sort=True)
            seconds = [integrate((codes == code).astype(float)) for code in range(len(names))]
            values = np.asarray(names, dtype=object)[np.argmax(seconds, axis=0)]
        return pd.Series(values, name=column).where(covered_s >= window_s / 2)

    def tag(self, table: pd.DataFrame) -> pd.DataFrame:
        """``table`` with this recording's ``person``, ``recording`` and grouping columns."""
        groups = {name: value for name, value in self.groups.items() if name not in table}
        return table.assign(**{**groups, "person": self.person, "recording": self.name})


Loaders = Mapping[str, Callable[[], LabelledRecording]]  # by the recording's name


class UnusableRecordingError(InputError):
    """A loader's error, with the name under which a study leaves the recording out."""

    recording = ""


def load_named(name: str, load: Callable[[], LabelledRecording]) -> LabelledRecording:
    """Call ``load``, so that a failure says which recording it was."""
    try:
        return load()
    except DataUnavailableError:
        raise
    except InputError as error:
        (named := UnusableRecordingError(str(error))).recording = name
        raise named from error


@dataclass(frozen=True, eq=False)
class Study:
    """Labelled recordings, loaded one at a time on each pass so that a cohort need not fit in memory.

    A recording whose loader raises ``InputError`` is left out, with one warning. If none is usable, that is an error.
    ``len`` counts the recordings that are listed, usable or not.

    Parameters
    ----------
    name : str
        The dataset's id, or the file name of a study table.
    evidence : {"real", "simulated"}
        Figures and claims carry it.
    loaders : tuple of callables
        Each takes no argument, and returns one ``LabelledRecording``.
    checksum : str
        Of the files behind a real study.
    notes : callable
        Reads the reference files, and returns every recording's notes.
    in_words : str
        What the recordings are, where the name is only an id.
    left_out : dict of str to str
        The reason for each recording that a pass has left out so far. Studies made with ``take`` share it.

    Examples
    --------
    >>> import pandas as pd
    >>> labels = pd.DataFrame({"start_s": [0.0], "duration_s": 60.0, "heart_rate": 58.0})
    >>> study = Study("one night", "simulated", (lambda: LabelledRecording("ana", "ana-1", Recording({}), labels),))
    >>> study.tabulate(lambda item: item.labels)
       start_s  duration_s  heart_rate person recording
    0      0.0        60.0        58.0    ana     ana-1
    >>> study.left_out
    {}
    """

    name: str
    evidence: Evidence
    loaders: tuple[Callable[[], LabelledRecording], ...]
    checksum: str = ""
    notes: Callable[[], list[str]] = list
    in_words: str = ""
    left_out: dict[str, str] = field(default_factory=dict)

    def __iter__(self) -> Iterator[LabelledRecording]:
        unusable = []
        for number, load in enumerate(self.loaders, 1):
            try:
                yield load()
            except DataUnavailableError:
                raise
            except InputError as error:
                unusable.append(name := getattr(error, "recording", f"number {number}"))
                if name not in self.left_out and len(unusable) < len(self):
                    warnings.warn(f"Recording {name} is left out: {error}", stacklevel=2)
                self.left_out[name] = str(error)
        if unusable and len(unusable) == len(self):
            reasons = " ".join(f"Recording {name}: {self.left_out[name]}" for name in unusable[:3])
            raise InputError(f"No recording of {self.name} can be used, of {len(self)} tried. {reasons}")

    def __len__(self) -> int:
        return len(self.loaders)

    @property
    def title(self) -> str:
        """How figures and prose name the study."""
        return self.in_words or self.name.removeprefix("simulated ")

    @property
    def heading(self) -> str:
        """The title behind its kind of evidence, for a caption."""
        return f"{_HEADINGS[self.evidence]}: {self.title}"

    def take(self, count: int) -> "Study":
        """At most ``count`` recordings, spread evenly over the study."""
        chosen = np.unique(np.linspace(0, len(self) - 1, min(count, len(self))).round().astype(int))
        return replace(self, loaders=tuple(self.loaders[index] for index in chosen))

    def tabulate(self, measure: Callable[[LabelledRecording], pd.DataFrame]) -> pd.DataFrame:
        """Apply ``measure`` to each recording and stack the tagged tables."""
        return pd.concat([item.tag(measure(item)) for item in self], ignore_index=True)


def event_table(rows: list[tuple[float, float, str, str]]) -> pd.DataFrame:
    """Events as ``(start_s, duration_s, kind, detail)`` rows in time order; no events keeps the columns."""
    rows = sorted(rows, key=lambda row: row[0])
    columns = {
        name: pd.Series([row[at] for row in rows], dtype=EVENT_TYPES[name]) for at, name in enumerate(EVENT_COLUMNS)
    }
    return pd.DataFrame(columns, copy=False)
