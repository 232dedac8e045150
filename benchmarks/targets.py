"""The targets for speed, with both sides built for each level of x86-64 that runs here."""

import os
import subprocess
import sys
from collections.abc import Iterator

from benchmarks import contagion, epidemics, reactions, renewal, studies
from benchmarks.measuring import print_table
from sojourn.native.objects import TARGETS, host_target

FIGURE_ONE = {10: (3, 2.5), 10**3: (4, 3), 10**5: (6, 4), 10**6: (10, 5)}
Rows = Iterator[tuple[str, float, str]]


def figure_one() -> Rows:
    for n, (auto, laplace) in FIGURE_ONE.items():
        ns = renewal.beside_cpp(n)
        yield f"Figure 1, N = {n:,}: C++ / auto", ns["C++"] / ns["auto"], f"≥ {auto}"
        yield f"Figure 1, N = {n:,}: C++ / laplace", ns["C++"] / ns["laplace"], f"≥ {laplace}"


def networks() -> Rows:
    yield "SIR on 10^5 nodes: Dijkstra / sojourn", contagion.beside_dijkstra(10**5, 15)[2], "≥ 2.5"
    for name in epidemics.MARKOV_SIS:
        yield f"Markov SIS, {name}: C++ / sojourn", epidemics.sis_beside_cpp(name)[2], "≥ 1.5"


def mass_action() -> Rows:
    for name, network in reactions.NETWORKS.items():
        *_, one, many = reactions.beside_rebop(*network)
        yield f"{name}: rebop / ensemble", many, "≥ 6"
        yield f"{name}: rebop / one run", one, "≥ 1.2"


def layers() -> Rows:
    names = [name for name in studies.MODELS if name.startswith("three layers")]
    ns = studies.beside_plain(names)
    for name in names:
        yield f"{name}: an event / plain SIR's", ns[name] / ns["plain"], "≤ 2"


def at_this_level() -> None:
    rows = []
    for group in (figure_one, networks, mass_action, layers):
        for name, ratio, target in group():
            sign, bound = 1 if target[0] == "≥" else -1, float(target[1:])
            rows.append([name, ratio, target, "" if sign * ratio >= sign * bound else "missed"])
    print_table(f"Targets, for {host_target()}", ["ratio", "measured", "target", ""], rows)


def at_each_level() -> None:
    levels = list(TARGETS)
    best = levels.index(host_target()) if host_target() else len(levels)
    for level in levels[:best]:
        print(f"\nThis processor cannot run {level}.")
    for level in levels[best:]:
        command = [sys.executable, "-m", "benchmarks", "targets.at_this_level"]
        subprocess.run(command, env=os.environ | {"SOJOURN_TARGET": level}, check=True)


BENCHMARKS = [at_each_level]
