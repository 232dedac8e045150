"""Starting a contagion's clocks where a plain `start` will not do."""

import functools
from collections.abc import Sequence
from typing import Annotated, Any

import numpy as np

from sojourn.draws.basic import Constant
from sojourn.draws.stream import Stream
from sojourn.draws.variate import Variate, draw_from
from sojourn.engine.aged_waits import AgedWaits
from sojourn.engine.clocks import Clocks
from sojourn.laws.law import Law
from sojourn.models.contagion.rules import NEVER
from sojourn.models.contagion.timetable import Timetable
from sojourn.native.arrays import Floats, record, zeros
from sojourn.native.jit import cold_kernel, kernel
from sojourn.native.struct import FixedBool, Struct
from sojourn.numerics.panels import Panels
from sojourn.numerics.tabulated import Tabulated

# For a rate of 0 the law is not exponential. `inverted` says that it has its AgedWaits.
_LAW = record(rate=np.float64, inverted=np.bool_, correlated=np.bool_)
_INSTANT = record(time=np.float64, excess=np.float64)


def _weighted_log_sf(law: Law, weight: float, t: Floats) -> Floats:
    return weight * law._log_sf(t)


class WeightedEquilibrium(Struct):
    """Waits with density proportional to Ψ(t)**weight, by rejection from a smaller weight.

    Envelope k serves the weights from least * 2**k. Below `low`, Ψ is 1.
    """

    least: float
    low: float
    early_shares: Floats
    envelopes: list[Variate]

    def __init__(self, law: Law, least: float, most: float) -> None:
        shares, envelopes, low = [], [], law._support.low
        envelope: Variate
        for weight in least * 2.0 ** np.arange(int(np.log2(most / least)) + 1):
            envelope, mass = Constant(value=low), 0.0
            if low < law._support.high:
                log_density = functools.partial(_weighted_log_sf, law, weight)
                panels = Panels(log_density, law._support, law._breaks)
                envelope, mass = Tabulated(panels, 0.0), np.exp(panels.log_total)
            shares.append(low / (low + mass))
            envelopes.append(envelope)
        super().__init__(least=least, low=low, early_shares=np.array(shares), envelopes=envelopes)

    @cold_kernel
    def draw(self, waits: AgedWaits, weight: float, rng: Stream) -> float:
        octave = int(np.log2(weight / self.least))
        while True:
            if rng.random() < self.early_shares[octave]:
                return self.low * rng.random()
            wait = draw_from(self.envelopes[octave], rng)
            if not rng.exponential() < (weight - self.least * 2.0**octave) * waits.accrued(wait):
                return wait


class Waits(Struct):
    """Each list has an item for each law, though only some laws need theirs."""

    laws: Annotated[Any, _LAW]
    aged: list[AgedWaits]
    equilibria: list[WeightedEquilibrium]
    temporal: bool
    timetable: Timetable
    # When each clock's wait began, kept only if a change of law will ask.
    keeps_ages: FixedBool
    began: Annotated[Any, _INSTANT]

    def __init__(
        self,
        laws: Sequence[Law],
        aged: dict[Law, AgedWaits],
        equilibria: dict[Law, WeightedEquilibrium],
        timetable: Timetable | None,
        n_ages: int,
    ) -> None:
        rows = [(law._fixed_rate or 0.0, law in aged, law._keep_probability > 0) for law in laws]
        super().__init__(
            laws=np.array(rows, _LAW),
            keeps_ages=n_ages > 0,
            began=zeros(n_ages, _INSTANT),
            aged=[aged.get(law) for law in laws],
            equilibria=[equilibria.get(law) for law in laws],
        )
        if timetable is not None:
            self.assign(temporal=True, timetable=timetable)

    @kernel
    def note_beginning(self, clocks: Clocks, clock: int) -> None:
        if self.keeps_ages:
            self.began[clock].time, self.began[clock].excess = clocks._instant()

    @kernel
    def keeps_age_under(self, law: int) -> bool:
        return bool(law == NEVER or not self.laws[law].correlated)

    @cold_kernel
    def start(self, clocks: Clocks, clock: int, law: int, weight: float) -> None:
        """Run a wait from its noted beginning, with its hazard multiplied by `weight`."""
        began = clocks._instant()
        if self.keeps_ages:
            began = self.began[clock].time, self.began[clock].excess
        if law == NEVER or self.laws[law].rate > 0.0:
            clocks.set_rate(clock, 0.0 if law == NEVER else self.laws[law].rate * weight)
        elif self.laws[law].inverted and (began[0] < clocks.now or weight != 1.0):
            self.aged[law].start(clocks, clock, began, weight)
        else:
            clocks.start(clock, law)

    @cold_kernel
    def start_in_equilibrium(self, clocks: Clocks, clock: int, law: int, weight: float) -> None:
        if law == NEVER or self.laws[law].rate > 0.0:
            self.start(clocks, clock, law, weight)
        elif weight != 1.0:
            clocks._start_wait(clock, self.equilibria[law].draw(self.aged[law], weight, clocks.rng))
        else:
            clocks.start_in_equilibrium(clock, law)

    @kernel
    def start_by_timetable(self, clocks: Clocks, clock: int, law: int, link: int) -> None:
        needed = np.inf if law == NEVER else clocks.rng.exponential() / self.laws[law].rate
        clocks._start_wait(clock, self.timetable.wait(link, clocks.now, needed))
