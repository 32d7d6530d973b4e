"""A laboratory's files as the reference of a study."""

import csv
import gzip
import warnings
from dataclasses import replace
from datetime import date, datetime, timedelta

import edfio
import numpy as np
import pytest
import soundfile

from sleeplib import datasets, io
from sleeplib.core import Recording, Signal
from sleeplib.datasets.references.clocks import estimate_offset
from sleeplib.datasets.references.psg import _role
from sleeplib.datasets.references.vitals import breathing_from_belts, heart_from_ecg
from sleeplib.errors import InputError

pytestmark = pytest.mark.filterwarnings("ignore:Recording ")
START = datetime(2026, 3, 4, 23, 55)
SECONDS = 600
STARTS_S = np.arange(0, SECONDS, 30.0)
MOVES_S = (47, 131, 290, 352, 489, 561)


def shaking(rate_hz, moves_s, seed, seconds=SECONDS):
    times_s = np.arange(seconds * rate_hz) / rate_hz
    moving = sum(np.abs(times_s - at_s) < 2 for at_s in moves_s)
    return np.random.default_rng(seed).normal(0, 0.01, len(times_s)) * (1 + 30 * moving)


def belt(rate_bpm=14.0, moves_s=(), seed=0):
    return np.sin(2 * np.pi * rate_bpm / 60 * np.arange(SECONDS * 16) / 16) + shaking(16, moves_s, seed)


def ecg(rate_bpm=66.0):
    from_beat_s = np.arange(SECONDS * 128) / 128 % (60 / rate_bpm) - 0.3
    return (
        np.exp(-((from_beat_s / 0.012) ** 2))
        + 0.2 * np.exp(-(((from_beat_s - 0.25) / 0.05) ** 2))
        + shaking(128, (), 5)
    )


def wrist(moves_s=MOVES_S, seconds=SECONDS):
    values = np.column_stack([shaking(10, moves_s, axis, seconds) for axis in (7, 8, 9)]) + np.array([0, 0, 9.8])
    return Recording({"acceleration": Signal.whole(values, 10)}, start=START)


def write_edf(path, channels=(), notes=(), start=START, dated=True, seconds=SECONDS):
    signals = [
        edfio.EdfSignal(np.asarray(x, float), len(x) / seconds, label=label) for label, x in dict(channels).items()
    ]
    annotations = [edfio.EdfAnnotation(*note) for note in notes] or None
    recording = edfio.Recording(startdate=start.date() if dated else None)
    edfio.Edf(signals, recording=recording, starttime=start.time(), annotations=annotations).write(path)
    return path


@pytest.fixture
def study(tmp_path):
    io.write_table(wrist(), tmp_path / "wrist.parquet")

    def make(reference="psg.edf", **columns):
        row = {"person": "a", "recording": "wrist.parquet", "reference": reference} | columns
        with (tmp_path / "study.csv").open("w", newline="") as file:
            csv.writer(file).writerows([row.keys(), row.values()])
        return datasets.load(tmp_path / "study.csv")

    return make


@pytest.fixture
def load(study):
    return lambda *reference, **columns: study(*reference, **columns).loaders[0]()


def words(item, column, count=4):
    return list(item.truth(column, STARTS_S[:count]).fillna(""))


@pytest.mark.parametrize(
    ("role", "labels"),
    [
        ("breathing", "Thor,THOR RES,Effort THO,Resp chest,Ribcage,RIP Abdom,ABDO RES,Abdomen,Resp oro-nasal,Airflow"),
        ("breathing", "Flow Patient,Nasal Pressure,PTAF,Therm,Cannula Flow,NEW AIR,CFlow,Druck Flow,THOR1-THOR2"),
        ("ecg", "ECG,EKG,ECG II,ECG1-ECG2,ECGL,ECG V2"),
        ("position", "Position,POS,Body,BodyPos,Pos.,PosAngle,Körperlage"),
        ("movement", "EMG chin,Chin1-Chin2,LLeg,Left Leg,LAT,Activity"),
        ("", "EEG C4-M1,EOG(L),SpO2,Pleth,Pulse,Resp Rate,Heart Rate,Snore,XFlow,RIP Sum,Flow Limitation,Light,ECG HR"),
    ],
)
def test_the_usual_labels_of_channels(role, labels):
    assert {label: _role(label, {}) for label in labels.split(",")} == dict.fromkeys(labels.split(","), role)


