"""Susceptibility, infectiousness and thresholds: by a person's states, or a person's own."""

import numbers
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from sojourn import checks
from sojourn.errors import SojournError, prefixed
from sojourn.formulas.combination import is_combination
from sojourn.laws.law import Law
from sojourn.models.contagion.individuals import Factor, as_numbers, factor_of, values_by_node
from sojourn.models.contagion.people.keyed import by_combination
from sojourn.models.contagion.people.steps import Step
from sojourn.models.contagion.people.tracks import Tracks
from sojourn.models.contagion.wiring import WIDEST_WEIGHTS
from sojourn.native.arrays import Floats
from sojourn.networks.contact_matrix import group_name
from sojourn.networks.layers import Layers


class Weighting(NamedTuple):
    """A person's factor is the product of the two."""

    by_combination: Floats
    own: Factor

    @property
    def varies(self) -> bool:
        return self.own is not None or bool((self.by_combination != 1).any())

    @property
    def is_drawn(self) -> bool:
        return isinstance(self.own, Law)

    @property
    def extremes(self) -> tuple[float, float]:
        """Of those above 0."""
        if self.is_drawn:
            return 1 / WIDEST_WEIGHTS, WIDEST_WEIGHTS
        ends = np.prod([positive_range(x) for x in self if x is not None], axis=0)
        return float(ends[0]), float(ends[1])


def positive_range(values: Any) -> tuple[float, float]:
    """Widened to 1, which is what a new link weighs."""
    return float(values[values > 0].min(initial=1)), float(values.max(initial=1))


def _is_by_state(given: Any, tracks: Tracks, layers: Layers, has_arrivals: bool) -> bool:
    keys = list(map(group_name, given.keys())) if hasattr(given, "keys") else []
    if len(keys) == layers.people.n_nodes and not set(keys) <= set(tracks.names):
        return False
    names = tracks.names if has_arrivals else tracks.states
    return any(key in names or is_combination(key) for key in keys)


def _refuse_for_arrivals(role: str, ways_out: str) -> None:
    raise SojournError(
        f"{role} has a value for each node, and so none for those who arrive. Give {ways_out}."
    )


def weighting_of(
    role: str, given: Any, tracks: Tracks, layers: Layers, has_arrivals: bool
) -> Weighting:
    table = np.ones(tracks.size)
    if isinstance(given, numbers.Real):
        return Weighting(table * checks.real(role, given, at_least=0), None)
    if not _is_by_state(given, tracks, layers, has_arrivals):
        own = factor_of(role, given, layers, tracks.groups)
        if has_arrivals and isinstance(own, np.ndarray):
            _refuse_for_arrivals(role, "a distribution, or a dict by group or by state")
        return Weighting(table, own)
    for key, value in dict(given).items():
        with prefixed(role):
            table[tracks.where(group_name(key))] *= checks.real(f"That of {key}", value, at_least=0)
    return Weighting(table, None)


def thresholds_of(
    step: Step, tracks: Tracks, layers: Layers, has_arrivals: bool
) -> tuple[Floats, bool]:
    """A count, or the negative of a fraction; and whether they are by node, not by combination."""
    role, given = f"The threshold of {step.name}", step.limit

    def signed(value: Any, is_count: Any) -> Any:
        for bad in np.ravel(value)[np.ravel((value == 0) | (value > 1) & ~np.array(is_count))][:1]:
            raise SojournError(
                f"{role} is {bad:g}. Give a count of 1 or more as an int, or a fraction above 0 "
                "and up to 1 as a float."
            )
        return np.where(is_count, value, -value)

    def read(value: Any) -> Any:
        return signed(checks.real(role, value, at_least=0), isinstance(value, numbers.Integral))

    if isinstance(given, numbers.Real) or _is_by_state(given, tracks, layers, has_arrivals):
        given = given if isinstance(given, numbers.Real | Mapping) else dict(given)
        return by_combination(role, given, tracks, step.runs, read, 1.0), False
    if has_arrivals:
        _refuse_for_arrivals(role, "one number, or a dict by group or by state")
    values = values_by_node(role, given, layers, tracks.groups)
    is_count: Any = values.dtype.kind in "iu"
    if values.dtype.kind == "O":
        is_count = np.array([isinstance(value, numbers.Integral) for value in values])
    return signed(as_numbers(role, values, layers), is_count), True
