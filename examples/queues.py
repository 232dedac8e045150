"""A network of single-server queues. Customers enter at station 0, and are routed at random."""

import matplotlib.pyplot as plt
import numpy as np

import sojourn as sj


def start(state, clocks):
    clocks.arrival.start(0, state.arrival)


def join(state, clocks, station):
    state.length[station] += 1
    if not clocks.service.is_running(station):
        clocks.service.start(station, state.service[station])


def arrive(state, clocks, _):
    clocks.arrival.renew(0)
    join(state, clocks, 0)


def move_on(state, clocks, station):
    state.length[station] -= 1
    if state.length[station]:
        clocks.service.renew(station)
    following = clocks.rng.weighted_choice(state.routes[station])
    if following < len(state.length):
        join(state, clocks, following)


def queueing_network(arrival, service, routing):
    """routing[i][j] is the probability of going from station i to j. The rest leave."""
    return sj.CustomModel(
        start,
        {"arrival": arrive, "service": move_on},
        laws={"arrival": arrival, "service": service},
        state={"length": np.zeros(len(service), int)},
        constants={"routes": [[*row, max(1 - sum(row), 0)] for row in routing]},
        record=["length"],
    )


if __name__ == "__main__":
    service = [sj.LogNormal(mean=0.7, sd=0.7), sj.Fixed(delay=1.2)]
    model = queueing_network(sj.Exponential(rate=1), service, [[0, 0.5], [0, 0]])
    print(sj.ensemble(model, 10_000, until=500, rng=1)["final"].mean("run").to_pandas())
    sj.simulate(model, until=200, rng=1).plot().set(ylabel="customers at each station")
    plt.show()
