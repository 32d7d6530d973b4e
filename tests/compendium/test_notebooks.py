"""What every notebook owes its reader."""

import ast
import json
import re
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import nbformat
import pytest
from latex2mathml.converter import convert

from sleeplib.compendium import published
from sleeplib.compendium.contents import with_contents
from sleeplib.compendium.reference import NAMESPACES
from sleeplib.compendium.runs import all_runs, claims_of, paper_of, runs_of
from sleeplib.datasets import manifest
from sleeplib.evaluate.claims import PAPER_TITLES, parse_rule
from sleeplib.notebook_runner import defaults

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
    shows = ("report.figure", "report.table", "page.figure", "page.table")
    shown = [call for call in calls if ast.unparse(call.func) in shows]
    assert shown or "page." in "".join(sources(path, "code"))
    assert [ast.unparse(call) for call in shown if not {"title", None} & {each.arg for each in call.keywords}] == []


def code_of(path):
    """All but the parameters."""
    cells = nbformat.read(path, as_version=4).cells
    code = [cell for cell in cells if cell.cell_type == "code" and "parameters" not in cell.metadata.get("tags", [])]
    return "\n".join(cell.source for cell in code)


def names_taken(program):
    """Each module of ours that the program takes a name from, with that name."""
    nodes, modules, taken = list(ast.walk(ast.parse(program))), {}, set()
    for node in nodes:
        if isinstance(node, ast.Import):
            modules |= {each.asname or each.name: each.name for each in node.names if each.name.startswith("sleeplib")}
        elif isinstance(node, ast.ImportFrom) and node.module.startswith("sleeplib"):
            for each in node.names:
                if f"{node.module}.{each.name}" in NAMESPACES or node.module == "sleeplib.experiments":
                    modules[each.asname or each.name] = f"{node.module}.{each.name}"
                else:
                    taken.add((node.module, each.name))
    attributes = (node for node in nodes if isinstance(node, ast.Attribute) and isinstance(node.value, ast.Name))
    taken |= {(modules[node.value.id], node.attr) for node in attributes if node.value.id in modules}
    return {(module, name) for module, name in taken if f"{module}.{name}" not in NAMESPACES}


def assert_only_the_front_is_used(program):
    taken = names_taken(program)
    others = {module for module, _ in taken} - set(NAMESPACES)
    assert len(others) <= 1
    assert all(re.fullmatch(r"sleeplib\.experiments\.\w+", module) for module in others)
    assert [(module, name) for module, name in taken if name not in import_module(module).__all__] == []


def test_it_imports_only_the_flat_namespaces_and_one_experiment(path):
    assert_only_the_front_is_used(code_of(path))


@pytest.mark.parametrize("page", sorted(PROJECT.glob("docs/*.md")), ids=lambda path: path.stem)
def test_so_do_the_docs(page):
    assert_only_the_front_is_used("\n".join(re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.DOTALL)))


def test_its_code_names_no_dataset_and_reads_its_switches_through_the_report(path):
    nodes = list(ast.walk(ast.parse(code_of(path))))
    assert {node.value for node in nodes if isinstance(node, ast.Constant)} & set(manifest.names()) == set()
    switches = [node.id for node in nodes if isinstance(node, ast.Name) and node.id in ("quick", "replication")]
    assert sorted(switches) == sorted({"quick", "replication"} & set(defaults(path)))


def test_it_is_stripped_and_its_runs_fit_it(path):
    assert not any(cell.get("outputs") for cell in nbformat.read(path, as_version=4).cells)
    known, (first, *others) = defaults(path), runs_of(path.stem)
    assert not first.name
    assert first.parameters.items() <= known.items()
    assert len({run.name for run in others} - {""}) == len(others)
    assert all("run" in known and set(run.parameters) <= set(known) for run in others)
    assert all(run.differs for run in (first, *others) if run.test != "illustration")
    if paper_of(path.stem) in PAPER_TITLES and "results_dir" not in known:
        assert {"dataset", "replication", "quick", "seed", "out_dir"} <= set(known)


def test_each_of_its_claims_is_measured_in_some_published_run(path):
    """A misspelt table or row would else pass for a label that the studies lack."""
    rows = published.read_claims(PROJECT)
    rows = rows[rows["notebook"].str.partition("--")[0].eq(path.stem) & rows["evidence"].ne("none")]
    claims = claims_of(path.stem)
    assert len({(claim.item, claim.claim) for claim in claims}) == len(claims)
    measured = set(zip(rows["item"], rows["claim"], strict=True))
    assert [each.claim for each in claims if not each.untested and (each.item, each.claim) not in measured] == []
    assert all(
        parse_rule(rule).text == rule for each in claims for rule in (each.rule, *each.pass_marks.values()) if rule
    )
    assert not [each.claim for each in claims if each.only_on and paper_of(path.stem) in PAPER_TITLES]


@pytest.mark.parametrize("run", [run for run in all_runs() if run.published], ids=lambda run: run.short_id)
def test_the_published_report_opens_with_its_answer_and_has_no_stray_output(run):
    cells = nbformat.read(PROJECT / "reports" / f"{run.id}.ipynb", as_version=4).cells
    assert cells[1].metadata["tags"] == ["answer"]
    assert not re.search(r"\bnan\b|Nothing could be tested", cells[1].source)
    assert {output.output_type for cell in cells for output in cell.get("outputs", [])} == {"display_data"}
    captions = json.loads((PROJECT / "reports" / run.id / "run.json").read_text())["captions"]
    assert [figure for figure, (_, caption, _) in captions.items() if not caption] == []


def test_a_run_does_not_pay_for_importing_the_runner():
    code = "import sys, sleeplib.compendium; print(sorted({'nbformat', 'papermill', 'sklearn'} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"
