"""Reading a row's reference files: telling their kinds, settling their clocks, and laying their labels together."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import time
from pathlib import Path

import numpy as np
import pandas as pd

from sleeplib.core import EPOCH_S, Recording, Signal
from sleeplib.datasets.beats import beat_labels
from sleeplib.datasets.chest_reference import chest_reference
from sleeplib.datasets.references import scoring, tables
from sleeplib.datasets.references.chest import chest_start_s, fit_chest, is_recording, read_chest
from sleeplib.datasets.references.clocks import describe_offset, estimate_offset
from sleeplib.datasets.references.psg import Psg, is_xml, read_psg, read_xml
from sleeplib.datasets.references.settings import Settings
from sleeplib.datasets.references.sheets import Frame, open_sheet
from sleeplib.datasets.references.spans import after_start, apart, fit_labels, overlay
from sleeplib.datasets.references.vitals import vital_labels
from sleeplib.datasets.references.words import LABELS
from sleeplib.errors import InputError
from sleeplib.io.cleaning import without
from sleeplib.io.formats import find_format
from sleeplib.io.parts import Options
from sleeplib.io.reading import blaming
from sleeplib.io.sources import file_source
from sleeplib.io.timing.dates import DAY_S
from sleeplib.study import ClockOffset, LabelledRecording, event_table


@dataclass(frozen=True, eq=False)
class _Device:
    """A file with a clock of its own: a PSG, a chest sensor, or both in one."""

    name: str
    start_s: float  # in the recording
    psg: Psg | None = None
    chest: Recording | None = None
    chest_after_s: float = 0.0

    @property
    def is_laboratorys(self) -> bool:
        """Whether it is more than a chest sensor with an ECG."""
        return bool(self.psg and (self.psg.signals("breathing") or not self.chest))

    @property
    def movement(self) -> list[Signal]:
        if self.chest:
            return [self.chest.signals["acceleration"].shifted(self.chest_after_s)]
        return self.psg.signals("breathing", "ecg", "movement") if self.psg else []


def _of_day_s(psg: Psg) -> float | None:
    """Anonymising leaves the time of day, or sets it to midnight."""
    at = psg.start.time()
    return None if at == time() and not psg.is_dated else 3600 * at.hour + 60 * at.minute + at.second


def _psg_start_s(psg: Psg, recording: Recording, notes: list[str]) -> tuple[float, int]:
    """Where it starts in the recording if both clocks are believed, and on how many days that could be."""
    if recording.start and psg.is_dated:
        return after_start(psg.start, recording, psg.name), 1
    if recording.start is None or _of_day_s(psg) is None:
        notes.append(f"{psg.name} and the recording share no clock, so its offset counts from their starting together.")
        return 0.0, 1
    first_s = after_start(psg.start.combine(recording.start.date(), psg.start.timetz()), recording, psg.name)
    starts_s = first_s + DAY_S * np.arange(-1, recording.duration_s // DAY_S + 2)
    shared_s = np.minimum(starts_s + psg.end_s, recording.duration_s) - np.maximum(starts_s, 0)
    fitting_s = starts_s[shared_s >= min(shared_s.max(), shared_s.max() / 2)]
    notes.append(f"{psg.name} has no date, so its offset counts from the first day on which its time of day fits.")
    return float(fitting_s[0]), len(fitting_s)


def _open_device(path: Path, frame: Frame, settings: Settings) -> _Device:
    if path.is_file() and is_xml(source := file_source(path)):
        return _Device(path.name, 0.0, read_xml(source))
    if path.is_dir() or find_format(source := file_source(path)) != "edf":
        chest, own_zero_s = read_chest(path, frame)
        return _Device(path.name, chest_start_s(path.name, chest, own_zero_s, frame), chest=chest)
    psg = read_psg(source, settings.channels)
    try:
        sensor, after_s = read_chest(path, frame)
    except InputError as error:  # few PSG files have an accelerometer
        sensor, after_s = None, 0.0
        if any("acc" in label.lower() for label in psg.labels):
            if not psg.channels and not psg.annotations:
                raise
            psg.notes.append(f"The accelerometer in {path.name} was not used. {error}")
    return _Device(path.name, 0.0, psg, sensor, after_s)


def _after(psg: Psg, lead: Psg) -> float:
    """Seconds between the starts of two files from one laboratory."""
    if psg.is_dated and lead.is_dated:
        return (psg.start.replace(tzinfo=None) - lead.start.replace(tzinfo=None)).total_seconds()
    own_s, lead_s = _of_day_s(psg), _of_day_s(lead)
    return 0.0 if own_s is None or lead_s is None else (own_s - lead_s + DAY_S / 2) % DAY_S - DAY_S / 2


def _settle_clocks(
    devices: list[_Device], recording: Recording, stated_s: float | None, notes: list[str]
) -> tuple[list[_Device], list[ClockOffset]]:
    """The devices at their corrected starts, the leading one first. A row's PSG files all have that one's clock."""
    psgs = [device for device in devices if device.is_laboratorys]
    psgs.sort(key=lambda device: (not device.movement, not (device.psg and device.psg.is_dated)))
    placed: list[_Device] = []
    clocks: list[ClockOffset] = []
    for lead, *others in [psgs] * bool(psgs) + [[device] for device in devices if device not in psgs]:
        start_s, nights = _psg_start_s(lead.psg, recording, notes) if lead.psg else (lead.start_s, 1)
        afters_s = [0.0, *(_after(other.psg, lead.psg) for other in others if other.psg and lead.psg)]
        group = list(zip([lead, *others], afters_s, strict=True))
        signals = [signal.shifted(after_s) for device, after_s in group for signal in device.movement]
        is_dated = bool(recording.start and (lead.psg.is_dated if lead.psg else lead.chest and lead.chest.start))
        clock = estimate_offset(lead.name, recording, signals, start_s, is_dated=is_dated)
        if stated_s is not None and not clocks:
            clock = replace(clock, applied_s=stated_s)
        elif nights > 1 and not clock.is_sure:
            raise InputError(
                f"{lead.name} has no date, and fits {nights} of the recording's days. Say which in the column "
                "clock_offset: 0 for the first, 24 h for the second."
            )
        notes.append(describe_offset(clock, is_stated=stated_s is not None and not clocks))
        placed += [replace(device, start_s=start_s + after_s + clock.applied_s) for device, after_s in group]
        clocks.append(clock)
    return placed, clocks


def _psg_labels(psg: Psg, start_s: float, frame: Frame, settings: Settings) -> list[pd.DataFrame]:
    recording, notes = frame.recording, frame.notes
    if psg.duration_s and not -psg.duration_s < start_s < recording.duration_s:
        raise apart(psg.name, start_s, recording)
    notes += psg.notes
    found, sources = [], []
    outside_s = [(-np.inf, 0.0), (recording.duration_s, np.inf)]
    breathing, ecg = (
        [cut for signal in psg.signals(role) if (cut := without(signal.shifted(start_s), outside_s)).blocks]
        for role in ("breathing", "ecg")
    )
    if breathing or ecg:
        found.append(rates := vital_labels(breathing, ecg, recording.duration_s))
        epochs = rates["start_s"].between(start_s - 0.5, start_s + psg.duration_s - EPOCH_S + 0.5).sum()
        for column, role in (("respiratory_rate", "breathing"), ("heart_rate", "ecg")):
            if column in rates:
                count = rates[column].count()
                sources.append(
                    f"{column} in {count} of {max(count, epochs)} epochs, from {', '.join(psg.channels[role])}"
                )
    until_s = max(start_s + psg.end_s, frame.psg_end_s or 0.0)
    for scored in scoring.read_scoring(psg, settings, notes):
        found.append(fit_labels(scored.assign(start_s=scored["start_s"] + start_s), psg.name, recording, until_s))
        sources.append(scored.columns[-1])
        if scored["duration_s"].isna().all() and until_s <= start_s + scored["start_s"].max() + EPOCH_S:
            notes.append(f"{psg.name} does not say when its last {sources[-1]} ends, so that counts for one epoch.")
    notes += [f"{psg.name} gives {'; '.join(sources)}."] if sources else []
    return found


def _check_channels(psgs: list[Psg], settings: Settings) -> None:
    labels = [label for psg in psgs for label in psg.labels]
    for wanted in (label for chosen in settings.channels.values() for label in chosen):
        if wanted.lower() not in map(str.lower, labels):
            raise InputError(f"No reference has the channel {wanted!r} of --channels. They have: {', '.join(labels)}.")


def _nothing_known(psg: Psg) -> InputError:
    said = ", ".join(list(dict.fromkeys(repr(said[:30]) for _, _, said in psg.annotations))[:5])
    return InputError(
        f"{psg.name} has no breathing, ECG or accelerometer channel that is known by its label, and no stages. Its "
        f"channels are: {', '.join(psg.labels) or 'none'}. Its annotations: {said or 'none'}. Name channels in "
        "--channels, like breathing=Ch7,ecg=X1; a position channel needs --position-codes, and other words for "
        "stages need --stage-codes."
    )


def read_references(
    item: LabelledRecording, zero_s: float, paths: Sequence[Path], options: Options, settings: Settings
) -> LabelledRecording:
    """``item`` with what the files say. ``zero_s`` is the time that its own file gives its first sample.

    Where files give the same label, a table comes first, then a PSG, then a chest sensor.
    """
    recording, stated_s = item.recording, settings.clock_offset_s
    frame, devices, sheets = Frame(recording, zero_s, options, stated_s or 0.0), [], []
    notes = frame.notes
    for path in dict.fromkeys(paths):
        with blaming(path.name):
            if (path.is_file() and is_xml(file_source(path))) or is_recording(path, options):
                devices.append(_open_device(path, frame, settings))
            else:
                sheets.append(path)
    _check_channels([device.psg for device in devices if device.psg], settings)
    devices, clocks = _settle_clocks(devices, recording, stated_s, notes)
    if ends_s := [device.start_s + device.psg.end_s for device in devices if device.psg and device.is_laboratorys]:
        frame = replace(frame, offset_s=clocks[0].applied_s, psg_start_s=devices[0].start_s, psg_end_s=max(ends_s))
        notes += [f"{path.name} is timed by {devices[0].name}, unless its column is start_s." for path in sheets]

    found, events, chest = [], None, None
    for path in sheets:
        with blaming(path.name):
            sheet = open_sheet(file_source(path), frame)
            if tables.lists_beats(sheet):
                found.append(rates := beat_labels(tables.read_beats(sheet), recording.duration_s))
                notes.append(f"{path.name} gives heart_rate in {rates['heart_rate'].count()} epochs.")
                if not devices:
                    clocks.append(ClockOffset(path.name, frame.offset_s, np.nan, False, np.nan, np.nan))
                    notes.append(describe_offset(clocks[-1], is_stated=stated_s is not None))
            elif sheet.cells.keys() & set(LABELS):
                found.append(tables.read_labels(sheet, settings.stage_codes))
            else:
                scored, listed = tables.read_annotations(sheet, settings.stage_codes)
                found += scored
                events = events if listed is None else (events or []) + listed
    for device in devices:
        with blaming(device.name):
            if device.psg:
                found += (own := _psg_labels(device.psg, device.start_s, frame, settings))
                if not own and not device.chest:
                    raise _nothing_known(device.psg)
            if device.chest:
                if chest:
                    raise InputError(f"{device.name} is a second chest recording. Keep one for each row.")
                chest = fit_chest(device.name, device.chest, device.start_s + device.chest_after_s, recording)
    if chest and not any(device.psg and device.psg.signals("breathing") for device in devices):
        rates = chest_reference(chest)
        clear = rates["respiratory_rate"].where(rates["clear"])
        found.append(pd.DataFrame({"start_s": rates["start_s"], "duration_s": EPOCH_S, "respiratory_rate": clear}))
    return replace(
        item,
        labels=overlay(found) if found else item.labels,
        events=None if events is None else event_table(events),
        reference=chest,
        clocks=tuple(clocks),
        notes=tuple(notes),
    )
