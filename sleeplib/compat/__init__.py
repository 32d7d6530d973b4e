"""What remains only for programs written against earlier releases. Nothing else in the library imports it.

``paths`` lists the modules that moved and those that lost a name. The others here hold such names.
"""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType
from typing import Any

from sleeplib.compat.paths import MOVED, RETIRED


class _Alias:
    """Loads an old path as the very module that is at the new one."""

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(MOVED[module.__name__])


class _WithRetiredNames:
    """Loads a module as usual, and has it look here for the names that it lacks."""

    def __init__(self, loader: Any) -> None:
        self._loader = loader

    def __getattr__(self, name: str) -> Any:
        return getattr(self._loader, name)

    def exec_module(self, module: ModuleType) -> None:
        def find(name: str) -> Any:
            if name.startswith("_") or not hasattr(keeper := import_module(RETIRED[module.__name__]), name):
                raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")
            return getattr(keeper, name)

        self._loader.exec_module(module)
        vars(module)["__getattr__"] = find


class Redirect:
    """The import hook behind both."""

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        if name in MOVED:
            return ModuleSpec(name, _Alias())  # type: ignore[arg-type]
        if name in RETIRED and (spec := PathFinder.find_spec(name, path)):
            spec.loader = _WithRetiredNames(spec.loader)  # type: ignore[assignment]
            return spec
        return None
