"""What an outbreak asks of a way of making contacts."""

from typing import ClassVar

import numpy as np

from sojourn.engine.clocks import Clocks
from sojourn.laws.law import Law
from sojourn.models.contagion.compartments import Compartments
from sojourn.models.contagion.design import Design
from sojourn.models.contagion.host import Host
from sojourn.models.contagion.layout import Room
from sojourn.models.contagion.wiring import Wiring
from sojourn.native.arrays import Floats, zeros
from sojourn.native.fetcher import AT_A_TIME, Fetcher
from sojourn.native.jit import cold_kernel, kernel
from sojourn.native.struct import FixedBool, Struct
from sojourn.networks.graph import Graph

# How many of a node's links `look_ahead` follows.
MOST_LINKS_AHEAD = 12
# After so many contacts are passed over, one is queued anyway: there may be no other kind.
MOST_PASSED = 64


class ContactPart(Struct):
    """A part says when it suits and what clocks it needs, and defines the three verbs `on_...`."""

    # If not, it runs only within `Layered`, which looks after the nodes' own factors.
    stands_alone: ClassVar[bool] = True
    reads_stopped_clocks: ClassVar[bool] = False
    # Whether a well-mixed population's pairs are listed as the links of `graph`.
    lists_pairs: ClassVar[bool] = True

    nodes: Compartments
    graph: Graph
    fetcher: Fetcher
    # The weights before the factors that each run draws.
    is_reweighed: FixedBool
    bare_weights: Floats
    # Whether it defines `withdraw` and `plan_anew`.
    plans_by_source: FixedBool

    def __init__(self, wiring: Wiring, nodes: Compartments) -> None:
        links = wiring.listed_links if self.lists_pairs else wiring.links
        super().__init__(nodes=nodes, graph=Graph(nodes.n, links), fetcher=Fetcher())
        if wiring.is_weighted and wiring.has_factors and wiring.design.factors.are_drawn:
            self.assign(is_reweighed=True, bare_weights=self.graph.weights)
            self.graph.weights = zeros(self.graph.n_links)

    @classmethod
    def suits(cls, wiring: Wiring, draws_ahead: bool) -> bool:
        """`draws_ahead` says that the sampler is the event list."""
        raise NotImplementedError

    @classmethod
    def room(cls, wiring: Wiring) -> Room:
        raise NotImplementedError

    @classmethod
    def hazards(cls, wiring: Wiring) -> list[Law]:
        """The laws that it draws from by their cumulative hazard, which needs tables."""
        return []

    def on_stay(self, clocks: Clocks, node: int, old: int, new: int, end: float) -> None:
        """The node has come from state `old` to `new`, and leaves by `end` if nothing intervenes.

        If the two are the same, only the end is new. At the start of a run, `old` is NOBODY.
        """
        raise NotImplementedError

    def on_ring(self, outbreak: Host, clocks: Clocks, clock: int) -> None:
        """One of the part's clocks has rung. Tell `outbreak.induce` of a contact that succeeds."""
        raise NotImplementedError

    def on_new_law(self, clocks: Clocks, rule: int) -> None:
        """The laws of this induced rule, or of the activity, have just changed."""
        raise NotImplementedError

    # The rest need defining only where the default will not do.

    def retune(self, design: Design) -> None:
        """For a part that keeps a law's values itself, and does not read them from `waits`."""

    @kernel
    def forget(self, node: int) -> None:
        """Clear what the last run left of a node that `on_stay` was told of."""

    @kernel
    def before_run(self, outbreak: Host, clocks: Clocks) -> None:
        """No node has its first state yet."""

    @kernel
    def after_first_states(self, clocks: Clocks) -> None:
        """Every node has begun its first stay."""

    @kernel
    def after_intervention(self, clocks: Clocks) -> None:
        """A whole move or change of law is done."""

    @kernel
    def next_alarm(self, outbreak: Host, clocks: Clocks) -> float:
        """When `on_alarm` is due, for contacts that have no clock. It is asked after each event."""
        return np.inf

    @kernel
    def on_alarm(self, outbreak: Host, clocks: Clocks) -> None:
        """As `on_ring`."""

    # For copies of a run. What a part has started by `Waits` is drawn again without its help.

    @kernel
    def before_loading(self) -> None:
        """Clear what `after_loading` will work out."""

    @kernel
    def after_loading(self, outbreak: Host) -> None:
        """Work out what its `_extents_` leave out."""

    @kernel
    def withdraw(self, clocks: Clocks, node: int, end: float) -> None:
        """The node's stay has a new end. Take back the contacts that were planned for it."""

    @kernel
    def plan_anew(self, clocks: Clocks, node: int, end: float) -> None:
        """After all have withdrawn, draw the node's contacts again, given their past."""

    @kernel
    def drop_unused(self, clocks: Clocks) -> None:
        """Forget any other random numbers that were drawn early."""

    @kernel
    def look_ahead(self, outbreak: Host, clocks: Clocks, rings: int) -> None:
        """Tell `fetcher` what so many coming rings will read."""

    @kernel
    def fetch_some(self) -> None:
        self.fetcher.fetch(AT_A_TIME)

    @cold_kernel
    def reweigh(self) -> None:
        graph, people = self.graph, self.nodes.individuals
        for source in range(graph.n * self.is_reweighed):
            for link in range(graph.offsets[source], graph.offsets[source + 1]):
                factor = people.infectiousness.of(source) * people.susceptibility.of(
                    graph.neighbours[link]
                )
                graph.weights[link] = self.bare_weights[link] * factor

    @cold_kernel
    def can_induce(self, outbreak: Host, clocks: Clocks, rule: int, time: float) -> bool:
        """Whether a contact after `time` could reach a node that obeys the rule."""
        return self.has_open_link(outbreak, clocks, rule, time)

    @kernel
    def has_open_link(self, outbreak: Host, clocks: Clocks, rule: int, time: float) -> bool:
        nodes, graph = self.nodes, self.graph
        for index in range(outbreak.n_at_work()):
            source = outbreak.node_at_work(index)
            if nodes.role(rule, source).induces:
                for link in range(graph.offsets[source], graph.offsets[source + 1]):
                    obeys = nodes.obeys(rule, graph.neighbours[link])
                    if obeys and self.is_open(clocks, rule, source, link, time):
                        return True
        return False

    @kernel
    def is_open(self, clocks: Clocks, rule: int, source: int, link: int, time: float) -> bool:
        return self.has_law(rule, source, link, time)

    @kernel
    def has_law(self, rule: int, source: int, link: int, time: float) -> bool:
        law = self.nodes.law(rule, source, self.graph.neighbours[link])
        return self.nodes.waits.can_end(law, time) and self.graph.weight(link) > 0.0
