"""An epidemic's results, from its first states and its table of events."""

import math


def reachable(states, steps):
    """The states that one step or more lead to."""
    found = set()
    while more := {new for old, new in steps if old in states or old in found} - found:
        found |= more
    return found


def has_cycle(model, with_induced=True):
    counted = [t for t in model.transitions if with_induced or not t.by]
    steps = [(t.old, new) for t in counted for new in t.destinations]
    return any(state in reachable({state}, steps) for state in model.states)


def infectious_states(model):
    return {state for transition in model.transitions for state in transition.by}


def infected_states(model):
    """A stage is not susceptible, and is on a spontaneous way from infected to infectious."""
    caught = {new for t in model.transitions if t.by for new in t.destinations}
    ends = caught | infectious_states(model)
    susceptible = {t.old for t in model.transitions if t.by} - ends
    spontaneous = [(t.old, new) for t in model.transitions if not t.by for new in t.destinations]
    steps = [step for step in spontaneous if susceptible.isdisjoint(step)]
    backwards = [step[::-1] for step in steps]
    return ends | (reachable(ends, steps) & reachable(infectious_states(model), backwards))


class Outbreak:
    def __init__(self, model, first_states, rows):
        infectious, infected = infectious_states(model), infected_states(model)
        states = list(first_states)
        infected_at = {node: 0.0 for node, state in enumerate(states) if state in infected}
        infectious_at = {0.0: sum(state in infectious for state in states)}
        self.generation_intervals = []
        for time, node, state, source in rows:
            if source is not None:
                self.generation_intervals.append(time - infected_at.get(source, math.nan))
            if state in infected and states[node] not in infected:
                infected_at[node] = time
            states[node] = state
            infectious_at[time] = sum(state in infectious for state in states)
        self.ever_infected = sorted(infected_at)
        peak_time = max(infectious_at, key=infectious_at.get)
        self.figures = {
            "final_size": len(infected_at) / len(states),
            "peak_size": infectious_at[peak_time] / len(states),
            "peak_time": peak_time,
        }
