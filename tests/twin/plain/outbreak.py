"""An epidemic's results, from its first states and its table of events."""

import math
from bisect import bisect_left
from collections import Counter
from dataclasses import dataclass

from tests.twin.descriptions import Move, Trace, Vaccinate, interventions_like

# The numbers of offspring that are compared one by one.
FEW = 8


def reachable(states, steps):
    """The states that one step or more lead to."""
    found = set()
    while more := {new for old, new in steps if old in states or old in found} - found:
        found |= more
    return found


def has_cycle(model, with_induced=True):
    counted = [t for t in model.transitions if with_induced or not t.by]
    steps = [(t.old, new) for t in counted for new in t.destinations]
    for moving in interventions_like(model, Move | Trace | Vaccinate):
        if moving.repeat or isinstance(moving, Trace):
            steps += moves_of(model, moving).items()
    return any(state in reachable({state}, steps) for state in model.states)


def infectious_states(model):
    return {state for transition in model.transitions for state in transition.by}


def _spontaneous_steps(model, sources):
    """Those that lead to no healthy state, and the healthy states."""
    caught = {new for t in model.transitions if t.by for new in t.destinations}
    healthy = ({t.old for t in model.transitions if t.by} - caught | {model.states[0]}) - sources
    steps = [(t.old, new) for t in model.transitions if not t.by for new in t.destinations]
    return [step for step in steps if step[1] not in healthy], healthy, caught


def _carriers(model, sources):
    """Sources, or on the way there with no further contact."""
    steps, healthy, caught = _spontaneous_steps(model, sources)

    def with_later(states):
        return states | reachable(states, steps)

    on_the_way = {state for state in model.states if with_later({state}) & sources}
    entered = (caught | sources) - healthy
    for _ in model.states:
        carriers = sources | (on_the_way & with_later(entered))
        for moving in interventions_like(model, Move | Trace | Vaccinate):
            moves = moves_of(model, moving, carriers)
            entered |= {new for old, new in moves.items() if old in carriers} - healthy
    return carriers


def _sources(model):
    """The infectious states whose contacts make carriers, if there are any."""
    sources = infectious_states(model)
    for _ in model.states:
        carriers = _carriers(model, sources)
        making = [t for t in model.transitions if carriers & set(t.destinations)]
        sources = {state for t in making for state in t.by} or sources
    return sources


def _at_risk(model):
    return {t.old for t in model.transitions if t.by} | {model.states[0]}


def infected_states(model):
    if model.infected_states:
        return set(model.infected_states)
    carriers = _carriers(model, _sources(model))
    catching = [t for t in model.transitions if t.by and t.old not in carriers]
    return carriers | ({new for t in catching for new in t.destinations} - _at_risk(model))


def has_unclear_cases(model):
    """Cases also cause something that gives no new ones, or are moved out and back."""
    if model.infected_states:
        return False
    steps, healthy, _ = _spontaneous_steps(model, sources := _sources(model))
    carriers, at_risk = _carriers(model, sources), _at_risk(model)
    catching = [t for t in model.transitions if t.by and t.old not in carriers]
    causes = [(by, new) for t in catching for by in t.by for new in t.destinations]
    every = [step for step in steps if step[0] not in healthy] + causes
    after = {state: {state} | reachable({state}, every) for state in model.states}
    spreading = {
        s for s in model.states for by, new in causes if by in after[s] and s in after[new]
    }
    for t in catching:
        own = {state for state in t.by if state in spreading or state not in sources}
        barren = {new for new in t.destinations if not own <= after[new]}
        variants = carriers if barren != set(t.destinations) else set()
        if (barren - variants) - (at_risk - carriers):
            return True
    for t in (t for t in model.transitions if t.by and t.old in sources & spreading):
        rivals = set(t.destinations) & carriers & spreading - after[t.old]
        if any(t.old not in after[new] for new in rivals):
            return True
    infected, moving = infected_states(model), interventions_like(model, Move | Trace | Vaccinate)
    moves = [move for own in moving for move in moves_of(model, own).items()]
    held = {new for old, new in moves if old in infected} - infected - at_risk
    return any(old in held and new in infected for old, new in moves)


def moves_of(model, intervention, infected=None):
    """The new state, by the old."""
    if isinstance(intervention.to, dict):
        return intervention.to
    default = model.states[:1]
    if isinstance(intervention, Trace):
        infected = infected_states(model) if infected is None else infected
        default = [state for state in infected if state != intervention.to]
    return dict.fromkeys(intervention.among or default, intervention.to)


