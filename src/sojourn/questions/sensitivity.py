"""The derivatives of a mean by a model's parameters."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from sojourn import checks
from sojourn.calls import entry_point
from sojourn.draws.seeds import RandomSource, resolve_seed
from sojourn.errors import SojournError, prefixed
from sojourn.models.model import Model
from sojourn.native.arrays import Floats
from sojourn.questions.worlds import Worlds
from sojourn.results.answers import Sensitivity, mean_difference
from sojourn.results.grid import describe_point
from sojourn.runs.sweep import grid_for

_USUAL_STEP = 0.05
_STEPS = (-2, -1, 1, 2)


@entry_point("Give fewer workers or runs.")
def sensitivity(
    build_model: Callable[..., Model],
    parameters: Mapping[str, float],
    runs: int,
    *,
    of: str | None = None,
    step: float | Mapping[str, float] = _USUAL_STEP,
    until: float | None = None,
    stop_when: str | None = None,
    warm_up: float | None = None,
    rng: RandomSource = None,
    workers: int | None = None,
    client: Any = None,
    progress: bool | None = None,
) -> Sensitivity:
    """Estimate the derivatives of a mean by the parameters, from paired runs.

    Each is a central finite difference, and so an approximation. Its error includes the step's,
    which is measured with a step twice as long. It returns a `Sensitivity`.

    Args:
        build_model: A function that takes the parameters by name, and returns a model.
        parameters: The values at which to differentiate, such as `{"beta": 0.3}`.
        runs: The number of runs of each model. There are four models for each parameter.
        step: As a fraction of each value. A dict gives steps in the parameters' own units.
        of, until, stop_when, warm_up, rng, workers, client, progress: As in `difference`.
    """
    import xarray as xr

    if not isinstance(parameters, Mapping) or not parameters:
        raise SojournError('parameters must map names to numbers, such as {"beta": 0.3}.')
    point = {name: checks.real(name, value) for name, value in parameters.items()}
    grid_for(build_model, {name: [value] for name, value in point.items()})
    steps, ends = _steps(point, step), {"until": until, "stop_when": stop_when, "warm_up": warm_up}
    worlds = Worlds(runs, of, resolve_seed(rng), ends, (workers, client, progress))
    moved = [point | {x: point[x] + k * steps[x]} for x in point for k in _STEPS]
    for own in point, *moved:
        where = f"At {describe_point(own)}" + ", which step leads to" * (own is not point)
        with prefixed(where):
            model = build_model(**own)
        worlds.add(where, model)
    for name in (x for k, x in enumerate(point) if worlds.are_alike(4 * k + 2, 4 * k + 3)):
        raise SojournError(
            f"A step of {steps[name]:g} in {name} does not change the model. If it is rounded, "
            f"give step={{{name!r}: 1}}. If it is not used, leave it out."
        )
    centre, *others = worlds.values()
    rows = [_slope(others[4 * k : 4 * k + 4], steps[name]) for k, name in enumerate(point)]
    (slopes, errors, biases), mean = np.transpose(rows), centre.mean()
    noise = centre.std(ddof=1) / len(centre) ** 0.5
    scale = np.array([*point.values()]) / mean if mean else np.full(len(point), math.nan)
    by_parameter = {
        "at": [*point.values()],
        "step": [*steps.values()],
        "derivative": slopes,
        "derivative_error": errors,
        "step_error": biases,
        "elasticity": slopes * scale,
        "elasticity_error": np.abs(scale) * np.hypot(errors, slopes * noise / (mean or math.nan)),
    }
    variables: dict[str, Any] = {name: ("parameter", x) for name, x in by_parameter.items()}
    variables |= {"mean": mean, "mean_error": noise}
    variables |= {"n_samples": worlds.runs, "n_events": worlds.n_events}
    attributes = worlds.attributes("sensitivity") | {"accuracy": "approximate"}
    return Sensitivity(xr.Dataset(variables, {"parameter": list(point)}, attributes))


def _steps(point: Mapping[str, float], step: Any) -> dict[str, float]:
    given = dict(step) if isinstance(step, Mapping) else {}
    share = _USUAL_STEP if isinstance(step, Mapping) else checks.real("step", step, above=0)
    for name in given:
        checks.one_of("parameter", name, list(point))
    for name in (name for name, value in point.items() if not value and name not in given):
        raise SojournError(
            f"{name} is 0, so its step cannot be a fraction of it. Give one, as in "
            f"step={{{name!r}: 0.01}}."
        )
    return {
        name: checks.real(f"The step of {name}", given.get(name, share * abs(value)), above=0)
        for name, value in point.items()
    }


def _slope(values: list[Floats], step: float) -> tuple[float, float, float]:
    """Its error, and the part of that which is the step's. That grows with the step's square."""
    slope, noise = (x / (2 * step) for x in mean_difference(values[1], values[2]))
    bias = ((values[3] - values[0]).mean() / (4 * step) - slope) / 3
    return slope, math.hypot(noise, bias), bias
