"""Worker processes that end with the command that started them."""

import multiprocessing
import os
import signal
import threading
from concurrent.futures import ProcessPoolExecutor


def _follow_parent() -> None:
    """A worker must not outlive a killed command, or it would write into the rerun's folder."""
    parent = multiprocessing.parent_process()

    def wait() -> None:
        if parent:
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_DFL)
    threading.Thread(target=wait, daemon=True).start()


def start_workers(count: int) -> ProcessPoolExecutor:
    return ProcessPoolExecutor(count, multiprocessing.get_context("spawn"), _follow_parent)


def kill_workers() -> None:
    """End this process's workers without waiting for their work."""
    for worker in multiprocessing.active_children():
        worker.kill()
