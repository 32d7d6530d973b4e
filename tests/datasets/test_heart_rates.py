import numpy as np
import pytest


def test_a_watchs_pulse_and_counts_share_the_labels_clock(real_study):
    study = real_study("walch-heart")
    counted = {item.person: item for item in real_study("walch-epochs")}
    assert len(study) == 23
    for item in study.take(4):
        first_s, copy = item.recording.signals["activity_count"].blocks[0].start_s, counted[item.person].labels
        assert list(item.truth("stage", first_s + copy["start_s"])) == list(copy["stage"])
        assert np.isfinite(item.recording.signals["heart_rate"].between(first_s, first_s + 1800)).mean() > 0.9


def test_the_patients_are_as_their_source_describes_them(real_study):
    records = list(real_study("slpdb-beats"))
    assert (len(records), len({item.person for item in records})) == (18, 16)
    stages = np.concatenate([item.labels["stage"] for item in records])
    assert [(stages == name).sum() for name in ("wake", "deep", "rem")] == [3115, 664, 700]
    for item in records:
        intervals_s, signal = np.diff(item.recording.beats_s), item.recording.signals["heart_rate"]
        mean_rate = 60 / intervals_s[intervals_s < 2.5].mean()  # two ECGs drop out for minutes
        assert np.nanmean(signal.between(0, signal.end_s)) == pytest.approx(mean_rate, rel=0.02)
