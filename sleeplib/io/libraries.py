"""The libraries that decode files, and whose fault a failure is: the installation's, the machine's or the file's."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from types import ModuleType

import numpy as np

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


@contextmanager
def blaming(name: str) -> Iterator[None]:
    """Turn a decoder's complaint about damaged bytes, of whatever class, into an error that names the file."""
    try:
        with np.errstate(all="ignore"):
            yield
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except MemoryError as error:
        raise InputError(f"There is not enough memory to read {name}. Split the recording.") from error
    except ImportError as error:
        raise InputError(f"Reading {name} needs a library that cannot be loaded ({error}). Reinstall it.") from error
    except BaseException as error:  # a panic in compiled code is not an Exception
        if type(error).__module__ == "builtins" and isinstance(error, OSError) and error.errno not in (None, 22):
            raise InputError(f"Cannot read {name}: {error.strerror} ({error.filename or 'on the disk'}).") from error
        reason = " ".join(str(error).split())[:120] or type(error).__name__
        raise InputError(f"{name} cannot be read, and may be damaged ({reason}). Copy or export it again.") from error
