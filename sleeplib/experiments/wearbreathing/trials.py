"""Training on some people and reading others, from several seeds.

*Readings* are rows of ``Trial.table``, once for each ``method`` and ``seed``, with the method's ``answer`` and its
filter's ``score``, of which the lowest are accepted first. ``selective`` scores them.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import product

import numpy as np
import pandas as pd

from sleeplib.datasets.chest_reference import chest_reference
from sleeplib.errors import InputError
from sleeplib.evaluate import split_groups, trivial_baseline
from sleeplib.evaluate.intervals import LEAST_PEOPLE
from sleeplib.experiments.wearbreathing.baselines import with_rivals
from sleeplib.study import LabelledRecording, Study
from sleeplib.wearbreathing.cache import fingerprint, share_out
from sleeplib.wearbreathing.examples import Examples, collect
from sleeplib.wearbreathing.inputs import stretch
from sleeplib.wearbreathing.parameters import AS_PRINTED, REPAIRED, Parameters
from sleeplib.wearbreathing.training import split_windows, train, train_filter

Splits = Sequence[tuple[pd.DataFrame, pd.DataFrame]]

SLOWER = 0.8
_MOST_CHECKED = 200  # training windows on which a fit's own error is measured
_ACTIVITY_WORDS = {"6mwt": "six-minute walk", "uncontrolled": "daily life"}


def both_networks(effort: float = 1.0, *, skip: str = "") -> dict[str, Parameters]:
    """The printed and the repaired CNN, which train for the same number of batches: ``effort`` times the default.

    One is left out if its last word is in ``skip``.
    """
    if not 0 < effort < np.inf:
        raise InputError(f"The effort is {effort}. Give a positive one.")
    steps = int(np.ceil(REPAIRED.steps * effort))
    both = {"CNN as printed": AS_PRINTED, "CNN repaired": REPAIRED}
    return {name: replace(each, steps=steps) for name, each in both.items() if name.split()[-1] not in skip}


@dataclass(frozen=True, eq=False)
class Trial:
    """Who trains and who is read. Each of ``splits`` pairs rows of ``training`` with rows of ``test``."""

    training: Examples
    test: Examples
    splits: Splits

    @property
    def table(self) -> pd.DataFrame:
        """Every row that is read."""
        return pd.concat(tested for _, tested in self.splits).sort_index()

    def without_gyroscope(self) -> "Trial":
        return replace(self, training=self.training.without_gyroscope(), test=self.test.without_gyroscope())

    def _read(self, method: str, parameters: Parameters, known: pd.DataFrame, tested: pd.DataFrame) -> pd.DataFrame:
        pair, chosen = train(self.training, parameters, rows=known), tested["window"].to_numpy()
        seen, predict = known.iloc[:: len(known) // _MOST_CHECKED + 1], pair.network.predict
        errors = predict(self.training.windows[seen["window"]]) - seen["reference"]
        batches = np.array_split(chosen, len(chosen) // 512 + 1)
        return tested.assign(
            method=method,
            seed=parameters.seed,
            answer=predict(self.test.windows[chosen]),
            score=pair.error_filter.predict(self.test.summaries[chosen]),
            slowed=np.concatenate([predict(stretch(self.test.windows[batch], SLOWER)) for batch in batches]),
            training_mae=errors.abs().mean(),
            training_bias=errors.median(),
        )

    def read(self, networks: Mapping[str, Parameters], seeds: Iterable[int], *, shuffle: bool = False) -> pd.DataFrame:
        """The readings of a pair trained for each split, network and seed. Runs that ask alike share the fits.

        ``slowed`` is the answer to the window played at ``SLOWER`` times its speed, and ``training_mae`` and
        ``training_bias`` are the CNN's on its training rows. With ``shuffle``, those rows swap their rates at random,
        which leaves only the mean to learn.
        """
        jobs = []
        for seed, (method, parameters), (taught, tested) in product(seeds, networks.items(), self.splits):
            known, seeded = taught.dropna(subset="reference"), replace(parameters, seed=seed)
            if shuffle:
                known = known.assign(reference=np.random.default_rng(seed).permutation(known["reference"]))
            key = fingerprint(self.training._checksum, seeded, known[["window", "reference"]].to_numpy(float))
            jobs.append((key, partial(self._read, method, seeded, known, tested)))
        return pd.concat(share_out(jobs), ignore_index=True)

    def filter(self, extractors: Sequence[str], seeds: Iterable[int]) -> pd.DataFrame:
        """Put the paper's forest before other extractors, whose answers are those columns (section 4.2)."""
        parts = []
        for seed, (taught, tested) in product(seeds, self.splits):
            _, tenth = split_windows(taught, replace(REPAIRED, seed=seed))
            for method in extractors:
                forest = train_filter(self.training, tenth, method, seed=seed)
                scores = forest.predict(self.test.summaries[tested["window"]])
                parts.append(tested.assign(method=method, seed=seed, answer=tested[method], score=scores))
        return pd.concat(parts, ignore_index=True)

    def in_halves(self, seed: int) -> "Trial":
        """Each half of the people trains for the other. A trial between two studies stays as it is."""
        if self.training is not self.test:
            return self
        rows = pd.concat(self.splits[0]).sort_index()
        return replace(self, splits=with_guess(split_groups(rows, folds=2, seed=seed)))


