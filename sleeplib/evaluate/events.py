"""Comparing two lists of events, each with ``start_s`` and ``duration_s``."""

import pandas as pd


def label_by_overlap(
    spans: pd.DataFrame, events: pd.DataFrame, column: str = "kind", *, slack_s: float = 0.5
) -> pd.Series:
    """For each span, the value of ``column`` among the events that overlaps it longest; missing if none does.

    True events labelled by detected ones give recall, and detected ones labelled by true ones give precision.
    """
    begins_s, values = events["start_s"].to_numpy(float) - slack_s, events[column].to_numpy(object)
    ends_s = begins_s + events["duration_s"].to_numpy(float) + 2 * slack_s
    labels = []
    for start_s, duration_s in zip(spans["start_s"], spans["duration_s"], strict=True):
        shared_s = ends_s.clip(max=start_s + duration_s) - begins_s.clip(min=start_s)
        totals: dict[object, float] = {}
        for row in ((ends_s >= start_s) & (begins_s <= start_s + duration_s)).nonzero()[0]:
            totals[values[row]] = totals.get(values[row], 0.0) + shared_s[row]
        labels.append(max(totals, key=totals.__getitem__, default=None))
    return pd.Series(labels, index=spans.index, dtype=object, name=column)


def count_matches(labelled: pd.DataFrame, found: pd.DataFrame, *, slack_s: float) -> pd.DataFrame:
    """For each labelled ``kind``: how many are ``labelled``, how many ``found``, and the ``false`` detections.

    One detection over several events, or several over one, count once.
    """
    rows = []
    for kind, true in labelled.groupby("kind"):
        calls = found[found["kind"] == kind]
        pairs = ((true, calls), (calls, true))
        hits = min(label_by_overlap(one, other, slack_s=slack_s).count() for one, other in pairs)
        rows.append((kind, len(true), hits, len(calls) - hits))
    return pd.DataFrame(rows, columns=["kind", "labelled", "found", "false"])
