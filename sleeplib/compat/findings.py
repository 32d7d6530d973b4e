"""What the overview of 0.3.0 said of the claims."""

from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from sleeplib.compat.claim_plots import shorten, word_measures, word_outcome, word_people, word_results, word_verdicts
from sleeplib.compat.claims import central_claims, target_claims, untested_topics
from sleeplib.compendium.runs import title_of
from sleeplib.compendium.wording import word_list
from sleeplib.evaluate.claims import PAPER_TITLES
from sleeplib.plots.text import as_text, markdown_table

SECTIONS = PAPER_TITLES | dict.fromkeys(("estimators", "night", "simulator", "benchmark"), "Our own methods")
_CLAIMED = {
    "sleepmonitor": "a watch reads posture, and a sleeper's breathing with a mean error of 0.72 a minute",
    "wearbreathing": "a neural network reads breathing from a watch in daily life, with a mean error of 2.86 a minute",
    "sleepguard": "a watch tells posture and rollovers at least 87% of the time, and also sounds and sleep stages",
    "bedvibration": "a bed sensor reads breathing, posture, and heart rate with a mean error of 1.6 a minute",
}
_WHO = {
    "embrace-velarde": "asleep",
    "dsads-rest": "awake at rest",
    "fallalld-bed": "acting turns in bed",
    "ichi14": "in a sleep clinic",
    "verlinde-fsr-bed": "awake, with another kind of sensor",
}
# How a topic's result reads, and its numbers' format. A topic that is not here is told only once it has a verdict.
_AS_PRINTED = "the printed method is off by {ours}{answering}, where guessing is off by {guess}"
_REPAIRED = "with our repairs it is off by {ours}{answering}"
_RESULTS = {
    "breathing rate in sleep as printed": (_AS_PRINTED, ".2f"),
    "breathing rate in sleep with our repairs": (_REPAIRED, ".2f"),
    "telling the back from the right side": ("it gets {ours} of two postures right, and guessing {guess}", ".0%"),
    "telling four postures apart": ("it gets {ours} of four postures right, and guessing {guess}", ".0%"),
    "the printed network's breathing rate": (_AS_PRINTED, ".1f"),
    "the repaired network's breathing rate": (_REPAIRED, ".1f"),
    "the lead over an earlier method": ("an older method errs {ours} times as much, not the claimed {paper}", ".1f"),
    "posture learned from one person": ("it gets {ours} of postures right{answering}, and guessing {guess}", ".0%"),
    "counting rollovers": ("it finds {ours} of rollovers, and counting every movement finds {guess}", ".0%"),
    "sleep stages from events": ("its sleep stages score {ours}, where chance is 0 and the paper has {paper}", ".2f"),
    "heart rate from a bed": (_AS_PRINTED, ".1f"),
    "telling an empty bed from an occupied one": ("it knows {ours} of the time whether the bed is empty", ".0%"),
}
_SETTINGS = {"replication": "In the paper's own setting", "transfer": "In another setting"}
_COVERAGE = "Share of epochs answered"


def _result(claim: pd.Series) -> str:
    text, style = _RESULTS.get(
        claim["topic"], (f"for {as_text(claim['topic'])} we measure {{ours}}{{answering}}", ".2f")
    )
    columns = {"ours": "our_value", "guess": "baseline", "paper": "paper_value"}
    numbers = {name: f"{pd.to_numeric(claim[column], errors='coerce'):{style}}" for name, column in columns.items()}
    share = float(claim["coverage"] or 1)
    return text.format(**numbers, answering=f" in the {share:.0%} of the time that it answers" * (share < 0.95))


def _tell_study(rows: pd.DataFrame, *, name_setting: bool) -> str:
    """One set of people: each result, and after those that share a verdict, that verdict."""
    first = rows.iloc[0]
    who = f"{word_people(first['people'])} {_WHO.get(first['dataset'], 'of ' + as_text(first['dataset']))}"
    opening = f"{_SETTINGS[first['test']]}, on {who}" if name_setting else f"On {who}"
    outcomes = rows.apply(word_outcome, axis=1)
    told = [
        "; ".join(_result(claim) for _, claim in part.iterrows())
        + (f". That is {outcome}." if part["verdict"].iloc[0] == "inconclusive" else f", so that claim {outcome}.")
        for (_, outcome), part in rows.groupby([outcomes.ne(outcomes.shift()).cumsum(), outcomes])
    ]
    return " ".join([f"{opening}, {told[0]}", *(text[0].upper() + text[1:] for text in told[1:])])


def _headline(central: pd.DataFrame) -> str:
    """The strongest thing that can be said. Only a replication speaks of the paper's own result."""
    replicated, carried = (set(central.loc[central["test"] == test, "verdict"]) for test in _SETTINGS)
    if decided := replicated - {"inconclusive"}:
        whole = "replicated" if replicated == {"holds"} else "partly replicated"
        return whole if "holds" in decided else "does not replicate" if replicated == decided else "partly fails"
    if "fails" in carried:
        return "undecided; parts fall short in other settings"
    return "undecided; parts carry over to other settings" if "holds" in carried else "undecided"


