"""Excel and OpenDocument workbooks, through python-calamine. Each sheet becomes CSV text, for the one table reader."""

import csv
import io
import re
import zipfile
from datetime import timedelta
from typing import IO, Any

from sleeplib.errors import InputError
from sleeplib.io import limits
from sleeplib.io.libraries import require

_OLE = b"\xd0\xcf\x11\xe0"
_FIRST_MEMBER = rb"PK\x03\x04.{26}(\[Content_Types\]\.xml|_rels/|docProps/|xl/|mimetype)"
_CORNER = re.compile(rb'<dimension ref="[A-Z]+\d+:([A-Z]+)(\d+)"')


def is_office_file(head: bytes) -> bool:
    """Whether the bytes begin a workbook, or a document in the same container."""
    return head.startswith(_OLE) or bool(re.match(_FIRST_MEMBER, head, re.DOTALL))


def _check_zip(content: bytes, name: str) -> None:
    """calamine holds a sheet as a full rectangle, and ends the process if that does not fit in memory."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        names = archive.namelist()
        is_open_document = "mimetype" in names and b"spreadsheet" in archive.open("mimetype").read(99)
        if not is_open_document and not any(each.startswith("xl/") for each in names):
            raise InputError(f"{name} is a document, not a workbook. Give the table as a workbook or as CSV.")
        if sum(member.file_size for member in archive.infolist()) > limits.MOST_WORKBOOK_BYTES:
            raise InputError(f"{name} unpacks to over 1 GiB, which is the limit for a workbook. Save it as CSV.")
        for sheet in (each for each in names if each.startswith("xl/worksheets/")):
            if corner := _CORNER.search(archive.open(sheet).read(4096)):
                width = sum((letter - 64) * 26**place for place, letter in enumerate(reversed(corner[1])))
                if width * int(corner[2]) > limits.MOST_SHEET_CELLS:
                    raise InputError(
                        f"A sheet of {name} reaches to {(corner[1] + corner[2]).decode()}, past the limit of "
                        f"{limits.MOST_SHEET_CELLS:,} cells. Copy the table into a new workbook, or save it as CSV."
                    )


def _as_text(cell: Any) -> str:
    if isinstance(cell, float):
        return str(int(cell)) if cell.is_integer() else repr(cell)
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(abs(cell).total_seconds(), 60)
        return f"{'-' * (cell.days < 0)}{minutes // 60:02.0f}:{minutes % 60:02.0f}:{seconds:06.3f}".removesuffix(".000")
    return str(cell)


def _as_csv(sheet: Any) -> bytes:
    """Empty rows above the table are kept, so that a line's number is its row's."""
    text = io.StringIO()
    text.write("\n" * sheet.start[0])
    csv.writer(text, lineterminator="\n").writerows(map(_as_text, row) for row in sheet.to_python())
    return text.getvalue().encode("utf-8-sig")


def read_sheets(file: IO[bytes], name: str) -> dict[str, bytes]:
    """The visible sheets that hold anything, by name. A formula gives the value that was saved with it."""
    calamine = require("python-calamine", name)
    content = file.read(limits.MOST_WORKBOOK_BYTES)
    if content.startswith(_OLE) and "EncryptedPackage".encode("utf-16-le") in content:
        raise InputError(f"{name} is protected by a password. Save it without one.")
    try:
        if not content.startswith(_OLE):
            _check_zip(content, name)
        workbook = calamine.CalamineWorkbook.from_filelike(io.BytesIO(content))
        shown = [
            each.name
            for each in workbook.sheets_metadata
            if each.visible == calamine.SheetVisibleEnum.Visible and each.typ == calamine.SheetTypeEnum.WorkSheet
        ]
        found = {sheet.name: _as_csv(sheet) for sheet in map(workbook.get_sheet_by_name, shown) if sheet.start}
    except (calamine.CalamineError, zipfile.BadZipFile) as error:
        raise InputError(f"{name} cannot be opened as a workbook ({error}). Save it again, or as CSV.") from error
    if not found:
        raise InputError(f"{name} is a workbook whose visible sheets are empty. Check that it was saved.")
    return found
