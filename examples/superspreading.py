"""The more that cases differ, the more outbreaks die out (Lloyd-Smith et al., 2005)."""

import matplotlib.pyplot as plt
import numpy as np

import sojourn as sj

CITY, ILLNESS = sj.Population({"all": 1_000_000}, [[1]]), sj.Fixed(delay=10)


def outbreak(r0, k):
    contacts = sj.Profile(timing=sj.Uniform(low=2, high=10), mean=r0, dispersion=k)
    return sj.SIR(CITY, transmission=contacts, recovery=ILLNESS)


def extinction(r0, k):
    """The least fixed point of the negative binomial's generating function."""
    chance = 0.0
    for _ in range(5000):
        chance = (1 + r0 / k * (1 - chance)) ** -k
    return chance


if __name__ == "__main__":
    grid, r0s = {"r0": [0.5, 1.5, 2, 3, 5], "k": [0.1, 0.5, 1, 100]}, np.linspace(0, 5, 200)
    runs = sj.sweep(outbreak, grid, 2000, stop_when="I >= 200", rng=1)
    died_out = (runs["stop_reason"] == "finished").mean("run")
    print(died_out.to_pandas())
    _, ax = plt.subplots(layout="constrained")
    for k in grid["k"]:
        (line,) = ax.plot(r0s, extinction(r0s, k), label=f"k = {k}")
        ax.plot(grid["r0"], died_out.sel(k=k), "o", color=line.get_color())
    ax.set(xlabel="R0", ylabel="probability of dying out (lines: theory)", ylim=(0, 1.03))
    ax.legend(frameon=False)
    plt.show()
