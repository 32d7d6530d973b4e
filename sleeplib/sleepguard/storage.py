"""Fitted parameters as JSON. Each model keeps all that it learned in one small table, ``table_``."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd

from sleeplib.errors import InputError
from sleeplib.files import read_versioned, staged

FORMAT_VERSION = 1
DEFAULTS = Path(__file__).parent / "defaults"

Model = TypeVar("Model")


def save_model(model: Any, path: str | Path, provenance: str) -> None:
    """Write a fitted model. ``provenance`` says what it learned from, and whether that was real or simulated."""
    table = json.loads(model.table_.to_json(orient="split", index=False, double_precision=6))
    head = {
        "format_version": FORMAT_VERSION,
        "model": type(model).__name__,
        "provenance": provenance,
        "parameters": asdict(model),
        "columns": table["columns"],
    }
    lines = [f"  {json.dumps(name)}: {json.dumps(value)}," for name, value in head.items()]
    rows = ",\n".join(f"    {json.dumps(row)}" for row in table["data"])
    with staged(Path(path).parent) as folder:
        text = "\n".join(["{", *lines, '  "rows": [', rows, "  ]", "}", ""])
        (folder / Path(path).name).write_text(text, encoding="utf-8")


def load_model(kind: type[Model], path: str | Path | None = None) -> Model:
    """Read what ``save_model`` wrote, or without a path the model of that kind that comes with sleeplib."""
    model_class: Any = kind
    path = DEFAULTS / model_class.FILE_NAME if path is None else Path(path)
    stored = read_versioned(path, FORMAT_VERSION)
    try:
        if stored["model"] != kind.__name__ or stored["columns"] != list(model_class.COLUMNS):
            raise ValueError("it holds something else")
        model = model_class(**stored["parameters"])
        model.table_ = pd.DataFrame(stored["rows"], columns=stored["columns"]).astype(model_class.COLUMNS)
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(f"Cannot read {path.name} as {kind.__name__}: {error}. Fit and save it again.") from error
    return model


def describe_defaults() -> dict[str, str]:
    """What each model that comes with sleeplib learned from: ``posture``, ``hand``, ``rem``, ``sound``, ``stage``."""
    files = sorted(DEFAULTS.glob("*.json"))
    return {file.stem: read_versioned(file, FORMAT_VERSION)["provenance"] for file in files}
