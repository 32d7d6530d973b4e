"""Running one notebook through papermill, on this Python, leaving no trace of the machine in it."""

import ast
import logging
import os
import re
import sys
import tempfile
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import nbformat
import papermill
from jupyter_client.kernelspec import KernelSpec
from jupyter_client.manager import AsyncKernelManager
from nbclient.exceptions import DeadKernelError

import sleeplib
from sleeplib.errors import DataUnavailableError, InputError, NotebookError
from sleeplib.files.atomic import NO_ROOM
from sleeplib.files.ownership import ANSWER_MARK, NOTEBOOK_METADATA

_INPUT_ERRORS = {"InputError": InputError, "DataUnavailableError": DataUnavailableError}
CONTENTS_LABEL = "**Contents:** "
ANSWER_POINTER = "*Once this notebook has run, its answer stands below the cell that makes its report.*"
# One thread gives the same sums on any machine; notebooks run side by side instead.
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class _ThisPython(AsyncKernelManager):
    """Ignores the installed kernels, any of which may belong to another environment."""

    @property
    def kernel_spec(self) -> KernelSpec:
        command = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}", "--log-level=CRITICAL"]
        environment = {**_ONE_THREAD, "MPLBACKEND": "agg", "PYTHONHASHSEED": "0"}
        return KernelSpec(argv=command, language="python", display_name="Python 3", env=environment)


def defaults(notebook: Path) -> dict[str, Any]:
    """The names in a notebook's parameters cell, with their values where those are literals."""
    try:
        cells = nbformat.read(notebook, as_version=4).cells
    except (OSError, ValueError) as error:
        raise InputError(f"{notebook} is not a readable notebook.") from error
    source = next((cell.source for cell in cells if "parameters" in cell.metadata.get("tags", [])), "")
    found = {}
    for line in ast.parse(source).body:
        if isinstance(line, ast.Assign | ast.AnnAssign) and line.value is not None:
            name = ast.unparse(line.targets[0] if isinstance(line, ast.Assign) else line.target)
            try:
                found[name] = ast.literal_eval(line.value)
            except ValueError:
                found[name] = None
    return found


def _verbatim(path: Path) -> str:
    """papermill fills in ``{name}`` in a path, and takes a doubled brace for a plain one."""
    return str(path.absolute()).replace("{", "{{").replace("}", "}}")


def _explain(error: papermill.PapermillExecutionError, notebook: Path) -> Exception:
    where = f"{notebook.stem} failed in cell In [{error.exec_count}]"
    if error.ename in _INPUT_ERRORS:
        return _INPUT_ERRORS[error.ename](f"{where}: {error.evalue}")
    if (found := re.match(r"\[Errno (\d+)", error.evalue)) and (number := int(found[1])) in NO_ROOM:
        return OSError(number, os.strerror(number))
    code = "\n".join(f"    {line}" for line in error.source.splitlines())
    return NotebookError(f"{where}:\n{code}\n{error.ename}: {error.evalue}")


def run_notebook(notebook: Path, executed: Path, parameters: Mapping[str, Any], *, cwd: Path | None = None) -> None:
    """Write the executed notebook, as far as it got, and raise an error that names the cell if it failed."""
    if unknown := set(parameters) - set(defaults(notebook)):
        raise InputError(f"{notebook.stem} has no parameter {', '.join(sorted(unknown))}.")
    logging.getLogger("papermill").setLevel(logging.ERROR)
    executed.parent.mkdir(parents=True, exist_ok=True)
    folders = [value for name, value in parameters.items() if name.endswith("_dir")]
    try:
        papermill.execute_notebook(
            _verbatim(notebook),
            _verbatim(executed),
            dict(parameters),
            kernel_name="python3",
            kernel_manager_class=_ThisPython,
            progress_bar=False,
            request_save_on_cell_execute=False,
            start_timeout=300,
            cwd=cwd,
        )
    except papermill.PapermillExecutionError as error:
        with suppress(OSError):
            _scrub(executed, folders)
        raise _explain(error, notebook) from None
    except DeadKernelError:
        raise NotebookError(f"The kernel of {notebook.stem} died, perhaps for lack of memory.") from None
    _scrub(executed, folders)


def lead_with_answer(notebook: nbformat.NotebookNode) -> None:
    """Move what ``Report.answer`` stated from below the set-up to directly under the title."""
    answers = []
    for cell in notebook.cells:
        for output in [each for each in cell.get("outputs", []) if ANSWER_MARK in each.get("metadata", {})]:
            cell.outputs.remove(output)
            answers.append(output.data.get("text/markdown", ""))
    if any(answers) and notebook.cells[0].source.startswith("# ") and notebook.cells[0].cell_type == "markdown":
        title, _, rest = notebook.cells[0].source.partition("\n")
        notebook.cells[0].source = rest.replace(f"{ANSWER_POINTER}\n\n", "").strip()
        notebook.cells.insert(0, nbformat.v4.new_markdown_cell(title))
    if any(answers):
        answer = nbformat.v4.new_markdown_cell("\n\n".join(filter(None, answers)), metadata={"tags": ["answer"]})
        notebook.cells.insert(notebook.cells[0].cell_type == "markdown", answer)


def _end_where_it_stopped(notebook: nbformat.NotebookNode) -> None:
    """After ``Report.require`` has ended a run, drop the cells that never ran, and the contents that lead to them."""
    for index, cell in enumerate(notebook.cells):
        if any(output.get("ename") == "SystemExit" and output.evalue == "0" for output in cell.get("outputs", [])):
            cell.outputs = [output for output in cell.outputs if output.output_type != "error"]
            del notebook.cells[index + 1 :]
            for each in (each for each in notebook.cells if each.cell_type == "markdown"):
                each.source = each.source.partition(CONTENTS_LABEL)[0].rstrip()


def _scrub(executed: Path, folders: list[str]) -> None:
    """Drop times and paths, so that a report can be shared and differs from the last only where results do."""
    stand_ins = {
        str(Path.home()): "~",
        tempfile.gettempdir(): "<temp>",
        str(Path(sleeplib.__file__).parent.parent): ".",
        sys.prefix: "<python>",
        **{folder: "." for folder in folders if Path(folder).is_absolute()},
    }
    longest_first = sorted((path for path in stand_ins if len(path) > 1), key=len, reverse=True)

    def clean(text: str) -> str:
        for path in longest_first:
            text = text.replace(path + os.sep, stand_ins[path] + os.sep).replace(f'"{path}"', f'"{stand_ins[path]}"')
        return text

    notebook = nbformat.read(executed, as_version=4)
    notebook.metadata = nbformat.from_dict(NOTEBOOK_METADATA)
    lead_with_answer(notebook)
    _end_where_it_stopped(notebook)
    for index, cell in enumerate(notebook.cells):
        tags = cell.metadata.get("tags", [])
        cell.id, cell.metadata = f"cell-{index:02d}", nbformat.from_dict({"tags": tags} if tags else {})
        if {"injected-parameters", "answer"} & set(tags):
            cell.source = clean(cell.source)
        for output in cell.get("outputs", []):
            if "text" in output:
                output.text = clean(output.text)
            for kind, content in output.get("data", {}).items():
                if kind.startswith("text/"):
                    output.data[kind] = clean(content)
    nbformat.write(notebook, executed)
