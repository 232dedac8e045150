"""Histories of reaction networks."""

import functools
import operator
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import scipy

from sojourn.curves.curve import Curve
from sojourn.errors import SojournError, prefixed, suggestion
from sojourn.formulas.formula import Formula, names_in
from sojourn.inference.history.cells import Ints
from sojourn.inference.history.hazards import (
    accrued,
    areas_under,
    is_memoryless,
    log_hazards,
    recurring,
    refuse_feature,
    refuse_hidden,
    require_hazard,
    weighed,
)
from sojourn.inference.history.history import History
from sojourn.inference.history.points import renewals
from sojourn.laws.law import Law
from sojourn.models.reactions.model import Reactions, system_of
from sojourn.models.reactions.system import TIME, Channel, System
from sojourn.native.arrays import Floats

_PHASES = ("instant", "start", "end")
# The others have their names in NumPy.
_OPERATIONS: dict[str, Callable[..., Any]] = {
    "*": np.multiply, "+": np.add, "/": np.divide, "pow": np.power, "neg": np.negative,
    "min": np.minimum, "max": np.maximum, "<": np.less, "<=": np.less_equal, ">": np.greater,
    ">=": np.greater_equal, "==": np.equal, "!=": np.not_equal, "if": np.where,
    "asin": np.arcsin, "acos": np.arccos, "atan": np.arctan,
    "factorial": lambda x: np.where(x >= 0, scipy.special.gamma(x + 1), np.nan),
}  # fmt: skip
# A sum of products of curves. Each product has a factor, which is constant between events.
Terms = dict[tuple[str, ...], Any]


def reaction_terms(model: Reactions, history: History) -> tuple[Floats, float]:
    system, names, in_equilibrium = system_of(model)
    stages = _stages(system, names, history)
    logs, integral, times = np.zeros(len(history)), 0.0, history.times
    values = _replayed(system, stages, history, logs)
    if values is None or not _keeps_appointments(system, stages, history):
        return logs, np.inf
    starts, ends = np.append(0.0, times), np.append(times, history.until)

    def waits(law: Law, counts: Floats, rows: Ints, repeats: bool, what: str) -> float:
        """For a stock of things that each wait, of which one ends its wait in each of the rows."""
        require_hazard(law)
        is_new = np.append(True, np.diff(counts) > 0)
        is_new[rows + 1] |= repeats
        if not is_memoryless(law):
            # All that are there must have begun together, or it would matter which one it was.
            others = counts[:-1] - np.isin(np.arange(len(times)), rows) * repeats
            for row in np.flatnonzero(is_new[1:] & (others > 0))[:1]:
                with prefixed(f"From t = {times[row]:g} on, there are {what} of different ages"):
                    refuse_hidden("which of them each event befell", "Use exponential stages")
        began = np.maximum.accumulate(np.where(is_new, starts, 0.0))
        logs[rows] += np.log(counts[rows]) + log_hazards(law, began[rows], times[rows])
        return weighed(counts, accrued(law, began, starts, ends))

    for number, channel in enumerate(system.channels):
        rows, lasts = np.flatnonzero(stages == number), stages == len(names) + number
        with prefixed(f"Reaction {names[number]!r}"):
            if channel.wait and (species := channel.molecule):
                counts, repeats = values[species], not channel.uses_up(species)
                if in_equilibrium and counts[0] and not is_memoryless(channel.wait):
                    refuse_hidden("the ages of the first molecules", 'Use start "ordinary"')
                integral += waits(channel.wait, counts, rows, repeats, f"molecules of {species}")
            elif channel.wait:
                use, is_first = (channel.wait, in_equilibrium), np.arange(len(rows)) == 0
                own, area = renewals(use, times[rows], is_first, 1, history.until)
                logs[rows], integral = logs[rows] + own, integral + area
            else:
                terms = _propensity(channel, values, system.curves)
                rates, area = _rates(terms, system.curves, starts, ends)
                logs[rows], integral = logs[rows] + np.log(rates[rows]), integral + area
            if channel.delay:
                pending = np.append(0.0, np.cumsum((stages == number) * 1.0 - lasts))
                for row in np.flatnonzero(pending[1:] < 0)[:1]:
                    history._refuse(row, "a delay ends, but none is in progress. Add its start.")
                integral += waits(channel.delay, pending, np.flatnonzero(lasts), False, "delays")
    return logs, integral


