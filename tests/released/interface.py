"""What programs can rely on. At a release, keep what this prints as `<version>/interface.json`."""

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
    return {"calls": calls, "choices": choices}


if __name__ == "__main__":
    parts = (
        f'"{part}": {{\n' + ",\n".join(f'  "{name}": {json.dumps(value)}' for name, value in items.items()) + "\n}"
        for part, items in describe().items()
    )
    print("{" + ", ".join(parts) + "}")
