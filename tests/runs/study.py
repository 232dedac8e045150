"""The sweep that the tests of threads, stores and clusters share."""

import sojourn as sj

NETWORK = sj.Network.random_regular(300, 4, rng=1)
GRID = {"alpha": [1.5, 3], "period": [1, 2.5]}


def build(alpha, period):
    laws = {"activity": sj.PowerLaw(alpha=alpha), "recovery": sj.Gamma(mean=period, sd=0.5)}
    return sj.ActivitySIR(NETWORK, **laws)


def run(runs=300, grid=GRID, **options):
    return sj.sweep(build, grid, runs, **{"times": [0, 1, 5], "rng": 1} | options)
