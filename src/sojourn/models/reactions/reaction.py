"""Reactions and their interventions as users write them, and the `System` that they resolve to."""

import math
import numbers
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, fields

import numpy as np

from sojourn import checks
from sojourn.curves.curve import Curve
from sojourn.curves.text import SHAPES, as_curve
from sojourn.engine.instants import as_meant
from sojourn.errors import SojournError, prefixed, suggestion
from sojourn.formulas.evaluator import value_of
from sojourn.formulas.formula import NAME, Formula, names_in, parse_formula, substituted
from sojourn.laws.law import Law
from sojourn.laws.wait_text import as_law
from sojourn.models.interventions import (
    Assign,
    Intervention,
    Move,
    checked_every,
    checked_time,
    count_and_share,
)
from sojourn.models.reactions.equation import read_equation
from sojourn.models.reactions.system import MOST_MOLECULES, TIME, Channel, Event, System

Quantity = float | str | Curve

_MOST_ORDER, _MOST_BURST = 100, 1e12
# A species or a parameter may take one of these names for itself.
_BUILT_IN: dict[str, Formula] = {"time": TIME, "pi": math.pi}
# No formula has these functions, so they mark the text of a curve.
_SHAPE = re.compile(rf"\b({'|'.join(SHAPES)})\s*\(", re.IGNORECASE)


