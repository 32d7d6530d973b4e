import json
import re
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from datetime import UTC, datetime, timedelta
from threading import Event

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sleeplib
from sleeplib import bedvibration, dsp
from sleeplib.errors import InputError
from sleeplib.estimators.pulse.bed import REACH_EPOCHS, estimate_bed_rates
from sleeplib.monitor.buffer import SampleBuffer
from sleeplib.monitor.lines import LineParser
from sleeplib.monitor.log import ReadingLog, read_log
from sleeplib.monitor.session import run_monitor
from sleeplib.monitor.sources import SourceOptions

START = datetime(2025, 3, 1, 22, 30, tzinfo=UTC)
AT_100_HZ = SourceOptions(rate_hz=100)
FROM_START = SourceOptions(rate_hz=100, start=START.isoformat())


def column(values):
    return "".join(f"{value:.0f}\n" for value in values)


def offline(values, rate_hz=100):
    return bedvibration.attach_rates(bedvibration.track_bed(values, rate_hz)[0], estimate_bed_rates(values, rate_hz))


def assert_same(live, expected, tolerance=1e-3):
    assert live["start_s"].tolist() == expected["start_s"].tolist()
    assert live["status"].tolist() == expected["status"].tolist()
    assert expected["heart_rate"].notna().any()
    for rate in ("heart_rate", "respiratory_rate"):
        np.testing.assert_allclose(live[rate], expected[rate], atol=tolerance)


def logged(path):
    return len(read_log(path)) if path.exists() else 0


@pytest.mark.parametrize(("rate_hz", "tolerance"), [(100, 1e-3), (172.15, 0.05)])
@pytest.mark.parametrize("chunk", [1237, 20_000])
def test_the_buffer_is_bounded_and_equals_offline(night, rate_hz, tolerance, chunk):
    values = dsp.resample(night, 100, rate_hz)
    buffer, tables = SampleBuffer(rate_hz, 0, paper=False, is_wanted=lambda _: True), []
    for first in range(0, len(values), chunk):
        tables.append(buffer.add(values[first : first + chunk]))
        assert len(buffer.samples) <= (2 * REACH_EPOCHS + 1) * 30 * rate_hz + 1
    assert_same(pd.concat([*tables, buffer.finish()]), offline(values, rate_hz), tolerance)


def knocking(minutes):
    rng, pushes, ring_s = np.random.default_rng(1), np.zeros(minutes * 6000), np.arange(100) / 100
    pushes[(100 * np.cumsum(rng.normal(0.8, 0.02, minutes * 74))).astype(int)] = 8
    ringing = np.convolve(pushes, np.exp(-ring_s / 0.1) * np.sin(14 * np.pi * ring_s))[: len(pushes)]
    return ringing + rng.standard_normal(len(pushes))


@pytest.mark.parametrize(("chunk", "logged_s"), [(3000, 0), (50_000, 0), (3000, 150)])
def test_knocking_is_no_pulse_and_nobody_in_bed(chunk, logged_s):
    values = knocking(5)
    assert offline(values)["heart_rate"].count() >= 8
    buffer = SampleBuffer(100, 0, paper=False, is_wanted=lambda start_s: start_s >= logged_s)
    live = pd.concat([*(buffer.add(values[at : at + chunk]) for at in range(0, len(values), chunk)), buffer.finish()])
    assert live["start_s"].tolist() == list(range(logged_s, 300, 30))
    assert live["heart_rate"].count() == 0
    assert "on_bed" not in set(live["occupancy"])


def test_the_papers_method_equals_offline(night):
    buffer = SampleBuffer(100, 0, paper=True, is_wanted=lambda _: True)
    tables = [buffer.add(piece) for piece in np.array_split(night[:20_000], 9)]
    assert_same(pd.concat([*tables, buffer.finish()]), bedvibration.estimate_rates(night[:20_000], 100), 0)


