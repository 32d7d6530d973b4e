from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal
from scipy.spatial.transform import Rotation

from sleeplib import dsp
from sleeplib.core import GRAVITY_MS2, HANDS, POSTURES, STAGES
from sleeplib.errors import InputError
from sleeplib.simulate import Hold, Person, draw_person, simulate_night
from sleeplib.simulate.night import SENSORS


def samples(item, sensor="acceleration"):
    return item.recording.signals[sensor].blocks[0].values


def belly(item):
    return item.reference.signals["acceleration"].blocks[0].values


def band_rms(values, low_hz, high_hz, rate_hz=25):
    frequencies_hz, power = signal.welch(values, rate_hz, nperseg=30 * rate_hz, detrend="linear", axis=0)
    return np.sqrt(power[(frequencies_hz >= low_hz) & (frequencies_hz < high_hz)].sum() / 30)


def degrees_between(a, b):
    return np.degrees(np.arccos(np.clip(a @ b / np.linalg.norm(a) / np.linalg.norm(b), -1, 1)))


@given(st.integers(0, 2**31), st.floats(0.01, 0.2), st.floats(10, 60), st.sampled_from(["left", "right"]))
def test_any_night_is_finite_and_labelled_from_end_to_end(seed, hours, rate_hz, wrist):
    person = draw_person(seed, wrist=wrist, restlessness=8.0, snoring=0.5, apnoeas_per_h=30.0)
    item = simulate_night(person, hours=hours, rate_hz=rate_hz, sensors=SENSORS, paced_min=seed % 3)
    duration_s = round(hours * 3600)
    for sensor in item.recording.signals.values():
        assert np.isfinite(sensor.blocks[0].values).all()
        assert sensor.end_s == pytest.approx(duration_s, abs=0.1)
    assert np.median(np.linalg.norm(samples(item), axis=1)) == pytest.approx(GRAVITY_MS2, rel=0.04)
    assert item.labels["duration_s"].sum() == duration_s
    assert set(item.labels["posture"]) <= set(POSTURES)
    assert set(item.labels["hand"]) <= set(HANDS)
    assert set(item.labels["stage"]) <= set(STAGES)
    assert (item.events["start_s"] + item.events["duration_s"] <= duration_s).all()


def test_a_seed_fixes_the_body_whatever_records_it():
    person = draw_person(1)
    plain = simulate_night(person, hours=0.5)
    np.testing.assert_array_equal(samples(plain), samples(simulate_night(person, hours=0.5, sensors=SENSORS)))
    other = simulate_night(person, hours=0.5, rate_hz=16, device="coarse", blanket=False, loose_strap=True)
    pd.testing.assert_frame_equal(plain.events, other.events)
    pd.testing.assert_frame_equal(*(item.labels.drop(columns="light_blocked") for item in (plain, other)))
    assert not plain.events.equals(simulate_night(person, hours=0.5, seed=1).events)


def test_a_movement_is_the_same_at_any_rate():
    schedule = [Hold(20, movement="arm_raise"), Hold(20, "left", "head", movement="hand_movement")]
    slow, fast = (samples(simulate_night(Person(), schedule=schedule, rate_hz=rate_hz)) for rate_hz in (25, 100))
    assert np.abs(slow - fast[::4]).max() < 0.15


@pytest.mark.parametrize("rate", [8, 15, 27])
def test_the_belly_breathes_at_the_pace_of_the_metronome(rate):
    item = simulate_night(Person(), schedule=[Hold(240, respiratory_rate=rate)], sensors=["belly"])
    frequencies_hz, power = signal.periodogram(belly(item), 25, detrend="linear", axis=0)
    breathing = frequencies_hz > 0.08
    assert 60 * frequencies_hz[breathing][power[breathing].sum(axis=1).argmax()] == pytest.approx(rate, rel=0.04)
    assert item.labels["respiratory_rate"].mean() == pytest.approx(rate, rel=0.03)


def test_the_labelled_rate_is_the_count_of_breaths_in_the_signal():
    item = simulate_night(Person(breath_depth=3), schedule=[Hold(600, stage="deep")], sensors=["belly"])
    smooth = dsp.band_pass(belly(item), 25, 0.1, 0.4)
    wave = smooth[:, smooth.std(axis=0).argmax()]
    peaks, _ = signal.find_peaks(wave, prominence=wave.std() / 2)
    assert len(peaks) == pytest.approx(10 * item.labels["respiratory_rate"].mean(), abs=2)


def test_the_labelled_heart_rate_is_that_of_the_pulse():
    item = simulate_night(Person(heart_rate=72, seed=1), schedule=[Hold(120)])
    energy = (dsp.band_pass(samples(item), 25, 3, 10) ** 2).sum(axis=1)
    frequencies_hz, power = signal.periodogram(energy, 25)
    assert 60 * frequencies_hz[power.argmax()] == pytest.approx(item.labels["heart_rate"].mean(), abs=3)


