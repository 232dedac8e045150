"""The reaction network model."""

import copy
import functools
import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sojourn import checks
from sojourn.engine.clocks import Clocks
from sojourn.engine.hazards import AgedWaits
from sojourn.engine.job import Job
from sojourn.engine.model_state import ModelState
from sojourn.engine.past_waits import PastWaits
from sojourn.engine.sampler import MAX_CLOCKS
from sojourn.engine.samplers.laplace import LaplaceClocks
from sojourn.engine.structures.few_rates import BLOCK, MOST_FEW
from sojourn.errors import SojournError
from sojourn.formulas.evaluator import Evaluator
from sojourn.formulas.formula import names_in
from sojourn.labels import categories
from sojourn.models.blueprint import Blueprint, LoggedEvents, Loop, Sampling
from sojourn.models.dating import on_one_calendar
from sojourn.models.interventions import Intervention
from sojourn.models.model import Model, starts_in_equilibrium
from sojourn.models.reactions.agenda import EventFault, ReactionAgenda
from sojourn.models.reactions.driven import DrivenState
from sojourn.models.reactions.lanes import ReactionLanes
from sojourn.models.reactions.molecules import Places
from sojourn.models.reactions.reaction import Quantity, Reaction, resolve
from sojourn.models.reactions.state import (
    MASS_ACTION,
    MOST_EVENTS_AT_ONCE,
    ReactionFault,
    ReactionState,
)
from sojourn.models.reactions.system import MOST_MOLECULES, TIME, System, recording_only
from sojourn.models.reactions.tables import ReactionTables, split_drives
from sojourn.native.arrays import Floats, zeros
from sojourn.programs import compiled

_MOST_SHOWN = 200
# The tables that hold the values of parameters.
_TUNED = ("channels", "first_values", "bursts")


