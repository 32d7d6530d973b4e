"""FallAllD's acted turns in bed and hand movements, at the wrist: a recording for each trial of 20 s.

``activity``, a label and a group, is that of the whole trial: no direction, posture or time is known. The hand
movements were probably not made in bed. Axes are the logger's own, and the wrist is not stated.
"""

import re
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from sleeplib.core import GRAVITY_MS2, Recording, Signal
from sleeplib.study import LabelledRecording

RATE_HZ = 238.0
ACTIVITIES = {"A008": "hand_up", "A009": "hand_down", "A010": "hand_up_and_down", "A017": "turning"}
_COUNT_MS2 = 0.244e-3 * GRAVITY_MS2
_TRIAL = re.compile(r".*/(S\d+)_D2_(A\d+)_(T\d+)_A\.dat")


def _load(path: Path, person: str, code: str, trial: str) -> LabelledRecording:
    signal = Signal.whole(np.loadtxt(path, delimiter=",") * _COUNT_MS2, RATE_HZ)
    labels = pd.DataFrame({"start_s": [0.0], "duration_s": signal.end_s, "activity": ACTIVITIES[code]})
    recording = Recording({"acceleration": signal}, format="fallalld")
    return LabelledRecording(
        person, f"{person}-{code}-{trial}", recording, labels, groups={"activity": ACTIVITIES[code]}
    )


def loaders(files: Mapping[str, Path]) -> list[Callable[[], LabelledRecording]]:
    return [
        partial(_load, file, *found.groups()) for path, file in sorted(files.items()) if (found := _TRIAL.match(path))
    ]
