"""SIS with births, deaths and rewiring: the susceptible cut their links to the infected.

Each of n places holds a person, who at death is replaced by a susceptible newborn. Link k joins
ends[k]. Its two clocks, for transmission and rewiring, run while just one end is infected.
"""

import matplotlib.pyplot as plt
import numpy as np

import sojourn as sj


def start(state, clocks):
    for node in range(state.n):
        clocks.start_in_equilibrium(node, state.life)
    for node in range(state.first_cases):
        set_infected(state, clocks, node, True)


def refresh(state, clocks, link):
    first = 2 * (state.n + link)
    if state.ill[state.ends[link, 0]] != state.ill[state.ends[link, 1]]:
        clocks.start(first, state.transmission)
        clocks.start(first + 1, state.rewiring)
    else:
        clocks.stop(first)
        clocks.stop(first + 1)


def set_infected(state, clocks, node, ill):
    state.ill[node] = ill
    state.infected += 1 if ill else -1
    if ill:
        clocks.start(state.n + node, state.recovery)
    else:
        clocks.stop(state.n + node)
    for link in range(len(state.ends)):
        if state.ends[link, 0] == node or state.ends[link, 1] == node:
            refresh(state, clocks, link)


def on_ring(state, clocks, clock):
    if clock < 2 * state.n:
        if clock < state.n:
            clocks.renew(clock)
        if state.ill[clock % state.n]:
            set_infected(state, clocks, clock % state.n, False)
        return
    link = clock // 2 - state.n
    ill_end = 0 if state.ill[state.ends[link, 0]] else 1
    healthy = state.ends[link, 1 - ill_end]
    if clock % 2 == 0:
        set_infected(state, clocks, healthy, True)
    else:
        state.ends[link, ill_end] = (healthy + 1 + clocks.rng.integers(state.n - 1)) % state.n
        refresh(state, clocks, link)


def adaptive_sis(n, ends, first_cases, **laws):
    """The distributions are life, recovery, transmission and rewiring."""
    return sj.CustomModel(
        start,
        on_ring,
        n_clocks=2 * (n + len(ends)),
        laws=laws,
        state={"ill": np.zeros(n, bool), "ends": np.array(ends), "infected": 0},
        constants={"n": n, "first_cases": first_cases},
        record=["infected"],
    )


if __name__ == "__main__":
    ring = [(node, (node + step) % 200) for node in range(200) for step in (1, 2, 3)]
    laws = {"life": sj.Weibull(mean=80, sd=15), "recovery": sj.Gamma(mean=1, sd=0.5)}
    times = np.linspace(0, 30, 121)
    for rate in (0.01, 1, 3):
        rates = {"transmission": sj.Exponential(rate=0.7), "rewiring": sj.Exponential(rate=rate)}
        runs = sj.ensemble(adaptive_sis(200, ring, 10, **laws, **rates), 100, times=times, rng=1)
        print(f"Rewiring at rate {rate}: {runs['final'].mean():.0f} of 200 infected")
        plt.plot(times, runs["counts"].mean("run"), label=f"rewiring at rate {rate}")
    plt.gca().set(xlabel="time", ylabel="mean number infected, of 200", ylim=0)
    plt.legend(frameon=False)
    plt.show()
