"""A sleep laboratory's EDF, EDF+ or BDF file, or its scoring as XML: the useful channels, and the annotations."""

import re
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from itertools import islice
from typing import Any
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

import edfio
import numpy as np
from numpy.typing import NDArray

from sleeplib.core import EPOCH_S, Block, FloatArray, Signal
from sleeplib.datasets.references.words import StageCodes
from sleeplib.errors import InputError
from sleeplib.io.sources import Source
from sleeplib.io.tables.text import find_encoding
from sleeplib.io.timing.dates import parse_offset

# Searched for in a label's lower-cased words; the first that fits decides. What a system derives is no evidence.
_ROLES = {
    "": r"rate|freq|bpm|\b(hr|rr|rri|hrv|x?sum|phase|imp\w*|acc\w*)\b|xflow|rip ?flow|limit|leak|snor|qual|status",
    "ecg": r"ecg|ekg",
    "position": r"\b(b|body ?|sleep ?)?pos(ition|ture|angle)?\b|^body$|lage\b",
    "stage": r"hypnogram|stag(e|ing)",
    "breathing": (
        r"thor|\btho\b|thx|chest|rib ?cage|brust|abd|bauch|effort|\brip\b|resp|breath|atm"
        r"|flow|flu(ss|x|jo)|therm|nasal|cann?ula|ptaf|\bnaf|\bn ?pres|new ?air|^air$"
    ),
    "movement": r"emg|chin|\b[lr]?legs?\b|\b[lr]at\b|tib|\bplm|activ|actigr|move",
}
# One sensor may be exported under several names: raw, filtered and calibrated.
_SENSORS = (r"thor|\btho\b|thx|chest|rib ?cage|brust", r"abd|bauch", r"nasal pres|cann?ula|ptaf|^flow$")
_LEAST_RATE_HZ = {"breathing": 2.0, "ecg": 64.0, "movement": 1.0}
_MOST_CHANNELS = {"breathing": 6, "ecg": 3, "position": 1, "stage": 1, "movement": 3}
_ANNOTATION = re.compile(rb"([-+]\d+\.?\d*)(?:\x15(\d*\.?\d*))?\x14([^\0]*)")
UNDATED_YEAR = 1985
_MOST_XML_MIB = 64
_PROFUSION_CODES = {"0": "wake", "1": "light", "2": "light", "3": "deep", "4": "deep", "5": "rem", "6": None, "9": None}


@dataclass(frozen=True, eq=False)
class Psg:
    """Times count from ``start``, of which only the time of day means anything unless the file ``is_dated``."""

    name: str
    start: datetime
    is_dated: bool
    duration_s: float  # of its signals; 0 for a file of annotations alone
    channels: dict[str, dict[str, Signal]]  # by role, then by label
    annotations: list[tuple[float, float, str]]  # onset, duration or NaN, and text
    labels: list[str]  # of every channel
    notes: list[str]
    stage_codes: StageCodes = field(default_factory=dict)  # where the format fixes them

    @property
    def end_s(self) -> float:
        """Of its signals; or of its annotations, where one without a duration lasts an epoch."""
        ends_s = (onset_s + (EPOCH_S if np.isnan(for_s) else for_s) for onset_s, for_s, _ in self.annotations)
        return self.duration_s or max(ends_s, default=0.0)

    def signals(self, *roles: str) -> list[Signal]:
        return [signal for role in roles for signal in self.channels.get(role, {}).values()]


def _words(label: str) -> str:
    return " ".join(re.findall(r"[^\W\d_]+", label.lower()))


def _role(label: str, chosen: Mapping[str, tuple[str, ...]]) -> str:
    for role, labels in chosen.items():
        if label.lower() in map(str.lower, labels):
            return role
    role = next((role for role, pattern in _ROLES.items() if re.search(pattern, _words(label))), "")
    return "" if role in chosen else role


def _copies(labels: list[str]) -> dict[int, str]:
    """The breathing channels that repeat another's sensor, with the one that is kept: that of the shortest label."""
    copies = {}
    for pattern in _SENSORS:
        same = [at for at, label in enumerate(labels) if re.search(pattern, _words(label))]
        same.sort(key=lambda at: len(labels[at]))
        for at in same[1:]:
            copies[at] = labels[same[0]]
    return copies


