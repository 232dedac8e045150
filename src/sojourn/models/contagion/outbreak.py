"""The course of a contagion's run, which joins its compartments, contacts and policies."""

import functools
from typing import TYPE_CHECKING

import numpy as np

from sojourn.engine.clocks import Clocks
from sojourn.engine.inner_verbs import newly_foreseen
from sojourn.engine.snapshots.memory_map import Touched
from sojourn.models.contagion.agenda import OutbreakAgenda
from sojourn.models.contagion.compartments import Compartments
from sojourn.models.contagion.contacts.part import ContactPart
from sojourn.models.contagion.course import Course
from sojourn.models.contagion.design import Design
from sojourn.models.contagion.interventions import Interventions
from sojourn.models.contagion.policies.policies import Policies
from sojourn.models.epidemic import NO_LAYER, NOBODY, EpidemicState, Subjects
from sojourn.native.arrays import Int8s, Int32s, zeros
from sojourn.native.extents import by_node, copied, up_to
from sojourn.native.fetcher import Fetcher
from sojourn.native.jit import cold_kernel, kernel
from sojourn.native.sorting import sort_first
from sojourn.native.struct import FixedBool, location_of

_TOUCHED, _EVER_INFECTED = 1, 2

# Compiled code has no super().
_before_loading = EpidemicState.before_loading


