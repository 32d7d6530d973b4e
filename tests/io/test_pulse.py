"""The layouts follow each maker's description of its export. The values are made up."""

from datetime import time

import edfio
import numpy as np
import pandas as pd
import pytest

from sleeplib import io
from sleeplib.dsp.beats import heart_rates
from sleeplib.errors import InputError

START = pd.Timestamp("2026-03-04 23:50")
UNIX_S = int(START.timestamp())
MINUTES = START + pd.to_timedelta(np.arange(30), unit="min")
RATES = 55 + np.arange(30) % 7
SAMSUNG = "com.samsung.health.heart_rate."


def table(columns, sep=","):
    return pd.DataFrame(columns).to_csv(index=False, sep=sep)


def stamps(times_s, unit="ms"):
    return (START + pd.to_timedelta(times_s, unit="s")).floor(unit).strftime("%Y-%m-%dT%H:%M:%S.%f").str[:-3]


def apple():
    beats = pd.DataFrame({"type": "HKQuantityTypeIdentifierHeartRate", "startDate": MINUTES, "value": RATES})
    others = beats.assign(type="HKQuantityTypeIdentifierRestingHeartRate", startDate=MINUTES - pd.Timedelta("2D"))
    rows = pd.concat([others, beats[::-1]])
    return table(
        {"creationDate": "2026-03-09 10:00:00 +0100", **rows, "startDate": rows["startDate"].astype(str) + " +0100"}
    )


def samsung():
    columns = {"min": 41, "update_time": START, "start_time": MINUTES + pd.Timedelta("5h"), "time_offset": "UTC-0500"}
    header, *rows = table(
        {SAMSUNG + name: cells for name, cells in {**columns, "heart_rate": RATES}.items()}
    ).splitlines()
    return f"com.samsung.shealth.tracker.heart_rate,6305106,3\n{header}\n" + "".join(f"{row},\n" for row in rows)


RATE_TABLES = {
    "bpm": (table({"timestamp": MINUTES, "bpm": RATES}), ""),
    "takeout": (table({"timestamp": MINUTES.strftime("%Y-%m-%dT%H:%M:%SZ"), "beats per minute": RATES}), "+00:00"),
    "heartrate_seconds": (table({"Id": 101, "Time": MINUTES.strftime("%m/%d/%Y %I:%M:%S %p"), "Value": RATES}), ""),
    "numbered rows": (table({"id": range(30), "time": MINUTES, "heart_rate_min": 41, "heart_rate": RATES}), ""),
    "apple": (apple(), "+01:00"),
    "apple by minute": (table({"Date/Time": MINUTES, "Min (count/min)": 41, "Avg (count/min)": RATES}), ""),
    "samsung": (samsung(), "-05:00"),
    "offset": (table({"start_time": MINUTES + pd.Timedelta("5h"), "time_offset": "UTC-0500", "hr": RATES}), "-05:00"),
    "polar": (table({"Phone timestamp": MINUTES, "HR [bpm]": RATES}, ";").replace("]", "];HRV [ms];"), ""),
    "polar with tabs": (table({"Phone timestamp": stamps(60 * np.arange(30)), "HR [bpm]": RATES}, "\t"), ""),
    "polar flow": (
        "Name,Sport,Date,Start time,Duration,Average heart rate (bpm)\nA,OTHER,04-03-2026,23:50:00,00:30:00,58\n"
        + table({"Sample rate": "", "Time": [f"00:{at:02}:00" for at in range(30)], "HR (bpm)": RATES, "Cadence": ""}),
        "",
    ),
    "e4": (f"{UNIX_S:f}\n1.000000\n" + "".join(f"{rate:.2f}\n" * 60 for rate in RATES), "+00:00"),
}


@pytest.mark.parametrize("name", RATE_TABLES)
def test_tables_of_heart_rate(save, samples, name):
    text, offset = RATE_TABLES[name]
    recording = io.read(save(text, f"{name}.csv"))
    assert (recording.start.isoformat(), recording.warnings) == (START.isoformat() + offset, ())
    np.testing.assert_array_equal(samples(recording, "heart_rate"), RATES.repeat(60))


