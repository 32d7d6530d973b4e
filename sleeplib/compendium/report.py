"""What a notebook publishes: figures, tables and claims, each marked with the evidence behind it."""

import html
import io
import json
import platform
import sys
from collections.abc import Callable, Mapping, Sequence
from functools import cache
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
from sleeplib.compendium.tolerances import Stated, Tolerance
from sleeplib.errors import DataUnavailableError, InputError
from sleeplib.evaluate.claims import CLAIM_COLUMNS, Rule, Setting, clears_baseline, setting_of, weigh
from sleeplib.evaluate.intervals import Estimate
from sleeplib.files import RUN_FORMAT_VERSION, write_csv, write_json
from sleeplib.plots.style import COLOURS, caption, use_style
from sleeplib.plots.text import as_text
from sleeplib.study import Study

__all__ = ["PAPER", "Report", "Tolerance", "as_text", "on"]

TOLERANCE = 0.01
PAPER = Study("the paper's own numbers", "paper-inputs", ())
_RECORDED_PACKAGES = ("numpy", "scipy", "pandas", "scikit-learn", "numba", "matplotlib", "keras")

Source = Study | Sequence[Study | None]
Exceptions = Mapping[str, Stated]


def _studies(source: Source) -> list[Study]:
    studies = [source] if isinstance(source, Study) else source
    return list({study.name: study for study in studies if study is not None}.values())


def _caption(source: Source) -> str:
    return "; ".join(study.heading for study in _studies(source))


def on(study: Study) -> str:
    """The first words of a finding, so that a simulated one is never taken for a real one."""
    name = as_text(study.name.removeprefix("simulated "))
    return f"In simulation ({name})" if study.evidence == "simulated" else f"On {name}"


def _untested(reason: str) -> dict[str, Any]:
    return {"interval": "", "evidence": "none", "verdict": "untested", "rule": reason, "figure": ""}


def _measured(ours: Estimate, study: Study, figure: str, baseline: float, coverage: float) -> dict[str, Any]:
    return {
        "our_value": ours.value,
        "interval": f"[{ours.low:.4g}, {ours.high:.4g}]" if np.isfinite(ours.low) else "",
        "evidence": study.evidence,
        "figure": figure,
        "baseline": baseline,
        "coverage": coverage,
    }


@cache
def _count_people(study: Study) -> int:
    return len({item.person for item in study})


