"""What the names in an SBML model stand for, and their first values."""

import math
from collections.abc import Mapping
from typing import Any

from sojourn import checks
from sojourn.errors import SojournError, suggestion
from sojourn.formulas.evaluator import value_of
from sojourn.formulas.formula import Formula, substituted
from sojourn.io.sbml.mathml import MathReader
from sojourn.models.reactions.system import MOST_MOLECULES, TIME


class Symbols:
    """In a formula that it returns, a name is a variable: for a species, its molecules."""

    def __init__(
        self,
        libsbml: Any,
        model: Any,
        parameters: Mapping[str, float],
        initial: Mapping[str, int],
        molecules_per_unit: float | None,
    ) -> None:
        self.converts, self.scale = molecules_per_unit is not None, molecules_per_unit or 1.0
        self.species = {s.getId(): s for s in model.getListOfSpecies()}
        sized = [*model.getListOfParameters(), *model.getListOfCompartments()]
        self.numbers = {item.getId(): item for item in sized}
        self.reactions = {r.getId(): r for r in model.getListOfReactions()}
        self._references = {
            reference.getId(): reference
            for r in self.reactions.values()
            for reference in (*r.getListOfReactants(), *r.getListOfProducts())
            if reference.isSetId()
        }
        self.rules = {rule.getVariable(): rule for rule in model.getListOfRules()}
        self._starts = {a.getSymbol(): a for a in model.getListOfInitialAssignments()}
        self.assigned = {
            assignment.getVariable()
            for event in model.getListOfEvents()
            for assignment in event.getListOfEventAssignments()
        }
        for name in (*self.rules, *self._starts, *self.assigned):
            self._require_known(name)
        settable = [name for name in self.numbers if name not in self.rules]
        settable += [f"{k}.{p.getId()}" for k, r in self.reactions.items() for p in _locals_of(r)]
        for name in parameters.keys() & self.species:
            raise SojournError(f"{name} is a species. Set its amount with initial.")
        for name in parameters:
            checks.one_of("parameter", name, settable)
        for name in initial:
            checks.one_of("species", name, [key for key in self.species if key not in self.rules])
        self.given = {name: checks.real(name, x) for name, x in {**parameters, **initial}.items()}
        self.read = MathReader(libsbml, model, self.meaning).read
        self._first_values: dict[str, float | None] = {}

    def require_all_used(self) -> None:
        for name in self.given.keys() & self.numbers - self._first_values.keys():
            raise SojournError(
                f"nothing uses {name}, so setting it would change nothing. "
                f'A local parameter is set as "reaction.{name}".'
            )

    def _require_known(self, name: str) -> None:
        known = (self.species, self.numbers, self.reactions, self._references)
        if not any(name in names for names in known):
            raise SojournError(
                f"nothing is named {name!r}. {suggestion(name, [*self.species, *self.numbers])}"
            )

    def meaning(self, name: str) -> Formula:
        """What the symbol stands for in the file's formulas, in the file's units."""
        self._require_known(name)
        if name in self.rules:
            return self.read(self.rules[name].getMath())
        if name in self.reactions:
            return self.kinetic_law(self.reactions[name])
        if name not in self.species:
            return name if name in self.assigned else self.first_value(name)
        amount = name if self.scale == 1 else ("/", name, self.scale)
        return ("/", amount, self.size(name)) if self.is_concentration(name) else amount

    def is_concentration(self, name: str) -> bool:
        if name not in self.species or self.species[name].getHasOnlySubstanceUnits():
            return False
        compartment = self.numbers.get(self.species[name].getCompartment())
        return compartment is None or compartment.getSpatialDimensionsAsDouble() != 0

    def size(self, species: str) -> Formula:
        return self.meaning(self.species[species].getCompartment())

    def as_variable(self, name: str, value: Formula) -> Formula:
        """A value for the symbol `name`, as a value for the variable."""
        amount = ("*", value, self.size(name)) if self.is_concentration(name) else value
        return self.in_molecules(amount) if name in self.species else amount

    def in_molecules(self, amount: Formula) -> Formula:
        return amount if self.scale == 1 else ("*", amount, self.scale)

    def first_value(self, name: str) -> float:
        if name not in self._first_values:
            self._first_values[name] = None
            formula = substituted(self._first_formula(name), self._at_start)
            self._first_values[name] = value_of(formula, {})
        if (value := self._first_values[name]) is None or math.isnan(value):
            raise SojournError(
                f"{name} has no initial value, or one that refers to itself. Give it one."
            )
        return value

    def _at_start(self, name: str) -> float:
        return 0.0 if name == TIME else self.first_value(name)

    def _first_formula(self, name: str) -> Formula:
        if name in self.given:
            return self.given[name]
        if name in self._starts:
            return self.as_variable(name, self.read(self._starts[name].getMath()))
        if species := self.species.get(name):
            if species.isSetInitialConcentration():
                return self.in_molecules(("*", species.getInitialConcentration(), self.size(name)))
            is_set = species.isSetInitialAmount()
            return self.in_molecules(species.getInitialAmount()) if is_set else math.nan
        if name in self._references:
            return float(self._references[name].getStoichiometry())
        item = self.numbers[name]
        if hasattr(item, "getSize"):
            return float(item.getSize()) if item.isSetSize() else math.nan
        return float(item.getValue()) if item.isSetValue() else math.nan

    def kinetic_law(self, reaction: Any) -> Formula:
        if (law := reaction.getKineticLaw()) is None:
            raise SojournError("it has no kinetic law. Add one.")
        local: dict[str, Formula] = {}
        for parameter in _locals_of(reaction):
            name = parameter.getId()
            in_file = parameter.getValue() if parameter.isSetValue() else math.nan
            local[name] = value = float(self.given.get(f"{reaction.getId()}.{name}", in_file))
            if math.isnan(value):
                raise SojournError(f"its parameter {name} has no value. Give it one.")
        return self.read(law.getMath(), local)


def _locals_of(reaction: Any) -> list[Any]:
    if (law := reaction.getKineticLaw()) is None:
        return []
    return list(law.getListOfLocalParameters() if law.getLevel() > 2 else law.getListOfParameters())


def is_count(value: float) -> bool:
    return 0 <= value <= MOST_MOLECULES and abs(value - round(value)) <= 1e-9 * value
