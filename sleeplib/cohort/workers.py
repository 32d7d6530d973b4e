"""Running tasks on local processes or on Dask. Both yield each task with its outcome as it finishes."""

import multiprocessing
import os
import queue
import signal
import threading
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool

from sleeplib.cohort.tasks import Outcome, Task, run_task
from sleeplib.errors import InputError

_ATTEMPTS = 3
_CONNECT_TIMEOUT_S = 10
_DIED = Outcome("Its worker process died each time, perhaps for lack of memory. Try it with `sleeplib analyze`.")


def _follow_parent() -> None:
    """A worker must not outlive a killed command, or it would write into the rerun's folder."""
    parent = multiprocessing.parent_process()

    def wait() -> None:
        if parent:
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_DFL)
    threading.Thread(target=wait, daemon=True).start()


def _start_worker() -> ProcessPoolExecutor:
    return ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), _follow_parent)


def run_locally(tasks: Sequence[Task], jobs: int) -> Iterator[tuple[Task, Outcome]]:
    """Each worker is a pool of its own, since one death in a shared pool fails every task in it."""
    idle: queue.SimpleQueue[ProcessPoolExecutor] = queue.SimpleQueue()
    for _ in range(jobs):
        idle.put(_start_worker())
    stopping = threading.Event()

    def attend(task: Task) -> Outcome:
        worker = idle.get()
        try:
            for _ in range(_ATTEMPTS):
                try:
                    return worker.submit(run_task, task).result()
                except BrokenProcessPool:
                    worker.shutdown()
                    worker = _start_worker()
                    if stopping.wait(0.2):
                        break
            return _DIED
        finally:
            idle.put(worker)

    attendants = ThreadPoolExecutor(jobs)
    try:
        running = {attendants.submit(attend, task): task for task in tasks}
        for future in as_completed(running):
            yield running[future], future.result()
    finally:
        stopping.set()
        attendants.shutdown(cancel_futures=True)
        while not idle.empty():
            idle.get().shutdown()


def run_on_dask(tasks: Sequence[Task], address: str) -> Iterator[tuple[Task, Outcome]]:
    """Workers must see the recordings and the output folder at the same paths as this process."""
    try:
        import distributed
    except ImportError as error:
        raise InputError("--scheduler needs Dask: pip install 'sleeplib[dask]', or '.[dask]' in a checkout.") from error
    try:
        client = distributed.Client(address, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {address}. Start one with `dask scheduler`.") from error
    with client:
        running = dict(zip(client.map(run_task, tasks, pure=False), tasks, strict=True))
        for future in distributed.as_completed(running, loop=client.loop):
            try:
                outcome = future.result()
            except distributed.KilledWorker:
                outcome = _DIED
            except Exception as error:
                raise InputError(f"Dask could not finish ({error}). Run the command again to go on.") from error
            yield running[future], outcome
