"""Fit ETAS to the first two days after a large earthquake, and forecast the next eight."""

import matplotlib.pyplot as plt
import numpy as np

import sojourn as sj

MAGNITUDES = {"m0": 2.5, "m_max": 6.5, "horizon": 100}

if __name__ == "__main__":
    main_shock = {"time": [0], "mark": [7.5]}
    truth = sj.ETAS(0.5, K=0.012, c=0.02, p=1.05, alpha=2, history=main_shock, **MAGNITUDES)
    quakes = sj.simulate(truth, until=10, rng=1).events
    seen = quakes[quakes["time"] <= 2]
    catalogue = {name: np.append(main_shock[name], seen[name]) for name in main_shock}
    log = sj.read_events(catalogue, "time", marks="mark")
    fit = sj.fit_hawkes(log, "etas", window=(1e-9, 2), baseline=0.5, **MAGNITUDES)
    print(fit, fit.intervals(), sep="\n")

    days = np.linspace(0, 8, 41)
    forecast = sj.ensemble(fit.continued(), 500, times=days, rng=1)
    _, (left, right) = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
    fit.plot(left)
    sj.plot(forecast, ax=right).plot(days, quakes["time"].searchsorted(2 + days) - len(seen), "k.")
    right.set(xlabel="days after the second", title="forecast, and what came")
    plt.show()