BEAT_TABLES = {
    "plain": lambda at_s, ibi_s: table({"time": at_s, "pp (s)": ibi_s}),
    "no units": lambda at_s, ibi_s: table({"time": 1000 * at_s, "RR": 1000 * ibi_s}),
    "polar": lambda at_s, ibi_s: table({"Phone timestamp": stamps(at_s), "RR-interval [ms]": 1000 * ibi_s}, ";"),
    "polar in packets": lambda at_s, ibi_s: table(
        {"Phone Data RX timestamp": stamps(at_s, "5s"), "PP-interval [ms]": 1000 * ibi_s, "blocker": 0, "hr [bpm]": 0},
        ";",
    ),
    "e4": lambda at_s, ibi_s: table({f"{UNIX_S:f}": at_s, " IBI": ibi_s}),
    "mmash": lambda at_s, ibi_s: table(
        {"": range(len(at_s)), "ibi_s": ibi_s, "day": 1, "time": stamps(at_s).str[11:19]}
    ),
}


@pytest.mark.parametrize("name", BEAT_TABLES)
@pytest.mark.parametrize("seed", range(2))
def test_a_list_of_beats_keeps_its_intervals_and_its_gap(save, spans, name, seed):
    rng = np.random.default_rng(seed)
    usual_s = rng.uniform(0.6, 1.3)
    ibi_s = rng.normal(usual_s, 0.04, 1200).round(3)
    at_s = np.cumsum(ibi_s)
    kept = (at_s < 300) | (at_s > 420)
    recording = io.read(save(BEAT_TABLES[name](at_s[kept].round(3), ibi_s[kept])))
    found_s = np.diff(recording.beats_s)
    np.testing.assert_allclose(found_s[found_s < 10], ibi_s[kept], atol=1e-4)
    assert recording.beats_s[-1] == pytest.approx(at_s[-1] - at_s[0], abs=5.1)
    assert len(spans(recording, "heart_rate")) == 2
    np.testing.assert_allclose(recording.signals["heart_rate"].between(20, 290), 60 / usual_s, rtol=0.08)
    np.testing.assert_allclose(heart_rates(recording.beats_s, np.array([60.0, 480.0])), 60 / usual_s, rtol=0.04)


def test_intervals_alone_time_themselves_and_a_false_beat_is_no_rate(save, samples):
    intervals_ms = np.r_[[800] * 50, 300, 500, [800] * 50, 1600, [800] * 50]
    recording = io.read(save("".join(f"{each}\n" for each in intervals_ms)), columns="ibi=1")
    np.testing.assert_allclose(np.diff(recording.beats_s), intervals_ms / 1000)
    np.testing.assert_allclose(samples(recording, "heart_rate"), 75)


def test_intervals_that_are_sampled_give_a_rate_but_no_beats(save, samples):
    recording = io.read(save(table({"time": np.arange(100), "ibi (ms)": 750})))
    assert (recording.beats_s, set(samples(recording, "heart_rate"))) == (None, {80})


def test_a_respiratory_rate_is_no_list_of_beats(save, samples):
    recording = io.read(save(table({"time": MINUTES, "RR": 14, "HR": RATES})))
    assert (recording.beats_s, recording.warnings, samples(recording, "heart_rate")[0]) == (None, (), 55)


def test_an_export_brings_its_heart_rate_and_its_beats(save, spans):
    at_s, still = np.arange(1500) / 25, np.random.default_rng(0).normal([0, 0, 64], 1, (1920, 3)).round()
    moves = {
        "Phone timestamp": stamps(at_s),
        **{f"{axis} [mg]": 15.6 * still[:1500, at] for at, axis in enumerate("XYZ")},
    }
    beats_s = 10 + np.arange(50.0)
    polar = {
        "Polar_H10_ACC.txt": table(moves, ";"),
        "Polar_H10_HR.txt": table({"Phone timestamp": stamps(beats_s), "HR [bpm]": 56}, ";"),
        "Polar_H10_RR.txt": BEAT_TABLES["polar"](beats_s, np.ones(50)),
    }
    e4 = {
        "ACC.csv": f"{UNIX_S},{UNIX_S},{UNIX_S}\n32,32,32\n" + "".join(f"{x},{y},{z}\n" for x, y, z in still),
        "HR.csv": f"{UNIX_S + 10:f}\n1.000000\n" + "56.00\n" * 50,
        "EDA.csv": f"{UNIX_S:f}\n4.000000\n" + "30.00\n" * 240,
        "IBI.csv": BEAT_TABLES["e4"](beats_s, np.ones(50)),
    }
    for files in (polar, e4):
        recording = io.read(folder := save(files))
        assert (list(recording.signals), recording.warnings) == (["acceleration", "heart_rate"], ())
        assert (spans(recording, "heart_rate"), recording.signals["heart_rate"].between(10, 11)) == ([(10, 60)], [56])
        np.testing.assert_allclose(recording.beats_s, np.arange(9, 60))
        assert io.find_recordings(folder) == [folder]


