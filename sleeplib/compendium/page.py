"""A paper's page, and the overview: notebooks that only read what runs have written."""

from pathlib import Path
from typing import Any

import pandas as pd

from sleeplib.compendium import published, wording
from sleeplib.compendium.check import Stated
from sleeplib.compendium.reporting import TOLERANCE, Report, Source, show_figure
from sleeplib.compendium.runs import Run, all_runs, paper_of, select, title_of
from sleeplib.errors import InputError
from sleeplib.evaluate.claims import PAPER_TITLES
from sleeplib.files import as_written, bundled, write_csv
from sleeplib.plots.text import as_text, markdown_table
from sleeplib.study import Study


class Page(Report):
    """A ``Report`` that reads the listed runs. They are named as for ``sleeplib reproduce``: ``11``, ``11--awake``.

    A run is taken from ``results_dir``, or else ``out_dir``, if it was made there on its listed study, and otherwise
    from the project's published results.
    """

    def __init__(self, notebook: str, out_dir: str | Path, results_dir: str | Path = "", **parameters: Any) -> None:
        super().__init__(notebook, out_dir, **parameters)
        self._runs = [run for run in all_runs() if self.paper in ("overview", paper_of(run.notebook.stem))]
        self._folders = [Path(str(results_dir or out_dir)), bundled("notebooks").parent]

    def _find(self, run: Run) -> tuple[Path, dict[str, Any]] | None:
        for folder in self._folders:
            record = published.read_run(folder / "reports" / run.id)
            if record and run.parameters.items() <= record["parameters"].items():
                return folder, record
        return None

    def _open(self, name: str) -> tuple[Run, Path, dict[str, Any]]:
        (run,) = select([name if "--" in name else f"{name}--"])
        found = self._find(run)
        self.require(found, f"the results of `sleeplib reproduce {run.short_id}`")
        assert found
        return run, *found

    def read(self, run: str, table: str) -> pd.DataFrame:
        """A table that a run saved, with its ``evidence`` and ``dataset`` columns."""
        listed, folder, record = self._open(run)
        if f"{table}.csv" not in record["table_tolerances"]:
            raise InputError(f"{listed.id} in {folder} has no table {table}. Run `sleeplib reproduce {listed.id}`.")
        return pd.read_csv(folder / "reports" / listed.id / f"{table}.csv").map(as_written)

    def source(self, *runs: str) -> list[Study]:
        """The evidence behind these runs, for a figure or a table made from theirs."""
        studies = [study for run in runs for study in self._open(run)[2].get("studies", ())]
        return [Study(name, evidence, (), in_words=title) for name, evidence, title in studies]

    def show(self, run: str, figure: str) -> None:
        """Show a run's figure with its caption."""
        _, folder, record = self._open(run)
        paths = [path for path in record["captions"] if Path(path).stem == figure]
        if not paths:
            raise InputError(f"The run {run} drew no figure {figure}.")
        show_figure(folder / paths[0], record["captions"][paths[0]])

    @property
    def claims(self) -> pd.DataFrame:
        """The claims of this page and of all its runs, as the text of ``claims.csv``."""
        runs = [(found[0], run.id) for run in self._runs if run.id != self.id and (found := self._find(run))]
        tables = published.stack_claims(folder / "reports" / name / "claims.csv" for folder, name in runs)
        return pd.concat([tables, wording.as_stored(self._claim_rows())], ignore_index=True)

    def show_claims(self, *, unfolded: bool = False) -> None:
        """Every verdict, folded by its kind of evidence; ``unfolded`` opens the real ones. Each links to its run."""
        claims = self.claims
        judged, measured = claims["verdict"] != "untested", claims["evidence"] != "none"
        is_known = claims.set_index(["item", "claim"]).index.isin(claims[measured].set_index(["item", "claim"]).index)
        groups = {
            "On real recordings": claims[judged & claims["evidence"].eq("real")],
            "Controls, in simulation": claims[claims["test"] == "control"],
            "The paper's numbers against each other": claims[claims["test"] == "arithmetic"],
            "Shown without a verdict": claims[measured & ~judged],
            "Untested": claims[~is_known].drop_duplicates(["item", "claim"]),
        }
        self.say(wording.HOW_JUDGED)
        for title, rows in groups.items():
            if len(rows):
                table = wording.claims_markdown(rows)
                is_open = " open" * (unfolded and title == next(iter(groups)))
                self.say(f"<details{is_open}><summary>{title}: {len(rows)}</summary>\n\n{table}\n\n</details>")

    def _list(self, runs: list[Run], columns: dict[str, list[str]]) -> None:
        about = [f"*{run.test.capitalize()}.* {as_text(run.differs)}" for run in runs]
        self.say(markdown_table(pd.DataFrame(columns | {"Kind of test": about})))

    def _question(self, run: Run) -> str:
        return as_text(title_of(run.notebook).rpartition(": ")[2])

    def papers(self, table: str) -> dict[str, pd.DataFrame]:
        """A table of each paper's page that has been made, by the page's name."""
        pages = [
            run
            for run in self._runs
            if run.id.partition("-")[2] in PAPER_TITLES
            and (found := self._find(run))
            and f"{table}.csv" in found[1]["table_tolerances"]
        ]
        return {run.id: self.read(run.id, table) for run in pages}

    def list_runs(self) -> None:
        """A link to each run, with its data and its kind of test."""
        found = {run: each[1] for run in self._runs if run.published and (each := self._find(run))}
        data = {run: self.source(run.id)[0].heading for run, record in found.items() if record.get("studies")}
        links = [f"[{self._question(run)}]({run.id}.ipynb)" for run in data]
        counts = [len(found[run].get("left_out", ())) for run in data]
        left_out = [f"; unusable recordings left out: {count}" * bool(count) for count in counts]
        named = [as_text(heading) + note for heading, note in zip(data.values(), left_out, strict=True)]
        self._list(list(data), {"Run": links, "Data": named})

    def list_open(self) -> None:
        """The commands that rerun the notebooks on the large open datasets, if any has the labels for them."""
        if runs := [run for run in self._runs if not run.published]:
            self.say("**We have not run these commands:** each downloads a large dataset.")
            commands = [
                f"`sleeplib data fetch {run.parameters['dataset']} && sleeplib reproduce {run.short_id}`"
                for run in runs
            ]
            self._list(runs, {"Question": [self._question(run) for run in runs], "Command": commands})

    def summarise(self, *, claims: str, found: list[str], remains: str, tolerance: Stated = None) -> None:
        """State the page's answer in Markdown, and save it as the table ``summary``, for the overview and README."""
        parts = [("claims", claims), *(("found", text) for text in found), ("remains", remains)]
        summary = pd.DataFrame(parts, columns=["part", "text"]).assign(evidence="as each sentence says")
        write_csv(summary, self.folder / "summary.csv")
        self._tolerances["summary.csv"] = tolerance, None, None  # its numbers are checked in the runs' tables
        self.answer(wording.word_summary(summary))

    def headline(
        self, scores: pd.DataFrame, source: Source, *, measure: str, claimed: float, tolerance: Stated = TOLERANCE
    ) -> None:
        """Save and show the paper's one main score, for the overview's figure: a row for each ``method``."""
        data = self._sources(source)[0].title
        columns = {"method": "Method", "value": measure, "coverage": "Answered", "people": "People"}
        table = scores.assign(measure=measure, claimed=claimed, data=data)
        caption = f"The paper has {claimed:g}. Brackets hold 95% intervals."
        self.table(
            table, "headline", source, columns=columns, title="The main result.", caption=caption, tolerance=tolerance
        )
