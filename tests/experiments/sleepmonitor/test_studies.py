import numpy as np
import pytest
from scipy import signal

from sleeplib.core import GRAVITY_MS2, POSTURES
from sleeplib.experiments.sleepmonitor.studies import control_cohort


def still_epochs(item, recording):
    samples = recording.signals["acceleration"].blocks[0].values.reshape(-1, 480, 3)
    return samples[item.labels["toss"] == 0].astype(float)


@pytest.mark.parametrize("metronome", [False, True])
def test_the_belly_breathes_at_the_labelled_rate(metronome):
    (item,) = control_cohort(people=1, metronome=metronome)
    hz, power = signal.periodogram(still_epochs(item, item.reference), 16, "hann", nfft=9600, axis=1)
    labelled = item.labels.query("toss == 0")["respiratory_rate"].to_numpy()
    assert 60 * hz[power.sum(axis=2).argmax(axis=1)] == pytest.approx(labelled, abs=0.25)


def test_a_loose_watch_feels_gravity_and_the_stated_noise_alone():
    (item,) = control_cohort(people=1, loose_strap=True)
    epochs = still_epochs(item, item.recording)
    assert np.linalg.norm(epochs.mean(axis=1), axis=1) == pytest.approx(GRAVITY_MS2, abs=0.01)
    assert np.sqrt(epochs.var(axis=1).mean() / 8) == pytest.approx(0.010, rel=0.01)


def test_each_seed_has_its_own_people_who_take_every_posture():
    first, again, other = (next(iter(control_cohort(seed=seed))).labels for seed in (0, 0, 1))
    assert first.equals(again)
    assert not first.equals(other)
    assert first["posture"].value_counts().to_dict() == dict.fromkeys(POSTURES, 30)
