"""A notebook's table of contents, kept in step with its headings."""

import re
from pathlib import Path

import nbformat

_LABEL = "**Contents:** "


def _link(heading: str) -> str:
    anchor = heading.replace(" ", "-").replace("(", "%28").replace(")", "%29")  # as Jupyter spells it
    return f"[{heading}](#{anchor})"


def with_contents(notebook: nbformat.NotebookNode) -> str:
    """The text of the first cell, ending in a link to each section."""
    prose = "\n".join(cell.source for cell in notebook.cells if cell.cell_type == "markdown")
    links = " ·\n".join(_link(heading) for heading in re.findall(r"^## (.+)$", prose, re.MULTILINE))
    return f"{notebook.cells[0].source.partition(_LABEL)[0].rstrip()}\n\n{_LABEL}{links}"


def renew_contents(path: Path) -> str:
    """The notebook's file, with its contents renewed."""
    notebook = nbformat.read(path, as_version=4)
    notebook.cells[0].source = with_contents(notebook)
    return nbformat.writes(notebook) + "\n"
