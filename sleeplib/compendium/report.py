"""What a notebook publishes: figures, tables and claims, each marked with the evidence behind it."""

import html
import json
import platform
import sys
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from IPython.display import Image, Markdown, display
from matplotlib.figure import Figure

import sleeplib
from sleeplib import datasets
from sleeplib.compendium.tables import caption_html, table_html, word_table
from sleeplib.compendium.tolerances import Stated, Tolerance
from sleeplib.errors import DataUnavailableError, InputError
from sleeplib.evaluate.claims import CLAIM_COLUMNS, Rule, Setting, clears_baseline, setting_of, weigh
from sleeplib.evaluate.intervals import Estimate
from sleeplib.files import RUN_FORMAT_VERSION, write_csv, write_json
from sleeplib.files.owning import ANSWER_MARK
from sleeplib.plots import style
from sleeplib.plots.claims import word_claims
from sleeplib.plots.saving import save_figure
from sleeplib.plots.text import as_text
from sleeplib.study import Study

__all__ = ["PAPER", "Report", "Tolerance", "as_text", "on"]

TOLERANCE = 0.01
_SHOWN_WIDTH_PX = 860
PAPER = Study("the paper's own numbers", "paper-inputs", ())
_HOW_CLAIMS_ARE_JUDGED = (
    "On real data a claim holds or fails only with five people, and if its whole 95% interval, in brackets, is on one "
    "side of the rule. To hold, the method must also beat guessing: always answering the mean, or the commonest label."
)
_RECORDED_PACKAGES = ("numpy", "scipy", "pandas", "scikit-learn", "numba", "matplotlib", "seaborn", "keras")

Source = Study | Sequence[Study | None]
Exceptions = Mapping[str, Stated]


def _studies(source: Source) -> list[Study]:
    studies = [source] if isinstance(source, Study) else source
    return list({study.name: study for study in studies if study is not None}.values())


