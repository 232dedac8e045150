"""A reaction network as the arrays that its state reads."""

import functools
import math
from collections import defaultdict
from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np
import scipy

from sojourn.engine.hazards import require_invertible
from sojourn.engine.law_table import LawUse
from sojourn.engine.sampler import NO_LAW
from sojourn.errors import SojournError
from sojourn.formulas.evaluator import Assembler, value_of
from sojourn.formulas.formula import Formula, names_in
from sojourn.laws.exponential import Exponential
from sojourn.laws.law import Law
from sojourn.laws.minimum import Minimum
from sojourn.models.reactions.agenda import tabulate_events
from sojourn.models.reactions.intervals import boundable
from sojourn.models.reactions.state import (
    BURST,
    BY_WAIT,
    CHANGE,
    CHANNEL,
    KIND,
    MASS_ACTION,
    STAGE,
    UNTRACKED,
)
from sojourn.models.reactions.system import TIME, Channel, System


class ReactionTables:
    """`arrays` holds the state's fields by name. `resumed` are the laws that need AgedWaits."""

    def __init__(self, system: System, equilibrium: bool) -> None:
        self._system, self._equilibrium = system, equilibrium
        names = dict.fromkeys([*system.species, *system.variables, *system.curves, TIME])
        self._slots = {name: slot for slot, name in enumerate(names)}
        self._one, self.assembler = len(self._slots), Assembler(self._slots)
        self._law_numbers: dict[LawUse, int] = {}
        self.resumed: list[Law] = []
        self.arrays: dict[str, Any] = {}
        self._by_reactant: dict[str, list[int]] = defaultdict(list)
        for index, channel in enumerate(system.channels):
            for name in channel.reactants:
                self._by_reactant[name].append(index)
        self._tabulate_kinds()
        recorded = [
            self._slots[formula] if isinstance(formula, str) else ~self.assembler.add(formula)
            for formula in system.recorded.values()
        ]
        steady, drives = split_drives(system)
        self.drives = [(d.reaction, self.assembler.add(d.formula), d.reads_counts) for d in drives]
        self.arrays |= {
            "channels": np.array(list(map(self._channel_row, steady)), CHANNEL),
            "recorded": np.array(recorded, np.int64),
            "first_values": np.array([system.variables.get(k, 0.0) for k in self._slots] + [1.0]),
        }
        can_tie = any(use.law.has_atoms for use in self._law_numbers)
        self.events = tabulate_events(system.events, self._slots, self.assembler, can_tie)
        self._tabulate_stages()
        self.laws = list(self._law_numbers)

    def steps(self) -> Any:
        """stage x recorded species: the change in counts, apart from bursts."""
        stages, changes = self.arrays["stages"], self.arrays["changes"]
        parts = changes["amount"], changes["slot"], np.append(0, stages["last_change"])
        every_step = scipy.sparse.csr_array(parts, (len(stages), len(self._system.species)))
        return every_step[:, self.arrays["recorded"]]

    def _law(self, law: Law | None, equilibrium: bool = False) -> int:
        if law is None:
            return NO_LAW
        if equilibrium:
            law.require_equilibrium("it has no equilibrium", 'Use start "ordinary" or')
        return self._law_numbers.setdefault(LawUse(law, equilibrium), len(self._law_numbers))

    def _tabulate_kinds(self) -> None:
        channels = self._system.channels
        kinds: list[tuple[int, int, int, int]] = []
        waits: list[int] = []
        of_species = np.full(len(self._system.species), UNTRACKED, np.int32)
        of_delay = np.full(len(channels), UNTRACKED, np.int32)
        self._with_age: set[str] = set()
        for name in dict.fromkeys(filter(None, (channel.molecule for channel in channels))):
            waiting = [index for index in self._by_reactant[name] if channels[index].wait]
            of_species[self._slots[name]] = len(kinds)
            kinds.append(
                (len(waits), len(waits) + len(waiting), -1, self._law(self._steady_age(name)))
            )
            waits += waiting
        for index in (index for index, channel in enumerate(channels) if channel.delay):
            of_delay[index] = len(kinds)
            kinds.append((0, 0, index, NO_LAW))
        self.width = max([1, *(last - first for first, last, *_ in kinds)])
        self.arrays |= {
            "kinds": np.array(kinds, KIND),
            "kind_of_species": of_species,
            "kind_of_delay": of_delay,
            "may_lapse": not all(channel.consuming for channel in channels),
            "waits": np.array(waits, np.int32),
        }

    def _begins_aged(self, species: str | None) -> bool:
        """Whether a run finds waits under way: those of this species, or else of a source."""
        return self._equilibrium and (species is None or self._system.variables[species] > 0)

    def _steady_age(self, species: str) -> Law | None:
        """The law of a molecule's age under a steady supply, if its waits must agree on one."""
        channels = [self._system.channels[index] for index in self._by_reactant[species]]
        first_order = [channel for channel in channels if sum(channel.reactants.values()) == 1]
        ending = [law for c in first_order if c.uses_up(species) and (law := self._lone_wait(c))]
        aging = [c.wait for c in first_order if c.wait and not c.wait.fixed_rate]
        has_one_wait = len(ending) == 1 and ending == aging
        if not (self._begins_aged(species) and ending and aging) or has_one_wait:
            return None
        if any(law.pace for law in ending + aging):
            raise SojournError(
                f"The molecules of {species} have several waiting times, one of them paced, so "
                'their ages have no equilibrium. Use start "ordinary", and discard a burn-in '
                "period."
            )
        self._with_age.add(species)
        for law in (law for law in ending if not law.fixed_rate):
            require_invertible(law, "an equilibrium of competing waiting times")
            self.resumed.append(law)
        life = functools.reduce(Minimum, ending)
        life.require_equilibrium("it has no equilibrium", 'Use start "ordinary" or')
        return life.residual()

    def _lone_wait(self, channel: Channel) -> Law | None:
        """The law of a lone reactant's wait for this reaction, if it has always had the same."""
        rate, first_values = channel.rate or 0.0, self._system.variables
        is_steady = set(names_in(rate)) <= first_values.keys()
        value = value_of(rate, first_values) if is_steady else 0.0
        return Exponential(rate=value) if value > 0 else channel.wait

    def _channel_row(self, channel: Channel) -> tuple[Any, ...]:
        reactants = channel.reactants if channel.propensity is None else {}
        factors = [(name, k) for name, count in reactants.items() for k in range(count)]
        a, b = [*(self._slots[name] for name, _ in factors), self._one, self._one][:2]
        formula = BY_WAIT if channel.wait else MASS_ACTION
        if channel.propensity is not None:
            formula = self.assembler.add(channel.propensity)
        elif len(factors) > 2 or not isinstance(channel.rate, float | None):
            terms: list[Formula] = [("+", name, -float(k)) for name, k in factors]
            formula = self.assembler.add(("*", channel.rate, *terms))
        is_exponential = channel.wait and channel.wait.fixed_rate
        shares_age = channel.molecule in self._with_age and not is_exponential
        wait = self._law(channel.wait, self._begins_aged(channel.molecule) and not shares_age)
        less = factors[1][1] if len(factors) > 1 else 0
        stays = not channel.uses_up(channel.molecule or "")
        rate = channel.rate if isinstance(channel.rate, float) else 0.0
        return rate, less, a, b, formula, wait, self._law(channel.delay), stays

    def _tabulate_stages(self) -> None:
        system, readers = self._system, defaultdict(list)
        for index, channel in enumerate(system.channels):
            in_formula = names_in(channel.propensity or 0.0)
            for name in set(in_formula if channel.rate is None else channel.reactants):
                readers[name].append(index)
        tracked = {channel.molecule for channel in system.channels}
        stages = []
        changes: list[tuple[int, int]] = []
        bursts: list[tuple[float, int]] = []
        first_bursts = [0]
        dependents: list[int] = []
        for ending in (False, True):
            for index, channel in enumerate(system.channels):
                amounts = _amounts(channel, ending)
                means = channel.bursts if ending == bool(channel.delay) else ()
                changed = {*amounts, *(name for name, _ in means)}
                touched = {reader for name in changed for reader in readers[name]}
                if not ending and not channel.wait:
                    touched.add(index)
                eventful = channel.wait or channel.delay or means or tracked & changed
                of_changes = len(changes), len(changes) + len(amounts)
                of_dependents = len(dependents), len(dependents) + len(touched)
                stages.append((*of_changes, *of_dependents, bool(eventful or self.has_rules)))
                changes += [(amount, self._slots[name]) for name, amount in amounts.items()]
                bursts += [(1 / math.log1p(1 / b), self._slots[name]) for name, b in means if b]
                first_bursts.append(len(bursts))
                dependents += sorted(touched)
        self.arrays |= {
            "stages": np.array(stages, STAGE),
            "changes": np.array(changes, CHANGE),
            "has_bursts": bool(bursts),
            "bursts": np.array(bursts, BURST),
            "first_bursts": np.array(first_bursts, np.int32),
            "dependents": np.array(dependents, np.int32),
        }

    @functools.cached_property
    def dense_steps(self) -> Any:
        """By reaction and species, the change in the count."""
        steps = np.zeros((len(self._system.channels), len(self._system.species)))
        for row, channel in zip(steps, self._system.channels, strict=True):
            for name, amount in _amounts(channel, False).items():
                row[self._slots[name]] = amount
        return steps.ravel()

    @functools.cached_property
    def has_rules(self) -> bool:
        """Whether something is recorded that the reactions' changes alone do not give."""
        system = self._system
        return bool(system.events) or not set(system.recorded.values()) <= set(system.species)

    @functools.cached_property
    def falling(self) -> list[str]:
        """The recorded names, but for those of species that only ever grow."""
        system = self._system
        steps = [_amounts(c, ending) for c in system.channels for ending in (False, True)]
        lowered = {name for step in steps for name, amount in step.items() if amount < 0}
        growing = set(system.species).difference(lowered, *(e.assignments for e in system.events))
        return [name for name, formula in system.recorded.items() if formula not in growing]

    @functools.cached_property
    def has_recorded_bursts(self) -> bool:
        return bool(np.isin(self.arrays["bursts"]["slot"], self.arrays["recorded"]).any())


