"""Reading a recording from its files."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from sleeplib.core import Recording
from sleeplib.errors import InputError
from sleeplib.io.bundles import Read, read_bundle, read_path
from sleeplib.io.libraries import blaming
from sleeplib.io.merging import merge
from sleeplib.io.options import check_options
from sleeplib.io.parts import SLOW, Options
from sleeplib.io.sources import file_source


def _read_other(path: Path, options: Options, sensors: set[str]) -> Read:
    """``--columns`` is for the main file, and so also for a later file of the same ``sensors``."""
    if options.columns:
        with suppress(InputError):
            parts, names = read_path(path, replace(options, columns={}))
            if not any(sensors & part.signals.keys() for part in parts):
                return parts, names
        with suppress(InputError):
            return read_path(path, options)
    return read_path(path, replace(options, columns={}))


def read_files(paths: Sequence[Path], options: Options) -> tuple[Recording, float]:
    """A recording, and the time that its first file gives its first sample, which matters if times are relative."""
    parts, names = read_path(paths[0], options)
    sensors = {sensor for part in parts for sensor in part.signals} - set(SLOW)
    for other in paths[1:]:
        more, more_names = _read_other(other, options, sensors)
        parts, names = parts + more, names + more_names
    with blaming(names[0]):
        return merge(parts, names, options)


def read_embrace_files(paths: Sequence[Path]) -> Recording:
    """Exactly these files of one EmbracePlus, wherever each lies, as one recording."""
    parts, names = read_bundle([file_source(path) for path in paths], Options(), paths[0].parent.name)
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
    """Read one recording from a file, a zip or a folder, in SI units and on one clock. It is not calibrated.

    ``with_files`` hold other sensors of the same recording, or go on where it ends. The other options settle what a
    file leaves open: ``placement`` (wrist, chest or bed), ``wrist`` (left or right), ``rate_hz`` (for a table without
    times), ``units`` (``"g"``, ``"mg,deg/s,ms"``, ``"g/16384"``), ``timezone`` (``"Europe/Berlin"``), ``columns``
    (``"time=t,acc_x=ax"``), ``date_order`` (dmy, mdy or ymd) and ``axes`` (``"y,x,-z"``). docs/formats.md has the rest.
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
