"""python -m benchmarks [NAME ...], where a name is a file here or file.function."""

import importlib
import platform
import sys

from llvmlite.binding import get_host_cpu_name

FILES = [
    "targets",
    "renewal",
    "activity",
    "contagion",
    "epidemics",
    "calendar_time",
    "studies",
    "people",
    "reactions",
    "hawkes",
    "queues",
    "inference",
    "sweeps",
    "questions",
    "calibration",
    "start_up",
    "regressions",
]


def main(wanted: list[str]) -> None:
    if unknown := [name for name in wanted if name.partition(".")[0] not in FILES]:
        sys.exit(f"There is no benchmark {unknown[0]}. Use {', '.join(FILES)}.")
    print(f"{get_host_cpu_name()}, Python {platform.python_version()}. Medians, on one thread.")
    for name in wanted:
        file, _, function = name.partition(".")
        module = importlib.import_module(f"benchmarks.{file}")
        for benchmark in [getattr(module, function)] if function else module.BENCHMARKS:
            benchmark()


if __name__ == "__main__":
    main(sys.argv[1:] or FILES)
