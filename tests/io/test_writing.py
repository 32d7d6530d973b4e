from datetime import UTC, datetime

import numpy as np
import pytest

from sleeplib import io
from sleeplib.core import Block, Recording, Signal


@pytest.mark.parametrize("name", ["night.csv", "night.csv.gz", "night.parquet"])
@pytest.mark.parametrize("start", [None, datetime(2026, 1, 15, 22), datetime(2026, 1, 15, 22, tzinfo=UTC)])
def test_the_plain_table_round_trips_with_gaps_and_mixed_rates(motion, tmp_path, name, start):
    values = motion.acc.astype(np.float32)
    signals = {
        "acceleration": Signal(30.0, (Block(0.0, values), Block(20_000.0, values))),
        "gyroscope": Signal.whole(motion.gyro.astype(np.float32), 85.7, 1.5),
        "light": Signal.whole(np.arange(20, dtype=np.float32), 1.0),
    }
    io.write_table(Recording(signals, start=start), tmp_path / name)
    again = io.read(tmp_path / name)
    assert (again.start, again.warnings, [path.name for path in tmp_path.iterdir()]) == (start, (), [name])
    for sensor, signal in signals.items():
        assert again.signals[sensor].rate_hz == pytest.approx(signal.rate_hz, rel=1e-6)
        for ours, theirs in zip(again.signals[sensor].blocks, signal.blocks, strict=True):
            assert ours.start_s == theirs.start_s
            np.testing.assert_array_equal(ours.values, theirs.values)
