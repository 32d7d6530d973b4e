"""One made-up signal, and writers that put it in each format from the format's own description."""

import gzip
import io
import struct
import zipfile
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import reduce
from operator import xor

import numpy as np
import pytest

G = 9.80665


def lines(header, *columns, sep=","):
    rows = (
        sep.join(f"{cell:.6f}" if isinstance(cell, float) else str(cell) for cell in row)
        for row in zip(*columns, strict=True)
    )
    return "\n".join([header, *rows] if header else rows) + "\n"


def zipped(files):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def pack12(counts):
    codes = np.append(counts.ravel(), [0] * (counts.size % 2)).astype(int) & 0xFFF
    packed = np.column_stack([codes[::2] >> 4, (codes[::2] & 15) << 4 | codes[1::2] >> 8, codes[1::2] & 255])
    return packed.astype(np.uint8).tobytes()[: (3 * counts.size + 1) // 2]


@dataclass
class Motion:
    """Lying face up and tilted, breathing 15 times a minute, in Android's axes and SI units."""

    seconds: float = 24
    rate_hz: float = 25
    seed: int = 0
    start: datetime = datetime(2026, 1, 15, 22, tzinfo=UTC)

    def __post_init__(self):
        random = np.random.default_rng(self.seed)
        self.t = np.arange(round(self.seconds * self.rate_hz)) / self.rate_hz
        tilt = 0.3 + 0.01 * np.sin(2 * np.pi * 0.25 * self.t)
        self.gravity = G * np.column_stack([np.full_like(tilt, 0.1), np.sin(tilt), np.cos(tilt)]) / np.hypot(1, 0.1)
        self.linear = random.normal(0, 0.03, self.gravity.shape)
        self.acc, self.gyro = self.gravity + self.linear, random.normal(0, 0.01, self.gravity.shape)
        self.ms = np.round(1000 * (self.start.timestamp() + self.t)).astype(np.int64)

    def stamps(self, pattern="%Y-%m-%dT%H:%M:%S.%f", cut=3, hours=0):
        texts = ((self.start + timedelta(hours=hours, seconds=t)).strftime(pattern) for t in self.t)
        return [text[: len(text) - cut] for text in texts]

    def table(self, times=None, acc=None, header="time,acc_x,acc_y,acc_z", sep=","):
        return lines(header, self.t if times is None else times, *(self.acc if acc is None else acc).T, sep=sep)

    def logger(self, values):
        return lines("time,seconds_elapsed,z,y,x", self.ms * 10**6, self.t, *values.T[::-1])

    def actilife(self, order="M/d/yyyy", date="1/15/2026", epoch="00:00:00"):
        return (
            f"------------ Data File Created By ActiGraph GT3X+ ActiLife v6.13.3 date format {order} at "
            f"{self.rate_hz:g} Hz  Filter Normal -----------\nSerial Number: X\nStart Time 22:00:00\n"
            f"Start Date {date}\nEpoch Period (hh:mm:ss) {epoch}\nDownload Time 09:00:00\nDownload Date {date}\n"
            "Current Memory Address: 0\nCurrent Battery Voltage: 4.18     Mode = 12\n" + "-" * 50 + "\n"
        )

    @property
    def geneactiv_g(self):
        return self.acc[:, [1, 0, 2]] * [1, 1, -1] / G

    def geneactiv(self):
        x, y, z = (np.round((self.geneactiv_g * 25_000 + 300) / 100).astype(np.int64) & 0xFFF).T
        words = [f"{word:012X}" for word in x << 36 | y << 24 | z << 12 | 7 << 2]
        stamps = self.stamps("%Y-%m-%d %H:%M:%S:%f")
        header = "".join(f"{axis} gain:25000\n{axis} offset:300\n" for axis in "xyz")
        pages = (
            f"Recorded Data\nDevice Unique Serial Code:1\nSequence Number:{first // 300}\n"
            f"Page Time:{stamps[first]}\nUnassigned:\nTemperature:31.5\nBattery voltage:4.1\nDevice Status:Recording\n"
            f"Measurement Frequency:{self.rate_hz:.1f}\n{''.join(words[first : first + 300])}\n"
            for first in range(0, len(words), 300)
        )
        return (
            f"Device Identity\nMeasurement Frequency:{self.rate_hz:.1f} Hz\nTime Zone:GMT +00:00\n{header}Volts:50\n"
            f"Lux:900\nNumber of Pages:{len(words) // 300}\n\n{''.join(pages)}"
        ).replace("\n", "\r\n")

    def cwa(self, nominal_hz=25):
        header = bytearray(b"MD\xfc\x03" + bytes(60) + b" " * 448 + b"\xff" * 512)
        header[36] = code = 0x40 | (15 - round(np.log2(3200 / nominal_hz)))
        counts = np.round(np.column_stack([np.degrees(self.gyro) * 32768 / 250, self.acc / G * 4096])).astype("<i2")
        for first in range(0, len(counts) - 39, 40):
            at = self.start + timedelta(seconds=self.t[first])
            stamp = (at.year - 2000) << 26 | at.month << 22 | at.day << 17 | at.hour << 12 | at.minute << 6 | at.second
            fraction = int(at.microsecond / 1e6 * 32768)
            offset = -((2 * fraction * nominal_hz) >> 16)
            fields = (
                0x8000 | fraction,
                0,
                first // 40,
                stamp,
                4 << 13 | 5 << 10 | 341,
                280,
                0,
                200,
                code,
                0x62,
                offset,
                40,
            )
            sector = b"AX\xfc\x01" + struct.pack("<HIIIHHBBBBhH", *fields) + counts[first : first + 40].tobytes()
            header += sector + struct.pack("<H", -int(np.frombuffer(sector, "<u2").sum(dtype=int)) & 0xFFFF)
        return bytes(header)

    def gt3x(self, kind=0x1A, asleep=(), extra=(), stamp=lambda second: second, scale=341, facts="", files=None):
        """``extra`` are records as (second, type, payload), and ``stamp`` is the device's clock at each second."""
        second, rate = int(self.start.timestamp()), int(self.rate_hz)
        info = f"Serial Number: NEO1\nSample Rate: {rate}\nStart Date: {second * 10**7 + 621355968000000000}\n"
        counts = np.round(self.acc / G * 341)
        if kind is None:
            lux = np.full(int(self.seconds), 80, "<u2").tobytes()
            return zipped({"info.txt": info, "activity.bin": pack12(counts[:, [1, 0, 2]]), "lux.bin": lux})
        log = bytearray()
        for index, page in enumerate(counts.reshape(-1, rate, 3)):
            payload = page.astype("<i2").tobytes() if kind == 0x1A else pack12(page[:, [1, 0, 2]])
            events = [record[1:] for record in extra if record[0] == index]
            for each, content in [(5, b"\x64\0"), *events, *[(kind, payload)] * (index not in asleep)]:
                record = struct.pack("<BBIH", 0x1E, each, stamp(second + index), len(content)) + content
                log += record + bytes([~reduce(xor, record) & 255])
        return zipped(
            {"log.bin": bytes(log), "info.txt": f"{info}Acceleration Scale: {scale},0\n{facts}", **(files or {})}
        )

    def axivity_wav(self, extra=0):
        values = np.column_stack([self.acc / G / 8, np.degrees(self.gyro) / 4]) * 32768
        frames = np.column_stack([values.round(), self.t * 0 + extra]).astype(int).astype("<u2")
        comment = f"Time: {self.stamps('%Y-%m-%d %H:%M:%S.%f')[0]}\n"
        for number, name in enumerate((f"{word}-{axis}" for word in ("Accel", "Gyro") for axis in "XYZ"), 1):
            comment += f"Channel-{number}: {name}\nScale-{number}: {8 if number < 4 else 4}\n"

        def chunk(kind, content):
            return kind + struct.pack("<I", len(content)) + content + b"\0" * (len(content) % 2)

        body = chunk(b"fmt ", struct.pack("<HHIIHH", 1, 7, int(self.rate_hz), int(self.rate_hz) * 14, 14, 16))
        body += chunk(b"LIST", b"INFO" + chunk(b"IART", b"Id: 7\n\0") + chunk(b"ICMT", comment.encode() + b"\0"))
        return chunk(b"RIFF", b"WAVE" + body + chunk(b"data", frames.tobytes()))

    def combined(self, **sensors):
        """Sensor Logger's one-file export."""
        names = ",".join(f"{sensor}_{axis}" for sensor in sensors for axis in "zyx")
        columns = (line for values in sensors.values() for line in values.T[::-1])
        return lines(f"time,seconds_elapsed,{names}", self.ms * 10**6, self.t, *columns)

    def edf(self, bdf=False):
        import edfio

        whole, one = (edfio.Bdf, edfio.BdfSignal) if bdf else (edfio.Edf, edfio.EdfSignal)
        axes = zip("XYZ", self.acc.T / G * 1000, strict=True)
        signals = [one(values, self.rate_hz, label=f"Acc {axis}", physical_dimension="mg") for axis, values in axes]
        signals.insert(0, one(np.sin(np.arange(round(self.seconds) * 100)), 100, label="EEG Fpz"))
        recording = edfio.Recording(startdate=self.start.date())
        return whole(signals, recording=recording, starttime=self.start.time(), annotations=()).to_bytes()

    def parquet(self):
        import pandas as pd

        index = pd.to_datetime(self.ms, unit="ms", utc=True).tz_convert("Europe/Berlin")
        return pd.DataFrame(self.acc, index, ["acc_x", "acc_y", "acc_z"]).to_parquet()


def _metadata(platform, standardised="false"):
    names = "version,device name,recording timezone,platform,standardisation"
    return f"{names}\n3,phone,Europe/Berlin,{platform},{standardised}\n"


_WRIST = "time,seconds_elapsed," + ",".join(a + b for a in ("rotationRate", "gravity", "acceleration") for b in "XYZ")
_METAWEAR = "epoc (ms),timestamp (-0700),elapsed (s),x-axis ({0}),y-axis ({0}),z-axis ({0})"
_PHYPHOX = '"Time (s)";"{0} x ({1})";"{0} y ({1})";"{0} z ({1})"'
_PHYPHOX_TIME = (
    '"event";"experiment time";"system time";"system time text"\n'
    '"START";0,0E0;1,7685144E9;"2026-01-15 23:00:00.000 UTC+01:00"\n'
)
_POLAR = "Phone timestamp;sensor timestamp [ns];X [{0}];Y [{0}];Z [{0}]"
_SHIMMER = ("Timestamp_Unix", *(f"{kind}_{axis}" for kind in ("Accel_LN", "Gyro") for axis in "XYZ"))
_SENSORLOG = "loggingTime(txt),locationLatitude(WGS84),accelerometerTimestamp_sinceReboot(s)," + ",".join(
    f"accelerometerAcceleration{axis}(G)" for axis in "XYZ"
)

# For each case: the format that should be reported, and the content of a file or the files of a folder.
WRITERS = {
    "plain": ("table", lambda m: m.table(m.stamps())),
    "gzipped": ("table", lambda m: gzip.compress(m.table(m.ms).encode())),
    "headerless": ("table", lambda m: m.table(acc=m.acc / G, header="", sep=" ")),
    "parquet": ("table", Motion.parquet),
    "geneactiv-bin": ("geneactiv-bin", Motion.geneactiv),
    "geneactiv-csv": (
        "geneactiv-csv",
        lambda m: (
            "Device Type,GENEActiv \nTime Zone,GMT +01\nHeight,178\n"
            + "\n" * 97
            + lines(
                "",
                m.stamps("%Y-%m-%d %H:%M:%S:%f", hours=1),
                *m.geneactiv_g.T,
                *np.tile([48, 0, 24.5], (len(m.t), 1)).T,
            )
        ),
    ),
    "cwa": ("axivity-cwa", Motion.cwa),
    "axivity-csv": (
        "axivity-csv",
        lambda m: lines(
            "Time,Accel-X (g), Accel-Y (g), Accel-Z (g), Gyro-X (d/s), Gyro-Y (d/s), Gyro-Z (d/s)",
            m.stamps("%Y-%m-%d %H:%M:%S.%f"),
            *m.acc.T / G,
            *np.degrees(m.gyro).T,
        ),
    ),
    "axivity-wav": ("axivity-wav", Motion.axivity_wav),
    "axivity-headerless": (
        "table",
        lambda m: lines("", m.stamps("%Y-%m-%d %H:%M:%S.%f"), *m.acc.T / G, *np.degrees(m.gyro).T, [280] * len(m.t)),
    ),
    "gt3x-activity2": ("actigraph-gt3x", Motion.gt3x),
    "gt3x-activity": ("actigraph-gt3x", lambda m: m.gt3x(0)),
    "gt3x-early": ("actigraph-gt3x", lambda m: m.gt3x(None)),
    "actilife-bare": ("actigraph-csv", lambda m: m.actilife() + lines("", *m.acc.T / G)),
    "actilife-axis-numbers": (
        "actigraph-csv",
        lambda m: m.actilife("yyyy-MM-dd", "2026-01-15") + lines("Axis1,Axis2,Axis3", *m.acc.T[[1, 0, 2]] / G),
    ),
    "actilife-stamped": (
        "actigraph-csv",
        lambda m: (
            m.actilife("dd/MM/yyyy", "15/01/2026")
            + m.table(
                m.stamps("%d/%m/%Y %H:%M:%S.%f"), m.acc / G, "Timestamp,Accelerometer X,Accelerometer Y,Accelerometer Z"
            )
        ),
    ),
    "actilife-quoted-commas": (
        "actigraph-csv",
        lambda m: (
            m.actilife("dd.MM.yyyy", "15.01.2026")
            + lines(
                "Accelerometer X,Accelerometer Y,Accelerometer Z",
                *([f'"{value:.3f}"'.replace(".", ",") for value in axis] for axis in m.acc.T / G),
            )
        ),
    ),
    "e4-zip": (
        "empatica-e4",
        lambda m: zipped(
            {
                "ACC.csv": "1768514400.000000, " * 2
                + "1768514400.000000\n25.000000, 25.000000, 25.000000\n"
                + lines("", *m.acc.T / G * 64),
                "EDA.csv": "1768514400.000000\n4.000000\n0.1\n0.2\n",
                "tags.csv": "",
                "info.txt": ".csv files in this archive are in the following format:\n",
            }
        ),
    ),
    "logger-android": (
        "sensor-logger",
        lambda m: {
            "Accelerometer.csv": m.logger(m.linear),
            "TotalAcceleration.csv": m.logger(m.acc),
            "Gyroscope.csv": m.logger(m.gyro),
            "GyroscopeUncalibrated.csv": m.logger(m.gyro + 1),
            "Magnetometer.csv": m.logger(m.acc * 4),
            "Annotation.csv": "",
            "Metadata.csv": _metadata("android"),
        },
    ),
    "logger-ios": (
        "sensor-logger",
        lambda m: zipped(
            {
                "night/Accelerometer.csv": m.logger(-m.linear),
                "night/Gravity.csv": m.logger(-m.gravity),
                "night/Metadata.csv": _metadata("ios"),
                "__MACOSX/night/._Gravity.csv": "\0\5",
            }
        ),
    ),
    "logger-ios-standardised": (
        "sensor-logger",
        lambda m: {
            "Accelerometer.csv": m.logger(m.linear),
            "Gravity.csv": m.logger(m.gravity),
            "Metadata.csv": _metadata("ios", "true"),
        },
    ),
    "logger-ios-uncalibrated": (
        "sensor-logger",
        lambda m: {"AccelerometerUncalibrated.csv": m.logger(-m.acc / G), "Accelerometer.csv": m.logger(-m.linear)},
    ),
    "logger-watch-beside-phone": (
        "sensor-logger",
        lambda m: {
            "WristMotion.csv": lines(_WRIST, m.ms * 10**6, m.t, *m.gyro.T, *-m.gravity.T / G, *-m.linear.T / G),
            "Accelerometer.csv": m.logger(m.linear),
            "Gravity.csv": m.logger(m.gravity[:, ::-1]),
            "Gyroscope.csv": m.logger(m.gyro + 1),
            "Metadata.csv": _metadata("ios"),
        },
    ),
    "logger-watch-standardised": (
        "sensor-logger",
        lambda m: lines(_WRIST, m.ms * 10**6, m.t, *m.gyro.T, *m.gravity.T, *m.linear.T),
    ),
    "logger-combined": (
        "sensor-logger",
        lambda m: m.combined(accelerometer=m.linear, gravity=m.gravity, gyroscope=m.gyro, totalAcceleration=m.acc),
    ),
    "logger-combined-ios": (
        "sensor-logger",
        lambda m: m.combined(accelerometer=-m.linear, gravity=-m.gravity, accelerometerUncalibrated=-m.acc / G),
    ),
    "logger-combined-ios-with-metadata": (
        "sensor-logger",
        lambda m: {
            "Combined.csv": m.combined(accelerometer=-m.linear, gravity=-m.gravity, gyroscope=m.gyro),
            "Metadata.csv": _metadata("ios"),
        },
    ),
    "plain-beside-gravity": (
        "table",
        lambda m: m.combined(accelerometer=m.linear, gravity=m.gravity).replace("seconds_elapsed", "elapsed"),
    ),
    "phyphox": (
        "phyphox",
        lambda m: zipped(
            {
                "Raw Data.csv": m.table(header=_PHYPHOX.format("Acceleration", "m/s^2"), sep=";").replace(".", ","),
                "Gyroscope.csv": m.table(acc=m.gyro, header=_PHYPHOX.format("Gyroscope", "rad/s"), sep=";"),
                "meta/time.csv": _PHYPHOX_TIME,
            }
        ),
    ),
    "toolbox-android": (
        "physics-toolbox",
        lambda m: (
            "\n"
            + lines(
                "time;gFx;gFy;gFz;wx;wy;wz;",
                np.repeat(m.stamps("%H:%M:%S:%f"), 2),
                *np.repeat(m.acc / G, 2, axis=0).T,
                *np.repeat(m.gyro, 2, axis=0).T,
                [""] * 2 * len(m.t),
                sep=";",
            )
            .replace(".", ",")
            .replace("-", "−")
        ),
    ),
    "toolbox-ios": (
        "physics-toolbox",
        lambda m: lines("time,gFx,gFy,gFz,gFTotal", m.stamps("%Y-%m-%d %H:%M:%S.%f", 2), *-m.acc.T / G, m.t * 0 + 1),
    ),
    "sensorlog": (
        "sensorlog",
        lambda m: lines(
            _SENSORLOG,
            [f"{stamp} +0100" for stamp in m.stamps("%Y-%m-%d %H:%M:%S.%f", hours=1)],
            m.t * 0 + 52.5,
            m.t + 5000,
            *-m.acc.T / G,
        ),
    ),
    "metawear": (
        "metawear",
        lambda m: {
            f"a_{name}.csv": lines(
                _METAWEAR.format(unit), m.ms, m.stamps("%Y-%m-%dT%H.%M.%S.%f", hours=-7), m.t, *values.T
            )
            for name, unit, values in (
                ("Accelerometer", "g", m.acc / G),
                ("Gyroscope", "deg/s", np.degrees(m.gyro)),
                ("Magnetometer", "T", m.acc),
            )
        },
    ),
    "polar": (
        "polar-sensor-logger",
        lambda m: {
            f"Polar_{name}.txt": lines(
                _POLAR.format(unit), m.stamps(), (m.ms - 946684800000) * 10**6, *values.T, sep=";"
            )
            for name, unit, values in (
                ("ACC", "mg", m.acc / G * 1000),
                ("GYRO", "dps", np.degrees(m.gyro)),
                ("MAGN", "G", m.acc),
            )
        },
    ),
    "shimmer": (
        "shimmer",
        lambda m: (
            '"sep=\t"\n'
            + "".join(f"S_1_{name}_CAL\t" for name in _SHIMMER)
            + "\n"
            + lines(
                "ms\t" + "m/(s^2)\t" * 3 + "deg/s\t" * 3,
                m.ms,
                *m.acc.T,
                *np.degrees(m.gyro).T,
                [""] * len(m.t),
                sep="\t",
            )
        ),
    ),
    "edf": ("edf", Motion.edf),
    "bdf": ("edf", lambda m: m.edf(bdf=True)),
}


def pytest_generate_tests(metafunc):
    if "dialect" in metafunc.fixturenames:
        metafunc.parametrize("dialect", WRITERS.values(), ids=WRITERS)


@pytest.fixture(scope="session")
def make():
    return Motion


@pytest.fixture
def motion():
    return Motion()


@pytest.fixture(scope="session")
def save(tmp_path_factory):
    """Write text, bytes, or a dict of either as a folder, and give the path."""

    def write(content, name="recording", folder=None):
        path = (folder or tmp_path_factory.mktemp("io")) / name
        path.parent.mkdir(parents=True, exist_ok=True)
        if isinstance(content, dict):
            for inner, each in content.items():
                write(each, inner, path)
        else:
            path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


@pytest.fixture(scope="session")
def as_zip():
    return zipped


@pytest.fixture(scope="session")
def as_lines():
    return lines


@pytest.fixture(scope="session")
def samples():
    """All of a sensor's samples, end to end."""

    def of(recording, sensor="acceleration"):
        return np.concatenate([block.values for block in recording.signals[sensor].blocks])

    return of


@pytest.fixture(scope="session")
def spans():
    """From when to when each block of a sensor lasts."""

    def of(recording, sensor="acceleration"):
        signal = recording.signals[sensor]
        return [(round(b.start_s, 1), round(b.start_s + len(b.values) / signal.rate_hz, 1)) for b in signal.blocks]

    return of
