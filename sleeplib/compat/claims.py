"""How notebooks up to 0.3.0 judged and counted claims."""

from collections.abc import Sequence

import pandas as pd

from sleeplib.evaluate.claims import PAPER_TITLES, Rule, weigh
from sleeplib.evaluate.intervals import Estimate
from sleeplib.study import Evidence

_CENTRAL = (  # of claims stored before they had a topic
    "MAE with 30 s windows",
    r"TPR, \w+, random forest$",
    "CNN .*: MAE, no filter",
    r"Accuracy on \d postures, trained on one person .default",
    "Recall of snore",
    "Kappa of three stages.*default",
    "Mean error in heart rate",
)


def judge(
    ours: Estimate, rule: Rule, evidence: Evidence, *, people: int | None = None, beats_guessing: bool = True
) -> str:
    """``holds`` or ``fails`` if the whole interval says so, and otherwise ``inconclusive``.

    On real data either needs five people, and ``holds`` also needs a method that beats guessing. Without an interval
    the value decides. A simulation is no replication, so it has verdicts of its own.
    """
    return weigh(ours, rule, evidence, people=people, beats_guessing=beats_guessing)[0]


def count_verdicts(claims: pd.DataFrame) -> pd.DataFrame:
    """A row per paper: how many claim rows hold, fail or stay open on real data, and how many have other evidence."""
    claims = claims[claims["test"] != "illustration"] if "test" in claims else claims
    on_real = {"holds": "Hold on real data", "inconclusive": "Inconclusive", "fails": "Fail on real data"}
    otherwise = {"simulated": "Only simulated", "paper-inputs": "From the paper's numbers", "none": "Untested"}
    outcome = claims["verdict"].map(on_real).where(claims["evidence"] == "real", claims["evidence"].map(otherwise))
    counts = pd.crosstab(claims["paper"], outcome)
    counts = counts.reindex(index=list(PAPER_TITLES), columns=[*on_real.values(), *otherwise.values()], fill_value=0)
    return counts.rename(index=PAPER_TITLES).rename_axis(index="Paper", columns=None).reset_index()


def central_claims(claims: pd.DataFrame) -> pd.DataFrame:
    """The rows, on real data, of the results that each paper puts forward as its own."""
    topics = claims.get("topic", pd.Series("", claims.index)).fillna("") != ""
    central = (
        topics & (claims["verdict"] != "untested") if topics.any() else claims["claim"].str.match("|".join(_CENTRAL))
    )
    return claims[central & claims["paper"].isin(PAPER_TITLES) & (claims["evidence"] == "real")]


def untested_topics(claims: pd.DataFrame) -> pd.DataFrame:
    """The rows of the papers' central claims that no real data has tested."""
    topical = claims[claims["topic"].ne("") & claims["paper"].isin(PAPER_TITLES)]
    return topical[~topical["topic"].isin(central_claims(claims)["topic"])]


def target_claims(claims: pd.DataFrame) -> pd.DataFrame:
    """The rows, on real data, of the figures that the project's own estimators were to reach."""
    has_figure = pd.to_numeric(claims["paper_value"], errors="coerce") > 0
    return claims[claims["item"].str.startswith("Target") & has_figure & (claims["evidence"] == "real")]


def conclude_controls(passed: Sequence[bool]) -> str:
    """``passed`` says of each control whether it reached its pass mark."""
    checks = "its one check" if len(passed) == 1 else f"{sum(passed)} of {len(passed)} checks"
    outcome = "misses" if list(passed) == [False] else "passes"
    return f"In simulations where the paper's assumptions are true, our code {outcome} {checks}."
