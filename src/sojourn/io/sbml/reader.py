"""Reading SBML, Levels 2 and 3. What cannot be simulated exactly is refused by name."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any
from xml.parsers import expat

from sojourn import checks
from sojourn.errors import SojournError, prefixed, warn
from sojourn.files import FileName
from sojourn.formulas.evaluator import value_of
from sojourn.formulas.formula import Formula, names_in
from sojourn.io.sbml.mathml import thresholds_in, unsupported, with_time_alone
from sojourn.io.sbml.ranges import Ranges
from sojourn.io.sbml.reactions import directions_of, read_reaction
from sojourn.io.sbml.symbols import Symbols, is_count
from sojourn.io.sbml.units import Units
from sojourn.io.tables.source import as_text, read_bytes
from sojourn.models.reactions.model import Reactions, reactions_of
from sojourn.models.reactions.system import MOST_MOLECULES, Event, System

_MOST_NAMED = 20
_MOST_BY_DEFAULT = 1e9
_MOST_NESTING = 500
_COARSE = 0.1


def read_sbml(
    path: FileName,
    *,
    parameters: Mapping[str, float] | None = None,
    initial: Mapping[str, int] | None = None,
    max_count: int | None = None,
    molecules_per_unit: float | None = None,
    record: Sequence[str] | None = None,
) -> Reactions:
    """Read `Reactions` from an SBML file of Level 2 or 3. It needs the extra `sbml`.

    Args:
        parameters: New values, in the file's units, for parameters and compartment sizes. A local
            parameter is named "reaction.name".
        initial: New initial amounts, in molecules.
        molecules_per_unit: The number of molecules in the file's unit of substance. By default,
            what the file declares.
        max_count, record: As in `Reactions`.
    """
    scale = molecules_per_unit
    if scale is not None:
        scale = checks.real("molecules_per_unit", scale, above=0)
    libsbml, document = _read_document(path)
    model, name = document.getModel(), Path(path).name
    with prefixed(name):
        _refuse_unsupported(document)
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
        _read_event(e, f"event {k}", symbols) for k, e in enumerate(model.getListOfEvents(), 1)
    ]
    amounts = {k: symbols.first_value(k) for k in symbols.species if k not in symbols.rules}
    # Converted, a species that only events change may hold any amount, so it is not counted.
    uncounted = symbols.assigned if symbols.converts else ()
    counted = [
        k for k, x in amounts.items() if k in reacting or (is_count(x) and k not in uncounted)
    ]
    variables = amounts | {name: _first_count(name, symbols, units) for name in counted}
    variables |= {k: symbols.first_value(k) for k in sorted(symbols.assigned - set(amounts))}

    notes = []
    if symbols.converts:
        if coarse := list(_coarse_roundings(amounts, events, reacting)):
            loss = f"rounding to whole molecules takes {_listed(coarse)}"
            if is_declared:
                raise units.refusal(f"in the file's units, {loss}")
            notes.append(f"{loss}. Raise molecules_per_unit if that matters.")
        events = [_with_whole_counts(event, reacting) for event in events]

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


def _read_document(path: FileName) -> tuple[Any, Any]:
    """The library, and the document."""
    try:
        import libsbml
    except ImportError:
        raise SojournError(
            "Reading SBML needs libSBML. In sojourn's folder, run pip install '.[sbml]'."
        ) from None
    name = Path(path).name
    text = re.sub(r"^\s*<\?xml.*?\?>", "", as_text(read_bytes(path), name))
    _require_plain_xml(text, name)
    document = libsbml.readSBMLFromString('<?xml version="1.0" encoding="UTF-8"?>' + text)
    for error in map(document.getError, range(document.getNumErrors())):
        if error.getSeverity() >= libsbml.LIBSBML_SEV_ERROR:
            message = " ".join(error.getMessage().split())
            raise SojournError(
                f"{name}, line {error.getLine()} is not valid SBML: {message[-400:]} Fix it."
            )
    if document.getModel() is None or document.getLevel() < 2:
        raise SojournError(f"{name} holds no model of SBML Level 2 or 3. Export it as one.")
    return libsbml, document


def _require_plain_xml(text: str, name: str) -> None:
    """The library would expand entities, and deep nesting would overflow its stack."""
    parser, depth = expat.ParserCreate(), 0

    def nest(step: int) -> None:
        nonlocal depth
        depth += step
        if depth > _MOST_NESTING:
            raise SojournError(f"{name} nests over {_MOST_NESTING} deep. Simplify its formulas.")

    def refuse_doctype(*_: object) -> None:
        raise SojournError(f"{name} has a DOCTYPE, which SBML does not use. Remove it.")

    parser.StartElementHandler = lambda *_: nest(1)
    parser.EndElementHandler = lambda *_: nest(-1)
    parser.StartDoctypeDeclHandler = refuse_doctype
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        raise SojournError(f"{name} is not valid XML ({error}). Export it again.") from None


def _refuse_unsupported(document: Any) -> None:
    model = document.getModel()
    for plugin in map(document.getPlugin, range(document.getNumPlugins())):
        package = plugin.getPackageName()
        changes_meaning = document.getLevel() > 2 and document.getPackageRequired(package)
        if (changes_meaning and package != "l3v2extendedmath") or package == "fbc":
            raise unsupported(f"the package {package}", "Flatten the model to core SBML.")
    for rule in model.getListOfRules():
        if not rule.isAssignment():
            raise unsupported(
                f"the rate rule for {rule.getVariable()}" if rule.isRate() else "an algebraic rule",
                "Write the change as reactions, or as an assignment rule.",
            )
    if model.getNumConstraints():
        raise unsupported("a constraint")
    for item in (model, *model.getListOfSpecies()):
        if item.isSetConversionFactor():
            raise unsupported(
                f"the conversion factor of {item.getId()}", "Put it in the stoichiometry."
            )
    for species in model.getListOfSpecies():
        if species.isSetSpatialSizeUnits():
            raise unsupported(f"spatialSizeUnits, on {species.getId()},")
    for reaction in model.getListOfReactions():
        if reaction.isSetFast() and reaction.getFast():
            raise unsupported(f"the fast reaction {reaction.getId()}", "Give it a finite rate.")


def _read_event(event: Any, unnamed: str, symbols: Symbols) -> Event:
    name, trigger = event.getId() or unnamed, event.getTrigger()
    with prefixed(f"event {name}"):
        condition = with_time_alone(symbols.read(trigger.getMath() if trigger else None))
        delay, priority = (
            symbols.read(part.getMath()) if part is not None and part.isSetMath() else None
            for part in (event.getDelay(), event.getPriority())
        )
        if delay is not None and event.getTimeUnits() not in ("", "time"):
            raise unsupported("a delay with timeUnits", "Give it in the model's unit of time.")
        values = {
            a.getVariable(): symbols.read(a.getMath()) for a in event.getListOfEventAssignments()
        }
        early = event.getUseValuesFromTriggerTime()
        _check_targets(values, symbols, held=early and (delay, priority) != (None, None))
        return Event(
            name,
            condition,
            list(thresholds_in(condition)),
            {target: symbols.as_variable(target, value) for target, value in values.items()},
            true_before_start=event.getLevel() < 3 or trigger.getInitialValue(),
            persistent=event.getLevel() < 3 or trigger.getPersistent(),
            values_from_trigger=early,
            delay=delay,
            priority=priority,
        )


def _check_targets(values: Mapping[str, Formula], symbols: Symbols, held: bool) -> None:
    """Values that are `held` until later are amounts by then, so their volume must not change."""
    for target in values:
        sizes = set(names_in(symbols.size(target))) if symbols.is_concentration(target) else set()
        if target in symbols.rules or target in symbols.reactions or sizes & set(values):
            raise unsupported(f"assigning to {target} along with its rule or its compartment")
        if held and sizes:
            raise unsupported(
                f"holding a concentration for {target} while its compartment can change",
                'Set useValuesFromTriggerTime="false", or give the species as an amount.',
            )


def _first_count(name: str, symbols: Symbols, units: Units) -> float:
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


def _with_whole_counts(event: Event, species: Collection[str]) -> Event:
    assignments = {k: _rounded(x) if k in species else x for k, x in event.assignments.items()}
    return event._replace(assignments=assignments)


def _coarse_roundings(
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