def _start(header: bytes) -> tuple[datetime, bool]:
    day, month, year, hour, minute, second = (int(header[at : at + 2]) for at in (168, 171, 174, 176, 179, 182))
    year += 1900 if year >= 85 else 2000
    is_dated = year != UNDATED_YEAR and day * month > 0 and not header[88:].startswith(b"Startdate X")
    start = datetime(year, month if is_dated else 1, day if is_dated else 1)
    start += timedelta(hours=hour, minutes=minute, seconds=second)  # some systems round up to second 60
    zone = re.search(rb"TZ=([-+][\d:]+)", header[88:168])
    return start.replace(tzinfo=parse_offset(zone[1].decode()) if zone else None), is_dated


def _decode(raw: bytes) -> str:
    try:
        return raw.decode()
    except UnicodeDecodeError:
        return raw.decode("latin-1")


def _annotations(columns: list[NDArray[np.uint8]]) -> tuple[FloatArray, list[tuple[float, float, str]]]:
    """Each record's own time, and the texts. edfio hides the former, and refuses texts that are not UTF-8."""
    times_s, found = [], []
    for number, column in enumerate(columns):
        for record in np.array(column):
            lists = _ANNOTATION.findall(record.tobytes().rstrip(b"\0"))
            times_s += [float(lists[0][0])] if lists and number == 0 else []
            for onset, duration, texts in lists:
                duration_s = float(duration or 0) or np.nan
                found += [(float(onset), duration_s, _decode(each).strip()) for each in texts.split(b"\x14") if each]
    return np.array(times_s), found


def _signal(channel: Any, starts_s: FloatArray, record_s: float) -> Signal:
    """In blocks, since EDF+ may leave time out between records."""
    firsts = np.r_[0, 1 + np.flatnonzero(np.abs(np.diff(starts_s) - record_s) > 0.01 * record_s)]
    pieces = np.split(channel.data.astype(np.float32), firsts[1:] * channel.samples_per_data_record)
    return Signal(channel.sampling_frequency, tuple(map(Block, starts_s[firsts].tolist(), pieces)))