def _stages(system: System, names: list[str], history: History) -> Ints:
    """Each row's place among the names. The ends of delays come after all of those."""
    for event in system.events:
        if event.time is None:
            refuse_feature(f"{event.name}, which has a condition", "Give it a time instead")
        if event.chance:
            refuse_hidden(f"how many molecules {event.name} moved", "Give it a count")
    for channel in (x for x in system.channels if x.delay and not x.consuming):
        if any(count > channel.products.get(x, 0) for x, count in channel.reactants.items()):
            what = f"the delays of {channel.name!r} that found nothing to remove"
            refuse_hidden(what, "Let it consume its reactants at the start")
    aging = {x.molecule for x in system.channels if x.wait and not is_memoryless(x.wait)}
    for channel in system.channels:
        made = [species for species, _ in channel.bursts]
        if len(set(made)) < len(made) or aging & {*made} & {*channel.reactants}:
            refuse_feature(f"a burst of a species that {channel.name!r} has twice", "Rename one")
    stages = history._places("reaction", tuple(names))
    has_delay = np.array([bool(x.delay) for x in system.channels] + [False] * len(system.events))
    phases = history._places("phase", _PHASES, is_needed=bool(has_delay[stages].any()))
    for row in np.flatnonzero(has_delay[stages] != (phases > 0))[:1]:
        history._refuse(
            row,
            f"{names[stages[row]]!r} cannot have the phase {_PHASES[phases[row]]!r}. Use start and "
            "end for a reaction with a delay, and instant for others.",
        )
    return np.asarray(stages + len(names) * (phases == 2))


def _keeps_appointments(system: System, stages: Ints, history: History) -> bool:
    for number, event in enumerate(system.events, len(system.channels)):
        seen = history.times[stages == number]
        due = recurring(event.time or 0.0, event.every, history.until)
        # What is due at the very end changes no likelihood.
        needed = np.count_nonzero(due < history.until * (1 - 1e-12))
        if needed and not len(seen):
            raise SojournError(
                f"{event.name} acts at t = {due[0]:g}, but the history does not show it. Add a row "
                f"with the reaction {event.name!r} for each time that it acts."
            )
        if not (needed <= len(seen) <= len(due) and np.allclose(seen, due[: len(seen)], 1e-12, 0)):
            return False
    return True


def _replayed(
    system: System, stages: Ints, history: History, logs: Floats
) -> dict[str, Floats] | None:
    """Each variable before each event, and at the end; or None if a count is impossible.

    The probabilities of the bursts are added to `logs`.
    """
    names, n_names = list(system.variables), len(system.channels) + len(system.events)
    places, changes = {x: k for k, x in enumerate(names)}, np.zeros((len(names), 2 * n_names))
    for number, channel in enumerate(system.channels):
        last = number + n_names * bool(channel.delay)
        for name, count in channel.reactants.items():
            changes[places[name], number if channel.consuming else last] -= count
        for name, count in channel.products.items():
            changes[places[name], last] += count
    steps = np.c_[_first_values(system, history), changes[:, stages]]
    bursts = [
        (places[name], mean, np.flatnonzero(stages == number + n_names * bool(channel.delay)))
        for number, channel in enumerate(system.channels)
        for name, mean in channel.bursts
    ]
    for place, mean, rows in (burst for burst in bursts if len(burst[2])):
        if names[place] not in history._columns:
            way_out = f"Add a column {names[place]!r} with the count after each event"
            refuse_hidden("the size of each burst", way_out)
        sizes = np.diff(history._numbers(names[place]), prepend=steps[place, 0])[rows]
        sizes -= steps[place, rows + 1]
        steps[place, rows + 1] += sizes
        own = scipy.special.xlogy(sizes, mean) - (sizes + 1) * np.log1p(mean)
        logs[rows] += np.where((sizes >= 0) & (sizes % 1 == 0), own, -np.inf)
    acts = np.flatnonzero((stages >= len(system.channels)) & (stages < n_names)) + 1
    for first, end in zip(np.append(0, acts), np.append(acts, len(stages) + 1), strict=True):
        if first:
            steps[:, first] = steps[:, first - 1]
            before = dict(zip(names, steps[:, first - 1], strict=True))
            before[TIME] = history.times[first - 1]
            event = system.events[stages[first - 1] - len(system.channels)]
            for name, formula in event.assignments.items():
                steps[places[name], first] = _value(formula, before)
        np.cumsum(steps[:, first:end], axis=1, out=steps[:, first:end])
    counts = steps[[places[name] for name in system.species]]
    is_possible = (counts >= 0).all() and (counts[:, acts] % 1 == 0).all()
    for place in {place for place, _, rows in bursts if len(rows)}:
        is_possible &= (steps[place, 1:] == history._numbers(names[place])).all()
    return dict(zip(names, steps, strict=True)) if is_possible else None


