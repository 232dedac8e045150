"""Contagion, with a clock for every transition of every node and every link."""

import math

from tests.twin.descriptions import ContactList, Move
from tests.twin.plain import ticks
from tests.twin.plain.clocks import Clock
from tests.twin.plain.contacts import ContactClock, Timetable
from tests.twin.plain.curves import can_succeed, chance_at
from tests.twin.plain.laws import Correlated, can_end, unpaced
from tests.twin.plain.outbreak import Outbreak, has_cycle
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


class EpidemicWorld(World):
    def __init__(self, model, plan, rng):
        super().__init__(model, plan, rng)
        self.nodes = range(len(model.network.labels))
        listed = {node: group for group, nodes in model.groups.items() for node in nodes}
        self.groups = [listed.get(node, "other") for node in self.nodes]
        self.induced = [t for t in model.transitions if t.by]
        self.interventions = sorted(
            (i for i in model.interventions if ticks.exact(i.time) <= self.horizon),
            key=lambda intervention: intervention.time,
        )
        self.make_clocks()
        self.states = self.draw_first_states()
        self.first_states = list(self.states)
        self.counts = {state: self.states.count(state) for state in model.states}
        for node in self.nodes:
            self.start_clocks(node, None)
        if model.firing == "stationary":
            for clock in self.all_links:
                clock.start(equilibrium=True)
        for clock in self.activities:
            clock.start(model.start == "equilibrium")

    def must_end(self):
        network = self.model.network
        runs_out = isinstance(network, ContactList) and not (network.loop or network.period)
        return not has_cycle(self.model, with_induced=not runs_out)

    def for_nodes(self, value, *nodes):
        """A law or a chance that may be by the group of the source, and then of the target."""
        for node in nodes:
            if isinstance(value, dict):
                value = value[self.groups[node]]
        return value

    def make_clocks(self):
        """A clock is `about` its transition, its node and, on a link, its target."""
        model, network = self.model, self.model.network
        self.timetable = Timetable(network, self.rng) if isinstance(network, ContactList) else None
        if self.timetable:
            weights = dict.fromkeys(self.timetable.spans, 1)
        else:
            weights = {(i, j): weight for i, j, weight in network.links}
            if not network.directed or model.activity is not None:
                weights |= {(j, i): weight for i, j, weight in network.links}
        self.targets = [[j for j in self.nodes if (i, j) in weights] for i in self.nodes]
        self.spontaneous, self.links = [[] for _ in self.nodes], [[] for _ in self.nodes]
        self.activities = []
        for i in self.nodes:
            for transition in model.transitions:
                if not transition.by:
                    law = self.for_nodes(transition.law, i)
                    clock = Clock(self.agenda, law, self.ring_spontaneous, (transition, i))
                    self.spontaneous[i].append(clock)
                elif model.activity is None:
                    self.links[i] += [
                        self.link_clock(transition, i, j, weights[i, j]) for j in self.targets[i]
                    ]
            if model.activity is not None:
                law = self.for_nodes(model.activity, i)
                self.activities.append(Clock(self.agenda, law, self.activate, (None, i)))
        self.all_links = [clock for clocks in self.links for clock in clocks]

    def link_clock(self, transition, i, j, weight):
        law = self.for_nodes(transition.law, i, j)
        arguments = self.agenda, law, self.ring_link, (transition, i, j), weight
        if self.timetable:
            return ContactClock(self.timetable, (i, j), *arguments)
        return Clock(*arguments)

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

    def enter(self, node, new, source=None):
        self.record(node, new, source)
        old, self.states[node] = self.states[node], new
        self.counts[old] -= 1
        self.counts[new] += 1
        self.start_clocks(node, old)

    def undergo(self, node, transition, source=None):
        new = transition.new
        if isinstance(new, dict):
            chances = [self.for_nodes(chance, node) for chance in new.values()]
            certain = 1 in chances
            new = list(new)[chances.index(1)] if certain else self.rng.choices([*new], chances)[0]
        self.enter(node, new, source)

    def applies(self, transition, source, target):
        return self.states[source] in transition.by and self.states[target] == transition.old

    def ring_spontaneous(self, clock):
        transition, node = clock.about
        self.undergo(node, transition)

    def ring_link(self, clock):
        transition, source, target = clock.about
        chance = chance_at(transition.probability, self.agenda.now)
        if self.applies(transition, source, target) and happens(self.rng, chance):
            self.undergo(target, transition, source)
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

    def step(self):
        if not self.interventions:
            return super().step()
        time = ticks.exact(self.interventions[0].time)
        if self.agenda.next_time() <= time:
            return super().step()
        self.agenda.now = time
        intervention = self.interventions.pop(0)
        (self.move if isinstance(intervention, Move) else self.change_law)(intervention)
        return True

    def move(self, move):
        among = move.among or self.model.states[:1]
        candidates = [node for node in self.nodes if self.states[node] in among]
        if isinstance(move.nodes, list):
            moving = [node for node in candidates if node in move.nodes]
        elif isinstance(move.nodes, int):
            moving = self.draw_nodes(candidates, move.nodes)
        else:
            number = round(ticks.fraction(move.nodes) * len(candidates))
            moving = self.draw_nodes(candidates, number)
        for node in moving:
            self.enter(node, move.to)

    def change_law(self, change):
        if change.transition == "activity":
            clocks = self.activities
        else:
            clocks = [c for i in self.nodes for c in self.spontaneous[i] + self.links[i]]
            clocks = [clock for clock in clocks if clock.about[0].name == change.transition]
        for clock in clocks:
            transition, *nodes = clock.about
            old, clock.law = clock.law, self.for_nodes(change.law, *nodes)
            if clock.law == old or not clock.running:
                continue
            if transition is None:
                clock.start(self.model.start == "equilibrium")
            elif transition.by and self.model.firing == "stationary":
                clock.start(equilibrium=True)
            elif isinstance(unpaced(clock.law), Correlated):
                clock.start()
            else:
                clock.go_on(self.agenda.now - clock.began)

    def has_clocks(self):
        """An epidemic never stops with `no_clocks`."""
        return True

    def is_done(self):
        if self.agenda.now == math.inf:
            return True
        if self.interventions or self.a_node_can_change():
            return False
        return not self.a_link_can_transmit() and not self.an_activation_can_transmit()

    def a_node_can_change(self):
        return any(
            c.running and can_end(c.law, self.agenda.now)
            for clocks in self.spontaneous
            for c in clocks
        )

    def a_link_can_transmit(self):
        return any(
            clock.running
            and can_end(clock.law, self.agenda.now)
            and can_succeed(clock.about[0].probability, self.agenda.now)
            and self.applies(*clock.about)
            and (not self.timetable or self.has_contact_to_come(clock.pair))
            for clock in self.all_links
        )

    def has_contact_to_come(self, pair):
        return self.timetable.is_to_come(pair, self.agenda.now)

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
        figures = super().figures() | Outbreak(self.model, self.first_states, self.rows).figures
        if self.timetable and self.model.network.start_time == "random":
            figures["start_time"] = ticks.to_float(self.timetable.start_time)
        return figures

    def details(self):
        outbreak = Outbreak(self.model, self.first_states, self.rows)
        return super().details() | {
            "ever_infected": outbreak.ever_infected,
            "generation_intervals": outbreak.generation_intervals,
        }
