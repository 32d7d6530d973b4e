import ast
import importlib
import re
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import sleeplib

LIBRARY = Path(sleeplib.__file__).parent
CORE = {"core", "study", "errors", "files", "model_files", "trees", "dsp", "processes"}
PAPERS = {"sleepmonitor", "wearbreathing", "sleepguard", "bedvibration", "biowatch"}
METHODS = PAPERS | {"estimators"}
# What each part may import besides itself and the core. docs/architecture.md draws it.
ALLOWED = {
    **dict.fromkeys(CORE | PAPERS | {"io", "simulate", "evaluate"}, frozenset()),
    "estimators": PAPERS,
    "night": METHODS | {"io"},
    "datasets": {"io"},
    "plots": {"evaluate"},
    "notebook_runner": frozenset(),
    "pages": {"night", "plots", "notebook_runner"},
    "cohort": {"io", "night", "datasets", "pages"},
    "monitor": {"io", "bedvibration", "estimators"},
    "compendium": {"io", "datasets", "evaluate", "plots", "pages", "notebook_runner"},
    "experiments": METHODS | {"io", "datasets", "simulate", "evaluate", "plots", "night", "monitor", "cohort", "pages"},
}


def imports_of(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import, which this test cannot follow"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def imports_of_part(part):
    files = [*(LIBRARY / part).rglob("*.py"), *LIBRARY.glob(f"{part}.py")]
    return {name for path in files for name in imports_of(path)}


def test_every_part_has_a_rule():
    parts = {path.relative_to(LIBRARY).parts[0].removesuffix(".py") for path in LIBRARY.rglob("*.py")}
    assert parts - {"__init__", "__main__", "cli", "compat"} == set(ALLOWED)


@pytest.mark.parametrize("part", sorted(ALLOWED))
def test_imports_point_towards_the_core(part):
    used = {name.split(".")[1] for name in imports_of_part(part) if name.startswith("sleeplib.")}
    assert used - CORE - {part, "__version__"} - ALLOWED[part] == set()


def test_no_modules_import_each_other_in_a_circle():
    """Imports inside functions count. The top package is left out: it only names its parts, on first use."""
    paths = {".".join(path.relative_to(LIBRARY.parent).with_suffix("").parts): path for path in LIBRARY.rglob("*.py")}
    paths = {name.removesuffix(".__init__"): path for name, path in paths.items() if name != "sleeplib.__init__"}
    graph = {
        module: {name if name in paths else name.rpartition(".")[0] for name in imports_of(path)} & set(paths)
        for module, path in paths.items()
    }
    assert graph["sleeplib.night.analysis"]
    TopologicalSorter(graph).prepare()


def test_the_folders_of_tests_mirror_the_packages():
    tests = LIBRARY.parent / "tests"
    folders = {path.parent.relative_to(tests) for path in tests.rglob("test_*.py")} - {Path("released")}
    assert {folder for folder in folders if not (LIBRARY / folder / "__init__.py").is_file()} == set()


@pytest.mark.parametrize("part", sorted(CORE | METHODS | {"io", "simulate", "night"}))
def test_methods_neither_plot_nor_pickle(part):
    assert not {name.split(".")[0] for name in imports_of_part(part)} & {"matplotlib", "seaborn", "IPython", "pickle"}


def test_the_docs_list_exactly_the_public_names():
    page = (LIBRARY.parent / "docs" / "api.md").read_text(encoding="utf-8")
    listed = {module: re.findall(r"`(\w+)`", names) for module, names in re.findall(r"\| `(sleeplib.*?)` \|(.*)", page)}
    assert {"sleeplib", *(f"sleeplib.{part}" for part in METHODS)} <= set(listed)
    for name, names in listed.items():
        module = importlib.import_module(name)
        assert sorted(names) == sorted(module.__all__)
        assert all(hasattr(module, public) for public in names)
