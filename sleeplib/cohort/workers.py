"""Running tasks on local processes or on Dask. Both yield each task with its outcome as it finishes."""

import gc
import queue
import threading
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from contextlib import ExitStack, suppress
from functools import cache
from typing import Any

from sleeplib.cohort.tasks import Outcome, Task, run_task
from sleeplib.dsp.batches import on_one_thread
from sleeplib.errors import InputError
from sleeplib.io.sources import folder_files
from sleeplib.processes import kill_workers, limit_library_threads, start_workers

_ATTEMPTS = 3
_CONNECT_TIMEOUT_S = 10
_LOOK_FOR_WORKERS_S = 2.0
_DIED = Outcome("Its worker process died each time, perhaps for lack of memory. Try it with `sleeplib analyze`.")


@cache
def _settle_in() -> None:
    limit_library_threads()
    gc.freeze()  # or every search for garbage, and the exit, would go through all the imported modules


def _run_in_worker(task: Task) -> Outcome:
    """A worker is one core's share of the machine, so an analysis does without its second thread."""
    _settle_in()
    with on_one_thread():
        return run_task(task)


def _largest_first(tasks: Sequence[Task]) -> list[Task]:
    """A long recording that began last would keep all other workers waiting."""

    def size(task: Task) -> int:
        try:
            files = (file for path in task.inputs for file in (folder_files(path) if path.is_dir() else [path]))
            return sum(file.stat().st_size for file in files)
        except (OSError, InputError):  # its worker will say what is wrong
            return 0

    return sorted(tasks, key=size, reverse=True)


def run_locally(tasks: Sequence[Task], jobs: int) -> Generator[tuple[Task, Outcome], None, None]:
    """Each worker is a pool of its own, since one death in a shared pool fails every task in it."""
    idle: queue.SimpleQueue[ProcessPoolExecutor] = queue.SimpleQueue()
    for _ in range(jobs):
        idle.put(start_workers(1))
    stopping = threading.Event()

    def attend(task: Task) -> Outcome:
        worker = idle.get()
        try:
            for _ in range(_ATTEMPTS):
                try:
                    return worker.submit(_run_in_worker, task).result()
                except BrokenProcessPool:
                    worker.shutdown()
                    worker = start_workers(1)
                    if stopping.wait(0.2):
                        break
            return _DIED
        finally:
            idle.put(worker)

    attendants = ThreadPoolExecutor(jobs)
    try:
        running = {attendants.submit(attend, task): task for task in _largest_first(tasks)}
        for future in as_completed(running):
            yield running[future], future.result()
    except (KeyboardInterrupt, SystemExit):
        stopping.set()
        attendants.shutdown(wait=False, cancel_futures=True)
        kill_workers()
        raise
    finally:
        stopping.set()
        attendants.shutdown(cancel_futures=True)
        while not idle.empty():
            idle.get().shutdown()


def _tell_of_workers(client: Any, address: str, say: Callable[[str], None], finished: threading.Event) -> None:
    """A cluster's queue can be long, so a run without workers goes on waiting, but not in silence."""
    had_workers = True
    with suppress(Exception):  # a lost scheduler is reported by the run itself
        while True:
            has_workers = bool(client.nthreads())
            if has_workers and not had_workers:
                say("A Dask worker has joined.")
            elif had_workers and not has_workers:
                say(f"The scheduler has no worker. Waiting for one: start it with `dask worker {address}`.")
            had_workers = has_workers
            if finished.wait(_LOOK_FOR_WORKERS_S):
                return


def run_on_dask(
    tasks: Sequence[Task], address: str, say: Callable[[str], None] = print
) -> Generator[tuple[Task, Outcome], None, None]:
    """Workers must see the recordings and the output folder at the same paths as this process."""
    try:
        import distributed
    except ImportError as error:
        raise InputError("--scheduler needs Dask: pip install 'sleeplib[dask]', or '.[dask]' in a checkout.") from error
    try:
        client = distributed.Client(address, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {address}. Start one with `dask scheduler`.") from error
    finished = threading.Event()
    with client, ExitStack() as stack:
        stack.callback(finished.set)
        threading.Thread(target=_tell_of_workers, args=(client, address, say, finished), daemon=True).start()
        tasks = _largest_first(tasks)
        running = dict(zip(client.map(_run_in_worker, tasks, pure=False), tasks, strict=True))
        for future in distributed.as_completed(running, loop=client.loop):
            try:
                outcome = future.result()
            except distributed.KilledWorker:
                outcome = _DIED
            except Exception as error:
                raise InputError(f"Dask could not finish ({error}). Run the command again to go on.") from error
            yield running[future], outcome
