"""The paper's epidemic in a well-mixed population, as a custom model."""

import numpy as np

import sojourn as sj


def start(state, clocks):
    for node in range(state.n):
        clocks.start_in_equilibrium(node, state.activity)
    infect(state, clocks, 0)


def infect(state, clocks, node):
    state.status[node], state.S, state.I = 1, state.S - 1, state.I + 1
    clocks.start(state.n + node, state.recovery)


def on_ring(state, clocks, clock):
    if clock >= state.n:
        state.status[clock - state.n], state.I = 2, state.I - 1
        if state.I == 0:
            clocks.finish()
    elif state.status[clock] != 2 and state.S > 0:
        clocks.renew(clock)
        other = state.network.random_neighbour(clocks.rng, clock)
        if state.status[clock] + state.status[other] == 1:
            infect(state, clocks, other if state.status[clock] else clock)


def activity_sir(n, **laws):
    state = {"status": np.zeros(n, np.int8), "n": n, "S": n, "I": 0}
    parts = {"laws": laws, "state": state, "constants": {"network": sj.Network.complete(n)}}
    return sj.CustomModel(start, on_ring, n_clocks=2 * n, record=["S", "I"], **parts)


if __name__ == "__main__":
    model = activity_sir(1000, activity="powerlaw(alpha=1.5)", recovery="exponential(rate=0.4)")
    print(sj.ensemble(model, 1000, rng=1)["final"].mean("run").to_pandas())
