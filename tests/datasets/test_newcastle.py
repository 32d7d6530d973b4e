import re
from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import pytest

from sleeplib import datasets, io
from sleeplib.core import Recording, Signal
from sleeplib.datasets.newcastle import read_remlogic
from sleeplib.errors import DataUnavailableError, InputError

WRIST_FILE = "set/acc/MECSLEEP01_right wrist_012345_2013-06-12 11-40-37.bin"


def export(date, *rows):
    header = "Sleep Stage\tPosition\tTime [hh:mm:ss]\tEvent\tDuration[s]"
    lines = [f"{stage}\t{position}\t{clock}\t{stage}\t30" for stage, position, clock in rows]
    return "\r\n".join(["RemLogic Event Export", f"Recording Date:\t{date}", "", header, *lines, ""]).encode()


@pytest.fixture
def install(tmp_path, monkeypatch):
    def put(files):
        monkeypatch.setenv("SLEEPLIB_MIRROR", str(tmp_path))
        monkeypatch.setenv("SLEEPLIB_CACHE", str(tmp_path / "cache"))
        for name, content in files.items():
            path = tmp_path / "newcastle-psg" / name
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)

    return put


@pytest.fixture(scope="module")
def ten_minutes(real_night_file):
    """The first 200 pages of the real night, from 14:58 on 21 March 2019."""
    with real_night_file.open("rb") as file:
        return b"Recorded Data".join(file.read(1_000_000).split(b"Recorded Data")[:201])


def test_times_wrap_at_midnight_and_unknown_labels_are_missing(tmp_path):
    path = tmp_path / "night.txt"
    rows = [("N1", "Left", "23:59:20"), ("N3", "Upright", "23:59:50"), ("Unscored", "N/A", "00:00:20")]
    path.write_bytes(export("02/03/2014", *rows))
    start, labels = read_remlogic(path)
    assert start == datetime(2014, 3, 2, 23, 59, 20)
    assert labels.fillna("").to_numpy().tolist() == [[0, 30, "light", "left"], [30, 30, "deep", ""], [60, 30, "", ""]]


@pytest.mark.parametrize(
    "content", [b"", b"time,x\n0,1\n", export("02/03/2014"), export("2014-03-02", ("W", "Left", "23:00:00"))]
)
def test_another_file_is_refused(tmp_path, content):
    (tmp_path / "night.txt").write_bytes(content)
    with pytest.raises(InputError, match="RemLogic"):
        read_remlogic(tmp_path / "night.txt")


def test_the_real_labels_have_their_published_size(real_study):
    table = real_study("newcastle-psg-labels").tabulate(lambda item: item.labels)
    assert (table["person"].nunique(), len(table)) == (28, 32694)
    assert table.loc[table["posture"] == "prone", "person"].nunique() == 9
    assert table.loc[table["person"] == "mecsleep34", "posture"].isna().all()


def test_real_labels_are_aligned_with_a_real_geneactiv_file_by_clock(real_study, real_night_file, install):
    original = next(iter(real_study("newcastle-psg-labels")))
    text = datasets.files("newcastle-psg-labels")["psg/mecsleep01_psg.txt"].read_bytes()
    signal = real_night_file.read_bytes()
    install({WRIST_FILE: signal, "set/psg/mecsleep01_psg.txt": text.replace(b"10/06/2013", b"21/03/2019")})
    with pytest.raises(InputError, match="is unclear"):  # it is somebody else's night
        list(datasets.load("newcastle-psg"))
    (item,) = datasets.load("newcastle-psg-unaligned")
    first_page = datetime.strptime(re.search(rb"Page Time:(.{23})", signal)[1].decode(), "%Y-%m-%d %H:%M:%S:%f")
    lead_s = (datetime(2019, 3, 21, 21, 22, 40) - first_page).total_seconds()
    assert (item.person, item.recording.wrist, item.groups) == ("mecsleep01", "right", {"wrist": "right"})
    assert item.labels["start_s"].tolist() == pytest.approx((original.labels["start_s"] + lead_s).tolist())
    assert item.labels["posture"].equals(original.labels["posture"])


def test_labels_outside_the_signal_are_dropped(install, ten_minutes):
    rows = [("W", "Left", "14:00:00"), ("R", "Prone", "15:02:00"), ("W", "Left", "16:00:00")]
    install({WRIST_FILE: ten_minutes, "mecsleep01_psg.txt": export("21/03/2019", *rows)})
    (item,) = datasets.load("newcastle-psg-unaligned")
    assert item.labels["stage"].tolist() == ["rem"]


