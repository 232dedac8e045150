"""Reactions as users write them."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, fields

import numpy as np

from sojourn import checks
from sojourn.errors import SojournError, prefixed, suggestion
from sojourn.formulas.formula import NAME, names_in
from sojourn.laws.law import Law
from sojourn.laws.wait_text import as_law
from sojourn.models.interventions import Intervention
from sojourn.models.reactions.equation import read_equation
from sojourn.models.reactions.interventions import assigned_by, events_of
from sojourn.models.reactions.scope import Quantity, Scope, constant
from sojourn.models.reactions.system import MOST_MOLECULES, Channel, Event, System

_MOST_ORDER, _MOST_BURST = 100, 1e12


@dataclass(frozen=True)
class Reaction:
    """An equation such as "2 A + B -> C", where a side may be empty, and one of:

    - `rate`, a mass-action constant: a number, or a formula of parameters. "2 A" has the
      propensity rate * A * (A - 1).
    - `propensity`, a formula of species and parameters, such as "v * S / (K + S)".
    - `wait`, the law of the time that each molecule of the one reactant waits. With no reactant,
      the gaps of a renewal process.

    A rate or a propensity may depend on `time`, and on parameters that are curves. A rate may also
    be a curve itself. The product "geometric(b) P" is a burst of 0, 1, 2, ... with mean b.

    With a `delay` law, the reactants go at the start and the products come after it. With
    `consuming=False` all changes come at the end, unless what they would use up has gone by then.
    """

    equation: str
    rate: Quantity | None = None
    _: KW_ONLY
    propensity: Quantity | None = None
    wait: Law | str | None = None
    delay: Law | str | None = None
    consuming: bool = True
    name: str | None = None

    def __repr__(self) -> str:
        given = ((field, getattr(self, field.name)) for field in fields(self)[1:])
        options = (f", {field.name}={x!r}" for field, x in given if x is not field.default)
        return f"Reaction({self.equation!r}{''.join(options)})"


def resolve(
    reactions: Sequence[Reaction],
    initial: Mapping[str, int],
    parameters: Mapping[str, Quantity],
    interventions: Sequence[Intervention],
) -> System:
    listed = isinstance(reactions, list | tuple) and len(reactions)
    if not listed or not all(isinstance(given, Reaction) for given in reactions):
        raise SojournError('reactions must be a list such as [Reaction("A -> B", rate=0.1)].')
    for what, given in (("initial", initial), ("parameters", parameters)):
        if not isinstance(given, Mapping) or not all(re.fullmatch(NAME, str(key)) for key in given):
            raise SojournError(f"{what} must be a dict from names to numbers, not {given!r:.80}.")
    equations = [read_equation(reaction.equation) for reaction in reactions]
    species = dict.fromkeys([*initial, *(name for found in equations for name in found.species)])
    for name in species.keys() & parameters.keys():
        raise SojournError(f"{name!r} is both a species and a parameter. Rename one.")
    scope = Scope(species, parameters, assigned_by(interventions))
    channels = []
    for reaction, (reactants, products, means) in zip(reactions, equations, strict=True):
        name = str(reaction.name or " ".join(reaction.equation.split()))
        with prefixed(f"Reaction {name!r}"):
            bursts = [(made, _burst_mean(mean, scope)) for made, mean in means]
            channel = Channel(name, reactants, products, bursts=bursts)
            channels.append(_timed(channel, reaction, scope))
    events = events_of(interventions, scope)
    _refuse_strays(channels, initial, events)
    counts = {
        name: float(
            checks.whole(f"The count of {name}", initial.get(name, 0), at_most=MOST_MOLECULES)
        )
        for name in species
    }
    curves = {name: curve for curve, name in scope.curves.items()}
    recorded = {name: name for name in species}
    return System(list(species), counts | scope.variables, channels, recorded, events, curves)


def _burst_mean(text: str, scope: Scope) -> float:
    role = "the mean of a burst"
    mean = scope.formula(role, text)
    if any(names_in(mean)):
        raise SojournError(
            f"{role} cannot vary, as {text.strip()!r:.80} does. "
            "Give a number, or a formula of parameters that are numbers."
        )
    return constant(role, mean, at_most=_MOST_BURST)


def _timed(channel: Channel, reaction: Reaction, scope: Scope) -> Channel:
    if sum(x is not None for x in (reaction.rate, reaction.propensity, reaction.wait)) != 1:
        raise SojournError("give exactly one of rate, propensity and wait.")
    if not isinstance(reaction.consuming, bool | np.bool_):
        raise SojournError(f"consuming must be True or False, not {reaction.consuming!r:.80}.")
    if reaction.delay is not None:
        delay = as_law("delay", reaction.delay)
        channel = channel._replace(delay=delay, consuming=bool(reaction.consuming))
    elif not reaction.consuming:
        raise SojournError(
            "consuming=False leaves the reactants in place during a delay, and there is none. "
            "Give a delay, or leave consuming out."
        )
    if reaction.propensity is not None:
        channel = channel._replace(propensity=scope.formula("propensity", reaction.propensity))
    elif reaction.rate is not None:
        rate = scope.formula("rate", reaction.rate)
        for name in (name for name in names_in(rate) if name in scope.species):
            raise SojournError(
                f"rate is a mass-action constant, so it cannot depend on the species {name}. "
                "Give the whole formula as propensity."
            )
        checks.whole("its order", sum(channel.reactants.values()), at_most=_MOST_ORDER)
        channel = channel._replace(rate=rate if any(names_in(rate)) else constant("rate", rate))
    else:
        channel = channel._replace(wait=as_law("wait", reaction.wait))
        if sum(channel.reactants.values()) > 1:
            raise SojournError(
                "a wait belongs to one molecule. Give it at most one reactant, or a rate."
            )
    once = [channel.delay, channel.wait if channel.uses_up(channel.molecule or "") else None]
    if any(law and law.keep_probability for law in once):
        raise SojournError(
            "a wait that happens once cannot be correlated. Correlate only that of a source, or "
            'of a molecule that stays, as in "A -> A + B".'
        )
    return channel


def _refuse_strays(
    channels: Sequence[Channel], initial: Mapping[str, int], events: Sequence[Event]
) -> None:
    """A species that can never be there, or that nothing refers to, is a misspelling."""
    made = {name for c in channels for name in c.made if name not in c.reactants}
    assigned = {name for event in events for name in event.assignments}
    made |= assigned
    for channel in channels:
        for name in (
            name for name in channel.reactants if name not in made and name not in initial
        ):
            known = [*initial, *made]
            raise SojournError(
                f"Reaction {channel.name!r} needs {name!r}, which is not in initial and is never "
                f"made. {suggestion(name, known) if known else ''} If it is meant, give it a count."
            )
    used = {s for c in channels for s in (*c.reactants, *c.made, *names_in(c.propensity or 0.0))}
    for name in (name for name in initial if name not in used | assigned):
        raise SojournError(
            f"initial names {name!r}, which is in no reaction. {suggestion(name, sorted(used))}"
        )
