"""Comparing two lists of events, each with ``start_s`` and ``duration_s``."""

from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd

from sleeplib.core import FloatArray
from sleeplib.evaluate.intervals import ANY, SHARE, Estimate, interval_from_totals

_COUNTS = ["labelled", "found", "false"]


def _ends_s(events: pd.DataFrame, slack_s: float = 0.0) -> FloatArray:
    """A row of beginnings and a row of ends."""
    begins_s = events["start_s"].to_numpy(float) - slack_s
    return np.array([begins_s, begins_s + events["duration_s"].to_numpy(float) + 2 * slack_s])


def _rows_by(table: pd.DataFrame, columns: Sequence[str]) -> dict[object, np.ndarray]:
    return table.groupby(list(columns)).indices if columns else {None: np.arange(len(table))}


def label_by_overlap(
    spans: pd.DataFrame, events: pd.DataFrame, column: str = "kind", *, slack_s: float = 0.5, within: Sequence[str] = ()
) -> pd.Series:
    """For each span, the value of ``column`` among the events that overlaps it longest; missing if none does.

    True events labelled by detected ones give recall, and detected ones labelled by true ones give precision. In
    tables that stack several recordings, ``within`` names the columns that a span and an event must share.
    """
    (starts_s, stops_s), all_ends_s = _ends_s(spans), _ends_s(events, slack_s)
    all_values, event_rows = events[column].to_numpy(object), _rows_by(events, within)
    labels = np.full(len(spans), None)
    for key, span_rows in _rows_by(spans, within).items():
        begins_s, ends_s, values = (each[event_rows.get(key, [])] for each in (*all_ends_s, all_values))
        for span in span_rows:
            totals: dict[object, float] = {}
            for row in ((ends_s >= starts_s[span]) & (begins_s <= stops_s[span])).nonzero()[0]:
                shared_s = min(ends_s[row], stops_s[span]) - max(begins_s[row], starts_s[span])
                totals[values[row]] = totals.get(values[row], 0.0) + shared_s
            labels[span] = max(totals, key=totals.__getitem__, default=None)
    return pd.Series(labels, index=spans.index, dtype=object, name=column)


def _count_pairs(true: FloatArray, calls: FloatArray) -> int:
    """The most pairs that overlap, if each event and each detection may be in only one."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import maximum_bipartite_matching

    overlap = (calls[1] >= true[0][:, None]) & (calls[0] <= true[1][:, None])
    return int((maximum_bipartite_matching(csr_array(overlap)) >= 0).sum()) if overlap.any() else 0


def count_matches(
    labelled: pd.DataFrame, found: pd.DataFrame, *, slack_s: float, kinds: Collection[str] | None = None
) -> pd.DataFrame:
    """For each ``kind``: how many are ``labelled``, how many ``found``, and the ``false`` detections.

    One detection over several events, or several over one, count once.

    ``kinds`` are those that the labeller looked for; by default, those that occur in ``labelled``. Name them to score
    a study, or a recording in which nothing of a kind happened will not count its false detections.
    """
    true_s, calls_s, rows = _ends_s(labelled), _ends_s(found, slack_s), []
    true_kinds, called_kinds = (table["kind"].to_numpy(object) for table in (labelled, found))
    for kind in sorted(labelled["kind"].dropna().unique() if kinds is None else kinds):
        true, calls = true_s[:, true_kinds == kind], calls_s[:, called_kinds == kind]
        hits = _count_pairs(true, calls)
        rows.append((kind, true.shape[1], hits, calls.shape[1] - hits))
    return pd.DataFrame(rows, columns=["kind", *_COUNTS])


def drop_unlabelled(counts: pd.DataFrame) -> pd.DataFrame:
    """Without the kinds that no recording of the study labels, as nobody may have looked for them."""
    return counts[counts.groupby("kind")["labelled"].transform("sum") > 0]


def score_detections(counts: pd.DataFrame, method: str, kind: str, rate: str, *, rival: str | None = None) -> Estimate:
    """The ``recall``, ``precision`` or ``f1`` of one kind of event, less that of ``rival`` if one is named.

    ``counts`` are those of ``count_matches``, stacked with a ``person`` and a ``method``.
    """
    counts = counts[counts["kind"] == kind]
    people = np.unique(counts["person"])
    totals = [
        counts[counts["method"] == name].groupby("person")[_COUNTS].sum().reindex(people, fill_value=0).to_numpy(float)
        for name in ([method, rival] if rival else [method])
    ]

    def statistic(total: FloatArray) -> float:
        labelled, found, false = total.T
        whole = {"recall": labelled, "precision": found + false, "f1": (labelled + found + false) / 2}[rate]
        rates = found / whole
        return float(rates[0] - rates[1:].sum())

    return interval_from_totals(np.stack(totals, axis=1), statistic, limits=ANY if rival else SHARE)
