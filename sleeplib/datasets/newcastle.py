"""Newcastle PSG: a GENEActiv on each wrist of 28 sleep-clinic patients, with stages and body positions.

Not run on the full set: the names of its signal files come from its README, and this module was tested on its real
label files beside stand-in signals.
"""

import re
from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime
from functools import partial
from io import StringIO
from pathlib import Path

import numpy as np
import pandas as pd

from sleeplib import io
from sleeplib.core import Recording, Side
from sleeplib.datasets.references.clocks import describe_coarse_offset, offset_from_scoring
from sleeplib.errors import InputError
from sleeplib.io.timing.dates import DAY_S
from sleeplib.study import LabelledRecording, Loaders

_STAGES = {"W": "wake", "N1": "light", "N2": "light", "N3": "deep", "R": "rem"}
_POSTURES = {"Supine": "supine", "Prone": "prone", "Left": "left", "Right": "right"}
_WRIST_FILE = re.compile(r"(mecsleep\d+)_(left|right)[ _]wrist.*\.bin")


def read_remlogic(path: Path) -> tuple[datetime, pd.DataFrame]:
    """The clock time of the first epoch of a RemLogic export, and ``start_s``, ``duration_s``, ``stage``, ``posture``.

    N1 and N2 are light sleep. An unscored stage, and an upright or unknown position, are missing.
    """
    preamble, header, body = path.read_text(encoding="latin-1").partition("Sleep Stage\t")
    try:
        rows = pd.read_csv(StringIO(header + body), sep="\t")
        date = datetime.strptime(preamble.split("Recording Date:")[1].split()[0], "%d/%m/%Y")
        clock_s = pd.to_timedelta(rows["Time [hh:mm:ss]"]).dt.total_seconds().to_numpy()
        start = date + pd.Timedelta(seconds=clock_s[0]).to_pytimedelta()
        labels = {
            "start_s": np.unwrap(clock_s, period=DAY_S) - clock_s[0],
            "duration_s": rows["Duration[s]"].astype(float),
            "stage": rows["Sleep Stage"].map(_STAGES),
            "posture": rows["Position"].map(_POSTURES) if "Position" in rows else None,
        }
    except (ValueError, LookupError) as error:
        raise InputError(
            f"{path.name} is not a RemLogic export of sleep stages. It needs a `Recording Date:` line (dd/mm/yyyy) "
            "and a table with `Sleep Stage`, `Time [hh:mm:ss]` and `Duration[s]`."
        ) from error
    return start, pd.DataFrame(labels)


def _load_labels(person: str, path: Path) -> LabelledRecording:
    start, labels = read_remlogic(path)
    return LabelledRecording(person, person, Recording({}, start=start, format="remlogic"), labels)


def newcastle_psg_labels(files: Mapping[str, Path]) -> Loaders:
    """The stages and body positions alone, as recordings without signals."""
    people = {file.name.removesuffix("_psg.txt"): file for path, file in files.items() if path.endswith("_psg.txt")}
    return {person: partial(_load_labels, person, file) for person, file in people.items()}


def _load(person: str, wrist: Side, signal_path: Path, label_path: Path | None, *, align: bool) -> LabelledRecording:
    if label_path is None:
        raise InputError(f"{signal_path.name} has no {person}_psg.txt to go with it. Unzip the whole set again.")
    recording = io.read(signal_path, placement="wrist", wrist=wrist)
    scored_from, labels = read_remlogic(label_path)
    if recording.start is None:
        raise InputError(f"{signal_path.name} has no clock to align labels with. Download it again.")
    labels["start_s"] += (scored_from - recording.start.replace(tzinfo=None)).total_seconds()
    # A night whose scoring starts after midnight may carry the date of the evening before.
    if scored_from.hour < 12 and labels["start_s"].iloc[-1] < 0:
        labels["start_s"] += DAY_S
        note = f"The date in {label_path.name} was taken to be that of the evening before."
        recording = replace(recording, assumptions=(*recording.assumptions, note))
    if _within(labels, recording).empty:
        raise InputError(
            f"{label_path.name} starts at {scored_from} and shares no epoch with {signal_path.name}, which starts at "
            f"{recording.start:%Y-%m-%d %H:%M:%S}."
        )
    item = LabelledRecording(person, f"{person}-{wrist}", recording, groups={"wrist": wrist})
    if align:
        clock = offset_from_scoring(label_path.name, recording, labels)
        if not clock.is_sure:
            raise InputError(f"{describe_coarse_offset(clock)} newcastle-psg-unaligned keeps it.")
        labels["start_s"] += clock.applied_s
        item = replace(item, clocks=(clock,), notes=(describe_coarse_offset(clock),))
    return replace(item, labels=_within(labels, recording))


def _within(labels: pd.DataFrame, recording: Recording) -> pd.DataFrame:
    return labels[labels["start_s"].between(0, recording.duration_s - labels["duration_s"])].reset_index(drop=True)


def newcastle_psg(files: Mapping[str, Path], *, align: bool = True) -> Loaders:
    """Each wrist is a recording, grouped by ``wrist``.

    Watch and PSG kept clocks up to 19 minutes apart, so the labels are moved to where the wrist's movements match
    them, and a recording without a clear match is left out. That fits one number to a night's own labels.
    """
    by_name = {file.name.lower(): file for file in files.values()}
    loaders = {}
    for name, file in sorted(by_name.items()):
        if found := _WRIST_FILE.fullmatch(name):
            person = found[1]
            wrist: Side = "left" if found[2] == "left" else "right"
            scoring = by_name.get(f"{person}_psg.txt")
            loaders[f"{person}-{wrist}"] = partial(_load, person, wrist, file, scoring, align=align)
    if not loaders:
        raise InputError("The newcastle-psg folder has no `MECSLEEPnn_left wrist_*.bin` file. Unzip the set into it.")
    return loaders


def newcastle_psg_unaligned(files: Mapping[str, Path]) -> Loaders:
    """The same recordings with both clocks believed, which counts their disagreement against any method."""
    return newcastle_psg(files, align=False)
