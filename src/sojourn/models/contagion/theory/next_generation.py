"""The next-generation matrix, discounted at a rate: R0 and the Euler-Lotka equation.

A type is a cell of alike nodes, and the state that infection leads to.
"""

import functools
import itertools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy

from sojourn.curves.curve import Curve
from sojourn.errors import SojournError, prefixed
from sojourn.laws.law import Law
from sojourn.laws.profile import Profile
from sojourn.models.contagion.design import Design
from sojourn.models.contagion.infected import reachable
from sojourn.models.contagion.law_book import NEVER, timing_of
from sojourn.models.contagion.rules import Rules
from sojourn.models.contagion.theory.spans import Spans, contact_ages, hazard_of, race
from sojourn.models.contagion.theory.tree_likeness import is_like_a_random_graph
from sojourn.native.arrays import Floats
from sojourn.networks.layers import Layer
from sojourn.networks.population import Mixing

_REFUSAL = "R0 and the growth rate cannot be calculated for this model"
_MEASURE_IT = "Estimate it from simulations, with reproduction_number."
_MOST_DENSE = 300
# A Laplace transform, of a rate and of whether the far tails count.
Transform = Callable[[float, bool], float]


def plain(law: Law) -> Law:
    if law.pace:
        raise SojournError(
            "a paced distribution makes it depend on the date. For R0, build a copy of the model "
            "without the curve."
        )
    return law


class DiseaseCourse:
    """The course of a case of one kind, as far as it can yet be a source of one rule.

    The outbreak has barely begun, so no contact acts on it.
    """

    def __init__(self, rules: Rules, kind: int, rule: int) -> None:
        self._rules, self._kind, self._by = rules, kind, rules.by[rule]
        steps = rules.steps(~rules.induced)
        # A case ends when its node is back in the first state.
        steps[0] = False
        self._matters = reachable(steps) @ self._by
        self._steps = steps & self._matters
        self._exits = functools.cache(self._find_exits)
        self._period = functools.cache(self._find_period)

    @property
    def comes_back(self) -> bool:
        """Whether it can become a source a second time."""
        return bool(self._steps[self._by][:, ~self._by].any())

    def contacts(self, state: int, accrued: Callable[[Floats], Floats], law: Law) -> Transform:
        """Of the times of its contacts, from when it enters `state`. See `contact_ages`."""
        if not self._matters[state]:
            return lambda rate, far: 0.0
        if (self._steps & reachable(self._steps).T).any():
            raise SojournError("a case can relapse without end. Give each relapse its own states.")
        ways, ages = self._exits(state), Spans.joined([])
        if self._by[state]:
            ways, endless = self._period(state)
            if endless and not np.isfinite(accrued(np.array([np.inf]))[0]):
                raise SojournError(
                    "a case can stay infectious forever. Add a transition out of that state."
                )
            ages = contact_ages(accrued, timing_of(law), Spans.joined([*ways.values()]), endless)
        later = [(wait, self.contacts(new, accrued, law)) for new, wait in ways.items()]

        def transform(rate: float, far: bool) -> float:
            onward = ((wait, rest(rate, far)) for wait, rest in later)
            total = sum(wait.transform(rate, far) * more for wait, more in onward if more)
            return ages.transform(rate, far) + total

        return transform

    def _find_exits(self, state: int) -> dict[int, Spans]:
        """When a stay ends, by the state that follows."""
        rules, kind = self._rules, self._kind
        numbers = rules.laws[: rules.count, kind, kind]
        exits = np.flatnonzero((rules.old == state) & ~rules.induced & (numbers != NEVER))
        if not len(exits):
            return {}
        ends = race([plain(rules.book.laws[number]) for number in numbers[exits]])
        chances = rules.chances[exits, kind]
        return {
            new: Spans.joined(list(map(Spans.scaled, ends, chances[:, new])))
            for new in np.flatnonzero(chances.any(axis=0)).tolist()
        }

    def _find_period(self, state: int) -> tuple[dict[int, Spans], float]:
        """When it stops being a source, by the state that follows; and the chance of never."""
        parts: dict[int, list[Spans]] = {}
        endless = float(not self._exits(state))
        for new, stay in self._exits(state).items():
            if not self._by[new]:
                parts.setdefault(new, []).append(stay)
                continue
            onward, never = self._period(new)
            endless += never * stay.weights.sum()
            for last, rest in onward.items():
                parts.setdefault(last, []).append(stay.then(rest))
        return {new: Spans.joined(spans) for new, spans in parts.items()}, endless