def read_psg(source: Source, chosen: Mapping[str, tuple[str, ...]]) -> Psg:
    """``chosen`` names the channels of a role, in place of those whose labels suggest it."""
    count, is_bdf = int(source.head[252:256]), source.head[0] == 0xFF
    header, record_s = source.head[: 256 * (count + 1)], float(source.head[244:252])
    labels = [header[256 + 16 * at :][:16].decode("latin-1").strip() for at in range(count)]
    edges = np.cumsum([0, *(int(header[256 + 216 * count + 8 * at :][:8]) * (2 + is_bdf) for at in range(count))])
    packed = b"" if source.path else b"".join(source.pieces(2**24))
    body = (np.memmap(source.path, mode="r") if source.path else np.frombuffer(packed, np.uint8))[len(header) :]
    records = body[: len(body) // edges[-1] * edges[-1]].reshape(-1, edges[-1])
    notes = []
    if len(records) < (stated := int(header[236:244])):
        notes.append(f"{source.name} is truncated: {len(records):,} of {stated:,} data records are whole.")
    if not len(records):
        raise InputError(f"{source.name} ends before its first data record does. Copy or export it again.")
    worded = [at for at, label in enumerate(labels) if label.endswith("DF Annotations")]
    starts_s, annotations = _annotations([records[:, edges[at] : edges[at + 1]] for at in worded])
    if len(starts_s) != len(records) or not header[192:197].endswith(b"+D"):
        starts_s = (starts_s[0] if len(starts_s) else 0.0) + record_s * np.arange(len(records))
    labels = [label for at, label in enumerate(labels) if at not in worded]
    channels: dict[str, dict[str, Signal]] = {}
    if any(_role(label, chosen) for label in labels):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of truncation, which is noted above
            read: Any = edfio.read_bdf if is_bdf else edfio.read_edf
            opened = read(source.path or packed, header_encoding="latin-1").signals
            roles = [_role(label, chosen) for label in labels]
            for at, channel in enumerate(opened):
                if channel.sampling_frequency < _LEAST_RATE_HZ.get(roles[at], 0):
                    notes.append(f"{labels[at]} in {source.name} has too few samples a second, and was not used.")
                    roles[at] = ""
            guessed = [
                label * (role == "breathing" and role not in chosen) for label, role in zip(labels, roles, strict=True)
            ]
            if copies := _copies(guessed):
                repeats = ", ".join(f"{labels[at]} repeats {kept}" for at, kept in copies.items())
                notes.append(f"Each sensor in {source.name} has one vote, and by their labels {repeats}.")
            for at, (label, role) in enumerate(zip(labels, roles, strict=True)):
                if role and at not in copies and len(same := channels.setdefault(role, {})) < _MOST_CHANNELS[role]:
                    key = f"{label} ({len(same) + 1})" if label in same else label
                    same[key] = _signal(opened[at], starts_s, record_s)
    duration_s = float(starts_s[-1] + record_s) if labels else 0.0
    return Psg(source.name, *_start(header), duration_s, channels, annotations, labels, notes)


def is_xml(source: Source) -> bool:
    head = source.head[:1024].decode(find_encoding(source.head), "replace")
    return bool(re.match(r"[\ufeff\s]*<(\?xml|PSGAnnotation|CMPStudyConfig)", head))


def _parse_xml(source: Source) -> Element:
    """A document type is refused as soon as it begins, so no entity is ever expanded or fetched."""

    def refuse(*_: object) -> None:
        raise InputError(f"{source.name} is XML with a DOCTYPE, which NSRR's and Profusion's scoring never has.")

    raw = b"".join(islice(source.pieces(2**20), _MOST_XML_MIB + 1))
    if len(raw) > _MOST_XML_MIB * 2**20:
        raise InputError(f"{source.name} is XML of over {_MOST_XML_MIB} MiB, so it is not one night's scoring.")
    builder, parser = TreeBuilder(), expat.ParserCreate()
    parser.StartElementHandler, parser.EndElementHandler = builder.start, builder.end
    parser.CharacterDataHandler, parser.StartDoctypeDeclHandler = builder.data, refuse
    try:
        parser.Parse(raw.decode(find_encoding(raw), "replace").lstrip("\ufeff \t\r\n"), True)
    except expat.ExpatError as error:
        raise InputError(f"{source.name} is damaged XML ({error}). Copy or export it again.") from error
    return builder.close()


def read_xml(source: Source) -> Psg:
    """NSRR's or Profusion's scoring, as a PSG file of annotations alone. Neither has a date."""
    root = _parse_xml(source)
    if root.tag not in ("PSGAnnotation", "CMPStudyConfig"):
        raise InputError(f"{source.name} is XML, but neither NSRR's nor Profusion's scoring. Export a table instead.")

    def seconds(element: Element, tag: str, missing: str = "") -> float:
        if not re.fullmatch(r"-?\d+([.,]\d*)?", cell := (element.findtext(tag) or missing).strip()):
            raise InputError(f"{source.name} has the {tag} {cell[:30]!r}, which is no number of seconds.")
        return float(cell.replace(",", "."))

    epoch_s = seconds(root, "EpochLength", f"{EPOCH_S}")
    annotations = [
        (at * epoch_s, epoch_s, (each.text or "").strip()) for at, each in enumerate(root.iter("SleepStage"))
    ]
    codes, start = _PROFUSION_CODES if annotations else {}, datetime(UNDATED_YEAR, 1, 1)
    for event in root.iter("ScoredEvent"):
        said = " ".join((event.findtext("EventConcept") or event.findtext("Name") or "").split())
        if said != "Recording Start Time":
            annotations.append((seconds(event, "Start"), seconds(event, "Duration", "0") or np.nan, said))
        elif clock := re.search(r"(\d\d?)[.:](\d\d)[.:](\d\d)\s*$", event.findtext("ClockTime") or ""):
            start += timedelta(hours=int(clock[1]), minutes=int(clock[2]), seconds=int(clock[3]))
    return Psg(source.name, start, False, 0.0, {}, annotations, [], [], codes)
