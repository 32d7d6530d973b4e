import io as buffers
from datetime import date, datetime, time, timedelta

import numpy as np
import openpyxl
import pytest

from sleeplib import io
from sleeplib.errors import InputError
from sleeplib.io.sources import file_source
from sleeplib.io.tables import text

NAMES = ["time", "acc_x", "acc_y", "acc_z"]


def workbook(sheets, hidden=()):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        sheet.sheet_state = "hidden" if title in hidden else "visible"
        for row in rows:
            sheet.append(row)
    book.save(file := buffers.BytesIO())
    return file.getvalue()


def rows_of(times, values):
    return [[at, *row] for at, row in zip(times, values.tolist(), strict=True)]


def test_a_recording_is_found_among_the_sheets_and_keeps_its_dates(motion, save, as_zip):
    start = datetime(2026, 1, 15, 23, 59, 50)  # calamine gives a bare date at midnight
    rows = rows_of([start + timedelta(seconds=t) for t in motion.t], motion.acc)
    sheets = {"Notes": [["Night 3"]], "Old": [NAMES, *rows[:99]], "Data": [["A title"], [], NAMES, *rows]}
    content = workbook(sheets, hidden=["Old"])
    for path in (save(content, "night.xlsx"), save(as_zip({"night.xlsx": content}))):
        recording = io.read(path)
        assert (recording.start, recording.warnings, recording.signals["acceleration"].rate_hz) == (start, (), 25)
        np.testing.assert_allclose(recording.signals["acceleration"].between(0, 24), motion.acc, atol=1e-6)


def test_a_small_table_keeps_its_text_its_clock_times_and_its_row_numbers(save):
    rows = [
        [],
        [None, "person", "date", "in\nbed", "length", "note"],
        [None, 7, date(2026, 2, 2), time(23, 15), timedelta(hours=25, seconds=1.5), 'Zoë, "late"\nagain'],
        [],
        [None, "007", datetime(2026, 2, 3, 0, 30), None, 0.25, None],
    ]
    path = save(workbook({"Read me": [["Fill in a row for each night, with the date."]], "Diary": rows}))
    table = text.read_small_table(file_source(path), {"person", "date"}.__contains__)
    assert table.names == ["person", "date", "in bed", "length", "note"]
    assert table.rows == {
        3: ["7", "2026-02-02", "23:15:00", "25:00:01.500", 'Zoë, "late"\nagain'],
        5: ["007", "2026-02-03 00:30:00", "", "0.25", ""],
    }


def test_an_opendocument_sheet_is_read(motion, save, as_zip):
    def cell(value):
        if isinstance(value, str):
            return f'<table:table-cell office:value-type="string"><text:p>{value}</text:p></table:table-cell>'
        return f'<table:table-cell office:value-type="float" office:value="{value}"/>'

    rows = [NAMES, *rows_of(motion.t.tolist(), motion.acc)]
    body = "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in rows)
    files = {
        "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
        "META-INF/manifest.xml": "<manifest:manifest/>",
        "content.xml": f'<office:spreadsheet><table:table table:name="A">{body}</table:table></office:spreadsheet>',
    }
    recording = io.read(save(as_zip(files), "night.ods"))
    np.testing.assert_allclose(recording.signals["acceleration"].between(0, 24), motion.acc, atol=1e-6)


def test_what_is_no_usable_workbook_is_refused_with_the_cause(save, as_zip):
    far = openpyxl.Workbook()
    far.active["A1"] = far.active["XFD1048576"] = 1
    far.save(file := buffers.BytesIO())
    cases = {
        "empty": workbook({"A": []}),
        "cannot be opened as a workbook": workbook({"A": [NAMES]})[:-200],
        "a document": as_zip({"[Content_Types].xml": "<a/>", "word/document.xml": "<a/>"}),
        "password": b"\xd0\xcf\x11\xe0" + "EncryptedPackage".encode("utf-16-le"),
        "XFD1048576": file.getvalue(),
    }
    for cause, content in cases.items():
        with pytest.raises(InputError, match=cause):
            io.read(save(content))


def test_phyphoxs_workbook_has_a_sheet_for_each_sensor(motion, save, samples):
    def sheet(name, unit, values):
        return [["Time (s)", *(f"{name} {axis} ({unit})" for axis in "xyz")], *rows_of(motion.t.tolist(), values)]

    sheets = {
        "Accelerometer": sheet("Acceleration", "m/s^2", motion.acc),
        "Gyroscope": sheet("Gyroscope", "rad/s", motion.gyro),
        "Metadata Time": [["event", "experiment time", "system time"], ["START", 0, motion.start.timestamp()]],
    }
    recording = io.read(save(workbook(sheets), "night.xlsx"))
    assert (recording.format, recording.start, recording.sources) == ("phyphox", motion.start, ("night.xlsx",))
    np.testing.assert_allclose(samples(recording, "gyroscope"), motion.gyro, atol=1e-6)


def test_a_full_sheet_may_have_been_cut(motion, save, monkeypatch):
    monkeypatch.setattr("sleeplib.io.bundles._FULL_SHEETS", (601,))
    recording = io.read(save(workbook({"A": [NAMES, *rows_of(motion.t.tolist(), motion.acc)]})))
    assert "fills its sheet" in recording.warnings[0]
