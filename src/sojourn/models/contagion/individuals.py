"""What sets one node apart from another: susceptibility, infectiousness and the luck of a case."""

import numbers
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from sojourn import checks
from sojourn.draws.stream import Stream
from sojourn.draws.variate import Variate, fill_from
from sojourn.errors import SojournError, prefixed
from sojourn.laws.law import Law
from sojourn.laws.wait_text import as_law
from sojourn.models.contagion.law_book import by_group
from sojourn.models.groups import Groups
from sojourn.native.arrays import Floats, zeros
from sojourn.native.extents import by_node, copied
from sojourn.native.jit import cold_kernel, kernel
from sojourn.native.struct import FixedBool, FixedInt, Struct
from sojourn.networks.contact_matrix import group_name
from sojourn.networks.layers import Layers
from sojourn.networks.network import Links

# A factor for each node, a law that they are drawn from in each run, or None for 1.
Factor = Floats | Law | None
_LEAST_LUCK = 1e-300


def values_by_node(role: str, given: Any, layers: Layers, groups: Groups) -> np.ndarray:
    """From one value, a dict by group, an attribute's name, or a list, a dict or a Series by node.

    Values by group keep their own types.
    """
    if isinstance(given, numbers.Number):
        return np.full(layers.people.n_nodes, given)
    if isinstance(given, str):
        given = layers.attribute(role, given)
    keys = set(map(group_name, given.keys())) if hasattr(given, "keys") else set()
    is_dict = isinstance(given, Mapping) and len(keys) != layers.people.n_nodes
    is_by_group = is_dict and (keys & set(groups.names) or len(keys) <= len(groups.names))
    if groups.of_node is not None and (keys == set(groups.names) or is_by_group):
        values = by_group(role, dict(given), groups)
        return np.array([values[name] for name in groups.names], object)[groups.of_node]
    return np.asarray(layers.in_order(role, given))


def as_numbers(role: str, values: np.ndarray, layers: Layers) -> Floats:
    """Finite, and not negative."""
    if values.dtype.kind == "O" and all(
        issubclass(x, numbers.Real) for x in set(map(type, values))
    ):
        values = values.astype(np.float64)
    if values.dtype.kind in "biuf" and values.ndim == 1:
        suspects = np.flatnonzero(~(np.isfinite(values) & (values >= 0)))[:1]
    else:
        suspects = np.arange(len(values))
    for node in suspects:
        value = values[node].item() if isinstance(values[node], np.generic) else values[node]
        checks.real(f"{role} of node {layers.people.labels[node]!r}", value, at_least=0)
    return values.astype(np.float64)


def factor_of(role: str, given: Any, layers: Layers, groups: Groups) -> Factor:
    if given is None:
        return None
    is_text = isinstance(given, str) and "(" in given and not layers.has_attribute(given)
    if not (is_text or isinstance(given, Law) or hasattr(given, "support")):
        return as_numbers(role, values_by_node(role, given, layers, groups), layers)
    with prefixed(role):
        law = as_law("It", given)
    if law.pace or law.keep_probability:
        raise SojournError(
            f"{role} is drawn once for each node, so its distribution cannot be paced or "
            "correlated."
        )
    return law


class Factors(NamedTuple):
    infectiousness: Factor
    susceptibility: Factor

    @property
    def are_given(self) -> bool:
        return any(factor is not None for factor in self)

    @property
    def are_drawn(self) -> bool:
        return any(isinstance(factor, Law) for factor in self)

    def weigh(self, links: Links) -> Links:
        """The links with these factors in their weights, unless each run must put them there."""
        weights = np.ones(len(links.targets)) if links.weights is None else links.weights
        for factor, ends in zip(self, (links.sources, links.targets), strict=True):
            if isinstance(factor, np.ndarray) and not self.are_drawn:
                weights = weights * factor[ends]
        return Links(links.offsets, links.targets, weights)


class NodeFactor(Struct):
    varies: FixedBool
    is_drawn: FixedBool
    variate: Variate
    n: FixedInt
    values: Floats

    def __init__(self, factor: Factor, n: int) -> None:
        super().__init__(varies=factor is not None, is_drawn=isinstance(factor, Law), n=n)
        if isinstance(factor, Law):
            self.assign(variate=factor.gap_variate(0.0), values=zeros(n))
        else:
            self.values = zeros(0) if factor is None else factor

    @kernel
    def of(self, node: int) -> float:
        return float(self.values[node]) if self.varies else 1.0

    @kernel
    def draw_anew(self, rng: Stream) -> None:
        if self.is_drawn:
            fill_from(self.variate, rng, self.values, 0, self.n)


class Individuals(Struct):
    """A case's luck is a gamma draw for each of `dispersions`. It is 0 until it is needed."""

    infectiousness: NodeFactor
    susceptibility: NodeFactor
    are_drawn: FixedBool
    n_dispersions: FixedInt
    dispersions: Floats
    lucks: Floats

    _extents_ = copied(lucks=by_node("n_dispersions"))

    def __init__(self, factors: Factors, dispersions: Sequence[float], n: int) -> None:
        super().__init__(are_drawn=factors.are_drawn, n_dispersions=len(dispersions))
        self.infectiousness, self.susceptibility = (NodeFactor(factor, n) for factor in factors)
        self.dispersions, self.lucks = np.array(dispersions, float), zeros(n * len(dispersions))

    @cold_kernel
    def draw_anew(self, rng: Stream) -> None:
        self.infectiousness.draw_anew(rng)
        self.susceptibility.draw_anew(rng)

    @kernel
    def begin_case(self, node: int) -> None:
        for number in range(self.n_dispersions):
            self.lucks[node * self.n_dispersions + number] = 0.0

    @kernel
    def luck(self, rng: Stream, node: int, number: int) -> float:
        place, shape = node * self.n_dispersions + number, self.dispersions[number]
        if self.lucks[place] == 0.0:
            self.lucks[place] = max(rng.standard_gamma(shape) / shape, _LEAST_LUCK)
        return float(self.lucks[place])