@pytest.mark.parametrize("ahead_s", [0, 37, -95, 3600, 400 * 86_400])
def test_a_psg_gives_every_label_on_the_recordings_clock(study, tmp_path, ahead_s):
    channels = {"EEG C4-M1": belt(30), "Thorax": belt(14, MOVES_S), "Abdomen": belt(14, MOVES_S, 1), "ECG II": ecg()}
    notes = [(0, 30, "Sleep stage W"), (1, None, "Lights off"), (30, 30, "Sleep stage N2"), (60, 60, "Sleep stage R")]
    channels["Position"] = np.repeat([1, 3, 4, 1], [60, 30, 30, 480])
    write_edf(tmp_path / "psg.edf", channels, notes, START + timedelta(seconds=ahead_s))
    with pytest.warns(UserWarning) as told:
        (item,) = study(position_codes="1=supine; 3=Left; 4=upright")
    assert ("was corrected" if ahead_s else "agrees") in str(told[0].message)
    assert (item.clocks[0].is_sure, item.clocks[0].applied_s) == (True, pytest.approx(-ahead_s, abs=0.5))
    assert words(item, "stage", 5) == ["wake", "light", "rem", "rem", ""]
    assert words(item, "posture") == ["supine", "supine", "left", ""]
    assert item.truth("respiratory_rate", STARTS_S[1:-1]).tolist() == pytest.approx([14] * 18, abs=0.21)
    assert item.truth("heart_rate", STARTS_S[1:-1]).tolist() == pytest.approx([66] * 18, abs=0.1)
    assert item.events is None


def test_notes_are_told_once(study, tmp_path):
    write_edf(tmp_path / "psg.edf", {"Thorax": belt(14, MOVES_S)})
    loaded = study()
    assert "respiratory_rate in 20 of 20 epochs, from Thorax" in loaded.notes()[1]
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert len(list(loaded)) == 1


@pytest.mark.parametrize("moves_s", [(), (200,), (20, 75, 230, 410, 444, 520)])
def test_a_doubtful_offset_is_reported_and_not_applied(load, tmp_path, moves_s):
    write_edf(tmp_path / "psg.edf", {"Thorax": belt(14, moves_s)})
    item = load()
    assert (item.clocks[0].is_sure, item.clocks[0].applied_s) == (False, 0)
    assert "was believed" in item.notes[0]


def test_unrelated_movements_are_never_sure():
    rng = np.random.default_rng(0)
    for seed in range(60):
        ours, theirs = (rng.uniform(0, SECONDS, rng.integers(1, 12)) for _ in "ab")
        assert not estimate_offset("", wrist(ours), [Signal.whole(belt(14, theirs, seed), 16)], 0).is_sure


@pytest.mark.parametrize(
    ("cell", "verdict"), [("-60", "agrees"), ("-1 min", "agrees"), ("-0:01:00", "agrees"), ("30,0", "DISAGREES")]
)
def test_the_study_table_states_the_offset(load, tmp_path, cell, verdict):
    write_edf(tmp_path / "psg.edf", {"Chest": belt(14, MOVES_S)}, [(0, 30, "N3")], START + timedelta(seconds=60))
    item = load(clock_offset=cell)
    assert f"Movement {verdict}" in item.notes[0]
    assert words(item, "stage").index("deep") == (0 if verdict == "agrees" else 3)


