"""Models whose rare events and lasting states can be worked out exactly."""

import itertools
from fractions import Fraction
from math import comb

import numpy as np
import scipy

import sojourn as sj


def queue(first=1):
    """M/M/1, with a load of one half."""
    service = sj.Reaction("Q ->", propensity="2 * (Q > 0)")
    return sj.Reactions([sj.Reaction("-> Q", 1), service], {"Q": first})


def overflow(size):
    """The model, the arguments of `probability`, and the answer."""
    return queue(), {"condition": f"Q >= {size}", "before": "Q == 0"}, 1 / (2**size - 1)


def large_outbreak(size, n=100):
    """R0 is 0.5, and the stays are gamma with shape 4. By the equations of Ball (1986)."""
    chances = []
    for k in range(size - 1):
        escape = (1 + Fraction(n - 1 - k, 8 * n)) ** -4
        known = (comb(n - 1 - j, k - j) * x / escape ** (j + 1) for j, x in enumerate(chances))
        chances.append((comb(n - 1, k) - sum(known)) * escape ** (k + 1))
        chances[-1] = Fraction(round(chances[-1] * 10**150), 10**150)
    laws = {"transmission": sj.Exponential(rate=0.5 / n), "recovery": sj.Gamma(mean=1, sd=0.5)}
    model = sj.SIR(sj.Network.complete(n), **laws)
    return model, {"condition": f"I + R >= {size}"}, float(1 - sum(chances))


def generator(states, moves):
    """Moves to other states than these are lost."""
    place = {state: k for k, state in enumerate(states)}
    flow = scipy.sparse.dok_array((len(states),) * 2)
    for k, state in enumerate(states):
        for following, rate in moves(*state):
            flow[k, k] -= rate
            if following in place:
                flow[k, place[following]] += rate
    return flow.tocsc()


def toggle(top, gap, until=60):
    """Also the mean time until B leads by `gap`, from the master equation."""

    def moves(a, b):
        yield (a + 1, b), top / (1 + (b / 8) ** 2) * (a < 2.5 * top)
        yield (a, b + 1), top / (1 + (a / 8) ** 2) * (b < 2.5 * top)
        yield from [((a - 1, b), a), ((a, b - 1), b)]

    counts = range(int(2.5 * top) + 2)
    states = [(a, b) for a, b in itertools.product(counts, counts) if b - a < gap]
    flow, first = generator(states, moves), states.index((top - 2, 2))
    times = scipy.sparse.linalg.spsolve(-flow, np.ones(len(states)))
    reactions = [sj.Reaction(f"{x} ->", 1) for x in "AB"]
    for own, other in "AB", "BA":
        reactions.append(sj.Reaction(f"-> {own}", propensity=f"{top} / (1 + ({other} / 8)^2)"))
    model = sj.Reactions(reactions, {"A": top - 2, "B": 2})
    return model, {"condition": f"B - A >= {gap}", "until": until}, times[first]


def lasting_sis(n, r0, stages):
    """The model, the distribution of the number infected, and the rate of extinction."""

    def moves(*ill):
        yield (ill[0] + 1, *ill[1:]), r0 / n * sum(ill) * (n - sum(ill))
        for k in range(stages):
            yield tuple(x - (j == k) + (j == k + 1) for j, x in enumerate(ill)), stages * ill[k]

    states = [x for x in itertools.product(range(n + 1), repeat=stages) if 0 < sum(x) <= n]
    rates, vectors = scipy.sparse.linalg.eigs(generator(states, moves).T, 1, sigma=0)
    chances = np.bincount(list(map(sum, states)), np.abs(vectors[:, 0]))
    stay = sj.Gamma(shape=stages, scale=1 / stages) if stages > 1 else sj.Exponential(rate=1)
    model = sj.SIS(sj.Network.complete(n), transmission=sj.Exponential(rate=r0 / n), recovery=stay)
    return model, chances / chances.sum(), -rates[0].real


def assert_covers(estimate, truth):
    """With the usual false-alarm rate, if its error is right."""
    low, high = estimate.interval(1 - 1e-6)
    assert low <= truth <= high, f"{estimate} is not {truth}"
