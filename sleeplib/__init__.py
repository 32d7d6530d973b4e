"""Breathing, posture and sleep from wrist, chest, bed and audio recordings. docs/api.md lists the public names."""

import importlib
import sys
from typing import TYPE_CHECKING, Any

from sleeplib.compat import Redirect
from sleeplib.errors import InputError

if TYPE_CHECKING:
    from sleeplib.core import Recording, Signal
    from sleeplib.io import read
    from sleeplib.night import Analysis, analyze

__version__ = "0.4.0"
__all__ = ["Analysis", "InputError", "Recording", "Signal", "analyze", "read"]

_HOMES = {"Analysis": "night", "analyze": "night", "Recording": "core", "Signal": "core", "read": "io"}

sys.meta_path.insert(0, Redirect())


def __getattr__(name: str) -> Any:
    """Import names and subpackages on first use, so that ``import sleeplib`` costs nothing."""
    if name in _HOMES:
        return getattr(importlib.import_module(f"sleeplib.{_HOMES[name]}"), name)
    try:
        return importlib.import_module(f"sleeplib.{name}")
    except ModuleNotFoundError as error:
        if error.name != f"sleeplib.{name}":
            raise
        raise AttributeError(f"module 'sleeplib' has no attribute {name!r}") from None
