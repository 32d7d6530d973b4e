import numpy as np
import pandas as pd
import pytest

from sleeplib import datasets
from sleeplib.errors import DataUnavailableError, InputError


def test_esc50_agrees_with_its_own_table(real_study):
    clips = pd.DataFrame({**item.groups, "person": item.person} for item in real_study("esc50-1s"))
    table = pd.read_csv(datasets.files("esc50-1s")["esc50.csv"])
    table["clip"] = table["filename"].str.rsplit("-", n=1).str[0]
    joined = clips[clips["loudest"] == "yes"].merge(table, on="clip", suffixes=("", "_upstream"))
    assert len(clips) == 656
    assert (joined["person"] == "freesound-" + joined["src_file"].astype(str)).all()
    assert joined.query("sound == 'snore'")["category_upstream"].tolist() == ["snoring"] * 40
    assert clips.query("loudest == 'yes'")["category"].value_counts().tolist() == [40] * 13


@pytest.mark.parametrize(("name", "people", "sound"), [("librispeech-40", 40, "speech"), ("esc10-5s", 10, "other")])
def test_other_sounds(real_study, name, people, sound):
    clips = list(real_study(name))
    assert len({clip.person for clip in clips}) == people
    assert {clip.groups["sound"] for clip in clips} == {sound}
    assert all(1.5 < clip.recording.duration_s < 10 for clip in clips)


def test_walch_epochs_keep_their_gaps(real_study):
    nights = list(real_study("walch-epochs"))
    stages = pd.concat(night.labels["stage"] for night in nights)
    assert (len(nights), len(stages), round((stages == "wake").mean(), 3)) == (31, 25481, 0.084)
    assert sum(len(night.recording.signals["activity_count"].blocks) - 1 for night in nights) == 95


@pytest.fixture
def walch_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("SLEEPLIB_MIRROR", str(tmp_path))
    monkeypatch.setenv("SLEEPLIB_CACHE", str(tmp_path / "cache"))
    return tmp_path / "walch-sleep-accel"


def test_full_walch_layout(walch_folder):
    with pytest.raises(DataUnavailableError, match="physionet"):
        datasets.load("walch-sleep-accel")
    for name in ("motion", "labels"):
        (walch_folder / name).mkdir(parents=True)
    times_s = np.arange(-60, 200, 0.02)
    times_s = times_s[(times_s < 40) | (times_s > 50)]
    face_up = np.tile([0.0, 0.0, -1.0], (len(times_s), 1))
    np.savetxt(walch_folder / "motion/7_acceleration.txt", np.column_stack([times_s, face_up]))
    with pytest.raises(InputError, match="in pairs"):
        datasets.load("walch-sleep-accel")
    (walch_folder / "labels/7_labeled_sleep.txt").write_text("0 -1\n30 0\n60 2\n90 4\n120 5\n")
    (walch_folder / "7_heartrate.txt").write_text("-500,90\n0,60\n5,62\n100,70\n900,80\n")
    (night,) = datasets.load("walch-sleep-accel")
    pulse = night.recording.signals["heart_rate"].between(0, 150)
    np.testing.assert_array_equal(pulse[[1, 6, 60, 101]], [60, 62, np.nan, 70])
    signal = night.recording.signals["acceleration"]
    assert (round(signal.rate_hz), len(signal.blocks), round(signal.end_s)) == (50, 2, 150)
    np.testing.assert_allclose(signal.blocks[0].values[0], [0, 0, 9.80665], atol=1e-5)
    assert list(night.labels["stage"].fillna("")) == ["", "wake", "light", "deep", "rem"]