@pytest.mark.parametrize(
    "scoring",
    [
        "epoch,stage\n1,W\n2,N1\n3,N3\n4,R\n",
        "onset,duration,stage\n0,30,W\n30,30,N1\n60,30,N3\n90,30,R\n",
        "time,stage\n00:01:00,W\n00:01:30,N1\n00:02:00,N3\n00:02:30,R\n",
        "time,stage\n2026-03-05 00:01:00,W\n2026-03-05 00:01:30,N1\n2026-03-05 00:02:00,N3\n2026-03-05 00:02:30,R\n",
        "start_s,stage\n60,W\n90,N1\n120,N3\n150,R\n",
        ["Sleep stage W", "Sleep stage 1", "Sleep stage 4", "Sleep stage R", "Sleep stage ?"],
        ["SLEEP-S0", "SLEEP-S2", "SLEEP-S3", "SLEEP-REM", "SLEEP-MT"],
        ["Stage - W", "Stage - N1", "Stage - N3", "Stage - R", "Stage - No Stage"],
        ["Wake|0", "Stage 2 sleep|2", "Stage 3 sleep|3", "REM sleep|5"],
        ["W", "N1", "N3", "R"],
    ],
)
def test_scoring_in_a_file_of_its_own_moves_with_the_psg(load, tmp_path, scoring):
    """The PSG starts a minute into the recording, on a clock that is five minutes ahead."""
    start = START + timedelta(minutes=6)
    write_edf(tmp_path / "psg.edf", {"Chest": belt(14, np.subtract(MOVES_S, 60))}, start=start)
    if isinstance(scoring, str):
        (tmp_path / "scoring").write_text(scoring)
    else:
        write_edf(tmp_path / "scoring", notes=[(30 * at, None, said) for at, said in enumerate(scoring)], start=start)
    assert words(load("scoring;psg.edf"), "stage", 7) == ["", "", "wake", "light", "deep", "rem", ""]


def test_annotations_alone_in_a_legacy_encoding_and_gzipped(load, tmp_path):
    notes = [
        (0, 60, "Wach"),
        (3, None, "Licht ##"),
        (0, None, "Body position: Left"),
        (60, 60, "REM"),
        (90, None, "Supine"),
    ]
    content = write_edf(tmp_path / "psg.edf", notes=notes).read_bytes().replace(b"##", b"\xe4\xf6")
    (tmp_path / "psg.edf").write_bytes(gzip.compress(content))
    item = load()
    assert (words(item, "stage"), words(item, "posture")) == (["wake"] * 2 + ["rem"] * 2, ["left"] * 3 + ["supine"])


def test_a_position_channel_is_never_guessed(load, tmp_path):
    write_edf(tmp_path / "psg.edf", {"Flow": belt(), "Pos": np.repeat([0, 2, 3], 200)}, [(5, None, "Left")])
    unread, partly = load(), load(position_codes="supine=0,left=3")
    assert "posture" not in unread.labels
    assert "It reads 0 (33%), 2 (33%), 3 (33%)" in unread.notes[1]
    assert list(partly.truth("posture", [0, 300, 500]).fillna("")) == ["supine", "", "left"]
    assert "also reads 2 (33%)" in partly.notes[1]


def test_channels_can_be_named_and_faults_are(load, tmp_path):
    write_edf(tmp_path / "psg.edf", {"Ch7": belt(18), "X1": ecg(), "DC2": np.repeat([0, 2, 5], 200)})
    item = load(channels="breathing=ch7, ecg=X1, stage=DC2")
    assert item.labels[["respiratory_rate", "heart_rate"]].median().tolist() == pytest.approx([18, 66], abs=0.1)
    assert list(item.truth("stage", [0, 300, 500])) == ["wake", "light", "rem"]
    for columns, message in [
        ({}, "channels are: Ch7, X1, DC2.*the column channels"),
        ({"channels": "ecg=X2"}, "channel 'X2'"),
        ({"channels": "eeg=X1"}, "Line 2.*'eeg=X1'"),
        ({"position_codes": "1=supine,1=left"}, "Line 2.*'1=left'"),
    ]:
        with pytest.raises(InputError, match=message):
            load(**columns)


def test_an_anonymised_psg_is_placed_by_its_time_of_day(load, tmp_path):
    write_edf(tmp_path / "psg.edf", {"Flow": belt()}, [(0, 30, "N2")], START + timedelta(minutes=6), dated=False)
    assert load().labels.dropna(subset="stage")["start_s"].tolist() == [360]
    write_edf(tmp_path / "psg.edf", {"Flow": belt()}, start=datetime.combine(date(2020, 1, 1), START.time()))
    with pytest.raises(InputError, match="do not overlap"):
        load()


