"""Which states hold a case, if a model does not say."""

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sojourn.errors import SojournError

Flags = NDArray[np.bool_]
# From the states of cases, those that interventions take them to.
Moved = Callable[[Flags], Flags]
WARNED = "may be infected, or only warned or immune"


class Pathways(NamedTuple):
    """The rules of one track. Each has a state that it leaves, and flags by state."""

    states: list[str]
    old: NDArray[np.int32]
    induced: Flags
    by: Flags
    leads_to: Flags

    @property
    def infectious(self) -> Flags:
        return np.asarray(self.by.any(axis=0))

    def steps(self, rules: Flags) -> Flags:
        """Whether one of these rules leads from a state to another."""
        leaves = self.old[rules, None] == np.arange(len(self.states))
        return np.asarray(leaves.T @ self.leads_to[rules])


def reachable(steps: Flags) -> Flags:
    """Whether a state leads to another in any number of steps, or is that state."""
    reach = steps | np.eye(len(steps), dtype=bool)
    for _ in range((len(steps) - 2).bit_length()):
        reach = reach @ reach
    return reach


def still_open(steps: Flags, infected: Flags, infectious: Flags) -> Flags:
    """The states in which a case is infectious, or may yet become so."""
    onward = reachable(steps & infected & infected[:, None])
    return np.asarray(infected & (onward @ infectious))


def infected_by_default(rules: Pathways, moved: Moved) -> Flags:
    """Those who can infect, and those who will with no further contact."""
    numbers, induced = np.arange(len(rules.states)), np.flatnonzero(rules.induced)
    at_risk, sources = np.isin(numbers, [0, *rules.old[induced]]), rules.infectious
    while True:
        infected, stages = _carriers(rules, sources, at_risk, moved)
        # Whoever only warns, as the dead may, is no source of cases.
        infecting = np.asarray(rules.by[rules.leads_to @ infected].any(axis=0))
        if not infecting.any() or (infecting == sources).all():
            break
        sources = infecting

    catching = induced[~infected[rules.old[induced]]]
    causes = rules.by[catching].T @ rules.leads_to[catching]
    descends = reachable(stages | causes)
    spreads = ((descends @ causes) & descends.T).any(axis=1)
    for rule in catching:
        inducers = rules.by[rule] & (spreads | ~sources)
        gives_sources = np.asarray(descends[:, inducers].all(axis=1))
        for state in np.flatnonzero(rules.leads_to[rule] & ~gives_sources).tolist():
            # One branch of an infection that can be passed on is a variant of it.
            is_variant = infected[state] and gives_sources[rules.leads_to[rule]].any()
            if not is_variant and (infected[state] or not at_risk[state]):
                raise unclear(rules.states, infected, state, WARNED)
    for rule in induced[(sources & spreads)[rules.old[induced]]]:
        old = int(rules.old[rule])
        if (rules.leads_to[rule] & infected & spreads & ~descends[:, old] & ~descends[old]).any():
            raise unclear(rules.states, infected, old, WARNED)
    return np.asarray(infected | rules.leads_to[catching].any(axis=0) & ~at_risk)


def _carriers(rules: Pathways, sources: Flags, at_risk: Flags, moved: Moved) -> tuple[Flags, Flags]:
    """And the spontaneous steps between states that are not healthy."""
    exposed = sources | rules.leads_to[rules.induced].any(axis=0)
    healthy = at_risk & ~exposed | (np.arange(len(sources)) == 0) & ~sources
    stages = rules.steps(~rules.induced) & ~healthy
    onward, entered = reachable(stages), exposed & ~healthy
    while True:
        infected = sources | (entered @ onward) & (onward @ sources)
        # A case stays one when it is moved to such a state as quarantine.
        if not (more := moved(infected) & ~healthy & ~entered).any():
            return infected, stages & ~healthy[:, None]
        entered = entered | more


def refuse_unclear_returns(rules: Pathways, infected: Flags, moves: Flags) -> None:
    """`moves` says from which state to which the interventions lead."""
    numbers = np.arange(len(rules.states))
    taken_out, put_back = moves[infected].any(axis=0), moves[:, infected].any(axis=1)
    can_catch = np.isin(numbers, [0, *rules.old[rules.induced]])
    for state in np.flatnonzero(taken_out & put_back & ~infected & ~can_catch).tolist():
        raise unclear(
            rules.states, infected, state, "may be cases who are isolated, or may be cured"
        )


def unclear(states: list[str], infected: Flags, state: int, doubt: str) -> SojournError:
    name = states[state]
    others = [other for other in itertools.compress(states, infected) if other != name]
    return SojournError(
        f"People in {name} {doubt}. Say which states count as cases, with "
        f"infected_states={others} or {[*others, name]}."
    )
