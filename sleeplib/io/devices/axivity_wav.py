"""The WAV that Axivity's OmGui and omconvert export: resampled motion, with its channels named in the comment."""

import re

import numpy as np
import soundfile

from sleeplib.core import GRAVITY_MS2
from sleeplib.dsp.windows import find_runs
from sleeplib.errors import InputError
from sleeplib.io.devices.axivity import ROUGH_LUX, note_annotation, to_celsius, to_lux
from sleeplib.io.limits import check_size
from sleeplib.io.parts import Options, Part, from_unix
from sleeplib.io.sources import Source
from sleeplib.io.timing.blocks import Timeline
from sleeplib.io.timing.dates import parse_moment

_CHUNK_FRAMES = 2**18
_SENSORS = {"acceleration": ("Accel", GRAVITY_MS2), "gyroscope": ("Gyro", np.pi / 180)}
# The last channel's bits: one for "no data", one for clipping, four for a kind of reading, and its ten.
_NO_DATA, _LIGHT, _TEMPERATURE = 0x8000, 2, 3


def read_axivity_wav(source: Source, options: Options) -> Part:
    with source.open() as file, soundfile.SoundFile(source.path or file) as sound:
        text = source.head[: max(0, source.head.find(b"data", source.head.find(b"Channel-1")))].decode("latin-1")
        facts = dict(re.findall(r"(Time|Id|Revision|Device|Metadata|Channel-\d+|Scale-\d+): *([^\n\r\0]*)", text))
        labels = [facts.get(f"Channel-{number + 1}", "Aux").strip() for number in range(sound.channels)]
        axes = {
            sensor: [labels.index(f"{word}-{axis}") for axis in "XYZ"]
            for sensor, (word, _) in _SENSORS.items()
            if all(f"{word}-{axis}" in labels for axis in "XYZ")
        }
        try:
            scales = {
                sensor: [float(facts[f"Scale-{at + 1}"]) for at in axes[sensor]] for sensor in {*axes, "acceleration"}
            }
        except (KeyError, ValueError) as error:
            raise InputError(f"The comment of {source.name} lacks an axis or its scale. Give the .cwa.") from error
        rate_hz, done = float(sound.samplerate), 0
        check_size("acceleration", rate_hz=rate_hz)
        is_ax6 = "gyroscope" in axes or "AX6" in facts.get("Device", "") or facts.get("Revision", "").strip() == "100"
        timelines = {sensor: Timeline(sensor) for sensor in (*axes, "light", "temperature")}
        while len(samples := sound.read(_CHUNK_FRAMES, "float32", always_2d=True)):
            extra = (samples[:, -1] * 2**15 * (labels[-1] == "Aux")).astype(np.int32) & 0xFFFF
            present = (extra & _NO_DATA == 0) & np.isfinite(samples.sum(axis=1))
            firsts, ends = find_runs(present)
            for sensor, columns in axes.items() if len(firsts) else ():
                values = samples[:, columns][present] * (np.array(scales[sensor], np.float32) * _SENSORS[sensor][1])
                timelines[sensor].add_pages((done + firsts) / rate_hz, ends - firsts, values, rate_hz)
            for sensor, kind in (("light", _LIGHT), ("temperature", _TEMPERATURE)):
                rows = np.flatnonzero(present & (extra >> 10 & 15 == kind))
                readings = to_lux(extra[rows], is_ax6) if kind == _LIGHT else to_celsius(extra[rows])
                timelines[sensor].add_rows((done + rows) / rate_hz, readings)
            done += len(samples)
        is_cut = bool(re.search(r"data : \d+ \(should be", sound.extra_info))
    start = parse_moment(facts.get("Time", ""))
    part = Part("axivity-wav", from_unix(start.seconds) if start else None, senses_gravity=True)
    part.device = facts.get("Id", "").strip()
    note_annotation(part, facts.get("Metadata", ""))
    part.signals = {sensor: signal for sensor, timeline in timelines.items() if (signal := timeline.finish())}
    part.warnings += [f"{source.name} is truncated. Its first {done / rate_hz:,.1f} s were read."] * is_cut
    part.assumptions += [ROUGH_LUX] * ("light" in part.signals)
    return part