def test_a_night_scored_from_after_midnight_may_be_dated_the_evening_before(install, ten_minutes):
    signal = ten_minutes.replace(b"2019-03-21 14:", b"2019-03-22 00:").replace(b"2019-03-21 15:", b"2019-03-22 01:")
    install({WRIST_FILE: signal, "mecsleep01_psg.txt": export("21/03/2019", ("R", "Prone", "01:02:00"))})
    (item,) = datasets.load("newcastle-psg-unaligned")
    assert 180 < item.labels["start_s"].item() <= 240
    assert "evening before" in item.recording.assumptions[-1]


def test_what_is_wrong_with_a_download_is_named(install, ten_minutes):
    install({})
    with pytest.raises(DataUnavailableError, match="zenodo"):
        datasets.load("newcastle-psg")
    install({"README.txt": b""})
    with pytest.raises(InputError, match="Unzip the set"):
        datasets.load("newcastle-psg")
    install({WRIST_FILE: ten_minutes})
    with pytest.raises(InputError, match=r"no mecsleep01_psg\.txt"):
        list(datasets.load("newcastle-psg"))
    install({"mecsleep01_psg.txt": export("10/06/2013", ("W", "Left", "21:00:00"))})
    with pytest.raises(InputError, match="shares no epoch"):
        list(datasets.load("newcastle-psg"))


def stand_in(night, behind_s, seed):
    """A wrist that moves in most turns and awakenings, often while awake and now and then in sleep."""
    rng, labels, lead_s, rate_hz = np.random.default_rng(seed), night.labels, 1500, 5
    awake, known = labels["stage"] == "wake", labels["posture"].ffill()
    chances = np.where(awake, np.where(awake.shift(fill_value=True), 0.3, 0.7), 0.05)
    turns_s = labels["start_s"][(known != known.shift()) & known.shift().notna()]
    others_s = labels["start_s"][rng.random(len(labels)) < chances] + 15
    moves_s = np.r_[turns_s[rng.random(len(turns_s)) < 0.9], others_s]
    values = rng.normal(0, 0.01, ((30 * len(labels) + 2 * lead_s) * rate_hz, 3))
    for first in ((lead_s + moves_s + rng.uniform(-15, 15, len(moves_s))) * rate_hz).astype(int):
        values[first : first + rng.integers(1, 8) * rate_hz] *= rng.uniform(3, 40)
    start = night.recording.start - timedelta(seconds=lead_s + behind_s)
    return Recording({"acceleration": Signal.whole(values.clip(-9, 9) + np.array([0, 0, 9.8]), rate_hz)}, start=start)


def stand_in_files(tmp_path, nights, behind_s):
    for seed, night in enumerate(nights):
        io.write_table(stand_in(night, behind_s.get(night.name[-2:], 0), seed), tmp_path / "wrist.parquet")
        scoring = datasets.files("newcastle-psg-labels")[f"psg/{night.name}_psg.txt"].read_bytes()
        yield {
            f"{night.name}_left wrist.bin": (tmp_path / "wrist.parquet").read_bytes(),
            f"{night.name}_psg.txt": scoring,
        }


def perfect_accuracy(study, nights):
    """Of a classifier that knows the true position at each moment of the watch's recording."""
    truths, right = {night.name: night.labels for night in nights}, []
    for item in study:
        starts_s = truths[item.person]["start_s"].to_numpy()
        pair = pd.DataFrame({"said": truths[item.person]["posture"], "scored": item.truth("posture", starts_s + 1500)})
        right.append(pair.dropna().eval("said == scored"))
    return pd.concat(right).mean()


@pytest.mark.filterwarnings("ignore:Recording ")
def test_real_labels_are_aligned_with_shifted_stand_ins(real_study, install, tmp_path):
    behind_s = {"01": 1140, "02": 150, "10": 780, "17": 540, "29": 86_400, "42": 0, "56": 5880}
    nights = [night for night in real_study("newcastle-psg-labels") if night.name[-2:] in behind_s]
    for files in list(stand_in_files(tmp_path, nights, behind_s)):
        install(files)
    aligned, unaligned = datasets.load("newcastle-psg"), datasets.load("newcastle-psg-unaligned")
    items = list(aligned)
    found_s = {item.person[-2:]: -item.clocks[0].applied_s for item in items}
    assert found_s == pytest.approx({key: behind_s[key] for key in ("01", "02", "10", "17", "42")}, abs=15)
    assert "shares no epoch" in aligned.left_out["mecsleep29-left"]
    assert "is unclear" in aligned.left_out["mecsleep56-left"]
    believed = [item for item in unaligned if item.person[-2:] in found_s]
    assert list(unaligned.left_out) == ["mecsleep29-left"]
    assert perfect_accuracy(believed, nights) < 0.95 < 0.995 < perfect_accuracy(items, nights)
