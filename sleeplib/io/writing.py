"""Writing a recording as the plain table."""

from collections.abc import Iterator
from datetime import UTC, timedelta, timezone
from pathlib import Path
from typing import Any

import numpy as np

from sleeplib.core import Recording
from sleeplib.errors import InputError
from sleeplib.files import staged
from sleeplib.io.parts import PLAIN_COLUMNS, UNIX_EPOCH

_BATCH_ROWS = 2**18


def _batches(recording: Recording) -> Iterator[tuple[Any, dict[str, Any]]]:
    """Microseconds and columns, a stretch at a time. A sensor's cells are NaN in the rows of another's samples."""
    signals = {name: recording.signals[name] for name in PLAIN_COLUMNS if name in recording.signals}
    stretch_s = _BATCH_ROWS / max(signal.rate_hz for signal in signals.values())
    due: dict[int, list[tuple[str, Any]]] = {}
    for name, signal in signals.items():
        for block in signal.blocks:
            end_s = block.start_s + len(block.values) / signal.rate_hz
            for stretch in range(int(block.start_s // stretch_s), int(end_s // stretch_s) + 2):
                due.setdefault(stretch, []).append((name, block))
    for stretch in sorted(due):
        pieces = []
        for name, block in due[stretch]:
            rate_hz = signals[name].rate_hz
            edges = np.ceil((np.array([stretch, stretch + 1]) * stretch_s - block.start_s) * rate_hz - 1e-4)
            first, last = np.clip(edges, 0, len(block.values)).astype(int)
            ticks = np.round(1e6 * (block.start_s + np.arange(first, last) / rate_hz)).astype(np.int64)
            pieces.append((name, ticks, block.values[first:last]))
        rows = np.sort(np.concatenate([ticks for _, ticks, _ in pieces]), kind="stable")
        if len(rows):
            rows = rows[np.r_[True, np.diff(rows) > 0]]
            cells = {
                column: np.full(len(rows), np.nan, np.float32) for name in signals for column in PLAIN_COLUMNS[name]
            }
            for name, ticks, values in pieces:
                at = np.searchsorted(rows, ticks)
                for axis, column in enumerate(PLAIN_COLUMNS[name]):
                    cells[column][at] = values[:, axis] if values.ndim == 2 else values
            yield rows, cells


def _offset_text(offset: timedelta) -> str:
    return UNIX_EPOCH.replace(tzinfo=timezone(offset)).isoformat()[19:]


def _time_column(microseconds: Any, recording: Recording, as_text: bool) -> Any:
    import pyarrow as pa
    import pyarrow.compute as pc

    if (start := recording.start) is None:
        return pa.array(microseconds / 1e6)
    wall = microseconds + (start.replace(tzinfo=None) - UNIX_EPOCH) // timedelta(microseconds=1)
    offset = start.isoformat(timespec="seconds")[19:]
    if as_text or recording.zones:  # a column of timestamps has one zone
        endings: Any = offset  # it holds until the zone changes, which is as exact and needs no table of zones
        if recording.zones:
            moments = [start, *((start + timedelta(seconds=at_s)).astimezone(to) for at_s, to in recording.zones)]
            offsets = [moment.utcoffset() or timedelta() for moment in moments]
            which = np.searchsorted([round(1e6 * at_s) for at_s, _ in recording.zones], microseconds, side="right")
            wall = wall + np.array([(each - offsets[0]) // timedelta(microseconds=1) for each in offsets])[which]
            endings = pa.array(list(map(_offset_text, offsets))).take(which)
        text = pc.replace_substring(pa.array(wall, pa.timestamp("us")).cast(pa.string()), " ", "T")
        return pc.binary_join_element_wise(text, endings, "")
    if start.tzinfo is None:
        return pa.array(wall, pa.timestamp("us"))
    instants = microseconds + (start - UNIX_EPOCH.replace(tzinfo=UTC)) // timedelta(microseconds=1)
    return pa.array(instants, pa.timestamp("us", getattr(start.tzinfo, "key", offset)))


def write_table(recording: Recording, path: str | Path) -> None:
    """Write a recording as the plain table of docs/formats.md, whole or not at all.

    Gaps have no rows. Audio, placement, wrist, idle spans and heartbeats are not part of the table.

    Parameters
    ----------
    recording : Recording
    path : str or Path
        Parquet if it ends in ``.parquet``, else CSV, gzipped if it ends in ``.gz``.

    Examples
    --------
    >>> from tempfile import TemporaryDirectory
    >>> from sleeplib import Signal
    >>> recording = Recording({"heart_rate": Signal.whole(np.array([58.0, 56.0]), rate_hz=1)})
    >>> with TemporaryDirectory() as folder:
    ...     write_table(recording, Path(folder, "night.csv"))
    ...     print(Path(folder, "night.csv").read_text(), end="")
    time,heart_rate
    0,58
    1,56
    """
    import pyarrow as pa
    from pyarrow import csv, parquet

    path = Path(path)
    if not any(signal.blocks for name, signal in recording.signals.items() if name in PLAIN_COLUMNS):
        raise InputError("The recording has no samples that a table can hold. Keep audio as a WAV or FLAC file.")
    as_text = path.suffix.lower() not in (".parquet", ".pq")
    with staged(path.parent) as folder, pa.output_stream(folder / path.name) as file:
        writer = None
        for microseconds, cells in _batches(recording):
            columns = {name: pa.array(values, mask=np.isnan(values)) for name, values in cells.items()}
            table = pa.table({"time": _time_column(microseconds, recording, as_text), **columns})
            if writer is None and as_text:
                file.write(",".join(table.column_names).encode() + b"\n")
                style = csv.WriteOptions(include_header=False, quoting_style="none")
                writer = csv.CSVWriter(file, table.schema, write_options=style)
            elif writer is None:
                writer = parquet.ParquetWriter(file, table.schema)
            writer.write_table(table)
        if writer is not None:
            writer.close()