class NextGeneration:
    def __init__(self, design: Design) -> None:
        self._design, self._rules = design, (rules := design.rules)
        infects = rules.induced & (rules.old == 0) & (rules.leads_to @ rules.infected)
        is_open = (rules.laws[: rules.count] != NEVER).any(axis=(1, 2)) | rules.activated
        self._infecting = np.flatnonzero(infects & is_open).tolist()
        self._entries = np.flatnonzero(rules.leads_to[self._infecting].any(axis=0)).tolist()
        # Each is a transform, and the matrix that it multiplies.
        self._terms: list[tuple[Transform, Any]] = []
        with prefixed(_REFUSAL):
            self._check()
            self._find_cells()
            for rule in self._infecting:
                self._add_rule(rule)

    def r0(self) -> float:
        rules, r0 = self._rules, self._radius(0.0, True)
        if not r0 and (rules.induced & (rules.old > 0) & (rules.leads_to @ rules.infected)).any():
            raise SojournError(
                f"{_REFUSAL}: with everyone in {rules.states[0]} it cannot spread. Give hosts and "
                f"vectors the same states, and distributions by group. {_MEASURE_IT}"
            )
        return r0

    def growth_rate(self) -> float:
        if not (r0 := self.r0()):
            return -math.inf
        rates = [self._root(r0, with_far_tail) for with_far_tail in (True, False)[: 1 + (r0 < 1)]]
        if not math.isclose(rates[0], rates[-1], rel_tol=1e-3):
            raise SojournError(
                f"With R0 = {r0:.4g} this outbreak dies out, and its waiting times have such long "
                "tails that the decline is not exponential. Use r0."
            )
        return rates[0]

    def _root(self, r0: float, with_far_tail: bool) -> float:
        def excess(rate: float) -> float:
            return self._radius(rate, with_far_tail) - 1

        # The unit of time is unknown, so the root is sought by its logarithm.
        sign = 1.0 if r0 > 1 else -1.0
        if sign * excess(sign * 1e-40) <= 0 or sign * excess(sign * 1e40) > 0:
            return 0.0 if sign * excess(sign * 1e-40) <= 0 else sign * math.inf
        power = scipy.optimize.brentq(lambda x: min(excess(sign * 10**x), 9), -40, 40, xtol=1e-9)
        return float(sign * 10**power)

    def _radius(self, rate: float, with_far_tail: bool) -> float:
        if not self._terms:
            return 0.0
        matrix: Any = sum(term * transform(rate, with_far_tail) for transform, term in self._terms)
        if matrix.shape[0] <= _MOST_DENSE:
            return float(abs(np.linalg.eigvals(matrix.toarray())).max())
        if not (top := matrix.max()):
            return 0.0
        start = np.ones(matrix.shape[0])
        values, _ = scipy.sparse.linalg.eigs(
            matrix / top, 1, which="LR", v0=start, tol=1e-7, ncv=50
        )
        return float(top * values[0].real)

    def _check(self) -> None:
        rules = self._rules
        if rules.activated or any(rules.thresholds[rule] is not None for rule in self._infecting):
            raise SojournError(f"it spreads by node activation or by a threshold. {_MEASURE_IT}")
        if any(isinstance(rules.probabilities[rule], Curve) for rule in self._infecting):
            raise SojournError(f"a curve makes it depend on the date. {_MEASURE_IT}")
        if self._design.firing == "stationary" or any(x.contacts for x in self._layers):
            raise SojournError(f"its links are stationary, or on a contact list. {_MEASURE_IT}")

    @property
    def _layers(self) -> list[Layer]:
        return [self._design.layers.all[self._rules.layer[rule]] for rule in self._infecting]

    def _find_cells(self) -> None:
        """A cell's weight counts each node by how likely it is to be infected, and to infect."""
        n, weights = self._design.n, np.ones(self._design.n)
        kinds = self._rules.book.kinds_of_nodes(n)
        cells = kinds.astype(np.int64)
        for mixing in {layer.mixing for layer in self._layers if layer.mixing}:
            keys = cells * (len(mixing.names) + 1) + mixing.group_of + 1
            cells = np.unique(keys, return_inverse=True)[1]
        _, self._examples, cells = np.unique(cells, return_index=True, return_inverse=True)
        for factor in self._design.factors:
            weights *= factor.mean() if isinstance(factor, Law) else 1 if factor is None else factor
        if not np.isfinite(weights).all():
            raise SojournError(
                "a susceptibility or an infectiousness has an infinite mean. Give it a lighter "
                "tail."
            )
        self._weights, self._kinds = np.bincount(cells, weights), kinds[self._examples]

    def _add_rule(self, rule: int) -> None:
        rules, kinds, n_entries = self._rules, self._kinds, len(self._entries)
        layer = self._design.layers.all[rules.layer[rule]]
        on_links = layer.network.links is not None
        meetings = self._on_links(rule, layer) if on_links else self._in_population(layer)
        outcomes = rules.chances[rule][kinds][:, self._entries]
        for source in np.unique(kinds).tolist():
            course, towards = DiseaseCourse(rules, source, rule), rules.laws[rule, source, kinds]
            if on_links and course.comes_back:
                raise SojournError(f"a case can be infectious twice on one link. {_MEASURE_IT}")
            numbers = set(towards.tolist()) - {NEVER}
            for number, entry in itertools.product(numbers, range(n_entries)):
                law = plain(rules.book.laws[number])
                accrued = functools.partial(self._accrued(rule, layer, on_links), law)
                transform = course.contacts(self._entries[entry], accrued, law)
                rows = scipy.sparse.diags_array((kinds == source) * 1.0) @ meetings
                chances = outcomes * (towards == number)[:, None]
                block = scipy.sparse.hstack([rows.multiply(column) for column in chances.T])
                place = np.eye(n_entries)[:, [entry]]
                self._terms.append((transform, scipy.sparse.kron(place, block, "csr")))

    def _in_population(self, layer: Layer) -> Any:
        """By cell: how many of each one member of another meets, as weighted."""
        mixing = layer.mixing or Mixing.of_everyone(self._design.n)
        groups = mixing.group_of[self._examples]
        shares = self._weights * (groups >= 0) / np.maximum(mixing.sizes[groups], 1)
        met = scipy.sparse.diags_array((groups >= 0) * 1.0) @ mixing.matrix[groups][:, groups]
        return met @ scipy.sparse.diags_array(shares)

    def _on_links(self, rule: int, layer: Layer) -> Any:
        """The mean number of a new case's other neighbours."""
        network, design = layer.network, self._design
        if len(self._infecting) > 1:
            raise SojournError(f"a network is one of several ways to infect. {_MEASURE_IT}")
        if len(self._kinds) > 1 or network.directed or network.weighted or design.factors.are_given:
            raise SojournError(
                "its network has directions, weights or nodes that differ from each other. "
                f"{_MEASURE_IT}"
            )
        if self._rules.steps(np.ones(self._rules.count, bool))[:, 0].any():
            raise SojournError(f"neighbours can infect each other again. {_MEASURE_IT}")
        links = network.links
        assert links is not None
        if not is_like_a_random_graph(network, links):
            raise SojournError(
                "the theory is for a random graph with the same degrees, and this network has "
                f"clustering or degree correlations. {_MEASURE_IT}"
            )
        degrees = np.diff(links.offsets).astype(float)
        return scipy.sparse.csr_array([[degrees @ (degrees - 1) / max(degrees.sum(), 1)]])

    def _accrued(self, rule: int, layer: Layer, on_links: bool) -> Callable[[Law, Floats], Floats]:
        """By an age: the contacts for each one met, or on a link the chance of a first."""
        chance: Any = self._rules.probabilities[rule]
        once = self._design.firing == "once"

        def accrued(law: Law, ages: Floats) -> Floats:
            if isinstance(law, Profile):
                mean, k = chance * law.mean_contacts * law.timing.cdf(ages), law.dispersion
                hazard = k * np.log1p(mean / k) if k else mean
                return np.asarray(-np.expm1(-hazard) if on_links else mean)
            if not on_links and (layer.mixing or law.fixed_rate):
                return np.asarray(chance * hazard_of(law, ages))
            if law.fixed_rate and not once:
                return np.asarray(-np.expm1(-chance * hazard_of(law, ages)))
            if on_links and chance < 1 and not once:
                raise SojournError(f"its contacts can fail and then happen again. {_MEASURE_IT}")
            return np.asarray(chance * law.cdf(ages))

        return accrued
