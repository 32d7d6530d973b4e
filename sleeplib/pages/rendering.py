"""Notebooks and Markdown as HTML pages that load nothing from the network."""

import html
import re
from pathlib import Path

from latex2mathml.converter import convert
from nbconvert import HTMLExporter

from sleeplib.notebook_runner import run_notebook

TEMPLATES = Path(__file__).parent / "templates"
# Even text that escaped its escaping could run no script and call no server.
_POLICY = "default-src 'none'; img-src 'self' file: data:; style-src 'unsafe-inline'"
_EQUATION = re.compile(r"^(?:<p>)?\$\$([^<]+?)\$\$(?:</p>)?$", re.MULTILINE)


def _with_equations(body: str) -> str:
    """Displayed equations as MathML, which a browser sets without any script."""
    return _EQUATION.sub(lambda found: convert(html.unescape(found[1]), display="block"), body)


def notebook_body(notebook: Path, *, show_code: bool) -> str:
    exporter = HTMLExporter(
        template_name="basic",
        exclude_input=not show_code,
        exclude_input_prompt=True,
        exclude_output_prompt=True,
        exclude_anchor_links=True,
    )
    return _with_equations(exporter.from_filename(str(notebook))[0])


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


def render_report(template: str, folder: Path, title: str) -> None:
    """Run a report's notebook on the results in ``folder``, and put ``report.ipynb`` and ``report.html`` there."""
    run_notebook(TEMPLATES / f"{template}.ipynb", folder / "report.ipynb", {"results_dir": "."}, cwd=folder)
    write_page(folder / "report.html", title, notebook_body(folder / "report.ipynb", show_code=False))
