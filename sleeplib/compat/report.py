"""The ``Report`` of notebooks up to 0.3.0, which recorded their own claims and fell back on a simulation."""

from collections.abc import Callable, Mapping
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sleeplib import datasets
from sleeplib.compendium import PAPER, Tolerance, as_text, reporting
from sleeplib.compendium.reporting import Source
from sleeplib.errors import DataUnavailableError, InputError
from sleeplib.evaluate.claims import Rule, Setting, clears_baseline, setting_of, weigh
from sleeplib.evaluate.intervals import Estimate
from sleeplib.study import Study

__all__ = ["PAPER", "Report", "Source", "Tolerance", "as_text", "on"]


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


class Report(reporting.Report):
    def __init__(self, paper: str, notebook: str, out_dir: str | Path, **parameters: Any) -> None:
        super().__init__(notebook, out_dir)
        self.paper, self._parameters, self.quick = paper, parameters, bool(parameters.get("quick"))
        self._claims: dict[tuple[str, str, str], dict[str, Any]] = {}  # keyed, so that a cell can be run twice

    def load(self, dataset: str, simulate: Callable[[], Study] | None = None) -> Study | None:  # type: ignore[override]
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

    def answer(self, markdown: str) -> None:
        super().answer(f"**This run lacked {as_text(', '.join(self._missing))}.**\n\n" * bool(self._missing) + markdown)

    def table(self, *arguments: Any, **options: Any) -> None:
        super().table(*arguments, **options)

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

    def _claim_rows(self) -> list[dict[str, Any]]:
        if unsaved := {claim["figure"] for claim in self._claims.values()} - {"", *self._figures}:
            raise InputError(f"Claims cite figures that the notebook did not save: {sorted(unsaved)}.")
        return [
            {"paper": self.paper, "item": item, "claim": claim, "dataset": dataset, "notebook": self.notebook, **result}
            for (item, claim, dataset), result in self._claims.items()
        ]