def test_an_apnoea_stills_the_belly_and_has_no_rate():
    item = simulate_night(Person(), schedule=[Hold(120, movement="apnoea")], sensors=["belly"])
    (start_s, duration_s, kind, _), *others = item.events.to_numpy()
    assert (kind, others) == ("apnoea", [])
    wave = dsp.band_pass(belly(item), 25, 0.15, 1.0)
    during = wave[round((start_s + 5) * 25) : round((start_s + duration_s - 2) * 25)]
    assert during.std() < 0.4 * wave[: 50 * 25].std()
    assert item.labels["apnoea"].any()
    assert item.labels["respiratory_rate"].isna().equals(item.labels["apnoea"])


@pytest.mark.parametrize(
    ("posture", "up"), [("supine", [0, 0, 1]), ("prone", [0, 0, -1]), ("left", [-1, 0, 0]), ("right", [1, 0, 0])]
)
def test_the_belly_has_the_axes_of_sleepmonitors_table_1(posture, up):
    nights = (simulate_night(draw_person(seed), schedule=[Hold(10, posture)], sensors=["belly"]) for seed in range(8))
    assert degrees_between(np.mean([belly(item).mean(axis=0) for item in nights], axis=0), np.array(up)) < 15


def test_a_hand_on_the_belly_has_the_face_up_and_the_hand_above_the_elbow():
    nights = (simulate_night(draw_person(seed), schedule=[Hold(10)]) for seed in range(8))
    x, _, z = np.mean([samples(item).mean(axis=0) for item in nights], axis=0)
    assert x > 2
    assert z > 5


def test_the_right_wrist_mirrors_the_left():
    def gravity(wrist, posture):
        people = (draw_person(seed, wrist=wrist) for seed in range(12))
        nights = (simulate_night(person, schedule=[Hold(10, posture, "chest")]) for person in people)
        return np.mean([samples(item).mean(axis=0) for item in nights], axis=0)

    assert degrees_between(gravity("left", "right"), gravity("right", "left") * [-1, 1, 1]) < 15
    assert degrees_between(gravity("left", "right"), gravity("right", "right") * [-1, 1, 1]) > 60


@pytest.mark.parametrize("wrist", ["left", "right"])
def test_the_gyroscope_integrates_to_the_change_in_gravity_and_heading(wrist):
    person, schedule = Person(wrist=wrist), [Hold(10, "left", "chest"), Hold(12, "supine", "elsewhere")]
    item = simulate_night(person, schedule=schedule, rate_hz=100, sensors=["acceleration", "gyroscope", "heading"])
    gyroscope = samples(item, "gyroscope")
    turn = Rotation.identity()
    for step in Rotation.from_rotvec((gyroscope[900:1700] - gyroscope[:900].mean(axis=0)) / 100):
        turn = turn * step
    before, after = samples(item)[:900].mean(axis=0), samples(item)[1700:].mean(axis=0)
    assert degrees_between(before, after) > 30
    assert degrees_between(turn.inv().apply(before), after) < 3

    up, y_before, y_after = before / np.linalg.norm(before), np.array([0, 1, 0]), turn.apply([0, 1, 0])
    clockwise = -np.arctan2(np.cross(y_before, y_after) @ up, y_before @ y_after - (y_before @ up) * (y_after @ up))
    heading = np.exp(1j * samples(item, "heading"))
    assert abs(np.angle(heading[1700:].mean() / heading[:900].mean() / np.exp(1j * clockwise))) < np.radians(20)


def test_breathing_reaches_a_hand_on_the_body_best_and_a_loose_watch_least():
    def level(hand, **options):
        schedule = [Hold(60, hand=hand, respiratory_rate=15)]
        nights = (simulate_night(Person(seed=seed), schedule=schedule, **options) for seed in range(9))
        return np.median([band_rms(samples(item), 0.2, 0.3) for item in nights])

    assert level("abdomen") > 2.5 * level("elsewhere")
    assert level("abdomen") > 4 * level("abdomen", loose_strap=True)
    assert level("abdomen") < level("abdomen", blanket=False)


def test_a_device_has_its_steps_and_its_noise():
    item = simulate_night(Person(), schedule=[Hold(120)], device="geneactiv", rate_hz=100)
    counts = samples(item) / (GRAVITY_MS2 / 256)
    np.testing.assert_allclose(counts, counts.round(), atol=1e-3)
    assert band_rms(samples(item), 20, 45, 100) / np.sqrt(3 * 25) == pytest.approx(0.010, rel=0.05)


def test_events_account_for_every_change_of_posture_and_every_large_movement():
    item = simulate_night(draw_person(2, restlessness=3.0, wakefulness=1.0), hours=2)
    turns = item.events[item.events["kind"] == "rollover"]
    postures = item.labels["posture"][item.labels["posture"] != item.labels["posture"].shift()].tolist()
    assert len(turns) > 5
    assert turns["detail"].tolist() == [f"{a} to {b}" for a, b in pairwise(postures)]
    spread = dsp.cut_windows(samples(item), 25, 5)[1].std(axis=-1).max(axis=-1)
    moving = item.labels["status"] == "moving"
    assert spread[~moving].max() < 0.3
    assert np.median(spread[moving]) > 0.15


