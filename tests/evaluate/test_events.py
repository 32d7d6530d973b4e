from itertools import permutations

import numpy as np
import pytest

from sleeplib.evaluate.events import count_matches, label_by_overlap
from sleeplib.study import event_table


def test_the_kind_that_overlaps_longest_wins_and_slack_bridges_near_misses():
    events = event_table([(0, 2, "a", ""), (3, 2, "a", ""), (6, 3, "b", ""), (20.3, 1, "c", "")])
    spans = event_table([(0, 10, "", ""), (12, 2, "", ""), (19, 1, "", "")])
    assert list(label_by_overlap(spans, events)) == ["a", None, "c"]
    assert list(label_by_overlap(spans, events, slack_s=0)) == ["a", None, None]
    assert list(label_by_overlap(spans, event_table([]))) == [None] * 3


def test_a_detection_is_never_credited_with_two_events():
    labelled = event_table([(0, 1, "a", ""), (3, 1, "a", ""), (50, 1, "a", ""), (70, 1, "b", "")])
    found = event_table([(0, 4, "a", ""), (70, 1, "a", ""), (74, 1, "b", ""), (90, 1, "unlabelled", "")])
    assert count_matches(labelled, found, slack_s=5).to_numpy().tolist() == [["a", 3, 1, 1], ["b", 1, 1, 0]]


def test_false_detections_count_in_a_recording_where_nothing_of_their_kind_happened():
    found = event_table([(0, 1, "a", ""), (10, 1, "b", ""), (20, 1, "b", ""), (30, 1, "unlabelled", "")])
    counts = count_matches(event_table([(0, 1, "a", "")]), found, slack_s=0, kinds=["b", "a"])
    assert counts.to_numpy().tolist() == [["a", 1, 1, 0], ["b", 0, 0, 2]]
    assert count_matches(event_table([]), found, slack_s=0, kinds=["b"]).to_numpy().tolist() == [["b", 0, 0, 2]]


def test_a_merged_pair_and_a_split_event_do_not_make_up_for_each_other():
    labelled = event_table([(0, 1, "a", ""), (3, 1, "a", ""), (50, 4, "a", "")])
    found = event_table([(0, 4, "a", ""), (50, 1, "a", ""), (53, 1, "a", "")])
    assert count_matches(labelled, found, slack_s=0).to_numpy().tolist() == [["a", 3, 2, 1]]


@pytest.mark.parametrize("seed", range(10))
def test_matches_are_as_many_as_in_the_best_of_all_pairings(seed):
    rng = np.random.default_rng(seed)
    true, calls = ([(rng.uniform(0, 20), rng.uniform(0, 4), "a", "") for _ in range(5)] for _ in range(2))
    best = max(
        sum(a[0] <= b[0] + b[1] + 0.5 and b[0] <= a[0] + a[1] + 0.5 for a, b in zip(true, order, strict=True))
        for order in permutations(calls)
    )
    assert count_matches(event_table(true), event_table(calls), slack_s=0.5)["found"].item() == best


def test_spans_take_labels_only_from_their_own_recording():
    events = event_table([(0, 9, "a", ""), (1, 2, "b", "")]).assign(person="p", recording=["one", "two"])
    spans = event_table([(0, 9, "", "")] * 3).assign(person="p", recording=["two", "three", "one"])
    assert list(label_by_overlap(spans, events, within=["person", "recording"])) == ["b", None, "a"]
    assert list(label_by_overlap(spans, events[:0], within=["person", "recording"])) == [None] * 3
