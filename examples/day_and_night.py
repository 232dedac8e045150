"""Bursty activity under a daily rhythm, beside the same without one. Times are in hours."""

import matplotlib.pyplot as plt
import numpy as np

import sojourn as sj

BURSTY = sj.PowerLaw(alpha=1.5)
# Asleep from 23:00 to 07:00. The mean is 1, so people are as active as without it.
AWAKE = sj.Curve.steps([7, 23], [1.5, 0], period=24)
ACTIVITIES = {"no rhythm": BURSTY, "day and night": BURSTY.paced(AWAKE)}


def outbreak(activity, n=2000):
    network = sj.Network.random_regular(n, 5, rng=1)
    return sj.ActivitySIR(network, activity=activity, recovery=sj.Gamma(mean=9, sd=3), infected=20)


if __name__ == "__main__":
    hours = np.linspace(0, 96, 385)
    _, axes = plt.subplots(2, 2, figsize=(9, 5), sharex=True, sharey="row", layout="constrained")
    for (top, bottom), (title, activity) in zip(axes.T, ACTIVITIES.items(), strict=True):
        people = sj.Renewal(activity, n=20, start="equilibrium")
        events = sj.simulate(people, until=hours[-1], rng=1).events
        top.scatter(events["time"], events["process"], marker="|", linewidths=0.6)
        top.set(title=title, yticks=[])
        runs = sj.ensemble(outbreak(activity), 200, until=1000, times=hours, rng=1)
        print(f"{title}: {runs['final_size'].mean().item():.0%} are infected in the end.")
        sj.plot(runs, "I", ax=bottom).set(xlabel="hours", xticks=range(0, 97, 24))
    axes[0, 0].set_ylabel("activity of 20 people")
    plt.show()