def _first_values(system: System, history: History) -> list[float]:
    values, first = dict(system.variables), history._first
    if "node" in first:
        raise SojournError('For reactions, initial must be a dict of counts, such as {"X": 10}.')
    for row in range(len(first["species"].codes) if first else 0):
        # A model from SBML may record a concentration under the name of a species.
        name = first["species"][row]
        if name in system.species and system.recorded.get(name, name) == name:
            values[name] = first["count"][row]
        elif name not in system.recorded:
            way_out = suggestion(name, system.species)
            raise SojournError(f"The history begins with {name!r}, which is no species. {way_out}")
    return list(values.values())


def _value(formula: Formula, values: Mapping[str, Any]) -> Any:
    if not isinstance(formula, tuple):
        return values[formula] if isinstance(formula, str) else np.float64(formula)
    name, operands = formula[0], [_value(operand, values) for operand in formula[1:]]
    operation = _OPERATIONS.get(name) or getattr(np, name)
    if getattr(operation, "nin", 0) == 2:
        return functools.reduce(lambda a, b: operation(a, b) * 1.0, operands)
    return operation(*operands)


def _propensity(channel: Channel, values: Mapping[str, Any], curves: Mapping[str, Curve]) -> Terms:
    if channel.propensity is not None:
        return _terms_of(channel.propensity, values, curves)
    each = (values[x] - k for x, order in channel.reactants.items() for k in range(order))
    ways = functools.reduce(operator.mul, each, 1.0)
    terms = _terms_of(channel.rate or 0.0, values, curves)
    return {key: np.where(ways == 0, 0.0, ways * factor) for key, factor in terms.items()}


def _terms_of(formula: Formula, values: Mapping[str, Any], curves: Mapping[str, Curve]) -> Terms:
    """In this form the integral is exact. Quadrature could miss a brief pulse."""
    if all(name in values for name in names_in(formula)):
        return {(): _value(formula, values)}
    if isinstance(formula, str) and formula in curves:
        return {(formula,): 1.0}
    name, *operands = formula if isinstance(formula, tuple) else ("",)
    parts = [_terms_of(operand, values, curves) for operand in operands]
    if name == "neg":
        name, parts = "*", [*parts, {(): -1.0}]
    elif name == "/" and all(list(part) == [()] for part in parts[1:]):
        name, parts[1:] = "*", [{(): 1 / part[()]} for part in parts[1:]]
    elif name == "pow" and operands[1] in (1, 2, 3, 4):
        name, parts = "*", parts[:1] * int(operands[1])
    if name not in ("+", "*"):
        refuse_feature(
            "a formula that reads time, or that has a curve in a function or a divisor",
            "Write it as a sum of curves, each multiplied by a formula of the counts",
        )
    found = parts[0]
    for part in parts[1:]:
        products = ((a + b, x * y) for a, x in found.items() for b, y in part.items())
        every, found = [*found.items(), *part.items()] if name == "+" else list(products), {}
        for key, factor in every:
            found[tuple(sorted(key))] = found.get(tuple(sorted(key)), 0.0) + factor
    return found


def _rates(
    terms: Terms, curves: Mapping[str, Curve], starts: Floats, ends: Floats
) -> tuple[Floats, float]:
    """The propensity just before each event, and its integral."""
    rates, areas = np.zeros(len(starts) - 1), np.zeros(len(starts))
    for key, factor in terms.items():
        curve = functools.reduce(operator.mul, (curves[name] for name in key)) if key else None
        factors, lengths = np.broadcast_to(factor, len(starts)), areas_under(curve, starts, ends)
        rates += factors[:-1] * (curve(ends[:-1]) if curve else 1.0)
        areas += np.where((factors == 0) | (lengths == 0), 0.0, factors * lengths)
    is_wrong = ~(areas >= -1e-12) | np.append(~(rates >= -1e-12) | (rates == np.inf), False)
    for row in np.flatnonzero(is_wrong)[:1]:
        raise SojournError(
            f"its propensity is negative or not finite after t = {starts[row]:g}. Correct its "
            "formula."
        )
    return np.maximum(rates, 0), float(areas.sum())
