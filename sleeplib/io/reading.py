"""Reading a recording: checking the options, and sending each file to the reader of its format.

Readers are imported when their format is met, because their libraries are slow to load.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from datetime import tzinfo
from importlib import import_module
from pathlib import Path, PurePosixPath
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from sleeplib.core import Recording
from sleeplib.errors import InputError
from sleeplib.io import limits
from sleeplib.io.cleaning import parse_axes
from sleeplib.io.formats import find_format
from sleeplib.io.merging import merge
from sleeplib.io.parts import Options, Part
from sleeplib.io.sources import Source, file_source, folder_files, members
from sleeplib.io.timing.dates import parse_offset
from sleeplib.io.units import parse_units

_DATE_ORDERS = {"dmy": "dmy", "mdy": "mdy", "ymd": "ymd", "dayfirst": "dmy", "monthfirst": "mdy"}


def _choice(option: str, value: str | None, allowed: Sequence[str]) -> Any:
    if value is not None and (value := str(value).strip().lower()) not in allowed:
        raise InputError(f"{option} must be {', '.join(allowed[:-1])} or {allowed[-1]}, not {value!r}.")
    return value


def _zone(name: str) -> tzinfo:
    bare = name.strip().upper().removeprefix("UTC").removeprefix("GMT")
    if bare[:1] in ("+", "-") and (offset := parse_offset(bare)):
        return offset
    try:
        return ZoneInfo(name.strip() if bare else "UTC")
    except (KeyError, ValueError, OSError) as error:
        raise InputError(f"--timezone does not know {name!r}. Give a name like Europe/Berlin, or +01:00.") from error


def check_options(rate_hz: float | None = None, **words: str | None) -> Options:
    """The options of ``read`` in the form that readers take, or an error that names the faulty one."""
    units, timezone, columns, date_order, axes = map(words.get, ("units", "timezone", "columns", "date_order", "axes"))
    if rate_hz is not None and not (math.isfinite(rate_hz) and 0 < rate_hz <= limits.MOST_RATE_HZ):
        raise InputError(f"--rate must be above 0 and at most {limits.MOST_RATE_HZ:,.0f} Hz, not {rate_hz:g}.")
    order = date_order and _DATE_ORDERS.get("".join(filter(str.isalpha, date_order.lower())), date_order)
    return Options(
        _choice("--placement", words.get("placement"), ("wrist", "chest", "bed")),
        _choice("--wrist", words.get("wrist"), ("left", "right")),
        rate_hz,
        parse_units(units or ""),
        _zone(timezone) if timezone else None,
        import_module("sleeplib.io.tables.columns").parse_columns(columns) if columns else {},
        _choice("--date-order", order or None, ("dmy", "mdy", "ymd")),
        axes if axes and parse_axes(axes).any() else None,
    )


@contextmanager
def blaming(name: str) -> Iterator[None]:
    """Turn a decoder's complaint about damaged bytes, of whatever class, into an error that names the file."""
    try:
        with np.errstate(all="ignore"):
            yield
    except (InputError, ImportError, KeyboardInterrupt, SystemExit):
        raise
    except MemoryError as error:
        raise InputError(f"There is not enough memory to read {name}. Split the recording.") from error
    except BaseException as error:  # a panic in compiled code is not an Exception
        reason = " ".join(str(error).split())[:120] or type(error).__name__
        raise InputError(f"{name} cannot be read, and may be damaged ({reason}). Copy or export it again.") from error


def _read_file(source: Source, options: Options, name: str, beside: Path | None = None) -> tuple[list[Part], list[str]]:
    kind = find_format(source)
    if kind == "zip":
        parts, names = _read_bundle(members(source), options, name, nested=source.path is None and beside is None)
        if source.cut_short:
            parts[0].warnings.insert(0, f"{name} is truncated, and whole files may be missing from it.")
        return parts, names
    if kind == "table":
        from sleeplib.io.devices import exports

        part = exports.read_table(source, options, exports.metadata_beside(beside) if beside else ())
    else:
        reader = getattr(import_module(f"sleeplib.io.devices.{kind}"), f"read_{kind}")
        part = reader([source] if kind in ("miniseed", "embrace") else source, options)
    return [part], [PurePosixPath(source.name).name]


def _is_gt3x_log(files: dict[str, Source]) -> bool:
    return "info.txt" in files or files["log.bin"].head.startswith(b"\x1e")


