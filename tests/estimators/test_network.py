import numpy as np
import pytest
from sklearn.neural_network import MLPClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sleeplib.errors import InputError
from sleeplib.estimators.network import MODELS, Network, softmax
from sleeplib.estimators.posture.model import PostureModel

ROWS = np.random.default_rng(0).normal([5, -2, 0], [10, 1, 0.1], (300, 3)).astype(np.float32)
CODES = (ROWS[:, 0] > 5) + 2 * (ROWS[:, 2] > 0)


def fitted(seed):
    return Network.fit(ROWS, CODES, units=8, members=1, penalty=0.1, passes=20, seed=seed)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_probabilities_are_those_of_sklearn():
    peer = make_pipeline(StandardScaler(), MLPClassifier((8,), alpha=0.1, max_iter=20, random_state=3)).fit(ROWS, CODES)
    np.testing.assert_allclose(softmax(fitted(3).score(ROWS)), peer.predict_proba(ROWS), atol=1e-4)


@pytest.mark.parametrize("codes", [CODES % 2, CODES * 2])
def test_classes_that_would_shift_the_scores_are_refused(codes):
    with pytest.raises(ValueError, match="none missing"):
        Network.fit(ROWS, codes, units=8, members=1, penalty=0.1, passes=2, seed=0)


@pytest.mark.filterwarnings("ignore:Training interrupted")
def test_an_interrupted_fit_gives_no_network(monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(MLPClassifier, "_backprop", interrupt)
    with pytest.raises(KeyboardInterrupt):
        fitted(0)


def test_an_average_scores_the_mean():
    first, second = fitted(0), fitted(1)
    expected = (first.score(ROWS) + second.score(ROWS)) / 2
    np.testing.assert_allclose(Network.average([first, second]).score(ROWS), expected, atol=1e-5)


def test_the_wrong_model_or_a_damaged_one_is_refused(tmp_path):
    with pytest.raises(InputError, match="from 3 features"):
        PostureModel.load(MODELS / "sounds.npz")
    network = fitted(0)
    network.hidden_bias[0] = np.nan
    PostureModel(network).save(tmp_path / "posture.npz")
    with pytest.raises(InputError, match="not all finite"):
        PostureModel.load(tmp_path / "posture.npz")


@pytest.mark.parametrize("name", ["stages", "sounds", "posture"])
def test_each_default_is_small_and_has_the_card_of_a_full_run(name):
    card = (MODELS / f"{name}.md").read_text(encoding="utf-8")
    assert (MODELS / f"{name}.npz").stat().st_size < 500_000
    assert all(f"## {heading}" in card for heading in ("Training data and licence", "Held-out score", "Limits"))
    assert "quick" not in card
