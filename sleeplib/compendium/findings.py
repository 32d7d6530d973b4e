"""What the claims add up to, in words: for the overview and the README. Every sentence is computed."""

import re
from collections.abc import Iterable

import pandas as pd

from sleeplib.evaluate.claims import PAPER_TITLES, central_claims, target_claims
from sleeplib.plots.claims import shorten, word_results, word_verdicts
from sleeplib.plots.text import as_text, markdown_table

_OUTCOMES = {
    "replication": {"holds": "replicated", "fails": "failed to replicate", "inconclusive": "undecided"},
    "transfer": {"holds": "carries over", "fails": "does not carry over", "inconclusive": "undecided"},
}


def _listed(parts: Iterable[str], last: str = "and") -> str:
    *others, final = dict.fromkeys(parts)
    return f"{', '.join(others)} {last} {final}" if others else final


def _scored(row: pd.Series) -> str:
    ours, theirs = shorten(row[["our_value", "paper_value"]])
    claimed = re.fullmatch(r"-?[\d.]+", row["paper_value"].strip())
    return as_text(row["topic"]) + (f" ({ours} against a claimed {theirs})" if claimed else "")


def _outcomes(rows: pd.DataFrame, test: str) -> str:
    clauses = []
    for (verdict, why), part in rows.groupby(["verdict", "why"]):
        reason = f" ({why})" if why else ""
        topics = _listed(_scored(row) for _, row in part.iterrows())
        clauses.append((verdict, f"*{_OUTCOMES[test][verdict]}{reason}:* {topics}"))
    return "; ".join(text for _, text in sorted(clauses, key=lambda clause: list(_OUTCOMES[test]).index(clause[0])))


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
    return f"**{PAPER_TITLES[paper]}.** {' '.join(sentences)}"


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


def fill_readme(text: str, claims: pd.DataFrame) -> str:
    """Replace what stands between each pair of ``generated`` comments."""
    central, targets = central_claims(claims), target_claims(claims)
    papers = {"Paper": central["paper"].map(PAPER_TITLES), "Claim": central["claim"], "Test": central["test"]}
    output = targets["item"].str.removeprefix("Target: ").str.capitalize()
    ours = {"Output": output, "Measure": targets["claim"], "Target": targets["rule"], **_results(targets)}
    blocks = {
        "findings": tell_papers(claims),
        "papers": markdown_table(pd.DataFrame({**papers, "Theirs": central["paper_value"], **_results(central)})),
        "targets": markdown_table(pd.DataFrame(ours)),
    }
    for name, block in blocks.items():
        opening, closing = f"<!-- generated: {name} -->\n", "\n<!-- end -->"
        text = re.sub(f"{opening}.*?{closing}", (opening + block + closing).replace("\\", r"\\"), text, flags=re.DOTALL)
    return text
