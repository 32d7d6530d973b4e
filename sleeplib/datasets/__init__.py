"""The manifest, and loaders that yield labelled recordings.

The dataset ``dsads-rest`` is read by the module ``dsads_rest``, whose ``loaders(files)`` takes the local file of
each upstream path and returns one function a recording.
"""

import importlib
from dataclasses import replace
from pathlib import Path

from sleeplib.datasets import fetch, manifest
from sleeplib.errors import InputError
from sleeplib.study import Study

__all__ = ["files", "load"]


def files(name: str) -> dict[str, Path]:
    """The checked local file of each upstream path of a dataset in the manifest."""
    return fetch.fetch(manifest.entry(name))


def load(dataset: str | Path) -> Study:
    """A dataset of the manifest by name, or a user's own study by the path of its table."""
    if str(dataset) in manifest.names():
        entry = manifest.entry(str(dataset))
        found = fetch.fetch(entry)
        if entry.manual:  # unpinned and large: names and sizes stand in for checksums
            entry = replace(entry, files={path: str(file.stat().st_size) for path, file in found.items()})
        for other in map(manifest.entry, entry.joins):
            found, entry = found | fetch.fetch(other), replace(entry, files={**entry.files, **other.files})
        loaders = importlib.import_module(f"{__name__}.{entry.name.replace('-', '_')}").loaders(found)
        return Study(entry.name, "real", tuple(loaders), entry.checksum, in_words=entry.in_words)
    if not Path(dataset).is_file():
        known = ", ".join(manifest.names())
        raise InputError(f"{str(dataset)!r} is neither a study table nor a dataset. The manifest has: {known}.")
    from sleeplib.datasets.study_table import read_study

    return read_study(Path(dataset))
