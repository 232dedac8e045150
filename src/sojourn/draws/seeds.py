"""From whatever the user gives as `rng` to one integer that reproduces the result."""

import secrets

import numpy as np

from sojourn.digest import digest
from sojourn.errors import SojournError

RandomSource = int | np.integer | np.random.SeedSequence | np.random.Generator | None

# Seeds that we choose fit a signed 64-bit column or attribute.
_SEED_BITS = 63
# Seeds that begin with these bits give paired runs, so a seed alone still says how to repeat a run.
_PAIRED, _FREE_BITS = 0x9A12ED, 39


def paired_seed(seed: int) -> int:
    return _PAIRED << _FREE_BITS | int(digest(seed), 16) % (1 << _FREE_BITS)


def is_paired(seed: int) -> bool:
    return seed >> _FREE_BITS == _PAIRED


def resolve_seed(rng: RandomSource) -> int:
    """The seed that `rng` stands for. A generator is advanced; None gives a fresh seed."""
    if rng is None:
        return secrets.randbits(_SEED_BITS)
    if isinstance(rng, np.random.Generator):
        return int(rng.integers(2**_SEED_BITS))
    if isinstance(rng, np.random.SeedSequence):
        if isinstance(rng.entropy, int) and not rng.spawn_key:
            return rng.entropy
        return int(rng.generate_state(1, np.uint64)[0]) >> 64 - _SEED_BITS
    # Such as one point's seed, selected from a sweep.
    if getattr(rng, "shape", None) == ():
        rng = np.asarray(rng).item()
    if isinstance(rng, int | np.integer) and not isinstance(rng, bool) and rng >= 0:
        return int(rng)
    raise SojournError(
        f"The seed must be a whole number of at least 0, not {rng!r}. "
        "From Python, rng also takes None, a NumPy SeedSequence or a Generator."
    )
