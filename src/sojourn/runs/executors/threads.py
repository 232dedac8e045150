"""Compiled code runs on other threads, so that the main one can hear Ctrl-C and show progress."""

import contextvars
import functools
import queue
import threading
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from sojourn.engine.sampler import ABANDON, PAUSE
from sojourn.limits import with_room_for
from sojourn.runs.executors.executor import Executor, Interruptible, Task, TaskContext

T = TypeVar("T")

TICK_SECONDS = 0.1
_GRACE_SECONDS = 0.5
_Order = tuple[Interruptible, Callable[[], object]]


class Threads:
    """Workers that are busy, each on a thread. A thread stays for more work until `stop`."""

    def __init__(self) -> None:
        self._busy: set[Interruptible] = set()
        self._threads: list[threading.Thread] = []
        self._orders: queue.SimpleQueue[_Order | None] = queue.SimpleQueue()
        self._endings: queue.SimpleQueue[tuple[Interruptible, Any]] = queue.SimpleQueue()

    def start(self, worker: Interruptible, work: Callable[[], object]) -> None:
        if worker.debug:
            # A debugger needs the main thread.
            self._endings.put((worker, work()))
            return
        self._busy.add(worker)
        if len(self._threads) < len(self._busy):
            # A daemon, so that an endless loop in a user's model cannot keep Python from exiting.
            self._threads.append(threading.Thread(target=self._serve, daemon=True))
            self._threads[-1].start()
        self._orders.put((worker, functools.partial(contextvars.copy_context().run, work)))

    def _serve(self) -> None:
        while order := self._orders.get():
            try:
                self._endings.put((order[0], order[1]()))
            except BaseException as error:
                self._endings.put((order[0], error))
            del order

    def wait(self) -> tuple[Any, Any] | None:
        """A worker that has finished and its result, or None after a tick."""
        try:
            worker, result = self._endings.get(timeout=TICK_SECONDS)
        except queue.Empty:
            return None
        self._busy.discard(worker)
        if isinstance(result, BaseException):
            raise result
        return worker, result

    def stop(self) -> None:
        """Ask the busy workers to pause. Abandon those that are in a long event."""
        for _ in self._threads:
            self._orders.put(None)
        for how in (PAUSE, ABANDON):
            alive = [thread for thread in self._threads if thread.is_alive()]
            for worker in self._busy if alive else ():
                worker.interrupt(how)
            for thread in alive:
                thread.join(_GRACE_SECONDS / len(alive))


def together(work: Mapping[Any, Callable[[], T]]) -> list[T]:
    """Do each worker's work on a thread, so that Ctrl-C can stop it. Results come in any order."""
    threads, results = Threads(), list[T]()
    try:
        for worker, job in work.items():
            threads.start(worker, job)
        while len(results) < len(work):
            if ending := threads.wait():
                results.append(ending[1])
    finally:
        threads.stop()
    return results


def interruptibly(worker: Interruptible, work: Callable[[], T]) -> T:
    return together({worker: work})[0]


class ThreadExecutor(Executor):
    task_seconds = 0.2

    def __init__(self, content: object, slots: int, debug: bool) -> None:
        self._content, self._slots, self._debug = content, slots, debug
        self._threads, self._n_busy = Threads(), 0
        self._idle: list[TaskContext] = []

    @property
    def slots(self) -> int:
        return self._slots

    def submit(self, task: Task, among: int = 0, prepare: Task | None = None) -> None:
        context = self._idle.pop() if self._idle else TaskContext(self._debug)
        if prepare:
            making = functools.partial(prepare, self._content, context)
            is_new, more = with_room_for(making, self._slots - self._n_busy)
            self._slots = self._n_busy + more if is_new else self._slots
        context.threads = max(1, self._slots // (among or self._slots))
        self._n_busy += 1
        self._threads.start(context, functools.partial(task, self._content, context))

    def wait(self) -> Any:
        if (ending := self._threads.wait()) is None:
            return None
        self._idle.append(ending[0])
        self._n_busy -= 1
        return ending[1]

    def close(self) -> None:
        self._threads.stop()
