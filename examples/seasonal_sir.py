"""A childhood infection with births, whose transmission follows the seasons. Times are in years."""

import matplotlib.pyplot as plt
import numpy as np

import sojourn as sj

DAY, BIRTH_RATE = 1 / 365, 0.03


def seasonal_sir(n, swing, r0=15):
    """A newborn takes the place of each who dies, and a few cases a year come from outside."""
    season = sj.Curve.sine(period=1, amplitude=swing)
    illness, life = sj.Gamma(mean=14 * DAY, sd=7 * DAY), sj.Exponential(rate=BIRTH_RATE)
    contact = sj.Exponential(rate=r0 / illness.mean() / (n - 1))
    return sj.Contagion(
        sj.Network.complete(n),
        states=["S", "I", "R"],
        transitions=[
            sj.Transition("S", "I", contact.paced(season), by="I"),
            sj.Transition("S", "I", sj.Exponential(rate=200 / n), name="import"),
            sj.Transition("I", "R", illness),
            sj.Transition("I", "S", life),
            sj.Transition("R", "S", life),
        ],
        initial={"I": 0.001, "R": 0.999 - 1 / r0},
    )


if __name__ == "__main__":
    years = np.linspace(0, 15, 15 * 52 + 1)
    _, ax = plt.subplots(figsize=(8, 3.5), layout="constrained")
    for swing, label in ((0, "no seasons"), (0.15, "transmission varies by 15%")):
        ill = sj.simulate(seasonal_sir(500_000, swing), times=years, rng=1).counts["I"]
        print(f"{label}: from {ill.min()} to {ill.max()} are ill at once.")
        ax.plot(years, ill, label=label)
    ax.set(xlabel="years", ylabel="ill, of 500,000", xlim=(0, 15), ylim=0)
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False)
    plt.show()
