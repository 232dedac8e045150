"""Timing the last release in the same run, from its source in git's history."""

import functools
import multiprocessing
import subprocess
import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

NAME, COMMIT = "0.2", "be96e3ca83e770f2f6f30484f615774fd2601404"
_ROOT = Path(__file__).parents[1]


def in_last_release(function: Callable[..., float], *arguments: object) -> float:
    """Call a function of the benchmarks in a process whose `sojourn` is that release."""
    return _process().submit(function, *arguments).result()


def links_in(network: object) -> tuple:
    """Its offsets, targets and weights, under either version."""
    return next(x for name, x in vars(network).items() if name.endswith("links"))


@functools.cache
def last_source() -> str:
    """The folder from which that release can be imported. Its compiled code is tied to that."""
    folder = _ROOT / "build" / f"release-{NAME}"
    folder.mkdir(parents=True, exist_ok=True)
    source = subprocess.check_output(["git", "archive", COMMIT, "src"], cwd=_ROOT)
    subprocess.run(["tar", "-x", "-C", folder], input=source, check=True)
    return str(folder / "src")


@functools.cache
def _process() -> ProcessPoolExecutor:
    context = multiprocessing.get_context("spawn")
    return ProcessPoolExecutor(1, context, _import_from, (last_source(),))


def _import_from(folder: str) -> None:
    sys.path.insert(0, folder)
    import sojourn

    assert sojourn.__file__.startswith(folder)
