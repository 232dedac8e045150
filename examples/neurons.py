"""Spiking neurons that excite each other, with a synaptic delay and a refractory period.

A neuron fires at `base_rate`, plus `gain` for each input that is active. An input becomes active
after the delay, and fades after a time of its own. Clocks 0 to n - 1 fire, the next n end a
refractory period, and each input under way borrows one of the rest.
"""

import matplotlib.pyplot as plt
import networkx as nx
import numpy as np

import sojourn as sj

MOST_UNDER_WAY = 10_000


def start(state, clocks):
    for neuron in range(len(state.inputs)):
        clocks.set_rate(neuron, state.base_rate)


def set_drive(state, clocks, neuron):
    if not clocks.is_running(len(state.inputs) + neuron):
        clocks.set_rate(neuron, state.base_rate + state.gain * state.inputs[neuron])


def fire(state, clocks, neuron):
    n = len(state.inputs)
    state.spikes += 1
    clocks.start(n + neuron, state.refractory)
    slot = state.free[state.under_way]
    state.under_way += 1
    state.sender[slot], state.arrived[slot] = neuron, False
    clocks.start(2 * n + slot, state.delay)


def arrive_or_fade(state, clocks, slot):
    fading = state.arrived[slot]
    for target in state.network.neighbours(state.sender[slot]):
        state.inputs[target] += -1 if fading else 1
        set_drive(state, clocks, target)
    if fading:
        state.under_way -= 1
        state.free[state.under_way] = slot
    else:
        state.arrived[slot] = True
        clocks.start(2 * len(state.inputs) + slot, state.fade)


def on_ring(state, clocks, clock):
    n = len(state.inputs)
    if clock < n:
        fire(state, clocks, clock)
    elif clock < 2 * n:
        set_drive(state, clocks, clock - n)
    else:
        arrive_or_fade(state, clocks, clock - 2 * n)


def spiking_ring(n, base_rate, gain, **laws):
    """Each neuron excites its two neighbours. The distributions are delay, fade and refractory."""
    return sj.CustomModel(
        start,
        on_ring,
        n_clocks=2 * n + MOST_UNDER_WAY,
        laws=laws,
        state={
            "inputs": np.zeros(n, int),
            "sender": np.zeros(MOST_UNDER_WAY, int),
            "arrived": np.zeros(MOST_UNDER_WAY, bool),
            "free": np.arange(MOST_UNDER_WAY),
            "under_way": 0,
            "spikes": 0,
        },
        constants={
            "network": sj.as_network(nx.cycle_graph(n)),
            "base_rate": float(base_rate),
            "gain": float(gain),
        },
        record=["spikes"],
    )


if __name__ == "__main__":
    laws = {"delay": sj.Fixed(delay=0.003), "fade": sj.Gamma(mean=0.01, sd=0.005)}
    model = spiking_ring(100, base_rate=5, gain=35, refractory=sj.Fixed(delay=0.002), **laws)
    run = sj.simulate(model, until=10, rng=1)
    print(f"{run.final['spikes'] / 100 / run.time:.1f} spikes a second for each neuron")
    spikes = sj.simulate(model, times=np.arange(0, 2, 0.01), rng=1).counts.diff("time")
    plt.step(spikes["time"], spikes)
    plt.gca().set(xlabel="seconds", ylabel="spikes of 100 neurons in 10 ms", ylim=0)
    plt.show()
