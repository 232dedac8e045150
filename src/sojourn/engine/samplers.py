"""The samplers by name, and the rule behind `auto`."""

from collections.abc import Sequence

from sojourn import checks
from sojourn.engine.clocks import Clocks
from sojourn.engine.direct import DirectClocks
from sojourn.engine.general import GeneralClocks
from sojourn.engine.laplace import LaplaceClocks
from sojourn.engine.next_reaction import NextReactionClocks
from sojourn.engine.nmga import NmgaClocks
from sojourn.laws.law import Law

SAMPLERS: dict[str, type[Clocks]] = {
    sampler.name: sampler
    for sampler in (LaplaceClocks, DirectClocks, NextReactionClocks, GeneralClocks, NmgaClocks)
}


def choose_sampler(method: str, laws: Sequence[Law]) -> type[Clocks]:
    """The sampler that `method` names, once it is known to be able to run `laws`."""
    if checks.one_of("method", method, ["auto", *SAMPLERS]) == "auto":
        return NextReactionClocks
    for law in dict.fromkeys(laws):
        SAMPLERS[method].check_law(law)
    return SAMPLERS[method]
