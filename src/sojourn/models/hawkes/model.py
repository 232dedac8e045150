"""The self-exciting process."""

import copy
import functools
import reprlib
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sojourn import checks
from sojourn.curves.curve import Curve
from sojourn.curves.text import as_curve
from sojourn.engine.law_table import LawUse, Verbs
from sojourn.engine.model_state import ModelState
from sojourn.engine.sampler import MAX_CLOCKS
from sojourn.errors import SojournError, counted
from sojourn.labels import Labels
from sojourn.laws.exponential import Exponential
from sojourn.laws.law import Law
from sojourn.laws.wait_text import as_law
from sojourn.models.blueprint import Blueprint, LoggedEvents, Sampling
from sojourn.models.dating import on_one_calendar
from sojourn.models.hawkes.equilibrium import Equilibrium, ancestry_of
from sojourn.models.hawkes.excitation import Excitation, excitation_of
from sojourn.models.hawkes.history import (
    NO_DEBTS,
    Debts,
    calendar_of_history,
    debts_after,
    debts_of,
)
from sojourn.models.hawkes.offspring import MarkDraws, Marks, Offspring, choices
from sojourn.models.hawkes.state import CHILD, HawkesState, Owed
from sojourn.models.model import Model, starts_in_equilibrium
from sojourn.native.arrays import Floats, Int32s, Int64s, zeros

_MOST_COUNTED = 1000
_ROOM, _SUPERCRITICAL_ROOM = 10**7, 10**6
_LEANER_ROOMS = (1 << 14, 1 << 19)
# A mean number of events, and so a bound on the chance that they change a future.
_NEGLIGIBLE = 1e-6


