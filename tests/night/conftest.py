from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest

from sleeplib import Recording, Signal
from sleeplib.core import Block


@pytest.fixture(scope="session")
def on_a_wrist():
    """A recording from 22:00 of these pieces at 25 Hz, less the spans in ``without_s``."""

    def make(*pieces, without_s=(), **facts):
        values = np.vstack(pieces).astype(np.float32)
        edges = np.r_[0, np.round(25 * np.ravel(without_s)), len(values)].astype(int).reshape(-1, 2)
        signal = Signal(25.0, tuple(Block(first / 25, values[first:end]) for first, end in edges.tolist()))
        return replace(Recording({"acceleration": signal}, start=datetime(2026, 2, 2, 22)), **facts)

    return make


@pytest.fixture(scope="session")
def night(still_wrist, busy_wrist):
    """Up for an hour, asleep from 23:00 to 03:00, and up for an hour."""
    return np.vstack([busy_wrist(60), still_wrist(240), busy_wrist(60)])
