"""Fitted models kept under a checksum of everything that went into them."""

import ast
import hashlib
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from sleeplib.errors import InputError
from sleeplib.files import cache_dir, staged
from sleeplib.model_files import load_arrays

Result = TypeVar("Result")

_FORMAT_VERSION = 1
_LIBRARIES = ("numpy", "scipy", "scikit-learn", "keras", "tensorflow", "tensorflow-cpu")


def fingerprint(*parts: Any) -> str:
    """A checksum of arrays, and of other values by their ``repr``."""
    digest = hashlib.sha256()
    for part in parts:
        is_array = isinstance(part, np.ndarray)
        digest.update(repr((part.dtype.str, part.shape) if is_array else part).encode())
        digest.update(np.ascontiguousarray(part).data if is_array else b"\0")
    return digest.hexdigest()


def _without_prose(source: bytes) -> str:
    """The code alone, so that a new docstring, comment or layout does not train every network again."""
    tree = ast.parse(source)
    for node in ast.walk(tree):
        if isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef) and ast.get_docstring(node) is not None:
            del node.body[0]
    return ast.dump(tree)


@cache
def _code_checksum(modules: tuple[str, ...]) -> str:
    versions = [found.version for name in _LIBRARIES for found in metadata.distributions(name=name)]
    sources = ((Path(__file__).parents[1] / f"{name}.py").read_bytes() for name in modules)
    return fingerprint(versions, *map(_without_prose, sources))


def fit_once(kind: Any, modules: tuple[str, ...], inputs: Sequence[Any], fit: Callable[[], Any]) -> Any:
    """``fit()``, or its stored result if the inputs, the code of ``modules`` and the libraries are as they were.

    ``kind`` is the result's class, which has ``to_arrays`` and ``from_arrays``. A damaged entry is fitted again.
    """
    path = cache_dir() / "wearbreathing" / f"{fingerprint(_code_checksum(modules), *inputs)[:32]}.npz"
    with suppress(InputError):
        return load_arrays(path, kind.from_arrays, _FORMAT_VERSION)
    model = fit()
    # A cache that cannot be written costs time, not the result. Weights do not compress, so none is tried.
    with suppress(InputError, OSError), staged(path.parent) as folder:
        np.savez(folder / path.name, format_version=_FORMAT_VERSION, **model.to_arrays())
    return model


@contextmanager
def _claim(key: str, *, wait: bool) -> Iterator[bool]:
    """Whether to go ahead: not if another process holds the key. The system frees it if that process dies."""
    if sys.platform == "win32":
        yield True
        return
    import fcntl

    with ExitStack() as stack:
        is_free, folder = True, cache_dir() / "wearbreathing"
        try:
            folder.mkdir(parents=True, exist_ok=True)
            lock = stack.enter_context((folder / f"{key[:32]}.lock").open("a"))
            fcntl.flock(lock, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
        except OSError as error:  # without locks, work may be done twice, and no more
            is_free = not isinstance(error, BlockingIOError)
        yield is_free


def share_out(jobs: Sequence[tuple[str, Callable[[], Result]]]) -> list[Result]:
    """The results, in order, of jobs that cache their work, each under a ``fingerprint`` of what it is.

    A job that another process is doing is put off until last, so two notebooks divide the fits that both need.
    """
    results: dict[int, Result] = {}
    for wait in (False, True):
        for place in [place for place in range(len(jobs)) if place not in results]:
            key, job = jobs[place]
            with _claim(key, wait=wait) as is_free:
                if is_free:
                    results[place] = job()
    return [results[place] for place in range(len(jobs))]
