import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import settings

from sleeplib import datasets
from sleeplib.core import GRAVITY_MS2
from sleeplib.errors import DataUnavailableError

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")
os.environ["SLEEPLIB_OFFLINE"] = "1"  # tests reach only the servers that they start
os.environ["MPLBACKEND"] = "agg"


def lacking(what):
    """Skip, visibly; but CI has everything, so there a skip would hide a broken set-up."""
    (pytest.fail if os.environ.get("SLEEPLIB_REQUIRE_ALL") else pytest.skip)(what)


@pytest.fixture(scope="session")
def skip_without():
    return lacking


@pytest.fixture(scope="session")
def real_study():
    def load(name):
        try:
            return datasets.load(name)
        except DataUnavailableError as error:
            lacking(str(error))

    return load


@pytest.fixture(scope="session")
def real_night_file():
    try:
        return datasets.files("sleeppy-geneactiv-night")["sleeppy/tests/demo.bin"]
    except DataUnavailableError as error:
        lacking(str(error))


@pytest.fixture(scope="session")
def device_samples():
    """The folder of real device exports: SLEEPLIB_FORMATS, or `formats` beside the mirror."""
    mirror = Path(os.environ.get("SLEEPLIB_MIRROR", "data"))
    folder = Path(os.environ.get("SLEEPLIB_FORMATS") or mirror.parent / "formats")
    if not (folder / "expected.csv").is_file():
        lacking("No device samples: set SLEEPLIB_FORMATS.")
    return folder


def breathing_wrist(minutes, rate_bpm=15.0, depth_ms2=0.02, up=(0.3, 0.4, 0.866), seed=0):
    time_s = np.arange(round(minutes * 60 * 25)) / 25
    rng = np.random.default_rng(seed)
    phase = 2 * np.pi * rate_bpm / 60 * time_s + np.cumsum(rng.normal(0, 0.01, len(time_s)))
    wave = depth_ms2 * np.sin(phase)[:, None] * [0.8, -0.6, 0]
    if depth_ms2 and minutes > 120:  # a limb keeps settling; what lies rigid for hours is a watch on the mattress
        wave[:, 1] += 0.05 * np.sin(2 * np.pi * time_s / 1500)
    return GRAVITY_MS2 * np.array(up) + wave + rng.normal(0, 0.02, wave.shape)


@pytest.fixture(scope="session")
def still_wrist():
    """Acceleration at 25 Hz of a still wrist that breathes."""
    return breathing_wrist


@pytest.fixture(scope="session")
def busy_wrist():
    """Acceleration at 25 Hz of somebody up and about."""

    def make(minutes):
        seconds = np.random.default_rng(1).normal(0, 3, (round(minutes * 60), 3)) + np.array([0, 9, 0])
        return seconds.repeat(25, axis=0)

    return make


@pytest.fixture(scope="session")
def command():
    """Run ``sleeplib`` as a user would."""

    def run(*words, **environment):
        line = [sys.executable, "-m", "sleeplib", *map(str, words)]
        return subprocess.run(line, capture_output=True, text=True, env=os.environ | environment, timeout=600)

    return run


@pytest.fixture(scope="session")
def write_plain_table():
    def write(path, acceleration):
        table = pd.DataFrame(acceleration.round(4), columns=["acc_x", "acc_y", "acc_z"])
        table.insert(0, "time", 1_767_304_800 + np.arange(len(table)) / 25)  # 2026-01-01 22:00 UTC
        path.parent.mkdir(parents=True, exist_ok=True)
        table.to_parquet(path) if path.suffix == ".parquet" else table.to_csv(path, index=False)
        return path

    return write


@pytest.fixture(scope="session")
def browser(skip_without):
    """Headless Chromium that can reach only loopback, so a page that needs the network fails."""
    driver = shutil.which("chromedriver") or skip_without("No chromedriver on the PATH.")
    from selenium import webdriver

    options = webdriver.ChromeOptions()
    flags = ["headless", "disable-gpu", "disable-quic", "no-first-run", "disable-background-networking", "disable-sync"]
    flags += [
        "disable-component-update",
        "host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
        "window-size=1100,900",
    ]
    for flag in flags + ["no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0):
        options.add_argument(f"--{flag}")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as running:
        yield running