def _checked(setting: Setting | None, study: Study) -> Setting:
    """The kind of test must fit the evidence: no simulation passes for a replication."""
    setting = setting or (Setting("arithmetic") if study.evidence == "paper-inputs" else setting_of(study, {}))
    fitting = {"real": ("replication", "transfer"), "simulated": ("control", "illustration")}
    if setting.test not in fitting.get(study.evidence, ("arithmetic",)):
        raise InputError(f"A claim on {study.evidence} evidence cannot be a test of the kind {setting.test!r}.")
    if setting.test == "transfer" and not setting.differs:
        raise InputError("A transfer must say how its data or protocol differ from the paper's.")
    return setting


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
        self._tolerances: dict[str, tuple[Stated, Exceptions | None, Exceptions | None]] = {}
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
        for note in study.notes():
            self.say(as_text(note))
        return study

    def say(self, markdown: str) -> None:
        """Show a finding whose numbers were computed. Pass users' text through ``as_text``."""
        display(Markdown(markdown))

    def figure(self, figure: Figure, name: str, source: Source) -> None:
        """Stamp the figure with its evidence, save it as ``figures/<paper>/<name>.png`` and show it."""
        simulated = any(study.evidence == "simulated" for study in _studies(source))
        colour = COLOURS[1] if simulated else COLOURS[0]
        caption(figure, _caption(source), colour)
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
        tolerance: Stated = TOLERANCE,
        except_rows: Exceptions | None = None,
        except_columns: Exceptions | None = None,
    ) -> None:
        """Save the table as ``reports/<notebook>/<name>.csv`` with its evidence, and show it.

        ``sleeplib reproduce --check`` lets a number move by a ``Tolerance``, or by a plain ``tolerance`` times the
        larger of itself and 1. None is for timings, which no two runs share. ``except_rows`` and ``except_columns``
        give other tolerances to the rows, or columns, in which a regular expression is found; the first fit counts.
        """
        table = table.reset_index(drop=not any(table.index.names))
        studies = _studies(source)
        marks = {
            "evidence": " and ".join(dict.fromkeys(study.evidence for study in studies)),
            "dataset": "; ".join(study.name for study in studies),
        }
        marked = table.assign(**{column: mark for column, mark in marks.items() if column not in table})
        write_csv(marked, self.folder / f"{name}.csv", float_format="%.5g")
        self._tolerances[f"{name}.csv"] = tolerance, except_rows, except_columns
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
        setting: Setting | None = None,
        people: int | None = None,
        gain: Estimate | None = None,
        topic: str = "",
        settled_by: str = "",
    ) -> None:
        """Judge a claim by its rule. ``item`` is ``Fig. 11`` or ``Table 3``, and ``figure`` one saved here.

        ``baseline`` is the same score for always answering the mean, or the commonest label, and ``coverage`` the share
        of the windows that the method answered. ``people`` are those behind this score; by default the study's.
        To hold, the method must beat guessing: by ``gain``, its paired advantage, being wholly above zero, or
        without one by its interval clearing ``baseline``.

        A ``topic``, such as "breathing rate in sleep", marks a central claim. ``settled_by`` names the dataset of the
        manifest that would make it a replication.
        """
        ours = ours if isinstance(ours, Estimate) else Estimate(float(ours))
        about = {"paper_value": paper_value, "topic": topic, "settled_by": settled_by}
        if np.isnan(ours.value):
            self._claims[item, claim, study.name] = about | _untested(
                "these recordings have nothing to compute it from"
            )
            return
        if gain is not None:
            beats_guessing = bool(gain.low > 0)
        elif np.isnan(baseline):
            beats_guessing = setting is None or study.evidence != "real"  # earlier releases' notebooks state neither
        else:
            beats_guessing = clears_baseline(ours, rule, baseline)
        if people is None and study.evidence == "real":
            people = _count_people(study)
        verdict, why = weigh(ours, rule, study.evidence, people=people, beats_guessing=beats_guessing)
        self._claims[item, claim, study.name] = {
            **about,
            **_measured(ours, study, self._figure_path(figure), baseline, coverage),
            **_checked(setting, study)._asdict(),
            "verdict": verdict,
            "rule": rule.text,
            "people": people,
            "why": why,
        }

    def illustrate(
        self,
        item: str,
        claim: str,
        shows: str,
        study: Study,
        *,
        figure: str | None = None,
        paper_value: float | str = "",
        ours: Estimate | float = np.nan,
        baseline: float = np.nan,
        coverage: float = np.nan,
        topic: str = "",
        settled_by: str = "",
    ) -> None:
        """Record a method figure, or a simulation of what no real data shows. It gets no verdict and is in no tally."""
        ours = ours if isinstance(ours, Estimate) else Estimate(float(ours))
        self._claims[item, claim, study.name] = {
            **_untested(shows),
            **_measured(ours, study, self._figure_path(figure), baseline, coverage),
            "paper_value": paper_value,
            "test": "illustration",
            "topic": topic,
            "settled_by": settled_by,
        }

    def untested(
        self, item: str, claim: str, paper_value: float | str, reason: str, *, topic: str = "", settled_by: str = ""
    ) -> None:
        """Record a claim that no data at hand can test."""
        about = {"paper_value": paper_value, "topic": topic, "settled_by": settled_by}
        self._claims[item, claim, ""] = about | _untested(reason)

    def _figure_path(self, name: str | None) -> str:
        return f"figures/{self.paper}/{name}.png" if name else ""

    def finish(self, *, tolerance: Stated = TOLERANCE, except_rows: Exceptions | None = None) -> None:
        """Show and save the claims and the record of the run. This is a notebook's last call."""
        rows = [
            {"paper": self.paper, "item": item, "claim": claim, "dataset": dataset, "notebook": self.notebook, **result}
            for (item, claim, dataset), result in self._claims.items()
        ]
        claims = pd.DataFrame(rows, columns=list(CLAIM_COLUMNS)).astype({"people": "Int64"})
        if unsaved := set(claims["figure"]) - {"", *self._figures}:
            raise InputError(f"Claims cite figures that the notebook did not save: {sorted(unsaved)}.")
        if rows:
            write_csv(claims, self.folder / "claims.csv", float_format="%.4g")
            self._tolerances["claims.csv"] = tolerance, except_rows, {"^people$": 0}
            shown = claims.drop(columns=["paper", "figure", "notebook", "topic", "settled_by"]).astype(
                {"people": float}
            )
            self._show(shown.loc[:, (shown.notna() & shown.ne("")).any()], "Claims")
        run = {
            "format_version": RUN_FORMAT_VERSION,
            "notebook": self.notebook,
            "parameters": self._parameters,
            "versions": _installed_versions(),
            "data_checksums": self._checksums,
            "missing_data": self._missing,
            "library_parts": sorted({name.split(".")[1] for name in list(sys.modules) if name.startswith("sleeplib.")}),
            "figures": self._figures,
            "table_tolerances": {name: usual for name, (usual, *_) in self._tolerances.items()},
        }
        run["row_tolerances"] = {name: [*rows.items()] for name, (_, rows, _) in self._tolerances.items() if rows}
        run["column_tolerances"] = {name: [*each.items()] for name, (_, _, each) in self._tolerances.items() if each}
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
