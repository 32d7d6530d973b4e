"""The result of an analysis, and its three files."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from sleeplib.errors import InputError
from sleeplib.files import read_versioned, write_csv, write_json
from sleeplib.files.ownership import LIST_KEY
from sleeplib.files.results import replacing_results
from sleeplib.night.epochs import TEXT_COLUMNS
from sleeplib.study import EVENT_TYPES

FORMAT_VERSION = 1  # of summary.json, and of the two tables beside it


@dataclass(frozen=True, eq=False)
class Analysis:
    """What ``analyze`` found. docs/outputs.md describes each column and key.

    Parameters
    ----------
    epochs : pandas.DataFrame
        A row for each 30 s: its status, rates (a minute), posture, stage and so on. No reading is NaN.
    events : pandas.DataFrame
        A row for each movement or sound: ``start_s``, ``duration_s``, ``kind`` and ``detail``.
    summary : dict
        The ``nights`` and ``naps`` in numbers, with ``warnings``, ``assumptions`` and ``provenance``.

    Examples
    --------
    >>> import tempfile, numpy as np, sleeplib
    >>> pulse = sleeplib.Signal.whole(np.random.default_rng(0).normal(60, 3, 120), rate_hz=1)
    >>> analysis = sleeplib.analyze(sleeplib.Recording({"heart_rate": pulse}))
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     analysis.save(folder)
    ...     Analysis.load(folder).epochs["start_s"].tolist()
    [0.0, 30.0, 60.0, 90.0]
    """

    epochs: pd.DataFrame
    events: pd.DataFrame
    summary: dict[str, Any]

    def save(self, folder: str | Path) -> None:
        """Write ``epochs.csv``, ``events.csv`` and ``summary.json``: all three or none."""
        with replacing_results(Path(folder), FORMAT_VERSION) as draft:
            write_csv(self.epochs, draft / "epochs.csv")
            write_csv(self.events, draft / "events.csv")
            write_json(self.summary, draft / "summary.json")

    @classmethod
    def load(cls, folder: str | Path) -> "Analysis":
        summary = read_versioned(Path(folder) / "summary.json", FORMAT_VERSION)
        summary.pop(LIST_KEY, None)
        try:
            epochs = pd.read_csv(Path(folder) / "epochs.csv", dtype=dict.fromkeys(TEXT_COLUMNS, "str"))
            events = pd.read_csv(Path(folder) / "events.csv", dtype=EVENT_TYPES, keep_default_na=False)
        except (OSError, ValueError) as error:
            raise InputError(
                f"The results in {folder} are incomplete ({error}). Analyse the recording again."
            ) from error
        return cls(epochs, events, summary)
