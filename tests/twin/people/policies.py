"""What is done to a community: moves, changes of law, tracing and vaccination."""

import math

from tests.twin.people.descriptions import ChangeLaw, Move, Trace
from tests.twin.plain import ticks
from tests.twin.plain.clocks import Clock
from tests.twin.plain.curves import Curve, chance_at
from tests.twin.plain.laws import Exponential, Fixed
from tests.twin.plain.world import happens


class Policies:
    def __init__(self, world):
        self.world, self.listed = world, world.model.interventions
        self.acted = [[] for _ in self.listed]
        self.due = {k: ticks.exact(x.time) for k, x in enumerate(self.listed) if x.time is not None}
        self.ready = [k for k, given in enumerate(self.listed) if given.when]
        self.traces, self.clocks, self.rounds, self.used, self.ranks = [], [], {}, {}, {}
        for k, given in enumerate(self.listed):
            if given.time is None and not given.when:
                self.act(k)

    def look(self):
        for k in list(self.ready):
            states, least = self.listed[k].when
            if sum(person.is_in(states) for person in self.world.people) >= least:
                self.ready.remove(k)
                self.due[k] = self.world.agenda.now + ticks.exact(self.listed[k].delay)

    def next_time(self):
        return min(self.due.values(), default=math.inf)

    def are_left(self):
        is_due = any(
            time <= self.world.horizon or self.listed[k].when for k, time in self.due.items()
        )
        return is_due or any(clock.running for clock in self.clocks)

    def take_next(self):
        k = min(self.due, key=lambda k: (self.due[k], bool(self.listed[k].when), k))
        time = self.due.pop(k)
        if every := self.listed[k].every:
            self.due[k] = time + ticks.exact(every)
        self.act(k)

    def act(self, k):
        given, world = self.listed[k], self.world
        self.acted[k].append(world.time())
        if isinstance(given, Move):
            self.move(given)
        elif isinstance(given, ChangeLaw):
            world.changed[given.transition] = given.law
        elif isinstance(given, Trace):
            self.traces.append(given)
        elif not any(clock.running for clock in self.rounds.get(given, ())):
            self.begin_round(given)

    def can_move(self, given, person):
        return person.is_in(given.among) and not (given.to and person.is_in(given.to))

    def impose(self, given, person):
        self.world.send(person, given.to, given, lambda: self.can_move(given, person))

    def move(self, move):
        world = self.world
        for key, amount in (
            move.nodes.items() if isinstance(move.nodes, dict) else [(None, move.nodes)]
        ):
            able = [x for x in world.people if self.can_move(move, x) and x.is_in(key)]
            if not isinstance(amount, int):
                share = chance_at(amount, world.agenda.now)
                by_chance = sum(happens(world.rng, share) for _ in able)
                amount = by_chance if move.every else round(share * len(able))
            for person in world.rng.sample(able, min(amount, len(able))):
                self.impose(move, person)

    def start(self, law, fire):
        self.clocks.append(Clock(self.world.agenda, law, fire))
        self.clocks[-1].start()
        return self.clocks[-1]

    def on_change(self, person, before):
        """`before` is the person as they were, if they were there."""
        world = self.world
        for trace in self.traces:
            if person.is_in(trace.on) and not (before and before.is_in(trace.on)):
                for other in self.contacts_of(person, trace):
                    if happens(
                        world.rng, chance_at(other.value(trace.probability), world.agenda.now)
                    ):
                        wait = other.value(trace.wait) or Fixed(0)
                        self.start(wait, lambda _, trace=trace, x=other: self.reach(trace, x))

    def contacts_of(self, person, trace):
        people, own = self.world.people, person.latest
        if trace.whom == "neighbours":
            return self.world.links.led_to(person)
        if trace.whom == "infector":
            return [x for x in people if own and x is own.source]
        return [
            x for x in people if x.latest and x.latest.source is person and x.latest.parent is own
        ]

    def reach(self, trace, person):
        if person in self.world.people and self.can_move(trace, person):
            self.impose(trace, person)

    def begin_round(self, given):
        world = self.world

        def rank(person):
            if given.priority == "degree":
                return -len(world.links.led_to(person))
            return next(
                (k for k, x in enumerate(given.priority or [None]) if person.is_in(x)), None
            )

        called = sorted(
            (x for x in world.people if rank(x) is not None),
            key=lambda x: (rank(x), world.rng.random()),
        )
        for key, doses in self.stocks(given).items():
            self.used[given, key] = self.used.get((given, key), 0) * isinstance(doses, Curve)
        rates = given.rate if isinstance(given.rate, dict) else {None: given.rate}
        queues = {key: [x for x in called if x.is_in(key)] for key in rates}
        self.rounds[given] = [
            self.start(
                Exponential(rates[key]), lambda clock, queue=queue: self.call(given, clock, queue)
            )
            for key, queue in queues.items()
            if queue and self.has_doses(given)
        ]
        self.ranks[given] = {x: rank(x) for x in called}

    def stocks(self, given):
        return given.doses if isinstance(given.doses, dict) else {None: given.doses}

    def has_more(self, given, key, is_now=False):
        doses = self.stocks(given)[key]
        if isinstance(doses, Curve):
            doses = doses.at(self.world.agenda.now) if is_now else doses.values[-1]
        return doses is None or self.used[given, key] < doses

    def has_doses(self, given):
        return any(self.has_more(given, key) for key in self.stocks(given))

    def call(self, given, clock, queue):
        queue.sort(key=lambda x: (self.ranks[given][x], self.world.rng.random()))
        while queue:
            person = queue[0]
            (key,) = (key for key in self.stocks(given) if person.is_in(key))
            if (
                person in self.world.people
                and self.can_move(given, person)
                and self.has_more(given, key)
            ):
                if self.has_more(given, key, is_now=True):
                    self.used[given, key] += 1
                    self.impose(given, queue.pop(0))
                break
            queue.pop(0)
        if queue:
            clock.start()
        for other in () if self.has_doses(given) else self.rounds[given]:
            other.stop()