def _read_bundle(
    sources: list[Source], options: Options, name: str, nested: bool = False
) -> tuple[list[Part], list[str]]:
    """The files of a folder or a zip, which are one recording."""
    by_name = {PurePosixPath(source.name).name: source for source in sources}
    if {"info.txt", "activity.bin"} <= by_name.keys() or ("log.bin" in by_name and _is_gt3x_log(by_name)):
        from sleeplib.io.devices.actigraph import read_actigraph

        return [read_actigraph(by_name, name, options)], [name]
    if nested and any(source.head.startswith(b"PK") for source in sources):
        raise InputError(f"{name} has zips within zips. Unpack it, and name one recording.")
    if len(sources) == 1:
        return _read_file(sources[0], options, name)

    from sleeplib.io.devices import exports

    kinds: dict[str, list[Source]] = {}
    notes = []
    for source in sources:
        try:  # an Avro file that has lost its beginning is still a hole in the night
            kind = "embrace" if source.name.lower().endswith(".avro") else find_format(source)
            kinds.setdefault(kind, []).append(source)
        except InputError as error:
            notes += [f"Passed over: {error}"] if source.sheets or source.head.strip() else []
    if watch := kinds.get("embrace", []):
        from sleeplib.io.devices import embrace

        kinds["table"] = [source for source in kinds.get("table", []) if not embrace.is_makers_table(source)]
    plans, passed = exports.choose_tables(kinds.get("table", []), options)
    devices = [source for kind in ("geneactiv", "axivity", "edf") for source in kinds.get(kind, [])]
    devices += [] if plans or devices or watch else kinds.get("zip", [])
    whole_tables = sum("acceleration" in plan.sensors and not plan.dialect.one_sensor_a_file for plan in plans)
    if len(devices) + bool(watch) + whole_tables > 1:
        raise InputError(f"{name} holds more than one recording. Name one file, or use `sleeplib cohort`.")
    metadata = exports.read_metadata(kinds.get("table", []))
    parts = [exports.read_planned(plan, options, metadata) for plan in plans]
    names = [PurePosixPath(plan.table.source.name).name for plan in plans]
    if stations := kinds.get("miniseed"):
        parts.insert(0, import_module("sleeplib.io.devices.miniseed").read_miniseed(stations, options))
        names += [PurePosixPath(source.name).name for source in stations]
    if watch:
        parts.insert(0, embrace.read_embrace(watch, options))
        names += [PurePosixPath(source.name).name for source in watch]
    for source in (*devices, *kinds.get("audio", [])):
        more, more_names = _read_file(source, options, source.name)
        parts, names = (more + parts if source in devices else parts + more), names + more_names
    if not parts:
        raise InputError(
            f"{name} holds no file with a known sensor. Name the file itself, to learn what it lacks. "
            + " ".join((notes + passed)[:2])
        )
    parts[0].assumptions += (passed + notes)[:8]
    return parts, [name, *names]


def _read_path(path: Path, options: Options) -> tuple[list[Part], list[str]]:
    name = path.name or path.resolve().name
    with blaming(name):
        if path.is_dir():
            sources = [file_source(file, file.relative_to(path).as_posix()) for file in folder_files(path)]
            parts, names = _read_bundle(sources, options, name)
        else:
            parts, names = _read_file(file_source(path), options, name, beside=path)
    if not any(part.signals or part.audio for part in parts):
        why = " ".join(warning for part in parts for warning in part.warnings)
        raise InputError(f"{name} has too few usable samples. Check that it is the whole recording. {why}".strip())
    return parts, names


def read_files(paths: Sequence[Path], options: Options) -> tuple[Recording, float]:
    """A recording, and the time that its first file gives its first sample, which matters if times are relative."""
    parts, names = _read_path(paths[0], options)
    for other in paths[1:]:
        more, more_names = _read_path(other, replace(options, columns={}))
        parts, names = parts + more, names + more_names
    with blaming(names[0]):
        return merge(parts, names, options)


def read_embrace_files(paths: Sequence[Path]) -> Recording:
    """Exactly these files of one EmbracePlus, wherever each lies, as one recording."""
    parts, names = _read_bundle([file_source(path) for path in paths], Options(), paths[0].parent.name)
    return merge(parts, names, Options())[0]


def read(
    path: str | Path,
    *,
    with_files: Sequence[str | Path] = (),
    placement: str | None = None,
    wrist: str | None = None,
    rate_hz: float | None = None,
    units: str | None = None,
    timezone: str | None = None,
    columns: str | None = None,
    date_order: str | None = None,
    axes: str | None = None,
) -> Recording:
    """Read one recording from a file, a zip or an export folder, in SI units and on one clock. It is not calibrated.

    ``with_files`` hold other sensors of the same recording. The other options settle what a file leaves open:
    ``placement`` (wrist, chest or bed), ``wrist`` (left or right), ``rate_hz`` (for a table without times),
    ``units`` (``"g"``, ``"mg,deg/s,ms"``), ``timezone`` (``"Europe/Berlin"``), ``columns`` (``"time=t,acc_x=ax"``,
    for ``path`` alone), ``date_order`` (dmy, mdy or ymd) and ``axes`` (``"y,x,-z"``). docs/formats.md has the details.
    """
    options = check_options(
        placement=placement,
        wrist=wrist,
        rate_hz=rate_hz,
        units=units,
        timezone=timezone,
        columns=columns,
        date_order=date_order,
        axes=axes,
    )
    others = [with_files] if isinstance(with_files, str | Path) else with_files
    return read_files([Path(each) for each in (path, *others)], options)[0]


def find_recordings(folder: str | Path) -> list[Path]:
    """The recordings in a folder and below it, in order. An app's export folder is one recording."""
    from sleeplib.io.devices import exports

    with blaming(str(folder)):
        return exports.find_recordings(Path(folder))
