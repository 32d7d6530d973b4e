"""The checkout's generated files, for the Makefile: ``python -m sleeplib.cli.upkeep readme|site|models|baseline``."""

import re
from pathlib import Path

import click
import pandas as pd

from sleeplib.cli.options import PATH
from sleeplib.cli.running import run
from sleeplib.compendium import published
from sleeplib.compendium.site import build_site
from sleeplib.evaluate.claims import PAPER_TITLES, central_claims, target_claims
from sleeplib.plots.claims import shorten, word_results
from sleeplib.plots.text import markdown_table

app = click.Group()


def _tables(claims: pd.DataFrame) -> dict[str, pd.DataFrame]:
    central, targets = central_claims(claims), target_claims(claims)
    excess = targets["our_value"].astype(float) - targets["paper_value"].astype(float)
    reached = excess.where(targets["rule"].str.startswith("at least"), -excess) >= 0
    papers = {
        "Paper": central["paper"].map(PAPER_TITLES),
        "Claim": central["claim"],
        "Theirs": central["paper_value"],
        "Ours": word_results(central),
        "Guessing": shorten(central["baseline"]),
        "Data": central["dataset"],
        "Verdict": central["verdict"],
    }
    ours = {
        "Output": targets["item"].str.removeprefix("Target: ").str.capitalize(),
        "Measure": targets["claim"],
        "Target": targets["rule"],
        "Ours": word_results(targets),
        "Guessing": shorten(targets["baseline"]),
        "Result": reached.map({True: "met", False: "**missed**"}),
    }
    return {"papers": pd.DataFrame(papers), "targets": pd.DataFrame(ours)}


def fill_readme(text: str, claims: pd.DataFrame) -> str:
    """Replace what stands between each pair of ``generated`` comments."""
    for name, table in _tables(claims).items():
        opening, closing = f"<!-- generated: {name} -->\n", "<!-- end -->"
        block = opening + markdown_table(table) + f"\n{closing}"
        text = re.sub(f"{opening}.*?{closing}", block.replace("\\", r"\\"), text, flags=re.DOTALL)
    return text


@app.command()
def readme() -> None:
    path = Path("README.md")
    published.update_text(path, fill_readme(path.read_text("utf-8"), published.read_claims(Path())))


@app.command()
def site() -> None:
    build_site(Path(), Path("site"))
    print("Open site/index.html.")


@app.command()
@click.argument("rebuilt", type=PATH)
def models(rebuilt: Path) -> None:
    published.ship_models(rebuilt, Path("sleeplib"))


@app.command()
@click.argument("rerun", type=PATH)
def baseline(rerun: Path) -> None:
    published.keep_quick_tables(rerun, Path())


if __name__ == "__main__":
    run(app)