class Hawkes(Model):
    """A self-exciting point process, in which each event triggers further events.

    Each event triggers a Poisson number of events, after independent delays. So the intensity is
    `baseline` plus, for each earlier event, `branching` times the density of `kernel`. There is no
    inhibition. Each delay is drawn directly, which is exact and about equally fast for any kernel.

    Args:
        baseline: The background rate: a number or a `Curve` for all processes, a list with one for
            each, or a dict by label, in which the others are 0.
        branching: The mean number of events that one event triggers. In a matrix (dense, sparse or
            a DataFrame), **a row excites its column**: `branching[i][j]` is the number in process j
            that one event in i triggers. With one number, each process excites itself.
        kernel: The distribution of the delay, or a matrix of them. It cannot be paced or
            correlated.
        network: A static network. Each link then has `branching` times its weight.
        labels: The names of the processes. A DataFrame's labels serve too.
        marks: A distribution. Each event draws a factor from it on the number that it triggers.
        start: "ordinary" has no earlier events. "equilibrium" starts exactly in the stationary
            state. That needs a branching ratio below 1, kernels with a finite mean, a constant
            baseline and no marks.
        history: Observed events to continue from: an `EventLog`, an array of times, or a table with
            the columns `time`, and `process` and `mark` as needed.
        now: The time or date in the history that becomes time 0. By default the end of the log's
            window, or else the last event. Events at exactly that time are in the past.
        max_waiting: A run stops, with a warning, if this many triggered events are pending. By
            default 10^7, or 10^6 if the branching ratio is 1 or more.

    A run's `events` have a `time`, a `process`, any `mark`, and a `parent`. That is the row of the
    event that triggered it, -1 for a background event, or -2 for one triggered before the run.
    Simultaneous events come in no stated order. With 2 to 1,000 processes each has a count, such as
    `events[a]`. Otherwise there is one count, `events`. With no baseline and a ratio below 1, a run
    ends by itself, or at the last of `times`.
    """

    # Only a copy for the futures of a run has them.
    _later_debts: Debts | None = None

    @on_one_calendar(calendar_of_history)
    def __init__(
        self,
        baseline: Any,
        branching: Any,
        kernel: Any,
        *,
        network: Any = None,
        labels: Sequence[Hashable] | None = None,
        marks: Law | str | None = None,
        start: str = "ordinary",
        history: Any = None,
        now: Any = None,
        max_waiting: int | None = None,
    ) -> None:
        given = {"baseline": baseline, "branching": branching, "kernel": kernel}
        given |= {"network": network, "marks": marks}
        self._describe(given | {"start": start if start != "ordinary" else None}, history, now)
        self._excitation = excitation_of(branching, kernel, network, labels, _size_of(baseline))
        self._set_up(baseline, _marks_of(marks), start, history, now, max_waiting)

    def _describe(self, given: dict[str, Any], history: Any, now: Any) -> None:
        shown = {k: x if isinstance(x, Law) else reprlib.repr(x) for k, x in given.items()}
        parts = [f"{k}={' '.join(str(shown[k]).split())}" for k in given if given[k] is not None]
        parts += ["history=..."] * (history is not None) + [f"now={now!r}"] * (now is not None)
        self._text = f"{type(self).__name__}({', '.join(parts)})"

    def _set_up(
        self, baseline: Any, marks: Marks | None, start: str, history: Any, now: Any, room: Any
    ) -> None:
        excitation, self._marks = self._excitation, marks
        self._baseline = _baseline_of(baseline, excitation.labels)
        self._mean_scale = marks.mean_scale if marks else 1.0
        # A wait that is always 0 never spans the start.
        lasting = [law for law in excitation.kernels if law.support.high > 0]
        self._in_equilibrium = starts_in_equilibrium(start, lasting)
        if history is None and now is not None:
            raise SojournError("now only applies to a history. Give history, or leave now out.")
        self._debts = NO_DEBTS if history is None else debts_of(history, now, excitation, marks)
        grows = bool(self._mean_scale) and excitation.may_reach(max(1 / self._mean_scale, 1e-300))
        if self._in_equilibrium:
            self._check_equilibrium(grows, history is not None)
        self._grows, self._room = grows, _SUPERCRITICAL_ROOM if grows else _ROOM
        if room is not None:
            self._room = checks.whole("max_waiting", room, at_least=1, at_most=MAX_CLOCKS // 2)

    def _check_equilibrium(self, grows: bool, has_history: bool) -> None:
        causes = {
            "a branching ratio of 1 or more": grows,
            "a baseline that is a curve": self._baseline.varies,
            "marks": self._marks is not None,
            "a history": has_history,
        }
        for cause in (cause for cause, applies in causes.items() if applies):
            raise SojournError(
                f'start="equilibrium" cannot be combined with {cause}. Use "ordinary", and discard '
                "a burn-in period."
            )

    @property
    def branching_ratio(self) -> float:
        """The spectral radius of `branching`, times the mean mark. From 1 on, runs can explode."""
        return self._excitation.radius and self._excitation.radius * self._mean_scale

    def __repr__(self) -> str:
        return self._text

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_tables"}

    def blueprint(self) -> Blueprint:
        excitation, own_waits = self._excitation, None
        has_past = len(self._debts.ages) > 0 or self._later_debts is not None
        ages = has_past and not all(x.fixed_rate for x in excitation.kernels)
        if ages or self._in_equilibrium:
            own_waits = (
                "A Hawkes process with a history or an equilibrium start needs the remaining part "
                "of each delay"
            )
        leaner = [room for room in _LEANER_ROOMS if room < self._room]
        is_counted = 1 < excitation.size <= _MOST_COUNTED
        return Blueprint(
            laws=list(map(LawUse, [*excitation.kernels, *self._baseline.laws])),
            new_state=functools.partial(self._new_state, self._room),
            scheme=_scheme,
            leaner_states=[functools.partial(self._new_state, room) for room in leaner],
            verbs=Verbs(start_aged=ages),
            own_waits=own_waits,
            ends_by_itself=not (self._baseline.laws or self._grows),
            ends_at_times=True,
            futures_refusal=self._futures_refusal,
            given_events=self._given_events,
            limit_note=f"over {self._room:,} events were waiting. "
            + (
                f"The branching ratio is {self.branching_ratio:.4g}, and from 1 on events can "
                "multiply without end."
                if self._grows
                else "Raise max_waiting."
            ),
            states=[f"events[{x}]" for x in excitation.labels.names] if is_counted else ["events"],
            log_width=2,
            log_values=int(self._marks is not None),
            event_columns=functools.partial(_event_columns, excitation.labels, bool(self._marks)),
            counts_after=_counts_after,
            content=self._content,
        )

    def _futures_refusal(self, now: float) -> str:
        """The parents that came before an equilibrium's start are not known."""
        if not (ancestry := self._tables[1]):
            return ""
        lasting = (law for law in self._excitation.kernels if law.support.high > 0)
        unborn = max((law.residual().sf(now) for law in lasting), default=0.0)
        if ancestry.spanning.totals[0] * unborn < _NEGLIGIBLE:
            return ""
        return (
            "the pending events that were triggered before its start. Continue from a later time, "
            'or use start "ordinary" and discard a burn-in period'
        )

    def _given_events(self, events: Any, now: float) -> Blueprint:
        model = copy.copy(self)
        model._later_debts = debts_after(self._debts, events, now, self._excitation, self._marks)
        return model.blueprint()

    def _content(self) -> tuple[object, ...]:
        matrix, kernel_of = self._excitation.matrix, self._excitation.kernel_of
        links = matrix.indptr.astype(int), matrix.indices.astype(int), matrix.data, kernel_of
        return links, self._baseline, self._marks, self._debts, self._in_equilibrium, self._room

    @functools.cached_property
    def _tables(self) -> tuple[dict[str, Any], Any]:
        """What all threads share: fields of the state, and those of its equilibrium."""
        excitation, baseline = self._excitation, self._baseline
        fields = {
            "offspring": Offspring(excitation),
            "n_kernels": len(excitation.kernels),
            "n_baselines": len(baseline.laws),
            "baselines": choices(baseline.offsets, baseline.rates),
            "baseline_processes": baseline.processes,
            "debts": Owed(self._debts),
            "later_debts": Owed(self._later_debts),
        }
        if not (self._in_equilibrium and excitation.matrix.nnz):
            return fields, None
        rates = np.bincount(baseline.processes, baseline.rates, excitation.size).astype(float)
        return fields, ancestry_of(excitation, rates)

    def _new_state(self, room: int, sampling: Sampling) -> tuple[ModelState, int]:
        (fields, ancestry), size = self._tables, len(self._baseline.laws) + room
        state = HawkesState(**fields, marks=MarkDraws(self._marks), n_clocks=size)
        state.assign(children=zeros(size, CHILD), free=zeros(size, np.int32))
        if ancestry:
            equilibrium = Equilibrium(ancestry, fields["offspring"], room)
            state.assign(in_equilibrium=True, equilibrium=equilibrium)
        return state, size


class Baseline(NamedTuple):
    """The events that have no parent. Processes with one curve, or with none, share a clock.
    Clock k has `laws[k]`, and the `processes` and their `rates` from `offsets[k]` on.
    """

    laws: list[Law]
    offsets: Int64s
    processes: Int32s
    rates: Floats
    varies: bool


def hawkes_parts(model: Hawkes) -> tuple[Baseline, Excitation, Marks | None, Debts | None]:
    """The debts are None in equilibrium, where the past is drawn anew for each run."""
    debts = None if model._in_equilibrium else model._debts
    return model._baseline, model._excitation, model._marks, debts


def _size_of(baseline: Any) -> int | None:
    return len(baseline) if isinstance(baseline, list | tuple) or np.ndim(baseline) else None


def _baseline_of(given: Any, labels: Labels) -> Baseline:
    size = len(labels.names)
    if isinstance(given, Mapping) or hasattr(given, "iloc"):
        pairs, given = dict(given), [0.0] * size
        for place, value in zip(labels.locate(pairs), pairs.values(), strict=True):
            given[place] = value
    if _size_of(given) is None:
        curve, rate = _curve_and_rate(given)
        by_curve = {curve: np.full(size, rate)}
    elif len(given) != size:
        raise SojournError(
            f"baseline has {counted(len(given), 'rate')}, and branching {counted(size, 'row')}. "
            "Give one for each, or one for all."
        )
    elif isinstance(given, np.ndarray) and given.dtype.kind in "iuf":
        by_curve = {None: checks.non_negative_reals("baseline", given)}
    else:
        by_curve = {}
        for process, (curve, rate) in enumerate(map(_curve_and_rate, given)):
            if curve not in by_curve:
                by_curve[curve] = np.zeros(size)
            by_curve[curve][process] = rate
    by_curve = {curve: rates for curve, rates in by_curve.items() if rates.any()}
    laws = [Exponential(rate=rates.sum()) for rates in by_curve.values()]
    members = [np.flatnonzero(rates) for rates in by_curve.values()]
    return Baseline(
        [law.paced(curve) if curve else law for law, curve in zip(laws, by_curve, strict=True)],
        np.cumsum([0, *map(len, members)], dtype=np.int64),
        np.concatenate([np.empty(0, int), *members]).astype(np.int32),
        np.concatenate([np.empty(0), *(rates[rates > 0] for rates in by_curve.values())]),
        any(by_curve),
    )


def _curve_and_rate(given: Any) -> tuple[Curve | None, float]:
    if isinstance(given, Curve | str):
        return as_curve("baseline", given), 1.0
    return None, checks.real("baseline", given, at_least=0)


def _scheme(draws_ahead: bool) -> str:
    return "branching"


def _event_columns(labels: Labels, has_marks: bool, rows: LoggedEvents) -> dict[str, Any]:
    process, parent = rows.fields.T
    is_numbered = isinstance(labels.names, range)
    columns = {"process": process if is_numbered else labels.column(process), "parent": parent}
    return columns | ({"mark": rows.values[:, 0]} if has_marks else {})


def _counts_after(rows: LoggedEvents, initial: Floats) -> NDArray[Any]:
    places = rows.fields[:, :1] * (len(initial) > 1)
    return np.cumsum(places == np.arange(len(initial)), axis=0)


def _marks_of(given: Law | str | None) -> Marks | None:
    if given is None:
        return None
    law = as_law("marks", given)
    if law.pace or law.keep_probability:
        raise SojournError(
            "Marks are independent, so their distribution cannot be paced or correlated."
        )
    return Marks(law)