def _caption(source: Source) -> str:
    names: dict[str, list[str]] = {}
    for kind, _, name in (study.heading.partition(": ") for study in _studies(source)):
        names.setdefault(kind, []).append(name)
    return "; ".join(f"{kind}: {' + '.join(each)}" for kind, each in names.items())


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
        self._figures: dict[str, list[str]] = {}  # each PNG's title, caption and evidence
        self._tolerances: dict[str, tuple[Stated, Exceptions | None, Exceptions | None]] = {}
        self._claims: dict[tuple[str, str, str], dict[str, Any]] = {}  # keyed, so that a cell can be run twice
        self._answer = display(Markdown(""), display_id=True, metadata={ANSWER_MARK: True})  # None without a kernel
        style.use_style()
        if self._answer:  # Arrow's strings make a notebook's many small tables a quarter slower
            pd.set_option("mode.string_storage", "python")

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

    def answer(self, markdown: str) -> None:
        """State the notebook's answer, once it is known. It appears at the top, under the title."""
        warnings = {
            "This is a quick run, on less data. Do not quote it.": self._parameters.get("quick"),
            f"This run lacked {as_text(', '.join(self._missing))}.": self._missing,
        }
        text = "".join(f"**{warning}**\n\n" for warning, applies in warnings.items() if applies) + markdown
        if self._answer:
            self._answer.update(Markdown(text), metadata={ANSWER_MARK: True})

    def figure(self, figure: Figure, name: str, source: Source, *, title: str = "", caption: str = "") -> None:
        """Stamp the figure with its evidence, save it as ``figures/<paper>/<name>.png`` and ``.pdf``, and show it.

        ``title`` is a short sentence, and ``caption`` says how to read the figure. Both are plain text.
        """
        simulated = any(study.evidence == "simulated" for study in _studies(source))
        style.caption(figure, _caption(source), "#A6261D" if simulated else style.INK)
        path = self._figure_path(name)
        save_figure(figure, self.out_dir / path)
        plt.close(figure)
        self._figures[path] = words = [title or f"{name}.", caption, f"{_caption(source)}."]
        display(Image((self.out_dir / path).read_bytes(), alt=words[0], width=_SHOWN_WIDTH_PX))
        _show(f'<p class="tex2jax_ignore mathjax_ignore caption">{caption_html(*words)}</p>', " ".join(words))

    def table(
        self,
        table: pd.DataFrame,
        name: str,
        source: Source,
        *,
        tolerance: Stated = TOLERANCE,
        except_rows: Exceptions | None = None,
        except_columns: Exceptions | None = None,
        title: str = "",
        caption: str = "",
        columns: Mapping[str, str] | None = None,
        percent: Collection[str] = (),
        shown: pd.DataFrame | None = None,
        folded: bool | None = None,
    ) -> None:
        """Save the table as ``reports/<notebook>/<name>.csv`` with its evidence, and show it under its caption.

        ``columns`` and ``percent`` are those of ``word_table``. ``shown`` is another view of the same numbers, such as
        a pivot, to show instead. None of these changes the file.

        ``sleeplib reproduce --check`` lets a number move by a ``Tolerance``, or by a plain ``tolerance`` times the
        larger of itself and 1. None is for timings, which no two runs share. ``except_rows`` and ``except_columns``
        give other tolerances to the rows, or columns, in which a regular expression is found; the first fit counts.
        """
        table = _without_index(table)
        studies = _studies(source)
        marks = {
            "evidence": " and ".join(dict.fromkeys(study.evidence for study in studies)),
            "dataset": "; ".join(study.name for study in studies),
        }
        marked = table.assign(**{column: mark for column, mark in marks.items() if column not in table})
        write_csv(marked, self.folder / f"{name}.csv", float_format="%.5g")
        self._tolerances[f"{name}.csv"] = tolerance, except_rows, except_columns
        worded = word_table(table if shown is None else _without_index(shown), columns, percent)
        _show_table(worded, title or f"{name}.", caption, f"{_caption(source)}.", folded)

    def tables(self, parts: Mapping[Study, pd.DataFrame], name: str, **options: Any) -> None:
        """Save several studies' tables as one, each row with its own evidence. ``options`` are those of ``table``."""
        marked = (part.assign(evidence=study.evidence, dataset=study.name) for study, part in parts.items())
        if len(parts) > 1 and options.get("columns"):
            options["columns"] = {"dataset": "Data", **options["columns"]}
        self.table(pd.concat(marked), name, list(parts), **options)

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
        margin: float = 0.0,
        topic: str = "",
        settled_by: str = "",
    ) -> None:
        """Judge a claim by its rule. ``item`` is ``Fig. 11`` or ``Table 3``, and ``figure`` one saved here.

        ``baseline`` is the same score for always answering the mean, or the commonest label, and ``coverage`` the share
        of the windows that the method answered. ``people`` are those behind this score; by default the study's.
        To hold, the method must beat guessing: by ``gain``, its paired advantage, being wholly above zero, or
        without one by its interval clearing ``baseline``. ``margin`` is that of ``weigh``.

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
        verdict, why = weigh(ours, rule, study.evidence, people=people, beats_guessing=beats_guessing, margin=margin)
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
            _show_table(word_claims(claims), "Every claim that this report tests.", _HOW_CLAIMS_ARE_JUDGED, "", None)
        run = {
            "format_version": RUN_FORMAT_VERSION,
            "notebook": self.notebook,
            "parameters": self._parameters,
            "versions": _installed_versions(),
            "data_checksums": self._checksums,
            "missing_data": self._missing,
            "library_parts": sorted({name.split(".")[1] for name in list(sys.modules) if name.startswith("sleeplib.")}),
            "figures": [name for png in self._figures for name in (png, png.removesuffix("png") + "pdf")],
            "captions": self._figures,
            "table_tolerances": {name: usual for name, (usual, *_) in self._tolerances.items()},
        }
        run["row_tolerances"] = {name: [*rows.items()] for name, (_, rows, _) in self._tolerances.items() if rows}
        run["column_tolerances"] = {name: [*each.items()] for name, (_, _, each) in self._tolerances.items() if each}
        write_json(run, self.folder / "run.json")
        facts = {name: run[name] for name in ("parameters", "versions", "data_checksums", "missing_data")}
        lines = [f"{name.replace('_', ' ').capitalize()}: {json.dumps(value)}" for name, value in facts.items()]
        items = "".join(f"<li>{html.escape(line)}</li>" for line in lines)
        folded = f"<summary>Provenance: parameters, versions and data</summary><ul>{items}</ul>"
        _show(f'<details class="tex2jax_ignore mathjax_ignore provenance">{folded}</details>', "\n".join(lines))


def _show(page: str, plain: str) -> None:
    display({"text/html": page, "text/plain": plain}, raw=True)


def _show_table(worded: pd.DataFrame, title: str, caption: str, evidence: str, folded: bool | None) -> None:
    page = table_html(worded, caption_html(title, caption, evidence), folded=folded)
    _show(page, f"{title} {evidence}\n{worded.to_string(index=False, max_rows=20, max_colwidth=60)}")


def _without_index(table: pd.DataFrame) -> pd.DataFrame:
    return table.reset_index(drop=not any(table.index.names))


def _without_folder(value: Any) -> Any:
    """Reports are shared, so a parameter that is a path keeps only its last part."""
    return Path(value).name if isinstance(value, str | Path) and Path(value).is_absolute() else value
