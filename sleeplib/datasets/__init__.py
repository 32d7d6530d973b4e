"""The manifest, and loaders that yield labelled recordings.

The entry ``dsads-rest`` says ``loader = "wrist_sets"``. So it is read by ``wrist_sets.dsads_rest(files)``, which takes
the local file of each upstream path, and returns a function for each recording, by its name.
"""

import importlib
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

from sleeplib.datasets import fetch, manifest
from sleeplib.datasets.chest_reference import chest_reference
from sleeplib.errors import InputError
from sleeplib.study import LabelledRecording, Study, load_named

__all__ = ["LabelledRecording", "Study", "chest_reference", "files", "load"]


def files(name: str) -> dict[str, Path]:
    """The files of a dataset, from the mirror or the cache, or else downloaded. Each is checked against its SHA-256.

    Parameters
    ----------
    name : str
        One of those that ``sleeplib data list`` shows. A large set is never downloaded here.

    Returns
    -------
    dict of str to Path
        The local file of each upstream path.

    Examples
    --------
    >>> from sleeplib import datasets
    >>> datasets.files("sleeppy-geneactiv-night")["sleeppy/tests/demo.bin"].name  # doctest: +SKIP
    'demo.bin'
    >>> datasets.files("my-set")  # doctest: +ELLIPSIS
    Traceback (most recent call last):
    sleeplib.errors.InputError: No dataset is named 'my-set'. The manifest has: dsads-rest, ...
    """
    return fetch.fetch(manifest.entry(name))


def load(dataset: str | Path) -> Study:
    """A public dataset by its name, or your own study by the path of its table.

    Parameters
    ----------
    dataset : str or Path
        A name that ``sleeplib data list`` shows, or a study table as in docs/own-study.md.

    Returns
    -------
    Study
        Its recordings are read as it is iterated. One that cannot be used is left out, and named in ``left_out``.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from sleeplib import datasets, io, simulate
    >>> night = simulate.simulate_night(simulate.draw_person(1), hours=0.05)
    >>> with tempfile.TemporaryDirectory() as name:
    ...     folder = pathlib.Path(name)
    ...     _ = io.write_table(night.recording, folder / "ana.csv")
    ...     _ = (folder / "stages.csv").write_text("start_s,stage\\n0,W\\n60,N2\\n")
    ...     _ = (folder / "study.csv").write_text("person,recording,reference\\nana,ana.csv,stages.csv\\n")
    ...     (item,) = datasets.load(folder / "study.csv")
    >>> item.truth("stage", [0, 60]).tolist()
    ['wake', 'light']
    """
    if str(dataset) in manifest.names():
        return _load_entry(manifest.entry(str(dataset)))
    if not Path(dataset).is_file():
        known = ", ".join(manifest.names())
        raise InputError(f"{str(dataset)!r} is neither a study table nor a dataset. The manifest has: {known}.")
    from sleeplib.datasets.study_table import read_study

    return _with_notes(read_study(Path(dataset)))


def _load_entry(entry: manifest.Entry) -> Study:
    found = fetch.fetch(entry)
    if entry.manual:  # unpinned and large: names and sizes stand in for checksums
        entry = replace(entry, files={path: str(file.stat().st_size) for path, file in found.items()})
    for other in map(manifest.entry, entry.joins):
        found, entry = found | fetch.fetch(other), replace(entry, files={**entry.files, **other.files})
    find = getattr(importlib.import_module(f"{__name__}.{entry.loader}"), entry.name.replace("-", "_"))
    loaders = tuple(partial(load_named, *named) for named in find(found).items())
    study = Study(entry.name, "real", loaders, entry.checksum, in_words=entry.in_words)
    return _with_notes(study) if entry.manual else study


def _with_notes(study: Study) -> Study:
    """Each recording's notes come as warnings, once, unless ``Study.notes`` has given them."""
    told: set[str] = set()

    def notes_of(item: LabelledRecording) -> list[str]:
        told.add(item.name)
        return [f"Recording {item.name}: {note}" for note in item.notes]

    def load_and_tell(load: Callable[[], LabelledRecording]) -> LabelledRecording:
        item = load()
        for note in [] if item.name in told else notes_of(item):
            warnings.warn(note, stacklevel=2)
        return item

    loaders = tuple(partial(load_and_tell, load) for load in study.loaders)
    return replace(study, loaders=loaders, notes=lambda: [note for item in study for note in notes_of(item)])
