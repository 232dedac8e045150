"""What an SBML model says of its unit of substance."""

import math
from typing import Any

import numpy as np

from sojourn.errors import SojournError

_AVOGADRO = 6.02214076e23
_MOLECULES_IN = {"mole": _AVOGADRO, "avogadro": _AVOGADRO, "item": 1.0, "dimensionless": 1.0}
# Files define one molecule in moles with as few as three digits.
_SAME_UNIT = 1e-2


class Units:
    def __init__(self, libsbml: Any, model: Any) -> None:
        self._libsbml, self._model = libsbml, model
        species = list(model.getListOfSpecies())
        # Level 2 has a default, the mole. Level 3 has none, but its reactions may name a unit.
        default = "substance"
        if model.getLevel() > 2:
            default = model.getSubstanceUnits() or model.getExtentUnits()
        names = [s.getSubstanceUnits() or default for s in species]
        self._declared = {name: self._molecules_in(name) for name in names if name}
        self._some_lack_one = not all(names)
        # Whoever names no unit and writes only amounts, which must be whole, is counting.
        self._only_counts = (
            model.getLevel() < 3
            and not model.getNumUnitDefinitions()
            and all(s.getHasOnlySubstanceUnits() and s.isSetInitialAmount() for s in species)
            and not any(s.getSubstanceUnits() for s in species)
        )
        self._bare_concentrations = [
            s.getId()
            for s, name in zip(species, names, strict=True)
            if name in ("", "dimensionless")
            and (s.isSetInitialConcentration() or not s.getHasOnlySubstanceUnits())
        ]

    def molecules_per_unit(self) -> float | None:
        """What the file declares, or None if it counts molecules."""
        sizes = list(self._declared.values())
        if self._only_counts:
            return None
        if self._bare_concentrations:
            raise self.refusal(f"{self._bare_concentrations[0]} is a concentration with no unit")
        if all(_is_near(size, 1) for size in sizes):
            return None
        if self._some_lack_one or not all(_is_near(size, sizes[0]) for size in sizes):
            raise self.refusal(f"its amounts are in {self.spelled}")
        return sizes[0]

    def refusal(self, cause: str) -> SojournError:
        return SojournError(
            f"{cause}. {self.how_to_convert()} If they are molecules, give molecules_per_unit=1."
        )

    @property
    def spelled(self) -> str:
        return " and ".join([*map(self._spelled, self._declared), *["none"] * self._some_lack_one])

    def how_to_convert(self) -> str:
        way_out = "Give molecules_per_unit, the number of molecules in one unit of substance"
        sizes = list(self._declared.values())
        if sizes and all(_is_near(size, sizes[0]) and not _is_near(size, 1) for size in sizes):
            way_out += f": the file's units imply {sizes[0]:.6g}, and less means a smaller volume"
        return f"{way_out}."

    def _molecules_in(self, name: str) -> float:
        """NaN for a unit that counts nothing, such as the gram."""
        definition = self._model.getUnitDefinition(name)
        if definition is None:
            return _MOLECULES_IN.get("mole" if name == "substance" else name, math.nan)
        molecules = np.float64(1)
        with np.errstate(all="ignore"):
            for unit in definition.getListOfUnits():
                size = _MOLECULES_IN.get(self._libsbml.UnitKind_toString(unit.getKind()), math.nan)
                size *= unit.getMultiplier() * np.float64(10) ** unit.getScale()
                molecules *= size ** unit.getExponentAsDouble()
        return float(molecules)

    def _spelled(self, name: str) -> str:
        if (definition := self._model.getUnitDefinition(name)) is None:
            return "moles (the default of Level 2)" if name == "substance" else f"the unit {name}"
        kinds = (self._libsbml.UnitKind_toString(u.getKind()) for u in definition.getListOfUnits())
        return f"the unit {name} (based on {', '.join(kinds)})"


def _is_near(a: float, b: float) -> bool:
    return math.isclose(a, b, rel_tol=_SAME_UNIT)
