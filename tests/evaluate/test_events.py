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