def with_guess(splits: Iterable[tuple[pd.DataFrame, pd.DataFrame]]) -> Splits:
    """The test rows' ``guess`` is the mean rate of the training rows."""
    return [(taught, tested.assign(guess=taught["reference"].mean())) for taught, tested in splits]


def _collect(study: Study, reference: str, step_s: float | None, least_people: int) -> Examples:
    def relabel(item: LabelledRecording) -> LabelledRecording:
        return replace(item, labels=item.labels.assign(respiratory_rate=item.labels.get(reference, np.nan)))

    if reference == "respiratory_rate":
        return collect(study, step_s=step_s, chest=chest_reference, least_people=least_people)
    loaders = tuple(partial(relabel, item) for item in study)
    return collect(replace(study, loaders=loaders), step_s=step_s, least_people=least_people)


def _tabulate(examples: Examples, study: Study) -> pd.DataFrame:
    """Where no activity is labelled, a recording's ``state``, such as asleep, is its activity."""
    table = with_rivals(examples, study)
    activity = table["activity"].mask(table["activity"] == "unlabelled", table.get("state", "unlabelled"))
    return table.assign(activity=activity.fillna("unlabelled").replace(_ACTIVITY_WORDS))


def plan_trial(
    study: Study,
    train_on: Study | None = None,
    *,
    reference: str = "respiratory_rate",
    step_s: float | None = None,
    folds: int | None = None,
    simulated_folds: int | None = 2,
    train_share: float | None = None,
    quick: bool = False,
    seed: int = 0,
) -> tuple[Trial | None, str]:
    """A trial on ``study``, or none and what it lacks. Its rows hold the baselines' answers and a ``guess``.

    Everyone in ``train_on`` trains, if it is given; or else the first ``train_share`` of the people; or else people
    are held out in ``folds``. ``reference`` is the column of the test study's labels that holds the truth.
    """
    if train_share is not None and not 0 < train_share < 1:
        raise InputError(f"The share of the people who train is {train_share}. Give one between 0 and 1.")
    usual_s = 10 if quick else None
    try:
        test = _collect(study, reference, step_s or usual_s, 1 if train_on else 3)
        training = _collect(train_on, "respiratory_rate", usual_s, 1) if train_on else test
    except InputError as error:
        return None, f"wrist acceleration with a breathing reference. {error}".removesuffix(".")
    if training.axes != test.axes:
        training, test = training.without_gyroscope(), test.without_gyroscope()
    rows = _tabulate(test, study)
    splits: Splits
    if train_on:
        if training._checksum == test._checksum or (study.checksum and study.checksum == train_on.checksum):
            raise InputError("The same recordings would train and test. Leave train_on empty, and people are held out.")
        own_mean = rows.groupby("recording")["reference"].transform("mean")  # a few others' would be easy to beat
        guess = own_mean if rows["person"].nunique() < LEAST_PEOPLE else trivial_baseline(rows, "reference")
        splits = [(_tabulate(training, train_on), rows.assign(guess=guess))]
    elif train_share:
        place, people = pd.factorize(rows["person"])
        trains = place < np.clip(round(train_share * len(people)), 1, len(people) - 1)
        splits = with_guess([(rows[trains], rows[~trains])])
    else:
        folds = 2 if quick else folds if study.evidence == "real" else simulated_folds
        splits = with_guess(split_groups(rows, folds=folds, seed=seed))
    return Trial(training, test, splits), ""


def without_bias(readings: pd.DataFrame) -> pd.DataFrame:
    """Held-out readings less each fit's median error on its training people, much as section 4.1.3 suggests.

    Dropout with an absolute loss fits the median of the thinned network. With few live units that is the case in which
    none is dropped and all are scaled up by 1 / 0.8, so the whole network then answers up to a fifth too low.
    """
    corrected = {column: readings[column] - readings["training_bias"] for column in ("answer", "slowed")}
    return readings.assign(**corrected, method=readings["method"] + ", bias removed", training_mae=np.nan)