class Reactions(Model):
    """A well-mixed stochastic reaction network, or any model of counts that change by events.

    Args:
        reactions: A list of `Reaction`.
        initial: The initial count of each species. Others begin at 0.
        parameters: The numbers and curves that formulas use, by name.
        interventions: A list of `Assign` and `Move`.
        start: With "ordinary", all molecules are new at time 0. With "equilibrium", they have the
            ages that a steady supply would give.
        max_count: A run stops, with a warning, if any count passes this. By default 10^8, or 100
            times the largest initial count.
        max_waiting: The same for the number of waiting times and delays in progress. By default
            10^6, or 10 times the initial number.
        record: The species to keep in results, in this order. By default, all. Keeping fewer saves
            time and memory, and does not change the run.
    """

    _turns: Sequence[tuple[float, Any]] = ()

    @on_one_calendar()
    def __init__(
        self,
        reactions: Sequence[Reaction],
        initial: Mapping[str, int] | None = None,
        parameters: Mapping[str, Quantity] | None = None,
        *,
        interventions: Sequence[Intervention] = (),
        start: str = "ordinary",
        max_count: int | None = None,
        max_waiting: int | None = None,
        record: Sequence[str] | None = None,
    ) -> None:
        initial = {} if initial is None else initial
        parameters = {} if parameters is None else parameters
        system = recording_only(resolve(reactions, initial, parameters, interventions), record)
        self._set_up(system, start, max_count, max_waiting)
        chosen = "" if record is None else f", record={list(system.recorded)!r:.5000}"
        chosen += f", interventions={list(interventions)!r:.5000}" * bool(interventions)
        self._text = (
            f"Reactions([{', '.join(map(repr, reactions[:_MOST_SHOWN]))}"
            f"{', ...' * (len(reactions) > _MOST_SHOWN)}], initial={dict(initial)!r:.5000}, "
            f"parameters={dict(parameters)!r:.5000}, start={start!r}{chosen})"
        )

    def _set_up(
        self, system: System, start: str, max_count: int | None, max_waiting: int | None
    ) -> None:
        self._system, self._equilibrium = system, starts_in_equilibrium(start, [])
        self._tables = tables = ReactionTables(system, self._equilibrium)
        counts = tables.arrays["first_values"][: len(system.species)]
        most = int(counts.max(initial=0))
        waiting = int(counts[tables.arrays["kind_of_species"] >= 0].sum())
        max_count = min(max(10**8, 100 * most), MOST_MOLECULES) if max_count is None else max_count
        self._max_count = checks.whole(
            "max_count", max_count, at_least=most, at_most=MOST_MOLECULES
        )
        room = (MAX_CLOCKS - len(system.channels)) // tables.width
        checks.whole("The number of molecules that wait", waiting, at_most=room)
        max_waiting = min(max(10**6, 10 * waiting), room) if max_waiting is None else max_waiting
        max_waiting = checks.whole("max_waiting", max_waiting, at_least=waiting, at_most=room)
        self._capacity = max_waiting if len(tables.arrays["kinds"]) else 0

    def __repr__(self) -> str:
        return self._text

    def blueprint(self) -> Blueprint:
        system, tables = self._system, self._tables
        crowded = f", or more than max_waiting = {self._capacity:,} waited at once"
        competing = "This model starts competing waiting times in equilibrium"
        return Blueprint(
            laws=tables.laws,
            new_state=self._new_state,
            scheme=self._scheme,
            frame=self._frame,
            retune=self._retune,
            turns=self._turns,
            driver=self._driver,
            has_few_rates=self._has_few_rates,
            new_lanes=ReactionLanes if self._suits_lanes else None,
            sets_rates=True,
            reads_time=bool(tables.drives)
            or any(x.time or x.every or x.thresholds for x in system.events),
            own_waits=competing if tables.resumed else None,
            limit_note=(
                f"a count passed max_count = {self._max_count:,}{crowded * bool(self._capacity)}. "
                "Check the rates for an explosion, or raise the limit."
            ),
            states=list(system.recorded),
            continuous=[
                name
                for name, formula in system.recorded.items()
                if {TIME, *system.curves} & set(names_in(formula))
            ],
            whole_counts=set(system.recorded.values()) <= set(system.species),
            falling=tables.falling,
            logs_counts=tables.has_rules or tables.has_recorded_bursts,
            most_rows=MOST_EVENTS_AT_ONCE + 1,
            event_columns=self._event_columns,
            counts_after=self._counts_after,
            content=self._content,
        )

    @property
    def _has_few_rates(self) -> bool:
        is_markovian = not (self._tables.laws or self._tables.drives)
        return is_markovian and 0 < len(self._system.channels) <= MOST_FEW

    @property
    def _suits_lanes(self) -> bool:
        needs_more = self._tables.arrays["has_bursts"] or self._system.events
        return self._has_few_rates and not needs_more

    @functools.cached_property
    def _suits_dense(self) -> bool:
        system, tables = self._system, self._tables
        is_small = max(len(system.channels), len(system.species)) <= BLOCK and self._suits_lanes
        formulas = tables.arrays["channels"]["formula"]
        return is_small and not tables.has_rules and bool((formulas == MASS_ACTION).all())

    @property
    def _frame(self) -> object:
        tables = self._tables
        if tables.drives or tables.resumed or self._system.events:
            return None
        arrays = (len(x) if k in _TUNED else np.ravel(x).tolist() for k, x in tables.arrays.items())
        names = self._system.species, [channel.name for channel in self._system.channels]
        limits = self._equilibrium, self._max_count, self._capacity, bool(self._turns)
        return Reactions, *arrays, tables.assembler.starts, *names, *limits

    def _retune(self, state: ReactionState) -> bool:
        state.assign(**{name: self._tables.arrays[name] for name in _TUNED})
        state.evaluator.retune(self._tables.assembler)
        return True

    def _drifting(self, times: Sequence[float], later: Sequence[Any], is_checked: bool) -> Model:
        if any(not isinstance(x, Reactions) or x._fixed_parts != self._fixed_parts for x in later):
            raise SojournError(
                "only rates, propensities and the means of bursts can drift, and the parameter "
                "changes more than those: a wait, a delay, an intervention, or a rate with a curve "
                'or the time in it. For the last, give a propensity, such as "k * season * X".'
            )
        other = copy.copy(self)
        other._turns = list(zip([0.0, *times], (x._retune for x in (self, *later)), strict=True))
        return other

    @functools.cached_property
    def _fixed_parts(self) -> tuple[object, ...]:
        """All that `_retune` cannot change in the middle of a run."""
        system, tables = self._system, self._tables
        arrays = (np.ravel(x).tolist() for k, x in tables.arrays.items() if k not in _TUNED)
        shapes = [row[1:] for row in tables.arrays["channels"].tolist()]
        variables = [x for name, x in system.variables.items() if name not in system.species]
        timed = split_drives(system)[1], system.curves, system.events, variables
        return *arrays, shapes, tables.assembler.starts, tables.laws, *timed, system.recorded

    def _scheme(self, draws_ahead: bool) -> str:
        return "thinning" if self._tables.drives else ""

    def _content(self) -> tuple[object, ...]:
        return self._system, self._equilibrium, self._max_count, self._capacity

    def _new_state(self, sampling: Sampling) -> tuple[ModelState, int]:
        tables, evaluator = self._tables, Evaluator(self._tables.assembler)
        aged = {law: AgedWaits(law) for law in set(tables.resumed)}
        n_values = len(tables.arrays["first_values"])
        state = (DrivenState if tables.drives else ReactionState)(
            **tables.arrays,
            n_channels=len(self._system.channels),
            evaluator=evaluator,
            values=zeros(n_values),
            n_species=len(self._system.species),
            time_slot=n_values - 2,
            max_count=self._max_count,
            equilibrium=self._equilibrium,
            places=Places(self._capacity, len(tables.arrays["kinds"])),
            width=tables.width,
            aged=[aged.get(use.law) for use in tables.laws],
            past_waits=PastWaits(tables.width),
            agenda=ReactionAgenda(tables.events, evaluator),
            acts_at_once=any(event.overlaps for event in self._system.events),
            drifts=bool(self._turns),
        )
        if self._suits_dense and sampling.sampler_for(BLOCK) is LaplaceClocks:
            state.assign(is_dense=True, steps=tables.dense_steps)
        if isinstance(state, DrivenState):
            state.add_drives(tables.drives, list(self._system.curves.values()))
        return state, max(1, len(self._system.channels) + self._capacity * tables.width)

    def _driver(self, loop: Loop, *arguments: Any) -> Loop:
        return functools.partial(self._word_faults, compiled(loop, *arguments))

    def _word_faults(
        self, drive: Loop, state: ModelState, clocks: Clocks, job: Job, *more: Any
    ) -> None:
        try:
            drive(state, clocks, job, *more)
        except EventFault as fault:
            what = fault.worded(self._system.events)
            raise SojournError(f"At t = {clocks.now:g} in run {job.run}, {what}") from None
        except ReactionFault as fault:
            names = self._names()
            of_stages = names[: len(self._system.channels)] + names
            what = fault.worded(of_stages, self._system.species)
            raise SojournError(f"At t = {clocks.now:g} in run {job.run}, {what}") from None

    def _names(self) -> list[str]:
        """The reactions and then the events. A name that is taken gets a number."""
        names: dict[str, None] = {}
        for name in [c.name for c in self._system.channels] + [e.name for e in self._system.events]:
            numbered = (f"{name} ({k})" if k > 1 else name for k in itertools.count(1))
            names[next(free for free in numbered if free not in names)] = None
        return list(names)

    def _event_columns(self, rows: LoggedEvents) -> dict[str, Any]:
        stages, channels = rows.fields[:, 0], self._system.channels
        numbers = np.where(stages < len(channels), stages, stages - len(channels))
        columns = {"reaction": categories(numbers, self._names())}
        if any(delayed := [bool(channel.delay) for channel in channels]):
            phases = np.r_[delayed, [2] * len(channels), [0] * len(self._system.events)]
            columns["phase"] = categories(phases[stages].astype(int), ["instant", "start", "end"])
        return columns

    def _counts_after(self, rows: LoggedEvents, initial: Floats) -> NDArray[Any]:
        tables, stages = self._tables, rows.fields[:, 0]
        if tables.has_rules:
            return rows.values
        counts = np.asarray(initial + np.cumsum(tables.steps()[stages].toarray(), axis=0))
        if tables.has_recorded_bursts:
            # The log holds the counts after each burst, and those tell what all bursts have added.
            is_burst = np.diff(tables.arrays["first_bursts"])[stages] > 0
            added = np.vstack([np.zeros_like(initial), rows.values[is_burst] - counts[is_burst]])
            counts += added[np.cumsum(is_burst)]
        return counts


def recording_all(model: Reactions) -> Reactions:
    """With the species that `record` has left out."""
    system, other = model._system, copy.copy(model)
    every = {**system.recorded, **{x: x for x in system.species if x not in system.recorded}}
    other._system = system._replace(recorded=every)
    other._tables = ReactionTables(other._system, model._equilibrium)
    return other


def reactions_of(
    system: System, text: str, max_count: int | None, record: Sequence[str] | None = None
) -> Reactions:
    """The model of a system that was not written as a list of `Reaction`."""
    model = Reactions.__new__(Reactions)
    model._set_up(recording_only(system, record), "ordinary", max_count, None)
    model._text = text
    return model


def system_of(model: Reactions) -> tuple[System, list[str], bool]:
    """With the names that its event table uses, and whether it starts in equilibrium."""
    return model._system, model._names(), model._equilibrium
