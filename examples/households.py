"""Households within a town: those who live with more people are infected more often."""

import matplotlib.pyplot as plt
import numpy as np

import sojourn as sj

SIZES = np.repeat([1, 2, 3, 4, 5], [3000, 3500, 1500, 1400, 600])
SIZE_OF_HOME = np.repeat(SIZES, SIZES)
LAYERS = {
    "home": sj.Network.households(SIZES),
    "town": sj.Population({"all": SIZES.sum()}, [[10]]),
}


def town(at_home=0.08, outside=0.02):
    return sj.SEIR(
        LAYERS,
        transmission={"home": sj.Exponential(rate=at_home), "town": sj.Exponential(rate=outside)},
        latency=sj.Gamma(mean=3, sd=1),
        recovery=sj.Fixed(delay=5),
        exposed=50,
        groups=SIZE_OF_HOME,
    )


if __name__ == "__main__":
    run = sj.simulate(town(), rng=1)
    infected = run.final_by_group.sel(state="R") / run.final_by_group.sum("state")
    print(run.transmissions["layer"].value_counts(normalize=True), infected.to_pandas(), sep="\n")
    _, (left, right) = plt.subplots(1, 2, figsize=(9, 3.6), layout="constrained")
    weeks = run.transmissions.assign(week=lambda table: (table["time"] // 7).astype(int))
    weeks.groupby(["week", "layer"], observed=False).size().unstack().plot.area(ax=left, lw=0)
    left.set(ylabel="infections")
    right.bar(infected["group"].astype(int), infected)
    right.set(xlabel="size of household", ylabel="fraction infected")
    plt.show()
