"""The progress bar, in a terminal or a notebook."""

import contextlib
import html
import sys
import time
from collections.abc import Callable, Iterator
from datetime import timedelta
from typing import Any

_REFRESH_SECONDS = 0.2

# It takes the name of the stage, how much of that is done, and of how much.
Show = Callable[[str, int, int], None]


@contextlib.contextmanager
def staged_bar(show: bool | None) -> Iterator[Show]:
    """It starts anew with each stage. Brief work shows no bar."""
    if not (sys.stderr.isatty() or is_notebook() if show is None else show):
        yield lambda stage, done, total: None
        return
    from rich import console, progress

    bar = progress.Progress(
        progress.BarColumn(),
        progress.TextColumn("{task.completed:,} of {task.total:,} {task.description}"),
        progress.TimeRemainingColumn(),
        progress.TextColumn("left"),
        console=console.Console(stderr=True, force_terminal=show, force_jupyter=False),
        auto_refresh=False,
        transient=True,
        redirect_stdout=False,
    )
    task, due = bar.add_task(""), time.monotonic() + _REFRESH_SECONDS
    in_notebook = NotebookBar() if is_notebook() else None

    def update(stage: str, done: int, total: int) -> None:
        nonlocal due, task
        if stage != bar.tasks[0].description:
            bar.remove_task(task)
            task = bar.add_task(stage, total=total, completed=done)
        bar.update(task, completed=done, total=total)
        if time.monotonic() >= due:
            due = time.monotonic() + _REFRESH_SECONDS
            if in_notebook:
                left = bar.tasks[0].time_remaining
                wait = "" if left is None else f", {timedelta(seconds=left)} left"
                in_notebook.show(done, total, f"{done:,} of {total:,} {stage}{wait}")
            else:
                bar.start()
                bar.refresh()

    try:
        yield update
    finally:
        if in_notebook:
            in_notebook.close()
        if bar.live.is_started:
            bar.stop()


def is_notebook() -> bool:
    shell = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()
    return hasattr(shell, "kernel")


class NotebookBar:
    """It needs no widgets."""

    def __init__(self) -> None:
        self._handle: Any = None

    def show(self, done: int, total: int, words: str) -> None:
        bar = f'<progress value="{done}" max="{total}"></progress> {html.escape(words)}'
        self._display({"text/plain": words, "text/html": bar})

    def close(self) -> None:
        if self._handle:
            self._display({"text/plain": "", "text/html": ""})

    def _display(self, forms: dict[str, str]) -> None:
        if self._handle:
            self._handle.update(forms, raw=True)
        else:
            self._handle = sys.modules["IPython.display"].display(forms, raw=True, display_id=True)
