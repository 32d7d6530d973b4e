import signal
import sys
import time

import numpy as np
import pytest

from sleeplib import io
from sleeplib.core import Signal
from sleeplib.experiments import benchmark


def test_a_target_and_its_aim_are_judged_each_on_its_own_side():
    targets = [
        ("speed", 5.0, "at least", 4, 6),
        ("memory", 601.0, "at most", 600, None),
        ("month", 1, "at most", None, 1),
    ]
    table = benchmark.judge_targets(targets, judged=True)
    assert table[["result", "aim_result"]].to_numpy().tolist() == [["met", "MISSED"], ["MISSED", ""], ["", "met"]]
    assert set(benchmark.judge_targets(targets, judged=False)["result"]) == {"not judged", ""}


def test_time_goes_to_the_outermost_step_that_fits(monkeypatch):
    now_s = [0.0]
    monkeypatch.setattr(time, "perf_counter", lambda: now_s[0])
    monkeypatch.setattr(signal, "setitimer", lambda *_: None)

    def inner(seconds):
        now_s[0] += seconds
        signal.raise_signal(signal.SIGALRM)

    def outer():
        inner(3)

    table = benchmark.profile_steps(lambda: (outer(), inner(2)), {"in": ":inner$", "out": ":outer$"})
    assert dict(zip(table["step"], table["wall_s"], strict=True)) == {"in": 2, "out": 3, "Other": 0}


def test_a_timed_process_has_its_own_peak_and_its_failure_is_told():
    assert benchmark.time_process([sys.executable, "-c", "held = b'x' * 2**27"])["peak_mib"] == pytest.approx(
        140, abs=15
    )
    with pytest.raises(RuntimeError, match="ZeroDivisionError"):
        benchmark.time_process([sys.executable, "-c", "1 / 0"])


@pytest.mark.parametrize("write", [benchmark.repeat_as_parquet, benchmark.repeat_with_gyroscope])
def test_repeats_follow_each_other_without_a_seam(write, tmp_path):
    values = np.random.default_rng(0).normal([0, 0, 9.8], 0.05, (6000, 3)).astype(np.float32)
    signals = io.read(write(Signal.whole(values, 100), tmp_path / "repeats.parquet", 3)).signals
    (block,) = signals["acceleration"].blocks
    assert np.array_equal(block.values, np.tile(values, (3, 1)))
    assert ("gyroscope" in signals) == (write is benchmark.repeat_with_gyroscope)
