"""Fitted models on disk: named arrays in an ``.npz`` file with a format version, and never a pickle."""

import textwrap
import zipfile
import zlib
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from sleeplib.errors import InputError
from sleeplib.files import staged

Model = TypeVar("Model")


def save_arrays(path: str | Path, arrays: Mapping[str, Any], format_version: int) -> None:
    """Write the file whole or not at all. Equal arrays give equal bytes."""
    path = Path(path)
    with staged(path.parent) as folder, (folder / path.name).open("wb") as file:
        np.savez_compressed(file, allow_pickle=False, format_version=format_version, **arrays)


def load_arrays(
    path: str | Path, build: Callable[[dict[str, Any]], Model], format_version: int, *, oldest: int | None = None
) -> Model:
    """Build a model from the file's arrays. ``build`` raises KeyError or ValueError if they make none.

    It must understand every version from ``oldest`` on, if that is given.
    """
    name = Path(path).name
    try:
        with Path(path).open("rb") as file, np.lib.npyio.NpzFile(file, allow_pickle=False) as stored:
            arrays = {key: np.asarray(stored[key]) for key in stored}
        if not (oldest or format_version) <= (found := int(arrays.pop("format_version"))) <= format_version:
            raise ValueError(f"it has format version {found}, and this sleeplib reads version {format_version}")
        return build(arrays)
    except OSError as error:
        raise InputError(f"Cannot read the model {name}: {error.strerror or error}. Check the path.") from error
    except (KeyError, ValueError, TypeError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error).rstrip(".")
        raise InputError(f"Cannot use the model {name}: {cause}. Fit and save it again.") from error


def write_card(path: str | Path, title: str, notebook: str, sections: Mapping[str, str]) -> str:
    """Write and return the Markdown that goes beside a model: what it learnt from, how well, and its limits."""
    opening = (
        f"# Model card: {title}\n\nWritten with the model by `notebooks/{notebook}.ipynb`. Rerun that to change it."
    )
    parts = [opening, *(f"## {heading}\n\n{text}" for heading, text in sections.items())]
    lines = "\n\n".join(parts).splitlines()
    card = "".join(textwrap.fill(line, 120, subsequent_indent="  " * line.startswith("- ")) + "\n" for line in lines)
    with staged(Path(path).parent) as folder:
        (folder / Path(path).name).write_text(card, encoding="utf-8")
    return card
