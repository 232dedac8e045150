"""What the names in users' formulas stand for."""

import math
import re
from collections.abc import Collection, Mapping

from sojourn import checks
from sojourn.curves.curve import Curve
from sojourn.curves.text import SHAPES, as_curve
from sojourn.errors import SojournError, prefixed, suggestion
from sojourn.formulas.evaluator import value_of
from sojourn.formulas.formula import Formula, names_in, parse_formula, substituted
from sojourn.models.reactions.system import TIME

Quantity = float | str | Curve

# A species or a parameter may take one of these names for itself.
_BUILT_IN: dict[str, Formula] = {"time": TIME, "pi": math.pi}
# No formula has these functions, so they mark the text of a curve.
_SHAPE = re.compile(rf"\b({'|'.join(SHAPES)})\s*\(", re.IGNORECASE)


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

    def formula(self, role: str, given: Quantity) -> Formula:
        """With what each parameter stands for written in."""
        if isinstance(given, Curve):
            return self._name_of(given)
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
