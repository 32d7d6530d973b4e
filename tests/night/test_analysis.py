import weakref
from dataclasses import replace
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest

import sleeplib
from sleeplib import InputError, Recording, Signal, simulate
from sleeplib.core import Audio, Block
from sleeplib.estimators.movement import measure_movement


def worn(values, **facts):
    return Recording({"acceleration": Signal.whole(values.astype(np.float32), 25.0)}, **facts)


@pytest.fixture(scope="module")
def real_night(real_night_file):
    return sleeplib.analyze(sleeplib.read(real_night_file))


def test_the_real_night_is_found_where_two_other_tools_find_it(real_night):
    (night,) = real_night.summary["nights"]
    for key, expected in (("sleep_onset", "00:44"), ("wake_time", "08:33")):
        found = datetime.fromisoformat(night[key]).replace(tzinfo=None)
        assert abs(found - datetime.fromisoformat(f"2019-03-22T{expected}")) <= timedelta(minutes=20)


@pytest.mark.parametrize("method", ["sleeplib", "sleepmonitor"])
def test_the_real_night_breathes_and_is_never_taken_for_a_table(real_night_file, method):
    epochs = sleeplib.analyze(sleeplib.read(real_night_file), method=method).epochs
    asleep = epochs[epochs["time"].between("2019-03-22T00:45", "2019-03-22T08:30")]
    assert 13.5 <= asleep["respiratory_rate"].median() <= 16
    assert asleep["respiratory_rate"].notna().mean() >= 0.6
    assert "not_worn" not in set(asleep["status"])


def test_coarse_sensors_in_real_sleep_count_as_worn(real_study):
    for item in real_study("ichi14").take(4):
        epochs = sleeplib.analyze(item.recording).epochs
        asleep = item.truth("stage", epochs["start_s"]).isin(["light", "deep", "rem"])
        assert "not_worn" not in set(epochs["status"][asleep])


@pytest.mark.parametrize("up", [(0, 0, 1), (0.3, 0.4, 0.866)])
@pytest.mark.parametrize("method", ["sleeplib", "biowatch"])
def test_a_watch_on_a_table_has_no_readings_and_no_night(still_wrist, up, method):
    analysis = sleeplib.analyze(worn(still_wrist(120, depth_ms2=0, up=up)), method=method)
    assert set(analysis.epochs["status"]) == {"not_worn"}
    assert analysis.epochs[["respiratory_rate", "posture", "stage"]].isna().all().all()
    assert analysis.summary["nights"] == []


def test_a_sleeper_who_never_moves_is_told_from_the_table_that_follows(still_wrist, busy_wrist):
    values = np.vstack([still_wrist(120), busy_wrist(1), still_wrist(60, depth_ms2=0, up=(0, 0, 1))])
    status = sleeplib.analyze(worn(values)).epochs["status"]
    assert (status[:240] == "ok").mean() > 0.95
    assert set(status[244:]) == {"not_worn"}


@pytest.mark.parametrize("method", ["sleeplib", "sleepmonitor", "biowatch", "sleepguard"])
def test_a_device_that_reads_high_gives_the_same_rate(still_wrist, method):
    values = still_wrist(5, rate_bpm=16, depth_ms2=0.05)
    true, high = (sleeplib.analyze(worn(gain * values), method=method).epochs["respiratory_rate"] for gain in (1, 1.03))
    assert high.tolist() == pytest.approx(true.tolist(), abs=0.05)
    assert high.median() == pytest.approx(16, abs=0.5)


def test_without_gravity_breathing_stays_and_posture_is_withheld(still_wrist):
    analysis = sleeplib.analyze(worn(still_wrist(5, up=(0, 0, 0)), has_gravity=False))
    assert analysis.epochs["respiratory_rate"].median() == pytest.approx(15, abs=0.3)
    assert analysis.epochs[["posture", "hand"]].isna().all().all()
    assert any("gravity" in warning for warning in analysis.summary["warnings"])


def test_a_gap_stays_missing_and_the_grid_runs_through_it(still_wrist):
    blocks = (Block(0, still_wrist(2.2)), Block(3 * 7 * 86400 + 10, still_wrist(2.2, rate_bpm=20)))
    epochs = sleeplib.analyze(Recording({"acceleration": Signal(25.0, blocks)})).epochs
    assert (epochs["start_s"] == 30 * np.arange(len(epochs))).all()
    assert set(epochs["status"][4:-3]) == {"missing"}
    assert epochs.drop(columns=["start_s", "status"])[4:-3].isna().all().all()
    assert epochs["respiratory_rate"].dropna().tolist() == pytest.approx([15] * 4 + [20] * 3, abs=0.5)


def test_a_night_across_a_clock_change_keeps_its_length(still_wrist, busy_wrist):
    start = datetime(2026, 10, 24, 23, tzinfo=ZoneInfo("Europe/Berlin"))
    recording = worn(np.vstack([busy_wrist(30), still_wrist(300), busy_wrist(30)]), start=start)
    (night,) = sleeplib.analyze(recording).summary["nights"]
    assert (night["sleep_onset"][:15], night["sleep_onset"][-6:]) == ("2026-10-24T23:3", "+02:00")
    assert (night["wake_time"][:14], night["wake_time"][-6:]) == ("2026-10-25T03:", "+01:00")
    assert night["sleep_period_min"] == pytest.approx(300, abs=2)


