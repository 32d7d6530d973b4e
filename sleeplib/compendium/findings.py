"""What the claims add up to, in words: for the overview and the README. Every sentence is computed."""

import re
from collections.abc import Iterable

import pandas as pd

from sleeplib.evaluate.claims import PAPER_TITLES, central_claims, target_claims
from sleeplib.plots.claims import shorten, word_results, word_verdicts
from sleeplib.plots.text import as_text, markdown_table

_SUBJECTS = {
    "sleepmonitor": "reads breathing and posture from a watch in sleep",
    "wearbreathing": "reads breathing from a watch by day, with a neural network",
    "sleepguard": "reads posture, movements, sounds and sleep stages from a watch",
    "bedvibration": "reads heart rate, breathing and posture from a bed",
}
_UNDECIDED = {"inconclusive": "the data leaves open", "too few people": "we have too few people to judge"}
_OUTCOMES = {
    "replication": {"holds": "we replicate", "fails": "we fail to replicate", **_UNDECIDED},
    "transfer": {"holds": "the claim carries over for", "fails": "the claim does not carry over for", **_UNDECIDED},
}
_COVERAGE = "Share of epochs answered"


def _listed(parts: Iterable[str], last: str = "and") -> str:
    *others, final = dict.fromkeys(parts)
    return f"{', '.join(others)} {last} {final}" if others else final


def _scored(row: pd.Series) -> str:
    ours, theirs = shorten(row[["our_value", "paper_value"]])
    claimed = re.fullmatch(r"-?[\d.]+", row["paper_value"].strip())
    return as_text(row["topic"]) + (f" ({ours} against a claimed {theirs})" if claimed else "")


def _outcomes(rows: pd.DataFrame, test: str) -> str:
    outcomes = rows["why"].where(rows["why"].isin(_UNDECIDED), rows["verdict"])
    parts = {words: rows[outcomes == outcome] for outcome, words in _OUTCOMES[test].items()}
    clauses = (
        f"{words} {_listed(_scored(row) for _, row in part.iterrows())}" for words, part in parts.items() if len(part)
    )
    return "; ".join(clauses)


def tell_paper(claims: pd.DataFrame, paper: str) -> str:
    """What was replicated, what carries over, and what no data at hand can decide."""
    own = claims[claims["paper"] == paper]
    central = own[own["topic"] != ""]
    replications, transfers = (central[central["test"] == test] for test in _OUTCOMES)
    sentences = [
        f"In the paper's own setting, {_outcomes(replications, 'replication')}."
        if len(replications)
        else "Nothing could be replicated, as no recordings at hand are from the paper's own setting."
    ]
    if len(transfers):
        sentences.append(f"In other settings, {_outcomes(transfers, 'transfer')}.")
    if len(never := central[~central["topic"].isin([*replications["topic"], *transfers["topic"]])]):
        sentences.append(f"No data at hand can decide {_listed(map(as_text, never['topic']), 'or')}.")
    return f"**{PAPER_TITLES[paper]}** {_SUBJECTS[paper]}. {' '.join(sentences)}"


def tell_papers(claims: pd.DataFrame) -> str:
    return "\n\n".join(tell_paper(claims, paper) for paper in PAPER_TITLES if paper in set(claims["paper"]))


def list_commands(claims: pd.DataFrame) -> str:
    """For each large open set, the command that reruns the open questions that it could settle."""
    rows = []
    for (dataset, notebook), part in claims[claims["settled_by"] != ""].groupby(["settled_by", "notebook"]):
        questions = (
            part.loc[part["topic"] != "", "topic"] if part["topic"].ne("").any() else part["claim"].str.lower()[:1]
        )
        rerun = f"sleeplib data fetch {dataset} && sleeplib reproduce {notebook.partition('-')[0]} -p dataset {dataset}"
        rows.append((PAPER_TITLES.get(part["paper"].iloc[0], "Ours"), _listed(map(as_text, questions)), f"`{rerun}`"))
    return (
        markdown_table(pd.DataFrame(sorted(rows), columns=["Paper", "Question", "Command"]))
        if rows
        else "None in this run."
    )


def _results(claims: pd.DataFrame) -> dict[str, pd.Series]:
    return {
        "Ours": word_results(claims),
        "Guessing": shorten(claims["baseline"]),
        "People": claims["people"],
        "Verdict": word_verdicts(claims),
    }


def _target_table(targets: pd.DataFrame) -> pd.DataFrame:
    """A row for each target. A rate's error and its coverage share one, which holds only if both do."""
    excess = targets["our_value"].astype(float) - targets["paper_value"].astype(float)
    targets = targets.assign(short=excess.where(targets["rule"].str.startswith("at least"), -excess) < 0)
    rows, shares = targets[targets["claim"] != _COVERAGE], targets[targets["claim"] == _COVERAGE].set_index("item")
    shares = shares.reindex(rows["item"]).set_axis(rows.index).where(rows["claim"].str.startswith("MAE"), axis=0)
    weaker = (rows["verdict"] == "holds") & shares["verdict"].notna()
    results = _results(rows.assign(**{name: rows[name].mask(weaker, shares[name]) for name in ("verdict", "why")}))
    least_shares = shares["paper_value"].astype(float).map(" on {:.0%}".format, na_action="ignore")
    columns = {
        "Output": rows["item"].str.removeprefix("Target: ").str.capitalize(),
        "Measure": rows["claim"],
        "Target": rows["rule"] + least_shares.astype("str").fillna(""),
        **results,
        "Ours": results["Ours"] + (rows["short"] | shares["short"].eq(True)).map({True: ", **short**", False: ""}),
    }
    return pd.DataFrame(columns)


def fill_readme(text: str, claims: pd.DataFrame) -> str:
    """Replace what stands between each pair of ``generated`` comments."""
    central = central_claims(claims)
    papers = {"Paper": central["paper"].map(PAPER_TITLES), "Claim": central["claim"], "Test": central["test"]}
    blocks = {
        "findings": tell_papers(claims),
        "papers": markdown_table(pd.DataFrame({**papers, "Theirs": central["paper_value"], **_results(central)})),
        "targets": markdown_table(_target_table(target_claims(claims))),
    }
    for name, block in blocks.items():
        opening, closing = f"<!-- generated: {name} -->\n", "\n<!-- end -->"
        text = re.sub(f"{opening}.*?{closing}", (opening + block + closing).replace("\\", r"\\"), text, flags=re.DOTALL)
    return text
