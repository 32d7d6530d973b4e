import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from sleeplib.core import Block, Signal
from sleeplib.estimators.gaps import bridge_gaps


def test_a_drop_out_is_a_line_idling_is_held_and_a_gap_stays():
    blocks = tuple(Block(start_s, np.full(2, value)) for start_s, value in ((0, 0.0), (4, 4.0), (36, 9.0), (70, 1.0)))
    joined, apart = bridge_gaps(Signal(1.0, blocks), idle_s=[(6, 36)]).blocks
    assert joined.values.tolist() == [0, 0, 1, 3, 4, 4, *[4] * 30, 9, 9]
    assert apart is blocks[-1]


@given(st.lists(st.tuples(st.integers(1, 60), st.integers(1, 40)), min_size=1, max_size=8))
def test_every_sample_stays_where_it_was(pieces):
    ends = np.cumsum([gap + length for gap, length in pieces])
    rng = np.random.default_rng(0)
    blocks = tuple(Block((end - n) / 2, rng.normal(size=(n, 3))) for end, (_, n) in zip(ends, pieces, strict=True))
    before, after = (each.between(0, ends[-1] / 2) for each in (Signal(2.0, blocks), bridge_gaps(Signal(2.0, blocks))))
    assert (after == before)[np.isfinite(before)].all()
    assert np.isnan(after[:, 0]).sum() == pieces[0][0] + sum(gap for gap, _ in pieces[1:] if gap > 30)