def test_time_left_out_of_a_discontinuous_or_truncated_file_has_no_labels(load, tmp_path):
    content = (
        write_edf(tmp_path / "psg.edf", {"Flow": belt()}, [(0, None, "x")]).read_bytes().replace(b"EDF+C", b"EDF+D")
    )
    for second in range(599, 119, -1):
        content = content.replace(b"+%d\x14\x14" % second, b"+%d\x14\x14" % (second + 60))
    (tmp_path / "psg.edf").write_bytes(content[: len(content) // 2])
    item = load()
    assert np.flatnonzero(item.truth("respiratory_rate", STARTS_S).notna()).tolist() == [0, 1, 2, 3, 6, 7, 8, 9, 10]
    assert "is truncated" in item.notes[1]


def test_belts_must_agree_and_a_loose_one_has_no_vote():
    def rates(*channels):
        return breathing_from_belts([Signal.whole(values, 16) for values in channels], STARTS_S)

    assert np.isnan(rates(belt(12), belt(18))).all()
    assert rates(belt(12), belt(18), belt(12)) == pytest.approx(12, abs=0.1)
    assert rates(belt(12), shaking(16, (), 3), 0 * belt()) == pytest.approx(12, abs=0.1)
    apnoea = np.repeat([1, 0.02, 1], [16 * 60, 16 * 60, 16 * 480])
    assert np.flatnonzero(np.isnan(rates(belt() * apnoea))).tolist() == [2, 3]


def test_one_belt_under_four_names_has_one_vote(load, tmp_path):
    labels = [
        "Abdomen CaL",
        "Abdomen Fast",
        "Abdomen",
        "Inductance Abdom",
        "Inductance Thora",
        "Nasal Pressure",
        "Chest",
    ]
    write_edf(tmp_path / "psg.edf", {label: belt(10 if "Abdom" in label else 16) for label in [*labels, "Flow"]})
    item = load()
    assert item.labels["respiratory_rate"].tolist() == pytest.approx([16] * 20, abs=0.1)
    assert "Abdomen Fast repeats Abdomen" in item.notes[1]


@pytest.mark.parametrize("codes", ["0=supine;90=left;-90=right;180=prone", "0=supine;90=left;270=right;-180=prone"])
@pytest.mark.parametrize(("least", "jitter"), [(-180, 3), (0, 3), (-180, 0)])
def test_an_angle_wraps(load, tmp_path, codes, least, jitter):
    angles = np.random.default_rng(0).normal(np.repeat([181, -1, -100, 170], 3000), jitter)
    write_edf(tmp_path / "psg.edf", {"PosAngle": (angles - least) % 360 + least})
    seconds = load(position_codes=codes).labels.groupby("posture")["duration_s"].sum()
    assert seconds.to_dict() == pytest.approx({"prone": 300, "supine": 150, "right": 150})


def test_a_straps_intervals_count_and_not_the_stamps_of_their_batches(load, tmp_path):
    beats_s = np.delete(np.arange(0.5, 300, 0.7), np.s_[140:200])
    for steps_s in (0.001, 1.0):
        stamps = [(START + timedelta(seconds=np.ceil(at_s / steps_s) * steps_s)) for at_s in beats_s]
        lines = [f"{stamp.isoformat(timespec='milliseconds')};700" for stamp in stamps]
        (tmp_path / "RR.txt").write_text("\n".join(["Phone timestamp;RR-interval [ms]", *lines]))
        rates = load("RR.txt").truth("heart_rate", STARTS_S[:10])
        np.testing.assert_allclose(rates, [60 / 0.7] * 3 + [np.nan] * 2 + [60 / 0.7] * 5)


def test_a_lead_that_is_off_has_no_heart_rate():
    hum = np.sin(2 * np.pi * 50 * np.arange(SECONDS * 128) / 128)
    leads = [Signal.whole(values, 128) for values in (hum, shaking(128, (), 0), 0 * hum, -ecg(45))]
    assert np.isnan(heart_from_ecg(leads[:3], STARTS_S)).all()
    assert heart_from_ecg(leads, STARTS_S) == pytest.approx(45, abs=0.1)


BEATS_S = np.arange(0.5, 120, 0.8)


@pytest.mark.parametrize(
    ("heading", "line"),
    [
        ("", "{:.3f}".format),
        ("R peaks\n", lambda at: f"{at:.2f}".replace(".", ",")),
        ("Exported beats\n\nbeat_time (ms)\n", lambda at: f"{1000 * at:.0f}"),
        ("time\n", lambda at: (START + timedelta(seconds=at)).isoformat(timespec="milliseconds")),
        ("beat_s\n-0.3\nNaN\n", "{:.3f}".format),
        ("time;RR\n", "{:.3f};800".format),
        ("beat,time,ibi,hr\n", "1,{:.3f},0.8,75".format),
        ("beat_s,type\n", "{:.3f},N".format),
    ],
)
def test_a_list_of_beats(load, tmp_path, heading, line):
    (tmp_path / "beats.txt").write_text(heading + "\n".join(map(line, BEATS_S)))
    rates = load("beats.txt", clock_offset=30).truth("heart_rate", STARTS_S[:6])
    np.testing.assert_allclose(rates, [np.nan, 75, 75, 75, 75, np.nan], atol=0.01)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (BEATS_S * 256, "sample numbers"),
        (BEATS_S.round(), "whole seconds"),
        (0.8 + np.sin(BEATS_S * 9) / 9, "intervals"),
    ],
)
def test_what_is_no_list_of_beat_times_is_refused(load, tmp_path, values, message):
    np.savetxt(tmp_path / "beats.txt", values, "%.3f")
    with pytest.raises(InputError, match=message):
        load("beats.txt")


