"""The paper's epidemic, in which nodes activate their links at the events of a renewal process."""

import reprlib
from typing import Annotated, Any

import numpy as np

from sojourn.curves.pace import pace_of
from sojourn.engine.clocks import Clocks
from sojourn.engine.inner_verbs import can_tie
from sojourn.engine.law_table import LawUse
from sojourn.engine.model_state import FINISHED, ModelState
from sojourn.engine.snapshots.memory_map import Touched
from sojourn.errors import SojournError
from sojourn.laws.law import Law
from sojourn.laws.wait_text import as_law
from sojourn.models.blueprint import Blueprint, Sampling
from sojourn.models.dating import on_one_calendar
from sojourn.models.epidemic import NO_LAYER, NOBODY, EpidemicModel, EpidemicState
from sojourn.models.model import Model, blueprint_of, starts_in_equilibrium
from sojourn.models.selection import Nodes, select
from sojourn.models.structure_key import key_of
from sojourn.native.arrays import Int32s, record, zeros
from sojourn.native.extents import by_node, copied, up_to
from sojourn.native.jit import cold_kernel, kernel
from sojourn.native.sorting import sort_first
from sojourn.native.struct import location_of
from sojourn.networks.adapters import as_network
from sojourn.networks.build import as_plain_contacts
from sojourn.networks.graph import Graph

SUSCEPTIBLE, INFECTED, RECOVERED = range(3)
ACTIVITY, RECOVERY = range(2)

_NODE = record(
    # When the node's clock last rang, if it has been left stopped since.
    idle_since=np.float64,
    # The number of its links that join a susceptible and an infected node.
    exposure=np.int32,
    status=np.int8,
    touched=np.bool_,
    started=np.bool_,
)


class ActivitySIR(EpidemicModel):
    """An SIR epidemic in which people make contacts in bursts: the model of Masuda and Rocha.

    At each event of its own renewal process, a node contacts one random neighbour, and infection
    can pass in either direction. It is a faster form of `SIR(activity=...)`: on a graph, a small
    outbreak takes little time however large the graph is.

    Args:
        network: A static network without directions or unequal weights.
        activity: The distribution of the time between the contacts that a node initiates.
        recovery: The distribution of the infectious period.
        infected: The initial cases: a list of labels, a count (int) or a fraction (float).
        start: "equilibrium" or "ordinary", as in `Renewal`.
    """

    _states = ("S", "I", "R")
    _infected_states = _open_states = ("I",)

    @on_one_calendar()
    def __init__(
        self,
        network: Any,
        *,
        activity: Law | str,
        recovery: Law | str,
        infected: Nodes = 1,
        start: str = "equilibrium",
    ) -> None:
        activity, recovery = as_law("activity", activity), as_law("recovery", recovery)
        self._equilibrium = starts_in_equilibrium(start, [activity])
        if recovery.keep_probability:
            raise SojournError(
                "A node recovers only once, so its recovery times cannot be correlated. Correlate "
                "the activity instead."
            )
        self._laws = [LawUse(activity, self._equilibrium), LawUse(recovery)]
        self._network = as_network(network)
        self._first_cases = select("infected", infected, self._network)
        if not self._first_cases.size:
            raise SojournError(
                f"infected={infected!r} infects nobody. Give a count of at least 1, or a list of "
                "labels such as [0]."
            )
        self._general: Model | None = None
        if (pace := recovery.pace) and pace_of(pace).stops < np.inf:
            # Cases may then last for ever, and only the general form can tell when all is over.
            from sojourn.models.contagion.presets import SIR

            self._general = SIR(
                self._network, activity=activity, recovery=recovery, infected=infected, start=start
            )
        else:
            self._links = as_plain_contacts(self._network)
        self._text = (
            f"ActivitySIR({self._network!r}, activity={activity!r}, recovery={recovery!r}, "
            f"infected={reprlib.repr(infected)}, start={start!r})"
        )

    def blueprint(self) -> Blueprint:
        if self._general:
            return blueprint_of(self._general)
        cases = self._first_cases.named.tobytes(), self._first_cases.size
        return self._epidemic_blueprint(
            laws=self._laws,
            new_state=self._new_state,
            frame=(ActivitySIR, key_of(self._network), self._equilibrium, *cases),
            ends_by_itself=True,
            most_rows=self._first_cases.size,
            content=self._content,
        )

    def _content(self) -> tuple[object, ...]:
        return self._network, self._first_cases

    def _new_state(self, sampling: Sampling) -> tuple[ModelState, int]:
        n, links = self._network.n_nodes, self._links
        state = ActivityState(
            self._subjects(),
            n=n,
            graph=Graph(n, links),
            # Where activations can tie with infections, a clock started late would lose its turn.
            lazy=links is not None and not self._laws[ACTIVITY].law.has_atoms,
            equilibrium=self._equilibrium,
            named_cases=self._first_cases.named,
            n_named_cases=len(self._first_cases.named),
            n_cases=self._first_cases.size,
            nodes=zeros(n, _NODE),
            touched=zeros(n, np.int32),
        )
        return state, 2 * n


