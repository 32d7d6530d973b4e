"""What every notebook owes its reader."""

import ast
import json
import re
from pathlib import Path

import nbformat
import pytest
from latex2mathml.converter import convert

from sleeplib.compendium.contents import with_contents

PROJECT = Path(__file__).parents[2]


@pytest.fixture(params=sorted(PROJECT.glob("notebooks/*.ipynb")), ids=lambda path: path.stem)
def path(request):
    return request.param


def sources(path, kind):
    return [cell.source for cell in nbformat.read(path, as_version=4).cells if cell.cell_type == kind]


def test_cells_are_short(path):
    lengths = [len(source.splitlines()) for source in sources(path, "code")]
    assert max(lengths) <= 40
    assert sum(length < 15 for length in lengths) > len(lengths) / 2


def test_the_contents_follow_the_headings(path):
    notebook = nbformat.read(path, as_version=4)
    assert notebook.cells[0].source == with_contents(notebook), "Run `make contents`."


def test_equations_can_be_set_without_a_script(path):
    prose = "\n\n".join(sources(path, "markdown"))
    equations = re.findall(r"(?<=\n\n)\$\$(.+)\$\$(?=\n\n|\Z)", prose)
    assert prose.count("$") == 4 * len(equations)
    assert [equation for equation in equations if "\\" in convert(equation)] == []


def test_every_figure_and_table_is_given_a_title(path):
    calls = [node for node in ast.walk(ast.parse("\n".join(sources(path, "code")))) if isinstance(node, ast.Call)]
    shown = [call for call in calls if ast.unparse(call.func) in ("report.figure", "report.table", "report.tables")]
    assert shown
    assert [ast.unparse(call) for call in shown if not {"title", None} & {each.arg for each in call.keywords}] == []


def test_the_published_report_opens_with_its_answer_and_has_no_stray_output(path):
    cells = nbformat.read(PROJECT / "reports" / path.name, as_version=4).cells
    assert cells[1].metadata["tags"] == ["answer"]
    assert not re.search(r"\bnan\b", cells[1].source)
    assert {output.output_type for cell in cells for output in cell.get("outputs", [])} == {"display_data"}
    captions = json.loads((PROJECT / "reports" / path.stem / "run.json").read_text())["captions"]
    assert [figure for figure, (_, caption, _) in captions.items() if not caption] == []
