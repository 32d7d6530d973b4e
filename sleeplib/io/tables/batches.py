"""Long tables, text or Parquet, read in batches of the wanted columns."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from sleeplib.errors import InputError
from sleeplib.io.limits import MOST_UNREADABLE_CELLS, check_size
from sleeplib.io.sources import Source
from sleeplib.io.tables import text
from sleeplib.io.units import find_unit

_PIECE_BYTES = 2**22
_PARQUET_ROWS = 2**17

Batch = dict[int, Any]  # by column: float64 for numbers, Arrow's own array for text and times


def to_floats(column: Any) -> Any:
    """An Arrow column of numbers as float64 with NaN. Arrow's own conversion would import pandas."""
    column = column.cast(pa.float64(), safe=False)
    column = column.combine_chunks() if isinstance(column, pa.ChunkedArray) else column
    if not len(column):
        return np.empty(0)
    validity, content = column.buffers()
    values = np.frombuffer(content, float, len(column), 8 * column.offset)
    if not column.null_count:
        return values
    valid = np.unpackbits(np.frombuffer(validity, np.uint8), bitorder="little")[column.offset :][: len(column)]
    return np.where(valid, values, np.nan)


def distinct(column: Any) -> tuple[list[str], Any]:
    """The different cells of a column of text, and which of them each row has."""
    coded = column.cast(pa.string()).fill_null("").dictionary_encode()
    cells = [cell.decode(errors="replace").strip() for cell in coded.dictionary.cast(pa.binary()).to_pylist()]
    return cells, to_floats(coded.indices).astype(int)


