import numpy as np
import pytest

from sleeplib import io
from sleeplib.errors import InputError
from sleeplib.io.tables import batches


def test_each_ambiguity_names_the_option_that_settles_it(motion, save, as_lines, samples):
    cases = [
        (as_lines("acc_x,acc_y,acc_z", *motion.acc.T), "--rate", {"rate_hz": 25}),
        (motion.table(np.arange(600)), "--rate", {"rate_hz": 25}),
        (motion.table(np.arange(600) * 40), "--units", {"units": "ms"}),
        (motion.table(acc=motion.acc / 9.80665 * 64), "--units", {"units": "g/64"}),
        (motion.table(header="when,p,q,r"), "--columns", {"columns": "time=when,acc_x=p,acc_y=Q,acc_z=4"}),
    ]
    for table, option, remedy in cases:
        with pytest.raises(InputError, match=option):
            io.read(save(table))
        recording = io.read(save(table), **remedy)
        np.testing.assert_allclose(samples(recording), motion.acc, atol=1e-5)
        assert recording.signals["acceleration"].rate_hz == 25


def test_a_bed_sensor_may_be_any_single_column_or_an_accelerometer(motion, save, as_lines):
    signal = motion.acc[:, 2]
    texts = [
        as_lines("t,mV", motion.t, signal),
        as_lines("", motion.t, signal),
        "Log of bed 3\n\n" + as_lines("", signal),
        as_lines("force", signal).replace(".", ","),
        motion.table(acc=motion.acc[:, ::-1]),
    ]
    for table in texts:
        vibration = io.read(save(table), placement="bed", rate_hz=25).signals["vibration"]
        np.testing.assert_allclose(vibration.blocks[0].values, signal, atol=1e-5)
    assert io.read(save(as_lines("time,vibration", motion.t, signal))).placement == "bed"
    with pytest.raises(InputError, match="--placement bed"):
        io.read(save(texts[0]))


def test_a_missing_axis_and_a_flood_of_words_are_refused(motion, save, monkeypatch):
    with pytest.raises(InputError, match="lacks an axis"):
        io.read(save(motion.table(header="time,acc_x,acc_y,light")))
    monkeypatch.setattr(batches, "MOST_UNREADABLE_CELLS", 100)
    with pytest.raises(InputError, match="'oops' where numbers belong"):
        io.read(save(motion.table() + "oops\n" * 200))
