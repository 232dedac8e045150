"""The rules as a run reads them, with the laws that are now in force."""

from collections.abc import Sequence
from typing import Annotated, Any, NamedTuple

import numpy as np

from sojourn.curves.curve import Curve
from sojourn.engine.clocks import Clocks
from sojourn.models.contagion.chances import CERTAIN, Chances, chances_of
from sojourn.models.contagion.people import rules as ways
from sojourn.models.contagion.people.cases import Cases
from sojourn.models.contagion.people.destinations import DESTINATION, Destinations
from sojourn.models.contagion.people.rules import Rule
from sojourn.models.contagion.people.steps import Role
from sojourn.native.arrays import Floats, Int8s, Int16s, Int32s, record, zeros
from sojourn.native.extents import NOTHING, copied
from sojourn.native.faults import Fault, fail
from sojourn.native.jit import cold_kernel, kernel
from sojourn.native.struct import FixedInt, Struct

NO_RULE = NO_DUTY = -1
DUTY_BITS = 16
# Each `first_...` is a place in a table. `case` is the disease whose traits it reads, or -1 for the
# latest. A rule `is_plain` if its waits, once begun, are left to the engine.
RULE = record(
    top_chance=np.float64,
    **dict.fromkeys(("way", "layer", "logged_layer", "slot", "track", "case"), np.int32),
    **dict.fromkeys(("first_pair", "n_sources", "n_targets", "first_source"), np.int32),
    **dict.fromkeys(("first_branch", "n_branches", "first_limit", "first_clock"), np.int32),
    **dict.fromkeys(("candidates", "blank", "group"), np.int32),
    **dict.fromkeys(("is_plain", "can_change", "is_stationary", "starts_midway"), np.bool_),
    **dict.fromkeys(("limits_are_own", "is_turned", "thins"), np.bool_),
)
# For a rule and a combination, as `Step` describes. One that `may_obey` can yet come to.
_ROLE = record(
    as_source=np.int16,
    as_target=np.int16,
    **dict.fromkeys(("runs", "acts", "obeys", "may_obey"), np.bool_),
)
_BRANCH = record(destination=np.int32, first_chance=np.int32)


class BranchError(Fault):
    def __str__(self) -> str:
        return (
            "The probabilities of a transition's new states sum to {:.12g} at t = {:g}. Make its "
            "curves sum to 1 at all times."
        ).format(*self.args)


class RuleTables(NamedTuple):
    """What all threads share. Node i has the clocks from i << `slot_bits`.

    `duties` says, by combination and slot, which rule runs there and the person's class under it.
    """

    fields: dict[str, Any]
    chances: tuple[float | Curve, ...]
    duties: Int32s
    n_slots: int
    first_channel: int
    slot_bits: int


def _slots(rules: Sequence[Rule]) -> tuple[dict[Rule, int], int, int]:
    """Rules that never run together share a slot, and others keep their order, which breaks ties.

    The channels' slots come last.
    """
    slots, first_channel = dict[Rule, int](), 0
    for chosen in range(ways.CHANNEL), [ways.CHANNEL]:
        first_channel = max(slots.values(), default=-1) + 1
        for rule in (rule for rule in rules if rule.way in chosen):
            beside = (slot for x, slot in slots.items() if (x.step.runs & rule.step.runs).any())
            slots[rule] = max(max(beside, default=-1) + 1, first_channel)
    return slots, max(slots.values(), default=-1) + 1, first_channel


