"""What a reader is told, and what it hands back for one file."""

from dataclasses import dataclass, field
from datetime import datetime, timedelta, tzinfo

from sleeplib.core import Audio, FloatArray, Placement, Side, Signal

UNIX_EPOCH = datetime(1970, 1, 1)
PLAIN_COLUMNS = {
    "acceleration": ("acc_x", "acc_y", "acc_z"),
    "gyroscope": ("gyro_x", "gyro_y", "gyro_z"),
    "light": ("light",),
    "vibration": ("vibration",),
    "temperature": ("temperature",),
    "heading": ("heading",),
}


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


@dataclass
class Part:
    """The sensors of one file, in SI units, timed in seconds from ``origin``.

    ``origin`` has a zone if it is a known instant, none if it is a wall clock's reading, and is None if the file's
    times are relative. ``zone`` is where the file says it was recorded. Beside a recording's sensors, ``signals`` may
    hold what acceleration is made from: ``linear``, ``gravity`` and ``uncalibrated``.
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
    warnings: list[str] = field(default_factory=list)
    assumptions: list[str] = field(default_factory=list)

    def place_in(self, zone: tzinfo) -> None:
        """Take the zone that a header states for the device's clock."""
        self.zone = zone
        if self.origin and not self.origin.tzinfo:
            self.origin = self.origin.replace(tzinfo=zone)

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
