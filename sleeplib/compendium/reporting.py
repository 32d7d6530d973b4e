"""What a run publishes: figures, tables and claims, each marked with the evidence behind it."""

import html
import json
import platform
import sys
import warnings
from collections.abc import Callable, Collection, Mapping, Sequence
from importlib import metadata
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import pandas as pd
from IPython.display import Image, Markdown, display
from matplotlib.figure import Figure

import sleeplib
from sleeplib import datasets
from sleeplib.compendium import wording
from sleeplib.compendium.check import Stated
from sleeplib.compendium.runs import claims_of, find_run, paper_of, run_id
from sleeplib.compendium.tables import caption_html, table_html, word_table
from sleeplib.errors import DataUnavailableError, InputError
from sleeplib.evaluate.claims import CLAIM_COLUMNS, Claim, Setting, judge_claim, setting_of
from sleeplib.files import RUN_FORMAT_VERSION, write_csv, write_json
from sleeplib.files.ownership import ANSWER_MARK
from sleeplib.plots import style
from sleeplib.plots.saving import save_figure
from sleeplib.plots.text import as_text
from sleeplib.study import Study

TOLERANCE = 0.01
PAPER = Study("the paper's own numbers", "paper-inputs", ())
_NO_STUDY = Study("", "none", ())
_SHOWN_WIDTH_PX = 860
_MOST_OPEN_NOTES = 10
_RECORDED_PACKAGES = ("numpy", "scipy", "pandas", "scikit-learn", "numba", "matplotlib", "seaborn", "keras")
_SWITCHES = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}

Source = Study | Sequence[Study | None]
Exceptions = Mapping[str, Stated]


def _caption(studies: Sequence[Study]) -> str:
    names: dict[str, list[str]] = {}
    for kind, _, name in (study.heading.partition(": ") for study in studies):
        names.setdefault(kind, []).append(name)
    return "; ".join(f"{kind}: {' + '.join(dict.fromkeys(each))}" for kind, each in names.items())


def _installed_versions() -> dict[str, str]:
    found = {name: next(iter(metadata.distributions(name=name)), None) for name in _RECORDED_PACKAGES}
    packages = {name: package.version for name, package in found.items() if package}
    return {"python": platform.python_version(), "sleeplib": sleeplib.__version__, **packages}


def _read_parameter(name: str, value: Any) -> Any:
    """papermill passes ``false`` as text, which Python would take for true."""
    if name in ("quick", "replication"):
        if str(value).lower() not in _SWITCHES:
            raise InputError(f"The parameter {name} is True or False, not {value!r}.")
        return _SWITCHES[str(value).lower()]
    if name == "seed" and not (isinstance(value, int) and value >= 0):
        raise InputError(f"The parameter seed is a whole number from 0, not {value!r}.")
    return value


def _join(studies: Sequence[Study]) -> Study:
    if len(studies) == 1:
        return studies[0]
    names, titles = " and ".join(study.name for study in studies), " + ".join(study.title for study in studies)
    return Study(names, "real", sum((study.loaders for study in studies), ()), in_words=titles)


