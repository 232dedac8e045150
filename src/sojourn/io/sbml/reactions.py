"""SBML's reactions as channels."""

from typing import Any

from sojourn import checks
from sojourn.errors import SojournError, prefixed
from sojourn.formulas.evaluator import value_of
from sojourn.formulas.formula import Formula, names_in
from sojourn.io.sbml.algebra import simplified, vanishes_without
from sojourn.io.sbml.mathml import unsupported
from sojourn.io.sbml.ranges import Ranges
from sojourn.io.sbml.reversible import is_net_rate, split
from sojourn.io.sbml.symbols import Symbols, is_count
from sojourn.models.reactions.system import Channel

_SPLIT_BY_HAND = 'Split it in two, or set reversible="false" if it runs one way.'


def read_reaction(reaction: Any, symbols: Symbols) -> Channel:
    """The reaction as it is written, with its whole law in molecules."""
    with prefixed(f"reaction {reaction.getId()}"):
        law = symbols.in_molecules(symbols.kinetic_law(reaction))
        reactants = _side(reaction.getListOfReactants(), symbols)
        products = _side(reaction.getListOfProducts(), symbols)
        return Channel(reaction.getId(), reactants, products, propensity=law)


def directions_of(reaction: Channel, symbols: Symbols, ranges: Ranges) -> list[Channel]:
    """The reaction, and its reverse if the law is a net rate."""
    name, reactants, products = reaction[:3]
    law = reaction.propensity or 0.0
    if not (
        symbols.reactions[name].getReversible()
        and is_net_rate(law, {*reactants, *products}, symbols.first_value, symbols.scale)
    ):
        return [_in_whole_steps(reaction, simplified(law)) if symbols.converts else reaction]
    with prefixed(f"reaction {name}"):
        if not (rates := split(simplified(law), ranges)):
            raise unsupported(
                "a reversible reaction with a net rate that is not provably a difference of two "
                "non-negative terms",
                _SPLIT_BY_HAND,
            )
        forward, backward = map(simplified, rates)
        reverse = Channel(f"{name} (reverse)", products, reactants)
        for channel, rate, way in (reaction, forward, "forwards"), (reverse, backward, "backwards"):
            for species in (k for k in _used_up(channel) if not vanishes_without(k, rate)):
                raise unsupported(
                    f"a reversible reaction with a net rate that could run {way} with no {species}",
                    _SPLIT_BY_HAND,
                )
    both = [_in_whole_steps(reaction, forward), _in_whole_steps(reverse, backward)]
    return both[:1] if backward == 0.0 else both


def _used_up(channel: Channel) -> dict[str, int]:
    net = {name: n - channel.products.get(name, 0) for name, n in channel.reactants.items()}
    return {name: n for name, n in net.items() if n > 0}


def _in_whole_steps(channel: Channel, rate: Formula) -> Channel:
    """A law such as k A^2 keeps a real amount from going below 0, but not a last molecule."""
    for name, number in _used_up(channel).items():
        if number > 1 and vanishes_without(name, rate):
            rate = ("if", (">=", name, float(number)), rate, 0.0)
    return channel._replace(propensity=rate)


def _side(references: Any, symbols: Symbols) -> dict[str, int]:
    counts: dict[str, int] = {}
    for reference in references:
        name = checks.one_of("species", reference.getSpecies(), symbols.species)
        if symbols.species[name].getBoundaryCondition():
            continue
        if name in symbols.rules or symbols.species[name].getConstant():
            raise SojournError(
                f"it changes {name}, which is constant or has a rule. Make it a boundary species."
            )
        amount = (
            symbols.meaning(reference.getId())
            if reference.isSetId()
            else reference.getStoichiometry()
        )
        if reference.isSetStoichiometryMath():
            amount = symbols.read(reference.getStoichiometryMath().getMath())
        if any(names_in(amount)) or not is_count(number := value_of(amount, {})):
            raise unsupported(
                f"a stoichiometry of {name} that is missing, varies or is not whole",
                "Give a whole number.",
            )
        counts[name] = counts.get(name, 0) + round(number)
    return counts