def _first_data_row(rows: list[list[str]]) -> int | None:
    """The first of a few rows running that have no words in the columns where the last rows have values."""
    filled = [index for index, row in enumerate(rows) if any(row)]
    last = [rows[index] for index in filled[len(filled) // 2 :][-20:]]
    seen = Counter(column for row in last for column, cell in enumerate(row) if text.is_value(cell))
    columns = [column for column, count in seen.items() if count >= len(last) / 2]

    def is_data(row: list[str]) -> bool:
        cells = [row[column] for column in columns if column < len(row) and row[column].lower() not in text.NO_VALUE]
        values = sum(map(text.is_value, cells))
        return values > len(cells) / 2 or (not cells and any(cell.lower() == "nan" for cell in row))

    for place, index in enumerate(filled):
        if is_data(rows[index]) and sum(not is_data(rows[later]) for later in filled[place : place + 5]) == 0:
            return index
    return None


class TextTable:
    """``names`` is empty if there is no header. ``lines`` are the file's first, and ``sample`` its first rows."""

    def __init__(self, source: Source, recognise: text.Recogniser) -> None:
        self.source = source
        self.lines = text.first_lines(source)
        self.delimiter = text.find_delimiter(self.lines, recognise)
        self.faults: Counter[str] = Counter()
        self.example = ""
        self._begun = False
        self._lay_out(recognise)
        whole = [cell for row in self.sample for cell in row]
        if self.delimiter == "," and len(self.names) == 1 and self.width == 2 and not any("." in c for c in whole):
            self.delimiter = ";"  # one column of numbers with decimal commas
            self._lay_out(recognise)

    def _lay_out(self, recognise: text.Recogniser) -> None:
        rows = [text.split_line(line, self.delimiter) for line in self.lines]
        first = _first_data_row(rows)
        self._skip, self.names = len(rows) if first is None else first, []
        above = [index for index in range(self._skip) if any(rows[index])][-6:]
        widths = Counter(len(row) for row in rows[self._skip :] if any(row))
        self.width = widths.most_common(1)[0][0] if widths else 0
        known = {index: sum(map(recognise, set(rows[index]))) for index in reversed(above)}
        top = max(known, key=known.__getitem__, default=None)
        if top is not None and known[top] < min(2, max(1, self.width - 1)):
            worded = [cell for cell in rows[above[-1]] if cell and not text.is_value(cell)]
            top = above[-1] if self.width - 1 <= len(worded) >= 1 and len(rows[above[-1]]) <= self.width + 1 else None
        if top is not None:
            self.names = list(rows[top])
            if self.delimiter == " " and self.names[0] in ("#", "%"):
                del self.names[0]
            for index in (index for index in above if index > top):
                if any(map(find_unit, rows[index])):  # a row of units
                    self.names = text.with_units(self.names, rows[index])
                elif any(map(text.is_value, rows[index])):
                    self._skip = min(self._skip, index)
        self.sample = [row + [""] * (self.width - len(row)) for row in rows[self._skip :] if any(row)]
        if self.names and self.width == len(self.names) + 1 and all(row[-1] for row in self.sample):
            if [row[0] for row in self.sample[:3]] == ["1", "2", "3"]:  # R leaves its row numbers unnamed
                self.names.insert(0, "")
            elif self.delimiter == " " and all(text.is_moment(row[0]) for row in self.sample[:3]):
                self.names.insert(0, "date")

    def check_width(self) -> None:
        """Refuse rows whose decimal commas have split their numbers in two."""
        cells = [cell for row in self.sample for cell in row]
        wider = sum(any(row[len(self.names) :]) for row in self.sample) > len(self.sample) / 2
        if self.names and wider and self.delimiter == "," and not any("." in c and text.is_number(c) for c in cells):
            raise InputError(
                f"The rows of {self.source.name} have more cells than its header has names: commas seem to separate "
                "both cells and decimals. Export it again with decimal points or with semicolons."
            )

    def cells(self, column: int) -> list[str]:
        """The sample's values in one column."""
        found = (row[column] for row in self.sample if column < len(row))
        return [cell for cell in found if cell.lower() not in text.NO_VALUE]

    def skip_rows(self, count: int) -> None:
        """Leave out the first rows, which are not samples."""
        filled = [index for index, line in enumerate(self.lines) if index >= self._skip and line.strip(" ,;\t")]
        self._skip, self.sample = filled[min(count, len(filled)) - 1] + 1, self.sample[count:]

    def marks(self, columns: Sequence[int]) -> dict[int, str]:
        """Each column's decimal mark: its own if its numbers show one, else that of the others."""
        own = {column: text.decimal_mark(self.cells(column)) for column in columns}
        shown = Counter(mark for mark in own.values() if mark)
        commas = self.delimiter != "," and any("," in cell for column in columns for cell in self.cells(column))
        usual = shown.most_common(1)[0][0] if shown else "," if commas else "."
        return {column: mark or usual for column, mark in own.items()}

    def _pieces(self) -> Iterator[bytes]:
        skip = self._skip
        for piece in text.whole_lines(self.source, _PIECE_BYTES):
            if skip:
                *dropped, piece = piece.split(b"\n", skip)
                skip -= len(dropped)
            if skip or not piece:
                continue
            if not piece.endswith(b"\n") and self._is_cut(piece):
                self.faults["cut"] += 1
                continue
            if not piece.isascii():
                piece = piece.replace("−".encode(), b"-")
            if self.delimiter == " " and (b"  " in piece or b"\t" in piece or b"\n " in piece):
                piece = b"\n".join(b" ".join(line.split()) for line in piece.split(b"\n"))
            yield piece

    def _is_cut(self, line: bytes) -> bool:
        """Whether a last line that lacks its line feed is shorter than a whole row can be."""
        cells, last = text.split_line(line.decode(errors="replace"), self.delimiter), self.width - 1
        shortest = min((len(row[last]) for row in self.sample[:-1]), default=0)
        return any(cells) and (len(cells) < self.width or len(cells[last]) < shortest or self.source.cut_short)

    def batches(self, numbers: Sequence[int], texts: Sequence[int] = ()) -> Iterator[Batch]:
        from pyarrow import csv

        marks = self.marks(numbers)
        types = {str(column): pa.string() if column in texts else pa.float64() for column in (*numbers, *texts)}
        width = max([self.width - 1, *numbers, *texts]) + 1
        options = {
            "read_options": csv.ReadOptions(column_names=list(map(str, range(width))), use_threads=False),
            "parse_options": csv.ParseOptions(delimiter=self.delimiter),
            "convert_options": csv.ConvertOptions(
                column_types=types, include_columns=list(types), decimal_point=min(marks.values(), default=".")
            ),
        }

        def parse(piece: bytes) -> Iterator[Batch]:
            try:
                table = csv.read_csv(pa.py_buffer(piece), **options)
            except pa.ArrowInvalid:
                # One odd line should not send a whole piece down the slow road.
                step = max(2**16, len(piece) // 16)
                cuts = [0, *(piece.find(b"\n", at) + 1 or len(piece) for at in range(step, len(piece), step))]
                if len(piece) < 2 * step or cuts[1] == len(piece):
                    yield self._parse_slowly(piece, marks, texts)
                    return
                for begin, end in zip(cuts, [*cuts[1:], len(piece)], strict=True):
                    yield from parse(piece[begin:end]) if end > begin else ()
            else:
                batch = {column: to_floats(table[str(column)]) for column in numbers}
                yield batch | {column: table[str(column)].combine_chunks() for column in texts}

        for piece in self._pieces():
            for batch in parse(piece):
                self._begun = True
                yield batch

    def _parse_slowly(self, piece: bytes, marks: dict[int, str], texts: Sequence[int]) -> Batch:
        """Line by line, for ragged rows, comments, repeated headers, grouped thousands and stray words."""
        width = max([*marks, *texts]) + 1
        rows = []
        for line in piece.decode(errors="replace").split("\n"):
            row = text.split_line(line, self.delimiter)
            if any(row) and not line.startswith("#") and row[:2] != self.names[:2]:
                rows.append(row + [""] * (width - len(row)))
        batch: Batch = {column: pa.array([row[column] for row in rows], pa.string()) for column in texts}
        for column, mark in marks.items():
            cells = [row[column] for row in rows]
            try:
                if mark == ",":
                    raise ValueError(mark)
                batch[column] = np.array([cell or "nan" for cell in cells], dtype=float)
            except ValueError:
                batch[column] = np.array([text.parse_number(cell, mark) for cell in cells], dtype=float)
                odd = [cells[row] for row in np.flatnonzero(np.isnan(batch[column]))]
                odd = [cell for cell in odd if cell.lower() not in text.NO_VALUE]
                self.faults["unreadable"] += len(odd)
                self.example = self.example or next(iter(odd), "")
                at_once = len(odd) > max(20, len(cells) / 2) and not self._begun
                if at_once or (odd and self.faults["unreadable"] > MOST_UNREADABLE_CELLS):
                    raise InputError(
                        f"Column {column + 1} of {self.source.name} holds text such as {odd[0][:24]!r} where numbers "
                        "belong. Leave only the numbers, or choose another column with --columns."
                    ) from None
        return batch

    def warnings(self) -> list[str]:
        found = []
        if self.faults["cut"] or self.source.cut_short:
            found.append(f"{self.source.name} is truncated. It was read as far as its last whole row.")
        if count := self.faults["unreadable"]:
            found.append(
                f"Cells of {self.source.name} that are not numbers, such as {self.example[:24]!r}, are left missing: "
                f"{count:,} in all."
            )
        return found


class ParquetTable:
    """The same view of a Parquet file."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self.lines: list[str] = []
        with source.open() as file:
            opened = self._open(file)
            self.names, self.width = list(opened.schema_arrow.names), len(opened.schema_arrow.names)
            self._first = next(opened.iter_batches(400, use_threads=False), None)

    def _open(self, file: Any) -> Any:
        from pyarrow import parquet

        try:
            opened = parquet.ParquetFile(file, buffer_size=2**20, pre_buffer=False)
        except (pa.ArrowException, OSError) as error:
            raise InputError(
                f"{self.source.name} is truncated, and Parquet cannot be read without its end. Copy it again."
            ) from error
        check_size("table", samples=opened.metadata.num_rows)
        return opened

    def check_width(self) -> None:
        """Its columns cannot be ragged."""

    def cells(self, column: int) -> list[str]:
        try:
            values = self._first.column(column) if self._first else pa.array([], pa.string())
            if pa.types.is_duration(values.type):
                return list(map(str, _seconds(values)))
            return values.drop_null().cast(pa.string()).to_pylist()
        except pa.ArrowException:  # lists and structures
            return []

    def marks(self, columns: Sequence[int]) -> dict[int, str]:
        return dict.fromkeys(columns, ".")

    def batches(self, numbers: Sequence[int], texts: Sequence[int] = ()) -> Iterator[Batch]:
        with self.source.open() as file:
            wanted = [self.names[column] for column in (*numbers, *texts)]
            for rows in self._open(file).iter_batches(_PARQUET_ROWS, columns=wanted, use_threads=False):
                batch = {column: _seconds(rows.column(self.names[column])) for column in numbers}
                yield batch | {column: rows.column(self.names[column]) for column in texts}

    def warnings(self) -> list[str]:
        return []


def _seconds(column: Any) -> Any:
    """Numbers as they are, and durations in seconds."""
    if pa.types.is_duration(column.type):
        return to_floats(column.cast(pa.int64())) * TICK_S[column.type.unit]
    return to_floats(column)


TICK_S = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
Table = TextTable | ParquetTable
