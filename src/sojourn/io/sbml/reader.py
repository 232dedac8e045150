"""Reading SBML, Levels 2 and 3. What cannot be simulated exactly is refused by name."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from sojourn import checks
from sojourn.errors import SojournError, prefixed, suggestion
from sojourn.files import FileName
from sojourn.io.sbml.document import read_document, refuse_unsupported
from sojourn.io.sbml.mathml import MathReader, thresholds_in, unsupported, with_time_alone
from sojourn.io.sbml.reversible import is_net_rate
from sojourn.models.reactions.formula import Formula, names_in, substituted
from sojourn.models.reactions.model import Reactions, reactions_of
from sojourn.models.reactions.programs import value_of
from sojourn.models.reactions.system import MOST_MOLECULES, TIME, Channel, Event, System


def read_sbml(
    path: FileName,
    *,
    parameters: Mapping[str, float] | None = None,
    initial: Mapping[str, int] | None = None,
    max_count: int | None = None,
) -> Reactions:
    """Read a model from SBML. It needs the extra `sbml`.

    Each kinetic law is taken as the propensity, and amounts as numbers of molecules, which is
    what the results hold. `parameters` replaces the values of global parameters or the sizes of
    compartments, or of local ones as "reaction.name", and `initial` the amounts of species.
    `max_count` is that of `Reactions`.
    """
    libsbml, document = read_document(path)
    model, name = document.getModel(), Path(path).name
    with prefixed(name):
        refuse_unsupported(document)
        system = _Reader(libsbml, model, parameters or {}, initial or {}).system()
    given = {"parameters": parameters, "initial": initial}
    options = "".join(f", {key}={dict(values)!r}" for key, values in given.items() if values)
    return reactions_of(system, f"read_sbml({name!r}{options})", max_count)


class _Reader:
    """In a formula that it returns, a name is a variable: for a species, its amount."""

    def __init__(
        self, libsbml: Any, model: Any, parameters: Mapping[str, float], initial: Mapping[str, int]
    ) -> None:
        self._model, self._species = model, {s.getId(): s for s in model.getListOfSpecies()}
        sized = [*model.getListOfParameters(), *model.getListOfCompartments()]
        self._numbers = {item.getId(): item for item in sized}
        self._reactions = {r.getId(): r for r in model.getListOfReactions()}
        self._references = {
            reference.getId(): reference
            for r in self._reactions.values()
            for reference in (*r.getListOfReactants(), *r.getListOfProducts())
            if reference.isSetId()
        }
        self._rules = {rule.getVariable(): rule for rule in model.getListOfRules()}
        self._starts = {a.getSymbol(): a for a in model.getListOfInitialAssignments()}
        self._assigned = {
            assignment.getVariable()
            for event in model.getListOfEvents()
            for assignment in event.getListOfEventAssignments()
        }
        for name in (*self._rules, *self._starts, *self._assigned):
            self._require_known(name)
        settable = [name for name in self._numbers if name not in self._rules]
        settable += [f"{k}.{p.getId()}" for k, r in self._reactions.items() for p in _locals_of(r)]
        for name in parameters.keys() & self._species:
            raise SojournError(f"{name} is a species. Set its amount with initial.")
        for name in parameters:
            checks.one_of("parameter", name, settable)
        for name in initial:
            checks.one_of("species", name, [key for key in self._species if key not in self._rules])
        self._given = {name: checks.real(name, x) for name, x in {**parameters, **initial}.items()}
        self._math = MathReader(libsbml, model, self._meaning)
        self._first_values: dict[str, float | None] = {}

    def system(self) -> System:
        channels = [self._channel(name, reaction) for name, reaction in self._reactions.items()]
        events = [self._event(k, event) for k, event in enumerate(self._model.getListOfEvents())]
        variables = {
            name: self._first_value(name) for name in self._species if name not in self._rules
        }
        reacting = {
            name for channel in channels for name in (*channel.reactants, *channel.products)
        }
        species = [name for name, x in variables.items() if name in reacting or _is_count(x)]
        for name in species:
            if not _is_count(variables[name]):
                raise SojournError(
                    f"species {name} begins with the amount {variables[name]:g}, which is not a "
                    "number of molecules. Convert the model to counts, or set it with initial."
                )
            variables[name] = float(round(variables[name]))
        variables |= {
            name: self._first_value(name) for name in sorted(self._assigned - set(variables))
        }
        recorded: dict[str, Formula] = {}
        for name in (
            *self._species,
            *(k for k in self._numbers if k in self._rules or k in variables),
        ):
            with prefixed(f"the rule for {name}"):
                ruled = name in self._rules
                recorded[name] = (
                    self._timeless(self._amount(name, self._meaning(name))) if ruled else name
                )
        for name in self._given.keys() & self._numbers - self._first_values.keys():
            raise SojournError(
                f"nothing uses {name}, so setting it would change nothing. "
                f'A local parameter is set as "reaction.{name}".'
            )
        return System(species, variables, channels, recorded, events)

    def _require_known(self, name: str) -> None:
        known = (self._species, self._numbers, self._reactions, self._references)
        if not any(name in names for names in known):
            raise SojournError(
                f"nothing is named {name!r}. {suggestion(name, [*self._species, *self._numbers])}"
            )

    def _meaning(self, name: str) -> Formula:
        self._require_known(name)
        if name in self._rules:
            return self._math.read(self._rules[name].getMath())
        if name in self._reactions:
            return self._kinetic_law(self._reactions[name])
        if name not in self._species:
            return name if name in self._assigned else self._first_value(name)
        return ("/", name, self._size(name)) if self._is_concentration(name) else name

    def _is_concentration(self, name: str) -> bool:
        if name not in self._species or self._species[name].getHasOnlySubstanceUnits():
            return False
        compartment = self._numbers.get(self._species[name].getCompartment())
        return compartment is None or compartment.getSpatialDimensionsAsDouble() != 0

    def _size(self, species: str) -> Formula:
        return self._meaning(self._species[species].getCompartment())

    def _amount(self, name: str, value: Formula) -> Formula:
        """A value for the symbol `name`, as a value for the variable."""
        return ("*", value, self._size(name)) if self._is_concentration(name) else value

    def _first_value(self, name: str) -> float:
        if name not in self._first_values:
            self._first_values[name] = None
            self._first_values[name] = self._at_start(self._first_formula(name))
        if (value := self._first_values[name]) is None or math.isnan(value):
            raise SojournError(
                f"{name} has no first value, or one that refers to itself. Give it one."
            )
        return value

    def _at_start(self, formula: Formula) -> float:
        return value_of(
            substituted(formula, lambda k: 0.0 if k == TIME else self._first_value(k)), {}
        )

    def _first_formula(self, name: str) -> Formula:
        if name in self._given:
            return self._given[name]
        if name in self._starts:
            return self._amount(name, self._math.read(self._starts[name].getMath()))
        if species := self._species.get(name):
            if species.isSetInitialConcentration():
                return ("*", species.getInitialConcentration(), self._size(name))
            return float(species.getInitialAmount()) if species.isSetInitialAmount() else math.nan
        if name in self._references:
            return float(self._references[name].getStoichiometry())
        item = self._numbers[name]
        if hasattr(item, "getSize"):
            return float(item.getSize()) if item.isSetSize() else math.nan
        return float(item.getValue()) if item.isSetValue() else math.nan

    @staticmethod
    def _timeless(formula: Formula) -> Formula:
        if TIME in names_in(formula):
            raise unsupported(
                "a formula that depends on the time", "Change values by events instead."
            )
        return formula

    def _kinetic_law(self, reaction: Any) -> Formula:
        if (law := reaction.getKineticLaw()) is None:
            raise SojournError("it has no kinetic law. Add one.")
        local: dict[str, Formula] = {}
        for parameter in _locals_of(reaction):
            name = parameter.getId()
            own = parameter.getValue() if parameter.isSetValue() else math.nan
            local[name] = value = float(self._given.get(f"{reaction.getId()}.{name}", own))
            if math.isnan(value):
                raise SojournError(f"its parameter {name} has no value. Give it one.")
        return self._math.read(law.getMath(), local)

    def _channel(self, name: str, reaction: Any) -> Channel:
        with prefixed(f"reaction {name}"):
            propensity = self._timeless(self._kinetic_law(reaction))
            reactants = self._side(reaction.getListOfReactants())
            products = self._side(reaction.getListOfProducts())
            changed = {*reactants, *products}
            if reaction.getReversible() and is_net_rate(propensity, changed, self._first_value):
                raise unsupported(
                    "a reversible reaction with a net rate",
                    'Split it in two, or set reversible="false" if it runs one way.',
                )
            return Channel(name, reactants, products, propensity=propensity)

    def _side(self, references: Any) -> dict[str, int]:
        counts: dict[str, int] = {}
        for reference in references:
            name = checks.one_of("species", reference.getSpecies(), self._species)
            if self._species[name].getBoundaryCondition():
                continue
            if name in self._rules or self._species[name].getConstant():
                raise SojournError(
                    f"it changes {name}, which is constant or has a rule. "
                    "Make it a boundary species."
                )
            amount = (
                self._meaning(reference.getId())
                if reference.isSetId()
                else reference.getStoichiometry()
            )
            if reference.isSetStoichiometryMath():
                amount = self._math.read(reference.getStoichiometryMath().getMath())
            if any(names_in(amount)) or not _is_count(number := value_of(amount, {})):
                raise unsupported(
                    f"a stoichiometry of {name} that is missing, varies or is not whole",
                    "Give a whole number.",
                )
            counts[name] = counts.get(name, 0) + round(number)
        return counts

    def _event(self, index: int, event: Any) -> Event:
        name, trigger = event.getId() or f"event {index + 1}", event.getTrigger()
        with prefixed(f"event {name}"):
            condition = with_time_alone(self._math.read(trigger.getMath() if trigger else None))
            values = {
                a.getVariable(): self._math.read(a.getMath())
                for a in event.getListOfEventAssignments()
            }
            for target in values:
                resized = self._is_concentration(target) and set(
                    names_in(self._size(target))
                ) & set(values)
                if target in self._rules or target in self._reactions or resized:
                    raise unsupported(
                        f"assigning to {target} along with its rule or its compartment"
                    )
            return Event(
                name,
                condition,
                list(thresholds_in(condition)),
                {target: self._amount(target, value) for target, value in values.items()},
                true_before_start=event.getLevel() < 3 or trigger.getInitialValue(),
                persistent=event.getLevel() < 3 or trigger.getPersistent(),
                values_from_trigger=event.getUseValuesFromTriggerTime(),
            )


def _locals_of(reaction: Any) -> list[Any]:
    if (law := reaction.getKineticLaw()) is None:
        return []
    return list(law.getListOfLocalParameters() if law.getLevel() > 2 else law.getListOfParameters())


def _is_count(value: float) -> bool:
    return 0 <= value <= MOST_MOLECULES and abs(value - round(value)) <= 1e-9 * value
