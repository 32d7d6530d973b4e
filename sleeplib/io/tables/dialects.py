"""The tables that apps and devices write, described as data. One reader takes them all.

Patterns for columns match a whole name, lower-cased, without its unit and with only its letters and digits left.
``@`` stands for the axis. Where several channels offer one sensor, the first that the table has is read.
"""

from dataclasses import dataclass, replace
from typing import Literal

from sleeplib.core import Placement

# Three columns named only by their axes: their unit, or else the file's name, says which sensor they are.
UNNAMED = "unnamed"
FILE_SENSORS = (
    (r"magn|compass|orientation|euler|quaternion|rotation.?vector|location|headphone|gyro.*uncal", None),
    (r"gyr", "gyroscope"),
    (r"uncalibrated", "uncalibrated"),
    (r"linear|without.?g\b", "linear"),
    (r"^(?!.*acc).*gravity", "gravity"),
)
# GENEActiv's y runs along the forearm and its z into the wrist. docs/formats.md gives the evidence.
GENEACTIV_AXES = "y,x,-z"


@dataclass(frozen=True)
class Channel:
    sensor: str
    columns: str
    unit: str | None = None  # if the header states none
    clock: str | None = None  # a column of this sensor's own times, on the dialect's steady clock


@dataclass(frozen=True)
class Dialect:
    name: str
    mark: str
    channels: tuple[Channel, ...]
    times: tuple[str, ...] = ()  # in order of preference
    time_unit: str | None = None
    names: tuple[tuple[str, ...], ...] = ()  # for tables without a header: one choice of names for each width
    # Where patterns search: the names joined by commas with the first cell on a second line; the file's first lines;
    # its first rows of data, tidied; or its own name with the columns' on a second line.
    marks: Literal["names", "lines", "rows", "file"] = "names"
    only: tuple[str, str] | None = None  # a column, and what it says in the rows that count
    offset: str | None = None  # a column of the local zone, beside times in UTC
    steady_clocks: tuple[str, ...] = ()  # time the samples, while the time column only dates them
    local_time: str | None = None  # a column that shows the zone of a Unix time
    apple_signs: bool | None = False  # None: Apple's if the values are in g, else as the export's metadata says
    held: bool = False  # a row for each event of any sensor, with the others' last values
    idle_repeats: bool = False  # the last sample is repeated while the device sleeps
    one_sensor_a_file: bool = False
    all_in_one: bool = False  # an app's one-file export, in place of a file for each sensor
    axes: str | None = None
    placement: Placement | None = None
    header_rows: int = 0  # rows of numbers that are not samples
    # Patterns whose group finds a fact.
    start: str | None = None
    start_in_utc: bool = False
    elapsed: bool = False  # its times count from the start
    dashed_order: str | None = None  # of a start like 03-04-2026
    rate: str | None = None
    date_order: str | None = None
    zone: str | None = None
    location: str | None = None
    device: str | None = None
    person: str | None = None
    device_in_name: str | None = None  # searches the file's name
    epochs: str | None = None  # matches only an export of epoch summaries


_ACC = "(acc|accel|acceleration|accelerometer|beschleunigung|aceleración|accélération)"
_GYRO = "(gyr|gyro|gyroscope|gyroskop|rotationrate|gyrorotation|angularvelocity)"
_AXES = "@(axis)?|axis@"
_SLOW = (
    Channel("light", "light|lux|lightlux|illuminance|illumination|ambientlight|lightlevel"),
    Channel("temperature", "(skin)?temp(erature)?"),
)
_MOTION = (
    Channel("acceleration", f"total{_ACC}@"),
    Channel("acceleration", f"(raw)?{_ACC}@(axis)?|@(axis)?{_ACC}|a@"),
    Channel("linear", f"(lin|linear|lineare|user){_ACC}@"),
    Channel("gravity", "grav(ity)?@"),
    Channel("gyroscope", f"{_GYRO}@(axis)?|@{_GYRO}|[gw]@"),
)
_TIMES = (
    "time|timestamps?|datetime|zeit|temps|tiempo",
    "(unix|utc|local|epoch|iso|header|sample|measurement)(time|timestamp|datetime)?|time(stamp)?(unix|utc|local)",
    "t|ts|seconds?|secs?|(time|seconds)elapsed|elapsed(time|seconds)?|timesincestart|(relative|rel)time",
    "ms|(milli|micro)(s|seconds)",
)
HEART_RATE = r"((heart|pulse)rate|hr|pulse)(bpm|\ds)?|bpm|beatsper(minute)?"
_HEART_RATE = Channel("heart_rate", HEART_RATE)
_IBI = Channel("ibi", "(ibi|rri?|ppi?|(inter)?beat(?=interval))(intervals?)?")
_XYZ = ("acc_x", "acc_y", "acc_z")

