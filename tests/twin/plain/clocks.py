"""Clocks that ring by their time, and among equals in the order in which they were started."""

import heapq
import math
from itertools import count

from tests.twin.plain import ticks
from tests.twin.plain.laws import Continuous, Correlated, draw_age, pace_of, unpaced


class Agenda:
    def __init__(self, rng):
        self.rng, self.now, self.step = rng, 0, 0
        self._entries, self._tickets = [], count()

    def add(self, clock, due):
        clock.ticket, clock.step = (clock.goes_last, next(self._tickets)), self.step
        heapq.heappush(self._entries, (due, clock.ticket, clock))

    def next_time(self):
        while self._entries:
            due, ticket, clock = self._entries[0]
            if ticket == clock.ticket:
                return due
            heapq.heappop(self._entries)
        return math.inf

    def tied_with(self, clock):
        """The clocks that are due now, and were started in the same step as this one."""
        if self.next_time() > self.now:
            return []
        due = [c for time, ticket, c in self._entries if time == self.now and ticket == c.ticket]
        return [other for other in due if other.step == clock.step]

    def ring_next(self):
        self.now = self.next_time()
        clock = heapq.heappop(self._entries)[2]
        clock.stop()
        clock.on_ring(clock)


class Clock:
    """It is `running` from a start until it rings or stops, even while its law is None."""

    goes_last = False
    # Whether its wait was met in equilibrium, so that it began before `began`.
    is_unseen = False

    def __init__(self, agenda, law, on_ring, about=None, weight=1):
        self.agenda, self.law, self.weight = agenda, law, weight
        self.on_ring, self.about = on_ring, about
        self.running, self.ticket, self.began, self.rate = False, None, None, None

    def start(self, equilibrium=False):
        rng, law = self.agenda.rng, unpaced(self.law)
        self.began, self.is_unseen = self.agenda.now, equilibrium
        if isinstance(law, Correlated):
            self.rate = law.law.draw_rate(rng, by_length=equilibrium)
            self._set(ticks.nearest(rng.expovariate(self.rate)))
        elif law is not None and equilibrium:
            self._set(draw_age(rng, (law,), self.weight))
        else:
            self.go_on(age=0)

    def renew(self):
        law = unpaced(self.law)
        if isinstance(law, Correlated) and self.agenda.rng.random() < law.q:
            self.began, self.is_unseen = self.agenda.now, False
            self._set(ticks.nearest(self.agenda.rng.expovariate(self.rate)))
        else:
            self.start()

    def go_on(self, age):
        """Draw the wait that `began`, given that it is longer than `age`."""
        law, pace = unpaced(self.law), pace_of(self.law)
        age = pace.area(self.began, self.began + age) if pace else age
        whole = None if law is None else law.draw(self.agenda.rng, age, self.weight)
        if pace and whole == age:
            at_once = not isinstance(law, Continuous)
            self._set_due(self.agenda.now if at_once else pace.end(self.agenda.now, 0))
        else:
            self._set(whole)

    def find_beginning(self, law):
        """Under the law that it has had: draw how old it was when met, given that it still runs."""
        rng, plain, pace = self.agenda.rng, unpaced(law), pace_of(law)
        plain = plain.law if isinstance(plain, Correlated) else plain
        passed = pace.area(self.began, self.agenda.now) if pace else self.agenda.now - self.began
        while (age := draw_age(rng, (plain,), self.weight)) < passed:
            pass
        reach = age
        if pace:
            low, reach = 0, max(age, 1)
            while pace.area(self.agenda.now - reach, self.agenda.now) < age:
                if (reach := 2 * reach) > 10**6 * ticks.PER_UNIT:
                    return False
            for _ in range(60):
                middle = (low + reach) // 2
                is_short = pace.area(self.agenda.now - middle, self.agenda.now) < age
                low, reach = (middle, reach) if is_short else (low, middle)
        self.began, self.is_unseen = self.agenda.now - reach, False
        return True

    def stop(self):
        self.running, self.ticket = False, None

    def _set(self, wait):
        pace = pace_of(self.law)
        if wait is None:
            self._set_due(None)
        else:
            self._set_due(pace.end(self.began, wait) if pace else self.began + wait)

    def _set_due(self, due):
        self.running, self.ticket = True, None
        if due is not None:
            self.agenda.add(self, due)
