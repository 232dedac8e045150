"""From converted amounts to whole molecules."""

from collections.abc import Collection, Iterator, Mapping, Sequence

from sojourn.errors import SojournError
from sojourn.formulas.evaluator import value_of
from sojourn.formulas.formula import Formula, names_in
from sojourn.io.sbml.symbols import Symbols, is_count
from sojourn.io.sbml.units import Units
from sojourn.models.reactions.system import MOST_MOLECULES, Event

_COARSE = 0.1


def first_count(name: str, symbols: Symbols, units: Units) -> float:
    amount = symbols.first_value(name)
    rounds = symbols.converts and name not in symbols.given
    if is_count(amount) or (rounds and -0.5 < amount <= MOST_MOLECULES):
        return float(round(amount))
    if name in symbols.given or amount < 0:
        way_out = "Set it with initial, which counts whole molecules."
    elif symbols.converts:
        way_out = "A count goes up to 2**53, so lower molecules_per_unit."
    else:
        way_out = units.how_to_convert()
    raise SojournError(
        f"species {name} begins with the amount {amount:g}, which is not a number of molecules. "
        + way_out
    )


def with_whole_counts(event: Event, species: Collection[str]) -> Event:
    assignments = {k: _rounded(x) if k in species else x for k, x in event.assignments.items()}
    return event._replace(assignments=assignments)


def coarse_roundings(
    amounts: Mapping[str, float], events: Sequence[Event], species: Collection[str]
) -> Iterator[str]:
    """The first amounts, and the fixed doses that events set or add, which rounding spoils."""
    for name, amount in amounts.items():
        if name in species and _is_coarse(amount, round(amount)):
            yield f"{name} from {amount:.3g} to {round(amount)}"
    for event in events:
        for name, formula in event.assignments.items():
            if name in species and set(names_in(formula)) <= {name}:
                dose, whole = (value_of(x, {name: 0.0}) for x in (formula, _rounded(formula)))
                if _is_coarse(dose, whole):
                    yield f"the dose of {name} in event {event.name} from {dose:.3g} to {whole:g}"


def _rounded(amount: Formula) -> Formula:
    return ("floor", ("+", amount, 0.5))


def _is_coarse(amount: float, whole: float) -> bool:
    return abs(whole - amount) > _COARSE * abs(amount)
