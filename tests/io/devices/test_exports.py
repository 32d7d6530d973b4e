import numpy as np

from sleeplib import io
from sleeplib.core import GRAVITY_MS2


def test_a_swimmers_watch_keeps_its_unit_and_its_gravity(motion, save, as_lines, samples):
    circling = np.column_stack([np.sin(4 * motion.t), np.cos(4 * motion.t), 0 * motion.t])
    names = "time,seconds_elapsed," + ",".join(kind + axis for kind in ("gravity", "acceleration") for axis in "XYZ")
    watch = as_lines(names, motion.ms * 10**6, motion.t, *circling.T, *circling.T)
    for table in (watch, motion.table(acc=-2 * circling, header="time,x (g),y (g),z (g)")):
        recording = io.read(save(table))
        assert recording.has_gravity
        np.testing.assert_allclose(samples(recording), -2 * GRAVITY_MS2 * circling, atol=1e-4)


def test_phyphox_pauses_become_gaps(motion, save):
    times = "event,experiment time,system time\nSTART,0,1768514400\nPAUSE,10,1768514410\nSTART,10,1768514500\n"
    table = motion.table(header="Time (s),X (m/s^2),Y (m/s^2),Z (m/s^2)")
    folder = save({"Accelerometer.csv": table, "meta/time.csv": times})
    for path in (folder, folder / "Accelerometer.csv"):
        assert [block.start_s for block in io.read(path).signals["acceleration"].blocks] == [0, 100]


def test_a_combined_export_of_unknown_signs_says_so(motion, save, samples):
    recording = io.read(save(motion.combined(accelerometer=motion.linear, gravity=motion.gravity)))
    np.testing.assert_allclose(samples(recording), motion.acc, atol=1e-5)
    assert "iPhone" in recording.warnings[0]


def test_a_light_sensor_is_not_held_through_a_year(motion, save, as_lines, spans):
    times_s = np.array([0, 5, 3e7, 3e7 + 9])
    light = as_lines(
        "time,seconds_elapsed,lux", (motion.ms[0] + 1000 * times_s).astype(int) * 10**6, times_s, [1, 2, 3, 4]
    )
    recording = io.read(save({"TotalAcceleration.csv": motion.logger(motion.acc), "Light.csv": light}))
    assert spans(recording, "light") == [(0, 6), (3e7, 3e7 + 10)]


def test_empty_columns_of_a_combined_export_give_way_to_full_ones(motion, save, samples):
    table = motion.combined(accelerometer=motion.linear, gravity=motion.gravity, totalAcceleration=motion.acc * np.nan)
    np.testing.assert_allclose(samples(io.read(save(table.replace("nan", "")))), motion.acc, atol=1e-5)


def test_a_watch_comes_before_the_phone_in_a_combined_export(motion, save, samples):
    watch = {
        "wristMotion_acceleration": -motion.linear / GRAVITY_MS2,
        "wristMotion_gravity": -motion.gravity / GRAVITY_MS2,
    }
    recording = io.read(save(motion.combined(accelerometer=motion.linear, gravity=motion.gravity[:, ::-1], **watch)))
    np.testing.assert_allclose(samples(recording), motion.acc, atol=1e-4)
