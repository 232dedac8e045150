"""The progress bar."""

import contextlib
import sys
import time
from collections.abc import Callable, Iterator

_REFRESH_SECONDS = 0.2


@contextlib.contextmanager
def progress_bar(total: int, show: bool | None) -> Iterator[Callable[[int], None]]:
    """Yield a function that takes the number of runs done. Brief work shows no bar."""
    show_anywhere = show is True and "ipykernel" not in sys.modules
    if show is None:
        show = sys.stderr.isatty() or "ipykernel" in sys.modules
    if not show:
        yield lambda done: None
        return
    from rich import console, progress

    bar = progress.Progress(
        progress.BarColumn(),
        progress.TextColumn("{task.completed:,} of {task.total:,} runs"),
        progress.TimeRemainingColumn(),
        progress.TextColumn("left"),
        console=console.Console(stderr=True, force_terminal=show_anywhere or None),
        auto_refresh=False,
        transient=True,
        redirect_stdout=False,
    )
    task, due = bar.add_task("", total=total), time.monotonic() + _REFRESH_SECONDS

    def update(done: int) -> None:
        nonlocal due
        bar.update(task, completed=done)
        if time.monotonic() >= due:
            due = time.monotonic() + _REFRESH_SECONDS
            bar.start()
            bar.refresh()

    try:
        yield update
    finally:
        if bar.live.is_started:
            bar.stop()
