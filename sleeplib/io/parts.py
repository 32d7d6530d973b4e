"""What a reader is told, and what it hands back for one file."""

from dataclasses import dataclass, field
from datetime import datetime, timedelta, tzinfo
from itertools import pairwise

from sleeplib.core import Audio, FloatArray, Placement, Side, Signal

UNIX_EPOCH = datetime(1970, 1, 1)
PLAIN_COLUMNS = {
    "acceleration": ("acc_x", "acc_y", "acc_z"),
    "gyroscope": ("gyro_x", "gyro_y", "gyro_z"),
    "light": ("light",),
    "vibration": ("vibration",),
    "temperature": ("temperature",),
    "heading": ("heading",),
    "heart_rate": ("heart_rate",),
}
PULSE = ("heart_rate", "ibi")
SLOW = ("light", "temperature", *PULSE)


@dataclass(frozen=True)
class Options:
    """The user's options, checked."""

    placement: Placement | None = None
    wrist: Side | None = None
    rate_hz: float | None = None
    units: dict[str, str] = field(default_factory=dict)  # by sensor
    zone: tzinfo | None = None
    columns: dict[str, str] = field(default_factory=dict)  # the file's column for each of the plain table's
    date_order: str | None = None
    axes: str | None = None
    ends_only: bool = False  # not the user's: it is enough to learn when each file begins and ends


@dataclass
class Part:
    """The sensors of one file, in SI units, timed in seconds from ``origin``.

    ``origin`` has a zone if it is a known instant, none if it is a wall clock's reading, and is None if the file's
    times are relative. ``zone`` is where the file says it was recorded. Beside a recording's sensors, ``signals`` may
    hold what acceleration is made from: ``linear``, ``gravity`` and ``uncalibrated``; and as ``ibi``, the heart rate
    that ``beats_s`` give.
    """

    format: str
    origin: datetime | None = None
    zone: tzinfo | None = None
    signals: dict[str, Signal] = field(default_factory=dict)
    first_row_s: float | None = None  # a table starts there even if its first rows hold no samples
    audio: Audio | None = None
    placement: Placement | None = None
    wrist: Side | None = None
    axes: str | None = None  # how to turn the device's axes, as ``--axes`` would say it
    turned: bool = False  # whether the reader has done so
    senses_gravity: bool = False  # whether the format never removes it
    zones: list[tuple[float, tzinfo]] = field(default_factory=list)  # when the zone changes, and to which
    beats_s: FloatArray | None = None  # the heartbeats that the device reported
    idle_s: list[tuple[float, float]] = field(default_factory=list)  # gaps in which the logger slept
    last_idle_s: tuple[float, float] | None = None  # idle sleep up to its end, which is a gap only if a file follows
    # What tells whether another file goes on where this one ends. The device and the person reach no output.
    name: str = ""
    device: str = ""
    person: str = ""
    columns: frozenset[str] = frozenset()
    clock_lag_s: float = 0.0  # how far its wall clock ends behind the time that passed, as after summer time
    unread_s: float = 0.0  # the middle that was skipped, if the samples bear no times to show it
    warnings: list[str] = field(default_factory=list)
    assumptions: list[str] = field(default_factory=list)

    def place_in(self, zone: tzinfo) -> None:
        """Take the zone that a header states for the device's clock."""
        self.zone = zone
        if self.origin and not self.origin.tzinfo:
            self.origin = self.origin.replace(tzinfo=zone)

    def clock_text(self, at_s: float) -> str:
        """What the file's clock shows then."""
        if self.origin is None:
            return f"{at_s:,.1f} s"
        try:
            moment = self.origin + timedelta(seconds=float(at_s))
            if moment.tzinfo and not self.zone:
                return f"{moment:%Y-%m-%d %H:%M:%S} UTC"
            return f"{moment.astimezone(self.zone) if moment.tzinfo else moment:%Y-%m-%d %H:%M:%S}"
        except OverflowError:
            return "no date at all"

    def move_origin(self, by_s: float) -> None:
        """Count from so much later. Every sample keeps its instant."""
        self.origin = self.origin and self.origin + timedelta(seconds=float(by_s))
        self.signals = {sensor: signal.shifted(-by_s) for sensor, signal in self.signals.items()}
        self.first_row_s = None if self.first_row_s is None else self.first_row_s - by_s
        self.zones = [(at_s - by_s, zone) for at_s, zone in self.zones]
        self.idle_s = [(from_s - by_s, to_s - by_s) for from_s, to_s in self.idle_s]
        self.beats_s = None if self.beats_s is None else self.beats_s - by_s

    def follow_zones(self, zones: list[tuple[float, tzinfo]]) -> None:
        """Take the first zone as the part's, and keep the changes from it."""
        zones = sorted(zones, key=lambda change: change[0])
        self.zone = zones[0][1] if zones else self.zone
        self.zones = [change for (_, before), change in pairwise(zones) if change[1] != before]

    def note_location(self, text: str) -> None:
        """Take placement and side from a header's free text, such as "right wrist"."""
        text = text.strip().lower()
        self.wrist = "left" if "left" in text else "right" if "right" in text else None
        if any(word in text for word in ("chest", "sternum", "torso", "abdomen")):
            self.placement = "chest"
        elif any(word in text for word in ("back", "lumbar", "waist", "hip", "thigh", "ankle", "upper arm")):
            self.warnings.append(f"The header says the device was worn at the {text}; the methods expect a wrist.")
        elif "wrist" in text:
            self.placement = "wrist"


def from_unix(seconds: float, zone: tzinfo | None = None) -> datetime:
    """The date of a Unix time, whatever the machine's zone: a wall clock's reading unless ``zone`` is UTC."""
    return (UNIX_EPOCH + timedelta(seconds=float(seconds))).replace(tzinfo=zone)
