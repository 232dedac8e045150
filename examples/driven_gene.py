"""A gene that light switches on. Its protein comes in bursts, after a delay. Times are in hours."""

import matplotlib.pyplot as plt
import numpy as np

import sojourn as sj

LIGHT = sj.Curve.steps([0, 6, 18], [0, 1, 0], period=24)
MATURING = sj.Gamma(mean=3, sd=1)


def driven_gene(burst=10):
    reactions = [
        sj.Reaction("Off -> On", rate="2 * light"),
        sj.Reaction("On -> Off", rate=1),
        sj.Reaction("On -> On + geometric(burst) P", rate=4, delay=MATURING, consuming=False),
        sj.Reaction("P ->", rate=0.3),
    ]
    return sj.Reactions(reactions, {"Off": 1}, {"light": LIGHT, "burst": burst}, record=["P"])


if __name__ == "__main__":
    hours = np.linspace(0, 72, 289)
    protein = sj.ensemble(driven_gene(), 2000, times=hours, rng=1)["counts"].sel(state="P")
    mean = protein.mean("run")
    print(f"The mean peaks at {float(mean.max()):.0f}, at hour {float(mean.idxmax()) % 24:g}.")

    _, ax = plt.subplots(figsize=(8, 3.5), layout="constrained")
    lit = {"where": LIGHT(hours) > 0, "transform": ax.get_xaxis_transform()}
    ax.fill_between(hours, 0, 1, **lit, color="gold", alpha=0.2, linewidth=0, label="light")
    ax.fill_between(hours, *protein.quantile([0.05, 0.95], "run"), alpha=0.25, label="90% of cells")
    ax.plot(hours, mean, label="mean")
    ax.step(hours, protein[0], where="post", color="black", linewidth=0.8, label="one cell")
    ax.set(xlabel="hours", ylabel="proteins", xticks=range(0, 73, 12), xlim=(0, 72), ylim=0)
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=4, frameon=False)
    plt.show()
