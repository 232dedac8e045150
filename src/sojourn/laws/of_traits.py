"""Laws whose location or scale differs from person to person."""

import functools
import re
from collections.abc import Mapping
from typing import Any, NoReturn

from sojourn.curves.curve import Curve
from sojourn.curves.text import as_curve
from sojourn.digest import digest
from sojourn.errors import SojournError
from sojourn.laws.law import Law


def is_formula(given: object) -> bool:
    """Text with a name in it. A number, with or without a unit, is none."""
    is_number = r"\s*[-+]?([\d.,]*([eE][-+]?\d+)?|inf|nan|[\d.,]+\s*[^\W\d]+)\s*"
    return isinstance(given, str) and not re.fullmatch(is_number, given)


class Adaptable(Law):
    """A family in which the parameters of location and scale may be formulas of traits."""

    def __new__(cls, *arguments: Any, **options: Any) -> Any:
        made = super().__new__(cls, *arguments, **options)
        has_formula = any(map(is_formula, options.values()))
        return OfTraits(cls, tuple(options.items())) if has_formula else made

    @classmethod
    def by_traits(cls, given: Mapping[str, Any]) -> tuple[Law, str, str]:
        """The base, the shift and the stretch."""
        return scaled_by(cls, given, "scale")


class OfTraits(Law):
    """Made by a family that is given a formula, as in `Fixed(delay="onset")`.

    A wait is `shift` plus `stretch` times a draw from `base`. Both are formulas of the traits.
    """

    is_wait = False
    base: Law
    shift: str
    stretch: str
    _parts: tuple[type[Adaptable], tuple[tuple[str, Any], ...], Curve | None]

    def __init__(
        self,
        family: type[Adaptable],
        given: tuple[tuple[str, Any], ...],
        curve: Curve | None = None,
    ) -> None:
        super().__init__(family, given, curve)
        base, shift, stretch = family.by_traits(dict(given))
        vars(self).update(base=base.paced(curve) if curve else base, shift=shift, stretch=stretch)

    def paced(self, curve: Curve | str) -> Law:
        family, given, earlier = self._parts
        curve = as_curve("A pace", curve)
        return OfTraits(family, given, earlier * curve if earlier else curve)

    @property
    def pace(self) -> Curve | None:
        return self._parts[2]

    def _call(self, name: str) -> str:
        return f"{name}({', '.join(f'{key}={value!r}' for key, value in self._parts[1])})"

    def __str__(self) -> str:
        text = self._call(self._parts[0].__name__.lower())
        return f"paced({text}, {self.pace})" if self.pace else text

    def __repr__(self) -> str:
        return self._call(self._parts[0].__name__) + f".paced({self.pace!r})" * bool(self.pace)

    @functools.cached_property
    def _digest(self) -> str:
        return digest(self.base, self.shift, self.stretch)

    def _has_no_one_distribution(self, *given: object, **named: object) -> NoReturn:
        raise SojournError(
            f"{self!r} reads a person's traits, so it has no single distribution. Use it in a "
            "Contagion that has those traits, or give it numbers."
        )

    sf = cdf = pdf = ppf = isf = hazard = mean = var = sample = _has_no_one_distribution
    sample_rates = residual = correlated = log_sf = _hazard = _has_no_one_distribution

    @property
    def _verdict(self) -> Any:
        return self._has_no_one_distribution()


def scaled_by(
    family: type[Law], given: Mapping[str, Any], name: str, stretch: str = "{}", unit: float = 1
) -> tuple[Law, str, str]:
    """For a family whose parameter `name` sets its scale, and leaves it as it is at `unit`."""
    for other in (key for key, value in given.items() if isinstance(value, str) and key != name):
        raise SojournError(
            f"{family.__name__}'s {other} must be a number, not {given[other]!r}. Only its {name} "
            "can be a formula of traits."
        )
    return family(**{**given, name: unit}), "0", stretch.format(f"({given[name]})")
