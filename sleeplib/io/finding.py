"""Finding the recordings in a tree of folders: which files are recordings, and which of them belong together."""

import re
from collections import Counter
from collections.abc import Hashable, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from sleeplib.errors import InputError
from sleeplib.io import joining
from sleeplib.io.bundles import read_path
from sleeplib.io.formats import find_format, is_own_result
from sleeplib.io.libraries import blaming, require
from sleeplib.io.options import check_options
from sleeplib.io.parts import SLOW, Options
from sleeplib.io.sources import file_source, is_hidden

_TABLE_SUFFIXES = {".csv", ".tsv", ".gz"}
_OTHER_SUFFIXES = {".zip", ".parquet", ".pq", ".bin", ".cwa", ".gt3x", ".agdc", ".edf", ".bdf", ".mseed", ".ms"}
_BESIDE = "inbed|outofbed|participantfullid|timestampiso"
_DIARY = ".*((in|out|outof|to)bed|bedtime|wakeup|lightsout).*"
_MOST_EXPORT_FILES = 60
_LONGEST_WATCH_BREAK_S = 86_400  # between folders of a watch that names its wearer


class Found(NamedTuple):
    """One recording, for ``read(path, with_files=with_files)``. ``note`` says why a neighbour is not part of it."""

    path: Path
    with_files: tuple[Path, ...] = ()
    note: str = ""


def _is_recording(path: Path) -> bool:
    """By its suffix, so that a damaged file is reported, or else by its content. Our own results never are."""
    from sleeplib.io.tables import columns, planning, refusals

    by_suffix = path.suffix.lower() in _TABLE_SUFFIXES | _OTHER_SUFFIXES and path.name != "Metadata.csv"
    may_be_ours = path.suffix == ".csv" and _holds_a_run(path.parent)
    try:
        with blaming(path.name):
            if is_own_result(source := file_source(path)):
                return False
            if find_format(source) != "table":
                return True
            plan = planning.plan_table(source, Options(), guess=False)
    except refusals.OwnResultError:
        return False
    except InputError:
        return by_suffix and not may_be_ours
    if plan.sensors.keys() - set(SLOW):
        return True
    # A diary, a list of events, or the summaries that Empatica puts beside its raw files
    is_beside = columns.find_column(plan.names, _BESIDE if plan.sensors else f"{_BESIDE}|{_DIARY}") is not None
    is_beside |= plan.names == ["start_s", "duration_s", "kind", "detail"]
    return (by_suffix or bool(plan.sensors)) and not may_be_ours and not is_beside


def _holds_a_run(folder: Path) -> bool:
    """Whether a notebook wrote its tables here."""
    with suppress(OSError), (folder / "run.json").open("rb") as file:
        return b'"format_version"' in file.read(2**16)
    return False


def _is_export(folder: Path, files: Sequence[Path]) -> bool:
    """Whether the files are an app's, one for each sensor, or an unpacked .gt3x."""
    from sleeplib.io.devices import exports

    if (folder / "info.txt").is_file() and (folder / "log.bin").is_file():
        return True
    if len(files) > _MOST_EXPORT_FILES or any(path.suffix.lower() in _OTHER_SUFFIXES for path in files):
        return False
    tables = []
    for path in files:
        with suppress(InputError):
            if path.name != "info.txt" and find_format(source := file_source(path)) == "table":
                tables.append(source)
    plans, _ = exports.choose_tables(tables, Options())
    counts = Counter(role for plan in plans for role in exports.roles(plan))
    by_sensor = all(plan.dialect.one_sensor_a_file for plan in plans)
    return bool(plans) and by_sensor and max(counts.values()) == 1


def _outline(path: Path, options: Options) -> joining.Outline | None:
    """None for sound, which has no date, and for what cannot be read: that is reported when it is analysed."""
    for attempt in (replace(options, ends_only=True), options):
        with suppress(InputError), blaming(path.name):
            if path.is_file() and find_format(file_source(path)) in ("audio", "aac"):
                return None
            parts, _ = joining.join_consecutive(read_path(path, attempt)[0], options.zone)
            outlines = [joining.outline(replace(part, name=path.name)) for part in parts if part.signals]
            return min(outlines, key=lambda each: (each.sensors <= set(SLOW), sorted(each.sensors)), default=None)
    return None


def _chain_up(paths: Sequence[Path], options: Options) -> tuple[list[Found], bool]:
    """The recordings among neighbours, and whether they are the sensors of a single one that goes on over files."""
    if len(paths) < 2:
        return [Found(path) for path in paths], False
    outlines = {each: path for path in paths if (each := _outline(path, options))}
    chains, found = joining.find_chains(list(outlines), options.zone), []
    latest: dict[Hashable, joining.Outline] = {}  # of each device and person, and under None of any
    for chain in chains:
        first, *later = (outlines[each] for each in chain)
        earlier = filter(None, (latest.get(chain[0].owner), latest.get(None)))
        before = next((each for each in earlier if joining.is_doubtful(each, chain[0], options.zone)), None)
        found.append(Found(first, tuple(later), joining.tell_apart(before, chain[0], options.zone) if before else ""))
        latest[chain[0].owner] = latest[None] = chain[-1]
    kinds = {chain[0].owner for chain in chains}
    sensors = Counter(sensor for chain in chains for sensor in chain[0].sensors)
    is_one = len(kinds) == 1 and max(sensors.values()) == 1 and len(chains) < len(outlines) == len(paths)
    readable = set(outlines.values())
    return found + [Found(path) for path in paths if path not in readable], is_one


