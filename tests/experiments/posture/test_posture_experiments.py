from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.transform import Rotation

from sleeplib import simulate
from sleeplib.experiments import posture
from sleeplib.experiments.posture.rollovers import describe_candidates
from sleeplib.simulate.alterations import alter_acceleration


def made_up_movements(telling, seed):
    rng = np.random.default_rng(seed)
    turned = np.arange(80) % 2 == 0
    table = pd.DataFrame({name: rng.lognormal(size=80) for name in posture.CANDIDATES}).assign(rollover=turned)
    return table.assign(**{name: table[name] * np.where(turned, 20, 1) for name in telling})


@pytest.mark.parametrize("seed", range(2))
def test_the_features_that_tell_are_the_ones_chosen(seed):
    candidates = list(posture.CANDIDATES)[:5]
    telling = np.random.default_rng(seed).choice(candidates, 2, replace=False).tolist()
    assert set(posture.choose_features(made_up_movements(telling, seed), candidates)) == set(telling)


def test_on_the_packaged_features_the_calls_are_the_packaged_detectors():
    examples, movements = (made_up_movements(posture.FEATURES, seed) for seed in (0, 1))
    movements.loc[:9, posture.FEATURES] = np.nan  # the wrist ended as it began
    calls = posture.call_rollovers(examples, movements, posture.FEATURES)
    np.testing.assert_array_equal(calls, posture.RolloverModel.fit(examples).predict(movements))
    assert not posture.call_rollovers(examples, movements, ["duration_s", "detour"])[:10].any()


def test_no_candidate_depends_on_how_the_sensor_points():
    schedule = [simulate.Hold(30, name) for name in ("supine", "left", "right")]
    recording = simulate.simulate_night(simulate.draw_person(1), schedule=schedule).recording
    turn = Rotation.random(rng=0).as_matrix()
    usual, turned = (
        describe_candidates(each)[list(posture.CANDIDATES)].dropna()
        for each in (recording, alter_acceleration(recording, lambda values, _: values @ turn))
    )
    assert len(usual) >= 2
    np.testing.assert_allclose(turned, usual, rtol=1e-3)


def test_a_posture_that_only_one_person_takes_is_not_in_every_fold():
    epochs = pd.DataFrame({"person": np.repeat(list("abc"), 4), "posture": 3 * list(posture.POSTURES), "x": 1.0})
    epochs = epochs.assign(wrist="left")
    assert posture.has_all_postures(epochs, None, [0])
    assert not posture.has_all_postures(epochs.query("posture != 'prone' or person == 'a'"), None, [0])


def test_a_calibration_serves_only_its_wearer_and_a_refusal_is_counted():
    study = posture.MOUNTING_STUDIES["simulated"](quick=True, seed=0)
    minutes, other_minutes = study.loaders[0](), study.loaders[2]()
    still = simulate.simulate_night(simulate.draw_person(0), schedule=[simulate.Hold(60)]).recording
    items = [minutes, replace(other_minutes, recording=replace(still, wrist="right"))]
    items += [replace(item, groups={}) for item in (minutes, other_minutes)]
    epochs, refused = posture.calibrate_and_call(replace(study, loaders=tuple(lambda i=item: i for item in items)))
    assert (set(epochs["person"]), epochs["mounting"].nunique(), refused) == ({minutes.person}, 3, 1)
