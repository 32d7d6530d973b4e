"""The training scheme of Fig. 3. Every fit is seeded, and cached by its inputs.

``rows`` is always a part of ``examples.table``, such as a training fold, and its ``reference`` is what is learnt.
"""

import numpy as np
import pandas as pd

from sleeplib.core import EPOCH_S
from sleeplib.errors import InputError
from sleeplib.wearbreathing.cache import fit_once
from sleeplib.wearbreathing.error_filter import ErrorFilter, fit_filter
from sleeplib.wearbreathing.examples import Examples
from sleeplib.wearbreathing.inputs import band_matrix
from sleeplib.wearbreathing.network import Network, fit_network
from sleeplib.wearbreathing.pair import Pair
from sleeplib.wearbreathing.parameters import REPAIRED, Parameters

_FILTER_SHARE = 0.1
_BLOCK_EVERY_S = 600.0
_APART_S = EPOCH_S + 2  # resampling lets a sample reach a little beyond its window
_NETWORK_CODE = (
    "wearbreathing/network",
    "wearbreathing/keras_model",
    "wearbreathing/inputs",
    "dsp/compiled/stretching",
)
_FILTER_CODE = ("wearbreathing/error_filter", "trees")


def _labelled(rows: pd.DataFrame) -> pd.DataFrame:
    rows = rows[rows["reference"].notna()]
    if rows.empty:
        raise InputError("No window to train on has a known breathing rate. Add longer labelled recordings.")
    return rows


def split_windows(rows: pd.DataFrame, parameters: Parameters = REPAIRED) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The labelled rows for the CNN, and a tenth of each person's for the filter.

    Departs from the paper, unless ``blocks`` is off: the tenth is one stretch of time in every ten minutes, and the
    CNN gets no window that overlaps it. A person's recordings all give up the same times, as two arms may be one take.
    """
    rows, rng = _labelled(rows), np.random.default_rng(parameters.seed)
    for_network, for_filter = np.zeros((2, len(rows)), dtype=bool)
    for places in rows.groupby("person").indices.values():
        if not parameters.blocks:
            for_filter[rng.permutation(places)[: int(np.ceil(_FILTER_SHARE * len(places)))]] = True
            for_network[places] = ~for_filter[places]
            continue
        starts_s = rows["start_s"].to_numpy()[places]
        times_s = np.unique(starts_s)
        count = min(np.ptp(times_s) / _BLOCK_EVERY_S, _FILTER_SHARE * len(times_s))
        for_network[places] = True
        for part_s in np.array_split(times_s, max(1, round(count))):
            length = max(1, round(_FILTER_SHARE * len(part_s)))
            first = rng.integers(len(part_s) - length + 1)
            beyond_s = np.maximum(part_s[first] - starts_s, starts_s - part_s[first + length - 1])
            for_filter[places] |= beyond_s <= 0
            for_network[places] &= beyond_s >= _APART_S
    return rows[for_network], rows[for_filter]


def train_network(
    examples: Examples,
    parameters: Parameters = REPAIRED,
    *,
    rows: pd.DataFrame | None = None,
    start: Network | None = None,
) -> Network:
    """The CNN alone, on every labelled row: afresh, or onwards from a pre-trained ``start``."""
    if start and (start.axes, start.focused) != (examples.axes, parameters.focus):
        raise InputError("The pre-trained CNN reads other input. Pre-train with the same axes and the same focus.")
    rows = _labelled(examples.table if rows is None else rows)
    chosen, rates = rows["window"].to_numpy(), rows["reference"].to_numpy(float)

    def fit() -> Network:
        return fit_network(
            examples._compact if parameters.focus else examples.windows, chosen, rates, parameters, start
        )

    band = band_matrix(examples._compact.shape[-1]) if parameters.focus else None  # all that it takes from dsp
    inputs = (examples._checksum, band, chosen, rates, parameters, *(start.weights if start else ()))
    return fit_once(Network, _NETWORK_CODE, inputs, fit)


def train_filter(examples: Examples, rows: pd.DataFrame, extractor: str, *, seed: int = 0) -> ErrorFilter:
    """A filter for any extractor, whose readings are that column of ``rows``. It must not have trained on them."""
    errors = (rows[extractor] - rows["reference"]).abs().to_numpy(float)
    known = np.isfinite(errors)
    if known.sum() < 2:
        raise InputError(f"The filter has {known.sum()} errors of {extractor} to learn from. Add labelled recordings.")
    inputs = (examples.summaries[rows["window"].to_numpy()[known]], errors[known], seed)
    return fit_once(ErrorFilter, _FILTER_CODE, inputs, lambda: fit_filter(*inputs))


def train(
    examples: Examples,
    parameters: Parameters = REPAIRED,
    *,
    rows: pd.DataFrame | None = None,
    start: Network | None = None,
) -> Pair:
    """Train the CNN with Keras, then the filter on its errors in windows that it never saw (Fig. 3).

    Departs from the paper in the four ways that ``Parameters`` lists, unless given ``AS_PRINTED``.

    Parameters
    ----------
    examples : Examples
        From ``collect``.
    parameters : Parameters
        ``REPAIRED``, ``AS_PRINTED``, or a variant. A fit is cached, and repeats exactly on one machine.
    rows : DataFrame, optional
        The part of ``examples.table`` to learn from, such as a training fold.
    start : Network, optional
        A CNN from ``train_network`` to go on from.

    Returns
    -------
    Pair
        Its threshold accepts half of the filter's own windows. Tune that on people who were held out.

    Examples
    --------
    >>> from sleeplib import simulate, wearbreathing
    >>> study = simulate.daytime_cohort(people=1, uncontrolled_min=0)
    >>> pair = train(wearbreathing.collect(study, step_s=30), Parameters(steps=2))  # far too few to learn
    >>> list(pair.estimate(next(iter(study)).recording))
    ['start_s', 'respiratory_rate', 'predicted_error']
    """
    for_network, for_filter = split_windows(examples.table if rows is None else rows, parameters)
    network = train_network(examples, parameters, rows=for_network, start=start)
    chosen = for_filter["window"].to_numpy()
    read = for_filter.assign(CNN=network.predict(examples.windows[chosen]))
    error_filter = train_filter(examples, read, "CNN", seed=parameters.seed)
    threshold = float(np.median(error_filter.predict(examples.summaries[chosen])))
    return Pair(network, error_filter, threshold, examples.name)
