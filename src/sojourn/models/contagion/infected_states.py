"""Which states hold a case, where the model does not say."""

from collections.abc import Mapping, Sequence
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from sojourn.errors import SojournError
from sojourn.models.contagion.transitions import ChangeLaw, Trace
from sojourn.models.interventions import Intervention

Flags = NDArray[np.bool_]
_WARNED = "may be infected, or only warned or immune"


class StateGraph(Protocol):
    """What is read of `Rules`."""

    states: list[str]
    # By rule, and for the last two also by state.
    old: NDArray[Any]
    induced: Flags
    by: Flags
    leads_to: Flags
    # By state.
    infectious: Flags
    infected: Flags

    def steps(self, chosen: Flags) -> Flags: ...


def reachable(steps: Flags) -> Flags:
    """Whether a state leads to another in any number of steps, or is that state."""
    reach = steps | np.eye(len(steps), dtype=bool)
    for _ in range((len(steps) - 2).bit_length()):
        reach = reach @ reach
    return reach


def infected_by_default(rules: StateGraph, interventions: Sequence[Intervention]) -> Flags:
    """Those who can infect, and those who will with no further contact."""
    numbers, induced = np.arange(len(rules.states)), np.flatnonzero(rules.induced)
    at_risk, sources = np.isin(numbers, [0, *rules.old[induced]]), rules.infectious
    while True:
        infected, stages = _carriers(rules, sources, at_risk, interventions)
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
        own = rules.by[rule] & (spreads | ~sources)
        gives_sources = np.asarray(descends[:, own].all(axis=1))
        for state in np.flatnonzero(rules.leads_to[rule] & ~gives_sources).tolist():
            # One branch of an infection that can be passed on is a variant of it.
            is_variant = infected[state] and gives_sources[rules.leads_to[rule]].any()
            if not is_variant and (infected[state] or not at_risk[state]):
                raise _unclear(rules, infected, state, _WARNED)
    for rule in induced[(sources & spreads)[rules.old[induced]]]:
        old = int(rules.old[rule])
        if (rules.leads_to[rule] & infected & spreads & ~descends[:, old] & ~descends[old]).any():
            raise _unclear(rules, infected, old, _WARNED)
    return np.asarray(infected | rules.leads_to[catching].any(axis=0) & ~at_risk)


def _carriers(
    rules: StateGraph, sources: Flags, at_risk: Flags, interventions: Sequence[Intervention]
) -> tuple[Flags, Flags]:
    """And the spontaneous steps between states that are not healthy."""
    exposed = sources | rules.leads_to[rules.induced].any(axis=0)
    healthy = at_risk & ~exposed | (np.arange(len(sources)) == 0) & ~sources
    stages = rules.steps(~rules.induced) & ~healthy
    onward, entered = reachable(stages), exposed & ~healthy
    while True:
        infected = sources | (entered @ onward) & (onward @ sources)
        # A case stays one when it is moved to such a state as quarantine.
        cases = [name for name, is_one in zip(rules.states, infected, strict=True) if is_one]
        moved = [
            new for given in interventions for new in _destinations(given, cases, rules.states)
        ]
        if not (more := np.isin(rules.states, moved) & ~healthy & ~entered).any():
            return infected, stages & ~healthy[:, None]
        entered = entered | more


def _destinations(given: Any, cases: list[str], states: list[str]) -> list[str]:
    """Where an intervention takes those in these states. `Schedule` checks the names."""
    if isinstance(given, ChangeLaw):
        return []
    if isinstance(given.to, Mapping):
        return [str(new) for old, new in given.to.items() if old in cases]
    among = (
        (cases if isinstance(given, Trace) else states[0]) if given.among is None else given.among
    )
    listed = among if isinstance(among, list | tuple | set) else [among]
    return [str(given.to)] * any(old in cases for old in listed)


def refuse_unclear_returns(rules: StateGraph, moves: Flags) -> None:
    """`moves` says from which state to which the interventions lead."""
    infected, numbers = rules.infected, np.arange(len(rules.states))
    taken_out, put_back = moves[infected].any(axis=0), moves[:, infected].any(axis=1)
    can_catch = np.isin(numbers, [0, *rules.old[rules.induced]])
    for state in np.flatnonzero(taken_out & put_back & ~infected & ~can_catch).tolist():
        raise _unclear(rules, infected, state, "may be cases who are isolated, or may be cured")


def _unclear(rules: StateGraph, infected: Flags, state: int, doubt: str) -> SojournError:
    name = rules.states[state]
    others = [x for x, is_one in zip(rules.states, infected, strict=True) if is_one and x != name]
    return SojournError(
        f"People in {name} {doubt}. Say which states count as cases, with "
        f"infected_states={others} or {[*others, name]}."
    )
