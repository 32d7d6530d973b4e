"""Body position from the wrist: the features and the four classifiers (section 4.2)."""

from typing import Any

import numpy as np
import pandas as pd

from sleeplib.core import BoolArray, FloatArray
from sleeplib.errors import InputError
from sleeplib.sleepmonitor.gates import Columns, tabulate_windows
from sleeplib.sleepmonitor.parameters import REPAIRED, Parameters

CLASSIFIERS = ("naive Bayes", "Bayesian network", "decision tree", "random forest")
FEATURES = (
    *(f"{name}_{axis}" for name in ("mean", "sd", "p20", "median", "p80") for axis in "xyz"),
    *(f"{name}_{pair}" for name in ("covariance", "correlation") for pair in ("xy", "xz", "yz")),
)


def _describe(windows: FloatArray, moving: BoolArray) -> Columns:
    windows = windows.astype(float)
    mean = windows.mean(axis=-1)
    centred = windows - mean[..., None]
    products = centred @ centred.swapaxes(1, 2) / (windows.shape[-1] - 1)
    sd = np.sqrt(np.einsum("waa->wa", products))
    one, other = np.triu_indices(3, 1)
    covariance = products[:, one, other]
    varies = np.minimum(sd[:, one], sd[:, other]) > 1e-9
    correlation = np.divide(covariance, sd[:, one] * sd[:, other], out=np.zeros_like(covariance), where=varies)
    features = np.hstack([mean, sd, *np.percentile(windows, [20, 50, 80], axis=-1), covariance, correlation])
    return dict(zip(FEATURES, features.T, strict=True))


def position_features(acceleration: FloatArray, rate_hz: float, parameters: Parameters = REPAIRED) -> pd.DataFrame:
    """The 21 numbers by which the paper describes a window, to tell the body's posture from it (section 4.2).

    An axis that does not vary has a correlation of zero. A model holds for one wrist: see docs/sleepmonitor.md.

    Parameters
    ----------
    acceleration : array of shape (n, 3)
        Gap-free samples in m/s², with gravity.
    rate_hz : float
        Their sample rate. They are brought to the paper's 16 Hz.
    parameters : Parameters
        For the windows and the motion gate.

    Returns
    -------
    DataFrame
        ``detect_motion``'s table with a column for each of ``FEATURES``. The paper classifies only the still rows.

    Examples
    --------
    >>> table = position_features(np.tile([0, 6, 7.75], (30 * 16, 1)), 16)
    >>> table.loc[0, ["mean_y", "sd_y"]].astype(float).tolist()
    [6.0, 0.0]
    """
    return tabulate_windows(acceleration, rate_hz, parameters, _describe)


def make_classifier(name: str, *, seed: int = 0) -> Any:
    """An unfitted scikit-learn classifier, one of ``CLASSIFIERS``.

    Departs from the paper, which used Weka and gives no settings. The tree splits on entropy with two windows a leaf,
    like Weka's C4.5, but is not pruned. The forest has 100 trees.

    Parameters
    ----------
    name : str
        "naive Bayes", "Bayesian network", "decision tree" or "random forest".
    seed : int
        For the tree and the forest.

    Returns
    -------
    Pipeline
        To fit on the ``FEATURES`` of ``position_features``.

    Examples
    --------
    >>> model = make_classifier("decision tree").fit([[9], [8], [-8], [-9]], ["supine", "supine", "prone", "prone"])
    >>> model.predict([[7]]).tolist()
    ['supine']
    """
    from sklearn import ensemble, naive_bayes, pipeline, preprocessing, tree  # slow to import

    from sleeplib.sleepmonitor.bayesian_network import BayesianNetwork

    models = (
        naive_bayes.GaussianNB(),
        BayesianNetwork(),
        tree.DecisionTreeClassifier(criterion="entropy", min_samples_leaf=2, random_state=seed),
        ensemble.RandomForestClassifier(100, random_state=seed),
    )
    if name not in CLASSIFIERS:
        raise InputError(f"There is no classifier called {name!r}. Choose from: {', '.join(CLASSIFIERS)}.")
    # Unscaled, scikit-learn's floor on variances and its tolerance for ties would erase the tiny covariances.
    return pipeline.make_pipeline(preprocessing.RobustScaler(), models[CLASSIFIERS.index(name)])
