import numpy as np
import pytest

from sleeplib.errors import InputError
from sleeplib.experiments.wearbreathing.studies import rocking_cohort


def still_spells(strength):
    item = next(iter(rocking_cohort(people=1, minutes=8, strength=strength)))
    labels = item.labels[::120]
    assert list(labels["activity"].value_counts()) == [2, 2]
    for start_s in labels.loc[labels["activity"] == "still", "start_s"]:
        signals = (signal.between(start_s, start_s + 120) for signal in item.recording.signals.values())
        yield *signals, item.truth("respiratory_rate", [start_s], 120)[0]


def test_the_labels_count_the_breaths_and_the_gyroscope_follows_the_tilt():
    for acceleration, gyroscope, rate_bpm in still_spells(100):
        swing = gyroscope[:, gyroscope.std(axis=0).argmax()]
        assert np.count_nonzero(np.diff(swing > 0)) / 4 == pytest.approx(rate_bpm, abs=0.5)
        turned = -np.cross(gyroscope, acceleration)[1:-1]
        assert np.abs((acceleration[2:] - acceleration[:-2]) * 10 - turned).mean() < 0.1 * np.abs(turned).mean()


def test_breathing_is_as_strong_as_stated():
    for (breathing, *_), (noise, *_) in zip(still_spells(1), still_spells(0), strict=True):
        assert np.sqrt((breathing - noise).var(axis=0).sum()) == pytest.approx(0.03, rel=0.1)


@pytest.mark.parametrize("bad", [{"people": 0}, {"minutes": 1}, {"strength": -1}, {"minutes": np.nan}])
def test_an_impossible_cohort_is_refused(bad):
    with pytest.raises(InputError, match="Cannot simulate"):
        rocking_cohort(**bad)
