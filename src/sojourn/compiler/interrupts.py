"""Ctrl-C while compiling.

Raised at just any line, KeyboardInterrupt could be dropped by a callback from LLVM or by a
finaliser, or leave one of Numba's tables half filled. So it waits for the compiler's next step.
"""

import contextlib
import signal
import threading
from collections.abc import Callable, Iterator
from typing import Any

from numba.core import event

# The handler and its arguments, for a signal that has come and has not been acted on.
_held: list[tuple[Callable[..., object], tuple[Any, ...]]] = []


def act_on_ctrl_c() -> None:
    """Call this where the compiler can stop safely."""
    if _held and threading.current_thread() is threading.main_thread():
        handler, arguments = _held.pop()
        _held.clear()
        handler(*arguments)


class _BeforeEachPass(event.Listener):
    def on_start(self, started: object) -> None:
        act_on_ctrl_c()

    def on_end(self, ended: object) -> None:
        pass


@contextlib.contextmanager
def holding_ctrl_c() -> Iterator[None]:
    """Put off Ctrl-C until the compiler's next pass, or the end of the block."""
    handler = signal.getsignal(signal.SIGINT)
    if not callable(handler) or threading.current_thread() is not threading.main_thread():
        yield
        return
    signal.signal(signal.SIGINT, lambda *arguments: _held.append((handler, arguments)))
    try:
        with event.install_listener("numba:run_pass", _BeforeEachPass()):
            yield
    finally:
        signal.signal(signal.SIGINT, handler)
        act_on_ctrl_c()
