"""Contagion, with a clock for every transition of every node and every link."""

import math

from tests.twin.descriptions import (
    ByLayer,
    ChangeLaw,
    ContactList,
    Graph,
    Move,
    Population,
    Trace,
    Vaccinate,
    in_layer,
    layers_of,
)
from tests.twin.plain import ticks
from tests.twin.plain.clocks import Clock
from tests.twin.plain.contacts import Timetable
from tests.twin.plain.curves import can_succeed, chance_at
from tests.twin.plain.laws import Correlated, can_end, unpaced
from tests.twin.plain.links import Link, ListedLink, Meeting, Threshold, pairs_in
from tests.twin.plain.outbreak import Cases, Outbreak, has_cycle, infectious_states
from tests.twin.plain.policies import Campaign, Schedule, Tracing, TracingWait
from tests.twin.plain.world import World, happens, pick


def first_counts(initial, n):
    """How many nodes each entry of `initial` takes."""
    shares = {s: ticks.fraction(x) * n for s, x in initial.items() if isinstance(x, float)}
    whole = {s: x if isinstance(x, int) else len(x) for s, x in initial.items() if s not in shares}
    room = n - sum(whole.values())
    rounded = {state: round(share) for state, share in shares.items()}
    taken = sum(rounded.values())
    if taken > room or (taken < room and sum(shares.values()) == room):
        rounded = {state: math.floor(share) for state, share in shares.items()}
        by_remainder = sorted(shares, key=lambda state: -(shares[state] % 1))
        for state in by_remainder[: room - sum(rounded.values())]:
            rounded[state] += 1
    return whole | rounded


def by_groups(value, *groups):
    """A law or a chance that may be by the group of the source, and then of the target."""
    for group in groups:
        if isinstance(value, dict):
            value = value[group]
    return value


def have_no_stated_order(a, b):
    """Of two clocks that one step has started."""
    if isinstance(a, Threshold) or isinstance(b, Threshold):
        return True
    if isinstance(a, TracingWait) and isinstance(b, TracingWait):
        return a.about[0] is not b.about[0] and a.about[1] == b.about[1]
    if isinstance(a, Link) and isinstance(b, Link) and not (a.goes_last or b.goes_last):
        return a.layer != b.layer
    return False


