"""The non-Markovian Gillespie algorithm of Boguñá and others: exact only for many clocks."""

import math

from sojourn.engine.sampler import NEVER, NOT_YET
from sojourn.engine.samplers.aged_clocks import CONSTANT, AgedClocks
from sojourn.errors import SojournError
from sojourn.laws.law import Law
from sojourn.native.jit import kernel


class NmgaClocks(AgedClocks):
    """The approximation: every hazard is frozen at its present value until the next event."""

    name = "nmga"
    exact = False

    @classmethod
    def check_law(cls, law: Law) -> None:
        super().check_law(law)
        if law.pace:
            raise SojournError(
                f"{law!r} is paced, and the nMGA would freeze its pace between events. "
                'Use method "auto", which is exact.'
            )
        if not law.keep_probability and law.hazard(0) == math.inf:
            raise SojournError(
                f"{law!r} has an infinite hazard at age 0, where the nMGA is undefined. "
                'Use method "auto", which is exact.'
            )

    @kernel
    def _advance(self, horizon: float, reach: float) -> int:
        total = self._sum_hazards(0.0)
        if total == 0.0:
            for place in range(self._n_running):
                if self._law_at[place] != CONSTANT:
                    raise SojournError(
                        "The nMGA has stalled: clocks are running, but at their present ages "
                        'every hazard is 0. Use method "auto", which is exact.'
                    )
            return NEVER
        wait = self.rng.exponential() / total
        if not self._step(wait, horizon):
            return NOT_YET
        self._grow_older(wait)
        return self._ring()
