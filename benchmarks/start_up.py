"""How long a user waits: for a first result, for help and after Ctrl-C."""

import functools
import os
import re
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.last_release import NAME, last_source
from benchmarks.measuring import in_turn, print_table, seconds

SIR = ["-m", "sojourn", "sir", "--regular", "1000", "--lambda-eff", "1.2", "--runs"]
_README = (Path(__file__).parents[1] / "README.md").read_text()
WORK = {
    "an `SIR` ensemble": [
        "-c",
        "import sojourn as sj; network = sj.Network.random_regular(1000, 5, rng=1); "
        "sj.ensemble(sj.SIR(network, transmission='gamma(shape=2)', recovery='gamma(shape=3)'),"
        "10)",
    ],
    "the README's example, up to its plot": [
        "-c",
        re.search(r"python\n(.*?)sj.plot", _README, re.S)[1],
    ],
    "`sojourn sir`": [*SIR, "10"],
}


def python(*arguments: str, **environment: str) -> float:
    command, env = [sys.executable, *arguments], os.environ | environment
    # An installed package has its bytecode.
    env.pop("PYTHONDONTWRITEBYTECODE", None)
    return seconds(subprocess.run, command, env=env, check=True, capture_output=True)


def with_empty_cache(*arguments: str, **environment: str) -> float:
    with tempfile.TemporaryDirectory() as folder:
        return python(*arguments, NUMBA_CACHE_DIR=folder, **environment)


def after_ctrl_c() -> float:
    process = subprocess.Popen([sys.executable, *SIR, "5000000"], stderr=subprocess.DEVNULL)
    time.sleep(5)
    process.send_signal(signal.SIGINT)
    return seconds(process.wait)


def first_results() -> None:
    """A prebuilt program loads as a cached one does, so a checkout stands for an install."""
    rows = []
    for name, arguments in WORK.items():
        trials = {
            "cold": functools.partial(with_empty_cache, *arguments, PYTHONPATH=last_source()),
            "warm": functools.partial(python, *arguments, PYTHONPATH=last_source()),
            "now": functools.partial(python, *arguments),
        }
        in_turn({name: trials[name] for name in ("warm", "now")}, 1)
        cold, warm, now = in_turn(trials, 3).values()
        rows.append([name, cold, warm, now, now / cold, now / warm])
    columns = ["what", f"{NAME}, cold", f"{NAME}, warm", "now", "over cold", "over warm"]
    print_table("From a new process to a result, seconds", columns, rows)


def waits() -> None:
    python(*SIR, "10")
    trials = {
        "`sojourn --help`": lambda: python("-m", "sojourn", "--help"),
        "from Ctrl-C to the end of the process": after_ctrl_c,
        "without sojourn: making an xarray dataset": lambda: python(
            "-c", "import xarray; xarray.Dataset(coords={'run': [0]})"
        ),
        "the `SIR` ensemble, where nothing is prebuilt": lambda: with_empty_cache(
            *WORK["an `SIR` ensemble"], NUMBA_OPT="3"
        ),
    }
    print_table("Waiting", ["what", "seconds"], list(in_turn(trials, 3).items()))


BENCHMARKS = [first_results, waits]