def test_real_belts_and_ecg_on_a_clock_that_is_out(load, tmp_path, real_study):
    restless = real_study("hexoskin-fortin").loaders[1]()
    io.write_table(replace(restless.recording, start=START), tmp_path / "wrist.parquet")
    files = {
        path.rpartition("/")[2]: file
        for path, file in datasets.files("hexoskin-fortin").items()
        if restless.name in path
    }
    channels = {}
    for label, name in {"Thorax": "respiration_thoracic", "Abdomen": "respiration_abdominal", "ECG": "ECG_I"}.items():
        counts, rate_hz = soundfile.read(files[f"{name}.wav"], dtype="int16")
        channels[label] = counts[120 * rate_hz : 1800 * rate_hz]
    write_edf(tmp_path / "psg.edf", channels, start=START + timedelta(seconds=120 + 83), seconds=1680)
    item = load(placement="chest")
    assert item.clocks[0].applied_s == pytest.approx(-83, abs=0.5)
    for column in ("respiratory_rate", "heart_rate"):
        differences = (item.truth(column, restless.labels["start_s"]) - restless.labels[column]).dropna()
        assert len(differences) > 20
        assert differences.abs().mean() < 0.1


def test_a_chest_sensor_with_an_ecg_is_aligned_and_leaves_tables_alone(load, tmp_path):
    axes = [0.01 * belt(16), 0 * belt(), 1 + 0 * belt()]
    channels = {
        f"Accelerometer_{name}": axis + 0.1 * shaking(16, MOVES_S, 1) for name, axis in zip("XYZ", axes, strict=True)
    }
    write_edf(tmp_path / "psg.edf", channels | {"ECG": ecg()}, start=START + timedelta(seconds=45))
    (tmp_path / "seen.csv").write_text(f"time,posture\n{START + timedelta(seconds=60)},left\n")
    item = load("psg.edf;seen.csv")
    assert (item.clocks[0].applied_s, item.reference.duration_s) == pytest.approx((-45, SECONDS), abs=0.5)
    assert item.labels[["respiratory_rate", "heart_rate"]].median().tolist() == pytest.approx([16, 66], abs=0.2)
    assert words(item, "posture") == ["", "", "left", "left"]


def test_the_last_change_in_a_table_ends_with_the_psg(load, tmp_path):
    write_edf(tmp_path / "psg.edf", {"Flow": belt()[: 16 * 90]}, seconds=90)
    (tmp_path / "positions.csv").write_text("onset,position\n0,left\n20,prone\n")
    assert words(load("psg.edf;positions.csv"), "posture") == ["left", "prone", "prone", ""]