def test_sleep_by_day_and_several_nights(still_wrist, busy_wrist):
    day = np.vstack([busy_wrist(20), still_wrist(200), busy_wrist(20)]).astype(np.float32)
    signal = Signal(25.0, (Block(0, day), Block(86400, day)))
    nights = sleeplib.analyze(Recording({"acceleration": signal}, start=datetime(2026, 5, 1, 10))).summary["nights"]
    assert [night["sleep_onset"][:15] for night in nights] == ["2026-05-01T10:2", "2026-05-02T10:2"]


def test_a_chest_sensor_gives_posture_and_no_stages(still_wrist):
    values = np.vstack([still_wrist(3, up=(0, 0, 1)), still_wrist(3, up=(-1, 0, 0))])
    epochs = sleeplib.analyze(worn(values, placement="chest")).epochs
    assert epochs["posture"].dropna().drop_duplicates().tolist() == ["supine", "left"]
    assert epochs["stage"].isna().all()


@pytest.mark.parametrize("method", ["sleeplib", "bedvibration"])
def test_a_real_bed_has_one_entry_one_exit_and_heart_rates(real_study, method):
    analysis = sleeplib.analyze(next(iter(real_study("verlinde-fsr-bed"))).recording, method=method)
    assert [kind for kind in analysis.events["kind"] if kind != "movement"] == ["bed_entry", "bed_exit"]
    assert analysis.epochs["heart_rate"].notna().sum() >= 5
    assert analysis.epochs[["posture", "stage"]].isna().all().all()


@pytest.mark.parametrize("seconds", [1, 70])
def test_audio_alone_gives_only_what_sound_can_show(seconds):
    tone = 0.01 * np.sqrt(2) * np.sin(2 * np.pi * 1000 * np.arange(16000 * seconds) / 16000).astype(np.float32)
    analysis = sleeplib.analyze(Recording({}, Audio.whole(tone, 16000)))
    assert list(analysis.summary["provenance"]["methods"]) == ["sound"]
    assert analysis.epochs["sound_dbfs"].tolist() == pytest.approx([-40] * max(1, seconds // 30), abs=0.5)
    assert analysis.summary["whole_recording"]["respiratory_rate"] is None


def test_too_short_a_recording_says_so(still_wrist):
    analysis = sleeplib.analyze(worn(still_wrist(0.05)))
    assert analysis.epochs["status"].tolist() == ["missing"]
    assert "30 s" in analysis.summary["warnings"][0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "bedvibration"}, "for wrist recordings"),
        ({"method": "wearbreathing"}, "--model"),
        ({"model": "somewhere"}, "--method wearbreathing"),
    ],
)
def test_options_that_do_not_fit_are_refused(still_wrist, options, message):
    with pytest.raises(InputError, match=message):
        sleeplib.analyze(worn(still_wrist(1)), **options)


def test_results_are_saved_and_loaded_whole_and_the_input_is_untouched(tmp_path):
    sensors = ("acceleration", "gyroscope", "light", "audio")
    recording = simulate.simulate_night(simulate.draw_person(1), hours=0.7, seed=1, sensors=sensors).recording
    before = recording.signals["acceleration"].blocks[0].values.copy()
    analysis = sleeplib.analyze(replace(recording, start=datetime(2026, 1, 1)))
    analysis.save(tmp_path)
    loaded = sleeplib.Analysis.load(tmp_path)
    pd.testing.assert_frame_equal(loaded.epochs, analysis.epochs)
    pd.testing.assert_frame_equal(loaded.events, analysis.events)
    assert loaded.summary == analysis.summary
    assert (recording.signals["acceleration"].blocks[0].values == before).all()


def test_raw_samples_that_the_caller_let_go_are_freed_before_the_methods_run(still_wrist, monkeypatch):
    raw, alive = [], []

    def read():
        samples = {name: still_wrist(2).repeat(4, axis=0) for name in ("acceleration", "gyroscope")}
        raw.extend(map(weakref.ref, samples.values()))
        return Recording({name: Signal.whole(values, 100) for name, values in samples.items()})

    def measure(recording, epochs):
        alive.extend(each() is not None for each in raw)
        return measure_movement(recording, epochs)

    monkeypatch.setattr("sleeplib.night.sensors.measure_movement", measure)
    sleeplib.analyze(read())
    assert alive == [False, False]


@pytest.mark.parametrize(("format", "notes"), [("axivity-cwa", 1), ("sensor-logger", 0)])
def test_an_unknown_mounting_is_an_assumption_and_only_for_a_logger(on_a_wrist, still_wrist, format, notes):
    summary = sleeplib.analyze(on_a_wrist(still_wrist(2), format=format)).summary
    assert summary["warnings"] == []
    assert sum("strapped on" in line for line in summary["assumptions"]) == notes
