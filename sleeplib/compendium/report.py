"""What a notebook publishes: figures, tables and claims, each marked with the evidence behind it."""

import html
import io
import json
import platform
import sys
from collections.abc import Callable, Mapping, Sequence
from importlib import metadata
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from IPython.display import Image, Markdown, display
from matplotlib.figure import Figure
from PIL import Image as Pillow

import sleeplib
from sleeplib import datasets
from sleeplib.errors import DataUnavailableError, InputError
from sleeplib.evaluate.claims import CLAIM_COLUMNS, Rule, judge
from sleeplib.evaluate.intervals import Estimate
from sleeplib.files import RUN_FORMAT_VERSION, write_csv, write_json
from sleeplib.plots.style import COLOURS, use_style
from sleeplib.plots.text import as_text
from sleeplib.study import Study

__all__ = ["PAPER", "Report", "as_text", "on"]

TOLERANCE = 0.01
PAPER = Study("the paper's own numbers", "paper-inputs", ())
_RECORDED_PACKAGES = ("numpy", "scipy", "pandas", "scikit-learn", "numba", "matplotlib", "keras")

Source = Study | Sequence[Study | None]
RowTolerances = Mapping[str, float | None]


def _studies(source: Source) -> list[Study]:
    studies = [source] if isinstance(source, Study) else source
    return list({study.name: study for study in studies if study is not None}.values())


def _caption(source: Source) -> str:
    return "; ".join(study.heading for study in _studies(source))


def on(study: Study) -> str:
    """The first words of a finding, so that a simulated one is never taken for a real one."""
    name = as_text(study.name.removeprefix("simulated "))
    return f"In simulation ({name})" if study.evidence == "simulated" else f"On {name}"


def _untested(reason: str) -> dict[str, str]:
    return {"interval": "", "evidence": "none", "verdict": "untested", "rule": reason, "figure": ""}


def _installed_versions() -> dict[str, str]:
    found = {name: next(iter(metadata.distributions(name=name)), None) for name in _RECORDED_PACKAGES}
    packages = {name: package.version for name, package in found.items() if package}
    return {"python": platform.python_version(), "sleeplib": sleeplib.__version__, **packages}


