"""The exact distribution of a small Markov chain, for models to be held to."""

from collections import defaultdict

import numpy as np
import scipy

from tests.support import assert_chances


def distribution(first, moves, time):
    """The chance of each state. `moves(state)` yields the next states, each with its rate."""
    states, place, entries = [first], {first: 0}, []
    for k, state in enumerate(states):
        for following, rate in moves(state):
            if following not in place:
                place[following] = len(states)
                states.append(following)
            entries += [(rate, place[following], k), (-rate, k, k)]
    rates, rows, columns = zip(*entries, strict=True)
    flow = scipy.sparse.csc_array((rates, (rows, columns)), (len(states),) * 2, dtype=float)
    chances = scipy.sparse.linalg.expm_multiply(flow * time, np.eye(len(states), 1).ravel())
    return dict(zip(states, chances, strict=True))


def replaced(state, index, value):
    return (*state[:index], value, *state[index + 1 :])


def assert_distributed(rows, chances, summary):
    """`rows` are runs' counts, and `summary` gives the same of a state."""
    totals = defaultdict(float)
    for state, chance in chances.items():
        totals[tuple(summary(state))] += max(chance, 0)
    place = {key: k for k, key in enumerate(totals)}
    assert_chances([place[tuple(row)] for row in np.asarray(rows).tolist()], list(totals.values()))
