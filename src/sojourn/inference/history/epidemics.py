"""Histories of epidemics."""

import itertools
from dataclasses import replace

import numpy as np

from sojourn.curves.curve import Curve
from sojourn.errors import SojournError, prefixed
from sojourn.formulas.combination import Flags
from sojourn.inference.history.contacts import Exposure
from sojourn.inference.history.hazards import is_memoryless, refuse_feature, refuse_hidden
from sojourn.inference.history.history import History
from sojourn.inference.history.moves import add_moves, moved
from sojourn.inference.history.rule_hazards import RuleHazards
from sojourn.inference.history.timeline import Timeline
from sojourn.models.contagion.model import Contagion
from sojourn.models.contagion.people.outline import Outline
from sojourn.models.contagion.people.rules import Rule
from sojourn.models.contagion.people.steps import Role, Step
from sojourn.models.contagion.transitions import ChangeLaw
from sojourn.models.interventions import Move
from sojourn.native.arrays import Floats

# Whatever is not listed here is refused, so that a new feature cannot be passed over.
_ROLES = (Role.EXIT, Role.CONTACT, Role.EFFECT, Role.ACTIVITY)
_OPTIONS = {"network", "people", "states", "initial", "groups", "infected_states", "firing"}
_OPTIONS |= {"activity", "start", "start_time", "loop", "period", "record", "traits"}
_OPTIONS |= {"susceptibility", "infectiousness", "max_people", "max_links"}
_FEATURES = {Role.THRESHOLD: "a threshold", Role.BIRTH: "births", Role.ARRIVAL: "arrivals"}
_FEATURES |= {Role.BREAK: "links that change", Role.FORM: "links that change"}


def epidemic_terms(model: Contagion, history: History) -> tuple[Floats, float]:
    outline = Outline(model)
    _require_support(outline, history)
    rules, moves = _with_activity(outline), add_moves(outline)
    line = Timeline(outline, history)
    branches = [_branch_chances(outline, rule.step, line) for rule in rules]
    # An empty source is none, or one that is not known if nothing else could be the cause.
    tells = any(
        x in history._columns for x in ("source", "layer")[: 1 + bool(outline.layers.names)]
    )
    is_own, has_cause = np.zeros((2, len(line.nodes)), bool)
    for rule, (fits, _) in zip(rules, branches, strict=True):
        is_own |= fits & (rule.step.role is Role.EXIT) & tells
        by_source = rule.step.acts[line.source_states] & (rule.step.role is not Role.EXIT)
        has_cause |= fits & ((line.sources < 0) | by_source)
    for way in moves.values():
        has_cause |= (
            way.condition[line.old] & (way.after[line.old] == line.new) & (line.sources < 0)
        )
    for row in np.flatnonzero(~has_cause)[:1]:
        _refuse_event(outline, line, row, any(fits[row] for fits, _ in branches))
    is_moved, log_of_moves = moved(outline, moves, line)
    logs, integral = np.full(len(line.nodes), -np.inf), -log_of_moves
    for rule, (_, chances) in zip(rules, branches, strict=True):
        own, wanted = np.full(len(logs), -np.inf), (chances > 0) & ~is_moved
        with prefixed(rule.step.name):
            if rule.step.role is Role.EXIT:
                wanted &= (line.sources < 0) & (line.layers < 0)
                integral += _add_stays(outline, rule, line, own, wanted)
            else:
                wanted &= (line.layers < 0) | (line.layers == rule.step.layer)
                wanted &= (line.sources >= 0) | (line.layers >= 0) | ~is_own
                integral += Exposure(outline, rule, line).add(own, wanted)
        logs = np.logaddexp(logs, own + np.log(chances))
    return np.append(np.zeros(line.n_skipped), np.where(is_moved, 0.0, logs)), integral


def _require_support(outline: Outline, history: History) -> None:
    for name, value in outline.given.items():
        if name not in _OPTIONS and value not in (None, {}):
            refuse_feature(f"a model with {name}")
    for step in (rule.step for rule in outline.rules if rule.step.role not in _ROLES):
        refuse_feature(f"{_FEATURES.get(step.role, 'such a transition')}, as in {step.name!r}")
    if outline.ways.has_departures:
        refuse_feature("departures", "Let people enter a last state instead")
    for given in outline.interventions:
        if type(given) not in (ChangeLaw, Move):
            refuse_feature(type(given).__name__, "Describe it by a Transition")
        if given.when is not None:
            refuse_feature("an intervention with a condition", "Give it the time when it acted")
    for name in ("susceptibility", "infectiousness"):
        if getattr(outline, name).is_drawn:
            refuse_hidden(f"the {name} that each node drew", "Give a value for each node")
    joint = [way.states for way in outline.ways.all if len(way.states) > 1]
    joint += [outline.tracks.entered(x.to) for x in outline.interventions if getattr(x, "to", 0)]
    for name in outline.tracks.by_name if any(len(states) > 1 for states in joint) else ():
        if len(history) and name not in history._columns:
            raise SojournError(
                "One event of this model can change several tracks, so the history needs a column "
                f"for each, with the state after the event. Add the column {name!r}."
            )