def open_states(model):
    """Those in which a case is infectious, or may yet become so."""
    infected = infected_states(model)
    infectious = infectious_states(model) & infected
    backwards = [(new, t.old) for t in model.transitions for new in t.destinations]
    for moving in interventions_like(model, Move | Trace | Vaccinate):
        backwards += [(new, old) for old, new in moves_of(model, moving).items()]
    return infectious | reachable(infectious, [step for step in backwards if step[1] in infected])


@dataclass(eq=False)
class Infection:
    time: float
    node: int
    source: object = None
    layer: object = None
    parent: object = None
    offspring: int = 0


class Cases:
    def __init__(self, model, first_states):
        self.infected = infected_states(model)
        self.all = [Infection(0.0, i) for i, s in enumerate(first_states) if s in self.infected]
        self.latest = {case.node: case for case in self.all}

    def note(self, old, time, node, new, source, layer):
        if new in self.infected and old not in self.infected:
            parent = self.latest.get(source)
            self.latest[node] = Infection(time, node, source, layer, parent)
            self.all.append(self.latest[node])
            if parent:
                parent.offspring += 1


class Outbreak:
    def __init__(self, world):
        self.world, self.model, self.times = world, world.model, world.plan.times or ()
        self.cases = cases = Cases(self.model, world.first_states)
        infectious = infectious_states(self.model) & cases.infected
        self.states = states = list(world.first_states)
        self.infectious_at = {0.0: sum(state in infectious for state in states)}
        self.generation_intervals = []
        for row in world.rows:
            time, node, state, source, _ = row
            if source is not None and state in cases.infected:
                parent = cases.latest.get(source)
                self.generation_intervals.append(time - parent.time if parent else math.nan)
            cases.note(states[node], *row)
            states[node] = state
            self.infectious_at[time] = sum(state in infectious for state in states)

    def open_cases(self):
        states = () if self.world.stop_reason == "finished" else open_states(self.model)
        return [case for node, case in self.cases.latest.items() if self.states[node] in states]

    def figures(self):
        peak_time, n = max(self.infectious_at, key=self.infectious_at.get), len(self.states)
        figures = {
            "final_size": len(self.cases.latest) / n,
            "peak_size": self.infectious_at[peak_time] / n,
            "peak_time": peak_time,
        }
        entries = [(time, (state,), 1) for time, _, state, *_ in self.world.rows]
        figures |= self.by_time("incidence", [(state,) for state in self.model.states], entries)
        if "groups" in self.world.plan.report:
            figures |= self.by_group()
        if "offspring" in self.world.plan.report:
            figures |= self.offspring()
        return figures

    def by_time(self, name, keys, entries):
        """Sums of the entries (time, key, amount) since the time before."""
        sums = Counter()
        for time, key, amount in entries:
            sums[bisect_left(self.times, time), key] += amount
        return {
            (name, time, *key): math.nan if self.world.is_unknown(time) else sums[k, key]
            for k, time in enumerate(self.times)
            for key in keys
        }

    def by_group(self):
        groups, rows = self.model.group_of_each(), self.world.rows
        keys = [(group, state) for group in sorted(set(groups)) for state in self.model.states]
        final = Counter(zip(groups, self.states, strict=True))
        figures = {("final_by_group", *key): final[key] for key in keys}
        for time in self.times:
            states = dict(enumerate(self.world.first_states))
            states |= {node: state for at, node, state, *_ in rows if at <= time}
            counts = Counter(zip(groups, states.values(), strict=True))
            unknown = self.world.is_unknown(time)
            for key in keys:
                figures["counts_by_group", time, *key] = math.nan if unknown else counts[key]
        entries = [(time, (groups[node], state), 1) for time, node, state, *_ in rows]
        return figures | self.by_time("incidence_by_group", keys, entries)

    def offspring(self):
        cases, still_open = self.cases.all, self.open_cases()
        closed = Counter(case.offspring for case in cases if case not in still_open)
        return {
            **self.by_time("cases", [()], [(c.time, (), 1) for c in cases]),
            **self.by_time("secondary_cases", [()], [(c.time, (), c.offspring) for c in cases]),
            **self.by_time("open_cases", [()], [(c.time, (), 1) for c in still_open]),
            **{("offspring", number): closed[number] for number in range(FEW)},
            "n_open_cases": len(still_open),
        }

    def details(self):
        still_open = self.open_cases()
        return {
            "ever_infected": sorted(self.cases.latest),
            "generation_intervals": self.generation_intervals,
            "cases": [
                (case.time, case.node, case.source, case.layer, case.offspring, case in still_open)
                for case in self.cases.all
            ],
        }
