"""What a particle filter costs beside plain runs, and a whole calibration."""

import functools
import time

import numpy as np
from scipy import stats

import sojourn as sj
from benchmarks.measuring import in_turn, print_table

# Boys in bed on each day, of 763: "Influenza in a boarding school", BMJ 1, 587 (1978).
IN_BED = [3, 8, 26, 76, 225, 298, 258, 233, 189, 128, 68, 29, 14, 4]
SCHOOL = sj.Observed(np.arange(1, 15), IN_BED, of="I")
PARTICLES = 1000


def school(beta: float, gamma: float) -> sj.SIR:
    contact, stay = sj.Exponential(rate=beta / 762), sj.Exponential(rate=gamma)
    return sj.SIR(sj.Network.complete(763), transmission=contact, recovery=stay)


def _daily_cases(model: sj.Contagion, days: int) -> sj.Observed:
    times = np.arange(1, days + 1)
    cases = sj.simulate(model, times=times, until=days, rng=1).incidence.sel(state="I")
    return sj.Observed(times, cases, "incidence(I)", "negative binomial", dispersion=10)


@functools.cache
def cases() -> dict[str, tuple[object, sj.Observed]]:
    stay = sj.Gamma(mean=4, sd=2)
    steps = [sj.Reaction("S + I -> 2 I", 1.8 / 762), sj.Reaction("I -> R", 0.48)]
    town = sj.SIR(
        sj.Network.complete(5000),
        transmission=sj.Exponential(rate=0.5 / 4999),
        recovery=stay,
        infected=20,
    )
    links = sj.SIR(
        sj.Network.random_regular(5000, 5, rng=1),
        transmission=sj.Gamma(mean=4, sd=3),
        recovery=stay,
        infected=20,
    )
    return {
        "the boarding school, `SIR`": (school(1.8, 0.48), SCHOOL),
        "the same as `Reactions`": (sj.Reactions(steps, {"S": 762, "I": 1}), SCHOOL),
        "5,000 well mixed, gamma stays, 40 days": (town, _daily_cases(town, 40)),
        "5,000 on links, gamma laws, 30 days": (links, _daily_cases(links, 30)),
    }


def ns_by_filter(model: sj.SIR, seen: sj.Observed) -> float:
    began = time.perf_counter()
    events = sj.log_likelihood(model, seen, PARTICLES, rng=1, workers=1).n_events
    return 1e9 * (time.perf_counter() - began) / events


def _ns_by_ensemble(model: sj.SIR, seen: sj.Observed) -> float:
    began, times = time.perf_counter(), seen.times
    runs = sj.ensemble(model, PARTICLES, until=times[-1], times=times, rng=1, workers=1)
    return 1e9 * (time.perf_counter() - began) / int(runs["n_events"].sum())


def filters() -> None:
    rows = []
    for name, case in cases().items():
        trials = {f.__name__: functools.partial(f, *case) for f in (_ns_by_ensemble, ns_by_filter)}
        in_turn(trials, 1)
        plain, filtered = in_turn(trials).values()
        rows.append([name, plain, filtered, filtered / plain])
    columns = ["model", "ensemble", "filter", "ratio"]
    print_table(f"{PARTICLES:,} runs or particles, ns an event", columns, rows)


def calibration() -> None:
    priors = {"beta": stats.uniform(0.5, 4.5), "gamma": stats.uniform(0.1, 1.4)}
    sj.log_likelihood(school(1.8, 0.48), SCHOOL, rng=1)
    rows = []
    for seed in range(3):
        began = time.perf_counter()
        fit = sj.calibrate(school, priors, SCHOOL, rng=seed)
        draws, least = fit.posterior["beta"].size, round(min(fit.ess.values()))
        rows.append([seed, fit.particles, draws, least, time.perf_counter() - began])
    columns = ["seed", "particles", "draws", "effective", "seconds"]
    print_table("`calibrate` on the boarding school, on all cores", columns, rows)


BENCHMARKS = [filters, calibration]
