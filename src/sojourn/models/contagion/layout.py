"""The tables of a contagion that all threads share, and which part has which clocks."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from sojourn.curves.curve import Curve
from sojourn.models.contagion.chances import chances_of
from sojourn.models.contagion.infected import Flags
from sojourn.models.contagion.rules import Rules
from sojourn.native.arrays import record

# `slot` is a rule's place among the ways out of `old`, and `block` its place among a part's
# rules, or -1. With `sole` it does not branch. If its chance `varies`, `probability` bounds it.
RULE = record(
    probability=np.float64,
    old=np.int32,
    sole=np.int32,
    slot=np.int32,
    block=np.int32,
    layer=np.int16,
    varies=np.bool_,
)
# Of a state's ways out, the first `n_exits` are spontaneous, and the clocks of the first `n_held`
# stop when a node leaves. It is `sure` if none is induced.
STATE = record(
    n_exits=np.int16,
    n_held=np.int16,
    infectious=np.bool_,
    infected=np.bool_,
    in_peak=np.bool_,
    sure=np.bool_,
)
# For a state and a slot. It repeats what the rule says, which saves a step on the hottest path.
# It `makes_source` if it can lead to an infectious state.
WAY = record(rule=np.int32, sole=np.int16, is_exit=np.bool_, makes_source=np.bool_)
# For a rule and a state: whether a node in it induces the rule, may yet do so, or may yet obey it.
ROLE = record(induces=np.bool_, may_induce=np.bool_, may_obey=np.bool_)


class Room(NamedTuple):
    """The clocks that a way of making contacts asks for."""

    # A slot for each induced way out of a node's state, which stops when it leaves.
    for_targets: bool = False
    # Slots of each node that outlast its stays, from `Compartments.first_lasting`.
    lasting: int = 0
    # Clocks that belong to no node, from `Compartments.first_extra`.
    extra: int = 0


class ClockLayout:
    """Node i has the clocks from i << `slot_bits`. `views` hold each part's rules and clocks."""

    def __init__(
        self, rules: Rules, reach: Flags, parts: Sequence[tuple[Flags, Room]], n: int
    ) -> None:
        """`parts` gives each one's rules."""
        held = np.any([~rules.induced, *(mask for mask, room in parts if room.for_targets)], axis=0)
        order = np.lexsort((~held, rules.induced, rules.old))
        n_ways, n_held, n_exits = (
            np.bincount(old, minlength=len(rules.states))
            for old in (rules.old, rules.old[held], rules.old[~rules.induced])
        )
        kinds = rules.infectious, rules.infected, rules.infectious & rules.infected
        states = n_exits, n_held, *kinds, n_ways == n_exits
        self._table = table = np.zeros(rules.count, RULE)
        chances = chances_of(tuple(rules.probabilities))
        table["probability"], table["old"] = chances.tops, rules.old
        table["varies"] = [isinstance(chance, Curve) for chance in rules.probabilities]
        table["sole"] = np.where(rules.leads_to.sum(1) == 1, rules.leads_to.argmax(1), -1)
        first_ways = np.cumsum(n_ways) - n_ways
        table["slot"][order] = np.arange(rules.count) - first_ways[rules.old[order]]
        table["layer"] = (rules.layer + 1) * bool(rules.layer_names)
        roles = np.zeros(rules.by.shape, ROLE)
        roles["induces"], roles["may_obey"] = rules.by, reach[:, rules.old].T
        roles["may_induce"] = rules.by @ reach.T
        cumulative = np.cumsum(rules.chances, axis=2)
        slots = np.cumsum([n_held.max(), *(room.lasting for _, room in parts)]).tolist()
        slot_bits = max(slots[-1] - 1, 0).bit_length()
        clocks = np.cumsum([n << slot_bits, *(room.extra for _, room in parts)]).tolist()
        ways = np.zeros((len(rules.states), max(1 << slot_bits, n_ways.max())), WAY)
        makes_source = rules.leads_to @ rules.infectious
        rows = zip(range(rules.count), table["sole"], ~rules.induced, makes_source, strict=True)
        ways[rules.old, table["slot"]] = list(rows)
        self.n_clocks: int = clocks[-1]
        self.views = [
            self._view(mask, slots[k : k + 2], clocks[k : k + 2])
            for k, (mask, _) in enumerate(parts)
        ]
        self.fields = self._view(rules.induced, slots[:: len(parts)], clocks[:: len(parts)]) | {
            "n": n,
            "n_states": len(rules.states),
            "n_rules": rules.count,
            "n_kinds": rules.book.n_kinds,
            "chances": chances,
            "states": np.array(list(zip(*states, strict=True)), STATE),
            "roles": roles.ravel(),
            "ways": ways.ravel(),
            "ways_a_state": ways.shape[1],
            "cumulative_chances": (cumulative / cumulative[..., -1:]).ravel(),
            "slot_bits": slot_bits,
            "n_held": slots[0],
            "n_clocks": clocks[0],
            "first_laws": rules.laws.ravel(),
        }

    def _view(self, mask: Flags, slots: list[int], clocks: list[int]) -> dict[str, Any]:
        table = self._table.copy()
        table["block"] = np.where(mask, np.cumsum(mask) - 1, -1)
        return {
            "rules": table,
            "induced_rules": np.flatnonzero(mask).astype(np.int32),
            "n_induced": mask.sum(),
            **dict(zip(("first_lasting", "end_lasting"), slots, strict=True)),
            **dict(zip(("first_extra", "end_extra"), clocks, strict=True)),
        }
