"""A single run's time averages, from the cheapest source that it has."""

import json
import math
from collections.abc import Sequence

import numpy as np

from sojourn.errors import SojournError
from sojourn.native.arrays import Floats
from sojourn.results.tables import RunRecord

CONTINUOUS = "continuous_counts"
# After these, the final counts hold up to `until`.
_WHOLE_RUNS = ("until", "finished", "no_clocks")


def average_names(states: Sequence[str]) -> list[str]:
    """As `precision` and formulas spell them."""
    return [f"time_average({state})" for state in states]


def require_steps(continuous: Sequence[str]) -> None:
    if continuous:
        raise SojournError(
            f"{continuous[0]} changes between events, so there is no exact time average. Leave it "
            "out of record, or average the counts at evenly spaced times."
        )


def time_average_of(run: RunRecord) -> Floats:
    tables = run.tables
    if "time_average" in (tallies := tables.tallies()):
        return tallies["time_average"].values
    require_steps(json.loads(run.provenance.get(CONTINUOUS, "[]")))
    if tables.has_events and not tables.on_grid:
        until = run.provenance.get("until", math.inf)
        end = until if run.stop_reason in _WHOLE_RUNS and until < math.inf else run.time
        times, counts = tables.counts()
        spans = np.diff(times, append=end)
        # Counts between simultaneous events weigh nothing, even if they are not finite.
        return np.asarray(spans[spans > 0] @ counts[spans > 0] / (end or np.nan))
    if run.checkpoint and run.checkpoint.average_again:
        return run.checkpoint.average_again(run)
    raise SojournError(
        "This run has neither its model nor its counts after every event, so its time average is "
        "unknown. Repeat it with warm_up=0, which records that."
    )