class EpidemicWorld(World):
    def __init__(self, model, plan, rng):
        super().__init__(model, plan, rng)
        self.nodes, self.groups = range(len(model.network.labels)), model.group_of_each()
        self.induced, self.infectious = (
            [t for t in model.transitions if t.by],
            infectious_states(model),
        )
        self.susceptibility = self.draw_factors(model.susceptibility)
        self.infectiousness = self.draw_factors(model.infectiousness)
        self.dispersed = [{} for _ in self.nodes]
        self.make_layers()
        self.make_clocks()
        self.states = self.draw_first_states()
        self.first_states = list(self.states)
        self.counts = {state: self.states.count(state) for state in model.states}
        self.cases, self.tracing, self.campaigns = Cases(model, self.states), Tracing(self), {}
        for node in self.nodes:
            self.start_clocks(node, None)
        if model.firing == "stationary":
            for clock in self.all_links:
                clock.start(equilibrium=True)
        for clock in self.activities:
            clock.start(model.start == "equilibrium")
        self.schedule = Schedule(self)

    def must_end(self):
        layers = list(layers_of(self.model).values())
        are_lists = all(isinstance(layer, ContactList) for layer in layers)
        runs_out = are_lists and not (layers[0].loop or layers[0].period)
        return not has_cycle(self.model, with_induced=not runs_out)

    def for_nodes(self, value, *nodes):
        return by_groups(value, *(self.groups[node] for node in nodes))

    def own_value(self, given, node):
        return given[node] if isinstance(given, list) else self.for_nodes(given, node)

    def draw_factors(self, given):
        if hasattr(given, "draw"):
            return [ticks.to_float(given.draw(self.rng)) for _ in self.nodes]
        return [1 if given is None else self.own_value(given, node) for node in self.nodes]

    def dispersal(self, node, k):
        if k is not None and k not in self.dispersed[node]:
            self.dispersed[node][k] = self.rng.gammavariate(k, 1 / k)
        return self.dispersed[node].get(k, 1)

    def make_layers(self):
        """`pairs` has the weight of each pair, by layer."""
        self.layers, both_ways = layers_of(self.model), self.model.activity is not None
        position = {str(label): k for k, label in enumerate(self.model.network.labels)}
        positions, self.pairs = {}, {}
        for name, layer in self.layers.items():
            at = positions[name] = [position[str(label)] for label in layer.labels]
            pairs = {(at[i], at[j]): w for (i, j), w in pairs_in(layer, both_ways).items()}
            self.pairs[name] = dict(sorted(pairs.items()))
        lists = {name: x for name, x in self.layers.items() if isinstance(x, ContactList)}
        self.timetable = Timetable(lists, positions, self.rng) if lists else None

    def neighbours(self, node, layer=None):
        static = [name for name, x in self.layers.items() if isinstance(x, Graph)]
        names = static if layer is None else [layer]
        return sorted({j for name in names for i, j in self.pairs[name] if i == node})

    def make_clocks(self):
        """A clock is `about` its transition, its node and, on a link, its target."""
        model = self.model
        self.spontaneous, self.links = [[] for _ in self.nodes], [[] for _ in self.nodes]
        self.activities, self.thresholds = [], []
        for i in self.nodes:
            for transition in model.transitions:
                if not transition.by:
                    law = self.for_nodes(transition.law, i)
                    clock = Clock(self.agenda, law, self.ring_spontaneous, (transition, i))
                    self.spontaneous[i].append(clock)
                elif transition.threshold is not None:
                    self.thresholds += [Threshold(self, transition, i, x) for x in self.layers]
                elif model.activity is None:
                    self.links[i] += self.link_clocks(transition, i)
            if model.activity is not None:
                law = self.for_nodes(model.activity, i)
                self.activities.append(Clock(self.agenda, law, self.activate, (None, i)))
        self.all_links = [clock for clocks in self.links for clock in clocks]
        self.targets = [self.neighbours(node) for node in self.nodes if self.activities]

    def link_clocks(self, transition, source):
        kinds = {Graph: Link, Population: Meeting, ContactList: ListedLink}
        for name, pairs in self.pairs.items():
            for (i, j), weight in pairs.items():
                if i == source and (factor := self.infectiousness[i] * self.susceptibility[j]):
                    yield kinds[type(self.layers[name])](
                        self, transition, i, j, name, weight * factor
                    )

    def draw_nodes(self, candidates, number):
        left, drawn = list(candidates), []
        while left and len(drawn) < number:
            drawn.append(pick(self.rng, left))
            left.remove(drawn[-1])
        return drawn

    def draw_first_states(self):
        initial = self.model.initial
        taken = {i: s for s, nodes in initial.items() if isinstance(nodes, list) for i in nodes}
        for state, number in first_counts(initial, len(self.nodes)).items():
            if not isinstance(initial[state], list):
                free = [node for node in self.nodes if node not in taken]
                taken |= dict.fromkeys(self.draw_nodes(free, number), state)
        return [taken.get(node, self.model.states[0]) for node in self.nodes]

    def start_clocks(self, node, old):
        new = self.states[node]
        for clock in self.spontaneous[node]:
            if clock.about[0].old == new:
                clock.start()
            else:
                clock.stop()
        if self.model.firing != "stationary":
            for clock in self.links[node]:
                if new not in clock.about[0].by:
                    clock.stop()
                elif old not in clock.about[0].by:
                    clock.start()
        for clock in self.thresholds:
            clock.look()
        self.tracing.start_from(node)

    def enter(self, node, new, source=None, layer=None):
        self.record(node, new, source, layer)
        old, self.states[node] = self.states[node], new
        self.counts[old] -= 1
        self.counts[new] += 1
        self.cases.note(old, *self.rows[-1])
        if old not in self.infectious:
            self.dispersed[node].clear()
        self.start_clocks(node, old)

    def undergo(self, node, transition, source=None, layer=None):
        new = transition.new
        if isinstance(new, dict):
            chances = [self.for_nodes(chance, node) for chance in new.values()]
            certain = 1 in chances
            new = list(new)[chances.index(1)] if certain else self.rng.choices([*new], chances)[0]
        self.enter(node, new, source, layer)

    def applies(self, transition, source, target):
        return self.states[source] in transition.by and self.states[target] == transition.old

    def mind_the_order(self, clock):
        if any(have_no_stated_order(clock, other) for other in self.agenda.tied_with(clock)):
            self.is_unstated = True

    def ring_spontaneous(self, clock):
        self.mind_the_order(clock)
        transition, node = clock.about
        self.undergo(node, transition, layer=getattr(clock, "layer", None))

    def ring_link(self, clock):
        self.mind_the_order(clock)
        transition, source, target = clock.about
        chance = chance_at(transition.probability, self.agenda.now) * clock.is_on()
        if self.applies(transition, source, target) and happens(self.rng, chance):
            self.undergo(target, transition, source, clock.layer)
        if self.model.firing != "once":
            clock.renew()

    def activate(self, clock):
        clock.renew()
        node = clock.about[1]
        if not self.targets[node]:
            return
        partner = pick(self.rng, self.targets[node])
        changes = []
        for source, target in (node, partner), (partner, node):
            # The transitions exclude one another, and each has its own chance.
            chance_left = 1
            for t in (t for t in self.induced if self.applies(t, source, target)):
                chance = chance_at(t.probability, self.agenda.now)
                if happens(self.rng, min(1, chance / chance_left)):
                    changes.append((target, t, source))
                    break
                chance_left -= chance
        for change in changes:
            self.undergo(*change)

    def named_counts(self):
        named = {f"{state}_{group}": 0 for state in self.counts for group in self.groups}
        for state, group in zip(self.states, self.groups, strict=True):
            named[f"{state}_{group}"] += 1
        return named | self.counts

    def step(self):
        self.agenda.step += 1
        time = self.schedule.next_time()
        if time <= self.horizon and time < self.agenda.next_time():
            self.agenda.now = time
            if intervention := self.schedule.take_next():
                self.act(intervention)
        elif not super().step():
            return False
        self.schedule.look()
        return True

    def act(self, intervention):
        acts = {
            Move: self.move,
            ChangeLaw: self.change_law,
            Trace: self.tracing.switch_on,
            Vaccinate: self.vaccinate,
        }
        acts[type(intervention)](intervention)

    def vaccinate(self, given):
        if id(given) not in self.campaigns or self.campaigns[id(given)].has_ended():
            self.campaigns[id(given)] = Campaign(self, given)

    def draw_part(self, nodes, given):
        is_count = isinstance(given, int)
        return self.draw_nodes(
            nodes, given if is_count else round(ticks.fraction(given) * len(nodes))
        )

    def move(self, move):
        among = move.among or self.model.states[:1]
        candidates = [node for node in self.nodes if self.states[node] in among]
        if isinstance(move.nodes, list):
            moving = [node for node in candidates if node in move.nodes]
        elif isinstance(move.nodes, dict):
            moving = []
            for group, number in move.nodes.items():
                moving += self.draw_part([i for i in candidates if self.groups[i] == group], number)
        else:
            moving = self.draw_part(candidates, move.nodes)
        for node in moving:
            self.enter(node, move.to)

    def clocks_under(self, change):
        if change.transition == "activity":
            return self.activities
        clocks = [c for i in self.nodes for c in self.spontaneous[i] + self.links[i]]
        clocks = [c for c in clocks + self.thresholds if c.about[0].name == change.transition]
        return [c for c in clocks if not isinstance(change.law, ByLayer) or c.layer in change.law]

    def change_law(self, change):
        for clock in self.clocks_under(change):
            transition, *nodes = clock.about
            law = in_layer(change.law, getattr(clock, "layer", None))
            old, clock.law = clock.law, self.for_nodes(law, *nodes)
            if clock.law == old or not clock.running:
                continue
            is_stationary = isinstance(clock, Link) and self.model.firing == "stationary"
            if isinstance(unpaced(clock.law), Correlated) or (clock.is_unseen and old is None):
                clock.start(is_stationary if transition else self.model.start == "equilibrium")
                continue
            if clock.is_unseen and not clock.find_beginning(old):
                self.is_unstated = True
            clock.go_on(self.agenda.now - clock.began)

    def has_clocks(self):
        """An epidemic never stops with `no_clocks`."""
        return True

    def is_done(self):
        if self.agenda.now == math.inf:
            return True
        if self.a_policy_is_left() or self.a_node_can_change():
            return False
        return not self.a_link_can_transmit() and not self.an_activation_can_transmit()

    def a_policy_is_left(self):
        campaigns = any(campaign.is_under_way() for campaign in self.campaigns.values())
        return self.schedule.due or campaigns or self.tracing.is_under_way()

    def a_node_can_change(self):
        return any(
            c.running and can_end(c.law, self.agenda.now)
            for clocks in [*self.spontaneous, self.thresholds]
            for c in clocks
        )

    def a_link_can_transmit(self):
        return any(
            clock.running
            and can_end(clock.law, self.agenda.now)
            and can_succeed(clock.about[0].probability, self.agenda.now)
            and self.applies(*clock.about)
            and clock.is_to_come()
            for clock in self.all_links
        )

    def an_activation_can_transmit(self):
        return any(
            can_succeed(t.probability, self.agenda.now)
            and (self.applies(t, i, j) or self.applies(t, j, i))
            for i, clock in enumerate(self.activities)
            if can_end(clock.law, self.agenda.now)
            for j in self.targets[i]
            for t in self.induced
        )

    def figures(self):
        figures = super().figures() | Outbreak(self).figures()
        if self.timetable and self.timetable.is_random:
            figures["start_time"] = ticks.to_float(self.timetable.start_time)
        return figures

    def details(self):
        return super().details() | Outbreak(self).details()
