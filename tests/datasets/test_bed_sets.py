import numpy as np
import pandas as pd
import pytest

from sleeplib import datasets, dsp
from sleeplib.datasets.li import find_damage
from sleeplib.datasets.verlinde import RATE_HZ
from sleeplib.errors import DataUnavailableError, InputError


def test_verlinde_heart_rates_agree_with_the_straps_own(real_study):
    windows = {"quiet": 0, "speech": 0}
    for item in real_study("verlinde-fsr-bed"):
        rates = item.truth("heart_rate", np.arange(0, 660, 30)).dropna()
        windows[item.groups["condition"]] += len(rates)
        strap = pd.read_csv(datasets.files("verlinde-fsr-bed")[f"data/{item.name}.csv"]).dropna(subset="HR")
        epochs = (strap["UNIX Timestamp"] / 1e9 - item.recording.start.timestamp()) // 30
        assert (rates - strap["HR"].groupby(epochs).mean()).abs().mean() < 2.5  # the strap's own figure lags
        assert item.labels["heart_rate"].dropna().between(60, 120).all()  # a missed or doubled beat would not be
    assert windows == {"quiet": 29, "speech": 15}


def test_verlinde_rate_puts_the_ring_on_a_harmonic_of_the_ecg(real_study):
    item = next(iter(real_study("verlinde-fsr-bed")))
    starts_s, windows = dsp.cut_windows(item.recording.signals["vibration"].blocks[0].values, RATE_HZ)
    ring_bpm = 60 * dsp.peak_frequency(*dsp.power_spectrum(windows, RATE_HZ, band_hz=(4, 6), pad=4))
    assert (ring_bpm / item.truth("heart_rate", starts_s)).median() == pytest.approx(3, rel=0.01)


START = pd.Timestamp("2023-11-03 22:35", tz="+08:00")
SECONDS = 3600
MOVES_S = np.array([170, 420, 610, 1130, 1390, 1660, 2050, 2290, 2780, 3010, 3370])


def shaking(rate_hz, seed):
    moving = np.zeros(SECONDS * rate_hz)
    for at_s in MOVES_S:
        moving[(at_s - 3) * rate_hz : (at_s + 3) * rate_hz] = np.hanning(6 * rate_hz)
    return np.random.default_rng(seed).normal(0, 1, len(moving)) * (1 + 200 * moving)


def film(seed=0):
    times_s = np.arange(SECONDS * 140) / 140
    beats = 300 * np.exp(-(((times_s % 1 - 0.3) / 0.1) ** 2)) * np.sin(2 * np.pi * 6 * times_s)
    return (600 * np.sin(np.pi / 2 * times_s) + beats + 3 * shaking(140, seed)).round()


@pytest.fixture
def write_li(tmp_path, monkeypatch):
    monkeypatch.setenv("SLEEPLIB_MIRROR", str(tmp_path))
    monkeypatch.setenv("SLEEPLIB_CACHE", str(tmp_path / "cache"))

    def write(night, kind, values, ahead_s=0):
        folder = tmp_path / "li-2024-bed/dataset/data" / night[:2] / ("BCG" if kind == "BCG" else f"Reference/{kind}")
        folder.mkdir(parents=True, exist_ok=True)
        if kind == "RR":  # stamped to the second
            stamps = (START + pd.to_timedelta(np.cumsum(values) + ahead_s, "s")).strftime("%Y/%m/%d %H:%M:%S")
            lines = ["Timestamp,Heart Rate,RR Interval in seconds", *map("{},0,{:.3f}".format, stamps, values)]
        else:
            first = f"{values[0]},{1000 * (START.timestamp() + ahead_s):.0f},{140 if kind == 'BCG' else 20}"
            lines = [f"{kind},Timestamp,fs", first, *map(str, values[1:].tolist())]
        (folder / f"{night}_{kind}.csv").write_text("\n".join(lines))

    return write


@pytest.mark.filterwarnings("ignore:Recording ")
def test_li_aligns_both_references_and_leaves_damage_out(write_li):
    samples, seconds = film(), np.arange(SECONDS * 20) / 20
    samples[1000 * 140 : 1040 * 140] %= 256
    samples[2500 * 140 + 100] %= 256
    write_li("01_20231104", "BCG", samples)
    write_li(
        "01_20231104",
        "resp",
        100 * np.sin(2 * np.pi * np.where(seconds < 1800, 12, 18) / 60 * seconds) + shaking(20, 1),
        47,
    )
    beats_s = [0.0]
    while beats_s[-1] < SECONDS:
        beats_s.append(beats_s[-1] + (0.8 if np.abs(MOVES_S + 2 - beats_s[-1]).min() < 7 else 1.0))
    write_li("01_20231104", "RR", np.diff(beats_s), -200)
    for night in ("01_20231105", "02_20231104"):  # one has no reference, and the other's is of another day
        write_li(night, "BCG", samples[: 140 * 90])
    write_li("02_20231104", "RR", np.ones(200), 86_400)
    (item,) = (study := datasets.load("li-2024-bed"))
    assert (len(study), list(study.left_out)) == (2, ["02_20231104"])
    assert (item.person, item.recording.start, item.recording.placement) == ("01", START, "bed")
    assert [clock.applied_s for clock in item.clocks] == [pytest.approx(200, abs=10), pytest.approx(-47, abs=1)]
    assert item.truth("respiratory_rate", [1770, 1800]).tolist() == pytest.approx([12, 18], abs=0.3)
    assert item.truth("heart_rate", [60, 3200]).tolist() == pytest.approx([60, 60])
    signal = item.recording.signals["vibration"]
    assert np.isnan(signal.between(1000.5, 1039.5)).all()
    assert signal.recorded_s == pytest.approx(SECONDS - 40, abs=1)
    assert np.abs(signal.between(2500, 2501) - film()[2500 * 140 : 2501 * 140]).max() < 30
    assert "are damaged" in item.notes[0]


@pytest.mark.parametrize("lose", [lambda x: x % 256, lambda x: (x + 128) % 256 - 128, lambda x: x % 65_536])
@pytest.mark.parametrize("longest", [1, 5, 700])
def test_lost_bytes_are_found_and_sound_samples_are_not(lose, longest):
    rng, sound = np.random.default_rng(longest), film()[: 140 * 400]
    assert not find_damage(sound, 140).any()
    samples = sound.copy()
    for first in range(500, 140 * 160, 1500):
        rows = slice(first, first + rng.integers(1, longest + 1))
        samples[rows] = lose(samples[rows])
    wrong, found = samples != sound, find_damage(samples, 140)
    assert found[wrong].mean() > 0.95
    assert found[~wrong].mean() < 0.02


def test_li_says_what_is_wrong(write_li):
    with pytest.raises(DataUnavailableError, match="figshare"):
        datasets.load("li-2024-bed")
    write_li("01_20231104", "BCG", np.array(["noon"] * 9))
    with pytest.raises(InputError, match="Unpack the whole download"):
        datasets.load("li-2024-bed")
    write_li("01_20231104", "RR", np.ones(9))
    with pytest.raises(InputError, match=r"01_20231104_BCG\.csv cannot be read"):
        list(datasets.load("li-2024-bed"))