class Report:
    """Shows a run's results in its notebook, writes them under ``out_dir``, and judges the notebook's claims.

    Parameters
    ----------
    notebook : str
        The notebook's file name without its suffix. Its runs and claims are listed under that name.
    out_dir : path
        The folder that takes ``reports/`` and ``figures/``.
    run : str
        The name of a listed run, which is added to the paths. The default run has none.
    **parameters
        The others that the notebook ran with, such as ``dataset``, ``replication``, ``quick`` and ``seed``.

    Examples
    --------
    >>> from sleeplib import simulate
    >>> report = Report("my-notebook", "output", dataset="simulated", quick="false")
    <IPython.core.display.Markdown object>
    >>> study = report.load("simulated", {"simulated": lambda quick, seed: simulate.sleep_cohort(seed=seed)})
    >>> study.evidence, report.quick
    ('simulated', False)
    """

    def __init__(self, notebook: str, out_dir: str | Path, run: str = "", **parameters: Any) -> None:
        self.notebook, self.run, self.out_dir = notebook, str(run), Path(str(out_dir))
        self.paper, self.id = paper_of(notebook), run_id(notebook, self.run)
        self.folder = self.out_dir / "reports" / self.id
        self.folder.mkdir(parents=True, exist_ok=True)
        self._parameters = {name: _read_parameter(name, value) for name, value in parameters.items()}
        self.quick: bool = self._parameters.get("quick", False)
        self.seed: int = self._parameters.get("seed", 0)
        self.seeds = range(self.seed, self.seed + (1 if self.quick else 3))
        self._studies: dict[str, Study] = {}  # by the name asked for; the first is the one under test
        self._checksums: dict[str, str] = {}
        self._missing: list[str] = []
        self._figures: dict[str, list[str]] = {}  # each PNG's title, caption and evidence
        self._tables: dict[str, tuple[pd.DataFrame, Study]] = {}
        self._tolerances: dict[str, tuple[Stated, Exceptions | None, Exceptions | None]] = {}
        self._lead = ""
        self._answer = display(Markdown(""), display_id=True, metadata={ANSWER_MARK: True})  # None without a kernel
        style.use_style()
        warnings.filterwarnings("ignore", "Recording .* is left out")  # the answer lists them
        if self._answer:  # Arrow's strings make a notebook's many small tables a quarter slower
            pd.set_option("mode.string_storage", "python")

    def load(self, dataset: str, simulations: Mapping[str, Callable[..., Study]] | None = None) -> Study:
        """A manifest name, several joined by ``+``, the path of a study table, or a name among ``simulations``.

        Those are called with ``quick`` and ``seed``. The first study that is loaded is the one under test.
        """
        dataset = str(dataset)  # papermill reads 2024 as a number
        if simulations and dataset in simulations:
            self._studies[dataset] = simulations[dataset](quick=self.quick, seed=self.seed)
            return self._studies[dataset]
        try:
            parts = [datasets.load(name) for name in ([dataset] if Path(dataset).is_file() else dataset.split("+"))]
        except DataUnavailableError as error:
            instead = " To see the notebook run without it, set dataset to simulated." * (
                "simulated" in (simulations or ())
            )
            raise DataUnavailableError(f"{error}{instead}") from None
        self._checksums |= {part.name: part.checksum for part in parts}
        if notes := [f"- {as_text(note)}\n" for part in parts for note in part.notes()]:
            summary = f"<summary>Notes on how the references were read: {len(notes)}</summary>"
            self.say(f"<details{' open' * (len(notes) <= _MOST_OPEN_NOTES)}>{summary}\n\n{''.join(notes)}\n</details>")
        self._studies[dataset] = _join(parts)
        return self._studies[dataset]

    def require(self, has_it: object, needs: str) -> None:
        """End the notebook cleanly, and say why in its answer, unless the study has what it ``needs``."""
        if not has_it:
            opening = "The rest of this notebook" if self._lead else "**Nothing could be tested.** This notebook"
            self.say(why := f"{opening} needs {needs}.")
            self.answer(f"{self._lead} {why}".strip())
            self.finish()
            warnings.filterwarnings("ignore", "To exit")  # IPython's advice
            raise SystemExit(0)  # papermill takes this for success

    def say(self, markdown: str) -> None:
        """Show a finding whose numbers were computed. Pass users' text through ``as_text``."""
        display(Markdown(markdown))

    def tell(self, table: str) -> None:
        """Say what became of each claim that the saved table of this name measures."""
        claims = self._judge([claim for claim in claims_of(self.notebook) if claim.table == table])
        self.say(wording.list_claims(wording.as_stored(claims)))

    def answer(self, markdown: str) -> None:
        """State the notebook's answer, once it is known. It appears at the top, above the evidence and the verdicts."""
        self._lead = markdown

    def _sources(self, source: Source | None) -> list[Study]:
        studies = self._studies.values() if source is None else [source] if isinstance(source, Study) else source
        if not (found := list({study.heading: study for study in studies if study is not None}.values())):
            raise InputError("A figure or a table needs its evidence: load a study first, or give it as the source.")
        return found

    def figure(
        self, figure: Figure, name: str, source: Source | None = None, *, title: str = "", caption: str = ""
    ) -> None:
        """Stamp the figure with its evidence, save it as PNG and PDF in ``figures/<paper>/<run>/``, and show it.

        ``source`` is by default the studies loaded. ``title`` is a short sentence, and ``caption`` says how to read the
        figure. Both are plain text.
        """
        studies = self._sources(source)
        simulated = any(study.evidence == "simulated" for study in studies)
        style.caption(figure, _caption(studies), "#A6261D" if simulated else style.INK)
        path = self._figure_path(name)
        save_figure(figure, self.out_dir / path)
        plt.close(figure)
        self._figures[path] = [title or f"{name}.", caption, f"{_caption(studies)}."]
        show_figure(self.out_dir / path, self._figures[path])

    def table(
        self,
        table: pd.DataFrame,
        name: str,
        source: Source | None = None,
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
    ) -> pd.DataFrame:
        """Save the table as ``reports/<run>/<name>.csv`` with its evidence, show it under its caption, and return it.

        ``columns`` and ``percent`` are those of ``word_table``. ``shown`` is another view of the same numbers, such as
        a pivot, to show instead. None of these changes the file.

        ``sleeplib reproduce --check`` lets a number move by a ``Tolerance``, or by a plain ``tolerance`` times the
        larger of itself and 1. None is for timings, which no two runs share. ``except_rows`` and ``except_columns``
        give other tolerances to the rows, or columns, in which a regular expression is found; the first fit counts.
        """
        flat, studies = _without_index(table), self._sources(source)
        marks = {
            "evidence": " and ".join(dict.fromkeys(study.evidence for study in studies)),
            "dataset": "; ".join(study.name for study in studies),
        }
        marked = flat.assign(**{column: mark for column, mark in marks.items() if column not in flat})
        write_csv(marked, self.folder / f"{name}.csv", float_format="%.5g")
        self._tables[name] = flat, studies[0]
        self._tolerances[f"{name}.csv"] = tolerance, except_rows, except_columns
        worded = word_table(flat if shown is None else _without_index(shown), columns, percent)
        show_table(worded, title or f"{name}.", caption, f"{_caption(studies)}.", folded)
        return table

    def _figure_path(self, name: str | None) -> str:
        return Path("figures", self.paper, self.run, f"{name}.png").as_posix() if name else ""

    def _setting(self, study: Study) -> Setting:
        """The listed run's, if it fits the evidence: no simulation passes for a replication."""
        listed = find_run(self.notebook, self._parameters)
        if listed and (study.evidence == "real" or listed.test == "control") and study.evidence != "none":
            return listed.setting if (listed.test == "control") != (study.evidence == "real") else setting_of(study, {})
        return setting_of(study, {}, replication=self._parameters.get("replication", False))

    def _judge(self, claims: Sequence[Claim]) -> list[dict[str, Any]]:
        dataset, tested = next(iter(self._studies.items()), ("", _NO_STUDY))
        rows = []
        for claim in claims:
            table, study = self._tables.get(claim.table, (None, tested))
            figure = self._figure_path(claim.figure) if self._figure_path(claim.figure) in self._figures else ""
            if claim.figure and not (figure or claim.table):  # a method figure that this study cannot draw
                claim = Claim(claim.item, claim.claim, claim.paper_value, needs=claim.needs)
            if row := judge_claim(claim, table, study, self._setting(study), dataset):
                rows.append(row | {"paper": self.paper, "notebook": self.id, "figure": figure})
        return rows

    def _claim_rows(self) -> list[dict[str, Any]]:
        return self._judge(claims_of(self.notebook))

    def _left_out(self) -> dict[str, str]:
        return {name: why for study in self._studies.values() for name, why in study.left_out.items()}

    def _word_answer(self, claims: pd.DataFrame) -> list[str]:
        if (study := next(iter(self._studies.values()), None)) is None:
            return [self._lead]
        central = claims[claims["topic"].ne("") | claims["test"].eq("control")]
        evidence = wording.word_evidence(study, self._setting(study), self._left_out())
        return [self._lead, evidence, wording.list_claims(central[central["our_value"] != ""])]

    def finish(self, *, tolerance: Stated = TOLERANCE, except_rows: Exceptions | None = None) -> None:
        """Judge the claims, state the answer, and save the record of the run. This is a notebook's last call.

        ``tolerance`` and ``except_rows`` are those of ``table``, for the claims.
        """
        rows = self._claim_rows()
        claims = wording.as_stored(rows)
        if rows:
            write_csv(pd.DataFrame(rows, columns=list(CLAIM_COLUMNS)), self.folder / "claims.csv", float_format="%.4g")
            self._tolerances["claims.csv"] = tolerance, except_rows, {"^people$": 0}
            show_table(wording.word_claims(claims), "Every claim of this notebook.", wording.HOW_JUDGED, "", None)
        if self._answer:
            warning = "**This is a quick run, on less data. Do not quote it.**" * self.quick
            text = "\n\n".join(filter(None, [warning, *self._word_answer(claims)]))
            self._answer.update(Markdown(text), metadata={ANSWER_MARK: True})
        record = self._record()
        write_json(record, self.folder / "run.json")
        facts = ("parameters", "versions", "data_checksums", "left_out")
        lines = [f"{name.replace('_', ' ').capitalize()}: {json.dumps(record[name])}" for name in facts if record[name]]
        items = "".join(f"<li>{html.escape(line)}</li>" for line in lines)
        folded = f"<summary>Provenance: parameters, versions and data</summary><ul>{items}</ul>"
        _show(f'<details class="tex2jax_ignore mathjax_ignore provenance">{folded}</details>', "\n".join(lines))

    def _record(self) -> dict[str, Any]:
        stated = self._tolerances.items()
        return {
            "format_version": RUN_FORMAT_VERSION,
            "notebook": self.id,
            "parameters": {name: _without_folder(value) for name, value in self._parameters.items()},
            "versions": _installed_versions(),
            "studies": [[study.name, study.evidence, study.title] for study in self._studies.values()],
            "data_checksums": self._checksums,
            "missing_data": self._missing,
            "left_out": self._left_out(),
            "library_parts": sorted({name.split(".")[1] for name in list(sys.modules) if name.startswith("sleeplib.")}),
            "figures": [name for png in self._figures for name in (png, png.removesuffix("png") + "pdf")],
            "captions": self._figures,
            "table_tolerances": {name: usual for name, (usual, _, _) in stated},
            "row_tolerances": {name: [*rows.items()] for name, (_, rows, _) in stated if rows},
            "column_tolerances": {name: [*columns.items()] for name, (_, _, columns) in stated if columns},
        }


def _show(page: str, plain: str) -> None:
    display({"text/html": page, "text/plain": plain}, raw=True)


def show_figure(png: Path, words: Sequence[str]) -> None:
    """``words`` are its title, caption and evidence."""
    display(Image(png.read_bytes(), alt=words[0], width=_SHOWN_WIDTH_PX))
    _show(f'<p class="tex2jax_ignore mathjax_ignore caption">{caption_html(*words)}</p>', " ".join(words))


def show_table(worded: pd.DataFrame, title: str, caption: str, evidence: str, folded: bool | None) -> None:
    page = table_html(worded, caption_html(title, caption, evidence), folded=folded)
    _show(page, f"{title} {evidence}\n{worded.to_string(index=False, max_rows=20, max_colwidth=60)}")


def _without_index(table: pd.DataFrame) -> pd.DataFrame:
    return table.reset_index(drop=not any(table.index.names))


def _without_folder(value: Any) -> Any:
    """Reports are shared, so a parameter that is a path keeps only its last part."""
    return Path(value).name if isinstance(value, str | Path) and Path(value).is_absolute() else value
