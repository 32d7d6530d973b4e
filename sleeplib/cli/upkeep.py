"""The checkout's generated files, for the Makefile: ``python -m sleeplib.cli.upkeep COMMAND``."""

from pathlib import Path

import click

from sleeplib.cli.options import PATH
from sleeplib.cli.running import run
from sleeplib.compendium import published
from sleeplib.compendium.contents import renew_contents
from sleeplib.compendium.site import build_site

app = click.Group()


@app.command()
def readme() -> None:
    path = Path("README.md")
    published.update_text(path, published.fill_readme(path.read_text("utf-8"), Path()))


@app.command()
def contents() -> None:
    for path in Path("notebooks").glob("*.ipynb"):
        published.update_text(path, renew_contents(path))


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
