import sys
from contextlib import ExitStack
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from sleeplib import evaluate
from sleeplib import wearbreathing as wb
from sleeplib.errors import InputError
from sleeplib.wearbreathing import cache, keras_model, training
from sleeplib.wearbreathing.error_filter import summarise
from sleeplib.wearbreathing.network import Network

BRIEF = replace(wb.REPAIRED, steps=3)


def samples_of(rows):
    """Both arms of a person are recorded at once, so a sample is known by person and time."""
    return {
        (person, round(20 * start_s) + offset)
        for person, start_s in rows[["person", "start_s"]].itertuples(index=False)
        for offset in range(0, 600, 10)
    }


def windows_table(duration_s, step_s):
    index = pd.MultiIndex.from_product([list("abc"), ["left", "right"], np.arange(0, duration_s, step_s)])
    return index.to_frame(index=False, name=["person", "recording", "start_s"]).assign(reference=15.0)


@given(st.integers(300, 1500), st.sampled_from([5.0, 10.0, 30.0]), st.integers(0, 100))
def test_no_sample_is_shared_between_cnn_filter_and_test(duration_s, step_s, seed):
    train, test = next(evaluate.split_groups(windows_table(duration_s, step_s)))
    for_network, for_filter = wb.split_windows(train, replace(wb.REPAIRED, seed=seed))
    network, forest, tested = map(samples_of, (for_network, for_filter, test))
    assert not (network & forest or network & tested or forest & tested)
    assert for_filter.groupby("person").size().to_numpy() / len(test) == pytest.approx([0.1, 0.1], abs=0.035)
    assert len(for_network) >= 0.6 * len(train)


def test_the_printed_random_tenth_leaks():
    for_network, for_filter = wb.split_windows(windows_table(600, 5.0), wb.AS_PRINTED)
    assert len(for_network) == 9 * len(for_filter)
    assert samples_of(for_filter) <= samples_of(for_network)


def test_train_gives_each_model_only_its_own_windows(examples, pair, monkeypatch):
    seen = {}

    def fit_network(windows, rows, *_):
        seen["network"] = examples.table.iloc[rows]
        return pair.network

    def fit_filter(summaries, *_):
        seen["filter"] = examples.table[np.isin(examples.summaries[:, 1], summaries[:, 1])]
        return pair.error_filter

    monkeypatch.setattr(training, "fit_network", fit_network)
    monkeypatch.setattr(training, "fit_filter", fit_filter)
    wb.train(examples, rows=examples.table.query("person != 'p0'"))
    assert not samples_of(seen["network"]) & samples_of(seen["filter"])
    assert set(seen["network"]["person"]) == set(seen["filter"]["person"]) == {"p1", "p2", "p3", "p4", "p5"}


@pytest.mark.usefixtures("tensorflow")
def test_the_layers_are_those_of_figure_2():
    model = keras_model.build(6, focused=False)
    shapes = [tuple(layer.output.shape[1:]) for layer in model.layers]
    assert shapes == [(596, 16), (587, 16), (9392,), (128,), (128,), (64,), (64,), (1,)]
    assert [layer.rate for layer in model.layers if hasattr(layer, "rate")] == [0.2, 0.2]


@pytest.mark.parametrize(("axes", "focused"), [(6, False), (3, True)])
@pytest.mark.usefixtures("tensorflow")
def test_numpy_keras_and_tflite_agree(examples, axes, focused, capfd, caplog):
    rng = np.random.default_rng(0)
    weights = [
        rng.normal(0.002, 0.2 if focused else 0.05, array.shape)
        for array in keras_model.build(axes, focused).get_weights()
    ]
    weights[-1] += 30
    network = Network(tuple(array.astype(np.float32) for array in weights), focused)
    windows = examples.windows[::60, :axes]
    expected = network.predict_in_keras(windows)
    assert np.ptp(expected) > 0.05
    np.testing.assert_allclose(network.predict(windows), expected, atol=1e-3)
    np.testing.assert_allclose(wb.open_tflite(network.to_tflite())(windows), expected, atol=1e-3)
    assert capfd.readouterr() == ("", "")
    assert not caplog.records


