import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d
from scipy.signal import butter, sosfiltfilt
from sklearn.metrics import cohen_kappa_score

from sleeplib.core import GRAVITY_MS2, STAGES, Signal
from sleeplib.errors import InputError
from sleeplib.estimators.movement import measure_movement
from sleeplib.estimators.stages.counts import count_movement
from sleeplib.estimators.stages.pulse_features import pulse_features, pulse_readings
from sleeplib.estimators.stages.pulse_model import PulseStageModel, stages_from_pulse
from sleeplib.estimators.stages.pulse_training import PulseNight, as_felt, as_slow, fit_pulse_model, make_lessons
from sleeplib.estimators.stages.sequence import DILATIONS, SequenceNetwork, _find_slopes


def night(seed):
    """Each stage has its own level and unrest."""
    rng = np.random.default_rng(seed)
    codes = np.repeat(np.r_[0, rng.permutation([0, 1, 1, 2, 3] * 4)], 30)
    rates = np.array([75, 58, 54, 64])[codes, None] + np.array([5, 1.5, 0.5, 3])[codes, None] * rng.normal(
        size=(630, 6)
    )
    return PulseNight(rates, 20.0 * (codes == 0), codes)


def test_counts_follow_the_published_recipe_on_a_real_night(real_study):
    recording = real_study("embrace-velarde").loaders[2]().recording
    signal, ours = recording.signals["acceleration"], count_movement(measure_movement(recording).activity_g)[:-1]
    z_g = np.nan_to_num(signal.between(0, signal.end_s)[:, 2]) / GRAVITY_MS2
    z_g = np.interp(np.arange(len(ours) * 1500) / 50, np.arange(len(z_g)) / signal.rate_hz, z_g)
    peaks_g = np.abs(sosfiltfilt(butter(5, [3, 11], "band", fs=50, output="sos"), z_g)).reshape(-1, 50).max(axis=1)
    counts = 3.07 * (np.digitize(peaks_g, np.linspace(0, 5, 129)).reshape(-1, 15).sum(axis=1) - 18).clip(0)
    theirs = gaussian_filter1d(counts.reshape(-1, 2).mean(axis=1), 50 / 30)
    assert np.corrcoef(np.log1p(ours), np.log1p(theirs))[0, 1] > 0.95
    assert np.log1p(ours).mean() == pytest.approx(np.log1p(theirs).mean(), rel=0.3)


@pytest.mark.parametrize("rate_hz", [0.2, 1.0, 4.0])
def test_readings_are_the_same_at_any_rate(rate_hz):
    values = 60.0 + np.arange(12)
    readings = pulse_readings(Signal.whole(np.repeat(values, round(5 * rate_hz)), rate_hz, 30.0), 4)
    np.testing.assert_array_equal(readings.ravel(), np.r_[[np.nan] * 6, values, [np.nan] * 6])


def test_features_do_not_depend_on_the_resting_rate():
    rates = night(0).rates
    np.testing.assert_allclose(pulse_features(rates), pulse_features(1.4 * rates), atol=0.01)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("share", [0.002, 0.3, 1.0])
def test_features_are_finite_whatever_is_missing(share):
    rates = np.where(np.random.default_rng(1).random((630, 6)) < share, night(0).rates, np.nan)
    for pulse in (rates, 0 * rates + 60, as_slow(rates, 300)):
        assert np.isfinite(pulse_features(pulse)).all(axis=None)


@pytest.mark.parametrize("share", [0.3, 0.6])
def test_a_felt_pulse_has_the_stated_gaps_and_noise(share):
    rates, counts = night(0).rates, night(0).counts
    felt = as_felt(rates, counts, np.random.default_rng(0), share)
    assert np.isfinite(felt).mean() == pytest.approx(share, abs=0.01)
    assert np.isnan(felt[counts > 0]).all()
    assert np.nanmean(np.abs(felt - rates.mean(axis=1))) == pytest.approx(0.6, abs=0.1)


