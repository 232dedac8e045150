"""Nodes that activate a random link at the events of a renewal process."""

from sojourn.engine.clocks import Clocks
from sojourn.engine.inner_verbs import set_tag
from sojourn.models.contagion.compartments import Compartments
from sojourn.models.contagion.contacts.part import ContactPart
from sojourn.models.contagion.host import Host
from sojourn.models.contagion.layout import Room
from sojourn.models.contagion.wiring import Wiring
from sojourn.models.epidemic import NO_LAYER, NOBODY
from sojourn.native.jit import cold_kernel, kernel


class Activation(ContactPart):
    lists_pairs = False

    in_equilibrium: bool

    def __init__(self, wiring: Wiring, nodes: Compartments) -> None:
        super().__init__(wiring, nodes)
        self.in_equilibrium = wiring.rules.stationary

    @classmethod
    def suits(cls, wiring: Wiring, draws_ahead: bool) -> bool:
        return wiring.rules.activated

    @classmethod
    def room(cls, wiring: Wiring) -> Room:
        return Room(lasting=1)

    @kernel
    def after_first_states(self, clocks: Clocks) -> None:
        for node in range(self.nodes.n):
            self.start(clocks, node)

    @kernel
    def on_stay(self, clocks: Clocks, node: int, old: int, new: int, end: float) -> None:
        """A node is active whatever its state."""

    @kernel
    def on_ring(self, outbreak: Host, clocks: Clocks, clock: int) -> None:
        """Each end acts on the other, as they both stood before the contact."""
        clocks.renew(clock)
        self.nodes.waits.note_beginning(clocks, clock)
        node = self.nodes.owner(clock)[0]
        other = self.graph.random_neighbour(clocks.rng, node)
        theirs, mine = self.effect(clocks, node, other), self.effect(clocks, other, node)
        if theirs != NOBODY:
            outbreak.change(clocks, other, theirs, node, NO_LAYER)
        if mine != NOBODY:
            outbreak.cut_short = not outbreak.log.has_room()
            if not outbreak.cut_short:
                outbreak.move(clocks, node, mine, other)

    @cold_kernel
    def on_new_law(self, clocks: Clocks, rule: int) -> None:
        nodes, waits = self.nodes, self.nodes.waits
        for node in range(nodes.n):
            if nodes.has_new_law(rule, node, node) and self.graph.degree(node):
                clock, law = nodes.clock_of(node, nodes.first_lasting), self.activity(node)
                earlier = nodes.earlier_law(node, node)
                waits.take_over(clocks, clock, earlier, law, 1.0, self.in_equilibrium)
                if not waits.is_ageless(law):
                    set_tag(clocks, clock, law)

    @cold_kernel
    def start(self, clocks: Clocks, node: int) -> None:
        nodes = self.nodes
        if self.graph.degree(node):
            clock, law = nodes.clock_of(node, nodes.first_lasting), self.activity(node)
            nodes.waits.start_anew(clocks, clock, law, 1.0, self.in_equilibrium)

    @kernel
    def activity(self, node: int) -> int:
        return self.nodes.law(self.nodes.n_rules, node, node)

    @kernel
    def stays_active(self, node: int, time: float) -> bool:
        return self.nodes.waits.can_end(self.activity(node), time)

    @kernel
    def effect(self, clocks: Clocks, source: int, target: int) -> int:
        nodes, left = self.nodes, -1.0
        for block in range(nodes.n_induced):
            rule = nodes.induced_rules[block]
            if nodes.obeys(rule, target) and nodes.role(rule, source).induces:
                left = (clocks.rng.random() if left < 0.0 else left) - nodes.chance(
                    rule, clocks.now
                )
                if left < 0.0:
                    return nodes.outcome(clocks, rule, target)
        return NOBODY

    @cold_kernel
    def can_induce(self, outbreak: Host, clocks: Clocks, rule: int, time: float) -> bool:
        if not self.graph.complete:
            return self.has_open_link(outbreak, clocks, rule, time)
        nodes = self.nodes
        sources, targets = outbreak.n_sources(rule), outbreak.counts[nodes.rules[rule].old]
        for node in range(nodes.n):
            # A node can be both source and target, and is not its own partner.
            induces, obeys = nodes.role(rule, node).induces, nodes.obeys(rule, node)
            has_partner = (induces and targets > int(obeys)) or (obeys and sources > int(induces))
            if has_partner and self.stays_active(node, time):
                return True
        return False

    @kernel
    def is_open(self, clocks: Clocks, rule: int, source: int, link: int, time: float) -> bool:
        return self.stays_active(source, time) or self.stays_active(
            self.graph.neighbours[link], time
        )
