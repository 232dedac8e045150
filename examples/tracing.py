"""How often isolation and tracing control an outbreak: the design of Hellewell et al. (2020).

Unlike there, a traced contact is isolated at once, and need not wait for its symptoms.
"""

import matplotlib.pyplot as plt

import sojourn as sj

CITY = sj.Population({"all": 1_000_000}, [[1]])
# From a day before the symptoms, so that about 15% of the contacts come before them.
TIMING = sj.Gamma(mean=2.7, sd=1.8)


def outbreak(r0, traced):
    return sj.Contagion(
        CITY,
        states=["S", "E", "P", "I", "Q"],
        transitions=[
            sj.Transition("S", "E", sj.Profile(TIMING, mean=r0, dispersion=0.16), by=["P", "I"]),
            sj.Transition("E", "P", sj.Gamma(mean=4.8, sd=2.6)),
            sj.Transition("P", "I", sj.Fixed(delay=1)),
            sj.Transition("I", "Q", sj.Weibull(shape=1.65, scale=4.29)),
        ],
        initial={"E": 20},
        interventions=[sj.Trace(on="Q", whom="infectees", to="Q", probability=traced)],
    )


if __name__ == "__main__":
    grid = {"r0": [1.5, 2.5, 3.5], "traced": [0, 0.2, 0.4, 0.6, 0.8, 1]}
    runs = sj.sweep(outbreak, grid, 200, times=[84, 112], stop_when="S <= 995000", rng=1)
    # Control is no new case in weeks 12 to 16, and fewer than 5,000 in all.
    controlled = (runs["incidence"].sel(state="E", time=112, drop=True) == 0).mean("run")
    print(controlled.to_pandas())
    controlled.plot.line(x="traced", marker="o")
    plt.gca().set(xlabel="fraction of contacts traced", ylabel="fraction of outbreaks controlled")
    plt.show()
