"""Recorded contacts: links whose exponential waits run only while their ends are together."""

from typing import Any

import numpy as np

from sojourn.engine.clocks import Clocks
from sojourn.models.contagion.compartments import Compartments
from sojourn.models.contagion.contacts.earliest_contacts import EarliestContacts
from sojourn.models.contagion.contacts.timetable import Timetable
from sojourn.models.contagion.wiring import Wiring
from sojourn.models.epidemic import MEASURES
from sojourn.native.jit import kernel

_START_TIME = len(MEASURES)


class ContactList(EarliestContacts):
    timetable: Timetable

    def __init__(self, wiring: Wiring, nodes: Compartments) -> None:
        super().__init__(wiring, nodes)
        assert wiring.contacts
        self.timetable = Timetable(wiring.contacts, wiring.replay)

    @classmethod
    def suits(cls, wiring: Wiring, draws_ahead: bool) -> bool:
        return wiring.contacts is not None

    @kernel
    def before_run(self, outbreak: Any, clocks: Clocks) -> None:
        self.timetable.begin(clocks.rng)
        outbreak.measures[_START_TIME] = self.timetable.origin + self.timetable.offset

    @kernel
    def gap(self, clocks: Clocks, law: int, link: int, since: float, in_equilibrium: bool) -> float:
        needed = clocks.rng.exponential() / np.float64(self.nodes.waits.rate(law))
        return self.timetable.wait(link, since, needed)

    @kernel
    def is_open(self, clocks: Clocks, rule: int, source: int, link: int, time: float) -> bool:
        return self.can_ring(rule, source, link) and self.timetable.meets_after(link, time)