class Report:
    """Shows results in the notebook and writes them under ``out_dir``, in ``reports/`` and ``figures/``.

    ``notebook`` is the notebook's file name without its suffix, and ``parameters`` are those it ran with.
    """

    def __init__(self, paper: str, notebook: str, out_dir: str | Path, **parameters: Any) -> None:
        self.paper, self.notebook, self.out_dir = paper, notebook, Path(out_dir)
        self.folder = self.out_dir / "reports" / notebook
        self.folder.mkdir(parents=True, exist_ok=True)
        self._parameters = {name: _without_folder(value) for name, value in parameters.items()}
        self._checksums: dict[str, str] = {}
        self._missing: list[str] = []
        self._figures: list[str] = []
        self._tolerances: dict[str, tuple[float | None, RowTolerances | None]] = {}
        self._claims: dict[tuple[str, str, str], dict[str, Any]] = {}  # keyed, so that a cell can be run twice
        use_style()

    def load(self, dataset: str, simulate: Callable[[], Study] | None = None) -> Study | None:
        """A manifest name, ``simulated``, or the path of a study table.

        A dataset that cannot be had is noted in the report, and gives the simulation if there is one, else None.
        """
        if dataset == "simulated":
            return simulate() if simulate else None
        try:
            study = datasets.load(dataset)
        except DataUnavailableError as error:
            self._missing.append(dataset)
            instead = "A simulation stands in for it" if simulate else "The results that need it are left out"
            self.say(f"**Missing data.** {as_text(error)} {instead}.")
            return simulate() if simulate else None
        self._checksums[study.name] = study.checksum
        return study

    def say(self, markdown: str) -> None:
        """Show a finding whose numbers were computed. Pass users' text through ``as_text``."""
        display(Markdown(markdown))

    def figure(self, figure: Figure, name: str, source: Source) -> None:
        """Stamp the figure with its evidence, save it as ``figures/<paper>/<name>.png`` and show it."""
        simulated = any(study.evidence == "simulated" for study in _studies(source))
        colour = COLOURS[1] if simulated else COLOURS[0]
        figure.supxlabel(_caption(source), x=0.995, ha="right", size=8.5, weight="bold", color=colour, wrap=True)
        path = f"figures/{self.paper}/{name}.png"
        (self.out_dir / path).parent.mkdir(parents=True, exist_ok=True)
        drawn = io.BytesIO()
        figure.savefig(drawn, format="png")
        plt.close(figure)
        # A palette makes the file a third of the size, and every figure is committed twice.
        picture = (
            Pillow.open(drawn).convert("RGB").quantize(256, Pillow.Quantize.MAXCOVERAGE, dither=Pillow.Dither.NONE)
        )
        picture.save(self.out_dir / path, optimize=True)
        self._figures = [*(other for other in self._figures if other != path), path]
        display(Image((self.out_dir / path).read_bytes(), alt=f"{name}. {_caption(source)}"))

    def table(
        self,
        table: pd.DataFrame,
        name: str,
        source: Source,
        *,
        tolerance: float | None = TOLERANCE,
        except_rows: RowTolerances | None = None,
    ) -> None:
        """Save the table as ``reports/<notebook>/<name>.csv`` with its evidence, and show it.

        ``sleeplib reproduce --check`` lets a number move by ``tolerance`` times the larger of itself and 1.
        None is for timings, which no two runs share. ``except_rows`` gives other tolerances to the rows in which a
        regular expression is found; the first that fits counts.
        """
        table = table.reset_index(drop=not any(table.index.names))
        studies = _studies(source)
        marks = {
            "evidence": " and ".join(dict.fromkeys(study.evidence for study in studies)),
            "dataset": "; ".join(study.name for study in studies),
        }
        marked = table.assign(**{column: mark for column, mark in marks.items() if column not in table})
        write_csv(marked, self.folder / f"{name}.csv", float_format="%.5g")
        self._tolerances[f"{name}.csv"] = tolerance, except_rows
        self._show(table, f"{name}. {_caption(source)}")

    def tables(self, parts: Mapping[Study, pd.DataFrame], name: str) -> None:
        """Save several studies' tables as one, each row with its own evidence."""
        marked = (part.assign(evidence=study.evidence, dataset=study.name) for study, part in parts.items())
        self.table(pd.concat(marked), name, list(parts))

    def claim(
        self,
        item: str,
        claim: str,
        paper_value: float | str,
        ours: Estimate | float,
        rule: Rule,
        study: Study,
        *,
        figure: str | None = None,
        baseline: float = np.nan,
        coverage: float = np.nan,
    ) -> None:
        """Judge a claim by its rule. ``item`` is ``Fig. 11`` or ``Table 3``, and ``figure`` one saved here.

        ``baseline`` is the same score for always answering the mean, or the commonest label. ``coverage`` is the share
        of the windows that the method answered.
        """
        ours = ours if isinstance(ours, Estimate) else Estimate(float(ours))
        if np.isnan(ours.value):
            reason = "these recordings have nothing to compute it from"
            self._claims[item, claim, study.name] = {"paper_value": paper_value, **_untested(reason)}
            return
        self._claims[item, claim, study.name] = {
            "paper_value": paper_value,
            "our_value": ours.value,
            "interval": f"[{ours.low:.4g}, {ours.high:.4g}]" if np.isfinite(ours.low) else "",
            "evidence": study.evidence,
            "verdict": judge(ours, rule, study.evidence),
            "rule": rule.text,
            "figure": f"figures/{self.paper}/{figure}.png" if figure else "",
            "baseline": baseline,
            "coverage": coverage,
        }

    def untested(self, item: str, claim: str, paper_value: float | str, reason: str) -> None:
        """Record a claim that no data at hand can test."""
        self._claims[item, claim, ""] = {"paper_value": paper_value, **_untested(reason)}

    def finish(self, *, tolerance: float | None = TOLERANCE, except_rows: RowTolerances | None = None) -> None:
        """Show and save the claims and the record of the run. This is a notebook's last call."""
        rows = [
            {"paper": self.paper, "item": item, "claim": claim, "dataset": dataset, "notebook": self.notebook, **result}
            for (item, claim, dataset), result in self._claims.items()
        ]
        claims = pd.DataFrame(rows, columns=list(CLAIM_COLUMNS))
        if unsaved := set(claims["figure"]) - {"", *self._figures}:
            raise InputError(f"Claims cite figures that the notebook did not save: {sorted(unsaved)}.")
        if rows:
            write_csv(claims, self.folder / "claims.csv", float_format="%.4g")
            self._tolerances["claims.csv"] = tolerance, except_rows
            self._show(claims.drop(columns=["paper", "figure", "notebook"]).dropna(axis=1, how="all"), "Claims")
        run = {
            "format_version": RUN_FORMAT_VERSION,
            "notebook": self.notebook,
            "parameters": self._parameters,
            "versions": _installed_versions(),
            "data_checksums": self._checksums,
            "missing_data": self._missing,
            "library_parts": sorted({name.split(".")[1] for name in list(sys.modules) if name.startswith("sleeplib.")}),
            "figures": self._figures,
            "table_tolerances": {name: usual for name, (usual, _) in self._tolerances.items()},
        }
        if by_row := {name: [*rows.items()] for name, (_, rows) in self._tolerances.items() if rows}:
            run["row_tolerances"] = by_row
        write_json(run, self.folder / "run.json")
        facts = {name: run[name] for name in ("parameters", "versions", "data_checksums", "missing_data")}
        self.say("\n".join(f"- **{name.replace('_', ' ')}**: {as_text(json.dumps(facts[name]))}" for name in facts))

    def _show(self, table: pd.DataFrame, caption: str) -> None:
        def number(value: float) -> str:
            return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.3g}"

        body = table.to_html(index=False, na_rep="", float_format=number, max_rows=120, border=0)
        page = f'<div class="tex2jax_ignore mathjax_ignore"><p><b>{html.escape(caption)}</b></p>{body}</div>'
        display({"text/html": page, "text/plain": f"{caption}\n{table.to_string(index=False, max_rows=60)}"}, raw=True)


def _without_folder(value: Any) -> Any:
    """Reports are shared, so a parameter that is a path keeps only its last part."""
    return Path(value).name if isinstance(value, str | Path) and Path(value).is_absolute() else value
