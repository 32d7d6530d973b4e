"""Tables of contents, of one notebook and of them all, kept in step with the headings."""

import re
from collections.abc import Iterable
from pathlib import Path

import nbformat

from sleeplib.evaluate.claims import PAPER_TITLES
from sleeplib.notebook_runner import ANSWER_POINTER

SECTIONS = PAPER_TITLES | dict.fromkeys(("estimators", "night", "simulator", "benchmark"), "Our own methods")
_LABEL = "**Contents:** "


def _link(heading: str) -> str:
    anchor = heading.replace(" ", "-").replace("(", "%28").replace(")", "%29")  # as Jupyter spells it
    return f"[{heading}](#{anchor})"


def with_contents(notebook: nbformat.NotebookNode) -> str:
    """The text of the first cell, ending in a link to each section."""
    prose = "\n".join(cell.source for cell in notebook.cells if cell.cell_type == "markdown")
    links = " ·\n".join(_link(heading) for heading in re.findall(r"^## (.+)$", prose, re.MULTILINE))
    title, _, text = notebook.cells[0].source.partition(_LABEL)[0].replace(ANSWER_POINTER, "").partition("\n")
    return "\n\n".join(filter(None, [title, ANSWER_POINTER, text.strip(), f"{_LABEL}{links}"]))


def renew_contents(path: Path) -> str:
    """The notebook's file, with its contents renewed."""
    notebook = nbformat.read(path, as_version=4)
    notebook.cells[0].source = with_contents(notebook)
    return nbformat.writes(notebook) + "\n"


def title_of(path: Path) -> str:
    """The first heading of a notebook or a page of the docs."""
    cells = nbformat.read(path, as_version=4).cells if path.suffix == ".ipynb" else None
    text = path.read_text(encoding="utf-8") if cells is None else "\n".join(cell.source for cell in cells[:1])
    heading = re.search(r"^# (.+)$", text, re.MULTILINE)
    return heading[1] if heading else path.stem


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
