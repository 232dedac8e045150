"""Reactions as users write them."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass

from sojourn import checks
from sojourn.errors import SojournError, prefixed, suggestion
from sojourn.laws.law import Law
from sojourn.laws.text import as_law
from sojourn.laws.traits import Traits
from sojourn.models.reactions.formula import NAME, Formula, names_in, parse_formula, substituted
from sojourn.models.reactions.programs import value_of
from sojourn.models.reactions.system import MOST_MOLECULES, Channel, System

_MOST_ORDER = 100
_TERM = re.compile(rf"(?:([0-9]{{1,12}})\s*\*?\s*)?({NAME})")


@dataclass(frozen=True)
class Reaction:
    """An equation such as "2 A + B -> C", where a side may be empty, and one of:

    - `rate`, a mass-action constant: a number, or a formula of parameters. "2 A" has the
      propensity rate * A * (A - 1).
    - `propensity`, a formula of species and parameters, such as "v * S / (K + S)".
    - `wait`, the law of the time that each molecule of the one reactant waits. With no reactant,
      the gaps of a renewal process.

    With a `delay` law, the reactants go at the start and the products come after it.
    """

    equation: str
    rate: float | str | None = None
    _: KW_ONLY
    propensity: float | str | None = None
    wait: Law | str | None = None
    delay: Law | str | None = None
    name: str | None = None


def resolve(
    reactions: Sequence[Reaction], initial: Mapping[str, int], parameters: Mapping[str, float]
) -> System:
    listed = isinstance(reactions, list | tuple) and len(reactions)
    if not listed or not all(isinstance(given, Reaction) for given in reactions):
        raise SojournError('reactions must be a list such as [Reaction("A -> B", rate=0.1)].')
    for what, given in (("initial", initial), ("parameters", parameters)):
        if not isinstance(given, Mapping) or not all(re.fullmatch(NAME, str(key)) for key in given):
            raise SojournError(f"{what} must be a dict from names to numbers, not {given!r:.80}.")
    sides = [_read_equation(reaction.equation) for reaction in reactions]
    species = dict.fromkeys([*initial, *(name for pair in sides for side in pair for name in side)])
    for name in species.keys() & parameters.keys():
        raise SojournError(f"{name!r} is both a species and a parameter. Rename one.")
    numbers = {name: checks.real(f"The parameter {name}", x) for name, x in parameters.items()}
    channels = []
    for reaction, (reactants, products) in zip(reactions, sides, strict=True):
        name = str(reaction.name or " ".join(reaction.equation.split()))
        with prefixed(f"Reaction {name!r}"):
            channels.append(_timed(Channel(name, reactants, products), reaction, species, numbers))
    _refuse_strays(channels, initial)
    counts = {
        name: float(
            checks.whole(f"The count of {name}", initial.get(name, 0), at_most=MOST_MOLECULES)
        )
        for name in species
    }
    return System(list(species), counts, channels, {name: name for name in species})


def _read_equation(equation: str) -> tuple[dict[str, int], dict[str, int]]:
    text = equation if isinstance(equation, str) else ""
    if re.search("<[-=]|[⇌↔]", text):
        raise SojournError(f"{equation!r} goes both ways. Write it as two reactions.")
    sides: list[dict[str, int]] = []
    for side in re.split("--?>|→", text):
        sides.append({})
        for term in [] if side.strip() in ("", "0", "∅") else side.split("+"):
            if not (found := _TERM.fullmatch(term.strip())) or not int(found[1] or 1):
                sides = [{}] * 3
                break
            sides[-1][found[2]] = sides[-1].get(found[2], 0) + int(found[1] or 1)
    if len(sides) != 2 or not any(sides):
        raise SojournError(
            f"Cannot read the equation {equation!r:.80}. "
            'Write it as "2 A + B -> C", "A ->" or "-> A".'
        )
    return sides[0], sides[1]


def _timed(
    channel: Channel, reaction: Reaction, species: Collection[str], numbers: Mapping[str, float]
) -> Channel:
    def formula(role: str, given: float | str) -> Formula:
        if not isinstance(given, str):
            return checks.real(role, given, at_least=0)
        tree = parse_formula(given)
        for name in (
            name for name in names_in(tree) if name not in species and name not in numbers
        ):
            timeless = " A rate cannot depend on the time." * (name in ("t", "time"))
            raise SojournError(
                f"there is no species or parameter {name!r}.{timeless} "
                + suggestion(name, [*numbers, *species])
            )
        return substituted(tree, lambda name: numbers.get(name, name))

    if sum(x is not None for x in (reaction.rate, reaction.propensity, reaction.wait)) != 1:
        raise SojournError("give exactly one of rate, propensity and wait.")
    if reaction.delay is not None:
        channel = channel._replace(delay=as_law("delay", reaction.delay))
    if reaction.propensity is not None:
        channel = channel._replace(propensity=formula("propensity", reaction.propensity))
    elif reaction.rate is not None:
        for name in names_in(rate := formula("rate", reaction.rate)):
            raise SojournError(
                f"rate is a mass-action constant, so it cannot depend on the species {name}. "
                "Give the whole formula as propensity."
            )
        checks.whole("its order", sum(channel.reactants.values()), at_most=_MOST_ORDER)
        constant = value_of(rate, {}) if isinstance(rate, tuple) else rate
        channel = channel._replace(rate=checks.real("rate", constant, at_least=0))
    else:
        channel = channel._replace(wait=as_law("wait", reaction.wait))
        if sum(channel.reactants.values()) > 1:
            raise SojournError(
                "a wait belongs to one molecule. Give it at most one reactant, or a rate."
            )
    once = [channel.delay, channel.wait if channel.uses_up(channel.molecule or "") else None]
    if any(law and Traits(law).keep_probability for law in once):
        raise SojournError(
            "a wait that happens once cannot be correlated. Correlate only that of a source, or "
            'of a molecule that stays, as in "A -> A + B".'
        )
    return channel


def _refuse_strays(channels: Sequence[Channel], initial: Mapping[str, int]) -> None:
    """A species that can never be there, or that nothing refers to, is a misspelling."""
    made = {name for c in channels for name in c.products if name not in c.reactants}
    for channel in channels:
        for name in (
            name for name in channel.reactants if name not in made and name not in initial
        ):
            known = [*initial, *made]
            raise SojournError(
                f"Reaction {channel.name!r} needs {name!r}, which is not in initial and is never "
                f"made. {suggestion(name, known) if known else ''} If it is meant, give it a count."
            )
    used = {
        s for c in channels for s in (*c.reactants, *c.products, *names_in(c.propensity or 0.0))
    }
    for name in (name for name in initial if name not in used):
        raise SojournError(
            f"initial names {name!r}, which is in no reaction. {suggestion(name, sorted(used))}"
        )
