"""Recorded contacts: links whose exponential waits run only while their ends are together."""

import numpy as np

from sojourn.curves.curve import ConstantCurve
from sojourn.curves.values import CurveValues
from sojourn.engine.clocks import Clocks
from sojourn.engine.inner_verbs import is_paced
from sojourn.models.contagion.compartments import Compartments
from sojourn.models.contagion.contacts.earliest_contacts import EarliestContacts
from sojourn.models.contagion.contacts.timetable import Timetable
from sojourn.models.contagion.host import Host
from sojourn.models.contagion.wiring import Wiring
from sojourn.native.arrays import Floats
from sojourn.native.jit import kernel


class ContactList(EarliestContacts):
    """A paced law rings at its highest pace, and its rings are thinned. Inverting the time in
    contact instead would never end for a link that meets only while the pace is 0.
    """

    timetable: Timetable
    paces: CurveValues
    top_paces: Floats

    def __init__(self, wiring: Wiring, nodes: Compartments) -> None:
        super().__init__(wiring, nodes)
        assert wiring.contacts
        self.timetable = Timetable(wiring.contacts, wiring.design.replay, nodes.outlook)
        paces = [use.law.pace or ConstantCurve(1) for use in wiring.rules.book.uses]
        self.paces = CurveValues(paces)
        self.top_paces = np.array(list(map(self.paces.highest_from_zero, range(len(paces)))))

    @classmethod
    def suits(cls, wiring: Wiring, draws_ahead: bool) -> bool:
        return wiring.contacts is not None

    @kernel
    def before_run(self, outbreak: Host, clocks: Clocks) -> None:
        self.timetable.begin(outbreak, clocks.rng)

    @kernel
    def gap(self, clocks: Clocks, law: int, link: int, since: float, in_equilibrium: bool) -> float:
        waits = self.nodes.waits
        rate = waits.rate(law) * self.top_paces[law] if waits.can_end(law, since) else 0.0
        needed = clocks.rng.exponential() / np.float64(rate * self.graph.weight(link))
        return self.timetable.wait(link, since, needed)

    @kernel
    def is_real(self, clocks: Clocks, law: int, time: float) -> bool:
        if not is_paced(clocks, law):
            return True
        return bool(clocks.rng.random() * self.top_paces[law] < self.paces.value(law, time))

    @kernel
    def is_open(self, clocks: Clocks, rule: int, source: int, link: int, time: float) -> bool:
        return self.can_ring(rule, source, link, time) and self.timetable.meets_after(link, time)
