"""The libraries that decode files. One that is missing or too old must not make a sound file look damaged."""

import re
from importlib import import_module
from types import ModuleType

from sleeplib.errors import InputError

OLDEST = {
    "actfast": "1.3",
    "av": "13",
    "edfio": "0.4.10",
    "fastavro": "1.9",
    "pymseed": "0.8.1",
    "python-calamine": "0.3",
    "soundfile": "0.13",
}


def _numbers(version: str) -> list[int]:
    return [int(number) for number in re.findall(r"\d+", version)[:3]]


def require(library: str, file_name: str) -> ModuleType:
    """The library's module, or an error that blames the installation and not the file."""
    from importlib import metadata

    remedy = f'The file is not at fault. Run: pip install --upgrade "{library}>={OLDEST[library]}"'
    try:
        installed = metadata.version(library)
    except metadata.PackageNotFoundError:  # it may still be importable, as in a frozen program
        installed = OLDEST[library]
    if _numbers(installed) < _numbers(OLDEST[library]):
        raise InputError(f"Reading {file_name} needs a newer {library} than the installed {installed}. {remedy}")
    try:
        return import_module(library.replace("-", "_"))
    except (ImportError, OSError) as error:
        raise InputError(f"Reading {file_name} needs {library}, which cannot be loaded ({error}). {remedy}") from error
