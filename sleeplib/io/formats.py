"""Telling formats apart by their first bytes, whatever the file is called."""

import re

from sleeplib.errors import InputError
from sleeplib.io.sources import Source

_SIGNATURES = {
    "geneactiv": rb"(\xef\xbb\xbf)?\s*Device Identity",
    "axivity": rb"MD\xfc\x03",
    "embrace": rb"Obj\x01",
    "zip": rb"PK(\x03\x04|\x05\x06)",
    "table": rb"PAR1|\xff\xfe|\xfe\xff|\0\0\xfe\xff",  # UTF-16's mark would pass for a frame of MP3
    "edf": rb"(0 {7}|\xffBIOSEMI).{160}\d\d.\d\d.\d\d",
    "miniseed": rb"[\d \0]{6}[DRQM][ \0].{12}(\x07|\x08|.\x07|.\x08)|MS\x03",
    "audio": (
        rb"(RIFF|RIFX|RF64)....WAVE|riff\x2e\x91|fLaC|OggS|FORM....AIF|caff"
        rb"|ID3[\x02-\x04]|\xff[\xe2\xe3\xf2\xf3\xfa\xfb]"
    ),
}
_REFUSALS = {
    rb"....ftyp|\xff[\xf1\xf9]|#!AMR": "is AAC or AMR, which is not decoded. Convert it: ffmpeg -i FILE sound.flac",
    rb"SQLite format": "is a database; ActiGraph's .agd holds only epoch counts. Give the raw .gt3x, or export CSV",
    rb"\x80[\x02-\x05]|\x93NUMPY|MATLAB \d|\x89HDF": "is a program's own store. Save it as CSV or Parquet",
    rb"BZh\d1AY|\xfd7zXZ|7z\xbc\xaf|Rar!|\x28\xb5\x2f\xfd|.{257}ustar": "is not a zip or gzip archive. Unpack it",
    rb"\s*(\[\s*)?\{\s*\"": "is JSON. Export the recording as CSV",
}


def find_format(source: Source) -> str:
    """One of the keys above. Anything unknown that may be text is a ``table``."""
    head = source.head[:512]
    for name, signature in _SIGNATURES.items():
        if re.match(signature, head, re.DOTALL):
            return name
    if not source.head.strip(b" \r\n\t\0\xef\xbb\xbf"):
        raise InputError(f"{source.name} is empty. Export or copy it again.")
    for signature, reason in _REFUSALS.items():
        if re.match(signature, head, re.DOTALL):
            raise InputError(f"{source.name} {reason}.")
    if len(re.findall(rb"[\x01-\x08\x0e-\x19\x1c-\x1f]", head)) > 0.03 * len(head):
        raise InputError(
            f"{source.name} is in no known format, or its beginning is damaged. docs/formats.md lists the formats; "
            "any other can be exported as CSV."
        )
    return "table"
