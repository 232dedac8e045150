"""What any contagion's run shares: its agenda, and finding that nothing more can happen."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from sojourn.engine.clocks import Clocks
from sojourn.engine.driver import LAST_TIME
from sojourn.engine.model_state import FINISHED
from sojourn.models.contagion.agenda import OutbreakAgenda
from sojourn.models.epidemic import EpidemicState
from sojourn.native.arrays import Floats
from sojourn.native.jit import cold_kernel, kernel
from sojourn.native.struct import FixedBool, FixedInt

_LEAST_LOOKS, _MOST_IDLE = 4096, 1 << 26
# Compiled code has no super().
_close_tallies = EpidemicState.close_tallies


class Course(EpidemicState):
    agenda: OutbreakAgenda
    has_policies: FixedBool
    # Contacts since the last change. After `patience` of them, it pays to ask if any can matter.
    idle: int
    patience: FixedInt
    # Contacts may recur only when a curve makes them fail. A run with no end gives up after so
    # many such questions in a row, if that is not 0.
    most_looks: FixedInt
    looks: int
    count_at_look: int
    # Whether this step may have emptied a state.
    emptied: bool

    takes_full_event_list = True

    if TYPE_CHECKING:
        nodes: Any
        policies: Any

    def counts_allow_more(self) -> bool:
        """A quick test, which may miss that the run is over."""
        raise NotImplementedError

    def is_stuck(self, clocks: Clocks, time: float) -> bool:
        """Whether no transition can happen from this time on."""
        raise NotImplementedError

    def keep_tallies(self, starts: Mapping[str, int], n_points: int, by_group: bool) -> None:
        super().keep_tallies(starts, n_points, by_group)
        self.agenda.acts.record_at(starts)

    def acts(self) -> Any:
        return self.agenda.acts.as_array()

    @kernel
    def close_tallies(self, out: Floats, first: int, finished: bool) -> None:
        _close_tallies(self, out, first, finished)
        self.agenda.acts.close(out, first)

    @kernel
    def begin_course(self) -> None:
        self.idle, self.cut_short, self.count_at_look = 0, False, -1
        self.agenda.begin()
        self.agenda.acts.reset()

    def set_patience(self, n_nodes_and_links: int, thins_by_time: bool) -> None:
        patience = 1000 + n_nodes_and_links
        most_looks = (_LEAST_LOOKS + _MOST_IDLE // patience) * thins_by_time
        self.assign(patience=patience, most_looks=most_looks)

    @kernel
    def alarm_excess(self) -> float:
        outlook = self.nodes.outlook
        return outlook.excess if self.alarm == outlook.next_intervention else 0.0

    @cold_kernel
    def look_out(self) -> None:
        outlook = self.nodes.outlook
        outlook.is_settled = self.agenda.next_time() == np.inf and not self.has_policies
        outlook.next_intervention, outlook.excess = self.agenda.next_due()

    @cold_kernel
    def finish_if_over(self, clocks: Clocks) -> None:
        self.emptied, look_closely = False, self.idle > self.patience
        self.idle = 0 if look_closely else self.idle
        if not self.is_held_open(clocks, clocks.now) and (
            not self.counts_allow_more() or (look_closely and self.is_stuck(clocks, clocks.now))
        ):
            clocks.finish()
        elif look_closely and self.most_looks and self.horizon == LAST_TIME:
            self.looks = self.looks + 1 if self.log.count == self.count_at_look else 0
            self.count_at_look, self.at_limit = self.log.count, self.looks > self.most_looks
            if self.at_limit:
                clocks.finish()

    @kernel
    def ending(self, clocks: Clocks, reason: int, time: float) -> int:
        over = time == np.inf or (
            not self.is_held_open(clocks, time) and self.is_stuck(clocks, time)
        )
        return FINISHED if over else reason

    @kernel
    def is_held_open(self, clocks: Clocks, time: float) -> bool:
        is_due = self.nodes.outlook.next_intervention <= self.horizon
        if self.cut_short or is_due:
            return True
        return self.has_policies and self.policies.are_under_way(self, clocks, time)
