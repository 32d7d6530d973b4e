import tracemalloc
from contextlib import suppress
from datetime import UTC, datetime, time, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sleeplib
from sleeplib import InputError, Recording, Signal
from sleeplib.core import Audio, Block
from sleeplib.estimators.gaps import spans_of
from sleeplib.night.clock import Clock
from sleeplib.night.excerpt import Excerpt

BERLIN = ZoneInfo("Europe/Berlin")


def span_of(start=None, end=None, begins=datetime(2026, 2, 2, 22, tzinfo=BERLIN), hours=60):
    recording = Recording({"light": Signal.whole(np.zeros(60 * hours), 1 / 60)}, start=begins)
    ((first_s, last_s),) = Excerpt.choose(recording, Clock(begins), start, end).spans_s
    return first_s / 3600, last_s / 3600


@pytest.mark.parametrize(
    ("start", "end", "hours"),
    [
        ("23:00", "07:30", (1, 9.5)),
        ("21:45", "11:00 PM", (0, 1)),
        ("2026-02-03 23:00", "07:00", (25, 33)),
        ("2026-02-03", "2026-02-03", (2, 26)),
        ("03/02/2026 01:00", "2/4/2026 01:00", (3, 27)),
        ("2026-02-02T23:00Z", None, (2, 60)),
        (3600, "7200", (1, 2)),
        (timedelta(hours=2), time(3), (2, 5)),
        (datetime(2026, 2, 3, 1), pd.Timestamp("2026-02-03 02:00+00:00"), (3, 5)),
        ("2020-01-01", "2030-01-01", (0, 60)),
    ],
)
def test_ways_to_say_when(start, end, hours):
    assert span_of(start, end) == pytest.approx(hours)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"start": "soon"}, "--start cannot use"),
        ({"start": 31, "end": 70}, "no whole epoch"),
        ({"end": "nan"}, "--end cannot use"),
        ({"start": "2026-02-04", "end": "2026-02-03 12:00"}, "not after"),
        ({"start": "2027-01-01"}, "runs from 2026-02-02T22:00"),
        ({"end": "2025-01-01"}, "Nothing was recorded"),
        ({"start": "23:00", "begins": None}, "no date"),
        ({"start": "03/04/2026", "hours": 2400}, "day or the month"),
    ],
)
def test_a_span_that_cannot_be_meant_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        span_of(**options)


def test_a_span_has_the_epochs_and_times_of_the_whole(on_a_wrist, night):
    whole, part = (sleeplib.analyze(on_a_wrist(night), **span) for span in ({}, {"start": "22:29:50", "end": "03:30"}))
    columns = ["start_s", "time", "status", "respiratory_rate"]
    pd.testing.assert_frame_equal(part.epochs[columns], whole.epochs[columns][60:660].reset_index(drop=True))
    assert part.summary["nights"][0]["sleep_onset_s"] == whole.summary["nights"][0]["sleep_onset_s"] == 3600
    assert part.summary["provenance"]["span"]["end"] == "2026-02-03T03:30:00"


def test_sound_is_cut_to_the_span():
    tone = np.sqrt(2) * np.sin(2 * np.pi * np.arange(8000 * 30) / 8).astype(np.float32)
    samples = np.concatenate([level * tone for level in (0.1, 0.01, 0.001, 0.1)])
    audio = Audio(8000, 120, lambda: iter(np.array_split(samples, 7)))
    epochs = sleeplib.analyze(Recording({}, audio), start=30, end=90).epochs
    assert epochs["start_s"].tolist() == [30, 60]
    assert epochs["sound_dbfs"].tolist() == pytest.approx([-40, -60], abs=0.5)


def test_a_long_gap_costs_only_its_rows(still_wrist):
    blocks = (Block(0, still_wrist(2)), Block(30 * 86_400, still_wrist(2, rate_bpm=20)))
    recording = Recording({"acceleration": Signal(25.0, blocks)}, start=datetime(2026, 1, 1))
    sleeplib.analyze(recording, end=120)  # imports and caches
    tracemalloc.start()
    epochs = sleeplib.analyze(recording).epochs
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak / len(epochs) < 700  # bytes; a year's epochs then take under 1 GiB
    assert (epochs["time"].iloc[-1], epochs["respiratory_rate"].iloc[-1]) == (
        "2026-01-31T00:01:30",
        pytest.approx(20, abs=0.5),
    )


