"""The claims at a glance: as bars, and as a table with links."""

import pandas as pd
from matplotlib.figure import Figure

from sleeplib.evaluate.claims import CLAIM_COLUMNS, PAPER_TITLES
from sleeplib.plots.style import COLOURS, panels
from sleeplib.plots.text import as_text, markdown_table

_VERDICT_COLOURS = (COLOURS[2], COLOURS[4], COLOURS[1], "#BBBBBB", COLOURS[5], "#EEEEEE")


def plot_verdicts(counts: pd.DataFrame) -> Figure:
    """The table of ``count_verdicts`` as stacked bars."""
    figure, ax = panels(height_in=2.2)
    counts = counts.set_index("Paper")
    lefts = counts.cumsum(axis=1) - counts
    for outcome, colour in zip(counts, _VERDICT_COLOURS, strict=True):
        bars = ax.barh(
            counts.index, counts[outcome], left=lefts[outcome], color=colour, edgecolor="white", label=outcome
        )
        ax.bar_label(bars, [str(count or "") for count in counts[outcome]], label_type="center")
    ax.set(xlabel="Rows of the claims table", ylim=(len(counts) - 0.5, -0.5))
    ax.grid(axis="y", visible=False)
    figure.legend(loc="outside upper center", ncols=6, columnspacing=1, handlelength=1.2)
    return figure


def shorten(texts: pd.Series) -> pd.Series:
    """Each number to two decimals; the claims table keeps four digits."""
    return texts.str.strip().str.replace(
        r"-?\d+\.?\d*(e[-+]?\d+)?", lambda number: f"{float(number[0]):z.2f}", regex=True
    )


def word_results(claims: pd.DataFrame) -> pd.Series:
    """Each claim's value and interval, and the share of the windows that it rests on if the method declined some."""
    shares = pd.to_numeric(claims["coverage"])
    declines = (shares < 0.995) & (claims["coverage"] != claims["our_value"])
    answered = shares.map(", answering {:.0%}".format).astype(str).where(declines, "")
    interval = claims["interval"].str.replace(r"\[(.*), (.*)\]", r"(\1 to \2)", regex=True)
    return shorten(claims["our_value"] + " " + interval) + answered


def word_verdicts(claims: pd.DataFrame) -> pd.Series:
    return claims["verdict"] + (": " + claims["why"]).where(claims["why"] != "", "")


def word_outcome(claim: pd.Series) -> str:
    """A verdict on real data, in the words that its kind of test allows."""
    if claim["verdict"] == "inconclusive":
        return "too few people to judge" if claim["why"] == "too few people" else "inconclusive"
    if claim["test"] == "replication":
        return "replicates" if claim["verdict"] == "holds" else "does not replicate"
    return "carries over" if claim["verdict"] == "holds" else "does not carry over"


def word_people(count: str) -> str:
    return "1 person" if count == "1" else f"{count} people".strip()


def word_measures(claims: pd.DataFrame) -> pd.Series:
    return claims["claim"].replace({"^MAE in (.*)": r"Error (\1)", "^Kappa,": "Agreement (kappa),"}, regex=True)


def word_claims(claims: pd.DataFrame) -> pd.DataFrame:
    """One report's claims as plain text, without the columns that none of them fills."""
    text = claims.astype(object).map(lambda cell: f"{cell:.4g}" if isinstance(cell, float) else str(cell))
    text = text.where(claims.notna(), "").astype(str)
    judged = text["verdict"] != "untested"
    columns = {
        "Item": text["item"],
        "Claim": word_measures(text),
        "Target" if text["item"].str.startswith("Target").any() else "Claimed": text["paper_value"],
        "Found": word_results(text),
        "Guessing": shorten(text["baseline"]),
        "Data": _word_data(text) + (" (" + text["test"] + ")").where(text["test"] != "", ""),
        "Rule": text["rule"].where(judged, ""),
        "Verdict": word_verdicts(text).where(judged, "none: " + text["rule"]),
    }
    table = pd.DataFrame(columns)
    return table.loc[:, table.ne("").any()]


def _word_data(text: pd.DataFrame) -> pd.Series:
    return text["dataset"] + text["people"].map(lambda count: count and f", {word_people(count)}").astype(str)


def claims_markdown(
    claims: pd.DataFrame, *, paper: bool = False, paper_value: bool = True, differs: bool = False
) -> str:
    """A Markdown table whose links work from ``reports/``: the item to its figure, the verdict to its report."""
    if claims.empty:
        return "None in this run."
    text = claims.reindex(columns=list(CLAIM_COLUMNS)).astype(object).fillna("").map(as_text)
    item = (f"{name} " for name in text["paper"].replace(PAPER_TITLES)) if paper else [""] * len(text)
    columns = {
        "Item": [
            f"{name}[{row.item}](../{figure})" if figure else f"{name}{row.item}"
            for name, row, figure in zip(item, text.itertuples(), claims["figure"].fillna(""), strict=True)
        ],
        "Claim": text["claim"],
        "Claimed": text["paper_value"] if paper_value else "",
        "Found": word_results(claims),
        "Guessing": shorten(claims["baseline"]),
        "Rule" if text["verdict"].ne("untested").any() else "Note": text["rule"],
        "Data": _word_data(text),
        "Test": text["test"]
        if text["test"].nunique() > 1 or text["test"].isin(["replication", "transfer"]).any()
        else "",
        "Differs": text["differs"] if differs else "",
        "Verdict": "[**" + word_verdicts(text) + "**](" + claims["notebook"] + ".ipynb)",
    }
    table = pd.DataFrame(columns, index=text.index)
    return markdown_table(table.loc[:, table.ne("").any()])