def _search(folder: Path, options: Options, watch_files: list[Path]) -> tuple[list[Found], bool]:
    """The recordings in and below a folder, and whether it is an export. Avro files go to ``watch_files``."""
    entries = sorted(path for path in folder.iterdir() if not is_hidden(path.name))
    already = len(watch_files)
    watch_files += [path for path in entries if path.is_file() and path.suffix.lower() == ".avro"]
    files = [path for path in entries if path.is_file() and path.suffix.lower() != ".avro"]
    neighbours, below = [], []
    for path in entries:
        if path.is_dir() and not path.is_symlink() and path.name != "meta":
            found, is_export = _search(path, options, watch_files)
            neighbours += [path] if is_export else []
            below += [] if is_export else found
    is_alone = not below and len(watch_files) == already
    if is_alone and not neighbours and _is_export(folder, files):
        return [Found(folder)], True
    found, is_one = _chain_up(neighbours + [path for path in files if _is_recording(path)], options)
    return [Found(folder)] if is_one and is_alone else found + below, False


def _watch_sessions(files: Sequence[Path]) -> list[list[Path]]:
    """An EmbracePlus's files by wearer. Its folders, one a day, go together unless their names show a long break."""
    require("fastavro", files[0].name)
    from sleeplib.io.devices.embrace import wearer

    wearers: dict[Path, str | None] = dict.fromkeys(files)
    for path in files:
        with suppress(InputError):
            wearers[path] = wearer(file_source(path))
    usual = {path.parent: who for path, who in wearers.items() if who}  # for files that are too damaged to say
    folders: dict[tuple[str, Path], list[Path]] = {}
    for path, who in wearers.items():
        folders.setdefault((who or usual.get(path.parent, str(path)), path.parent), []).append(path)

    def stamps_s(paths: list[Path]) -> list[int]:
        return sorted(int(found[1]) for path in paths if (found := re.search(r"_(\d{10})\b", path.stem)))

    sessions: list[tuple[str, list[Path]]] = []
    for (who, _), paths in sorted(folders.items(), key=lambda item: (item[0][0], stamps_s(item[1])[:1])):
        ends_s, starts_s = stamps_s(sessions[-1][1])[-1:] if sessions else [], stamps_s(paths)
        is_late = bool(ends_s and starts_s) and starts_s[0] - ends_s[0] > _LONGEST_WATCH_BREAK_S
        sessions += [(who, [])] if not sessions or sessions[-1][0] != who or is_late else []
        sessions[-1][1].extend(paths)
    return [paths for _, paths in sessions]


def _cover(sessions: list[list[Path]], others: Sequence[Found], top: Path) -> list[Found]:
    """Each session as the highest folders that hold nothing else."""
    owners: dict[Path, set[int]] = {}
    for number, paths in enumerate([*sessions, [each.path for each in others]]):
        for path in paths:
            for holder in (path, *path.parents):
                owners.setdefault(holder, set()).add(number)
    found = []
    for number, paths in enumerate(sessions):
        ladders = ([path, *path.parents[: len(path.parts) - len(top.parts)]] for path in paths)
        first, *later = dict.fromkeys([step for step in ladder if owners[step] == {number}][-1] for ladder in ladders)
        found.append(Found(first, tuple(later)))
    return found


def find_sets(folder: str | Path, **reading: Any) -> list[Found]:
    """The recordings in a folder and below it, in order. ``reading`` are the options of ``read``."""
    options = check_options(**{name: value for name, value in reading.items() if name != "with_files"})
    watch_files: list[Path] = []
    with blaming(str(folder)):
        found, _ = _search(Path(folder), options, watch_files)
        return sorted(found + (_cover(_watch_sessions(watch_files), found, Path(folder)) if watch_files else []))


def find_recordings(folder: str | Path) -> list[Path]:
    """The recordings in a folder and below it, in order, without sleeplib's own results.

    An app's export folder is one recording, and so is a folder of consecutive files from one device. Consecutive files
    that lie among other recordings have no path in common, and are each listed; ``finding.find_sets`` groups them.

    Parameters
    ----------
    folder : str or Path

    Returns
    -------
    list of Path
        Each can be given to ``read``. A damaged file is listed too, so that reading it says what is wrong.

    Examples
    --------
    >>> from tempfile import TemporaryDirectory
    >>> with TemporaryDirectory() as folder:
    ...     _ = Path(folder, "p01.csv").write_text("time,heart_rate\\n0,58\\n5,56\\n")
    ...     _ = Path(folder, "diary.csv").write_text("date,in_bed,out_of_bed\\n2026-03-03,23:15,07:10\\n")
    ...     [path.name for path in find_recordings(folder)]
    ['p01.csv']
    """
    return sorted(path for found in find_sets(folder) for path in (found.path, *found.with_files))