@pytest.mark.usefixtures("tensorflow")
def test_a_fit_depends_on_its_seed_and_not_on_earlier_fits(examples, monkeypatch):
    monkeypatch.setattr(training, "fit_once", lambda kind, code, inputs, fit: fit())
    first, other, again = (wb.train_network(examples, replace(BRIEF, seed=seed)).weights for seed in (0, 1, 0))
    assert all(map(np.array_equal, first, again))
    assert not np.array_equal(first[0], other[0])


def test_the_cache_refits_only_when_an_input_changes(examples, pair, monkeypatch, tmp_path):
    fits = []
    monkeypatch.setattr(training, "fit_network", lambda *_: fits.append(1) or pair.network)

    def refits(*given, **options):
        fits.clear()
        wb.train_network(*given, **options)
        return bool(fits)

    assert refits(examples)
    assert not refits(replace(examples))
    for path in (tmp_path / "cache").rglob("*.npz"):
        path.write_bytes(path.read_bytes()[:100])
    assert refits(examples)
    assert refits(examples, replace(wb.REPAIRED, seed=1))
    assert refits(examples, rows=examples.table[1:])
    assert refits(examples, rows=examples.table.assign(reference=14.0))
    assert refits(replace(examples, windows=2 * examples.windows))
    assert refits(examples, start=pair.network)
    monkeypatch.setattr(cache, "_code_checksum", lambda modules: "edited")
    assert refits(examples)


def test_a_job_that_another_holds_is_done_last_and_returned_in_its_place():
    done = []
    with ExitStack() as other:
        assert other.enter_context(cache._claim("a", wait=False))
        jobs = [("a", lambda: done.append("a") or 1), ("b", lambda: done.append("b") or other.close() or 2)]
        assert cache.share_out(jobs) == [1, 2]
    assert done == ["b", "a"]


def test_jobs_are_done_where_nothing_can_be_locked(tmp_path):
    (tmp_path / "cache").write_text("a file in the folder's place")
    assert cache.share_out([("a", lambda: 1)]) == [1]


def test_training_goes_on_from_a_pre_trained_start(examples, pair):
    tuned = wb.train_network(examples, BRIEF, start=pair.network)
    assert 0 < np.abs(tuned.weights[0] - pair.network.weights[0]).max() < 0.01
    with pytest.raises(InputError, match="same axes"):
        wb.train_network(examples.without_gyroscope(), BRIEF, start=pair.network)


def test_without_tensorflow_training_names_the_extra(examples, monkeypatch):
    monkeypatch.setitem(sys.modules, "tensorflow", None)
    monkeypatch.setitem(sys.modules, "keras", None)
    with pytest.raises(InputError, match=r"pip install 'sleeplib\[tensorflow\]'"):
        wb.train(examples.without_gyroscope(), wb.AS_PRINTED)


def test_summaries_match_scipy():
    windows = np.random.default_rng(0).gamma(2, size=(70, 3, 600))
    expected = [windows.mean(-1), windows.std(-1), stats.kurtosis(windows, -1), stats.skew(windows, -1)]
    expected += [np.median(windows, -1), windows.min(-1), windows.max(-1)]
    expected += list(np.percentile(windows, range(10, 100, 10), axis=-1))
    np.testing.assert_allclose(summarise(windows), np.stack(expected, -1).reshape(70, 48))
    assert np.isfinite(summarise(np.ones((1, 3, 600)))).all()


def test_the_filter_learns_where_any_extractor_errs(examples):
    table = examples.table.assign(rival=examples.table["reference"] + np.where(examples.table["person"] == "p2", 6, 1))
    error_filter = wb.train_filter(examples, table[::2], "rival")
    assert error_filter.components.shape == (20, 96)
    errors = (table["rival"] - table["reference"])[1::2]
    assert np.abs(error_filter.predict(examples.summaries[1::2]) - errors).mean() < 0.3
    with pytest.raises(InputError, match="0 errors"):
        wb.train_filter(examples, table.assign(rival=np.nan), "rival")
