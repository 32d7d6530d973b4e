import re
from datetime import timedelta

import numpy as np
import pytest

from sleeplib import io
from sleeplib.core import GRAVITY_MS2


def assert_as_actfast(path, samples):
    import actfast

    theirs, ours = actfast.read(path, lenient=True)["timeseries"]["high_frequency"], io.read(path, axes="x,y,z")
    count = len(theirs["light"]) // 300 * 300  # it drops or pads a page that was cut
    assert count > 0
    assert np.abs(samples(ours)[:count] - GRAVITY_MS2 * theirs["acceleration"][:count]).max() < 2e-5
    assert np.abs(samples(ours, "light")[:count] - theirs["light"][:count]).max() < 0.01


def test_geneactiv_samples_equal_actfast(device_samples, samples):
    for path in (device_samples / "geneactiv-bin").iterdir():
        assert_as_actfast(path, samples)


def test_the_real_night_equals_actfast(real_night_file, samples):
    assert_as_actfast(real_night_file, samples)


@pytest.mark.parametrize(
    "damage",
    [
        lambda page: page.replace("Page Time", "Page T?me"),
        lambda page: page[:2000] + "?" + page[2001:],
        lambda page: page[:40],
    ],
    ids=["its time", "a digit", "cut short"],
)
def test_a_damaged_geneactiv_page_costs_that_page_alone(make, save, damage):
    motion = make(seconds=72)
    pages = motion.geneactiv().split("Recorded Data")
    whole = io.read(save(motion.geneactiv())).signals["acceleration"]
    pages[3] = damage(pages[3])
    recording = io.read(save("Recorded Data".join(pages)))
    kept = np.concatenate([block.values for block in recording.signals["acceleration"].blocks])
    np.testing.assert_array_equal(kept, np.delete(whole.blocks[0].values, slice(600, 900), axis=0))
    assert f"{len(pages) - 2} of {len(pages) - 1} pages are whole" in recording.warnings[0]


@pytest.mark.parametrize("page_s", [3.5, 4.5, 7.5, 0.3])
@pytest.mark.parametrize("first_s", [0, 0.5])
def test_pages_stamped_in_whole_seconds_follow_each_other(make, save, samples, monkeypatch, page_s, first_s):
    monkeypatch.setattr("sleeplib.io.devices.geneactiv._PIECE_BYTES", 50_000)
    motion = make(30 * page_s, 300 / page_s, start=make().start + timedelta(seconds=first_s))
    text = re.sub(r"(Page Time:.*):\d{3}", r"\1:000", motion.geneactiv())
    recording = io.read(save(text))
    assert (recording.warnings, len(recording.signals["acceleration"].blocks)) == ((), 1)
    assert recording.signals["acceleration"].rate_hz == pytest.approx(300 / page_s, rel=1e-6)
    np.testing.assert_allclose(samples(recording), motion.acc, atol=0.021)
    assert abs(recording.start - motion.start) < timedelta(milliseconds=1)
    pages = text.split("Recorded Data")
    without_ten = io.describe(io.read(save("Recorded Data".join(pages[:11] + pages[21:]))))
    assert without_ten["missing_s"] == pytest.approx(10 * page_s, abs=1)


def test_whole_second_stamps_that_drift_cost_no_sample(make, save):
    text = re.sub(r"(Page Time:.*):\d{3}", r"\1:000", make(1400, 600 / 7 / 1.001).geneactiv().replace(":85.6", ":85.7"))
    recording = io.read(save(text[: text.rindex("Recorded Data")]))
    assert len(recording.signals["acceleration"].blocks) == 1
    assert recording.duration_s == pytest.approx(399 * 3.5 * 1.001, abs=1)


@pytest.mark.parametrize(("raw", "steps"), [(255, 255), (300, 344), (600, 1120), (1023, 5872)])
def test_the_light_of_model_1_2_is_piecewise(motion, save, samples, raw, steps):
    text = re.sub(r"(?m)^[0-9A-F]{3600}", f"0000001A0{raw << 2:03X}" * 300, motion.geneactiv())
    for model, expected in (("1.1", raw), ("1.2", steps)):
        recording = io.read(save(text.replace("Identity", f"Identity\r\nDevice Model:{model}")))
        assert samples(recording, "light") == pytest.approx(expected * 900 / 50)
