import numpy as np
import pytest

from sleeplib import Signal, dsp
from sleeplib.core import Block
from sleeplib.dsp import stored
from sleeplib.estimators.gaps import bridge_gaps


@pytest.fixture(autouse=True)
def nothing_held(monkeypatch):
    monkeypatch.setattr(stored, "MOST_HELD_BYTES", 0)
    monkeypatch.setattr(stored, "_CHUNK_ROWS", 1237)


def put(values):
    kept = stored.empty(values.shape, values.dtype)
    assert isinstance(kept, stored.Stored)
    kept[:] = values
    return kept


@pytest.mark.parametrize("shape", [(3000,), (3000, 3)])
def test_stored_rows_are_read_and_written_as_an_arrays_are(shape):
    rng = np.random.default_rng(0)
    plain = rng.normal(size=shape).astype(np.float32)
    with stored.overflowing_to_disk():
        kept = put(plain)
        for _ in range(60):
            first, end, step = *rng.integers(-3300, 3300, 2).tolist(), int(rng.choice([1, 1, 2, 7, 1500, -3]))
            keys = [slice(first, end, step), first % 3000, -1 - end % 3000, rng.integers(5, 900, 6)]
            for key in keys + [(key, 1) for key in keys] * (len(shape) == 2):
                np.testing.assert_array_equal(kept[key], plain[key], strict=True)
            view, same = kept[first:end][3:], plain[first:end][3:]
            view *= np.float32(-1)
            same *= np.float32(-1)
            kept[end : end + 40] = plain[end : end + 40] = plain[first % 3000].copy()
        np.testing.assert_array_equal(kept, plain)
        assert (kept.mean(axis=0) == plain.mean(axis=0)).all()
        with pytest.raises(IndexError):
            kept[3000]
        with pytest.raises(TypeError, match="whole rows"):
            kept[::2] = 0


def test_nothing_is_stored_outside_the_commands_or_while_there_is_room(monkeypatch):
    assert isinstance(stored.empty((100, 3), np.float32), np.ndarray)
    monkeypatch.setattr(stored, "MOST_HELD_BYTES", 1000)
    with stored.overflowing_to_disk():
        assert [type(stored.empty((100,), np.float32)) for _ in range(3)] == [np.ndarray, np.ndarray, stored.Stored]


@pytest.mark.parametrize("rate_hz", [100, 99.37, 30, 25])
def test_bridging_decimating_and_calibrating_give_the_same_bits_on_disk(rate_hz):
    rng = np.random.default_rng(1)
    ups = rng.normal(size=(30, 3))
    values = (9.6 * ups / np.linalg.norm(ups, axis=1, keepdims=True)).repeat(round(60 * rate_hz), axis=0)
    values = (values + rng.normal(0, 0.02, values.shape)).astype(np.float32)
    edges = np.sort(rng.integers(0, len(values), 8)).tolist()

    def prepared(keep):
        spans = zip(
            [0, *(edge + gap for edge, gap in zip(edges, [9, 2000] * 4, strict=True))], [*edges, None], strict=True
        )
        blocks = tuple(
            Block(first / rate_hz, keep(values[first:end])) for first, end in spans if len(values[first:end])
        )
        signal, note = dsp.calibrate(dsp.resample_signal(bridge_gaps(Signal(rate_hz, blocks)), 25))
        return signal, note

    expected, note = prepared(np.copy)
    with stored.overflowing_to_disk():
        found, same_note = prepared(put)
        assert same_note == note
        assert all(isinstance(block.values, stored.Stored) for block in found.blocks)
        np.testing.assert_array_equal(found.between(0, 1800), expected.between(0, 1800))
