"""Timing things in turn, and printing the results."""

import functools
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import numpy as np

REPEATS = 5
_BUILD = tempfile.TemporaryDirectory(prefix="sojourn-baselines-")
# Linux's own record of the peak: getrusage would include the parent's.
_PEAK = "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"


def seconds(action: Callable[..., object], *arguments: object, **keywords: object) -> float:
    began = time.perf_counter()
    action(*arguments, **keywords)
    return time.perf_counter() - began


class Measured(float):
    """A median that remembers its turns. The ratio of two has the spread of theirs."""

    def __new__(cls, value: float, turns: object, is_ratio: bool = False) -> "Measured":
        self = super().__new__(cls, value)
        self.turns, self.is_ratio = np.asarray(turns), is_ratio
        return self

    def __mul__(self, factor: float) -> "Measured":
        return Measured(float(self) * factor, self.turns * factor, self.is_ratio)

    __rmul__ = __mul__

    def __truediv__(self, other: float) -> "Measured":
        # Turns that were not taken together cannot be paired.
        are_paired = isinstance(other, Measured) and len(other.turns) == len(self.turns)
        turns = self.turns / (other.turns if are_paired else float(other))
        return Measured(float(self) / float(other), turns, isinstance(other, Measured))


def in_turn(trials: Mapping[str, Callable[[], float]], repeats: int = REPEATS) -> dict[str, float]:
    """The median of what each trial returns. They take turns, so a busy spell slows them alike."""
    rounds = [{name: trial() for name, trial in trials.items()} for _ in range(repeats)]
    turns = {name: [values[name] for values in rounds] for name in trials}
    return {name: Measured(statistics.median(own), own) for name, own in turns.items()}


@functools.cache
def _build(name: str) -> Path:
    source, program = Path(__file__).with_name("baselines") / f"{name}.cpp", Path(_BUILD.name, name)
    level = os.environ.get("SOJOURN_TARGET", "native")
    subprocess.run(["g++", "-O3", f"-march={level}", "-o", program, source], check=True)
    return program


def baseline(name: str, *arguments: object) -> list[float]:
    """The numbers that one of the C++ programs prints."""
    output = subprocess.check_output([_build(name), *map(str, arguments)], text=True)
    return [float(word) for word in output.split()]


def in_new_process(code: str) -> tuple[list[float], float]:
    """The numbers that `code` prints, and its peak memory in bytes."""
    script = f"import sojourn as sj\n{code}\n{_PEAK}"
    output = subprocess.check_output([sys.executable, "-c", script], text=True)
    *numbers, peak = map(float, output.split())
    return numbers, 1024 * peak


def print_table(title: str, columns: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    """In Markdown, as the manual has it."""

    def show(cell: object) -> str:
        if isinstance(cell, Measured) and cell.is_ratio and cell.turns.min() < cell.turns.max():
            return "{} ({}–{})".format(
                *(show(float(x)) for x in (cell, min(cell.turns), max(cell.turns)))
            )
        if isinstance(cell, float):
            return f"{cell:,.0f}" if cell >= 100 else f"{cell:.3g}"
        return f"{cell:,}" if isinstance(cell, int) else str(cell)

    lines = [columns, ["---"] * len(columns), *([show(cell) for cell in row] for row in rows)]
    print(f"\n{title}\n", *(f"| {' | '.join(line)} |" for line in lines), sep="\n", flush=True)
