"""From what a user hands to a fit, to the sample that it is."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sojourn import checks
from sojourn.containers import as_pandas
from sojourn.errors import SojournError, counted
from sojourn.inference.delays import Delays
from sojourn.inference.event_log import EventLog
from sojourn.inference.samples.gaps import NO_WAITS, Durations, Gaps
from sojourn.inference.samples.rounded import OFF_GRID, RoundedGaps, on_grid, step_that_matters
from sojourn.inference.samples.sample import Sample
from sojourn.inference.samples.windowed import WindowedDelays
from sojourn.native.arrays import Floats

Data = EventLog | ArrayLike
_FEWEST_FOR_BLOCKS, _MANY_ONES = 400, 10
# With no ties, and a smaller share of gaps of one step, a cell is as good as a point.
_COARSE = 0.05


def observe(
    data: Data | Delays, censored: ArrayLike | None, start: str, resolution: float | None
) -> Sample:
    """For a likelihood to be maximised."""
    if isinstance(data, Delays):
        if censored is not None or resolution is not None:
            raise SojournError(
                "Delays carry their own windows. Give resolution to read_delays, and leave the end "
                "of an unfinished delay empty."
            )
        sample = _of_delays(data)
        sample.unit = data.calendar.unit
        return sample
    gaps = observe_gaps(data, censored, start, resolution)
    if gaps.is_exact and (zeros := np.sum(gaps.whole == 0)):
        raise SojournError(
            f"{zeros:,} of the gaps are 0, where a likelihood has no maximum. If the times are "
            "rounded, give their resolution. Otherwise count simultaneous events as one, as "
            "read_events does by default."
        )
    return gaps


def observe_gaps(
    data: Data, censored: ArrayLike | None, start: str, resolution: float | None
) -> Gaps:
    checks.one_of("start", start, ("equilibrium", "ordinary", "unknown"))
    step = _step_of(data, resolution)
    cut, leading, span = NO_WAITS, NO_WAITS, math.inf
    if isinstance(data, EventLog):
        if censored is not None:
            raise SojournError("A log's censored gaps come from its window. Use log.within().")
        whole, cut, leading, span = _waits_of(data, step, start)
    else:
        whole = Durations(as_gaps(data))
        if censored is not None and np.size(censored):
            cut = Durations(_as_censored(censored, len(whole.values)))
    _require_enough(len(whole.values), bool(cut.values.any()))
    if not whole.values.any() and not (step and cut.values.any()):
        raise SojournError(
            "The gaps are all 0, so no distribution can be fitted. Give more precise times."
        )
    sample = Gaps(whole, cut, leading, span, start)
    if step:
        whole = whole._replace(values=on_grid(whole.values, step))
        if (coarser := step_that_matters(np.sort(whole.values)) or 0) > 1.5 * step:
            raise SojournError(
                f"The resolution is {step:g}, but the times look rounded to {coarser:g}. Give "
                "that, or leave it out."
            )
        is_merged = _lacks_ties(data, whole.values, step)
        sample = RoundedGaps(step, is_merged, whole, cut, leading, span, start)
    sample.unit = data.calendar.unit if isinstance(data, EventLog) else None
    return sample


def _step_of(data: Data, resolution: Any) -> float | None:
    """0 says that the times are exact. Where nobody has said, a coarse grid tells."""
    if isinstance(data, EventLog):
        given = data.calendar.length(resolution, "resolution")
        return data.resolution if given is None else checks.real("resolution", given, at_least=0)
    if resolution is not None:
        return checks.real("resolution", resolution, at_least=0)
    gaps = np.sort(as_gaps(data))
    step = step_that_matters(gaps)
    if step and (not gaps[0] or np.mean(gaps < 1.5 * step) > _COARSE or gaps.std() < 3 * step):
        return step
    return None


def _lacks_ties(data: Data, gaps: Floats, step: float) -> bool:
    """Many gaps of one step and none of 0 show that ties were merged or left out."""
    if isinstance(data, EventLog):
        return data._ties_merged
    return bool(gaps.all() and np.sum(gaps == step) >= _MANY_ONES)


def _waits_of(
    log: EventLog, step: float | None, start: str
) -> tuple[Durations, Durations, Durations, float]:
    """The whole gaps, the waits that the window cuts at its end and at its start, and its span."""
    gaps, owners, entities = log.gaps(), None, None
    if len(log.entities) > 1:
        owners, entities = log._gap_owners(), np.arange(len(log.entities), dtype=np.int32)
    elif step and len(gaps) >= _FEWEST_FOR_BLOCKS:
        # One rounded time enters two gaps, so only long runs of them are independent.
        owners = (np.arange(len(gaps)) // math.isqrt(len(gaps))).astype(np.int32)
        entities = np.zeros(1, np.int32)
    if not (window := log._observed):
        return Durations(gaps, owners), NO_WAITS, NO_WAITS, math.inf
    before, after = log._edge_gaps()
    span = window.end - window.start
    if step:
        cells_before, cells_after = _whole_cells(before, after, step)
        inner = round((span - before[0] - after[0]) / step)
        span = (cells_before[0] + inner + 1 + cells_after[0]) * step
        before, after = (cells_before + 0.5) * step, (cells_after + 0.5) * step
    leading = Durations(before, entities)
    # An event at the very opening is the one that the ordinary start supposes.
    leading = leading.part(before > 0) if start == "ordinary" else leading
    leading = NO_WAITS if start == "unknown" else leading
    return Durations(gaps, owners), Durations(after, entities), leading, span


def _whole_cells(before: Floats, after: Floats, step: float) -> tuple[Floats, Floats]:
    """The window is the cells whose recorded times lie in it.

    If both its edges are such times, one cell is too many, unless each holds an event.
    """
    slack = OFF_GRID * step
    nearest = before.min() / step, after.min() / step
    on_edges = all(abs(cells - round(cells)) < OFF_GRID for cells in nearest)
    first, last = np.floor((before + slack) / step), np.floor((after + slack) / step)
    if on_edges and last.min() > 0:
        last -= 1
    elif on_edges and first.min() > 0:
        first -= 1
    return first, last


def _require_enough(n_ended: int, any_censored: bool) -> None:
    if not n_ended and any_censored:
        raise SojournError(
            "Every waiting time is censored, so the likelihood has no maximum. At least one must "
            "be seen to end."
        )
    if n_ended < 2 - any_censored:
        raise SojournError(
            f"The data hold {counted(n_ended, 'gap')}, and at least 2 are needed. "
            "Choose an entity with more events, or pool them all."
        )


def _of_delays(delays: Delays) -> Sample:
    rows = delays._rows
    ended = rows.end_width < np.inf
    _require_enough(int(ended.sum()), not ended.all())
    are_exact = [not widths.any() for widths in (rows.start_width, rows.end_width[ended])]
    if delays._visible or not all(are_exact):
        return WindowedDelays(rows, delays._visible, delays.growth_rate)
    return Gaps(Durations(rows.least[ended]), Durations(np.maximum(rows.least[~ended], 0)))


def _as_censored(censored: ArrayLike, n_gaps: int) -> Floats:
    way_out = (
        "It takes the censored waiting times themselves. With a boolean array unfinished, which is "
        "True for a censored row, pass waits[~unfinished] as the gaps and "
        "censored=waits[unfinished]. Convert 0 and 1 with astype(bool) first."
    )
    if np.asarray(censored).dtype == bool:
        raise SojournError(f"censored is not a flag for each gap. {way_out}")
    cut = checks.non_negative_reals("censored", censored)
    # R's survival package also writes its flags as 1 and 2.
    if len(cut) == n_gaps and set(np.unique(cut)) in ({0}, {1}, {0, 1}, {1, 2}) and n_gaps > 2:
        raise SojournError(f"censored looks like a flag for each gap. {way_out}")
    return cut


def as_gaps(data: ArrayLike) -> Floats:
    if isinstance(data, Delays):
        raise SojournError(
            "Delays are interval-censored, so they have no exact values. Fit them, and use the "
            "fitted distribution."
        )
    data = as_pandas(data)
    empty = getattr(data, "size", None) == 0 or (isinstance(data, list | tuple) and not data)
    return np.empty(0) if empty else checks.non_negative_reals("The gaps", data)
