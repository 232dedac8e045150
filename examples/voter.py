"""A voter model with bursty updating: at each of its events, a voter copies another."""

import matplotlib.pyplot as plt
import numpy as np

import sojourn as sj


def start(state, clocks):
    for voter in range(state.network.n_nodes):
        clocks.start(voter, state.updating)


def on_ring(state, clocks, voter):
    other = state.network.random_neighbour(clocks.rng, voter)
    state.yes += state.opinion[other] - state.opinion[voter]
    state.opinion[voter] = state.opinion[other]
    clocks.renew(voter)
    if state.yes in (0, state.network.n_nodes):
        clocks.finish()


def voter_model(n, yes, updating):
    return sj.CustomModel(
        start,
        on_ring,
        n_clocks=n,
        laws={"updating": updating},
        state={"opinion": (np.arange(n) < yes).astype(int), "yes": yes},
        constants={"network": sj.Network.complete(n)},
        record=["yes"],
    )


if __name__ == "__main__":
    for law in (sj.Exponential(rate=1), sj.PowerLaw(alpha=2)):
        runs = sj.ensemble(voter_model(50, 15, law), 2000, rng=1)
        wins, time = (runs["final"] > 0).mean(), runs["end_time"].median()
        print(f"{law!r}: yes wins {wins:.1%} of runs, at a median time of {time:.0f}")
        plt.ecdf(runs["end_time"], label=type(law).__name__)
    plt.gca().set(xscale="log", xlabel="time", ylabel="fraction of runs in which all agree")
    plt.legend(frameon=False)
    plt.show()
