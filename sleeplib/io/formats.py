"""Telling formats apart by their first bytes, whatever the file is called; and telling sleeplib's own results."""

import re
from collections.abc import Iterable
from pathlib import PurePosixPath

from sleeplib.errors import InputError
from sleeplib.io.sources import Source

MINISEED_RECORD = rb"[\d \0]{6}[DRQM][ \0].{12}(\x07|\x08|.\x07|.\x08)|MS\x03"
_SIGNATURES = {
    "geneactiv": rb"(\xef\xbb\xbf)?\s*Device Identity",
    "axivity": rb"MD\xfc\x03",
    "embrace": rb"Obj\x01",
    "zip": rb"PK(\x03\x04|\x05\x06)",
    "table": rb"PAR1|\xff\xfe|\xfe\xff|\0\0\xfe\xff",  # UTF-16's mark would pass for a frame of MP3
    "edf": rb"(0 {7}|\xffBIOSEMI).{160}(\d\d.\d\d.\d\d|.{16}\d{3,7} )",
    "miniseed": MINISEED_RECORD,
    "aac": rb"....ftyp(?!hei[cx]|mif1|avif)|\xff[\xf0\xf1\xf8\xf9]|#!AMR",
    "audio": (
        rb"(RIFF|RIFX|RF64)....WAVE|riff\x2e\x91|fLaC|OggS|FORM....AIF|caff"
        rb"|ID3[\x02-\x04]|\xff[\xe2\xe3\xf2\xf3\xfa\xfb]"
    ),
}
_REFUSALS = {
    rb"%PDF|\x89PNG|\xff\xd8\xff|GIF8|....ftyp": "is a picture or a PDF. Give the recording itself",
    rb".{8}\.FIT": "is a FIT file, which is not read. Export its samples as CSV",
    rb"\x1aE\xdf\xa3|0&\xb2u": "is WebM or Windows Media, which is not read. Convert it: ffmpeg -i FILE sound.flac",
    rb"(\xef\xbb\xbf)?\s*<(?i:!doctype html|html)": "is a web page, as a failed download leaves. Download it again",
    rb"SQLite format": "is a database; ActiGraph's .agd holds only epoch counts. Give the raw .gt3x, or export CSV",
    rb"\x80[\x02-\x05]|\x93NUMPY|MATLAB \d|\x89HDF": "is a program's own store. Save it as CSV or Parquet",
    rb"BZh\d1AY|\xfd7zXZ|7z\xbc\xaf|Rar!|\x28\xb5\x2f\xfd|.{257}ustar": "is not a zip or gzip archive. Unpack it",
    rb"\s*(\[\s*)?\{\s*\"": "is JSON. Export the recording as CSV",
}
# sleeplib's own results often lie among recordings. Every release has written these columns together.
_RESULT_COLUMNS = (
    {"start_s", "status", "respiratory_confidence"},
    {"recording", "results", "night"},
    {"recording", "results", "format"},
)
# Its other files by name, and how each begins.
_RESULT_FILES = {
    r"events\.csv": rb"start_s,duration_s,kind,detail\s",
    r"failures\.csv": rb"recording,(.*,)?reason\s",
    r"(people|naps)\.csv": rb"(person|recording),(.*,)?\w*(nights?|naps?)\w*[,\s]",
    r"claims\.csv": rb"(.*,)?claim,",
    r"(summary|cohort|run)\.json": rb'(?s)\{.*"format_version"',
    r"report\.(html|ipynb)": rb"\s*[<{]",
}
_CONTROL = re.compile(rb"[\x01-\x08\x0e-\x19\x1c-\x1f]")


def _unknown(source: Source) -> InputError:
    return InputError(
        f"{source.name} is binary and in no known format, or its beginning is damaged. docs/formats.md lists the "
        "formats; any other can be exported as CSV."
    )


def check_not_binary(source: Source) -> None:
    """For a file that passed as text and gave no sensor: a binary one may start with text, or be mostly zeros."""
    sample = source.head[: 2**16]
    if source.sheets or sample.startswith((b"PAR1", b"\xff\xfe", b"\xfe\xff", b"\0\0\xfe\xff")):
        return
    sample = sample.replace(b"\0", b"")
    undecodable = sample.decode(errors="replace").count("\ufffd")
    if len(_CONTROL.findall(sample)) > 0.03 * len(sample) or undecodable > 0.25 * len(sample):
        raise _unknown(source)


def find_format(source: Source) -> str:
    """One of the keys above, or ``axivity_wav``. Anything unknown that may be text is a ``table``."""
    head = source.head[:512]
    if head.startswith((b"RIFF", b"RF64")) and re.search(rb"Channel-1: *Accel-X", source.head[:4096]):
        return "axivity_wav"
    if head.startswith(b"ID3") and len(head) > 10:  # a tag, which raw AAC may have as well as MP3
        size = 10 + sum(byte << 7 * place for place, byte in enumerate(reversed(head[6:10])))
        if re.match(_SIGNATURES["aac"], source.head[size : size + 2]):
            return "aac"
    for name, signature in _SIGNATURES.items():
        if re.match(signature, head, re.DOTALL):
            return name
    blank = len(source.head) - len(source.head.lstrip(b"\0"))
    if blank >= 128 and re.match(_SIGNATURES["miniseed"], source.head[blank // 128 * 128 :], re.DOTALL):
        return "miniseed"
    if not source.head.strip(b" \r\n\t\0\xef\xbb\xbf"):
        raise InputError(f"{source.name} is empty. Export or copy it again.")
    for signature, reason in _REFUSALS.items():
        if re.match(signature, head, re.DOTALL):
            raise InputError(f"{source.name} {reason}.")
    if len(_CONTROL.findall(head)) > 0.03 * len(head):
        raise _unknown(source)
    return "table"


def are_result_columns(names: Iterable[str]) -> bool:
    """True also of a result that was renamed, or saved again by a spreadsheet."""
    bare = {name.strip().lower() for name in names}
    return any(columns <= bare for columns in _RESULT_COLUMNS)


def is_own_result(source: Source) -> bool:
    """Going by the file's name and its first line."""
    if source.sheets:
        return False
    name, head = PurePosixPath(source.name).name, source.head[: 2**14]
    if any(re.fullmatch(pattern, name) and re.match(opening, head) for pattern, opening in _RESULT_FILES.items()):
        return True
    return are_result_columns(head.partition(b"\n")[0].decode("latin-1").split(","))