def _amounts(channel: Channel, ending: bool) -> dict[str, int]:
    taken = channel.reactants if ending != channel.consuming else {}
    made = channel.products if ending == bool(channel.delay) else {}
    net = {name: made.get(name, 0) - taken.get(name, 0) for name in (*taken, *made)}
    return {name: amount for name, amount in net.items() if amount}


class Drive(NamedTuple):
    """The factor of a reaction's propensity that varies in time."""

    reaction: int
    formula: Formula
    reads_counts: bool


def split_drives(system: System) -> tuple[list[Channel], list[Drive]]:
    """Part each propensity into a factor that only events change, and a drive that the time does.

    The bounds on a drive that reads no counts then outlast the events that change the other factor.
    """
    timed = {TIME, *system.curves}
    channels, drives = list(system.channels), []
    for index, channel in enumerate(channels):
        if not timed.isdisjoint(names_in(channel.rate or 0.0)):
            channels[index], drive = channel._replace(rate=1.0), channel.rate or 0.0
        elif not timed.isdisjoint(names_in(channel.propensity or 0.0)):
            steady, drive = _factors(channel.propensity or 0.0, timed)
            channels[index] = channel._replace(propensity=steady)
        else:
            continue
        drives.append(Drive(index, boundable(drive), not timed.issuperset(names_in(drive))))
    return channels, drives


def _factors(formula: Formula, timed: Collection[str]) -> tuple[Formula, Formula]:
    """Two whose product is the formula. The first has none of the `timed` names."""
    if not any(name in timed for name in names_in(formula)):
        return formula, 1.0
    if not isinstance(formula, tuple) or formula[0] not in ("*", "/"):
        return 1.0, formula
    steady, varying = zip(*(_factors(operand, timed) for operand in formula[1:]), strict=True)
    return _joined(formula[0], *steady), _joined(formula[0], *varying)


def _joined(operation: str, first: Formula, *rest: Formula) -> Formula:
    operands = [first, *(operand for operand in rest if operand != 1.0)]
    if operation == "*" and first == 1.0 and operands[1:]:
        del operands[0]
    return (operation, *operands) if operands[1:] else operands[0]
