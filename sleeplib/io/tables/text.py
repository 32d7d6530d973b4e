"""Text tables as people save them: the encoding, separator, header row and decimal mark are found here."""

import codecs
import csv
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate, islice

import numpy as np

from sleeplib.errors import InputError
from sleeplib.io.limits import MOST_LINE_BYTES
from sleeplib.io.sources import Source
from sleeplib.io.timing.dates import is_moment
from sleeplib.io.units import find_unit, split_name

LEGACY_ENCODING = "cp1252"
NO_VALUE = frozenset({"", "nan", "-nan", "na", "n/a", "#n/a", "null", "none", "nat", "-", "--", "?", "."})
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_DELIMITERS = ("\t", ";", "|", ",", " ")
_NUMBER = re.compile(r"[-+]?(\d[\d.,'’]*|[.,]\d+|\d{1,3}( \d{3})+([.,]\d+)?)([eE][-+]?\d+)?|[-+]?inf")
_OTHER_UNIT = re.compile(r"|-|[(\[].*[)\]]|bpm|hz|1?/min|breaths/min|units?", re.IGNORECASE)
_SNIFFED_LINES = 400
_QUOTED_CELL = re.compile(rb'(?m)(?<![^,;\t| \n])"[^"]{0,2000}(?:""[^"]{0,2000}){0,50}"(?=[,;\t| ]|$)')
_SOFT_BREAK = "\v"  # stands for a line break inside a cell, so that a row is one line

Recogniser = Callable[[str], bool]


def find_encoding(head: bytes) -> str:
    """What a byte-order mark or the pattern of zero bytes says; else UTF-8 if it fits; else Windows' Western page."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[:2000:2].count(0), head[1:2000:2].count(0)
    if max(even, odd) > 0.3 * len(head[:2000]) and min(even, odd) < 0.1 * max(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    decoded = codecs.getincrementaldecoder("utf-8")("replace").decode(head)
    faults = decoded.count("\ufffd")
    sound = len(decoded) - len(decoded.encode("ascii", "ignore")) - faults
    return LEGACY_ENCODING if faults > sound and not head.startswith(codecs.BOM_UTF8) else "utf-8"


def _decode(raw: bytes) -> str:
    """UTF-8, with any stray byte taken as a letter that a Windows program put in."""
    return re.sub(
        "[\udc80-\udcff]",
        lambda stray: bytes([ord(stray[0]) - 0xDC00]).decode(LEGACY_ENCODING, "replace"),
        raw.decode(errors="surrogateescape"),
    )


def _with_soft_breaks(lines: bytes) -> bytes:
    if b'"' not in lines:
        return lines
    codes = np.frombuffer(lines, np.uint8)
    if not (np.searchsorted(np.flatnonzero(codes == ord('"')), np.flatnonzero(codes == ord("\n"))) % 2).any():
        return lines
    return _QUOTED_CELL.sub(lambda cell: cell[0].replace(b"\n", _SOFT_BREAK.encode()), lines)


def whole_lines(source: Source, size: int, encoding: str | None = None) -> Iterator[bytes]:
    """The text as UTF-8, in pieces that end where a row does. Only the file's last line may lack its line feed."""
    encoding = encoding or find_encoding(source.head)
    decoder = codecs.getincrementaldecoder(encoding)("replace")
    rest, feeds = b"", source.head.count(b"\n")
    returns_end_lines = not feeds or source.head.count(b"\r") > 2 * feeds + 1  # an old Mac's, with feeds only in cells
    for piece in source.pieces(size):
        piece = rest + (piece if encoding == "utf-8" else decoder.decode(piece).encode())
        if b"\r" in piece:
            piece = piece.replace(b"\r", b"\n" if returns_end_lines else b"")
        if b"\0" in piece or b"\x1a" in piece:
            piece = piece.translate(None, b"\0\x1a")
        if not piece.isascii():
            piece = piece.replace(codecs.BOM_UTF8, b"")
        if b"`" in piece:  # pasted with its code fence
            piece = re.sub(rb"(?m)^```\w*$", b"", piece)
        end = piece.rfind(b"\n") + 1
        rest = piece[end:]
        if len(rest) > MOST_LINE_BYTES:
            raise InputError(f"{source.name} has a line of over {MOST_LINE_BYTES:,} bytes, so it is not a table.")
        if end:
            yield _with_soft_breaks(piece[:end])
    if rest:
        yield rest


