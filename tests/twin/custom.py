"""The twin of a custom model's `state` and `clocks`, and one model that does everything at random.

The model has a generator of its own and only fixed waits, so both sides must agree exactly.
"""

import itertools
from fractions import Fraction
from types import SimpleNamespace

import numpy as np

import sojourn as sj

DELAYS = [0, 0.5, 1, 1, 2, 3, 8]
SORTS = {"ant": {"load": 0, "mood": 0.5}, "bee": {"busy": True}}
TABLES = {"notes": ["what", "value"]}
N_KNOWN = 40


def roll(state, n):
    state.seed = state.seed * 48271 % 2147483647
    return state.seed % n


def named(state, who):
    if who in state.ant:
        return 1000 + state.ant.number[who]
    return -1000 - state.bee.number[who] if who in state.bee else who


def use_a_clock(state, kind, who):
    verb, law = roll(state, 9), state.waits[roll(state, len(state.waits))]
    if verb < 3:
        kind.start(who, law)
    elif verb == 3:
        kind.start(who, law, scale=0.5 * (1 + roll(state, 4)))
    elif verb == 4:
        kind.start_after(who, roll(state, 4))
    elif verb == 5:
        kind.stop(who)
    elif verb == 6:
        kind.set_speed(who, (0.0, 0.5, 1.0, 1.0, 2.0)[roll(state, 5)])
    elif kind.is_running(who):
        state.notes.add(1, kind.age(who))


def use_a_queue(state, queue, who):
    verb = roll(state, 7)
    if verb < 4 and (0 <= who < 10**6 or who not in queue):
        queue.push(who, priority=roll(state, 3))
    elif verb == 4 and queue:
        state.notes.add(2, named(state, queue.first()) + named(state, queue.pop()))
    elif verb == 5 and who in queue:
        queue.remove(who)
    elif verb == 6:
        total = 0
        for other in queue:
            total = (3 * total + named(state, other)) % 1009
        state.notes.add(3, total)


def act(state, clocks):
    for _ in range(1 + roll(state, state.zeal)):
        place, what = roll(state, N_KNOWN), roll(state, 12)
        who = state.known[place]
        if not (who in state.ant or who in state.bee):
            who = roll(state, 3) ** 6
        if what < 2:
            state.known[place] = state.ant.add() if roll(state, 2) else state.bee.add()
        elif what == 2 and who in state.ant:
            state.ant.load[who] += roll(state, 5)
            state.notes.add(4, state.ant.load[who] + state.ant.mood[who])
            if roll(state, 2):
                state.ant.remove(who)
        elif what == 3 and who in state.bee:
            state.bee.busy[who] = not state.bee.busy[who]
            if state.bee.busy[who]:
                state.bee.remove(who)
        elif what == 4:
            state.notes.add(5, sum([state.ant.load[ant] for ant in state.ant]))
        elif what < 8:
            use_a_queue(state, state.left if roll(state, 2) else state.right, who)
        else:
            use_a_clock(state, clocks.tick if roll(state, 2) else clocks.tock, who)


def start(state, clocks):
    clocks.beat.start(0, state.waits[2])
    act(state, clocks)


def tick(state, clocks, who):
    state.notes.add(6, named(state, who) + clocks.tick.age(who))
    act(state, clocks)


def tock(state, clocks, who):
    state.notes.add(7, named(state, who))


def beat(state, clocks, who):
    clocks.beat.renew(who)
    act(state, clocks)


KINDS = {"tick": tick, "beat": beat, "tock": tock}


def numbers_for(seed):
    return {"seed": 1 + 7919 * seed, "known": np.full(N_KNOWN, -1), "zeal": 4 + seed % 7}


def product(seed, debug=False):
    parts = {"individuals": SORTS, "queues": ["left", "right"], "observations": TABLES}
    laws = {"waits": [sj.Fixed(delay=delay) for delay in DELAYS]}
    return sj.CustomModel(start, KINDS, **parts, laws=laws, state=numbers_for(seed), debug=debug)


class PlainKind:
    def __init__(self, world):
        self.world, self.waits, self.speeds, self.laws, self.ages = world, {}, {}, {}, {}

    def start(self, who, law, scale=1):
        self.laws[who], self.ages[who] = Fraction(law) * Fraction(scale), 0
        self.waits[who] = [self.laws[who], next(self.world.turns)]

    start_after = start

    def renew(self, who):
        self.start(who, self.laws[who])

    def stop(self, who):
        self.waits.pop(who, None)

    def set_speed(self, who, speed):
        if who in self.waits and speed != self.speed(who):
            self.waits[who][1] = next(self.world.turns)
        self.speeds[who] = Fraction(speed)

    def speed(self, who):
        return self.speeds.get(who, 1)

    def is_running(self, who):
        return who in self.waits

    def age(self, who):
        return self.ages[who]


class PlainQueue(list):
    def __init__(self):
        self.priorities = []

    def push(self, who, priority):
        place = sum(other <= priority for other in self.priorities)
        self.insert(place, who)
        self.priorities.insert(place, priority)

    def first(self):
        return self[0]

    def pop(self, place=0):
        del self.priorities[place]
        return super().pop(place)

    def remove(self, who):
        self.pop(self.index(who))


class PlainSort(set):
    def __init__(self, world, fields):
        self.world, self.first, self.n_added = world, fields, 0
        vars(self).update({name: {} for name in (*fields, "number")})

    def add(self):
        super().add(who := 10**9 + next(self.world.turns))
        for name, value in (self.first | {"number": self.n_added}).items():
            getattr(self, name)[who] = value
        self.n_added += 1
        return who

    def remove(self, who):
        super().remove(who)
        for kind in self.world.kinds.values():
            kind.stop(who)
        for queue in (self.world.state.left, self.world.state.right):
            if who in queue:
                queue.remove(who)


class PlainWorld:
    """`events` has the time, the kind and the counts, and `notes` the rows."""

    def __init__(self, seed, until):
        self.turns, self.events, self.notes = itertools.count(), [], []
        self.kinds = {name: PlainKind(self) for name in KINDS}
        self.clocks = clocks = SimpleNamespace(now=0, **self.kinds)
        notes = SimpleNamespace(add=lambda *row: self.notes.append((clocks.now, *row)))
        parts = {name: PlainSort(self, fields) for name, fields in SORTS.items()}
        parts |= {"left": PlainQueue(), "right": PlainQueue()}
        self.state = SimpleNamespace(**parts, notes=notes, waits=DELAYS, **numbers_for(seed))
        start(self.state, clocks)
        while (ring := self.next_ring())[0] + clocks.now <= until:
            wait, _, name, who = ring
            self.pass_time(wait)
            self.kinds[name].stop(who)
            KINDS[name](self.state, clocks, who)
            self.events.append((clocks.now, name, *map(len, parts.values())))

    def next_ring(self):
        return min(
            (left / kind.speed(who), turn, name, who)
            for name, kind in self.kinds.items()
            for who, (left, turn) in kind.waits.items()
            if kind.speed(who)
        )

    def pass_time(self, wait):
        self.clocks.now += wait
        for kind in self.kinds.values():
            for who, own in kind.waits.items():
                own[0] -= wait * kind.speed(who)
                kind.ages[who] += wait * kind.speed(who)