def test_only_long_rests_with_enough_pulse_are_staged():
    rates = night(0).rates.copy()
    rates[420:600] = np.nan
    table = stages_from_pulse(rates, [(10, 300), (310, 340), (400, 600)])
    assert list(np.flatnonzero(table["stage"].notna())) == list(range(10, 300))
    assert table["confidence"].between(0, 1).equals(table["stage"].isin(STAGES))


def test_a_paced_pulse_is_not_staged():
    paced = np.round(60 + 0.4 * np.random.default_rng(0).standard_normal((630, 6)))
    assert stages_from_pulse(paced, [(0, 630)])["stage"].isna().all()


def test_the_network_reaches_as_far_as_its_dilations():
    rng = np.random.default_rng(0)
    shapes = [(3, 8), *[(25, 8)] * len(DILATIONS), (9, 4)]
    network = SequenceNetwork(tuple(0.1 * rng.random((1, *shape)) for shape in shapes))
    rows, poked = np.zeros((2, 201, 2))
    poked[100] = 1
    reached = np.flatnonzero((network.predict_proba(rows) != network.predict_proba(poked)).any(axis=1))
    assert list(reached) == list(range(100 - sum(DILATIONS), 101 + sum(DILATIONS)))


@pytest.mark.parametrize("epochs", [20, 128])
def test_the_gradient_is_that_of_tensorflow(epochs):
    tf = pytest.importorskip("tensorflow")
    rng = np.random.default_rng(0)
    shapes = [(8, 5), *[(16, 5)] * len(DILATIONS), (6, 4)]
    layers = [rng.normal(0, 0.3, shape).astype(np.float32) for shape in shapes]
    rows = rng.standard_normal((4, epochs, 7), np.float32)
    targets = (rng.integers(-1, 4, (4, epochs, 1)) == np.arange(4)).astype(np.float32)  # some epochs have no stage
    kept = [1.25 * (rng.random((4, size)) > 0.2).astype(np.float32) for size in (7, 5)]
    first, *middle, last = variables = list(map(tf.Variable, layers))
    with tf.GradientTape() as tape:
        state = (rows * kept[0][:, None]) @ first[:-1] + first[-1]
        for layer, step in zip(middle, DILATIONS, strict=True):
            kernel = tf.reshape(layer[:-1], (3, 5, 5))
            state += tf.nn.convolution(tf.nn.relu(state), kernel, padding="SAME", dilations=step) + layer[-1]
        loss = -tf.reduce_mean(
            targets * tf.nn.log_softmax((tf.nn.relu(state) * kept[1][:, None]) @ last[:-1] + last[-1])
        )
    for ours, theirs in zip(_find_slopes(layers, rows, targets, *kept), tape.gradient(loss, variables), strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-4, atol=1e-6)


def test_a_fitted_model_stages_a_new_night_repeatably_and_survives_saving(tmp_path):
    lessons = [lesson for seed in range(3) for lesson in make_lessons(night(seed), count=3)]
    for name in ("first", "second"):
        fit_pulse_model(lessons, members=1, steps=40).save(tmp_path / name)
    assert (tmp_path / "first").read_bytes() == (tmp_path / "second").read_bytes()
    new = night(9)
    called = PulseStageModel.load(tmp_path / "first").predict(new.rates)["stage"]
    assert cohen_kappa_score(called, np.array(STAGES)[new.codes]) > 0.7
    with np.load(tmp_path / "first") as stored:
        np.savez(tmp_path / "cut.npz", **{**stored, "layer_1": stored["layer_1"][:, 1:]})
    with pytest.raises(InputError, match="does not lead from"):
        PulseStageModel.load(tmp_path / "cut.npz")
    with pytest.raises(InputError, match="too little rem"):
        fit_pulse_model([(rows, codes.clip(max=2)) for rows, codes in lessons])
