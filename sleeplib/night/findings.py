"""What a step is given, and what it gives back. ``steps.py`` lists the steps."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sleeplib.core import EPOCH_S, BoolArray, FloatArray, Recording
from sleeplib.estimators.movement import Movement
from sleeplib.estimators.posture.mounting import Mounting
from sleeplib.estimators.sleep_periods import Rests, Span
from sleeplib.night.epochs import Period, in_periods
from sleeplib.night.validity import Problem
from sleeplib.night.wear import Unworn

_LATER: Any = None


@dataclass(frozen=True, eq=False)
class Found:
    """What one step adds."""

    columns: Mapping[str, Any] = field(default_factory=dict)  # of the epochs
    events: Sequence[pd.DataFrame] = ()
    warnings: Sequence[str] = ()
    assumptions: Sequence[str] = ()
    left_out: Sequence[str] = ()
    problems: Sequence[Problem] = ()  # each goes to the nights and naps that its period overlaps
    shared: Mapping[str, Any] = field(default_factory=dict)  # fields of ``Findings`` that later steps read


@dataclass(frozen=True, eq=False)
class Findings:
    """The recording, the user's files, and all that the steps so far have found."""

    recording: Recording
    epochs: pd.DataFrame
    model: Path | None = None
    posture_calibration: Path | None = None
    in_bed_s: Sequence[Period] = ()  # by the diary
    limited: bool = False  # by a start or an end
    local_hours: FloatArray | None = None  # each epoch's time of day, if the wearer's clock is known
    events: tuple[pd.DataFrame, ...] = ()
    warnings: tuple[str, ...] = ()
    assumptions: tuple[str, ...] = ()
    left_out: tuple[str, ...] = ()
    problems: tuple[Problem, ...] = ()
    nights: Sequence[Period] = ()
    naps: Sequence[Period] = ()
    unworn: Sequence[Unworn] = ()
    mounting: Mounting | None = None
    pulse_felt: BoolArray | None = None  # in each epoch, if the pulse was looked for in the acceleration
    machine_bpm: FloatArray | float = np.nan  # the rate of anything that ticks there
    staged_from: str | None = None
    coarse: bool = False  # the sensor's steps are too large to show breathing
    # A step sets each of these before any other reads it. The arrays have a value for each epoch.
    sampled_s: Sequence[Period] = _LATER  # the acceleration's spans before its gaps were bridged
    recorded: BoolArray = _LATER
    whole: BoolArray = _LATER  # and fit for a rate
    idle: BoolArray = _LATER
    worn: BoolArray = _LATER
    movement: Movement = _LATER
    breaths: pd.DataFrame = _LATER
    rests: Rests = _LATER
    pulse_nights: list[Span] = _LATER  # before they are staged

    def plus(self, found: Found) -> "Findings":
        return replace(
            self,
            epochs=self.epochs.assign(**found.columns),
            events=(*self.events, *found.events),
            warnings=(*self.warnings, *found.warnings),
            assumptions=(*self.assumptions, *found.assumptions),
            left_out=(*self.left_out, *found.left_out),
            problems=(*self.problems, *found.problems),
            **found.shared,
        )

    @property
    def usable(self) -> BoolArray:
        return self.recorded & self.worn

    @property
    def sleeps(self) -> list[Period]:
        return sorted([*self.nights, *self.naps])

    def inside(self, periods: Sequence[Period]) -> BoolArray:
        return in_periods(self.epochs["start_s"].to_numpy(), periods)

    def align(self, table: pd.DataFrame) -> pd.DataFrame:
        """A method's table with one row for each epoch."""
        rows = (table["start_s"].to_numpy(float) / EPOCH_S).round().astype(int)
        return table.set_axis(rows).reindex(self.epochs.index)

    def take(self, table: pd.DataFrame, where: BoolArray | None = None, **columns: str) -> dict[str, pd.Series]:
        """Each of the epochs' ``columns`` from the named column of a method's table, if it has that column."""
        aligned = self.align(table)
        taken = {ours: aligned[theirs] for ours, theirs in columns.items() if theirs in aligned}
        return taken if where is None else {name: column.where(where) for name, column in taken.items()}
