"""How long a user waits: for the compiler, for a first result, for help and after Ctrl-C."""

import os
import signal
import subprocess
import sys
import tempfile
import time

from benchmarks.measuring import in_turn, print_table, seconds

SIR = ["-m", "sojourn", "sir", "--regular", "1000", "--lambda-eff", "1.2", "--runs"]


def python(*arguments: str, **environment: str) -> float:
    command, env = [sys.executable, *arguments], os.environ | environment
    return seconds(subprocess.run, command, env=env, check=True, capture_output=True)


def first_ever() -> float:
    with tempfile.TemporaryDirectory() as folder:
        return python(*SIR, "10", NUMBA_CACHE_DIR=folder)


def after_ctrl_c() -> float:
    process = subprocess.Popen([sys.executable, *SIR, "5000000"], stderr=subprocess.DEVNULL)
    time.sleep(5)
    process.send_signal(signal.SIGINT)
    return seconds(process.wait)


def waits() -> None:
    python(*SIR, "10")
    trials = {
        "`sojourn sir`, compiling": first_ever,
        "`sojourn sir`, in a later process": lambda: python(*SIR, "10"),
        "`sojourn --help`": lambda: python("-m", "sojourn", "--help"),
        "from Ctrl-C to the end of the process": after_ctrl_c,
        "importing Numba and SciPy alone": lambda: python("-c", "import numba, scipy.special"),
    }
    print_table("Waiting", ["what", "seconds"], list(in_turn(trials, 3).items()))


BENCHMARKS = [waits]
