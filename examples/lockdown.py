"""A lockdown that begins three days after hospitals hold 200, and ends when they are down to 50."""

import matplotlib.pyplot as plt

import sojourn as sj

TIMING = sj.Gamma(mean=3, sd=1.5)
USUAL, STRICT = sj.Profile(TIMING, mean=0.17), sj.Profile(TIMING, mean=0.06)


def lockdowns(people=500_000, high=200, low=50):
    switch = {"transition": "transmission", "repeat": True}
    return sj.Contagion(
        sj.Population({"all": people}, [[10]]),
        states=["S", "E", "I", "H", "R"],
        transitions=[
            sj.Transition("S", "E", USUAL, by="I", name="transmission"),
            sj.Transition("E", "I", sj.Gamma(mean=3, sd=1)),
            sj.Transition("I", {"H": 0.03, "R": 0.97}, sj.Gamma(mean=7, sd=2)),
            sj.Transition("H", "R", sj.LogNormal(mean=10, sd=6)),
        ],
        initial={"E": 50},
        interventions=[
            sj.ChangeLaw(when=f"H >= {high}", delay=3, law=STRICT, **switch),
            sj.ChangeLaw(when=f"H <= {low}", law=USUAL, **switch),
        ],
    )


if __name__ == "__main__":
    run = sj.simulate(lockdowns(), until=500, times=range(0, 501, 2), rng=1)
    print(f"At most {run.counts.sel(state='H').max().item()} were in hospital.")
    _, (top, bottom) = plt.subplots(2, figsize=(8, 6), sharex=True, layout="constrained")
    sj.plot(run, "H", ax=top).hlines([50, 200], 0, 500, colors="0.6", linestyles="dashed")
    sj.plot(run, "reproduction_number", ax=bottom)
    plt.show()