def test_a_table_with_gaps_gives_what_analyze_does_replayed_or_piped(night, tmp_path, monkeypatch):
    kept = np.r_[0:15_000, 15_020:22_000, 25_500 : len(night)]
    stamps = [(START + timedelta(seconds=index / 100)).isoformat(timespec="milliseconds") for index in kept]
    table = tmp_path / "night.csv"
    pd.DataFrame({"time": stamps, "vibration": night[kept]}).to_csv(table, index=False)
    expected = sleeplib.analyze(sleeplib.read(table)).epochs.query("status != 'missing'")
    with table.open() as file:
        monkeypatch.setattr(sys, "stdin", file)
        for source, log in ((str(table), tmp_path / "replayed"), ("-", tmp_path / "piped")):
            run_monitor(source, SourceOptions(), log)
            assert_same(read_log(log), expected, 0.06)  # analyze rounds
            assert read_log(log)["time"][0] == START


def test_malformed_lines_are_counted_and_skipped(night, tmp_path):
    lines = column(night).encode().splitlines()
    for place, junk in enumerate([b"oops", b"nan", b"1e999", b"1,2,3", b"\xff\x00", b"7" * 5000, b"1e30"]):
        lines.insert(4000 * place, junk)
    (tmp_path / "in").write_bytes(b"\r\n".join([*lines, b"", b"# the end"]))
    said = []
    run_monitor(str(tmp_path / "in"), AT_100_HZ, tmp_path / "log", say=said.append)
    assert said[-1].endswith("Malformed lines skipped: 7.")
    assert_same(read_log(tmp_path / "log"), offline(night))


@given(st.lists(st.integers(0, 700), max_size=8))
def test_lines_may_be_split_anywhere_and_wrong_stamps_are_skipped(cuts):
    lines = [f"{index / 100:.2f} {index}" for index in range(80)]
    lines[30:30] = ["9999.0 5", "0.01 5", "0.30"]
    text = "\n".join(lines).encode()
    edges = [0, *sorted(cuts), len(text)]
    parser = LineParser(None)
    chunks = (text[edges[index] : edges[index + 1]] for index in range(len(edges) - 1))
    rate_hz, origin_s, blocks = parser.time_blocks(parser.parse(chunks), None)
    np.testing.assert_allclose(np.concatenate([block.values for block in blocks]), np.arange(80))
    assert (rate_hz, origin_s, parser.malformed) == (100, None, 3)


