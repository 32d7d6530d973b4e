"""What programs can rely on. At a release, keep what this prints as `<version>/interface.json`."""

import ast
import functools
import importlib
import inspect
import json
import re
import subprocess
import sys
from pathlib import Path

import sleeplib
from sleeplib.notebook_runner import defaults

PROJECT = Path(sleeplib.__file__).parents[1]
COMMANDS = ("inspect", "analyze", "report", "calibrate", "cohort", "reproduce", "monitor")


def arguments(function):
    """In order. ``*`` marks one that must be named, and ``=`` one that may be left out."""
    return [
        "*" * (each.kind is each.KEYWORD_ONLY) + each.name + "=" * (each.default is not each.empty)
        for each in inspect.signature(function).parameters.values()
    ]


def resolve(path):
    """What `from a.b import c` gives for `a.b:c`, and its attribute for `a.b:c.d`."""
    module, _, names = path.partition(":")
    name, *attributes = names.split(".")
    return functools.reduce(getattr, attributes, getattr(__import__(module, fromlist=[name]), name))


def arguments_of(path):
    found = resolve(path)
    is_ours = callable(found) and str(getattr(found, "__module__", "")).startswith("sleeplib")
    return arguments(found) if is_ours and not (inspect.isclass(found) and issubclass(found, Exception)) else []


def programs():
    """The code of each notebook and page of docs. Users copy it, so all that it imports is released."""
    for path in [*PROJECT.glob("notebooks/*.ipynb"), *PROJECT.glob("sleeplib/**/*.ipynb")]:
        cells = json.loads(path.read_text(encoding="utf-8"))["cells"]
        yield "\n".join("".join(cell["source"]) for cell in cells if cell["cell_type"] == "code")
    for path in PROJECT.glob("docs/*.md"):
        yield "\n".join(re.findall(r"```python\n(.*?)```", path.read_text(encoding="utf-8"), re.DOTALL))


def imported():
    paths = set()
    for nodes in (list(ast.walk(ast.parse(program))) for program in programs()):
        ours = [node for node in nodes if isinstance(node, ast.ImportFrom) and node.module.startswith("sleeplib")]
        names = {alias.asname or alias.name: f"{node.module}:{alias.name}" for node in ours for alias in node.names}
        paths |= set(names.values())
        for node in nodes:
            if isinstance(node, ast.Attribute) and (owner := names.get(getattr(node.value, "id", None))):
                paths |= {f"{owner}.{node.attr}"} if hasattr(resolve(owner), node.attr) else set()
    return {path: arguments_of(path) for path in sorted(paths)}


def describe():
    calls = {}
    for module in re.findall(r"\| `(sleeplib.*?)` \|", (PROJECT / "docs" / "api.md").read_text(encoding="utf-8")):
        for name in importlib.import_module(module).__all__:
            public = getattr(importlib.import_module(module), name)
            is_ours = getattr(public, "__module__", "").startswith("sleeplib") and callable(public)
            calls[f"{module}.{name}"] = arguments(public) if is_ours and name != "InputError" else []
            for method, member in inspect.getmembers(public) if inspect.isclass(public) else ():
                if not method.startswith("_") and (getattr(member, "__module__", "") or "").startswith("sleeplib"):
                    calls[f"{module}.{name}.{method}"] = arguments(member) if callable(member) else []
    choices = {path.stem: list(defaults(path)) for path in sorted((PROJECT / "notebooks").glob("*.ipynb"))}
    for command in COMMANDS:
        text = subprocess.check_output([sys.executable, "-m", "sleeplib", command, "--help"], text=True, cwd=PROJECT)
        choices[command] = sorted(set(re.findall(r"--[a-z-]+", text)))
    return {"calls": calls, "choices": choices, "imports": imported()}


if __name__ == "__main__":
    parts = (
        f'"{part}": {{\n' + ",\n".join(f'  "{name}": {json.dumps(value)}' for name, value in items.items()) + "\n}"
        for part, items in describe().items()
    )
    print("{" + ", ".join(parts) + "}")
