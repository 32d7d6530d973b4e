"""Words for findings and verdicts that follow from the numbers, and so stay true on other data."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from sleeplib.evaluate.claims import CLAIM_COLUMNS, PAPER_TITLES, Setting
from sleeplib.evaluate.intervals import Estimate
from sleeplib.evaluate.scores import Score
from sleeplib.plots.text import as_text, markdown_table
from sleeplib.study import Study

HOW_JUDGED = (
    "Brackets hold 95% intervals over people; with fewer than five, over blocks of time, which speak only of these "
    "recordings. A verdict needs five people and a whole interval on one side of the rule. To hold, the method must "
    "also beat guessing: always answering the mean, or the commonest label."
)
_KINDS = {
    "replication": "This is a *replication*: recordings from the paper's own setting.",
    "transfer": "This is a *transfer*: it shows what carries over, and says nothing of a paper's own setting.",
    "illustration": "This is an *illustration*, and gives no verdict.",
    "control": "This is a *control*: a simulation that tests our code, and says nothing of real people.",
    "simulated": "A simulation illustrates the method, and says nothing of real people.",
}
_OUTCOMES = {
    "replication": {"holds": "replicates", "fails": "does not replicate"},
    "transfer": {"holds": "carries over", "fails": "does not carry over"},
    "arithmetic": {"holds": "the numbers agree", "fails": "the numbers disagree"},
    "target": {"holds": "met", "fails": "missed"},
}


def word_list(parts: Iterable[str]) -> str:
    *others, last = parts
    return f"{', '.join(others)} and {last}" if others else last


def word_people(count: int) -> str:
    return "one person" if count == 1 else f"{count} people"


def word_difference(difference: Estimate | Score, below: str = "better than", above: str = "worse than") -> str:
    """``below`` or ``above`` if the whole interval, or a value that has none, is on that side of zero."""
    if np.isnan(difference.value):
        return "not comparable with"
    if np.nanmax(difference[:3]) < 0:
        return below
    return above if np.nanmin(difference[:3]) > 0 else "not clearly different from"


def as_stored(rows: Sequence[Mapping[str, Any]]) -> pd.DataFrame:
    """Claims as the text of ``claims.csv``, which is what the rest of this module takes."""
    claims = pd.DataFrame(rows, columns=list(CLAIM_COLUMNS)).astype(object)
    text = claims.map(lambda cell: f"{cell:.4g}" if isinstance(cell, float) else str(cell))
    return text.where(claims.notna(), "").astype(str)


def shorten(text: str) -> str:
    """Each number to two decimals, or one from ten up; the claims table keeps four digits."""

    def short(found: re.Match[str]) -> str:
        number = float(found[0])
        return (
            f"{number:z.1f}" if abs(number) >= 10 else f"{number:.1g}" if 0 < abs(number) < 0.005 else f"{number:z.2f}"
        )

    return re.sub(r"-?\d+\.?\d*(e[-+]?\d+)?", short, text)


def word_result(claim: pd.Series) -> str:
    """A claim's value and interval, and the share of the windows that it rests on if the method declined some."""
    interval = re.sub(r"\[(.*), (.*)\]", r" (\1 to \2)", claim["interval"])
    share = float(claim["coverage"] or 1)
    declines = share < 0.995 and claim["coverage"] != claim["our_value"]
    return shorten(claim["our_value"] + interval) + f", answering {share:.0%}" * declines


def word_verdict(claim: pd.Series) -> str:
    """A verdict in the words that its kind of test allows."""
    if claim["in_these_recordings"]:
        return f"{claim['in_these_recordings']} in these recordings, but too few people for a verdict"
    if claim["verdict"] in ("inconclusive", "untested"):
        return f"inconclusive: {claim['why']}" if claim["why"] else f"no verdict: {claim['rule']}"
    kind = "target" if claim["item"].startswith("Target") else claim["test"]
    return _OUTCOMES.get(kind, {}).get(claim["verdict"], claim["verdict"])


def _word_claim(claim: pd.Series) -> str:
    name = as_text(claim["claim"])
    if claim["our_value"] == "":
        return f"{name}: {as_text(word_verdict(claim))}."
    text = f"{name}: **{word_result(claim)}**"
    text += f", where guessing gives {shorten(claim['baseline'])}" * bool(claim["baseline"])
    if claim["verdict"] == "untested":
        return f"{text}, {'in simulation' if claim['evidence'] == 'simulated' else 'without a verdict'}."
    text += f". It should be {claim['rule']}. {word_verdict(claim).capitalize()}."
    return text + " The method was designed on this data." * bool(claim["designed_on"])


def list_claims(claims: pd.DataFrame) -> str:
    return "\n".join(f"- {_word_claim(claim)}" for _, claim in claims.iterrows())


def word_evidence(study: Study, setting: Setting, left_out: Mapping[str, str]) -> str:
    """What a run rests on, and what it can show."""
    kind = _KINDS[setting.test] if study.evidence == "real" or setting.test == "control" else _KINDS["simulated"]
    differs = setting.differs if study.evidence == "real" or setting.test == "control" else ""
    text = f"**{as_text(study.heading)}.** {kind} {as_text(differs)}".rstrip()
    if left_out:
        reasons = "".join(f"\n- {as_text(name)}: {as_text(why)}" for name, why in left_out.items())
        text += f"\n\n**Recordings left out as unusable: {len(left_out)}.**\n{reasons}\n\n<!-- -->"
    return text


def word_summary(summary: pd.DataFrame) -> str:
    """A page's table ``summary``, as Markdown."""
    texts = summary.groupby("part")["text"].agg(list)
    found = "\n".join(f"- {text}" for text in texts["found"])
    return f"*The claim:* {texts['claims'][0]}\n\n{found}\n\n*Still open:* {texts['remains'][0]}"


def word_papers(summaries: Mapping[str, pd.DataFrame], reports: str = "") -> str:
    """Each paper's ``summary``, by the name of its page, behind a link to it in the folder ``reports``."""
    return "\n\n".join(
        f"**[{PAPER_TITLES[page.partition('-')[2]]}]({reports}{page}.ipynb).** {word_summary(summary)}"
        for page, summary in summaries.items()
    )


def word_claims(claims: pd.DataFrame) -> pd.DataFrame:
    """Claims as a table of plain text, without the columns that none of them fills."""

    def cells(claim: pd.Series) -> dict[str, str]:
        people = f", {word_people(int(claim['people']))}" if claim["people"] else ""
        designed = "; the method was designed on it" * bool(claim["designed_on"])
        return {
            "Item": claim["item"],
            "Claim": claim["claim"],
            "Claimed": claim["paper_value"],
            "Found": word_result(claim),
            "Guessing": shorten(claim["baseline"]),
            "Data": (claim["data"] or claim["dataset"]) + people + designed,
            "Rule": claim["rule"] * (claim["verdict"] != "untested"),
            "Verdict": word_verdict(claim),
        }

    table = pd.DataFrame([cells(claim) for _, claim in claims.iterrows()], index=claims.index)
    return table.loc[:, table.ne("").any()]


def claims_markdown(claims: pd.DataFrame) -> str:
    """A Markdown table whose links work from ``reports/``: the item to its figure, the verdict to its run."""
    table = word_claims(claims).map(as_text)
    table["Item"] = table["Item"].mask(claims["figure"] != "", "[" + table["Item"] + "](../" + claims["figure"] + ")")
    table["Verdict"] = "[" + table["Verdict"] + "](" + claims["notebook"] + ".ipynb)"
    return markdown_table(table)
