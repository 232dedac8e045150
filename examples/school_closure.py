"""An age-structured SEIR, with schools closed on day 30 or left open. The matrices are made up."""

import matplotlib.pyplot as plt

import sojourn as sj

SIZES = {"0-19": 24_000, "20-64": 60_000, "65+": 16_000}
LAYERS = {
    "home": sj.Population(SIZES, [[1.5, 2, 0.2], [0.8, 1.5, 0.2], [0.3, 0.75, 1]]),
    "school": sj.Population(SIZES, [[7, 0.5, 0], [0.2, 0.1, 0], [0, 0, 0]]),
    "elsewhere": sj.Population(SIZES, [[2, 1.5, 0.2], [0.6, 6, 0.4], [0.3, 1.5, 1.5]]),
}


def seir(schools):
    closure = sj.ChangeLaw(time=30, transition="transmission", law={"school": None})
    return sj.SEIR(
        LAYERS,
        transmission=sj.Exponential(rate=0.035),
        latency=sj.Gamma(mean=2, sd=1),
        recovery=sj.Gamma(mean=4, sd=1.5),
        exposed=50,
        interventions=[closure] * (schools == "closed"),
    )


if __name__ == "__main__":
    options = {"times": range(0, 201, 2), "report": "groups", "same_seeds": True, "rng": 1}
    runs = sj.sweep(seir, {"schools": ["open", "closed"]}, 20, **options)
    print(f"R0 = {seir('open').r0():.2f}. Infected, by group:")
    print(runs["final_by_group"].sel(state="R").mean("run").to_pandas())
    _, axes = plt.subplots(1, 2, figsize=(9, 3.6), sharey=True, layout="constrained")
    for ax, schools in zip(axes, ["open", "closed"], strict=True):
        sj.plot(runs.sel(schools=schools), "I", of="incidence", by_group=True, ax=ax)
        ax.set_title(f"schools {schools}")
    plt.show()
