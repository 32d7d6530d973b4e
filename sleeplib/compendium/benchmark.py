"""What the benchmark notebook measures with: clocks for processes and calls, and long inputs."""

import json
import os
import platform
import re
import subprocess
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from sleeplib.core import Audio, Signal
from sleeplib.files import bundled
from sleeplib.io.parts import PLAIN_COLUMNS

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
_PAGE = re.compile(rb"Sequence Number:\d+(\s+)Page Time:(\S+ \d\d:\d\d:\d\d)")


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
    """The median wall time, CPU time and peak memory of a whole process, free to use every core."""
    environment = {name: value for name, value in os.environ.items() if not name.endswith("_NUM_THREADS")}
    runs = []
    for _ in range(repeats):
        timed = [sys.executable, "-S", "-c", _STOPWATCH, *map(str, command)]
        result = subprocess.run(timed, capture_output=True, text=True, env=environment, check=False)
        if result.returncode:
            raise RuntimeError(f"The timed command failed:\n{result.stderr[-2000:]}")
        runs.append(json.loads(result.stdout))
    return pd.DataFrame(runs).median().to_dict()


def time_in_turns(commands: Mapping[str, Sequence[str | Path]], rounds: int) -> pd.DataFrame:
    """The medians of ``time_process`` for each ``method``, with the range of its wall times.

    The commands take turns, so that a slow spell of the machine slows all alike. A first round fills the caches.
    """
    runs = [{"method": name, **time_process(line)} for _ in range(rounds + 1) for name, line in commands.items()]
    by_method = pd.DataFrame(runs[len(commands) :]).groupby("method", sort=False)
    return by_method.median().join(by_method["wall_s"].agg(wall_s_low="min", wall_s_high="max")).reset_index()


def time_call(call: Callable[[], Any], repeats: int = 1) -> float:
    """The least CPU time of a call, in seconds. With repeats, compiling and cold caches drop out."""
    times_s = []
    for _ in range(repeats):
        began_s = time.process_time()
        call()
        times_s.append(time.process_time() - began_s)
    return min(times_s)


def repeat_geneactiv(source: Path, target: Path, times: int, page_s: float = 3.0) -> Path:
    """Write a GENEActiv file that plays ``source`` over and over on one running clock."""
    header, mark, rest = source.read_bytes().partition(b"Recorded Data")
    pages = mark + rest
    stamps = _PAGE.findall(pages)
    start, numbers = datetime.fromisoformat(stamps[0][1].decode()), iter(range(len(stamps) * times))

    def restamp(found: re.Match[bytes]) -> bytes:
        number = next(numbers)
        moment = str(start + timedelta(seconds=number * page_s)).encode()
        return b"Sequence Number:%d%sPage Time:%s" % (number, found[1], moment)

    with target.open("wb") as file:
        file.write(re.sub(rb"(?<=Number of Pages:)\d+", b"%d" % (len(stamps) * times), header))
        for _ in range(times):
            file.write(_PAGE.sub(restamp, pages))
    return target


def repeat_with_gyroscope(acceleration: Signal, target: Path, times: int) -> Path:
    """Write a Parquet table that plays the acceleration over and over, with its changes as a gyroscope."""
    values = acceleration.blocks[0].values
    axes = np.hstack([values, np.diff(values, axis=0, prepend=values[:1]) / 10]).T
    table = pa.table(dict(zip((*PLAIN_COLUMNS["acceleration"], *PLAIN_COLUMNS["gyroscope"]), axes, strict=True)))
    with pq.ParquetWriter(target, table.schema.append(pa.field("time", pa.float64()))) as file:
        for play in range(times):
            times_s = (play * len(values) + np.arange(len(values))) / acceleration.rate_hz
            file.write_table(table.append_column("time", [times_s]))
    return target


def write_audio(audio: Audio, target: Path) -> Path:
    import soundfile

    with soundfile.SoundFile(target, "w", round(audio.rate_hz), 1, "PCM_16") as file:
        for chunk in audio.chunks():
            file.write(chunk)
    return target