def test_killing_the_monitor_loses_and_duplicates_nothing(night, tmp_path, launch, wait_until):
    source, log, text = tmp_path / "in", tmp_path / "log", column(night)
    source.write_text(text[: len(text) // 2])
    process = launch(source, "--follow", "--rate", 100, "--out", log)
    wait_until(lambda: logged(log) > 2)
    before = logged(log)
    with source.open("a") as file:
        file.write(text[len(text) // 2 :])
    wait_until(lambda: logged(log) > before)
    process.kill()
    process.wait()
    log.write_bytes(log.read_bytes()[:-40])  # as if it had died while writing
    for _ in range(2):
        run_monitor(str(source), AT_100_HZ, log)
        assert_same(read_log(log), offline(night))
    assert set(read_log(log)["time"].diff().dropna()) == {timedelta(seconds=30)}


def test_stopping_a_pipe_writes_the_readings_that_were_waiting(night, tmp_path, launch, wait_until):
    process = launch("-", "--rate", 100, "--out", tmp_path / "log", stdin=subprocess.PIPE)
    with process.stdin:
        process.stdin.write(column(night).encode())
        process.stdin.flush()
        wait_until(lambda: logged(tmp_path / "log") == 16 - REACH_EPOCHS)
        process.send_signal(signal.SIGTERM)
        assert process.wait() == 0
    assert logged(tmp_path / "log") == 16


def test_a_replaced_file_is_followed_and_a_stopped_one_is_left_for_later(night, tmp_path, wait_until):
    source, log, stop = tmp_path / "in", tmp_path / "log", Event()
    source.write_text(column(night[:18_000]))
    with ThreadPoolExecutor() as pool:
        running = pool.submit(run_monitor, str(source), SourceOptions(True, 100), log, stop=stop)
        try:
            wait_until(lambda: logged(log) == 6 - REACH_EPOCHS)
            source.rename(tmp_path / "old")
            source.write_text(column(night[18_000:39_000]))
            wait_until(lambda: logged(log) == 13 - REACH_EPOCHS)
        finally:
            stop.set()
        running.result()
    assert logged(log) == 13 - REACH_EPOCHS


def pipe(values, log, monkeypatch):
    """What a monitor with a fixed ``--start`` says of these samples on its standard input."""
    said, source = [], log.with_name("piped")
    source.write_text(column(values))
    with source.open() as file:
        monkeypatch.setattr(sys, "stdin", file)
        run_monitor("-", FROM_START, log, paper=True, say=said.append)
    return " ".join(said)


@pytest.mark.parametrize("by_an_earlier_release", [False, True])
def test_new_samples_under_the_same_start_are_kept(night, tmp_path, monkeypatch, by_an_earlier_release):
    log = tmp_path / "log"
    pipe(night[:6000], log, monkeypatch)
    if by_an_earlier_release:
        log.write_text(re.sub(r'"opening": "\w+", ', "", log.read_text()))
    assert "These are new" in pipe(night[6000:15_000], log, monkeypatch)
    times = read_log(log)["time"]
    assert (len(times), times[0], times.is_unique) == (5, START, True)
    assert "passed over" in pipe(night[6000:15_000], log, monkeypatch)
    assert logged(log) == 5


def test_the_same_samples_under_the_same_start_count_once(night, tmp_path, monkeypatch):
    pipe(night[:6000], tmp_path / "log", monkeypatch)
    assert "passed over" in pipe(night[:9000], tmp_path / "log", monkeypatch)
    assert read_log(tmp_path / "log")["time"].tolist() == [START + timedelta(seconds=s) for s in (0, 30, 60)]


def test_another_file_under_the_same_start_is_refused(night, tmp_path, monkeypatch):
    pipe(night[:6000], tmp_path / "log", monkeypatch)
    (tmp_path / "in").write_text(column(night[6000:12_000]))
    with pytest.raises(InputError, match="their own --start"):
        run_monitor(str(tmp_path / "in"), FROM_START, tmp_path / "log")


def test_a_constant_gives_no_rate_and_is_not_taken_for_the_last_one(tmp_path):
    for name in ("first", "second"):
        (tmp_path / name).write_text("5\n" * 6000)
        run_monitor(str(tmp_path / name), SourceOptions(rate_hz=100, speed=1e4), tmp_path / "log")
    assert read_log(tmp_path / "log")["status"].tolist() == ["no_signal"] * 4


@pytest.mark.parametrize(
    ("content", "message"),
    [("my notes", "not a log"), ("a,b\n1,2\n", "not a log"), (json.dumps({"format_version": 2}) + "\n", "Upgrade")],
)
def test_a_foreign_log_is_left_untouched(tmp_path, content, message):
    (tmp_path / "log").write_text(content)
    with pytest.raises(InputError, match=message):
        ReadingLog(tmp_path / "log", "bed")
    assert (tmp_path / "log").read_text() == content


def test_one_log_takes_one_monitor(tmp_path):
    with closing(ReadingLog(tmp_path / "log", "bed")), pytest.raises(InputError, match="Another monitor"):
        ReadingLog(tmp_path / "log", "bed")


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("1\n" * 50, {}, "--rate"),
        ("1\n" * 50, {"rate_hz": 0}, "--rate"),
        ("1\n" * 50, {"speed": 0}, "--speed"),
        ("1\n" * 50, {"start": "tonight"}, "--start"),
        ("1\n" * 50, {"timezone": "Mars/Olympus"}, "time zone"),
        ("no sample here\n" * 50, {"follow": True}, "hold no sample"),
        (None, {}, "does not exist"),
    ],
)
def test_bad_input_names_its_remedy(tmp_path, text, options, message):
    if text:
        (tmp_path / "in").write_text(text)
    with pytest.raises(InputError, match=message):
        run_monitor(str(tmp_path / "in"), SourceOptions(**options), tmp_path / "log")
