"""Worker processes that keep to their share of the cores, and end with the command that started them."""

import multiprocessing
import os
import signal
import sys
import threading
from concurrent import futures  # its pool of processes loads on first use, and every command imports this module
from functools import cache

_LIBRARIES = ("OMP_NUM", "OPENBLAS_NUM", "MKL_NUM", "VECLIB_MAXIMUM", "TF_NUM_INTRAOP", "TF_NUM_INTEROP")
ONE_THREAD = {f"{library}_THREADS": "1" for library in _LIBRARIES}  # environment variables


@cache
def limit_library_threads() -> None:
    """For the rest of this process, BLAS, OpenMP, Arrow, numba and TensorFlow compute on one thread each.

    Left alone, each starts a thread for every core of the machine, in every worker.
    """
    os.environ.update(ONE_THREAD)  # for the libraries that are not loaded yet
    if "numba" not in sys.modules:  # once loaded it refuses a change, and none of our kernels uses its threads
        os.environ["NUMBA_NUM_THREADS"] = "1"
    import pyarrow
    from threadpoolctl import threadpool_limits

    threadpool_limits(1)
    pyarrow.set_cpu_count(1)


def _follow_parent() -> None:
    """A worker must not outlive a killed command, or it would write into the rerun's folder."""
    parent = multiprocessing.parent_process()

    def wait() -> None:
        if parent:
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_DFL)
    threading.Thread(target=wait, daemon=True).start()


def skip_unused_grammar() -> None:
    """If JupyterLab has brought it, jsonschema spends seconds on importing a grammar that notebooks never use."""
    sys.modules.setdefault("rfc3987_syntax", None)  # type: ignore[arg-type]


def _start_worker() -> None:
    _follow_parent()
    skip_unused_grammar()


def start_workers(count: int) -> "futures.ProcessPoolExecutor":
    return futures.ProcessPoolExecutor(count, multiprocessing.get_context("spawn"), _start_worker)


def kill_workers() -> None:
    """End this process's workers without waiting for their work."""
    for worker in multiprocessing.active_children():
        worker.kill()
