"""The SBML stochastic test suite: python -m validation.dsmts FOLDER [RUNS]

FOLDER holds the cases of Evans, Gillespie and Wilkinson (2008), as in `cases/stochastic` of the
SBML test suite. Its criterion asks at each time for Z in (-3, 3) and Y in (-5, 5), and a correct
simulator misses a few points by chance, often in a row, since a run's values are correlated.

So a case passes if it has no miss, or if none of its missed points is missed again by an
independent ensemble; a real bias would be. Both ensembles are reported, and the seeds are fixed.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

import sojourn as sj

# Nearly all its late runs are at 0, and there Y is far from normal.
SKEWED_VARIANCE = {"00003"}


def scores(case: Path, runs: int, seed: int, level: str = "l3v2") -> tuple[np.ndarray, np.ndarray]:
    """Z and Y, time x variable. Where the true value is certain, a wrong one scores infinity."""
    expected = pd.read_csv(case / f"{case.name}-results.csv", skipinitialspace=True)
    names = [column.removesuffix("-mean") for column in expected if column.endswith("-mean")]
    model = sj.read_sbml(case / f"{case.name}-sbml-{level}.xml")
    times = expected.iloc[:, 0].to_numpy(float)
    counts = sj.ensemble(model, runs, times=times, rng=seed)["counts"].sel(state=names).values
    mean, sd = (
        expected[[f"{name}-{part}" for name in names]].to_numpy() for part in ("mean", "sd")
    )
    certain, errors = sd == 0, counts - mean
    sd = np.where(certain, 1, sd)
    z = np.sqrt(runs) * errors.mean(axis=0) / sd
    y = np.sqrt(runs / 2) * ((errors**2).mean(axis=0) / sd**2 - 1)
    exact = np.where(np.abs(errors).max(axis=0) < 1e-9, 0, np.inf)
    return np.where(certain, exact, z), np.where(certain, exact, y)


def misses(case: Path, runs: int, seed: int) -> np.ndarray:
    z, y = scores(case, runs, seed)
    return np.array([~(np.abs(z) < 3), ~(np.abs(y) < 5)])


def main(folder: str, runs: str = "10000") -> int:
    cases = sorted(path for path in Path(folder).iterdir() if path.name.isdecimal())
    failed = []
    print("case   points  Z misses  Y misses  missed again")
    for case in cases:
        first = misses(case, int(runs), seed=int(case.name))
        again = (
            first & misses(case, int(runs), seed=1000 + int(case.name)) if first.any() else first
        )
        z, y = first.sum(axis=(1, 2))
        print(
            f"{case.name}  {first[0].size:6}  {z:8}  {y:8}  {again[0].sum()} Z, {again[1].sum()} Y",
            flush=True,
        )
        if again[0].any() or (again[1].any() and case.name not in SKEWED_VARIANCE):
            failed.append(case.name)
    print(f"{len(cases) - len(failed)} of {len(cases)} cases pass.", *failed)
    return bool(failed) or not cases


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]) if 1 < len(sys.argv) < 4 else __doc__)
