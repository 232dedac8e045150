"""How long a user waits: for the compiler, for a first result, for help and after Ctrl-C."""

import functools
import os
import signal
import subprocess
import sys
import tempfile
import time

from benchmarks.first_release import first_source
from benchmarks.measuring import in_turn, print_table, seconds

SIR = ["-m", "sojourn", "sir", "--regular", "1000", "--lambda-eff", "1.2", "--runs"]
LINK_SIR = [
    "-c",
    "import sojourn as sj; network = sj.Network.random_regular(1000, 5, rng=1); "
    "sj.ensemble(sj.SIR(network, transmission='gamma(shape=2)', recovery='gamma(shape=3)'), 10)",
]


def python(*arguments: str, **environment: str) -> float:
    command, env = [sys.executable, *arguments], os.environ | environment
    # An installed package has its bytecode.
    env.pop("PYTHONDONTWRITEBYTECODE", None)
    return seconds(subprocess.run, command, env=env, check=True, capture_output=True)


def first_ever(*arguments: str, **environment: str) -> float:
    with tempfile.TemporaryDirectory() as folder:
        return python(*arguments, NUMBA_CACHE_DIR=folder, **environment)


def after_ctrl_c() -> float:
    process = subprocess.Popen([sys.executable, *SIR, "5000000"], stderr=subprocess.DEVNULL)
    time.sleep(5)
    process.send_signal(signal.SIGINT)
    return seconds(process.wait)


def first_results() -> None:
    rows = []
    for name, arguments in {"`sojourn sir`": [*SIR, "10"], "an `SIR` ensemble": LINK_SIR}.items():
        for kind, wait in {"compiling": first_ever, "in a later process": python}.items():
            trials = {
                "then": functools.partial(wait, *arguments, PYTHONPATH=first_source()),
                "now": functools.partial(wait, *arguments),
            }
            if wait is python:
                in_turn(trials, 1)
            then, now = in_turn(trials, 3).values()
            rows.append([f"{name}, {kind}", then, now, now / then])
    print_table("From a new process to a result, seconds", ["what", "0.1", "now", "ratio"], rows)


def waits() -> None:
    python(*SIR, "10")
    trials = {
        "`sojourn --help`": lambda: python("-m", "sojourn", "--help"),
        "from Ctrl-C to the end of the process": after_ctrl_c,
        "without sojourn: importing Numba and making an xarray dataset": lambda: python(
            "-c", "import numba, xarray; xarray.Dataset(coords={'run': [0]})"
        ),
    }
    print_table("Waiting", ["what", "seconds"], list(in_turn(trials, 3).items()))


BENCHMARKS = [first_results, waits]
