"""The figure of the page with this name."""

import matplotlib.pyplot as plt
import numpy as np

ALPHA, UNTIL = 1.0, 15
rng = np.random.default_rng(3)
figure = plt.figure(figsize=(8, 3.6), layout="constrained")
axes = figure.subplot_mosaic("0m\n1m\n2m", width_ratios=[3, 2])

times, rates = [0.0], [rng.gamma(ALPHA, size=3)]
while times[-1] < UNTIL:
    now = rates[-1].copy()
    times.append(times[-1] + rng.exponential(1 / now.sum()))
    now[rng.choice(3, p=now / now.sum())] = rng.gamma(ALPHA)
    rates.append(now)

for process, rate in enumerate(np.transpose(rates)):
    ax, colour = axes[str(process)], f"C{process}"
    ax.fill_between(times, rate, step="post", color=colour, alpha=0.4, linewidth=0)
    events = np.array(times[1:])[np.diff(rate) != 0]
    ax.plot(events, np.zeros(len(events)), "|", color="black", markersize=10)
    ax.set(xlim=(0, UNTIL), ylim=(-0.4, 1.1 * np.max(rates)), ylabel=f"rate {process + 1}")
    ax.tick_params(labelbottom=process == 2)
axes["0"].set_title("A new rate at each event ( | )")
axes["2"].set_xlabel("time")

t, ax = np.geomspace(0.03, 1000, 200), axes["m"]
lines = ax.loglog(t, np.exp(-np.outer(t, rng.gamma(ALPHA, size=60))), color="0.75", linewidth=0.6)
lines[0].set_label("exp(-λt), for 60 rates")
ax.loglog(t, (1 + t) ** -ALPHA, color="black", label="their expectation")
ax.set(ylim=(1e-4, 2), xlabel="t", ylabel="survival function", title="The mixture is a power law")
ax.legend(loc="lower left", fontsize="small")
plt.show()
