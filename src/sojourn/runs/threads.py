"""Compiled code runs on other threads, so that the main one can hear Ctrl-C and show progress."""

import queue
import threading
from collections.abc import Callable, Sequence

from sojourn.runs.plan import Worker

_TICK_SECONDS = 0.1
_GRACE_SECONDS = 0.5


def run_workers(
    workers: Sequence[Worker],
    work: Callable[[Worker], None],
    on_tick: Callable[[], None] = lambda: None,
) -> None:
    """Call `work` on each worker, a thread each. An error or an interrupt stops them all."""
    endings: queue.SimpleQueue[BaseException | None] = queue.SimpleQueue()

    def guarded(worker: Worker) -> None:
        try:
            work(worker)
        except BaseException as error:
            endings.put(error)
        else:
            endings.put(None)

    # Daemons, so that an endless loop in a user's function cannot keep Python from exiting.
    threads = [threading.Thread(target=guarded, args=(w,), daemon=True) for w in workers]
    try:
        for thread in threads:
            thread.start()
        running = len(threads)
        while running:
            try:
                error = endings.get(timeout=_TICK_SECONDS)
            except queue.Empty:
                on_tick()
                continue
            if error is not None:
                raise error
            running -= 1
    except BaseException:
        for worker in workers:
            worker.interrupt()
        for thread in threads:
            if thread.is_alive():
                thread.join(_GRACE_SECONDS / len(threads))
        raise
