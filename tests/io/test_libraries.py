import sys
import tomllib
from importlib import metadata
from pathlib import Path

import pytest

from sleeplib import io
from sleeplib.errors import InputError
from sleeplib.io import libraries


def test_the_oldest_versions_are_those_that_are_declared():
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    declared = {*project["dependencies"], *project["optional-dependencies"]["m4a"]}
    assert {f"{name}>={version}" for name, version in libraries.OLDEST.items()} <= declared


@pytest.mark.parametrize(("library", "too_old"), [("actfast", "1.2.9"), ("edfio", "0.4.9"), ("pymseed", "0.8.0")])
def test_an_old_or_missing_library_is_blamed_and_not_the_file(motion, save, monkeypatch, library, too_old):
    path = save({"actfast": motion.cwa, "edfio": motion.edf, "pymseed": lambda: b"MS\x03"}[library]())
    monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises(InputError, match=f"needs {library}.*not at fault"):
        io.read(path)
    monkeypatch.setattr(metadata, "version", lambda name: too_old)
    with pytest.raises(InputError, match=f"newer {library} than the installed {too_old}.*not at fault"):
        io.read(path)
