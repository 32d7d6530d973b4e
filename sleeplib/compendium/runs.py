"""The list of runs and the claims, which lie beside the notebooks as data."""

import json
import re
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

from sleeplib.errors import InputError
from sleeplib.evaluate.claims import Claim, Setting, Test
from sleeplib.files import bundled

_ONLY_BY_NAME = "benchmark"  # needs a quiet machine


@dataclass(frozen=True, eq=False)
class Run:
    """A notebook with its parameters, and the kind of test that it is. A notebook's default run has no ``name``."""

    notebook: Path
    name: str = ""
    parameters: Mapping[str, Any] = field(default_factory=dict)
    test: Test = "illustration"
    differs: str = ""
    cost_s: float = 0.0  # the slowest begin first, so that none runs on alone
    published: bool = True  # False for a dataset that is too large for `make`

    @property
    def id(self) -> str:
        """The name of its report, and of its folder of tables."""
        return run_id(self.notebook.stem, self.name)

    @property
    def short_id(self) -> str:
        return run_id(self.notebook.stem.partition("-")[0], self.name)

    @property
    def is_overview(self) -> bool:
        return paper_of(self.notebook.stem) == "overview"

    @property
    def setting(self) -> Setting:
        return Setting(self.test, self.differs)


def run_id(notebook: str, name: str) -> str:
    if not re.fullmatch(r"[\w-]*", name):
        raise InputError(f"The name of a run becomes part of paths, so {name!r} may hold only letters, digits and -.")
    return f"{notebook}--{name}" if name else notebook


def title_of(path: Path) -> str:
    """The first heading of a notebook or a page of the docs. nbformat would add two seconds to every run's start."""
    text = path.read_text(encoding="utf-8")
    if path.suffix == ".ipynb":
        text = "".join(line for cell in json.loads(text)["cells"][:1] for line in cell["source"])
    heading = re.search(r"^# (.+)$", text, re.MULTILINE)
    return heading[1] if heading else path.stem


def paper_of(notebook: str) -> str:
    """The folder of a notebook's figures: the word after its number."""
    title = re.sub(r"^\d+-", "", notebook)
    return title if title == "first-steps" else title.partition("-")[0]


_parse = cache(tomllib.loads)  # a page asks for the list hundreds of times


def _read(pattern: str, notebook: str, kind: Any) -> list[Any]:
    found = []
    for path in sorted(bundled("notebooks").glob(pattern)):
        try:
            found += [kind(**entry) for entry in _parse(path.read_text("utf-8")).get(notebook, [])]
        except (tomllib.TOMLDecodeError, TypeError) as error:
            raise InputError(f"{path.name} is not as docs/architecture.md describes: {error}") from None
    return found


def claims_of(notebook: str) -> list[Claim]:
    return _read("claims/*.toml", notebook, Claim)


def runs_of(notebook: str) -> list[Run]:
    """A notebook's listed runs, published or not. One that is not listed has its default run."""
    path = bundled("notebooks") / f"{notebook}.ipynb"
    return _read("runs.toml", notebook, lambda **entry: Run(path, **entry)) or [Run(path)]


def all_runs() -> list[Run]:
    return [run for path in sorted(bundled("notebooks").glob("*.ipynb")) for run in runs_of(path.stem)]


def find_run(notebook: str, parameters: Mapping[str, Any]) -> Run | None:
    """The listed run that these parameters make, whatever the seed and wherever it writes."""
    listed = (run for run in runs_of(notebook) if run.parameters or run.differs)
    fitting = [run for run in listed if run.parameters.items() <= parameters.items()]
    return max(fitting, key=lambda run: len(run.parameters), default=None)


def select(wanted: Sequence[str]) -> list[Run]:
    """The published runs of notebooks named by file, name, number or paper; all but the benchmark if none is named.

    ``11--awake`` names one run, published or not, and ``11--`` the default one.
    """
    listed = all_runs()
    if not wanted:
        return [run for run in listed if run.published and _ONLY_BY_NAME not in run.id]

    def is_named(run: Run, name: str) -> bool:
        notebook, names_one, run_name = name.lower().partition("--")
        number, _, title = run.notebook.stem.partition("-")
        aliases = {run.notebook.name, run.notebook.stem, number, title, title.partition("-")[0]}
        return notebook in aliases and (run.name == run_name if names_one else run.published)

    chosen: list[Run] = []
    for name in wanted:
        is_file = name.endswith(".ipynb") and Path(name).is_file()
        matches = [Run(Path(name))] if is_file else [run for run in listed if is_named(run, name)]
        if not matches:
            choices = ", ".join(run.id for run in listed if "--" in name or not run.name)
            raise InputError(f"No notebook or paper is named {name!r}. Choose from: {choices}.")
        chosen += matches
    return list({run.id: run for run in chosen}.values())
