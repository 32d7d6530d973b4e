"""Reading people who were left out of training, from several seeds.

Every function returns *readings*: rows of ``examples.table``, once for each ``method`` and ``seed``, with the method's
``answer`` and its filter's ``score``, of which the lowest are accepted first. ``evaluate.selective`` scores them.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np
import pandas as pd

from sleeplib.errors import InputError
from sleeplib.wearbreathing.cache import fingerprint, share_out
from sleeplib.wearbreathing.examples import Examples
from sleeplib.wearbreathing.inputs import stretch
from sleeplib.wearbreathing.pair import Pair
from sleeplib.wearbreathing.parameters import AS_PRINTED, REPAIRED, Parameters
from sleeplib.wearbreathing.training import split_windows, train, train_filter

Splits = Sequence[tuple[pd.DataFrame, pd.DataFrame]]

SLOWER = 0.8
_MOST_CHECKED = 200  # training windows on which a fit's own error is measured


def both_networks(effort: float = 1.0) -> dict[str, Parameters]:
    """The printed and the repaired CNN, which train for the same number of batches: ``effort`` times the default."""
    if not 0 < effort < np.inf:
        raise InputError(f"The effort is {effort}. Give a positive one.")
    steps = int(np.ceil(REPAIRED.steps * effort))
    return {"CNN as printed": replace(AS_PRINTED, steps=steps), "CNN repaired": replace(REPAIRED, steps=steps)}


def _read(pair: Pair, examples: Examples, rows: pd.DataFrame) -> pd.DataFrame:
    """One pair's readings of ``rows``. ``slowed`` is its answer to the window played at ``SLOWER`` times its speed."""
    chosen = rows["window"].to_numpy()
    batches = np.array_split(chosen, len(chosen) // 512 + 1)
    return rows.assign(
        answer=pair.network.predict(examples.windows[chosen]),
        score=pair.error_filter.predict(examples.summaries[chosen]),
        slowed=np.concatenate([pair.network.predict(stretch(examples.windows[batch], SLOWER)) for batch in batches]),
    )


def read_held_out(
    examples: Examples,
    networks: dict[str, Parameters],
    splits: Splits,
    seeds: Iterable[int],
    *,
    shuffle: bool = False,
) -> pd.DataFrame:
    """Train a pair on the first rows of each split, and read the second. Notebooks that ask alike share the fits.

    ``guess`` is the mean rate of the training rows, and ``training_mae`` and ``training_bias`` are the CNN's on them.
    With ``shuffle``, those rows swap their rates at random, which leaves only the mean to learn.
    """

    def fit_and_read(method: str, parameters: Parameters, known: pd.DataFrame, tested: pd.DataFrame) -> pd.DataFrame:
        pair = train(examples, parameters, rows=known)
        seen = known.iloc[:: len(known) // _MOST_CHECKED + 1]
        errors = pair.network.predict(examples.windows[seen["window"]]) - seen["reference"]
        facts = {"guess": known["reference"].mean(), "training_mae": errors.abs().mean()}
        facts["training_bias"] = errors.median()
        return _read(pair, examples, tested).assign(method=method, seed=parameters.seed, **facts)

    jobs = []
    for seed, (method, parameters), (taught, tested) in product(seeds, networks.items(), splits):
        known, seeded = taught.dropna(subset="reference"), replace(parameters, seed=seed)
        if shuffle:
            known = known.assign(reference=np.random.default_rng(seed).permutation(known["reference"]))
        key = fingerprint(examples._checksum, seeded, known[["window", "reference"]].to_numpy(float))
        jobs.append((key, partial(fit_and_read, method, seeded, known, tested)))
    return pd.concat(share_out(jobs), ignore_index=True)


def without_bias(readings: pd.DataFrame) -> pd.DataFrame:
    """Held-out readings less each fit's median error on its training people, much as section 4.1.3 suggests.

    Dropout with an absolute loss fits the median of the thinned network. With few live units that is the case in which
    none is dropped and all are scaled up by 1 / 0.8, so the whole network then answers up to a fifth too low.
    """
    corrected = {column: readings[column] - readings["training_bias"] for column in ("answer", "slowed")}
    return readings.assign(**corrected, method=readings["method"] + ", bias removed", training_mae=np.nan)


def read_elsewhere(
    taught: Examples, networks: dict[str, Parameters], examples: Examples, rows: pd.DataFrame, seeds: Iterable[int]
) -> pd.DataFrame:
    """Train each pair on the whole of one study, and read ``rows`` of another, which must have the same axes."""
    parts = (
        _read(train(taught, replace(parameters, seed=seed)), examples, rows).assign(method=method, seed=seed)
        for seed in seeds
        for method, parameters in networks.items()
    )
    return pd.concat(parts, ignore_index=True)


def filter_held_out(
    examples: Examples, extractors: Sequence[str], splits: Splits, seeds: Iterable[int]
) -> pd.DataFrame:
    """Put the paper's filter before other extractors, whose answers are those columns of the splits (section 4.2)."""
    parts = []
    for seed in seeds:
        for taught, tested in splits:
            _, tenth = split_windows(taught, replace(REPAIRED, seed=seed))
            for method in extractors:
                scores = train_filter(examples, tenth, method, seed=seed).predict(examples.summaries[tested["window"]])
                read = tested.assign(answer=tested[method], score=scores, guess=taught["reference"].mean())
                parts.append(read.assign(method=method, seed=seed))
    return pd.concat(parts, ignore_index=True)
