"""What a run's own table of events implies, however random the run was."""

import random

from tests.twin.descriptions import Epidemic, Hawkes, Reactions, Renewal
from tests.twin.plain import WORLDS
from tests.twin.plain.reactions import set_by, species_of


def replayed(model, plan, rows, stop_reason, first_states=None):
    """A world that has had these events, or None for a model whose rows do not tell the counts."""
    world = WORLDS[type(model)](model, plan, random.Random(0))
    if isinstance(model, Epidemic):
        world.first_states, history = first_states, epidemic_counts(model, rows, first_states)
    elif isinstance(model, Reactions) and not any(r.bursts for r in model.reactions):
        history = reaction_counts(model, rows)
    elif isinstance(model, Renewal):
        history = counts_of_kinds(world, [world.kinds[process] for _, process in rows])
    elif isinstance(model, Hawkes):
        history = counts_of_kinds(world, [world.names[row[1]] for row in rows])
    else:
        return None
    *world.counts_before, world.counts = history
    world.rows, world.stop_reason = rows, stop_reason
    return world


def epidemic_counts(model, rows, first_states):
    states = list(first_states)
    yield {state: states.count(state) for state in model.states}
    for _, node, new, *_ in rows:
        states[node] = new
        yield {state: states.count(state) for state in model.states}


def reaction_counts(model, rows):
    counts = dict.fromkeys(species_of(model), 0) | model.initial
    reactions = {reaction.name: reaction for reaction in model.reactions}
    yield counts
    for _, name, phase in rows:
        if name not in reactions:
            values = set_by(model.interventions[int(name[len("interventions[") : -1])], counts)
            counts = {species: values.get(species, n) for species, n in counts.items()}
            yield counts
            continue
        idle_phase = "end" if reactions[name].consuming else "start"
        used = reactions[name].reactants if phase != idle_phase else {}
        made = reactions[name].products if phase != "start" else {}
        counts = {s: n - used.get(s, 0) + made.get(s, 0) for s, n in counts.items()}
        yield counts


def counts_of_kinds(world, kinds):
    for length in range(len(kinds) + 1):
        yield {kind: kinds[:length].count(kind) for kind in world.counts}
