"""The comparison tells a self-exciting process from one that is slightly wrong."""

from dataclasses import replace

import pytest

from tests.twin.compare import Mismatch, check
from tests.twin.descriptions import Case, Hawkes, History, Plan
from tests.twin.plain.laws import Exponential, Gamma, PowerLaw

PLAN = Plan(until=3, times=[1, 2])


def pair(branching):
    return Hawkes([0, 1], [0.5, 0.5], branching, [[Gamma(2, 0.3)] * 2] * 2)


def after(*times):
    history = History([(time, 0, None) for time in times], "array", now=2)
    return Hawkes([0], [0.2], [[0.7]], [[PowerLaw(1.5, 2)]], history=history)


STATIONARY = Hawkes([0], [1], [[0.5]], [[Exponential(1)]], start="equilibrium")
WRONG_VARIANTS = {
    "a transposed matrix": (pair([[0.2, 0.7], [0.1, 0.2]]), pair([[0.2, 0.1], [0.7, 0.2]])),
    "a history that forgets its age": (after(1, 1.5), after(2, 2)),
    "an equilibrium with no past": (STATIONARY, replace(STATIONARY, start="ordinary")),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", WRONG_VARIANTS)
def test_a_wrong_process_is_rejected(name):
    right, wrong = WRONG_VARIANTS[name]
    check(Case(0, right, PLAN))
    with pytest.raises(Mismatch, match="of the twin's runs"):
        check(Case(0, right, PLAN), handed_over=wrong)
