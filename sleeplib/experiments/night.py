"""What the two notebooks about one night need: a study of one file, the night's page, and other tools' answers."""

from pathlib import Path

import pandas as pd

from sleeplib import io, simulate
from sleeplib.night import Analysis
from sleeplib.night.summary import FLAT_COLUMNS, flatten
from sleeplib.pages.rendering import render_report
from sleeplib.plots.night import plot_timeline
from sleeplib.study import LabelledRecording, Study

__all__ = ["STUDIES", "plot_timeline", "quote_other_tools", "study_of_file", "tabulate_nights", "write_page"]

_QUOTED = {
    "sleeppy-geneactiv-night": [
        ("scikit-digital-health 0.17.18 (quoted)", "00:43", "08:33"),
        ("wristpy 0.2.10 (quoted)", "00:44", "08:33"),
    ]
}


def _sleepers(*, quick: bool, seed: int) -> Study:
    return simulate.sleep_cohort(people=5, hours=1 if quick else 7, sensors=("acceleration", "light"), seed=seed)


STUDIES = {"simulated": _sleepers}


def study_of_file(path: str | Path) -> Study:
    """One recording without a reference, so that figures can name it as their evidence."""
    name, labels = Path(path).name, pd.DataFrame(columns=["start_s", "duration_s"], dtype=float)
    return Study(name, "real", (lambda: LabelledRecording(name, name, io.read(path), labels),))


def write_page(analysis: Analysis, study: Study, folder: Path) -> None:
    """What ``sleeplib report`` writes. The page of a simulated night says so in place of a file's name."""
    if study.evidence == "simulated":
        analysis.summary["provenance"]["recording"]["sources"] = ["A simulated night"]
    analysis.save(folder)
    render_report("night", folder, "Night report")


def tabulate_nights(analysis: Analysis) -> pd.DataFrame:
    """A row for each night, with the measures that its sensors can show."""
    return pd.DataFrame(map(flatten, analysis.summary["nights"]), columns=FLAT_COLUMNS).dropna(axis=1, how="all")


def quote_other_tools(study: Study) -> pd.DataFrame:
    """When other tools put the study's first night, by the clock. Empty where none is known to have been run."""
    return pd.DataFrame(_QUOTED.get(study.name, []), columns=["tool", "sleep_onset", "wake_time"])