def tables_of(
    rules: Sequence[Rule],
    destinations: Destinations,
    cases: Cases,
    chances: Sequence[float | Curve],
    reading: set[int],
    has_layers: bool,
) -> RuleTables:
    """`reading` has the numbers of the laws that read traits."""
    tracks, (slots, n_slots, first_channel) = destinations.tracks, _slots(rules)
    table, roles = np.zeros(len(rules), RULE), np.zeros((len(rules), tracks.size), _ROLE)
    duties = np.full((tracks.size, n_slots), NO_DUTY, np.int32)
    tops, limits = chances_of(tuple(chances)).tops, [np.empty(0)]
    branches, by_branch = list[tuple[int, int]](), list[Any]()
    for number, (rule, row, role) in enumerate(zip(rules, table, roles, strict=True)):
        step, is_contact = rule.step, rule.step.role in (Role.CONTACT, Role.EFFECT, Role.THRESHOLD)
        runs = tracks.everyone if rule.way == ways.CLOCKED and rule.is_stationary else step.runs
        role["as_source"], role["as_target"] = rule.as_source, rule.as_target
        role["runs"], role["acts"], role["obeys"] = runs, step.acts, step.obeys
        if step.role in (Role.CONTACT, Role.BREAK):
            role["may_obey"] = destinations.leading_to(step.obeys)
        if rule in slots:
            duties[runs, slots[rule]] = number << DUTY_BITS | rule.as_source[runs]
        sources = np.unique(rule.as_source[step.acts])
        met = rule.chances[np.ix_(sources, np.unique(rule.as_target[step.obeys]))]
        row.top_chance, row.way, row.slot = tops[met].max(), rule.way, slots.get(rule, -1)
        row.layer, row.logged_layer = step.layer, (step.layer + 1) * (has_layers and is_contact)
        row.track, row.case = step.track, cases.case_of(step.source_track)
        row.n_sources, row.n_targets = rule.chances.shape
        row.first_branch, row.n_branches = len(branches), len(step.branches)
        for destination, by_combination in step.branches:
            branches.append((destination, len(by_branch) * tracks.size))
            by_branch.append(by_combination)
        row.first_limit, row.limits_are_own = sum(map(len, limits)), rule.limits_are_own
        limits += [] if rule.limits is None else [rule.limits]
        row.can_change = rule.can_change or bool(reading & set(rule.law_numbers))
        row.is_stationary, row.starts_midway = rule.is_stationary, step.starts_midway
        row.is_plain = not (row.can_change or rule.is_stationary or step.starts_midway)
        row.is_turned, row.blank = rule.is_turned, step.blank
        row.thins = len(np.unique(met)) > 1 or isinstance(chances[met.item(0)], Curve)
        if step.role is Role.ARRIVAL:
            row.group = (tracks.kinds_of_groups() == step.blank % tracks.shape[-1]).argmax()
    table["first_pair"] = _starts(table["n_sources"] * table["n_targets"])
    table["first_source"] = _starts(table["n_sources"])
    table["candidates"] = _starts(np.array([x.step.partners is not None for x in rules], int))
    table["candidates"][[x.step.partners is None for x in rules]] = -1
    fields = {
        "n_rules": len(rules),
        "size": tracks.size,
        "rules": table,
        "roles": roles.ravel(),
        "first_laws": _joined([rule.tables[0] for rule in rules]),
        "pair_chances": _joined([rule.chances for rule in rules]),
        "chance_varies": np.array([isinstance(chance, Curve) for chance in chances], np.int8),
        "branches": np.array(branches, _BRANCH),
        "branch_chances": _joined(by_branch),
        "limits": np.concatenate(limits),
    }
    return RuleTables(
        fields,
        tuple(chances),
        duties.ravel(),
        n_slots,
        first_channel,
        max(n_slots - 1, 0).bit_length(),
    )


def _starts(sizes: Any) -> Any:
    return np.cumsum(sizes) - sizes


def _joined(tables: Sequence[Any]) -> Int32s:
    return np.concatenate([np.empty(0), *map(np.ravel, tables)]).astype(np.int32)


class RuleTable(Struct):
    n_rules: FixedInt
    # The number of combinations.
    size: FixedInt
    rules: Annotated[Any, RULE]
    roles: Annotated[Any, _ROLE]
    n_pairs: FixedInt
    first_laws: Int32s
    laws: Int32s
    # As they were before the last change.
    earlier_laws: Int32s
    pair_chances: Int32s
    chances: Chances
    chance_varies: Int8s
    branches: Annotated[Any, _BRANCH]
    branch_chances: Int32s
    limits: Floats
    destinations: Annotated[Any, DESTINATION]
    after: Int16s
    conditions: Int8s

    _extents_ = copied(earlier_laws=NOTHING)

    def __init__(self, **fields: Any) -> None:
        size = len(fields["first_laws"])
        super().__init__(**fields, n_pairs=size)
        self.assign(laws=zeros(size, np.int32), earlier_laws=zeros(size, np.int32))

    def run_by(self, *chosen: int) -> Int32s:
        """The rules of these ways."""
        return np.flatnonzero(np.isin(self.rules["way"], chosen)).astype(np.int32)

    @kernel
    def restore_laws(self) -> None:
        for pair in range(self.n_pairs):
            self.laws[pair] = self.first_laws[pair]

    @kernel
    def role(self, rule: int, combination: int) -> Any:
        return self.roles[int(rule) * self.size + combination]

    @kernel
    def pair(self, rule: int, source: int, target: int) -> int:
        """Its place in the tables, for people in these combinations."""
        entry, row = self.rules[rule], int(self.role(rule, source).as_source)
        return int(entry.first_pair + row * entry.n_targets + self.role(rule, target).as_target)

    @kernel
    def own_pair(self, rule: int, combination: int) -> int:
        """For a rule of one person."""
        return int(self.rules[rule].first_pair + self.role(rule, combination).as_source)

    @kernel
    def own_law(self, rule: int, combination: int) -> int:
        return int(self.laws[self.own_pair(rule, combination)])

    @kernel
    def chance(self, number: int, time: float) -> float:
        varies = self.chance_varies[number]
        return self.chances.at(number, time) if varies else float(self.chances.tops[number])

    @kernel
    def branch(self, clocks: Clocks, rule: int, combination: int) -> int:
        """The destination."""
        entry = self.rules[rule]
        if entry.n_branches == 1:
            return int(self.branches[entry.first_branch].destination)
        return self.drawn_branch(clocks, rule, combination)

    @cold_kernel
    def drawn_branch(self, clocks: Clocks, rule: int, combination: int) -> int:
        entry, share, total, found = self.rules[rule], clocks.rng.random(), 0.0, 0
        for index in range(entry.first_branch, entry.first_branch + entry.n_branches):
            branch = self.branches[index]
            chance = self.chance(self.branch_chances[branch.first_chance + combination], clocks.now)
            found = int(branch.destination) if total <= share and chance > 0.0 else found
            total += chance
        if abs(total - 1.0) > CERTAIN - 1.0:
            fail(BranchError, total, clocks.now, 0.0)
        return found
