import numpy as np
import pytest

from sleeplib import io


@pytest.mark.parametrize("step_s", [0.04, 1, 5, 60, 300])
def test_a_heart_rate_alone_at_any_rate(save, as_lines, spans, step_s):
    times_s = np.r_[np.arange(0, 900, step_s), np.arange(3600, 4500, step_s)]
    recording = io.read(save(as_lines("time,heart_rate", 1_767_304_800.0 + times_s, np.where(times_s < 900, 60, 72))))
    assert spans(recording, "heart_rate") == [(0, 900), (3600, 4500)]
    assert recording.signals["heart_rate"].between(899, 3601)[[0, -1]].tolist() == [60, 72]


def test_a_heart_rate_beside_motion_skips_what_is_no_reading(make, save, as_lines, spans, tmp_path):
    motion = make(120)
    pulse = np.where((motion.t >= 20) & (motion.t < 80), 0, 58)
    recording = io.read(save(as_lines("time,ax,ay,az,HR (bpm)", motion.t, *motion.acc.T, pulse)))
    io.write_table(recording, tmp_path / "again.csv")
    for each in (recording, io.read(tmp_path / "again.csv")):
        assert (spans(each, "heart_rate"), each.duration_s) == ([(0, 20), (80, 120)], 120)


def test_a_reference_in_the_folder_is_no_heart_rate_sensor(motion, save):
    files = {"wrist.csv": motion.table(), "a.csv": "start_s,heart_rate\n0,60\n30,61\n"}
    files["b.csv"] = "time,heart_rate,stage\n0,60,W\n30,61,N1\n"
    assert list(io.read(save(files)).signals) == ["acceleration"]
