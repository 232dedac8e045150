"""The samplers by name, and the rule behind `auto`."""

from collections.abc import Sequence

from sojourn import checks
from sojourn.engine.clocks import Clocks
from sojourn.engine.samplers.direct import DirectClocks
from sojourn.engine.samplers.full_event_list import FullEventList
from sojourn.engine.samplers.general import GeneralClocks
from sojourn.engine.samplers.laplace import LaplaceClocks
from sojourn.engine.samplers.next_reaction import NextReactionClocks
from sojourn.engine.samplers.nmga import NmgaClocks
from sojourn.engine.samplers.paced import PacedHazards, PacedRates
from sojourn.engine.samplers.rate_clocks import RateClocks
from sojourn.errors import SojournError
from sojourn.laws.law import Law

SAMPLERS: dict[str, type[Clocks]] = {
    sampler.name: sampler
    for sampler in (LaplaceClocks, DirectClocks, NextReactionClocks, GeneralClocks, NmgaClocks)
}


def choose_sampler(
    method: str, laws: Sequence[Law], *, sets_rates: bool, own_waits: str | None
) -> type[Clocks]:
    """The sampler that `method` names, once it is known to be able to run the model.

    A model `sets_rates` if its events change the rates of running clocks. `own_waits` says why
    it draws some waits itself, if it does.
    """
    if checks.one_of("method", method, ["auto", *SAMPLERS]) == "auto":
        # A new rate costs the Laplace method one sum, and the event list a cancellation and a draw.
        markovian = not own_waits and all(law.fixed_rate for law in laws)
        return LaplaceClocks if sets_rates and markovian else NextReactionClocks
    if own_waits and SAMPLERS[method] is not NextReactionClocks:
        raise SojournError(
            f'{own_waits}, which method "{method}" cannot run. Use method "next-reaction".'
        )
    for law in dict.fromkeys(laws):
        SAMPLERS[method].check_law(law)
    return SAMPLERS[method]


def class_for(sampler: type[Clocks], size: int, has_paces: bool, in_full: bool) -> type[Clocks]:
    """The class that runs a sampler's method. `in_full` asks for the event list with all in it."""
    if sampler is NextReactionClocks and (has_paces or in_full):
        return FullEventList
    if has_paces:
        return PacedRates if issubclass(sampler, RateClocks) else PacedHazards
    return sampler.for_size(size)
