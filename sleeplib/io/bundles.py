"""Sending each file to the reader of its format, and making sense of a folder, a zip or a workbook of them.

Readers are imported when their format is met, because their libraries are slow to load.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from importlib import import_module
from pathlib import Path, PurePosixPath

from sleeplib.errors import InputError
from sleeplib.io import joining
from sleeplib.io.formats import find_format, is_own_result
from sleeplib.io.head_tail import ends
from sleeplib.io.libraries import blaming, require
from sleeplib.io.parts import SLOW, Options, Part
from sleeplib.io.sources import Source, file_source, folder_files, members

Read = tuple[list[Part], list[str]]  # and the names of the files that they came from

_LIBRARIES = {
    "audio": "soundfile",
    "axivity": "actfast",
    "axivity_wav": "soundfile",
    "edf": "edfio",
    "embrace": "fastavro",
    "miniseed": "pymseed",
}
_LOGGERS = ("geneactiv", "axivity", "axivity_wav", "edf")
_MANY_FILES = ("miniseed", "embrace")  # their readers take all the files at once
_SOUND = ("audio", "aac")
_FULL_SHEETS = (2**16, 2**20)  # rows, in Excel's old and new formats


def _base_name(source: Source) -> str:
    return PurePosixPath(source.name).name


def _as_wanted(source: Source, kind: str, options: Options) -> Source:
    return ends(source, kind, options) if options.ends_only else source


def _read_device(kind: str, sources: Sequence[Source], options: Options) -> Part:
    if kind in _LIBRARIES:
        require(_LIBRARIES[kind], _base_name(sources[0]))
    reader = getattr(import_module(f"sleeplib.io.devices.{kind}"), f"read_{kind}")
    sources = [_as_wanted(source, kind, options) for source in sources]
    part: Part = reader(sources if kind in _MANY_FILES else sources[0], options)
    part.name = sources[0].name
    return part


def _read_table(source: Source, options: Options, name: str, beside: Path | None) -> Read:
    from sleeplib.io.devices import exports

    sheets = source.sheets() if source.sheets else []
    if len(sheets) > 1 and exports.choose_tables(sheets, options)[0]:
        parts, _ = read_bundle(sheets, options, name)
    else:
        metadata = exports.metadata_beside(beside) if beside else ()
        parts = [exports.read_table(_as_wanted(source, "table", options), options, metadata)]
    if len(parts) == 1 and any(sum(piece.count(b"\n") for piece in s.pieces(2**24)) in _FULL_SHEETS for s in sheets):
        parts[0].warnings.append(f"{name} fills its sheet to the last row: Excel may have cut the recording short.")
    return parts, [_base_name(source)]


def _read_file(source: Source, options: Options, name: str, beside: Path | None = None) -> Read:
    kind = find_format(source)
    if kind == "zip":
        parts, names = read_bundle(members(source), options, name, nested=source.path is None and beside is None)
        if source.cut_short:
            parts[0].warnings.insert(0, f"{name} is truncated, and whole files may be missing from it.")
        for part in parts:
            part.name = name
        return parts, names
    if kind == "table":
        return _read_table(source, options, name, beside)
    return [_read_device(kind, [source], options)], [_base_name(source)]


def is_actigraph(files: dict[str, Source]) -> bool:
    """Whether these files, by name, are the members of a .gt3x."""
    if "log.bin" in files:
        return "info.txt" in files or files["log.bin"].head.startswith(b"\x1e")
    return {"info.txt", "activity.bin"} <= files.keys()


def _unpacked_actigraphs(sources: Sequence[Source]) -> dict[str, dict[str, Source]]:
    folders: dict[str, dict[str, Source]] = {}
    for source in sources:
        folders.setdefault(source.name.rpartition("/")[0], {})[_base_name(source)] = source
    return {folder: files for folder, files in folders.items() if is_actigraph(files)}


def _read_actigraph(files: dict[str, Source], options: Options, name: str) -> Part:
    from sleeplib.io.devices.actigraph import read_actigraph

    log = {"log.bin": _as_wanted(files["log.bin"], "actigraph", options)} if "log.bin" in files else {}
    return replace(read_actigraph(files | log, name, options), name=name)


def _sort_out(sources: Sequence[Source]) -> tuple[dict[str, list[Source]], list[str]]:
    """The files by their format, and notes on those that have none."""
    kinds: dict[str, list[Source]] = {}
    notes = []
    for source in sources:
        try:  # an Avro file that has lost its beginning is still a hole in the night
            kind = "embrace" if source.name.lower().endswith(".avro") else find_format(source)
            kinds.setdefault(kind, []).append(source)
        except InputError as error:
            notes += [f"Passed over: {error}"] if source.sheets or source.head.strip() else []
    if watch := kinds.get("embrace"):
        require("fastavro", _base_name(watch[0]))
        from sleeplib.io.devices import embrace

        kinds["table"] = [source for source in kinds.get("table", []) if not embrace.is_makers_table(source)]
    return kinds, notes


def _check_consecutive(sources: Sequence[Source], options: Options, name: str) -> Read:
    """Refuse files that are not clearly one recording, going by their ends alone."""
    remedy = "Name one file, or use `sleeplib cohort`. Files that do belong together can be joined with --with."
    try:
        parts, names = read_bundle(sources, replace(options, ends_only=True), name, checked=True)
    except InputError:
        try:
            parts, names = read_bundle(sources, options, name, checked=True)
        except InputError as error:
            raise InputError(f"{name} may hold more than one recording. {error} {remedy}") from error
    outlines = [joining.outline(part) for part in parts if part.signals]
    for sensor in sorted({sensor for each in outlines for sensor in each.sensors} - set(SLOW)):
        first, *others = joining.find_chains([each for each in outlines if sensor in each.sensors], options.zone)
        if others:
            why = joining.tell_apart(first[-1], others[0][0], options.zone)
            raise InputError(f"{name} holds more than one recording: {why} {remedy}")
    return parts, names


def read_bundle(
    sources: Sequence[Source], options: Options, name: str, *, nested: bool = False, checked: bool = False
) -> Read:
    """The files of a folder, a zip or a workbook, which must be one recording."""
    if sources and not (sources := [source for source in sources if not is_own_result(source)]):
        raise InputError(f"{name} holds only sleeplib's own results. Give the recording itself.")
    if actigraphs := _unpacked_actigraphs(sources):
        if len(actigraphs) > 1 and not checked:
            _check_consecutive(sources, options, name)
        named = {name: next(iter(actigraphs.values()))} if len(actigraphs) == 1 else actigraphs
        return [_read_actigraph(files, options, title) for title, files in named.items()], [name]
    if nested and any(not source.sheets and source.head.startswith(b"PK") for source in sources):
        raise InputError(f"{name} has zips within zips. Unpack it, and name one recording.")
    if len(sources) == 1:
        return _read_file(sources[0], options, name)

    from sleeplib.io.devices import exports
    from sleeplib.io.tables.planning import plan_table

    kinds, notes = _sort_out(sources)
    tables, many = kinds.get("table", []), [kind for kind in _MANY_FILES if kind in kinds]
    plans, passed = exports.choose_tables(tables, options)
    devices = [source for kind in _LOGGERS for source in kinds.get(kind, [])]
    if not (devices or many or any(plan.sensors.keys() - set(SLOW) for plan in plans)):
        devices = kinds.get("zip", [])
        plans, passed = (plans, passed) if devices else exports.choose_tables(tables, options, guess=True)
    roles = Counter(role for plan in plans for role in exports.roles(plan) - set(SLOW))
    roles.update({"acceleration": len(devices) + ("embrace" in many), "vibration": int("miniseed" in many)})
    if max(roles.values()) > 1 and not checked:
        found = _check_consecutive(sources, options, name)
        if options.ends_only:
            return found
    parts = [_read_device(kind, kinds[kind], options) for kind in many]
    names = [_base_name(plan.table.source) for plan in plans] + [_base_name(s) for kind in many for s in kinds[kind]]
    for source in devices:
        more, more_names = _read_file(source, options, source.name)
        parts, names = parts + more, names + more_names
    for plan in plans:
        metadata = exports.read_metadata(exports.lying_with(plan.table.source, tables))
        if options.ends_only:
            plan = plan_table(ends(plan.table.source, "table", options), options)
        parts.append(exports.read_planned(plan, options, metadata))
    for kind in () if options.ends_only else _SOUND:
        parts += [_read_device(kind, [source], options) for source in kinds.get(kind, [])]
        names += map(_base_name, kinds.get(kind, []))
    if not parts:
        raise InputError(
            f"{name} holds no file with a known sensor. Name the file itself, to learn what it lacks. "
            + " ".join((notes + passed)[:2])
        )
    parts[0].assumptions += (passed + notes)[:8]
    return parts, [name, *names]


def read_path(path: Path, options: Options) -> Read:
    """What one file or folder holds."""
    name = path.name or path.resolve().name
    with blaming(name):
        if path.is_dir():
            sources = [file_source(file, file.relative_to(path).as_posix()) for file in folder_files(path)]
            parts, names = read_bundle(sources, options, name)
        else:
            parts, names = _read_file(file_source(path), options, name, beside=path)
    if not any(part.signals or part.audio for part in parts):
        why = " ".join(warning for part in parts for warning in part.warnings)
        raise InputError(f"{name} has too few usable samples. Check that it is the whole recording. {why}".strip())
    return parts, names
