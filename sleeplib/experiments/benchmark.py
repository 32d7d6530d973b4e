"""What the benchmark notebook measures with: clocks for processes and calls, and long inputs."""

import json
import os
import platform
import re
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from datetime import datetime, timedelta
from functools import cache
from itertools import cycle
from pathlib import Path
from types import FrameType
from typing import IO, Any, cast

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from sleeplib import datasets
from sleeplib.core import Audio, FloatArray, Signal
from sleeplib.files import bundled
from sleeplib.io.parts import PLAIN_COLUMNS
from sleeplib.night.from_file import analyse_file
from sleeplib.processes import ONE_THREAD

__all__ = [
    "DATASET",
    "SLEEPLIB",
    "analyse_into",
    "judge_targets",
    "measure_ceiling",
    "name_processor",
    "night_file",
    "peers_python",
    "profile_steps",
    "repeat_as_parquet",
    "repeat_geneactiv",
    "repeat_with_gyroscope",
    "time_call",
    "time_in_turns",
    "time_process",
    "write_audio",
]

DATASET = "sleeppy-geneactiv-night"
SLEEPLIB = (sys.executable, "-m", "sleeplib")
# A child's peak memory starts from its parent's, so the parent is this small program rather than the notebook.
_STOPWATCH = """
import json, os, subprocess, sys, time
began = time.perf_counter()
_, status, used = os.wait4(subprocess.Popen(sys.argv[1:], stdout=subprocess.DEVNULL).pid, 0)
mib = used.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
print(json.dumps({"wall_s": time.perf_counter() - began, "cpu_s": used.ru_utime + used.ru_stime, "peak_mib": mib}))
sys.exit(status != 0)
"""
# Says that it is ready, waits for the start, and then says how often it did its work in a second.
_BUSY = """
import sys, time, numpy as np
square, rounds = np.ones((200, 200), np.float32), 0
work = {"Python": lambda: sum(range(10_000)), "Matrix products": lambda: square @ square}[sys.argv[1]]
print(flush=True)
input()
began = time.perf_counter()
while (taken_s := time.perf_counter() - began) < float(sys.argv[2]):
    work()
    rounds += 1
print(rounds / taken_s)
"""
_SAMPLE_EVERY_S = 0.002
_MARK = b"Recorded Data"
_PAGE = re.compile(rb"Sequence Number:\d+(\s+)Page Time:(\S+ \d\d:\d\d:\d\d)")


def night_file() -> Path:
    return datasets.files(DATASET)["sleeppy/tests/demo.bin"]


def analyse_into(path: Path, folder: Path) -> None:
    """What the command does, in this process."""
    analyse_file(path, {}, {}).save(folder)


def peers_python() -> Path | None:
    """The Python of the environment that ``make benchmark`` installs the peers in."""
    python = bundled("notebooks").parent / ".venv-peers" / "bin" / "python"
    return python if python.exists() else None


def name_processor() -> str:
    """Its model where Linux tells it, and otherwise its architecture."""
    info = Path("/proc/cpuinfo")
    found = re.search(r"model name\s*: (.+)", info.read_text()) if info.exists() else None
    return found[1] if found else platform.machine()


def time_process(command: Sequence[str | Path], repeats: int = 1) -> dict[str, float]:
    """The median wall time, CPU time and peak memory of a whole process, free to use every core.

    With children, the CPU time is that of all, and the peak that of the largest.
    """
    environment = {name: value for name, value in os.environ.items() if not name.endswith("_NUM_THREADS")}
    runs = []
    for _ in range(repeats):
        timed = [sys.executable, "-S", "-c", _STOPWATCH, *map(str, command)]
        result = subprocess.run(timed, capture_output=True, text=True, env=environment, check=False)
        if result.returncode:
            raise RuntimeError(f"The timed command failed:\n{result.stderr[-2000:]}")
        runs.append(json.loads(result.stdout))
    return pd.DataFrame(runs).median().to_dict()


def time_in_turns(commands: Mapping[str, Sequence[str | Path]], rounds: int, *, warm_up: bool = True) -> pd.DataFrame:
    """The medians of ``time_process`` for each ``method``, with the range of its wall times.

    The commands take turns, so that a slow spell of the machine slows all alike. A first round fills the caches.
    """
    runs = [{"method": name, **time_process(line)} for _ in range(rounds + warm_up) for name, line in commands.items()]
    by_method = pd.DataFrame(runs[len(commands) * warm_up :]).groupby("method", sort=False)
    return by_method.median().join(by_method["wall_s"].agg(wall_s_low="min", wall_s_high="max")).reset_index()


def time_call(call: Callable[[], Any], repeats: int = 1) -> float:
    """The least CPU time of a call, in seconds. With repeats, compiling and cold caches drop out."""
    times_s = []
    for _ in range(repeats):
        began_s = time.process_time()
        call()
        times_s.append(time.process_time() - began_s)
    return min(times_s)