@given(st.lists(st.integers(1, 400_000), min_size=1, max_size=6), st.integers(0, 50))
def test_every_sample_keeps_its_time(gaps_s, start_s):
    starts_s = np.cumsum([0, *gaps_s]) + 100 * np.arange(len(gaps_s) + 1)
    signal = Signal(1.0, tuple(Block(float(first), first + np.arange(100.0)) for first in starts_s))
    recording = Recording({"light": signal})
    excerpt = Excerpt.choose(recording, Clock(None), start_s, None)
    blocks = excerpt.cut(recording).signals["light"].blocks
    assert len(blocks) == len(starts_s)
    assert all(excerpt.outward(np.array(block.start_s)) == block.values[0] for block in blocks)
    assert excerpt.duration_s <= 14 * 3600 * len(gaps_s)


@given(st.datetimes(datetime(2026, 3, 20), datetime(2026, 10, 30)), st.integers(0, 20 * 86_400))
def test_times_are_those_of_the_standard_library(moment, elapsed_s):
    start = moment.replace(microsecond=moment.microsecond // 1000 * 1000, tzinfo=UTC).astimezone(BERLIN)
    expected = (start.astimezone(UTC) + timedelta(seconds=elapsed_s)).astimezone(BERLIN)
    assert Clock(start).text(elapsed_s) == expected.isoformat(timespec="seconds")


def test_a_slow_sensor_may_outlast_the_end(still_wrist):
    signals = {
        "acceleration": Signal.whole(still_wrist(12), 25),
        "temperature": Signal.whole(np.full(240, 33.0), 1 / 3),
    }
    recording = Recording(signals, start=datetime(2026, 2, 2, 23, 0, 0, 500_000))
    epochs = sleeplib.analyze(recording, end="23:10").epochs
    assert epochs["respiratory_rate"].tolist() == pytest.approx([15] * len(epochs), abs=0.5)
    assert len(epochs) in (19, 20)


RATES_HZ = {
    "acceleration": [1, 12.5, 25, 31.7],
    "vibration": [20, 41.3],
    "gyroscope": [2, 25, 33.3],
    "heart_rate": [1 / 300, 1 / 60, 1 / 7, 1, 4],
    "light": [1 / 300, 1 / 7, 1, 10],
    "temperature": [1 / 300, 1 / 60, 1 / 3, 4],
    "heading": [1 / 7, 5],
}
KINDS = [("acceleration", "wrist"), ("acceleration", "chest"), ("vibration", "bed"), ("heart_rate", "wrist")]
LEVELS = {"acceleration": [3, 4, 8.4], "gyroscope": [0, 0, 0], "heart_rate": 60, "temperature": 33}


def any_signal(sensor, rng):
    """Up to ten minutes, which may start late and have a gap."""
    rate_hz, level = rng.choice(RATES_HZ[sensor]), LEVELS.get(sensor, 5)
    blocks, start_s = [], rng.choice([0, rng.uniform(0, 100)])
    for _ in range(rng.integers(1, 3)):
        count = 1 + int(rng.uniform(5, 300) * rate_hz)
        blocks.append(Block(start_s, rng.normal(level, 0.02, (count, *np.shape(level))).astype(np.float32)))
        start_s += count / rate_hz + rng.uniform(1, 100)
    return Signal(rate_hz, tuple(blocks))


@settings(max_examples=40)
@given(st.integers(0, 10**6))
def test_any_span_of_any_mix_of_sensors_can_be_analysed(seed):
    rng = np.random.default_rng(seed)
    main, placement = KINDS[seed % len(KINDS)]
    sensors = [
        main,
        *(sensor for sensor in RATES_HZ if sensor not in ("acceleration", "vibration") and rng.random() < 0.5),
    ]
    signals = {sensor: any_signal(sensor, rng) for sensor in dict.fromkeys(sensors)}
    audio = Audio.whole(rng.normal(0, 0.01, rng.integers(8000, 400_000)), 8000) if rng.random() < 0.15 else None
    beats_s = np.arange(0.3, signals[main].end_s, 0.9) if rng.random() < 0.2 else None
    recording = Recording(signals, audio, placement=placement, beats_s=beats_s)
    start_s = rng.choice([0, rng.uniform(0, recording.duration_s)])
    end_s = start_s + rng.uniform(60, 400)
    first_s = np.ceil(start_s / 30 - 0.01) * 30
    if not any(a < end_s and b > first_s for a, b in spans_of(signals[main])):
        with suppress(InputError):  # nothing that it needs is there, but the other sensors may do
            sleeplib.analyze(recording, start=start_s, end=end_s)
        return
    epochs = sleeplib.analyze(recording, start=start_s, end=end_s).epochs
    assert epochs["start_s"].tolist() == (first_s + 30 * np.arange(len(epochs))).tolist()
    recorded_to_s = max(min(b, end_s) for a, b in spans_of(signals[main]) if a < end_s)
    assert recorded_to_s - 30 <= first_s + 30 * len(epochs) <= end_s + 0.3
    assert epochs["status"].notna().all()
