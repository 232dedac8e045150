"""What carries out tasks, and what a task has of the thread that it runs on."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, Protocol, TypeVar

from sojourn.engine.sampler import ABANDON
from sojourn.errors import SojournError
from sojourn.runs.worker import INTERRUPTED


class Interruptible(Protocol):
    debug: bool

    def interrupt(self, how: int) -> None: ...


T = TypeVar("T", bound=Interruptible)


class TaskContext:
    """It passes an interrupt on to what the task is running. The task may use so many `threads`."""

    def __init__(self, debug: bool = False) -> None:
        self.threads, self.debug = 1, debug
        # It stays for the thread's next task, which may use it again.
        self.held: Interruptible | None = None
        self._is_stopped = False

    def hold(self, busy: T) -> T:
        self.held = busy
        self.require_wanted()
        return busy

    def require_wanted(self) -> None:
        if self._is_stopped:
            raise SojournError(INTERRUPTED)

    def interrupt(self, how: int = ABANDON) -> None:
        self._is_stopped = True
        if self.held is not None:
            self.held.interrupt(how)


# It takes what all tasks share, and can be pickled.
Task = Callable[[Any, TaskContext], Any]


class Executor(ABC):
    # How long a task should take, for its overhead not to show.
    task_seconds: float

    @property
    @abstractmethod
    def slots(self) -> int:
        """How many tasks to have under way."""

    @abstractmethod
    def submit(self, task: Task, among: int = 0, prepare: Task | None = None) -> None:
        """A task `among` so few may get more threads.

        `prepare` does ahead what the task would do first, where Ctrl-C can stop a compile. It
        returns whether it took new memory.
        """

    @abstractmethod
    def wait(self) -> Any:
        """The result of the next task to finish, or None after a moment without one."""

    @abstractmethod
    def close(self) -> None:
        """Drop the tasks that are under way."""