def profile_steps(call: Callable[[], Any], steps: Mapping[str, str]) -> pd.DataFrame:
    """The wall time, and all threads' CPU time, that a call spends in each ``step``, by sampling its stack.

    ``steps`` has a regular expression for each, which is sought in ``module:function``; the outermost fit counts.
    Time in which none fits goes to "Other". Call this from the main thread.
    """
    spent_s = {step: np.zeros(2) for step in (*steps, "Other")}
    clocks_s = np.array([time.perf_counter(), time.process_time()])

    @cache
    def step_of(module: str, function: str) -> str | None:
        return next((step for step, pattern in steps.items() if re.search(pattern, f"{module}:{function}")), None)

    def sample(_: int, frame: FrameType | None) -> None:
        step = "Other"
        while frame:
            step, frame = step_of(frame.f_globals.get("__name__", ""), frame.f_code.co_name) or step, frame.f_back
        passed_s = np.array([time.perf_counter(), time.process_time()]) - clocks_s
        spent_s[step] += passed_s
        clocks_s[:] += passed_s

    before = signal.signal(signal.SIGALRM, sample)
    signal.setitimer(signal.ITIMER_REAL, _SAMPLE_EVERY_S, _SAMPLE_EVERY_S)
    try:
        call()
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, before)
    return pd.DataFrame([(step, *each) for step, each in spent_s.items()], columns=["step", "wall_s", "cpu_s"])


def _work_a_second(work: str, processes: int, for_s: float) -> float:
    command, environment = [sys.executable, "-c", _BUSY, work, str(for_s)], {**os.environ, **ONE_THREAD}
    pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with ExitStack() as stack:
        busy = [stack.enter_context(subprocess.Popen(command, env=environment, **pipes)) for _ in range(processes)]
        for process in busy:
            cast(IO[str], process.stdout).readline()
        for process in busy:
            print(file=process.stdin, flush=True)
        return sum(float(process.communicate()[0]) for process in busy)


def measure_ceiling(rounds: int = 3, for_s: float = 0.5) -> pd.DataFrame:
    """How many ``times`` the work of one process two do that share nothing: the most that a second worker can gain.

    Two hyperthreads of one core gain little on matrix products, even where a virtual machine calls them two cores.
    """
    runs = [
        {"work": work, "times": _work_a_second(work, 2, for_s) / _work_a_second(work, 1, for_s)}
        for _ in range(rounds)
        for work in ("Python", "Matrix products")
    ]
    by_work = pd.DataFrame(runs).groupby("work", sort=False)["times"]
    return by_work.agg(times="median", times_low="min", times_high="max").reset_index()


def repeat_geneactiv(source: Path, target: Path, times: int, page_s: float = 3.0, *, share: float = 1.0) -> Path:
    """Write a GENEActiv file that repeats ``source``, or the first ``share`` of it, on one clock."""
    header, *pages = source.read_bytes().split(_MARK)
    parts = [_PAGE.split(page) for page in pages[: round(share * len(pages))]]
    start = datetime.fromisoformat(parts[0][2].decode())
    with target.open("wb") as file:
        file.write(re.sub(rb"(?<=Number of Pages:)\d+", b"%d" % (len(parts) * times), header))
        for number, (before, between, _, after) in zip(range(len(parts) * times), cycle(parts)):
            moment = str(start + timedelta(seconds=number * page_s)).encode()
            file.write(b"%s%sSequence Number:%d%sPage Time:%s%s" % (_MARK, before, number, between, moment, after))
    return target


def _write_repeats(sensors: Mapping[str, FloatArray], rate_hz: float, target: Path, times: int) -> Path:
    names = [name for sensor in sensors for name in PLAIN_COLUMNS[sensor]]
    table = pa.table(dict(zip(names, np.hstack(list(sensors.values())).T, strict=True)))
    with pq.ParquetWriter(target, table.schema.append(pa.field("time", pa.float64()))) as file:
        for repeat in range(times):
            file.write_table(table.append_column("time", [(repeat * len(table) + np.arange(len(table))) / rate_hz]))
    return target


def repeat_as_parquet(acceleration: Signal, target: Path, times: int) -> Path:
    """Write a Parquet table that repeats the acceleration."""
    return _write_repeats({"acceleration": acceleration.blocks[0].values}, acceleration.rate_hz, target, times)


def repeat_with_gyroscope(acceleration: Signal, target: Path, times: int) -> Path:
    """Write a Parquet table that repeats the acceleration, with its changes as a gyroscope."""
    values = acceleration.blocks[0].values
    sensors = {"acceleration": values, "gyroscope": np.diff(values, axis=0, prepend=values[:1]) / 10}
    return _write_repeats(sensors, acceleration.rate_hz, target, times)


def write_audio(audio: Audio, target: Path, times: int = 1) -> Path:
    """Write a WAV file that repeats the sound so many times."""
    import soundfile

    chunks = list(audio.chunks()) * times if times > 1 else audio.chunks()
    with soundfile.SoundFile(target, "w", round(audio.rate_hz), 1, "PCM_16") as file:
        for chunk in chunks:
            file.write(chunk)
    return target


def judge_targets(targets: Sequence[tuple[str, float, str, float, float | None]], *, judged: bool) -> pd.DataFrame:
    """A table from rows of a measure, its value, "at least" or "at most", the target, and a further aim or None."""

    def verdict(value: float, side: str, bound: float | None) -> tuple[str, str]:
        if bound is None:
            return "", ""
        is_met = value >= bound if side == "at least" else value <= bound
        return f"{side} {bound:g}", "not judged" if not judged else "met" if is_met else "MISSED"

    rows = [
        (measure, value, *verdict(value, side, target), *verdict(value, side, aim))
        for measure, value, side, target, aim in targets
    ]
    return pd.DataFrame(rows, columns=["measure", "measured", "target", "result", "aim", "aim_result"])
