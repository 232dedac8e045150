"""What an outbreak asks of its policies."""

from sojourn.engine.clocks import Clocks
from sojourn.models.contagion.host import Host
from sojourn.models.contagion.policies.campaigns import Campaigns
from sojourn.models.contagion.policies.tracing import Tracing, room_for
from sojourn.models.contagion.schedule import Schedule
from sojourn.native.jit import cold_kernel, kernel
from sojourn.native.struct import FixedInt, Struct


class Policies(Struct):
    """The campaigns' clocks come first, from `first_clock`, and then those of tracing."""

    first_clock: FixedInt
    tracing: Tracing
    campaigns: Campaigns
    counts_changed: bool

    def __init__(self, schedule: Schedule, n: int, first_clock: int) -> None:
        n_states = len(schedule.steps)
        campaigns = Campaigns(schedule.campaigns, n_states, first_clock)
        super().__init__(
            first_clock=first_clock,
            tracing=Tracing(schedule.traces, n, n_states, first_clock + campaigns.n_queues),
            campaigns=campaigns,
        )

    @staticmethod
    def n_clocks(schedule: Schedule, n: int) -> int:
        n_queues = sum(len(campaign.laws) for campaign in schedule.campaigns)
        return n_queues + room_for(schedule.traces, n)

    @kernel
    def forget(self, node: int) -> None:
        if self.tracing.has_tree:
            self.tracing.tree.forget(node)

    @cold_kernel
    def before_run(self, clocks: Clocks) -> None:
        self.tracing.reset(clocks)
        self.campaigns.reset()
        self.counts_changed = True

    @kernel
    def redraw(self, clocks: Clocks) -> None:
        self.tracing.aside.branch_from(clocks.rng)

    @kernel
    def on_infection(self, node: int, source: int, layer: int) -> None:
        if self.tracing.has_tree:
            self.tracing.tree.note_infection(node, source, layer)

    @cold_kernel
    def on_entry(self, outbreak: Host, clocks: Clocks, node: int, state: int) -> None:
        self.counts_changed = True
        if self.tracing.any_on[state]:
            self.tracing.on_entry(outbreak, clocks, node, state)

    @cold_kernel
    def after_step(self, outbreak: Host, clocks: Clocks) -> bool:
        """Whether a trigger's condition has turned true."""
        changed, self.counts_changed = self.counts_changed, False
        return changed and outbreak.agenda.look(outbreak, clocks)

    @kernel
    def owns(self, clock: int) -> bool:
        return clock >= self.first_clock

    @cold_kernel
    def on_ring(self, outbreak: Host, clocks: Clocks, clock: int) -> None:
        if clock < self.tracing.first_clock:
            self.campaigns.on_ring(outbreak, clocks, clock)
        else:
            self.tracing.on_ring(outbreak, clocks, clock)
        outbreak.emptied |= not self.are_under_way(outbreak, clocks, clocks.now)

    @kernel
    def start(self, clocks: Clocks, is_trace: bool, number: int) -> None:
        """Put a trace or a campaign in force."""
        if is_trace:
            self.tracing.in_force[number] = 1
        else:
            self.campaigns.start(clocks, number)

    @cold_kernel
    def are_under_way(self, outbreak: Host, clocks: Clocks, time: float) -> bool:
        """A wait whose pace has ended by then is not."""
        waits, campaigns, tracing = outbreak.nodes.waits, self.campaigns, self.tracing
        for queue in range(campaigns.n_queues):
            is_running = clocks.is_running(campaigns.first_clock + queue)
            if is_running and waits.can_end(campaigns.queues[queue].law, time):
                return True
        for rule in range(tracing.count):
            if tracing.n_waiting[rule] and waits.can_end(tracing.rules[rule].law, time):
                return True
        return bool(outbreak.agenda.first_trigger() < outbreak.agenda.count)