class Outbreak(Course):
    """It has a subclass for each class of `contacts`."""

    nodes: Compartments
    interventions: Interventions

    policies: Policies

    # Unless the first state is at work, a run costs only the nodes that it touches.
    all_at_work: FixedBool
    # Flags are needed only where a node's state does not tell its past.
    keeps_flags: FixedBool
    flags: Int8s
    touched: Int32s
    n_touched: int
    setting_up: bool
    # Whether the first clocks can tie, so that the nodes must start them in order.
    starts_in_order: FixedBool

    _extents_ = copied(flags=by_node(), touched=up_to("n_touched"))

    if TYPE_CHECKING:
        contacts: ContactPart
        # For Python: the parts that make up `contacts`, and what they were chosen for.
        parts: list[ContactPart]
        draws_ahead: bool

    def __init__(
        self,
        subjects: Subjects,
        design: Design,
        nodes: Compartments,
        contacts: ContactPart,
        policies: Policies | None,
    ) -> None:
        rules, schedule, n = design.rules, design.schedule, design.n
        early = [trace for trace in schedule.traces if trace.from_start and trace.links]
        first_states = [0, *schedule.actions["to"][: schedule.n_initial]]
        first_laws = {*rules.laws.flat, *(x.law for x in early if x.on[first_states].any())}
        has_exits = 0 in rules.old[~rules.induced] or any(trace.on[0] for trace in early)
        uses, keeps_flags = rules.book.uses, not design.state_tells_past
        super().__init__(
            subjects,
            n=n,
            nodes=nodes,
            contacts=contacts,
            interventions=Interventions(schedule),
            agenda=OutbreakAgenda(schedule.timing),
            **({"has_policies": True, "policies": policies} if policies else {}),
            all_at_work=bool(rules.infected[0] or rules.infectious[0] or has_exits),
            keeps_flags=keeps_flags,
            starts_in_order=any(law >= 0 and uses[law].law.has_atoms for law in first_laws),
            flags=zeros(n * keeps_flags, np.int8),
            touched=zeros(n + 1, np.int32),
        )

    @cold_kernel
    def forget_nodes(self) -> None:
        for index in range(self.n_at_work()):
            node = self.node_at_work(index)
            self.nodes.status[node] = 0
            if self.keeps_flags:
                self.flags[node] = 0
            self.contacts.forget(node)
            if self.has_policies:
                self.policies.forget(node)

    @cold_kernel
    def begin(self, clocks: Clocks) -> None:
        self.forget_nodes()
        self.n_touched, self.setting_up = 0, True
        self.nodes.restore_laws()
        self.open_books()
        self.contacts.before_run(self, clocks)
        if self.has_policies:
            self.policies.before_run(clocks)
        self.begin_course()
        self.interventions.set_up(self, clocks)
        self.setting_up = False
        self.look_out()
        if self.starts_in_order and not self.all_at_work:
            sort_first(self.touched, self.n_touched)
        for index in range(self.n_at_work()):
            self.stay(clocks, self.node_at_work(index), NOBODY, 0.0)
        self.contacts.after_first_states(clocks)
        self.emptied = True
        self.go_on(clocks)

    def touched_nodes(self) -> tuple[Touched | None, int]:
        counter, in_use = (location_of(self, name) for name in ("n_touched", "n"))
        touched = Touched(self.touched, counter, self.n, in_use)
        recalled = self.contacts.reads_stopped_clocks * self.nodes.n_clocks
        return None if self.all_at_work else touched, int(recalled)

    @kernel
    def before_loading(self, is_partial: bool) -> None:
        _before_loading(self, is_partial)
        self.contacts.before_loading()

    @kernel
    def after_loading(self) -> None:
        self.contacts.after_loading(self)

    @cold_kernel
    def redraw(self, clocks: Clocks, keeps_waits: bool) -> None:
        """Contacts are planned by the ends of stays, so they learn all the new ones first."""
        if self.has_policies:
            self.policies.redraw(clocks)
        if self.nodes.is_copied:
            count = 0 if keeps_waits else self.n_at_work() * self.contacts.plans_by_source
            for index in range(count):
                node = self.node_at_work(index)
                self.contacts.withdraw(clocks, node, self.nodes.end_after_loading(clocks, node))
            for index in range(count):
                node = self.node_at_work(index)
                self.contacts.plan_anew(clocks, node, self.nodes.end_after_loading(clocks, node))
            self.contacts.drop_unused(clocks)
            self.set_alarm(clocks)

    @kernel
    def has_node_details(self) -> bool:
        return bool(self.keeps_flags | self.has_groups | (self.nodes.n_kinds > 1))

    @kernel
    def want_node_details(self, fetcher: Fetcher, node: int) -> None:
        """The node's flags, group and kind, which a change of its state will read."""
        fetcher.want(self.flags, node, self.keeps_flags)
        if self.has_groups:
            fetcher.want(self.by_group.group_of, node, True)
        if self.nodes.n_kinds > 1:
            fetcher.want(self.nodes.kinds, node, True)

    @kernel
    def n_at_work(self) -> int:
        return self.n if self.all_at_work else self.n_touched

    @kernel
    def node_at_work(self, index: int) -> int:
        return index if self.all_at_work else int(self.touched[index])

    @kernel
    def on_ring(self, clocks: Clocks, clock: int) -> None:
        nodes, rings = self.nodes, newly_foreseen(clocks)
        if rings:
            self.contacts.fetcher.begin()
            self.contacts.look_ahead(self, clocks, rings)
        self.contacts.fetch_some()
        node, slot = nodes.owner(clock)
        way = nodes.way(nodes.status[min(node, nodes.n - 1)], slot)
        if way.is_exit and node < nodes.n:
            new = way.sole if way.sole >= 0 else nodes.outcome(clocks, way.rule, node)
            self.change(clocks, node, new, NOBODY, NO_LAYER)
        elif self.has_policies and self.policies.owns(clock):
            self.policies.on_ring(self, clocks, clock)
        else:
            self.idle += 1
            self.contacts.on_ring(self, clocks, clock)
        self.go_on(clocks)

    @kernel
    def on_alarm(self, clocks: Clocks) -> None:
        if clocks.now < self.nodes.outlook.next_intervention:
            self.contacts.on_alarm(self, clocks)
        else:
            self.intervene(clocks)
        self.go_on(clocks)

    @cold_kernel
    def intervene(self, clocks: Clocks) -> None:
        self.agenda.act(self, clocks)
        self.contacts.after_intervention(clocks)
        self.emptied = True
        self.look_out()

    @kernel
    def induce(self, clocks: Clocks, rule: int, source: int, target: int) -> None:
        """A contact has succeeded."""
        new = self.nodes.outcome(clocks, rule, target)
        self.change(clocks, target, new, source, self.nodes.rules[rule].layer)

    @kernel
    def change(self, clocks: Clocks, node: int, new: int, source: int, layer: int) -> None:
        nodes, old = self.nodes, int(self.nodes.status[node])
        self.book(clocks.now, node, old, new, source, layer)
        if self.has_policies and nodes.states[new].infected and not nodes.states[old].infected:
            self.policies.on_infection(node, source, layer)
        nodes.end_stay(clocks, node, old)
        nodes.status[node], self.idle = new, 0
        # Written past the end of the list, unless the node is new.
        self.touched[self.n_touched] = node
        if self.keeps_flags:
            self.n_touched += self.flags[node] == 0
            self.flags[node] |= _TOUCHED
        else:
            self.n_touched += old == 0
        if not self.setting_up:
            self.n_infectious -= nodes.states[old].in_peak
            self.emptied |= self.counts[old] == 0.0
            self.enter(clocks, node, old, new, 0.0)

    @cold_kernel
    def move(self, clocks: Clocks, node: int, new: int, source: int) -> None:
        """`change`, for callers whose speed is not worth the time to compile it inline."""
        self.change(clocks, node, new, source, NO_LAYER)

    @kernel
    def impose(self, clocks: Clocks, node: int, new: int) -> None:
        """An intervention moves the node, which may cut its stay short."""
        self.nodes.outlook.is_moving = True
        self.move(clocks, node, new, NOBODY)
        self.nodes.outlook.is_moving = False

    @cold_kernel
    def stay(self, clocks: Clocks, node: int, old: int, end: float) -> None:
        """`enter`, likewise."""
        self.enter(clocks, node, old, int(self.nodes.status[node]), end)

    @kernel
    def enter(self, clocks: Clocks, node: int, old: int, new: int, end: float) -> None:
        """Begin a stay, or if the two states are the same, pass on its new `end`."""
        if old != new:
            state = self.nodes.states[new]
            self.n_infectious += state.in_peak
            if self.keeps_flags:
                self.n_ever_infected += state.infected & (self.flags[node] < _EVER_INFECTED)
                self.flags[node] |= state.infected * _EVER_INFECTED
            else:
                was_infected = old != NOBODY and self.nodes.states[old].infected
                self.n_ever_infected += state.infected & (not was_infected)
            end = self.nodes.begin_stay(clocks, node, new)
        self.contacts.on_stay(clocks, node, old, new, end)
        if self.has_policies and old != new:
            self.policies.on_entry(self, clocks, node, new)

    @kernel
    def go_on(self, clocks: Clocks) -> None:
        """After a whole step, since the end of the run cannot be told from half of a contact."""
        if self.has_policies and self.policies.after_step(self, clocks):
            self.look_out()
        if self.emptied or self.idle > self.patience:
            self.finish_if_over(clocks)
        self.set_alarm(clocks)

    @kernel
    def set_alarm(self, clocks: Clocks) -> None:
        intervention = self.nodes.outlook.next_intervention
        self.alarm = min(intervention, self.contacts.next_alarm(self, clocks))

    @kernel
    def counts_allow_more(self) -> bool:
        rule = 0
        while rule < self.nodes.n_rules and not self.counts_allow(rule):
            rule += 1
        return rule < self.nodes.n_rules

    @kernel
    def counts_allow(self, rule: int) -> bool:
        if self.counts[self.nodes.rules[rule].old] == 0.0:
            return False
        return self.nodes.is_spontaneous(rule) or self.n_sources(rule) > 0.0

    @cold_kernel
    def n_sources(self, rule: int) -> float:
        total = 0.0
        for state in range(self.nodes.n_states):
            total += self.counts[state] * self.nodes.induces(rule, state)
        return total

    @cold_kernel
    def is_stuck(self, clocks: Clocks, time: float) -> bool:
        """Counts cannot show that the last susceptible nodes are out of reach. The contacts can."""
        nodes = self.nodes
        for rule in range(nodes.n_rules):
            if nodes.is_spontaneous(rule) and self.counts_allow(rule):
                for index in range(self.n_at_work()):
                    node = self.node_at_work(index)
                    if nodes.obeys(rule, node) and nodes.waits.can_end(
                        nodes.law(rule, node, node), time
                    ):
                        return False
        for block in range(nodes.n_induced):
            rule = nodes.induced_rules[block]
            possible = time < nodes.chances.stops[rule] and self.counts_allow(rule)
            if possible and self.contacts.can_induce(self, clocks, rule, time):
                return False
        return True


@functools.cache
def outbreak_on(part: type) -> type[Outbreak]:
    members = {"__annotations__": {"contacts": part}, "__module__": __name__}
    return type(f"OutbreakOn{part.__name__}", (Outbreak,), members)
