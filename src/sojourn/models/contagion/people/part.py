"""What the parts of a community's run have in common."""

from typing import Any

from sojourn.models.contagion.people.persons import Persons
from sojourn.models.contagion.people.table import RuleTable
from sojourn.models.contagion.people.timers import Timers
from sojourn.models.contagion.people.venues import Venue
from sojourn.native.arrays import Int32s
from sojourn.native.jit import kernel
from sojourn.native.struct import FixedInt, Struct

# The `Community`, which holds the parts, and so cannot be named here.
Host = Any


class Part(Struct):
    """It looks after `count` of the rules, whose numbers are `own`."""

    persons: Persons
    table: RuleTable
    timers: Timers
    venues: list[Venue]
    slot_bits: FixedInt
    count: FixedInt
    own: Int32s

    def __init__(self, timers: Timers, venues: list[Venue], slot_bits: int, *ways: int) -> None:
        own = timers.table.run_by(*ways)
        super().__init__(persons=timers.persons, table=timers.table, timers=timers, venues=venues)
        self.assign(slot_bits=slot_bits, count=len(own), own=own)

    @kernel
    def role_of(self, rule: int, node: int) -> Any:
        return self.table.role(rule, self.persons.of(node))

    @kernel
    def venue_of(self, rule: int) -> Venue:
        return self.venues[int(self.table.rules[rule].layer)]

    @kernel
    def clock_of(self, rule: int, node: int) -> int:
        """For a rule that has one among the person's own."""
        return (int(node) << self.slot_bits) + int(self.table.rules[rule].slot)
