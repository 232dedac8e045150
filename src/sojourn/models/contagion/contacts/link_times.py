"""When each link next rings, worked out only when somebody asks."""

import numpy as np

from sojourn.engine.clocks import Clocks
from sojourn.engine.inner_verbs import calendar_wait, draw_rate, is_interrupted
from sojourn.engine.samplers.full_event_list import MOST_TRIES
from sojourn.models.contagion.compartments import Compartments
from sojourn.models.contagion.contacts.part import ContactPart
from sojourn.models.contagion.wiring import Wiring
from sojourn.native.arrays import Floats, zeros
from sojourn.native.extents import by_link, copied
from sojourn.native.intrinsics import float_to_bits
from sojourn.native.jit import cold_kernel, kernel
from sojourn.native.struct import FixedBool

# A link that fires once, and has. No time is before or after it.
_SPENT = np.nan


class LinkTimes(ContactPart):
    """For parts that keep their links' waits out of the queue.

    Each rule and link has a place in `times`. It holds when the link's process began, or, with a
    minus sign, when it next rings. Rings that nobody asked about are caught up with later.
    """

    once: FixedBool
    stationary: FixedBool
    times: Floats
    # When the wait under way began, and the hidden rate of a correlated law, where they matter.
    keeps_ages: FixedBool
    began: Floats
    rates: Floats
    # A copy of the run needs the beginnings too. With a minus sign, the wait began in equilibrium.
    notes_beginnings: FixedBool

    _extents_ = copied(
        times=by_link("nodes.n_induced"),
        began=by_link("nodes.n_induced"),
        rates=by_link("nodes.n_induced"),
    )

    def __init__(self, wiring: Wiring, nodes: Compartments) -> None:
        super().__init__(wiring, nodes)
        size = wiring.n_induced * self.graph.n_links
        notes_beginnings = bool(wiring.resumed_laws or (nodes.is_copied and wiring.bursty))
        self.assign(
            once=wiring.once,
            stationary=wiring.stationary,
            times=zeros(size),
            keeps_ages=bool(wiring.resumed_laws),
            notes_beginnings=notes_beginnings,
            began=zeros(size * notes_beginnings),
            rates=zeros(size * wiring.correlated),
        )

    @kernel
    def gap(self, clocks: Clocks, law: int, link: int, since: float, in_equilibrium: bool) -> float:
        """A wait that begins at `since`."""
        own_time = self.nodes.waits.draw(clocks, law, self.graph.weight(link), in_equilibrium)
        return calendar_wait(clocks, law, since, own_time)

    @kernel
    def is_real(self, clocks: Clocks, law: int, time: float) -> bool:
        """A part whose waits have no memory may let `gap` ring too often, and thin it here."""
        return True

    @kernel
    def place(self, rule: int, link: int) -> int:
        return int(self.nodes.rules[rule].block) * self.graph.n_links + link

    @kernel
    def begin_links(self, rule: int, source: int, time: float) -> None:
        for link in range(self.graph.offsets[source], self.graph.offsets[source + 1]):
            self.times[self.place(rule, link)] = time

    @kernel
    def is_due_at(self, rule: int, link: int, time: float) -> bool:
        return bool(float_to_bits(self.times[self.place(rule, link)]) == float_to_bits(-time))

    @kernel
    def is_spent(self, rule: int, link: int) -> bool:
        return bool(np.isnan(self.times[self.place(rule, link)]))

    @kernel
    def next_ring(self, clocks: Clocks, rule: int, law: int, link: int) -> float:
        held = self.times[self.place(rule, link)]
        time = float(-held)
        if float_to_bits(held) >= 0 and not np.isnan(held):
            since = clocks.now if self.stationary or self.forgets(law) else held
            time = self.wait(clocks, rule, law, link, since, False)
        return self.catch_up(clocks, rule, law, link, time) if time < clocks.now else time

    @cold_kernel
    def catch_up(self, clocks: Clocks, rule: int, law: int, link: int, time: float) -> float:
        while time < clocks.now and not is_interrupted(clocks):
            if self.once and not self.is_real(clocks, law, time):
                time = self.wait(clocks, rule, law, link, time, False)
            else:
                time = self.renew(
                    clocks, rule, law, link, clocks.now if self.forgets(law) else time
                )
        return max(time, clocks.now) if time < clocks.now else time

    @kernel
    def forgets(self, law: int) -> bool:
        """Whether the link's past has no bearing on its future."""
        return self.nodes.waits.rate(law) > 0.0 and not (self.once or self.keeps_ages)

    @kernel
    def take_ring(self, clocks: Clocks, rule: int, law: int, link: int) -> bool:
        """Whether the link's ring is real. A plain next wait is drawn only if it is asked for."""
        is_real = self.is_real(clocks, law, clocks.now)
        if is_real and (self.once or self.stationary or self.nodes.waits.keep(law) > 0.0):
            self.renew_now(clocks, rule, law, link)
        else:
            self.times[self.place(rule, link)] = clocks.now
        return is_real

    @cold_kernel
    def renew_now(self, clocks: Clocks, rule: int, law: int, link: int) -> None:
        self.renew(clocks, rule, law, link, clocks.now)

    @kernel
    def renew(self, clocks: Clocks, rule: int, law: int, link: int, time: float) -> float:
        """The link has rung at this time."""
        if self.once:
            self.times[self.place(rule, link)] = _SPENT
            return _SPENT
        return self.wait(clocks, rule, law, link, time, True)

    @kernel
    def wait(
        self, clocks: Clocks, rule: int, law: int, link: int, since: float, has_rung: bool
    ) -> float:
        place, in_equilibrium = self.place(rule, link), self.stationary and not has_rung
        keep = self.nodes.waits.keep(law)
        if keep == 0.0:
            time = since + self.gap(clocks, law, link, since, in_equilibrium)
        else:
            if not (has_rung and clocks.rng.random() < keep):
                self.rates[place] = draw_rate(clocks, law, in_equilibrium)
            own_time = clocks.rng.exponential() / self.rates[place]
            time = since + calendar_wait(clocks, law, since, own_time)
        if self.notes_beginnings:
            self.began[place] = -since if in_equilibrium else since
        self.times[place] = -time
        return time

    @cold_kernel
    def redraw_link(self, clocks: Clocks, rule: int, source: int, link: int) -> None:
        """If its next ring is yet to come: by rejection, as `full_event_list` explains."""
        place, waits = self.place(rule, link), self.nodes.waits
        law = self.nodes.law(rule, source, self.graph.neighbours[link])
        if not -self.times[place] > clocks.now:
            return
        if waits.is_ageless(law):
            self.times[place] = -(clocks.now + self.gap(clocks, law, link, clocks.now, False))
        elif waits.keep(law) > 0.0:
            own_time = clocks.rng.exponential() / self.rates[place]
            self.times[place] = -(clocks.now + calendar_wait(clocks, law, clocks.now, own_time))
        else:
            since, in_equilibrium = abs(self.began[place]), float_to_bits(self.began[place]) < 0
            for _ in range(MOST_TRIES):
                time = since + self.gap(clocks, law, link, since, in_equilibrium)
                if time > clocks.now:
                    self.times[place] = -time
                    return

    @kernel
    def put_under_new_law(self, clocks: Clocks, rule: int, source: int, link: int) -> None:
        nodes, place, target = self.nodes, self.place(rule, link), self.graph.neighbours[link]
        law, weight = nodes.law(rule, source, target), self.graph.weight(link)
        if self.once or self.keeps_ages:
            self.next_ring(clocks, rule, nodes.earlier_law(source, target), link)
            if self.is_spent(rule, link):
                return
        self.times[place] = clocks.now
        if self.keeps_ages and nodes.waits.keeps_age_under(law):
            rest = nodes.waits.draw_rest(clocks, law, weight, self.began[place])
            self.times[place] = -(clocks.now + rest)