def split_line(line: str, delimiter: str) -> list[str]:
    """The trimmed cells of one line. A space stands for any run of blanks."""
    if '"' not in line:
        return line.split() if delimiter == " " else [cell.strip() for cell in line.split(delimiter)]
    try:
        cells = next(csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return [line]
    return [cell.replace(_SOFT_BREAK, " ").strip() for cell in cells]


def _plain(cell: str) -> str:
    """A number's usual digits and leading minus, for full-width ones and for an accountant's ``(1.5)`` or ``1.5-``."""
    cell = cell if cell.isascii() else unicodedata.normalize("NFKC", cell).replace("−", "-").replace("–", "-")
    return re.sub(r"^\((.*)\)$|^(\d[\d.,]*)-$", r"-\1\2", cell) if cell.endswith((")", "-")) else cell


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell) or _NUMBER.fullmatch(_plain(cell)))


def is_value(cell: str) -> bool:
    """Whether a cell is a number or a time."""
    return is_number(cell) or (any(map(str.isdigit, cell)) and is_moment(cell))


def decimal_mark(cells: Sequence[str]) -> str | None:
    """The decimal mark of the numbers among ``cells``, or None if each could as well be separating thousands."""
    votes: Counter[str] = Counter()
    for cell in filter(is_number, map(_plain, cells)):
        marks = re.findall(r"[.,]", cell)
        if len(set(marks)) == 2 or (len(marks) == 1 and not re.fullmatch(r"\D?[1-9]\d{0,2}[.,]\d{3}", cell)):
            votes[marks[-1]] += 1
        elif len(marks) > 1 and re.fullmatch(r"\D?\d{1,3}([.,]\d{3})+", cell):
            votes["." if marks[0] == "," else ","] += 1
    if not votes and sum(bool(re.fullmatch(r"-?\d{3}", cell)) for cell in cells) >= 3:  # 920, 960, 1.000: it groups
        votes.update("." if "," in cell else "," for cell in cells if re.fullmatch(r"-?\d{1,3}[.,]\d{3}", cell))
    return votes.most_common(1)[0][0] if votes else None


def parse_number(cell: str, mark: str = ".") -> float:
    """A number with either decimal mark and any grouping of thousands; NaN if the cell holds none."""
    grouping = "," if mark == "." else "."
    cell = re.sub(r"[\s'’]", "", _plain(cell))
    if re.match(rf"[-+]?[1-9]\d{{0,2}}(\{grouping}\d{{3}})+(\{mark}|$)", cell):
        cell = cell.replace(grouping, "")
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        return float("nan")


def first_lines(source: Source, encoding: str | None = None) -> list[str]:
    """The lines at the top of the file, enough to tell its layout."""
    lines: list[bytes] = []
    for piece in islice(whole_lines(source, 2**16, encoding), 16):
        lines += piece.removesuffix(b"\n").split(b"\n")
        if len(lines) >= _SNIFFED_LINES:
            break
    return [_decode(line) for line in lines[:_SNIFFED_LINES]]


def find_delimiter(lines: list[str], recognise: Recogniser) -> str:
    """The separator that is declared; else the one that shows most known names; else most numbers."""
    body = [line for line in lines if line.strip()][-20:]
    declared = re.fullmatch(r'"?sep=(.)"?\W*', lines[0], re.IGNORECASE) if lines else None
    if declared and declared[1] in body[-1]:  # a spreadsheet may have saved it again with another
        return declared[1]

    def merit(delimiter: str) -> tuple[int, float]:
        rows = [[cell for cell in split_line(line, delimiter) if cell] for line in body]
        widths = [len(row) for row in rows]
        if not any(width > 1 for width in widths):
            return 0, 0.0
        worded = (split_line(line, delimiter) for line in lines[:150] if re.search(r"[^\W\deE]", line))
        named = max((sum(map(recognise, set(row))) for row in worded), default=0)
        share = sum(sum(map(is_value, row)) for row in rows if len(row) > 1) / sum(widths)
        if delimiter == " " and share < 0.9:  # any sentence splits on spaces
            return 0, 0.0
        return (named if named > 1 else 0), round(share, 1)

    merits = {delimiter: merit(delimiter) for delimiter in _DELIMITERS}
    if any(named and share for named, share in map(merits.__getitem__, _DELIMITERS[:-1])):
        del merits[" "]  # it would find still more names, in the words of headings like "HR [bpm]"
    best = max(merits, key=merits.__getitem__)
    return best if any(merits[best]) else ","