def test_a_second_pulse_is_not_dropped_in_silence(save):
    files = {name: table({"time": MINUTES, "hr": RATES}) for name in ("a.csv", "b.csv")}
    assert "The pulse in b.csv was not used" in io.read(save(files)).warnings[0]


def edf(**channels):
    signals = [edfio.EdfSignal(values, len(values) / 60, label=label) for label, values in channels.items()]
    return edfio.Edf(signals, starttime=time(22)).to_bytes()


def test_an_edfs_pulse_is_the_channel_that_has_one(save, samples):
    seconds, rng = np.arange(1500) / 25, np.random.default_rng(0)
    moves = {f"{axis} Axis": rng.normal(9.8 * (axis == "Z"), 0.01, 600) for axis in "XYZ"}
    pulses = {"HR": np.zeros(60), "Pulse": 128 + 60 * np.sin(6 * seconds), "Heart Rate": 56 + seconds[::5] // 30}
    recording = io.read(save(edf(**moves, **pulses, Abdomen=np.sin(seconds))))
    assert recording.placement == "chest"
    np.testing.assert_allclose(samples(recording, "heart_rate"), np.repeat([56, 57], 30))
    cpap = io.read(save(edf(**{"Pulse.1s": np.r_[[-1.0] * 20, [61] * 40], "SpO2.1s": np.full(60, 96.0)})))
    np.testing.assert_allclose(samples(cpap, "heart_rate"), [61] * 40)


def test_a_workout_makes_no_gaps_of_the_slower_readings(save, spans):
    times_s = np.r_[np.arange(0, 9000, 300), np.arange(9000, 12_600, 5), np.arange(12_600, 21_600, 300)]
    times_s = times_s[(times_s < 10_000) | (times_s >= 10_200)]
    recording = io.read(save(table({"time": UNIX_S + times_s, "heart_rate": 60})))
    assert spans(recording, "heart_rate") == [(0, 10_000), (10_200, 21_600)]


@pytest.mark.parametrize(
    ("day", "before", "after", "hours", "said"),
    [
        ("07-01", "01:00", "02:00", 7, ""),
        ("03-29", "01:00", "02:00", 7, ""),
        ("03-29", "01:50", "03:00", 7 + 1 / 6, "summer time began"),
        ("10-25", "02:50", "02:00", 6 + 1 / 6, ""),
    ],
)
def test_a_change_of_the_clocks_among_sparse_readings(save, day, before, after, hours, said):
    early = pd.date_range(end=f"2026-{day} {before}", periods=18, freq="10min")
    late = pd.date_range(f"2026-{day} {after}", periods=19, freq="10min")
    recording = io.read(save(table({"time": early.append(late), "heart_rate": 60})))
    assert recording.duration_s == pytest.approx(3600 * hours)
    assert said in recording.warnings[0] if said else not recording.warnings


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            table({"Id": np.repeat([101, 102], 600), "time": np.arange(1200) % 600, "hr": 60}),
            "'Id' holds '101' and '102'",
        ),
        (table({"subject": ["a", "b"] * 50, "time": np.arange(100) / 25, "x": 0, "y": 0, "z": 9.8}), "'subject'"),
        (table({"time": MINUTES, "heart_rate": RATES / 60}), r"from 0\.9167 to 1\.017.*beats a minute"),
        (table({"time": MINUTES, "ibi (s)": 900}), "from 900 to 900 s"),
        (table({"Id": 101, "Time": MINUTES, "Value": RATES}), "'Value'.*--columns heart_rate=NAME"),
        (table({"time": MINUTES, f"{SAMSUNG}one": 1, f"{SAMSUNG}two": 2}), f"{SAMSUNG}one.*{SAMSUNG}two"),
        (table({"type": "StepCount", "startDate": MINUTES, "value": RATES}), "no readings.*'StepCount'"),
        ('<?xml version="1.0"?>\n<HealthData locale="en_GB">\n <Record value="60"/>\n</HealthData>\n', "is XML"),
    ],
    ids=range(8),
)
def test_refusals_name_the_cause(save, text, message):
    with pytest.raises(InputError, match=message):
        io.read(save(text))
