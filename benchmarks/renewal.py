"""The paper's Figure 1 workload: N renewal processes with power laws of three exponents."""

import functools

import sojourn as sj
from benchmarks.measuring import baseline, in_new_process, in_turn, print_table, seconds

EVENTS = 10_000_000
LAWS = [sj.PowerLaw(alpha=alpha) for alpha in (1, 1.5, 2)]


def ns_per_event(model: object, method: str, events: int = EVENTS) -> float:
    """The set-up is timed on its own, and taken off."""
    run = functools.partial(sj.simulate, model, keep_events=False, method=method, rng=1)
    run(max_events=1)
    return (seconds(run, max_events=events) - seconds(run, max_events=1)) / events * 1e9


def thirds(n: int) -> sj.Renewal:
    return sj.Renewal(LAWS, n=[n // 3, n // 3, n - 2 * (n // 3)])


def figure_one(n: int, method: str) -> float:
    return ns_per_event(thirds(n), method)


def draws_alone() -> float:
    """The floor: a gap for each event, and nothing else."""
    return sum(seconds(law.sample, 100_000, rng=1) for law in LAWS) / 300_000 * 1e9


def beside_cpp(n: int) -> dict[str, float]:
    trials = {"C++": lambda: baseline("laplace_tree", n, EVENTS // 2)[0]}
    trials |= {method: functools.partial(figure_one, n, method) for method in ("laplace", "auto")}
    return in_turn(trials | {"draws alone": draws_alone})


def speed() -> None:
    rows = [[n, *beside_cpp(n).values()] for n in (10, 10**3, 10**5, 10**6)]
    print_table("Figure 1, ns an event", ["N", "C++", "laplace", "auto", "draws alone"], rows)


def start_all(state, clocks) -> None:
    for clock in range(state.n):
        clocks.start(clock, state.law)


def restart_another(state, clocks, clock) -> None:
    clocks.renew(clock)
    clocks.start(clocks.rng.integers(state.n), state.law)


def look_at_another(state, clocks, clock) -> None:
    clocks.renew(clock)
    if not clocks.is_running(clocks.rng.integers(state.n)):
        clocks.finish()


def custom(on_ring, n: int) -> sj.CustomModel:
    return sj.CustomModel(start_all, on_ring, n_clocks=n, laws={"law": LAWS[1]}, constants={"n": n})


def scaling() -> None:
    builders = {
        "Figure 1": thirds,
        "Weibull, shape 0.2": functools.partial(sj.Renewal, sj.Weibull(shape=0.2)),
        "all times equal": functools.partial(sj.Renewal, sj.Fixed(delay=1)),
        "each event cancels a random clock": functools.partial(custom, restart_another),
        "each event only looks at one": functools.partial(custom, look_at_another),
    }
    rows = []
    for name, build in builders.items():
        trials = {
            n: functools.partial(ns_per_event, build(n), "auto", 2 * EVENTS) for n in (10**3, 10**7)
        }
        few, many = in_turn(trials, 3).values()
        rows.append([name, few, many, many / few])
    print_table("The event list, ns an event", ["workload", "N = 10^3", "N = 10^7", "ratio"], rows)


def samplers() -> None:
    laws = [
        sj.Exponential(rate=1),
        sj.PowerLaw(alpha=1.5),
        sj.PowerLaw(alpha=1.5).correlated(0.9),
        sj.Weibull(shape=0.5),
    ]
    rows = []
    for law in laws:
        for n in (10, 10**3, 10**6):
            trial = functools.partial(ns_per_event, sj.Renewal(law, n), events=EVENTS // 2)
            ns = in_turn({m: functools.partial(trial, m) for m in ("laplace", "next-reaction")}, 3)
            rows.append([f"`{law!r}`", n, *ns.values()])
    print_table("Samplers, ns an event", ["law", "N", "laplace", "next-reaction"], rows)


def memory() -> None:
    def peak(method: str, n: int, events: int) -> float:
        model = f"sj.Renewal(sj.PowerLaw(alpha=1.5), {n})"
        options = f"max_events={events}, keep_events=False, method={method!r}"
        return in_new_process(f"sj.simulate({model}, {options})")[1]

    n, rows = 5_000_000, []
    for method in ("laplace", "next-reaction"):
        least = min(peak(method, 10, 10) for _ in range(2))
        rows.append([method, *((peak(method, n, e) - least) / n for e in (10**7, 10**8))])
    columns = ["sampler", "after 10^7 events", "after 10^8 events"]
    print_table(f"Bytes a clock, at N = {n:,}", columns, rows)


BENCHMARKS = [speed, scaling, samplers, memory]
