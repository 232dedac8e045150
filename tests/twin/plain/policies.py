"""When interventions act, and those that last: tracing and vaccination."""

import math

from tests.twin.descriptions import ByLayer, ChangeLaw, Trace, in_layer, interventions_like
from tests.twin.plain import ticks
from tests.twin.plain.clocks import Clock
from tests.twin.plain.curves import Curve
from tests.twin.plain.laws import Exponential, Fixed, Paced, can_end
from tests.twin.plain.outbreak import moves_of
from tests.twin.plain.world import happens


def is_always_on(intervention):
    is_trace = isinstance(intervention, Trace)
    return is_trace and intervention.time is None and intervention.when is None


class Schedule:
    """`due` has the time of each intervention that is on its way, by its place in the list."""

    def __init__(self, world):
        self.world, self.listed = world, world.model.interventions
        self.due = {
            k: ticks.exact(i.time or 0)
            for k, i in enumerate(self.listed)
            if not i.when and not is_always_on(i) and ticks.exact(i.time or 0) <= world.horizon
        }
        self.held = {k: False for k, i in enumerate(self.listed) if i.when}
        self.used, self.turns = set(), {}
        self.laws = {t.name: t.law for t in world.model.transitions}
        self.laws["activity"] = world.model.activity
        self.changed = {}
        self.look()

    def next_time(self):
        return min(self.due.values(), default=math.inf)

    def take_next(self):
        """None if the next one must wait for another."""
        k = min(self.due, key=lambda k: (self.due[k], k in self.held, self.turns.get(k, 0), k))
        is_idle = k in self.held and self.changes_nothing(self.listed[k])
        if is_idle and (rivals := self.rivals(self.listed[k])):
            self.due[k] = min(map(self.due.get, rivals))
            self.turns[k] = max(self.turns.values(), default=0) + 1
            return None
        del self.due[k]
        self.turns.pop(k, None)
        if isinstance(change := self.listed[k], ChangeLaw):
            for layer in self.layers_under(change):
                self.changed[change.transition, layer] = in_layer(change.law, layer)
        return self.listed[k]

    def look(self):
        before = self.held
        self.held = {k: self.world.is_met(self.listed[k].when) for k in before}
        turned = [k for k in before if self.held[k] and not before[k]]
        # A change is on its way for those that turned with it, also if they are listed before it.
        for k in turned * 2:
            given = self.listed[k]
            is_free = k not in self.due and (given.repeat or k not in self.used)
            if is_free and not self.is_idle(given):
                self.due[k] = self.world.agenda.now + ticks.exact(given.delay)
                self.used.add(k)

    def layers_under(self, change):
        return change.law if isinstance(change.law, ByLayer) else self.world.layers

    def is_idle(self, change):
        return self.changes_nothing(change) and not self.rivals(change)

    def changes_nothing(self, change):
        return isinstance(change, ChangeLaw) and all(
            self.is_in_force(change, layer) for layer in self.layers_under(change)
        )

    def rivals(self, change):
        """The triggered changes that are on their way to alter the same law."""
        return [
            k
            for k in self.due
            if k in self.held
            and getattr(other := self.listed[k], "transition", None) == change.transition
            and set(self.layers_under(other)) & set(self.layers_under(change))
            and not self.changes_nothing(other)
        ]

    def is_in_force(self, change, layer):
        first = in_layer(self.laws[change.transition], layer)
        old, new = self.changed.get((change.transition, layer), first), in_layer(change.law, layer)
        nodes, for_nodes = self.world.nodes, self.world.for_nodes
        return all(for_nodes(old, i, j) == for_nodes(new, i, j) for i in nodes for j in nodes)


class TracingWait(Clock):
    """It is `about` its trace, the tracer and the node that was found."""


class Tracing:
    def __init__(self, world):
        self.world, self.waits = world, []
        self.traces = list(filter(is_always_on, interventions_like(world.model, Trace)))

    def switch_on(self, trace):
        if not any(trace is other for other in self.traces):
            self.traces.append(trace)

    def is_under_way(self):
        return any(w.running and can_end(w.law, self.world.agenda.now) for w in self.waits)

    def contacts_of(self, node, trace):
        if trace.whom == "neighbours":
            return self.world.neighbours(node, trace.layer)
        latest = self.world.cases.latest
        own = latest.get(node)
        cases = [case for case in latest.values() if trace.layer in (None, case.layer)]
        if trace.whom == "infector":
            return [own.source] if own in cases and own.source is not None else []
        return sorted(case.node for case in cases if own and case.parent is own)

    def start_from(self, node):
        world = self.world
        for trace in (trace for trace in self.traces if world.states[node] in trace.on):
            for other in self.contacts_of(node, trace):
                if happens(world.rng, trace.probability):
                    law, about = trace.wait or Fixed(0), (trace, node, other)
                    self.waits.append(TracingWait(world.agenda, law, self.reach, about))
                    self.waits[-1].start()

    def reach(self, clock):
        self.world.mind_the_order(clock)
        trace, _, node = clock.about
        moves = moves_of(self.world.model, trace)
        if self.world.states[node] in moves:
            self.world.enter(node, moves[self.world.states[node]])


class Campaign:
    """One round. Each rate has a clock, which is `about` those whom it has yet to call."""

    def __init__(self, world, given):
        self.world, self.given = world, given
        self.left = math.inf if given.doses is None else given.doses
        people = [node for node in world.nodes if self.rank(node) is not None]
        people.sort(key=lambda node: (self.rank(node), world.rng.random()))
        rates = given.rate if isinstance(given.rate, dict) else {None: given.rate}
        self.clocks = []
        for group, rate in rates.items():
            queue = [node for node in people if group in (None, world.groups[node])]
            law = Paced(Exponential(1), rate) if isinstance(rate, Curve) else Exponential(rate)
            if queue and rate:
                self.clocks.append(Clock(world.agenda, law, self.give_a_dose, queue))
                self.clocks[-1].start()

    def rank(self, node):
        priority, group = self.given.priority, self.world.groups[node]
        if priority == "degree":
            return -len(self.world.neighbours(node))
        items = [[item] if isinstance(item, str) else item for item in priority or [group]]
        return next((k for k, item in enumerate(items) if group in item), None)

    def has_ended(self):
        return not any(clock.running for clock in self.clocks)

    def is_under_way(self):
        return any(c.running and can_end(c.law, self.world.agenda.now) for c in self.clocks)

    def give_a_dose(self, clock):
        world, queue = self.world, clock.about
        while queue:
            node = queue.pop(0)
            if world.states[node] in (self.given.among or world.model.states[:1]):
                world.enter(node, self.given.to)
                self.left -= 1
                break
        if queue:
            clock.start()
        if not self.left:
            for other in self.clocks:
                other.stop()
