"""Notebooks and Markdown as HTML pages that load nothing from the network."""

import html
import re
from pathlib import Path
from urllib.parse import unquote

import nbformat
from latex2mathml.converter import convert
from nbconvert import HTMLExporter
from nbconvert.filters.markdown import markdown2html

from sleeplib.notebook_runner import run_notebook

TEMPLATES = Path(__file__).parent / "templates"
# Even text that escaped its escaping could run no script and call no server.
_POLICY = "default-src 'none'; img-src 'self' file: data:; style-src 'unsafe-inline'"
_CODE = re.compile(r'<div class="input">.*?</pre></div>\s*</div>\s*</div>\s*</div>', re.DOTALL)
_LOCAL_LINK = re.compile(r'<a href="(?!\w+:|#)[^"]*">(.*?)</a>', re.DOTALL)
_EQUATION = re.compile(r"^(?:<p>)?\$\$([^<]+?)\$\$(?:</p>)?$", re.MULTILINE)


def _anchor(heading: str) -> str:
    """As GitHub spells it, so that one link serves the repository and the site."""
    return re.sub(r"[^\w-]", "", html.unescape(re.sub("<.*?>", "", heading)).replace(" ", "-")).lower()


def _with_anchors(body: str) -> str:
    body = re.sub(r'<a class="anchor-link".*?</a>', "", body)
    body = re.sub(r"<(h\d)[^>]*>(.*?)(?=</h\d>)", lambda head: f'<{head[1]} id="{_anchor(head[2])}">{head[2]}', body)
    return re.sub(r'(?:(?<=<a href="#)|(?<=\.ipynb#))[^"<\s]*(?=")', lambda link: _anchor(unquote(link[0])), body)


def markdown_body(page: Path) -> str:
    return _with_anchors(markdown2html(page.read_text(encoding="utf-8")))


def _with_code_joined(path: Path) -> nbformat.NotebookNode:
    """Cells that show nothing join the next, so that one fold holds them all."""
    notebook = nbformat.read(path, as_version=4)
    cells, notebook.cells = notebook.cells, []
    for cell in cells:
        if cell.cell_type == "code" and notebook.cells and notebook.cells[-1].get("outputs") == []:
            cell.source = f"{notebook.cells.pop().source.rstrip()}\n\n{cell.source}"
        notebook.cells.append(cell)
    return notebook


def notebook_body(notebook: Path, *, show_code: bool) -> str:
    """Code, if shown, is folded. Displayed equations become MathML, which a browser sets without any script."""
    exporter = HTMLExporter(
        template_name="basic",
        exclude_input=not show_code,
        exclude_input_prompt=True,
        exclude_output_prompt=True,
        exclude_anchor_links=True,
    )
    body = _CODE.sub(
        r'<details class="code"><summary>Code</summary>\g<0></details>',
        exporter.from_notebook_node(_with_code_joined(notebook))[0],
    )
    return _with_anchors(_EQUATION.sub(lambda found: convert(html.unescape(found[1]), display="block"), body))


def write_page(path: Path, title: str, body: str, navigation: str = "") -> None:
    style = (TEMPLATES / "page.css").read_text(encoding="utf-8")
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(
        f'<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n'
        f'<meta name="viewport" content="width=device-width, initial-scale=1">\n<link rel="icon" href="data:,">\n'
        f"<title>{html.escape(title)}</title>\n<style>\n{style}</style>\n</head>\n"
        f"<body>\n{navigation}<main>\n{body}\n</main>\n</body>\n</html>\n",
        encoding="utf-8",
    )


def write_alone(notebook: Path, page: Path, title: str) -> None:
    """One file to send: the figures are inside it, and it has no code, which names files, nor links to other files."""
    write_page(page, title, _LOCAL_LINK.sub(r"\1", notebook_body(notebook, show_code=False)))


def render_report(template: str, folder: Path, title: str) -> None:
    """Run a report's notebook on the results in ``folder``, and put ``report.ipynb`` and ``report.html`` there."""
    run_notebook(TEMPLATES / f"{template}.ipynb", folder / "report.ipynb", {"results_dir": "."}, cwd=folder)
    write_page(folder / "report.html", title, notebook_body(folder / "report.ipynb", show_code=False))
