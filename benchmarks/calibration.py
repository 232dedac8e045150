"""What a particle filter costs beside plain runs, and a whole calibration."""

import functools
import math
import time

import numpy as np
from scipy import special, stats

import sojourn as sj
from benchmarks.measuring import in_turn, print_table, seconds
from sojourn.inference.calibration.problem import priors_for, problem_of
from sojourn.runs.executors.executor import TaskContext
from tests.pages import code_in
from tests.support import ROOT, python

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
    stay = sj.Gamma(mean=4, sd=2.1)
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
    for seed in range(5):
        began = time.perf_counter()
        fit = sj.calibrate(school, priors, SCHOOL, rng=seed)
        draws, least = fit.posterior["beta"].size, round(min(fit.ess.values()))
        rows.append([seed, fit.particles, draws, least, time.perf_counter() - began])
    columns = ["seed", "particles", "draws", "effective", "seconds"]
    print_table("`calibrate` on the boarding school, on all cores", columns, rows)


def reproduction_number() -> None:
    code = code_in((ROOT / "docs/recipes/reproduction-number.md").read_text())["python"]
    took = seconds(lambda: python("-c", "".join(code), MPLBACKEND="agg").check_returncode())
    print_table("The recipe for R(t), in a new process", ["seconds"], [[took]])


def abc_steps() -> None:
    def build(beta: float, n: int) -> sj.SIR:
        laws = {"transmission": sj.Exponential(rate=beta / n), "recovery": sj.Gamma(mean=3, sd=1)}
        return sj.SIR(sj.Network.complete(n), infected=10, **laws)

    def steps(problem: object, count: int) -> None:
        context = TaskContext()
        for seed in range(count):
            problem.at(np.array([0.8 + 1e-6 * seed]), seed, context)

    rows = []
    for n in 1000, 5000:
        for name, of in {"a formula": "R", "a function": lambda run: run.final["R"]}.items():
            seen, options = sj.Distance([n], of), {"method": "auto", "max_events": None}
            problem = problem_of(
                build, priors_for({"beta": stats.expon(), "n": n}, seen), seen, options
            )
            in_bulk = functools.partial(seconds, sj.ensemble, build(0.8, n), 1000, workers=1)
            times = in_turn(
                {"step": functools.partial(seconds, steps, problem, 1000), "run": in_bulk}
            )
            rows.append([n, name, times["run"], times["step"], times["step"] / times["run"]])
    print_table(
        "An ABC step beside a run of an ensemble, ms",
        ["people", "of", "run", "step", "ratio"],
        rows,
    )


def _by_particles(steps: int) -> float:
    """The boarding school's log-likelihood with so many binomial steps a day, as pomp takes."""
    import particles

    class School(particles.FeynmanKac):
        def M0(self, size: int) -> np.ndarray:
            return self.M(0, np.tile([762, 1], (size, 1)))

        def M(self, day: int, earlier: np.ndarray) -> np.ndarray:
            well, ill = earlier.T
            for _ in range(steps):
                new = rng.binomial(well, -np.expm1(-1.8 / 762 * ill / steps))
                well, ill = well - new, ill + new - rng.binomial(ill, -np.expm1(-0.48 / steps))
            return np.column_stack([well, ill])

        def logG(self, day: int, earlier: np.ndarray, now: np.ndarray) -> np.ndarray:
            return special.xlogy(IN_BED[day], now[:, 1]) - now[:, 1] - math.lgamma(IN_BED[day] + 1)

    rng, smc = np.random.default_rng(), particles.SMC(School(len(IN_BED)), PARTICLES)
    smc.run()
    return smc.logLt


def beside_particles() -> None:
    ways = {
        "sojourn, every event": lambda: sj.log_likelihood(
            school(1.8, 0.48), SCHOOL, PARTICLES, workers=1
        )
    }
    ways |= {
        f"particles, {k} steps a day": functools.partial(_by_particles, k) for k in (5, 12, 100)
    }
    logs = {name: [way() for _ in range(200)] for name, way in ways.items()}
    times = in_turn({name: functools.partial(seconds, way) for name, way in ways.items()}, 21)
    own = times["sojourn, every event"]
    rows = [
        [
            name,
            special.logsumexp(x) - math.log(len(x)) + 60.368,
            np.std(x),
            1e3 * times[name],
            times[name] / own,
        ]
        for name, x in logs.items()
    ]
    columns = ["filter", "bias of the log-likelihood", "sd", "ms", "time over sojourn's"]
    print_table(f"The boarding school with {PARTICLES:,} particles", columns, rows)


BENCHMARKS = [filters, calibration, reproduction_number, abc_steps, beside_particles]
