"""Fitting a mixture, and reading a long log."""

import functools
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from exp_mixture_model import EMM

import sojourn as sj
from benchmarks.measuring import in_new_process, in_turn, print_table, seconds

EM_STEPS = 20


def mixture() -> None:
    truth = sj.ExponentialMixture(weights=np.arange(7, 0, -1), rates=np.geomspace(1e3, 1e-5, 7))
    gaps = truth.sample(10**6, rng=1)
    ours, theirs = sj.fit(gaps), EMM(k=10, n_init=1, n_iter=EM_STEPS, random_state=1)
    times = in_turn(
        {"sojourn": lambda: seconds(sj.fit, gaps), "EM": lambda: seconds(theirs.fit, gaps)}, 3
    )
    their_law = sj.ExponentialMixture(weights=theirs.pi, rates=1 / np.asarray(theirs.mu))
    # Plain EM from the true law has nowhere better to go, however long it runs.
    weights, rates = np.array(truth.weights), np.array(truth.rates)
    for _ in range(100):
        shares = weights * rates * np.exp(-np.minimum(np.outer(gaps, rates), 600))
        shares /= shares.sum(axis=1, keepdims=True)
        weights, rates = shares.mean(axis=0), shares.sum(axis=0) / (gaps @ shares)
    laws = ours.law, their_law, sj.ExponentialMixture(weights=weights, rates=rates)
    logliks = [f"{np.log(law.pdf(gaps)).sum():,.2f}" for law in laws]
    rows = [
        [
            f"sojourn, choosing {len(ours.law.rates)} of 1 to 10 components",
            times["sojourn"],
            logliks[0],
        ],
        [f"exp-mixture-model, {EM_STEPS} EM steps with 10 components", times["EM"], logliks[1]],
        ["100 EM steps from the true law", "", logliks[2]],
    ]
    print_table("A mixture for 10^6 gaps", ["method", "seconds", "log-likelihood"], rows)


def delays() -> None:
    size, rng = 10**5, np.random.default_rng(1)
    stays, visits = rng.uniform(0.1, 8, size), rng.uniform(0.1, 2, size)
    first = stays * rng.random(size) + rng.lognormal(1.6, 0.4, size) - visits * rng.random(size)
    table = {"EL": np.zeros(size), "ER": stays, "SL": first, "SR": first + visits}
    middles = np.abs(first + (visits - stays) / 2)
    cutoffs = {"limit": table["SR"] + rng.exponential(20, size), **table}
    rows = []
    for family in ("lognormal", "gamma"):
        trials = [
            lambda f=family: sj.fit(middles, f),
            lambda f=family: sj.fit(sj.read_delays(table), f),
            lambda f=family: sj.fit(sj.read_delays(cutoffs, cutoff="limit", growth_rate=0.1), f),
        ]
        times = in_turn({k: functools.partial(seconds, own) for k, own in enumerate(trials)}, 3)
        rows.append([family, *times.values()])
    columns = ["family", "middles, as if exact", "windows", "with a cutoff and growth"]
    print_table("10^5 delays, no two alike, in seconds", columns, rows)


def reading() -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "log.csv")
        command = [
            "generate",
            "powerlaw(alpha=1.5)",
            path,
            "--entities",
            "100000",
            "--events",
            "10000000",
        ]
        subprocess.run([sys.executable, "-m", "sojourn", *command], check=True, capture_output=True)
        rows = []
        for name, call in (
            ("read_events", "sj.read_events"),
            ("pandas.read_csv alone", "pd.read_csv"),
        ):
            code = "import time, pandas as pd; t = time.time()\n"
            code += f"{call}('{path}'); print(time.time() - t)"
            results = sorted(in_new_process(code) for _ in range(3))
            rows.append([name, results[1][0][0], round(results[1][1] / 1e6)])
    print_table("A log of 10^7 rows", ["reader", "seconds", "peak memory, MB"], rows)


def many_entities() -> None:
    rng, n, rows = np.random.default_rng(1), 10**6, []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "log.csv")
        for n_labels in (100, n):
            users = np.char.add("u", rng.integers(n_labels, size=n).astype(str))
            times = rng.exponential(size=n).cumsum().round(6)
            pd.DataFrame({"time": times, "user": users}).to_csv(path, index=False)
            read = partial(sj.read_events, path, "time", "user", ties="keep")
            took = in_turn({"read": partial(seconds, read)}, 3)["read"]
            rows.append([f"{len(read().entities):,}", took])
    print_table("A log of 10^6 rows", ["entities", "seconds"], rows)


BENCHMARKS = [mixture, delays, reading, many_entities]
