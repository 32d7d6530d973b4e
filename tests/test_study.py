import warnings
from dataclasses import replace
from functools import partial

import pytest

from sleeplib.core import Recording
from sleeplib.errors import DataUnavailableError, InputError
from sleeplib.study import LabelledRecording, Study, load_named


def study_of(**errors):
    def load(name):
        if errors[name]:
            raise errors[name]
        return LabelledRecording(name, name, Recording({}))

    return Study("toy", "simulated", tuple(partial(load_named, name, partial(load, name)) for name in errors))


def test_an_unusable_recording_is_left_out_and_told_once():
    study = study_of(ana=None, ben=None, cho=InputError("It is cut short."))
    with pytest.warns(UserWarning, match="Recording cho is left out: It is cut short"):
        assert [item.name for item in replace(study.take(2), in_words="two")] == ["ana"]
    assert study.left_out == {"cho": "It is cut short."}
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert [item.name for item in study] == ["ana", "ben"]


@pytest.mark.filterwarnings("ignore:Recording ")
def test_a_study_without_a_usable_recording_is_an_error():
    with pytest.raises(InputError, match=r"No recording of toy can be used.*ana: Empty.*ben: Cut"):
        list(study_of(ana=InputError("Empty."), ben=InputError("Cut.")))
    assert list(study_of()) == []


@pytest.mark.parametrize("error", [DataUnavailableError("offline"), KeyError("a bug")])
def test_missing_data_and_bugs_are_not_left_out(error):
    with pytest.raises(type(error)):
        list(study_of(ana=None, ben=error))
