"""Several ways of making contacts at once, which to the outbreak are one."""

import functools
from collections.abc import Collection, Sequence
from typing import TYPE_CHECKING, Any

from sojourn.engine.clocks import Clocks
from sojourn.models.contagion.compartments import Compartments
from sojourn.models.contagion.contacts.choice import PARTS
from sojourn.models.contagion.contacts.contact_list import ContactList
from sojourn.models.contagion.contacts.earliest_contacts import EarliestContacts
from sojourn.models.contagion.contacts.first_contacts import FirstContacts
from sojourn.models.contagion.contacts.part import ContactPart
from sojourn.models.contagion.contacts.poisson_contacts import PoissonContacts
from sojourn.models.contagion.host import Host
from sojourn.native.fetcher import AT_A_TIME, Fetcher
from sojourn.native.jit import cold_kernel, kernel
from sojourn.native.struct import FixedInt, Struct

# Any mix of these is one program, with a list for each, which may be empty. Populations and
# exponential layers need only the first, and have a smaller one.
USUAL_PARTS = (PoissonContacts, ContactList, FirstContacts, EarliestContacts)


class Ground(ContactPart):
    """What lies under all layers: the nodes' own factors, which they share."""

    @kernel
    def before_run(self, outbreak: Host, clocks: Clocks) -> None:
        self.nodes.individuals.draw_anew(clocks.rng)

    @kernel
    def on_stay(self, clocks: Clocks, node: int, old: int, new: int, end: float) -> None:
        if self.nodes.is_infectious(new) and not self.nodes.is_infectious(old):
            self.nodes.individuals.begin_case(node)

    @kernel
    def on_ring(self, outbreak: Host, clocks: Clocks, clock: int) -> None:
        """It has no clocks."""

    @kernel
    def on_new_law(self, clocks: Clocks, rule: int) -> None:
        """It has no rules."""

    @kernel
    def can_induce(self, outbreak: Host, clocks: Clocks, rule: int, time: float) -> bool:
        return False


class Layered(ContactPart):
    """The `parts` of one class, on top of those of other classes, which are `below` and go first.

    Parts that work by alarms need to be alone, and never come here.
    """

    reads_stopped_clocks = True

    count: FixedInt

    if TYPE_CHECKING:
        parts: list[ContactPart]
        below: ContactPart

    @kernel
    def forget(self, node: int) -> None:
        self.below.forget(node)
        for index in range(self.count):
            self.parts[index].forget(node)

    @kernel
    def before_run(self, outbreak: Host, clocks: Clocks) -> None:
        self.below.before_run(outbreak, clocks)
        for index in range(self.count):
            self.parts[index].reweigh()
            self.parts[index].before_run(outbreak, clocks)

    @cold_kernel
    def on_stay(self, clocks: Clocks, node: int, old: int, new: int, end: float) -> None:
        self.below.on_stay(clocks, node, old, new, end)
        for index in range(self.count):
            self.parts[index].on_stay(clocks, node, old, new, end)

    @kernel
    def on_ring(self, outbreak: Host, clocks: Clocks, clock: int) -> None:
        index = 0
        while index < self.count and not self.parts[index].nodes.has_clock(clock):
            index += 1
        if index < self.count:
            self.parts[index].on_ring(outbreak, clocks, clock)
        else:
            self.below.on_ring(outbreak, clocks, clock)

    @kernel
    def on_new_law(self, clocks: Clocks, rule: int) -> None:
        self.below.on_new_law(clocks, rule)
        for index in range(self.count):
            if self.parts[index].nodes.has_rule(rule):
                self.parts[index].on_new_law(clocks, rule)

    @kernel
    def after_intervention(self, clocks: Clocks) -> None:
        self.below.after_intervention(clocks)
        for index in range(self.count):
            self.parts[index].after_intervention(clocks)

    @kernel
    def before_loading(self) -> None:
        self.below.before_loading()
        for index in range(self.count):
            self.parts[index].before_loading()

    @kernel
    def after_loading(self, outbreak: Host) -> None:
        self.below.after_loading(outbreak)
        for index in range(self.count):
            self.parts[index].reweigh()
            self.parts[index].after_loading(outbreak)

    @kernel
    def withdraw(self, clocks: Clocks, node: int, end: float) -> None:
        self.below.withdraw(clocks, node, end)
        for index in range(self.count):
            self.parts[index].withdraw(clocks, node, end)

    @kernel
    def plan_anew(self, clocks: Clocks, node: int, end: float) -> None:
        self.below.plan_anew(clocks, node, end)
        for index in range(self.count):
            self.parts[index].plan_anew(clocks, node, end)

    @kernel
    def look_ahead(self, outbreak: Host, clocks: Clocks, rings: int) -> None:
        self.below.look_ahead(outbreak, clocks, rings)
        for index in range(self.count):
            self.parts[index].fetcher.begin()
            self.parts[index].look_ahead(outbreak, clocks, rings)

    @kernel
    def fetch_some(self) -> None:
        """A few for each, since all need their first ones first."""
        self.below.fetch_some()
        for index in range(self.count):
            self.parts[index].fetcher.fetch(AT_A_TIME // 2)

    @cold_kernel
    def can_induce(self, outbreak: Host, clocks: Clocks, rule: int, time: float) -> bool:
        for index in range(self.count):
            if self.parts[index].nodes.has_rule(rule):
                return self.parts[index].can_induce(outbreak, clocks, rule, time)
        return self.below.can_induce(outbreak, clocks, rule, time)


def layered(parts: Sequence[ContactPart], nodes: Compartments) -> ContactPart:
    shared = {"nodes": nodes, "fetcher": Fetcher(), "plans_by_source": True}
    kinds = {type(part) for part in parts}
    if kinds != {PoissonContacts} and kinds <= set(USUAL_PARTS):
        kinds = set(USUAL_PARTS)
    return _filled(layered_class(kinds), parts, shared)


def layered_class(kinds: Collection[type]) -> type:
    top: type = Ground
    for kind in list[type](reversed(PARTS)):
        top = _on_top(kind, top) if kind in kinds else top
    return top


def _filled(kind: Any, parts: Sequence[ContactPart], fields: dict[str, object]) -> ContactPart:
    """One that has no wiring of its own."""
    layer: ContactPart = kind.__new__(kind)
    Struct.__init__(layer, **fields)
    if kind is not Ground:
        of_class = [part for part in parts if type(part) is kind.of_class]
        below = _filled(kind.__annotations__["below"], parts, fields)
        layer.assign(parts=of_class, count=len(of_class), below=below)
    return layer


@functools.cache
def _on_top(kind: Any, below: type) -> type[Layered]:
    members = {"__annotations__": {"parts": list[kind], "below": below}, "__module__": __name__}
    members["of_class"] = kind
    return type(f"{kind.__name__}On{below.__name__}", (Layered,), members)