PLAIN = Dialect(
    "table",
    "",
    (
        *_MOTION,
        *_SLOW,
        Channel("vibration", "vibration|geophone|bcg"),
        Channel("heading", "heading"),
        _HEART_RATE,
        _IBI,
        Channel(UNNAMED, _AXES),
    ),
    _TIMES,
    offset="timeoffset",
)
_PHYSICS_TOOLBOX = Dialect(
    "physics-toolbox",
    r"\bgf[xyz]\b|\baz,(at|atotal)\b",
    (
        Channel("acceleration", "gf@", "g"),
        Channel("linear", "a@", "m/s²"),
        Channel("gyroscope", "w@", "rad/s"),
        Channel("light", "i|light|illuminance"),
    ),
    ("time",),
    held=True,
)
_E4_START = r"(\d{10}(?:\.\d+)?|\d{4}-[^,\n]+)"
_E4_BEATS = r'(?m)^[" ]*(\d[^a-df-z;\t\n"]{8,}\d)[^\w\n]+ibi[^\w\n]*$'  # its start, and the word
_EMPATICA = Dialect(
    "empatica-e4",
    rf"\A{_E4_START},\1,\1\n([\d.]+),\2,\2\n",
    (Channel("acceleration", "acc@", "g/64"),),
    names=(_XYZ,),
    marks="rows",
    one_sensor_a_file=True,
    placement="wrist",
    header_rows=2,
    start=r"\A([^,\n]+)",
    start_in_utc=True,
    rate=r"\n([\d.]+)",
)
_POLAR = Dialect(
    "polar-sensor-logger",
    r"\bphone(datarx)?timestamp\b",
    (Channel(UNNAMED, "@"), _HEART_RATE),
    ("phone(datarx)?timestamp",),
    steady_clocks=("sensortimestamp",),
    device_in_name=r"_([0-9A-F]{8})_\d{8}_",
    one_sensor_a_file=True,
)
_SAMSUNG = "(comsamsung[a-z]*heartrate)?"
_SENSOR_LOGGER = Dialect(
    "sensor-logger",
    r"^(?=.*\bsecondselapsed\b)(?=.*\btime\b)",
    (
        Channel("linear", "acceleration@"),
        Channel("gravity", "gravity@"),
        Channel("gyroscope", "rotation(rate)?@", "rad/s"),
        Channel("light", "lux"),
        Channel("heart_rate", "bpm"),
        Channel(UNNAMED, "@"),
    ),
    ("time",),
    apple_signs=None,
    one_sensor_a_file=True,
)


def _combined(telling: str, **columns: str) -> Dialect:
    """Sensor Logger's one-file export, in which a sensor's name heads each column. One of them is ``telling``."""
    axes = [Channel(sensor, f"{name}@", "rad/s" if sensor == "gyroscope" else None) for sensor, name in columns.items()]
    channels = (*axes, Channel("light", "lightlux"), Channel("heart_rate", "heartratebpm"))
    return replace(_SENSOR_LOGGER, mark=rf"{_SENSOR_LOGGER.mark}(?=.*\b({telling})x\b)", channels=channels)


_COMBINED_WATCH = _combined(
    "wristmotionacceleration",
    linear="wristmotionacceleration",
    gravity="wristmotiongravity",
    gyroscope="wristmotionrotationrate",
)
_COMBINED_PHONE = _combined(
    "totalacceleration|accelerometer(uncalibrated)?|gyroscope",
    acceleration="totalacceleration",
    uncalibrated="accelerometeruncalibrated",
    linear="accelerometer",
    gravity="gravity",
    gyroscope="gyroscope",
)