def tell_paper(claims: pd.DataFrame, paper: str, *, brief: bool = False) -> str:
    """What the paper claims, what we found and how sure that is. ``brief`` tells only the first set of people."""
    own = claims[claims["paper"] == paper]
    central = central_claims(own)
    told = central[central["topic"].isin(_RESULTS) | (central["verdict"] != "inconclusive")]
    has_replication = central["test"].eq("replication").any()
    studies = [rows for _, rows in told.groupby(["test", "dataset", "people"], sort=False)]
    sentences = [f"**{PAPER_TITLES[paper]}: {_headline(central)}.** It claims that {_CLAIMED[paper]}."]
    if not has_replication and not brief:
        sentences.append("We have no recordings from its own setting.")
    sentences += [_tell_study(rows, name_setting=bool(has_replication)) for rows in studies[: 1 if brief else None]]
    if not studies and len(never := untested_topics(own)):  # otherwise the figure names them
        sentences.append(f"Untested for lack of data: {'; '.join(map(as_text, never['topic'].unique()))}.")
    return " ".join(sentences)


def _papers_in(claims: pd.DataFrame) -> list[str]:
    return [paper for paper in PAPER_TITLES if paper in set(claims["paper"])]


def tell_papers(claims: pd.DataFrame) -> str:
    return "\n\n".join(tell_paper(claims, paper) for paper in _papers_in(claims))


def tell_tally(claims: pd.DataFrame) -> str:
    """The whole compendium in two sentences."""
    central = central_claims(claims)
    if central.empty:
        return "**No central claim was tested on real recordings in this run.**"
    counts = central.apply(word_outcome, axis=1).mask(central["verdict"] == "inconclusive", "open").value_counts()
    words = {"replicates": "replicate", "does not replicate": "fail to replicate", "open": "cannot be decided"}
    words |= {"carries over": "carry over to another setting", "does not carry over": "fall short in another setting"}
    settled = {"replicates", "does not replicate"} & set(counts.index)
    lead = "Real recordings settle some of the claims" if settled else "No paper is confirmed, and none is refuted"
    parts = word_list(f"{count} {words[outcome]}" for outcome, count in counts.items())
    return f"**{lead}.** Of {len(central)} tests of their central claims on real recordings, {parts}."


def list_commands(claims: pd.DataFrame) -> str:
    """For each large open set, the command that reruns the open questions that it could settle."""
    rows = []
    for (dataset, notebook), part in claims[claims["settled_by"] != ""].groupby(["settled_by", "notebook"]):
        questions = (
            part.loc[part["topic"] != "", "topic"] if part["topic"].ne("").any() else part["claim"].str.lower()[:1]
        )
        rerun = f"sleeplib data fetch {dataset} && sleeplib reproduce {notebook.partition('-')[0]} -p dataset {dataset}"
        rows.append(
            (PAPER_TITLES.get(part["paper"].iloc[0], "Ours"), word_list(map(as_text, questions.unique())), f"`{rerun}`")
        )
    return (
        markdown_table(pd.DataFrame(sorted(rows), columns=["Paper", "Question", "Command"]))
        if rows
        else "None in this run."
    )


def tell_targets(claims: pd.DataFrame, reports: str = "") -> str:
    """A table of our own estimators, with links into the folder ``reports``.

    A rate's error and its coverage share a row, which holds only if both do.
    """
    targets = target_claims(claims)
    if targets.empty:
        return "None in this run."
    excess = targets["our_value"].astype(float) - targets["paper_value"].astype(float)
    targets = targets.assign(short=excess.where(targets["rule"].str.startswith("at least"), -excess) < 0)
    rows, shares = targets[targets["claim"] != _COVERAGE], targets[targets["claim"] == _COVERAGE].set_index("item")
    shares = shares.reindex(rows["item"]).set_axis(rows.index).where(rows["claim"].str.startswith("MAE"), axis=0)
    weaker = (rows["verdict"] == "holds") & shares["verdict"].notna()
    judged = rows.assign(**{name: rows[name].mask(weaker, shares[name]) for name in ("verdict", "why")})
    least_shares = shares["paper_value"].astype(float).map(", answering {:.0%}".format, na_action="ignore")
    output = rows["item"].str.removeprefix("Target: ").str.capitalize()
    columns = {
        "Output": "[" + output + f"]({reports}" + rows["notebook"] + ".ipynb)",
        "Measure": word_measures(rows),
        "Target": rows["rule"] + least_shares.astype("str").fillna(""),
        "Found": word_results(rows) + (rows["short"] | shares["short"].eq(True)).map({True: ", **short**", False: ""}),
        "Guessing": shorten(rows["baseline"]),
        "People": rows["people"],
        "Verdict": word_verdicts(judged),
    }
    return markdown_table(pd.DataFrame(columns))


def by_section(notebooks: Iterable[Path]) -> dict[str, dict[Path, str]]:
    """Each section's notebooks in reading order, with their titles less the section's name."""
    sections: dict[str, dict[Path, str]] = {}
    for path in sorted(notebooks):
        section = next((name for part, name in SECTIONS.items() if f"-{part}" in path.stem), "Start here")
        title = title_of(path).removeprefix(f"{section}: ")
        sections.setdefault(section, {})[path] = title[0].upper() + title[1:]
    order = dict.fromkeys(["Start here", *SECTIONS.values()])
    return {name: sections[name] for name in order if name in sections}


def list_reports(folder: Path) -> str:
    """A Markdown list of the notebooks by section, with links that work from beside them."""
    lines = []
    for section, titles in by_section(folder.glob("*.ipynb")).items():
        lines += [f"- **{section}**", *(f"  - [{title}]({path.name})" for path, title in titles.items())]
    return "\n".join(lines)
