"""The functions that a researcher needs each have their arguments, their result and an example that runs."""

import doctest
import inspect
import sys

import pytest

from sleeplib.compendium.reference import documented

FRONT = documented()


def test_every_method_has_a_front():
    parts = {path.split(".")[1] for path in FRONT}
    assert {"sleepmonitor", "wearbreathing", "sleepguard", "bedvibration", "estimators", "evaluate", "plots"} <= parts
    assert len(FRONT) >= 60


@pytest.mark.parametrize("path", FRONT)
def test_its_example_runs(path, tmp_path, monkeypatch):
    public = FRONT[path]
    text = inspect.getdoc(public)
    monkeypatch.chdir(tmp_path)
    names = {**vars(sys.modules[public.__module__])}
    failed, attempted = doctest.DocTestRunner().run(doctest.DocTestParser().get_doctest(text, names, path, None, 0))
    assert attempted
    assert not failed
    if inspect.isfunction(public):
        assert "Parameters\n---" in text
