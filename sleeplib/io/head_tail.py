"""The two ends of a long file, which tell when it begins and ends at a small part of the cost of reading it."""

import io
from collections import deque
from dataclasses import replace

from sleeplib.io.parts import Options
from sleeplib.io.sources import Source, in_memory

_END_BYTES = 2**17
_ALIGNMENT = 4096  # a multiple of any sector or record that has to start in its place
_PIECE_BYTES = 2**22
_END_ROWS = 2000


def _tail(source: Source, size: int, *, count_lines: bool = False) -> tuple[bytes, int, int]:
    """The last bytes, where they start, and the file's line feeds if they are wanted."""
    if source.path and not count_lines:
        with source.open() as file:
            first = file.seek(max(0, source.size - size))
            return file.read(), first, 0
    tail, total, feeds = b"", 0, 0
    for piece in source.pieces(_PIECE_BYTES):
        tail, total, feeds = (tail + piece)[-size:], total + len(piece), feeds + piece.count(b"\n")
    return tail, total - len(tail), feeds


def _of_records(source: Source) -> Source:
    """For formats whose every page bears its time, and whose readers go on after damage."""
    tail, first, _ = _tail(source, _END_BYTES)
    if first < _END_BYTES:
        return source
    return in_memory(source.name, source.head[:_END_BYTES] + tail[-first % _ALIGNMENT :])


def _of_edf(source: Source) -> Source:
    from sleeplib.io.devices.edf import lay_out

    header, sizes = lay_out(source)
    record_bytes = sum(sizes)
    kept = (2 + _END_BYTES // record_bytes) * record_bytes
    tail, first, _ = _tail(source, kept)
    skip = (len(header) - first) % record_bytes
    if (skipped := (first + skip - len(header) - kept) // record_bytes) <= 0:
        return source
    head = next(source.pieces(len(header) + kept))
    return replace(in_memory(source.name, head + tail[skip:]), skipped_rows=skipped)


def _of_parquet(source: Source) -> Source:
    import pyarrow as pa
    from pyarrow import parquet

    with source.open() as file:
        opened = parquet.ParquetFile(file, buffer_size=2**20, pre_buffer=False)  # one row group may be the whole file
        if opened.metadata.num_rows < 8 * _END_ROWS:
            return source
        batches = [next(opened.iter_batches(_END_ROWS, use_threads=False))]
        (last,) = deque(opened.iter_batches(row_groups=[opened.num_row_groups - 1], use_threads=False), maxlen=1)
    rows = pa.Table.from_batches([*batches, last.slice(max(0, len(last) - _END_ROWS))])
    parquet.write_table(rows, content := io.BytesIO())
    return in_memory(source.name, content.getvalue())


def _of_text(source: Source, options: Options) -> Source:
    from sleeplib.io.tables import planning, text

    encoding = text.find_encoding(source.head)
    if source.sheets or encoding.startswith("utf-32"):
        return source
    big_endian = encoding == "utf-16-be" or source.head.startswith(b"\xfe\xff")
    feed = "\n".encode("utf-16-be" if big_endian else "utf-16-le" if encoding.startswith("utf-16") else "ascii")
    plan = planning.plan_table(source, options)
    tail, first, feeds = _tail(source, _END_BYTES, count_lines=plan.time is None and plan.start is not None)
    head = source.head[:_END_BYTES]
    if first < _END_BYTES or feed not in head or feed not in tail:
        return source
    content = head[: head.rfind(feed)] + tail[tail.find(feed) :]
    return replace(in_memory(source.name, content), skipped_rows=max(0, feeds - content.count(b"\n")))


def ends(source: Source, kind: str, options: Options) -> Source:
    """The file without its middle, if it is long and its format allows that."""
    if len(source.head) < 2 * _END_BYTES:
        return source
    if kind == "table":
        return _of_parquet(source) if source.head.startswith(b"PAR1") else _of_text(source, options)
    if kind == "edf":
        return _of_edf(source)
    if kind == "miniseed":  # with one channel after another, the last record says nothing of the first's channel
        return _of_records(source) if source.head[8:20] in _tail(source, _ALIGNMENT)[0] else source
    return _of_records(source) if kind in ("geneactiv", "axivity", "actigraph") else source
