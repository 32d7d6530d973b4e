"""A notebook's table of contents, kept in step with its headings."""

import re
from pathlib import Path

import nbformat

from sleeplib.notebook_runner import ANSWER_POINTER, CONTENTS_LABEL


def _link(heading: str) -> str:
    anchor = heading.replace(" ", "-").replace("(", "%28").replace(")", "%29")  # as Jupyter spells it
    return f"[{heading}](#{anchor})"


def with_contents(notebook: nbformat.NotebookNode) -> str:
    """The text of the first cell, ending in a link to each section."""
    prose = "\n".join(cell.source for cell in notebook.cells if cell.cell_type == "markdown")
    links = " ·\n".join(_link(heading) for heading in re.findall(r"^## (.+)$", prose, re.MULTILINE))
    title, _, text = notebook.cells[0].source.partition(CONTENTS_LABEL)[0].replace(ANSWER_POINTER, "").partition("\n")
    return "\n\n".join(filter(None, [title, ANSWER_POINTER, text.strip(), f"{CONTENTS_LABEL}{links}"]))


def renew_contents(path: Path) -> str:
    """The notebook's file, with its contents renewed."""
    notebook = nbformat.read(path, as_version=4)
    notebook.cells[0].source = with_contents(notebook)
    return nbformat.writes(notebook) + "\n"
