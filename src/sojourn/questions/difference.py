"""What a change of the model changes."""

from typing import Any

from sojourn.calls import entry_point
from sojourn.draws.seeds import RandomSource, resolve_seed
from sojourn.models.model import Model
from sojourn.questions.worlds import Worlds
from sojourn.results.answers import Difference


@entry_point("Give fewer workers or runs.")
def difference(
    base: Model,
    policy: Model,
    runs: int,
    *,
    of: str | None = None,
    until: float | None = None,
    stop_when: str | None = None,
    warm_up: float | None = None,
    rng: RandomSource = None,
    workers: int | None = None,
    client: Any = None,
    progress: bool | None = None,
) -> Difference:
    """Estimate a mean under `policy`, less that in `base`, from paired runs.

    Each person, link or reaction has the same luck in both models (common random numbers), so the
    error is much smaller than that of two ensembles. It returns a `Difference`.

    Args:
        runs: The number of pairs.
        of: A state for its final count, an outcome such as "peak_size" or "end_time", the mean of
            an observation such as "calls_wait", "time_average(I)", or a formula of those, such as
            "D[old]" or "final_size > 0.1". By default an epidemic's `final_size`.
        until, stop_when, warm_up, rng, workers, client, progress: As in `ensemble`.
    """
    import xarray as xr

    ends = {"until": until, "stop_when": stop_when, "warm_up": warm_up}
    worlds = Worlds(runs, of, resolve_seed(rng), ends, (workers, client, progress))
    worlds.add("base", base)
    worlds.add("policy", policy)
    first, second = worlds.values()
    variables = {"base": ("run", first), "policy": ("run", second), "n_events": worlds.n_events}
    attributes = worlds.attributes("difference") | {"policy": repr(policy)}
    return Difference(xr.Dataset(variables, attrs=attributes))
