"""All that running a model needs to know of it, as one record."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sojourn.engine.clocks import Clocks
from sojourn.engine.law_table import LawUse, Verbs
from sojourn.engine.model_state import ModelState
from sojourn.engine.samplers.side_by_side import LaneModel
from sojourn.formulas.condition import CheckCombination
from sojourn.models.ledger import Columns, Ledger
from sojourn.native.arrays import Floats
from sojourn.programs import compiled

Content = tuple[object, ...]


class Sampling(NamedTuple):
    """What a worker tells the state that it asks for."""

    draws_ahead: bool
    """Whether the sampler is the event list."""
    redraws: bool
    """Whether copies of a run must draw waits again."""
    sampler_for: Callable[[int], type[Clocks]]
    """From the number of clocks, their class."""
    ledger: Ledger
    room: Any
    """None, or what the last state's `larger_room` gave."""


NewState = Callable[[Sampling], tuple[ModelState, int]]


class LoggedEvents(NamedTuple):
    """Events as the log holds them."""

    times: Floats
    fields: NDArray[np.int32]
    values: Floats

    def part(self, rows: slice) -> "LoggedEvents":
        return LoggedEvents(self.times[rows], self.fields[rows], self.values[rows])


# It takes a model's state, the clocks, and more structs.
Loop = Callable[..., Any]


def _plain_clocks(draws_ahead: bool) -> str:
    return ""


def _no_attributes(until: float) -> Mapping[str, str | float]:
    return {}


def _needs_nothing(state: object) -> bool:
    return True


@dataclass(kw_only=True)
class Blueprint:
    # What runs.
    laws: Sequence[LawUse]
    new_state: NewState
    """A state for one thread under this sampler, and the number of its clocks."""
    leaner_states: Sequence[NewState] = ()
    """The same with less room, the least first. A run that fits in one is the same in all."""
    driver: Callable[..., Loop] = compiled
    """From a function of the engine and its arguments, what to call in its place."""
    scheme: Callable[[bool], str] = _plain_clocks
    """From whether the sampler is the event list, how the model saves itself work, in words."""
    verbs: Verbs | None = None
    debug: bool = False
    heeds_only_waits: bool = False
    """Whether time enters only by its laws' waits, and leaves only as the times of events."""

    reads_time: bool = False
    """Whether a curve or a timetable changes it as time passes, other than by a pace."""

    frame: object = None
    """If set, it is equal for models whose states differ only in what `retune` sets."""
    retune: Callable[[Any], bool] = _needs_nothing
    """Make the state of a model with this frame serve this one, or return False."""

    for_filtering: "Callable[[], Blueprint | None] | None" = None
    """The same process in a faster form that serves only as particles, if it has one."""
    turns: Sequence[tuple[float, Callable[[Any], object]]] = ()
    """Only for particles: how the state is to be retuned from each time on, beginning at 0."""

    for_pairing: "Callable[[], Blueprint | None] | None" = None
    """The same model, as one that `pairs_itself`. None if its runs cannot be paired."""
    pairs_itself: bool = False
    """Whether it gives each draw to its owner's stream. Otherwise each clock has one."""

    has_few_rates: bool = False
    """Whether it has at most `MOST_FEW` clocks, and runs them only by `replace_rate`."""
    new_lanes: Callable[[Any], LaneModel] | None = None
    """From a state, the same for runs side by side, if the model has so few clocks."""

    # What `choose_sampler` asks.
    sets_rates: bool = False
    own_waits: str | None = None

    # How runs end.
    ends_by_itself: bool | None = False
    """None if only the user can know."""
    may_end: bool = False
    """Whether chance can end a run, so that an infinite `until` is the user's to ask for."""
    ends_at_times: bool = False
    """Whether a run ends at the last of `times`, even if it would end by itself."""
    limit_note: str = ""
    """What a run that stopped at a limit has outgrown, and the way out."""

    futures_refusal: Callable[[float], str] | None = None
    """What the futures of a run would share at this time, though it is random, and the way out."""
    given_events: "Callable[[Any, float], Blueprint] | None" = None
    """For futures that need a run's table of events, and its time, to draw what is to come."""

    # What a run records.
    states: Sequence[str]
    """The names of the counts."""
    whole_counts: bool = True
    falling: Sequence[str] = ()
    """The counts that may fall, so that their growth is no incidence. An epidemic has its own."""
    continuous: Sequence[str] = ()
    """The counts that change between events."""
    observations: Columns = field(default_factory=dict)
    measures: Sequence[str] = ()
    """The names of the figures that describe a whole run."""
    groups: Sequence[str] = ()
    check_combination: CheckCombination = None
    """For a model whose conditions and observations can combine states."""
    n_interventions: int = 0
    refused_reports: Mapping[str, str] | None = None
    """For an epidemic, why it cannot give some of `tallies.TALLIES`."""
    attributes: Callable[[float], Mapping[str, str | float]] = _no_attributes
    """What a result up to this `until` must carry, to be read without the model."""

    # Its log.
    log_width: int = 1
    logs_counts: bool = False
    log_values: int = 0
    """The floats that it keeps for each event, if those are not the counts."""
    most_rows: int = 1
    """The most that one event, or the start, adds."""
    event_columns: Callable[[LoggedEvents], dict[str, Any]]
    """The columns of the event table, other than the time."""
    counts_after: Callable[[LoggedEvents, Floats], NDArray[Any]]
    """From the first counts, those after each event."""
    first_states: Callable[[LoggedEvents, LoggedEvents], Any] | None = None
    """For an epidemic, each node's first state, from the rows that set a run up and the others."""
    first_links: Callable[[LoggedEvents, LoggedEvents], Any] | None = None
    """The same for the links that can change."""

    # What a store knows it by.
    content: Callable[[], Content]
    """All that decides its runs, apart from `laws`."""
    portable_content: Callable[[], Content | None] | None = None
    """For users' code: as `content`, but the same under any Python."""
