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

    The format is told from the content; docs/formats.md lists them. The options settle what a file leaves open, and
    an ``InputError`` names the one that is needed.

    Parameters
    ----------
    path : str or Path
        What the device or app exported.
    with_files : sequence of paths
        Other sensors of the same recording, or files that go on where it ends.
    placement : {"wrist", "chest", "bed"}, optional
        By default from the file, or else the wrist.
    wrist : {"left", "right"}, optional
        By default from the file, or else the left.
    rate_hz : float, optional
        Samples a second, for a table without times.
    units : str, optional
        Of acceleration, rotation and time, such as ``"g"``, ``"mg,deg/s,ms"`` or, for raw counts, ``"g/16384"``.
    timezone : str, optional
        The zone of local times and of the results, such as ``"Europe/Berlin"`` or ``"+01:00"``.
    columns : str, optional
        The file's column for each of ours, such as ``"time=t,acc_x=ax"``, ``"heart_rate=Value"`` or ``"ibi=RR"``.
    date_order : {"dmy", "mdy", "ymd"}, optional
        For dates such as 04/03/2026.
    axes : str, optional
        The file's axes that point to 3 o'clock, to 12 o'clock and out of the face, such as ``"y,x,-z"``.

    Returns
    -------
    Recording
        Its ``warnings`` say what was repaired or left out, and its ``assumptions`` how the rest was settled.

    Examples
    --------
    >>> from tempfile import TemporaryDirectory
    >>> with TemporaryDirectory() as folder:
    ...     path = Path(folder, "watch.csv")
    ...     _ = path.write_text("Time,Value\\n2026-03-03 23:00:00,58\\n2026-03-03 23:00:05,56\\n")
    ...     recording = read(path, columns="heart_rate=Value", timezone="Europe/Berlin")
    >>> print(recording.start, recording.signals["heart_rate"].between(3, 7))
    2026-03-03 23:00:00+01:00 [58. 58. 56. 56.]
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