def test_a_schedule_gives_its_events_in_order():
    schedule = [Hold(20, movement="tremble"), Hold(20, hand="head"), Hold(20, "right", "chest")]
    item = simulate_night(Person(), schedule=schedule)
    assert item.events[["start_s", "kind", "detail"]].to_numpy().tolist() == [
        [10, "tremble", ""],
        [20, "movement", "abdomen to head"],
        [40, "rollover", "supine to right"],
    ]
    assert item.truth("hand", [0, 20, 40], 20).tolist() == ["abdomen", "head", "chest"]


def test_a_covered_or_upturned_watch_is_dark_in_a_lit_room():
    lit = Hold(20, room_lux=100)
    schedule = [lit, replace(lit, covered=True), replace(lit, hand="head")]
    item = simulate_night(Person(), schedule=schedule, sensors=["light"])
    open_lux, covered_lux, upturned_lux = samples(item, "light")[[10, 30, 55]]
    assert open_lux > 50
    assert max(covered_lux, upturned_lux) < 10
    assert set(item.labels["illumination"]) == {"strong"}
    assert item.labels["light_blocked"].iloc[[2, 6, 11]].tolist() == [False, True, True]


def test_snores_come_once_a_breath_and_are_heard_where_they_are_listed():
    item = simulate_night(Person(), schedule=[Hold(150, respiratory_rate=15, snoring=True)], sensors=["audio"])
    audio = item.recording.audio
    sound = np.concatenate(list(audio.chunks()))
    np.testing.assert_array_equal(sound, np.concatenate(list(audio.chunks())))
    assert len(sound) == 150 * audio.rate_hz
    assert item.events["start_s"].diff().median() == pytest.approx(4, abs=0.2)
    listed = np.zeros(len(sound), dtype=bool)
    for start_s, duration_s in item.events[["start_s", "duration_s"]].to_numpy():
        listed[round(start_s * audio.rate_hz) : round((start_s + duration_s) * audio.rate_hz)] = True
    assert sound[~listed].std() == pytest.approx(0.001, rel=0.05)
    assert sound[listed].std() > 0.004


def test_a_clip_is_played_whole_across_two_chunks():
    clip = np.sin(2 * np.pi * 440 * np.arange(32000) / 16000)
    schedule = [Hold(118, movement="speech")]
    item = simulate_night(Person(), schedule=schedule, sensors=["audio"], clips={"speech": [clip]})
    assert item.events.to_numpy().tolist() == [[59, 2, "speech", ""]]
    sound = np.concatenate(list(item.recording.audio.chunks()))
    assert np.corrcoef(sound[59 * 16000 : 61 * 16000], clip)[0, 1] > 0.95


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sensors": ["sonar"]}, "sensors"),
        ({"sensors": "gyroscope"}, "list"),
        ({"device": "sundial"}, "huawei"),
        ({"rate_hz": 2}, "10 Hz"),
        ({"hours": 0}, "30 s"),
        ({"hours": np.nan}, "30 s"),
        ({"schedule": []}, "empty"),
        ({"hours": 0.1, "clips": {"snore": []}}, "mono"),
    ],
)
def test_a_bad_option_is_named(options, message):
    with pytest.raises(InputError, match=message):
        simulate_night(Person(), **options)


@pytest.mark.parametrize("fields", [{"duration_s": 3}, {"posture": "upright"}, {"respiratory_rate": 0}, {"hand": "x"}])
def test_a_bad_hold_is_refused(fields):
    with pytest.raises(InputError):
        Hold(**{"duration_s": 30, **fields})


def test_still_windows_have_the_levels_of_the_real_night(real_study):
    (real,) = real_study("sleeppy-geneactiv-night")
    asleep = real.recording.signals["acceleration"].between(10 * 3600, 17 * 3600)
    nights = (simulate_night(draw_person(seed), hours=1.5, device="geneactiv") for seed in range(8))

    def levels(values):
        windows = dsp.detrend(dsp.cut_windows(values, 25)[1])
        frequencies_hz, power = dsp.power_spectrum(windows[windows.std(axis=-1).max(axis=-1) < 0.1], 25)
        bands = np.digitize(frequencies_hz, [0.03, 0.15, 0.35, 0.7, 3, 10])
        return [np.median(np.sqrt(power[..., bands == band].sum(axis=(1, 2)))) for band in range(1, 6)]

    simulated = levels(np.concatenate([samples(item) for item in nights]))
    np.testing.assert_allclose(simulated, levels(dsp.resample(np.nan_to_num(asleep), 100, 25)), rtol=0.3)


def test_a_night_does_not_depend_on_the_pieces_that_it_is_rendered_in(monkeypatch):
    person, how = draw_person(4, restlessness=8.0), {"hours": 0.05, "sensors": ["acceleration", "gyroscope"]}
    whole = simulate_night(person, **how)
    monkeypatch.setattr("sleeplib.simulate.motion._PIECE", 97)
    pieced = simulate_night(person, **how)
    for sensor in how["sensors"]:
        np.testing.assert_array_equal(samples(pieced, sensor), samples(whole, sensor))