def _with_activity(outline: Outline) -> list[Rule]:
    """Poisson activity makes each link's contacts a Poisson process too, with its distribution."""
    rules = [rule for rule in outline.rules if rule.step.role in (Role.EXIT, Role.CONTACT)]
    for active in (rule for rule in outline.rules if rule.step.role is Role.ACTIVITY):
        if not all(is_memoryless(outline.laws[number]) for number in active.law_numbers):
            refuse_hidden("the contacts that changed nothing", "Use an exponential activity")
        if any(outline.laws[number].keep_probability for number in active.law_numbers):
            refuse_hidden("the rates that the activity remembers", "Leave the correlation out")
        laws = [np.unique(table[active.as_source[active.step.runs]]) for table in active.tables]
        if any(len(own) > 1 for own in laws):
            refuse_feature("an activity that differs by group or by state", "Give all the same")
        effects = [x for x in outline.rules if x.step.role is Role.EFFECT]
        effects = [x for x in effects if x.step.layer == active.step.layer]
        for one, other in itertools.product([x.step for x in effects], repeat=2):
            is_mutual = (one.acts & other.obeys).any() and (one.obeys & other.acts).any()
            is_double = (one.acts & other.acts).any() and (one.obeys & other.obeys).any()
            if is_mutual or (is_double and one.track != other.track):
                refuse_feature("a contact that can cause two events at once", "Use links")
        for rule in effects:
            tables = [np.full_like(rule.chances, own[0]) for own in laws]
            rules.append(replace(rule, tables=tables, changes=active.changes))
    return rules


def _branch_chances(outline: Outline, step: Step, line: Timeline) -> tuple[Flags, Floats]:
    """For each row, whether the step has that outcome, and with what probability."""
    fits, found = np.zeros(len(line.old), bool), np.zeros(len(line.old))
    for way, numbers in step.branches:
        leads = step.obeys[line.old] & (outline.ways.all[way].after[line.old] == line.new)
        fits |= leads
        for number in np.unique(numbers[step.obeys]):
            rows, chance = leads & (numbers[line.old] == number), outline.chances[number]
            found[rows] += chance(line.times[1:-1][rows]) if isinstance(chance, Curve) else chance
    return fits, found


def _add_stays(outline: Outline, rule: Rule, line: Timeline, logs: Floats, wanted: Flags) -> float:
    every, integral = line.stretches(rule.step.runs, rule.step.runs), 0.0
    are_midway = (every.began == 0) & rule.step.starts_midway
    for is_midway in (False, True)[: 1 + rule.step.starts_midway]:
        own, hazards = (
            every.only(are_midway == is_midway),
            RuleHazards(outline, rule, line, is_midway),
        )
        began, starts, ends = line.times[own.began], line.times[own.start], line.times[own.end]
        integral += hazards.accrued(own.state, own.state, began, starts, ends).sum()
        k = np.r_[False, wanted, False][own.end]
        logs[own.end[k] - 1] = hazards.logs(own.state[k], own.state[k], began[k], ends[k])
    return integral


def _refuse_event(outline: Outline, line: Timeline, row: int, is_of_source: bool) -> None:
    tracks, labels = outline.tracks, outline.layers.people.labels

    def named(combination: int) -> str:
        places = (tracks.place_on(track)[combination] for track in range(len(tracks.lists)))
        return " & ".join(own[place] for own, place in zip(tracks.lists, places, strict=True))

    change = f"node {labels[line.nodes[row]]!r} goes from {named(line.old[row])} to "
    cause = "the model has no such transition. Check its earlier rows and its initial state."
    if is_of_source:
        cause = (
            f"its source {labels[line.sources[row]]!r} cannot cause that, since it is then in "
            f"{named(line.source_states[row])}. Correct the source, or leave it empty."
        )
    line.history._refuse(row + line.n_skipped, f"{change}{named(line.new[row])}, but {cause}")
