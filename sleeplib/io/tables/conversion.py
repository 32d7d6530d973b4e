"""From a table's own units and signs to SI and Android's."""

from sleeplib.core import Signal
from sleeplib.errors import InputError
from sleeplib.io import cleaning
from sleeplib.io.parts import Options, Part
from sleeplib.io.tables.columns import MOTION
from sleeplib.io.tables.planning import Plan
from sleeplib.io.units import is_counts, size_of


def _sensor_logger_unit(plan: Plan, sensor: str, signal: Signal, apple: bool | None) -> str | None:
    """The app states no units. Gravity shows them best; where it cannot, its conventions hold."""
    if plan.dialect.apple_signs is not None or cleaning.steady_level(signal)[1]:
        return None
    return "g" if apple and sensor == "uncalibrated" else "m/s²"


def _has_apples_signs(plan: Plan, sensor: str, unit: str, part: Part, apple: bool | None) -> bool:
    if plan.dialect.apple_signs is not None:
        return plan.dialect.apple_signs
    # Of Sensor Logger's files, a phone's are in m/s² under either sign, so that only the metadata can tell.
    from_phone = (plan.dialect.all_in_one or len(plan.sensors) == 1) and sensor != "uncalibrated"
    is_total = plan.dialect.all_in_one and "acceleration" in plan.sensors  # which only Android writes
    if apple is None and from_phone and "gravity" in plan.sensors and unit != "g":
        part.warnings.append(
            "Metadata.csv is missing, so the signs are taken to be Android's. An iPhone's are the opposite, which "
            "swaps supine and prone: put Metadata.csv beside the file, or give --axes=-x,-y,-z."
        )
    return unit == "g" or bool(apple and from_phone and not is_total and "watch" not in plan.table.source.stem.lower())


def convert(plan: Plan, options: Options, part: Part, apple: bool | None) -> None:
    """In place. ``apple`` says whether an export's metadata declares Apple's signs."""
    name, in_counts = plan.table.source.name, False
    for sensor in [sensor for sensor in (*MOTION, "gyroscope") if sensor in part.signals]:
        signal, quantity = part.signals[sensor], "acceleration" if sensor in MOTION else sensor
        stated = (plan.sensors.get(sensor) or plan.sensors["gravity"]).unit
        unit = options.units.get(quantity) or stated
        if stated and unit != stated:
            part.warnings.append(f"{name} has its {quantity} in {stated}, but it was read in {unit}, as --units says.")
        if quantity == "gyroscope":
            if in_counts and not unit and not (signal.blocks[0].values[:1000] % 1).any():
                del part.signals[sensor]
                part.warnings.append(
                    f"The gyroscope of {name} is in raw counts, and was left out. Add its scale to --units: deg/s/131, "
                    "if 131 counts make 1 deg/s."
                )
            else:
                cleaning.scale(signal, size_of(unit or cleaning.guess_gyroscope_unit(signal, part)))
            continue
        try:
            unit = (
                unit
                or _sensor_logger_unit(plan, sensor, signal, apple)
                or cleaning.guess_acceleration_unit(signal, name, part)
            )
        except InputError:
            if options.placement != "bed":
                raise
            part.signals = {"vibration": cleaning.most_vertical(signal)}  # a bed's vibration may be in any unit
            return
        in_counts = is_counts(unit)
        cleaning.scale(signal, size_of(unit) * (-1 if _has_apples_signs(plan, sensor, unit, part, apple) else 1))
