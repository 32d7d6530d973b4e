"""A table of results as a reader sees it: headings in words, and each estimate with its interval in one cell."""

import html
from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd

HEADINGS = {
    "accuracy": "Accuracy",
    "coverage": "Answered",
    "dataset": "Data",
    "kappa": "Agreement (kappa)",
    "macro_f1": "Macro F1",
    "mae": "Mean error",
    "mae_baseline": "Guessing, on the same windows",
    "mae_forced": "Mean error if forced to answer",
    "tpr": "TPR",
    "fpr": "FPR",
    "value_baseline": "Guessing",
}
_MOST_OPEN_ROWS = 16
_ENDS = ("_low", "_high")
_FOR_VERDICTS = ("_gain", "_seed_sd")  # shown only when asked for


def _decimals(values: pd.Series) -> int:
    """One precision for a column, which gives its typical value about three digits."""
    sizes = values[np.isfinite(values) & (values != 0)].abs()
    if (sizes == sizes.round()).all():
        return 0
    typical = sizes.median()
    if typical >= 10 and sizes.min() >= 1:
        return 0 if typical >= 100 else 1
    return max(2, 1 - int(np.floor(np.log10(typical))))


def _cells(table: pd.DataFrame, column: str, percent: bool) -> pd.Series:
    values = table[column]
    if pd.api.types.is_bool_dtype(values):
        return values.map({True: "yes", False: "no"})
    if not pd.api.types.is_numeric_dtype(values):
        return (
            values.astype(object)
            .map(lambda each: f"{each:,.4g}" if isinstance(each, float) else str(each))
            .where(values.notna(), "")
        )
    values = values.astype(float)
    style = "{:z.0%}" if percent else f"{{:z,.{min(_decimals(values), 6)}f}}"
    cells = values.map(style.format).where(values.notna(), "–")
    if not all(f"{column}{end}" in table for end in _ENDS):
        return cells
    low, high = (table[f"{column}{end}"].astype(float) for end in _ENDS)
    interval = " (" + low.map(style.format) + " to " + high.map(style.format) + ")"
    return cells + interval.where(values.notna() & (low < high), "")


def word_table(
    table: pd.DataFrame, columns: Mapping[str, str] | None = None, percent: Collection[str] = ()
) -> pd.DataFrame:
    """The table as text. ``columns`` chooses, orders and heads the columns; those that the table lacks are left out.

    ``x_low`` and ``x_high`` join ``x``. ``coverage``, and the shares named in ``percent``, are shown as percentages.
    """
    table = table.reset_index(drop=True).rename(columns=str)
    if columns is None:
        ends = {f"{name}{end}" for name in table for end in _ENDS}
        words = {
            name: name.replace("_baseline", " of guessing").replace("_", " ")
            for name in table
            if name not in ends and not name.endswith(_FOR_VERDICTS)
        }
        columns = {name: HEADINGS.get(name, text[:1].upper() + text[1:]) for name, text in words.items()}
    present = [name for name in columns if name in table]
    if table.empty:
        return pd.DataFrame(columns=[columns[name] for name in present])
    cells = {name: _cells(table, name, name == "coverage" or name in percent) for name in present}
    return pd.DataFrame(cells).set_axis([columns[name] for name in present], axis=1)


def caption_html(title: str, caption: str, evidence: str) -> str:
    return f"<b>{html.escape(title)}</b> {html.escape(caption)} <i>{html.escape(evidence)}</i>"


def table_html(worded: pd.DataFrame, caption: str, *, folded: bool | None = None) -> str:
    """``caption`` is HTML. A long table is folded behind it, unless ``folded`` says otherwise."""
    head = "".join(f"<th>{html.escape(str(heading))}</th>" for heading in worded.columns)
    rows = ("".join(f"<td>{html.escape(str(cell))}</td>" for cell in row) for row in worded.to_numpy())
    body = "\n".join(f"<tr>{row}</tr>" for row in rows)
    grid = f"<table>\n<thead><tr>{head}</tr></thead>\n<tbody>\n{body}\n</tbody>\n</table>"
    if len(worded) > _MOST_OPEN_ROWS if folded is None else folded:
        grid = f"<details><summary>Show its {len(worded)} rows</summary>{grid}</details>"
    return f'<div class="tex2jax_ignore mathjax_ignore result"><p class="caption">{caption}</p>{grid}</div>'
