"""The steps for light and sound, which any recording may have."""

from typing import cast

import numpy as np

from sleeplib import sleepguard
from sleeplib.core import Audio
from sleeplib.night.epochs import choose_status
from sleeplib.night.findings import Findings, Found

_SILENT_DBFS = -100.0


def light(so_far: Findings) -> Found:
    table = sleepguard.classify_illumination(so_far.recording)
    return Found(so_far.take(table, light_lux="lux", illumination="illumination"))


def sounds(so_far: Findings) -> Found:
    from sleeplib.estimators.sounds.detection import listen

    events, levels = listen(cast("Audio", so_far.recording.audio))
    return Found(so_far.take(levels, sound_dbfs="level_dbfs"), [events])


def sleepguard_sounds(so_far: Findings) -> Found:
    return Found(sounds(so_far).columns, [sleepguard.detect_sounds(so_far.recording.audio)])


def status_of_sound(so_far: Findings) -> Found:
    level = so_far.epochs["sound_dbfs"].to_numpy(float)
    return Found({"status": choose_status(missing=np.isnan(level), ok=level > _SILENT_DBFS)})