DIALECTS = (
    Dialect(
        "actigraph-csv",
        r"data file created by actigraph",
        (
            Channel("acceleration", "(acc|accelerometer|axis)?@", "g"),
            Channel("acceleration", "axis2|axis1|axis3", "g"),  # as x, y and z
            Channel("gyroscope", "gyroscope@", "deg/s"),
            *_SLOW,
        ),
        _TIMES,
        names=(_XYZ, ("time", *_XYZ)),
        marks="lines",
        idle_repeats=True,
        start=r"start time\W*([\d:]+(?: ?[ap]m)?)[\s\S]*?start date\W*([^,;\t\n\"]+)",
        rate=r" at (\d+) ?hz",
        date_order=r"date format (\S+)",
        location=r"limb: *(\w+)",
        device=r"serial number: *(\w+)",
        epochs=r"epoch period \(hh:mm:ss\) (?!00:00:00)([\d:]+)",
    ),
    Dialect(
        "geneactiv-csv",
        r"device type\W+geneactiv",
        (Channel("acceleration", "acc@", "g"), *_SLOW),
        _TIMES,
        names=(("time", *_XYZ), ("time", *_XYZ, "light", "button", "temperature")),
        marks="lines",
        axes=GENEACTIV_AXES,
        zone=r"time zone\W+gmt *([-+][\d: ]+)",
        location=r"device location code[,;\t\"]+([\w ]*)",
        device=r"serial code[,;\t\"]+(\w+)",
        person=r"subject code[,;\t\"]+(\w[\w -]*)",
    ),
    _EMPATICA,
    # Of an E4's files of one column, only the heart rate has one sample a second.
    replace(_EMPATICA, mark=rf"\A{_E4_START}\n1\.0\n", channels=(_HEART_RATE,), names=(("heart_rate",),)),
    replace(
        _EMPATICA,
        mark=_E4_BEATS,
        marks="lines",
        channels=(_IBI,),
        times=("time",),
        names=(("time", "ibi"),),
        header_rows=0,
        start=_E4_BEATS,
        elapsed=True,
        rate=None,
    ),
    replace(_COMBINED_WATCH, placement="wrist"),
    replace(_COMBINED_PHONE, all_in_one=True),
    _SENSOR_LOGGER,
    Dialect(
        "sensorlog",
        r"\baccelerometeraccelerationx\b|\bmotionuseraccelerationx\b",
        (
            Channel("acceleration", "accelerometeracceleration@", "g", "accelerometertimestampsincereboot"),
            Channel("linear", "motionuseracceleration@", "g", "motiontimestampsincereboot"),
            Channel("gravity", "motiongravity@", "g", "motiontimestampsincereboot"),
            Channel("gyroscope", "motionrotationrate@", "rad/s", "motiontimestampsincereboot"),
            Channel("gyroscope", "gyrorotation@", "rad/s", "gyrotimestampsincereboot"),
        ),
        ("loggingtime",),
        steady_clocks=("accelerometertimestampsincereboot", "motiontimestampsincereboot"),
        apple_signs=True,
    ),
    # The iOS app keeps Apple's signs. It shows in the name of the total, or in dates with four decimals.
    replace(_PHYSICS_TOOLBOX, mark=r"\bgftotal\b|\bgfx\b.*\n\d{4}-\S+ [\d:]+\.\d{4}$", apple_signs=True),
    _PHYSICS_TOOLBOX,
    Dialect(
        "metawear",
        r"^(?=.*\bepoch?\b)(?=.*\bxaxis\b)",
        (Channel(UNNAMED, _AXES),),
        ("epoch?",),
        "ms",
        local_time="time|timestamp",
        device_in_name=r"_([0-9A-F]{12})_",
        one_sensor_a_file=True,
    ),
    replace(
        _POLAR,
        mark=rf"^(?=.*{_POLAR.mark})(?=.*\b(rr|pp)interval\b)",
        channels=(_IBI,),
        steady_clocks=(),
        only=("blocker", r"0\W*0*|false|"),  # the sensor's flag for movement
    ),
    _POLAR,
    Dialect(
        "polar-flow",
        r"(?m)^\W*name\W+sport\W+date\W+start time",
        (_HEART_RATE,),
        ("time",),
        marks="lines",
        start=r"start time[\s\S]*?(\d+[-./]\d+[-./]\d+)\W+(\d+:[\d:]+(?: ?[ap]m)?)",
        elapsed=True,
        dashed_order="dmy",
    ),
    Dialect(
        "apple-health",
        r"^(?=.*\btype\b)(?=.*\bstartdate\b)(?=.*\bvalue\b)",
        (Channel("heart_rate", "value"),),
        ("startdate",),
        only=("type", "(HKQuantityTypeIdentifier)?Heart ?Rate"),
    ),
    Dialect(
        "apple-health", r"(?m)^(?!.*heart).*\bavg \(count/min\)", (Channel("heart_rate", "avg"),), _TIMES, marks="lines"
    ),
    Dialect(
        "samsung-health",
        rf"^(?=.*\b{_SAMSUNG}starttime\b)(?=.*\b{_SAMSUNG}heartrate\b)(?=.*(timeoffset|comsamsung))",
        (Channel("heart_rate", f"{_SAMSUNG}heartrate"),),
        (f"{_SAMSUNG}starttime",),
        offset=f"{_SAMSUNG}timeoffset",
    ),
    # Fitbit's Id,Time,Value, which could hold anything but for the file's name
    replace(
        PLAIN,
        mark=r"heart.?rate.*\n.*\bvalue\b",
        marks="file",
        channels=(*PLAIN.channels, Channel("heart_rate", "value")),
    ),
    Dialect(
        "shimmer",
        r"accel(ln|wr)x|(lownoise|widerange)accelerometerx",
        (
            Channel("acceleration", ".*(accelwr|widerangeaccelerometer)@(cal)?"),
            Channel("acceleration", ".*(accelln|lownoiseaccelerometer)@(cal)?"),
            Channel("gyroscope", ".*gyro(scope)?@(cal)?", "deg/s"),
        ),
        (".*timestamp(sync)?(formatted)?unix(cal)?", ".*(systemtimestamp|realtime).*(?<!uncal)", ".*timestamp(cal)?"),
        "ms",
    ),
    replace(PLAIN, name="axivity-csv", mark=r"^time,accelx,accely,accelz\b"),
    replace(
        PLAIN,
        name="phyphox",
        mark=r"(?m)^(?=.*\btime \(s\)).*\((m/s\^2|rad/s|lx|µt)\)",
        marks="lines",
        one_sensor_a_file=True,
    ),
    PLAIN,
)
