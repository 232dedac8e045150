"""Which states hold a case, where the model does not say."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from sojourn.errors import SojournError

if TYPE_CHECKING:
    from sojourn.models.contagion.rules import Rules

Flags = NDArray[np.bool_]


def reachable(steps: Flags) -> Flags:
    """Whether a state leads to another in any number of steps, or is that state."""
    reach = steps | np.eye(len(steps), dtype=bool)
    for _ in range((len(steps) - 2).bit_length()):
        reach = reach @ reach
    return reach


def infected_by_default(rules: "Rules") -> Flags:
    """The infectious states, and those from which a person becomes so with no further contact."""
    numbers, induced = np.arange(len(rules.states)), np.flatnonzero(rules.induced)
    at_risk = np.isin(numbers, rules.old[induced]) | (numbers == 0)
    exposed = rules.infectious | rules.leads_to[induced].any(axis=0)
    healthy = at_risk & ~exposed | (numbers == 0) & ~rules.infectious
    stages = rules.steps(~rules.induced) & ~healthy
    onward = reachable(stages)
    # A state that only an intervention leads to, such as quarantine, has no healthy past.
    is_a_stage = (exposed & ~healthy) @ onward | ~(healthy @ onward)
    infected: Flags = rules.infectious | is_a_stage & (onward @ rules.infectious)

    catching = induced[~infected[rules.old[induced]]]
    causes = rules.by[catching].T @ rules.leads_to[catching]
    descends = reachable(stages & ~healthy[:, None] | causes)
    spreads = ((descends @ causes) & descends.T).any(axis=1)
    for rule in catching:
        sources = rules.by[rule] & spreads
        gives_sources = np.asarray(descends[:, sources].all(axis=1))
        for state in np.flatnonzero(rules.leads_to[rule] & ~gives_sources).tolist():
            # One branch of an infection that can be passed on is a variant of it.
            is_variant = infected[state] and gives_sources[rules.leads_to[rule]].any()
            if not is_variant and (infected[state] or not at_risk[state]):
                raise _unclear(rules, infected, state, "may be infected, or only warned or immune")
    return np.asarray(infected | rules.leads_to[catching].any(axis=0) & ~at_risk)


def refuse_unclear_returns(rules: "Rules", moves: Flags) -> None:
    """`moves` says from which state to which the interventions lead."""
    infected = rules.infected
    taken_out, put_back = moves[infected].any(axis=0), moves[:, infected].any(axis=1)
    can_catch = np.isin(np.arange(len(infected)), [0, *rules.old[rules.induced]])
    for state in np.flatnonzero(taken_out & put_back & ~infected & ~can_catch).tolist():
        raise _unclear(rules, infected, state, "may be cases who are isolated, or may be cured")


def _unclear(rules: "Rules", infected: Flags, state: int, doubt: str) -> SojournError:
    name = rules.states[state]
    others = [x for x, is_one in zip(rules.states, infected, strict=True) if is_one and x != name]
    return SojournError(
        f"People in {name} {doubt}. Say which states count as cases, with "
        f"infected_states={others} or {[*others, name]}."
    )