@dataclass(frozen=True)
class Reaction:
    """One reaction. Give exactly one of `rate`, `propensity` and `wait`.

    It is checked when you pass it to `Reactions`.

    Args:
        equation: Such as "2 A + B -> C". Either side may be empty, "0" or "∅". The product
            "geometric(b) P" is a burst of 0, 1, 2, ... molecules with mean b.
        rate: A mass-action rate constant: a number, a `Curve`, or a formula of parameters and
            `time`. There is no factorial: "2 A" has the propensity rate * A * (A - 1), as in rebop
            and GillesPy2. Halve a constant from a source that writes c A (A - 1) / 2.
        propensity: The total rate of the reaction, as a formula of species, parameters and `time`,
            such as "v * S / (K + S)". It must be 0 when a reactant is missing.
        wait: The distribution of each molecule's own waiting time, such as a lifetime. The left
            side of the equation may name at most one molecule. If it is empty, this is the time
            between firings.
        delay: The distribution of the time from the start of the reaction until its products
            appear. The reactants are removed at the start.
        consuming: If False, the reactants stay during the delay, as a gene does while it is
            transcribed, and all changes happen at the end.
        name: Its name in the event table and in errors.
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


class Scope:
    """`curves` gives each curve that has been met a name, which no species can have.

    The parameters that are `assigned` to stay names, and `variables` has their first values.
    """

    def __init__(
        self,
        species: Collection[str],
        parameters: Mapping[str, Quantity],
        assigned: Collection[str],
    ) -> None:
        self.species = species
        self.variables: dict[str, float] = {}
        self.numbers: list[str] = []
        self.curves: dict[Curve, str] = {}
        self._meanings = {name: x for name, x in _BUILT_IN.items() if name not in species}
        for name, given in parameters.items():
            role = f"The parameter {name}"
            with prefixed(role):
                is_curve = isinstance(given, Curve) or (isinstance(given, str) and "(" in given)
                curve = self._name_of(given) if is_curve else None
            self._meanings[name] = curve or checks.real(role, given)
            self.numbers += [] if curve else [name]
            if name in assigned and not curve:
                self.variables[name], self._meanings[name] = checks.real(role, given), name

    def is_curve(self, name: str) -> bool:
        return self._meanings.get(name) in self.curves.values()

    def formula(self, role: str, given: Quantity) -> Formula:
        """With what each parameter stands for written in."""
        if isinstance(given, Curve):
            return self._name_of(given)
        if isinstance(given, Law) or callable(given):
            raise SojournError(
                f"{role} must be a number, a curve or a formula in text. For a distribution of "
                "waiting times, give wait or delay."
            )
        if not isinstance(given, str):
            return checks.real(role, given, at_least=0)
        if _SHAPE.search(given):
            try:
                return self._name_of(given)
            except SojournError as error:
                raise SojournError(
                    f"{error} To use a curve within a formula, make it a parameter, and "
                    "write its name without $."
                ) from None
        tree, meanings = parse_formula(given), self._meanings
        for name in names_in(tree):
            if name not in self.species and name not in meanings:
                way_out = suggestion(name, [*meanings, *self.species])
                if name == "t" and meanings.get("time") == TIME:
                    way_out = "For the time, write time."
                raise SojournError(f"there is no species or parameter {name!r}. {way_out}")
        return substituted(tree, lambda name: meanings.get(name, name))

    def _name_of(self, curve: Quantity) -> str:
        return self.curves.setdefault(as_curve("A curve", curve), f"<curve {len(self.curves)}>")


def constant(role: str, formula: Formula, at_most: float | None = None) -> float:
    """The value of a formula that has no names."""
    value = value_of(formula, {}) if isinstance(formula, tuple) else formula
    return checks.real(role, value, at_least=0, at_most=at_most)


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
    counts = {name: _first_count(name, initial.get(name, 0)) for name in species}
    curves = {name: curve for curve, name in scope.curves.items()}
    recorded = {name: name for name in species}
    return System(list(species), counts | scope.variables, channels, recorded, events, curves)


def _first_count(species: str, given: object) -> float:
    return float(checks.whole(f"The count of {species}", given, at_most=MOST_MOLECULES))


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
                "wait is the waiting time of one molecule. Give the reaction at most one reactant, "
                "or give rate instead."
            )
    once = [channel.delay, channel.wait if channel.uses_up(channel.molecule or "") else None]
    if any(law and law.keep_probability for law in once):
        raise SojournError(
            "a waiting time that happens only once cannot be correlated. It can be if there is no "
            'reactant, or if the molecule survives, as in "A -> A + B".'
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
        for name in (x for x in channel.reactants if x not in made and x not in initial):
            known = [*initial, *made]
            raise SojournError(
                f"Reaction {channel.name!r} needs {name!r}, which is not in initial and is never "
                f"produced. {suggestion(name, known) if known else ''} If that is intended, give "
                "it a count in initial."
            )
    used = {s for c in channels for s in (*c.reactants, *c.made, *names_in(c.propensity or 0.0))}
    for name in (name for name in initial if name not in used | assigned):
        raise SojournError(
            f"initial names {name!r}, which is in no reaction. {suggestion(name, sorted(used))}"
        )


def assigned_by(interventions: Sequence[Intervention]) -> set[str]:
    """The names that an `Assign` sets."""
    if not isinstance(interventions, list | tuple):
        raise SojournError("interventions must be a list of Assign and Move.")
    for given in interventions:
        if not isinstance(given, Assign | Move):
            raise SojournError(
                f"Reactions take Assign and Move as interventions, but not {type(given).__name__}. "
                'To change a rate, make it a parameter k, and use Assign(time=5, values={"k": 2}). '
                "To speed up a wait or a delay, use law.paced(Curve.steps(times, speeds))."
            )
        if isinstance(given, Assign) and not (isinstance(given.values, Mapping) and given.values):
            raise SojournError('An Assign\'s values must be a dict such as {"X": "X + 100"}.')
    return {name for given in interventions if isinstance(given, Assign) for name in given.values}


def events_of(interventions: Sequence[Intervention], scope: Scope) -> list[Event]:
    """Those that have a time come last, in order."""
    events = []
    for number, given in enumerate(interventions):
        with prefixed(name := f"interventions[{number}]"):
            time, delay = checked_time(given), checks.real("delay", given.delay, at_least=0)
            trigger = None if given.when is None else _condition(given.when, scope)
            values = _moved(given, scope) if isinstance(given, Move) else _assigned(given, scope)
            every = checked_every(given)
        event = Event(name, trigger, (), values, False, True, False, delay, time=time, place=number)
        more = {"repeats": bool(given.repeat), "every": every, "chance": _chance_of(given)}
        events.append(event._replace(overlaps=False, **more))  # type: ignore[arg-type]
    return sorted(events, key=lambda event: -1.0 if event.time is None else as_meant(event.time))


def _condition(text: object, scope: Scope) -> Formula:
    formula = scope.formula("when", text) if isinstance(text, str) else 0.0
    names = set(names_in(formula))
    if not names or not names <= {*scope.species, *scope.variables}:
        raise SojournError(
            f'when must be a formula of species, such as "X > 500", not {text!r:.80}. To act at a '
            "fixed time, give time= instead of when=."
        )
    # 0 / 0 is false.
    return "<", 0.0, ("abs", formula)


def _assigned(given: Intervention, scope: Scope) -> dict[str, Formula]:
    assert isinstance(given, Assign)
    values, known = {}, [*scope.species, *scope.variables]
    for name, value in given.values.items():
        if scope.is_curve(name) or isinstance(value, Curve):
            raise SojournError(
                f"Assign cannot set {name} to or from a curve. Put the curve in parameters. To "
                "switch it on at time 60, multiply it by Curve.steps([0, 60], [0, 1])."
            )
        if name not in known:
            raise SojournError(
                f"{name!r} is neither a species nor a numeric parameter. "
                + suggestion(name, [*scope.species, *scope.numbers])
            )
        if isinstance(value, str):
            values[name] = scope.formula(name, value)
        elif name in scope.species:
            values[name] = float(checks.whole(f"The count of {name}", value))
        else:
            values[name] = checks.real(f"The parameter {name}", value)
        if not set(scope.curves.values()).isdisjoint(names_in(values[name])):
            raise SojournError(f"{name} cannot be set from a curve. Give a number, or use time.")
    return values


def _moved(move: Move, scope: Scope) -> dict[str, Formula]:
    among = move.among[0] if isinstance(move.among, list | tuple) and move.among else move.among
    if not isinstance(among, str) or move.among not in (among, [among], (among,)):
        raise SojournError(
            "among must name the one species that a Move takes from. To add molecules from "
            'outside, use Assign(values={"X": "X + 100"}).'
        )
    for name in (among, move.to):
        checks.one_of("species", name, list(scope.species))
    if among == move.to or not isinstance(move.nodes, numbers.Real):
        raise SojournError("a Move turns a count or a fraction of one species into another.")
    count, share = count_and_share(move.nodes)
    if _chance_of(move):
        return {among: among, move.to: move.to}
    taken = _rounded(("*", share, among)) if share else ("min", float(count), among)
    return {among: ("+", among, ("neg", taken)), move.to: ("+", move.to, taken)}


def _chance_of(given: Intervention) -> float:
    """A move that recurs goes by chance, since its rounding would add up."""
    return count_and_share(given.nodes)[1] if isinstance(given, Move) and given.every else 0.0


def _rounded(value: Formula) -> Formula:
    """A half goes to the even neighbour, as in an epidemic."""
    up = "floor", ("+", value, 0.5)
    return "if", ("==", up, ("+", value, 0.5)), ("*", 2.0, ("floor", ("/", up, 2.0))), up
