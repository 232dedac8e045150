"""Reading SBML, Levels 2 and 3. What cannot be simulated exactly is refused by name."""

from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

from sojourn import checks
from sojourn.errors import prefixed, warn
from sojourn.files import FileName
from sojourn.formulas.formula import Formula
from sojourn.io.sbml.document import read_document, refuse_unsupported
from sojourn.io.sbml.events import read_event
from sojourn.io.sbml.ranges import Ranges
from sojourn.io.sbml.reactions import directions_of, read_reaction
from sojourn.io.sbml.rounding import coarse_roundings, first_count, with_whole_counts
from sojourn.io.sbml.symbols import Symbols, is_count
from sojourn.io.sbml.units import Units
from sojourn.models.reactions.model import Reactions, reactions_of
from sojourn.models.reactions.system import System

_MOST_NAMED = 20
_MOST_BY_DEFAULT = 1e9


def read_sbml(
    path: FileName,
    *,
    parameters: Mapping[str, float] | None = None,
    initial: Mapping[str, int] | None = None,
    max_count: int | None = None,
    molecules_per_unit: float | None = None,
    record: Sequence[str] | None = None,
) -> Reactions:
    """Read a model from SBML. It needs the extra `sbml`.

    `molecules_per_unit` is the number of molecules in the file's unit of substance, by which
    amounts and rates are converted. By default it is what the file declares. A reversible reaction
    with a net rate is split in two, with a warning.

    `parameters` replaces the values of global parameters or the sizes of compartments, or of local
    ones as "reaction.name", in the file's units. `initial` replaces the amounts of species, in
    molecules, as the results hold them. `max_count` and `record` are those of `Reactions`.
    """
    scale = molecules_per_unit
    if scale is not None:
        scale = checks.real("molecules_per_unit", scale, above=0)
    libsbml, document = read_document(path)
    model, name = document.getModel(), Path(path).name
    with prefixed(name):
        refuse_unsupported(document)
        units, declared = Units(libsbml, model), None
        if scale is None:
            scale = declared = units.molecules_per_unit()
        symbols = Symbols(libsbml, model, parameters or {}, initial or {}, scale)
        if declared:
            _require_countable(symbols, units)
        system, notes = _system(model, symbols, units, declared is not None)
    for note in notes:
        warn(f"{name}: {note}")
    given = {"parameters": parameters, "initial": initial}
    options = "".join(f", {key}={dict(values)!r}" for key, values in given.items() if values)
    options += f", molecules_per_unit={scale!r}" if scale else ""
    options += "" if record is None else f", record={record!r:.5000}"
    return reactions_of(system, f"read_sbml({name!r}{options})", max_count, record)


def _require_countable(symbols: Symbols, units: Units) -> None:
    """A model that was written for differential equations may have a litre of cell."""
    names = (k for k in symbols.species if k not in symbols.rules and k not in symbols.given)
    free = map(symbols.first_value, names)
    if (most := max(free, default=0) or symbols.scale) > _MOST_BY_DEFAULT:
        raise units.refusal(
            f"its amounts are in {units.spelled}, and {most:.3g} molecules are too many to "
            "simulate one by one"
        )


def _system(
    model: Any, symbols: Symbols, units: Units, is_declared: bool
) -> tuple[System, list[str]]:
    """The system, and what the user must be told about how it was read."""
    reactions = [read_reaction(reaction, symbols) for reaction in symbols.reactions.values()]
    reacting = {name for r in reactions for name in (*r.reactants, *r.products)}
    events = [
        read_event(e, f"event {k}", symbols) for k, e in enumerate(model.getListOfEvents(), 1)
    ]
    amounts = {k: symbols.first_value(k) for k in symbols.species if k not in symbols.rules}
    # Converted, a species that only events change may hold any amount, so it is not counted.
    uncounted = symbols.assigned if symbols.converts else ()
    counted = [
        k for k, x in amounts.items() if k in reacting or (is_count(x) and k not in uncounted)
    ]
    variables = amounts | {name: first_count(name, symbols, units) for name in counted}
    variables |= {k: symbols.first_value(k) for k in sorted(symbols.assigned - set(amounts))}

    notes = []
    if symbols.converts:
        if coarse := list(coarse_roundings(amounts, events, reacting)):
            loss = f"rounding to whole molecules takes {_listed(coarse)}"
            if is_declared:
                raise units.refusal(f"in the file's units, {loss}")
            notes.append(f"{loss}. Raise molecules_per_unit if that matters.")
        events = [with_whole_counts(event, reacting) for event in events]

    ranges = Ranges(variables, counted, events)
    directions = {r.name: directions_of(r, symbols, ranges) for r in reactions}
    if split := [name for name, channels in directions.items() if len(channels) > 1]:
        notes.append(
            "each reversible reaction with a net rate was split into its two directions: "
            f'{_listed(split)}. Set reversible="false" on any that runs one way.'
        )
    channels = [channel for both in directions.values() for channel in both]
    system = System(counted, variables, channels, _recorded(symbols, variables), events)
    symbols.require_all_used()
    return system, notes


def _recorded(symbols: Symbols, variables: Collection[str]) -> dict[str, Formula]:
    recorded: dict[str, Formula] = {}
    for name in (*symbols.species, *symbols.numbers):
        if name in symbols.rules:
            with prefixed(f"the rule for {name}"):
                recorded[name] = symbols.as_variable(name, symbols.meaning(name))
        elif name in variables:
            recorded[name] = name
    return recorded


def _listed(names: list[str]) -> str:
    more = len(names) - _MOST_NAMED
    return ", ".join(names[:_MOST_NAMED]) + (f" and {more:,} more" if more > 0 else "")