class ActivityState(EpidemicState):
    """Clock i is node i's activity, and clock n + i its recovery.

    On a graph a node's activity matters only while the node is exposed, so only then does its
    clock run. An outbreak then costs its own size, not the network's.
    """

    graph: Graph
    lazy: bool
    equilibrium: bool
    named_cases: Int32s
    n_named_cases: int
    n_cases: int
    nodes: Annotated[Any, _NODE]
    touched: Int32s
    n_touched: int

    _extents_ = copied(nodes=by_node(), touched=up_to("n_touched"))

    def touched_nodes(self) -> tuple[Touched | None, int]:
        counter, in_use = (location_of(self, name) for name in ("n_touched", "n"))
        return Touched(self.touched, counter, self.n, in_use), int(self.n)

    @kernel
    def forget_nodes(self) -> None:
        for index in range(self.n_touched):
            used = self.nodes[self.touched[index]]
            used.exposure, used.status, used.touched, used.started = 0, SUSCEPTIBLE, False, False

    @cold_kernel
    def begin(self, clocks: Clocks) -> None:
        self.forget_nodes()
        self.n_touched = 0
        self.open_books()
        for case in range(self.n_named_cases):
            self.touch(self.named_cases[case])
        while self.n_touched < self.n_cases:
            self.touch(clocks.rng.integers(self.n))
        if can_tie(clocks):
            sort_first(self.touched, self.n_cases)
        for case in range(self.n_cases):
            self.infect(clocks, self.touched[case], NOBODY)
        for index in range(self.n_cases if self.lazy else self.n):
            self.wake(clocks, self.touched[index] if self.lazy else index)

    @kernel
    def touch(self, node: int) -> None:
        if not self.nodes[node].touched:
            self.nodes[node].touched, self.touched[self.n_touched] = True, node
            self.n_touched += 1

    @kernel
    def on_ring(self, clocks: Clocks, clock: int) -> None:
        if clock >= self.n:
            self.recover(clocks, clock - self.n)
        elif self.can_matter(clock):
            self.activate(clocks, clock)
        else:
            self.nodes[clock].idle_since = clocks.now

    @kernel
    def ending(self, clocks: Clocks, reason: int, time: float) -> int:
        """Only a recovery too late for a float can leave a run without clocks."""
        return FINISHED if time == np.inf else reason

    @kernel
    def can_matter(self, node: int) -> bool:
        if self.lazy:
            return bool(self.nodes[node].exposure > 0)
        if self.nodes[node].status == RECOVERED or self.counts[SUSCEPTIBLE] == 0:
            return False
        return self.graph.degree(node) > 0

    @kernel
    def activate(self, clocks: Clocks, node: int) -> None:
        """Activate a random link of `node`; infection crosses it in either direction."""
        clocks.renew(node)
        other = self.graph.random_neighbour(clocks.rng, node)
        mine, theirs = self.nodes[node].status, self.nodes[other].status
        if mine + theirs == SUSCEPTIBLE + INFECTED:
            victim, source = (other, node) if mine == INFECTED else (node, other)
            self.infect(clocks, victim, source)

    @cold_kernel
    def infect(self, clocks: Clocks, node: int, source: int) -> None:
        self.change(clocks, node, INFECTED, source)
        self.n_infectious += 1
        self.n_ever_infected += 1
        clocks.start(self.n + node, RECOVERY)
        if self.lazy:
            for link in range(self.graph.offsets[node], self.graph.offsets[node + 1]):
                other = self.graph.neighbours[link]
                if self.nodes[other].status == INFECTED:
                    self.nodes[other].exposure -= 1
                elif self.nodes[other].status == SUSCEPTIBLE:
                    self.nodes[node].exposure += 1
                    self.nodes[other].exposure += 1
                    self.wake(clocks, other)

    @kernel
    def recover(self, clocks: Clocks, node: int) -> None:
        self.change(clocks, node, RECOVERED, NOBODY)
        self.n_infectious -= 1
        if self.n_infectious == 0:
            clocks.finish()
        if self.lazy:
            for link in range(self.graph.offsets[node], self.graph.offsets[node + 1]):
                other = self.nodes[self.graph.neighbours[link]]
                other.exposure -= other.status == SUSCEPTIBLE

    @kernel
    def change(self, clocks: Clocks, node: int, status: int, source: int) -> None:
        self.nodes[node].status, self.nodes[node].exposure = status, 0
        self.book(clocks.now, node, status - 1, status, source, NO_LAYER)

    @cold_kernel
    def wake(self, clocks: Clocks, node: int) -> None:
        """Run the node's clock as if it had never been left idle."""
        if not self.nodes[node].started:
            self.nodes[node].started = True
            self.touch(node)
            if self.equilibrium:
                clocks.start_in_equilibrium(node, ACTIVITY)
            else:
                clocks.start_since(node, ACTIVITY, 0.0)
        elif not clocks.is_running(node):
            clocks.renew_since(node, self.nodes[node].idle_since)
