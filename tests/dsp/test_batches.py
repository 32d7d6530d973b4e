import threading

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sleeplib.dsp import batches
from sleeplib.dsp.batches import Banded


@pytest.fixture(autouse=True)
def two_cores(monkeypatch):
    monkeypatch.setattr(batches, "count_cores", lambda: 2)


@given(st.integers(-9, 9), st.integers(0, 15))
def test_rows_beyond_the_ends_repeat_them(first, count):
    values = np.arange(10.0).reshape(5, 2)
    expected = values[np.arange(first, first + count).clip(0, 4)]
    assert np.array_equal(batches.padded_rows(values, first, first + count), expected)


def test_two_threads_do_each_row_once_and_start_no_third():
    done, threads, both = np.zeros(100), set(), threading.Barrier(2, timeout=60)

    def work(rows):
        if threading.get_ident() not in threads:
            threads.add(threading.get_ident())
            both.wait()
        batches.in_batches(lambda _: threads.add(threading.get_ident()), 8, 1)
        done[rows] += 1

    batches.in_batches(work, 100, 7)
    assert (len(threads), set(done)) == (2, {1})
    assert batches.may_use_threads()


def test_a_worker_with_one_core_keeps_to_its_thread():
    threads = set()
    with batches.on_one_thread():
        batches.in_batches(lambda _: threads.add(threading.get_ident()), 100, 1)
        threads.add(batches.in_background(threading.get_ident).result())
        failed = batches.in_background(int, "no number")
    assert threads == {threading.get_ident()}
    assert isinstance(failed.exception(), ValueError)


def test_a_second_thread_inherits_what_numpy_raises():
    with np.errstate(divide="raise"), pytest.raises(FloatingPointError):
        batches.in_background(np.divide, np.ones(1), 0).result()


@pytest.mark.parametrize("bad", [0, 1, 9])
def test_an_error_in_any_batch_is_raised(bad):
    with pytest.raises(ZeroDivisionError):
        batches.in_batches(lambda rows: 1 / (rows.start - bad), 10, 1)


def test_a_banded_product_is_the_whole_one():
    rng = np.random.default_rng(0)
    matrix, values = np.triu(np.tril(rng.normal(size=(60, 150)), 9), -4), rng.normal(size=(7, 60))
    np.testing.assert_allclose(Banded.of(matrix).apply(values), values @ matrix, atol=1e-12)