def _known_names(lines: list[str], delimiter: str, recognise: Recogniser) -> list[int]:
    return [sum(map(recognise, set(split_line(line, delimiter)))) for line in lines[:_SNIFFED_LINES]]


def best_sheet(source: Source, recognise: Recogniser) -> Source:
    """Of a workbook, the first sheet with the most known names in a row, or else the largest. Any other file as is."""
    if not source.sheets:
        return source
    known = [max(_known_names(first_lines(sheet), ",", recognise)) for sheet in source.sheets()]
    if not any(known):
        return max(source.sheets(), key=lambda sheet: sheet.size)
    return source.sheets()[known.index(max(known))]


def with_units(names: Sequence[str], units: Sequence[str]) -> list[str]:
    """The names of a header, with what a row of units below it adds."""
    units = [*(unit.strip("[]") for unit in units), *[""] * len(names)]
    pairs = zip(names, units, strict=False)
    return [f"{name} [{unit}]" if unit and not split_name(name)[1] else name for name, unit in pairs]


@dataclass(frozen=True)
class SmallTable:
    """A table of text held whole. ``rows`` go by line number, and each is as wide as ``names``."""

    names: list[str]
    rows: dict[int, list[str]]
    encoding: str


def read_small_table(source: Source, recognise: Recogniser, encoding: str | None = None) -> SmallTable:
    """Read a table whose header is the first row with the most names that ``recognise`` knows.

    Titles, comments, empty rows and repeats of the header are left out. Without a known name there are no rows.
    """
    source, is_sheet = best_sheet(source, recognise), bool(source.sheets)
    raw = b"".join(islice(source.pieces(2**24), 17))
    if len(raw) > 2**28:
        raise InputError(f"{source.name} is over 256 MiB, which is the limit for a table of text. Split it.")
    encoding = encoding or find_encoding(raw)
    lines = _decode(b"".join(whole_lines(source, 2**24, encoding))).split("\n")
    delimiter = find_delimiter(lines[:_SNIFFED_LINES], recognise)
    scores = _known_names(lines, delimiter, recognise)
    top = scores.index(max(scores))
    if not scores[top]:
        return SmallTable([], {}, encoding)
    names = split_line(lines[top], delimiter)
    rows: dict[int, list[str]] = {}
    breaks = list(accumulate(line.count(_SOFT_BREAK) for line in lines))
    reader = csv.reader((f"{line}\n" for line in lines[top + 1 :]), delimiter=delimiter, skipinitialspace=True)
    try:
        for row in reader:
            cells, line = [cell.replace(_SOFT_BREAK, "\n").strip() for cell in row], top + 1 + reader.line_num
            line += 0 if is_sheet else breaks[line - 1]
            if (
                not any(cells)
                or [cell.replace("\n", " ") for cell in cells] == names
                or (cells[0].startswith("# ") and not any(cells[1:]))
            ):
                continue
            if not rows and all(find_unit(cell) or _OTHER_UNIT.fullmatch(cell) for cell in cells):
                names = with_units(names, cells)
                continue
            if any(cells[len(names) :]):
                raise InputError(
                    f"Line {line} of {source.name} has more cells than the header has names. "
                    f"Put a cell that holds {delimiter!r} in double quotes."
                )
            rows[line] = (cells + [""] * len(names))[: len(names)]
    except csv.Error as error:
        raise InputError(f"{source.name} is not a well-formed table: {error}. Check its quotation marks.") from error
    if rows and re.fullmatch(r"totals?:?|sum", rows[max(rows)][0], re.IGNORECASE):
        del rows[max(rows)]
    return SmallTable(names, rows, encoding)
