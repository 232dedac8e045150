"""Models that users write as plain functions."""

import copy
import functools
import threading
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sojourn.compiler.compiling import in_numba
from sojourn.engine.clocks import Clocks
from sojourn.engine.copies import begin_row
from sojourn.engine.driver import ring_clocks
from sojourn.engine.job import Job, end_run
from sojourn.engine.law_table import LawUse, Verbs
from sojourn.engine.misuse import Outgrown
from sojourn.engine.model_state import PAUSED, ModelState
from sojourn.engine.samplers.laplace_groups import GroupedLaplaceClocks
from sojourn.errors import SojournError
from sojourn.labels import categories
from sojourn.laws.law import Law
from sojourn.models.blueprint import Blueprint, LoggedEvents, Loop, Sampling
from sojourn.models.custom.assembly import Classes, StateAssembly
from sojourn.models.custom.declarations import Declarations
from sojourn.models.custom.directory import PAGE
from sojourn.models.custom.lines import failed_place
from sojourn.models.custom.misuse import BROKEN_BOUND, ModelError
from sojourn.models.custom.state import CustomState
from sojourn.models.custom.storage import Storage
from sojourn.models.custom.uncompiled import with_python_values
from sojourn.models.custom.user_code import Kernels, UserCode, install
from sojourn.models.dating import on_one_calendar
from sojourn.models.ledger import measure_names
from sojourn.models.model import Model
from sojourn.native.arrays import Floats
from sojourn.native.jit import JIT_ENABLED, interpreted
from sojourn.native.program import Program, program_of

Handler = Callable[[Any, Any, int], object]

_SHARED_WAITS = (
    "the waiting times in progress from start_after, which may be random in this model. Start "
    "those clocks with clocks.start and a distribution, such as Fixed, or simulate each run from "
    "the start"
)
# A run that outgrows its room begins again, which would repeat what it has printed.
_ROOM_TO_DEBUG = Storage(*(64 * size for size in Storage()))
_kernels: dict[type, Kernels] = {}
_compiled: dict[Program, Loop] = {}
_COMPILING = threading.Lock()


class CustomModel(Model):
    """A discrete-event model of your own, written as Python functions that sojourn compiles.

    Each name in `individuals`, `queues`, `observations`, `laws`, `state` and `constants` becomes an
    attribute of the functions' argument `state`. Changing values does not compile the model again.

    Args:
        start: `start(state, clocks)` is called at time 0, to start the first clocks.
        on_ring: A dict with a function `f(state, clocks, clock)` for each kind of clock, which is
            called when one of that kind fires. With `n_clocks`, it is one such function.
        n_clocks: For a model with one kind of clock, how many there are. They count from 0.
        hazards: For kinds of clock that are started by `start_hazard`, a function
            `f(state, clocks, clock)` that returns the hazard at present.
        individuals: For each sort of individual, its fields with their initial values, as in
            `{"caller": {"came": 0.0}}`.
        queues: The names of priority queues.
        observations: For each table that the model writes rows to, the names of its columns.
        laws: Distributions, or lists of them to index, as in `state.service[k]`.
        state: Numbers and NumPy arrays, which are reset to these values for each run.
        constants: Values that the functions only read: numbers, arrays, curves and networks.
            Arrays and networks are shared by all runs, and cannot be changed.
        record: The names to keep in results, which call them counts. They may be individuals or
            queues, for their numbers, and by default are all of those. From `state` they may be
            numbers, and one-dimensional int64 or float64 arrays. If any is a float, all are
            returned as floats.
        debug: Run the functions uncompiled, with the same random numbers, so that `print`,
            breakpoints and tracebacks work. Times may differ by rounding.
    """

    _kept_when_remade = ("_code",)

    @on_one_calendar()
    def __init__(
        self,
        start: Callable[[Any, Any], object],
        on_ring: Handler | Mapping[str, Handler],
        *,
        n_clocks: int | None = None,
        hazards: Mapping[str, Handler] | None = None,
        individuals: Mapping[str, Mapping[str, float]] | None = None,
        queues: Sequence[str] = (),
        observations: Mapping[str, Sequence[str]] | None = None,
        laws: Mapping[str, Law | str | Sequence[Law | str]] | None = None,
        state: Mapping[str, Any] | None = None,
        constants: Mapping[str, Any] | None = None,
        record: Sequence[str] = (),
        debug: bool = False,
    ) -> None:
        parts, values = (individuals, queues, observations), (laws, state, constants)
        self._declared = Declarations((start, on_ring, hazards), n_clocks, parts, values, record)
        self._debug = bool(debug) or not JIT_ENABLED
        self._code = UserCode(*self._declared.functions)

    def blueprint(self) -> Blueprint:
        model, declared = copy.copy(self), self._declared
        model._code = code = self._code.completed()
        names, has_speeds = code.names, model._has_speeds
        verbs = Verbs("start_after" in names, "start_aged" in names, "age" in names or has_speeds)
        # Only the event list runs these, so `auto` must not leave it.
        is_paced = declared.kinds and any(law.pace for law in declared.laws)
        needs_event_list = verbs.start_after or has_speeds or is_paced
        # Without draws of its own, the past settles every wait that the code can work out.
        draws = "rng" in names or "draw" in names
        stationary = "start_in_equilibrium" in names
        return Blueprint(
            laws=[LawUse(x, stationary and x.has_equilibrium) for x in declared.laws],
            new_state=model._new_state,
            driver=model._driver,
            verbs=verbs,
            debug=self._debug,
            sets_rates="set_rate" in names and not needs_event_list,
            ends_by_itself=True if "finish" in names else None,
            futures_refusal=_shared_waits if verbs.start_after and draws else None,
            states=list(declared.whole),
            whole_counts=all(declared.whole.values()),
            observations=declared.tables,
            measures=measure_names(declared.tables),
            log_width=2 if declared.kinds else 1,
            logs_counts=True,
            event_columns=functools.partial(_event_columns, declared.kinds, declared.whole),
            counts_after=_counts_after,
            content=model._content,
            portable_content=model._portable_content,
        )

    def __repr__(self) -> str:
        declared = self._declared
        start, *others = (function.__name__ for function in declared.functions)
        kinds = ", ".join(f"{x!r}: {name}" for x, name in zip(declared.kinds, others, strict=False))
        clocks = f"{{{kinds}}}" if kinds else f"{others[0]}, n_clocks={declared.n_clocks}"
        numbers = {
            name: value
            for name, value in (declared.constants | declared.variables).items()
            if not isinstance(value, np.ndarray) and name not in declared.named_laws
        }
        return f"CustomModel({start}, {clocks}, laws={declared.named_laws}, numbers={numbers})"

    @property
    def _has_speeds(self) -> bool:
        return "set_speed" in self._code.names or "scale" in self._code.snapshot.keywords

    def _content(self) -> tuple[object, ...]:
        code = self._code
        if code.undescribed:
            raise SojournError(
                f"This model reads a global {code.undescribed}, so a store could not tell whether "
                "it has changed. Pass its values in constants."
            )
        return code.fingerprint, *self._declared.content()

    def _portable_content(self) -> tuple[object, ...] | None:
        """As `_content`, but the same under any Python. None if there is no source to read."""
        source = self._code.source_fingerprint()
        return None if source is None else (source, *self._content()[1:])

    def _new_state(self, sampling: Sampling) -> tuple[ModelState, int]:
        declared, code = self._declared, self._code
        room = sampling.room or (_ROOM_TO_DEBUG if self._debug else Storage())
        sampler = sampling.sampler_for(declared.n_clocks or room.pages * PAGE)
        if declared.kinds and not (sampling.draws_ahead or sampler is GroupedLaplaceClocks):
            raise SojournError(
                f'Method "{sampler.name}" cannot run this model, which has named kinds of clock. '
                'They need method "next-reaction", or "laplace" with no paced distribution.'
            )
        has_speeds = self._has_speeds and sampling.draws_ahead
        roles = list(declared.named_laws), declared.record, declared.hazards
        mark = "debug" if self._debug else (code.fingerprint, code.lines, roles)
        classes = Classes(declared, sampler, has_speeds, mark)
        assembly = StateAssembly(declared, classes, code.names, room, sampling.ledger)
        if self._debug:
            functions = [with_python_values(f, declared.named_laws) for f in code.uncompiled()]
            install(assembly.state.user_state, declared, functions)
        elif classes.user not in _kernels:
            with _COMPILING:
                if classes.user not in _kernels:
                    _kernels[classes.user] = Kernels(code.snapshot, declared, classes)
        return assembly.state, assembly.n_clocks

    def _driver(self, loop: Loop, state: ModelState, clocks: Clocks, job: Job) -> Loop:
        assert isinstance(state, CustomState)
        state.join(clocks)
        if self._debug:
            return functools.partial(self._explaining_errors, interpreted(loop))
        program = program_of(
            loop if job.copies.pauses else drive_to_ends, type(state), type(clocks), Job
        )
        with _COMPILING:
            if program not in _compiled:
                _compiled[program] = in_numba(program, first=_kernels[type(state.user_state)].check)
        return functools.partial(self._explaining_errors, _compiled[program])

    def _explaining_errors(self, run: Loop, state: CustomState, clocks: Clocks, job: Job) -> None:
        failed_place()
        try:
            run(state, clocks, job)
        except (ArithmeticError, IndexError, TypeError, ValueError) as error:
            is_ours = isinstance(error, SojournError)
            if isinstance(error, Outgrown) or (self._debug and not is_ours):
                raise
            state.hand_in_rows()
            reason = str(error) if is_ours else f"{str(error).rstrip('.')}. {self._way_out(error)}"
            raise SojournError(
                f"The model failed in run {job.run} at t = {clocks.now:g}{'.' if is_ours else ':'} "
                f"{reason}{self._line_of(error, state)}"
            ) from error

    def _way_out(self, error: Exception) -> str:
        may_be_handle = isinstance(error, IndexError) and self._declared.sorts
        cause = "An individual is no index into an array, so give it a field instead. "
        return f"{cause * bool(may_be_handle)}Pass debug=True to look at the values."

    def _line_of(self, error: Exception, state: CustomState) -> str:
        declared = self._declared
        if isinstance(error, ModelError) and error.args[0] == BROKEN_BOUND:
            place = declared.hazards.index(declared.kinds[state.thinned_kind])
            return self._code.first_line(1 + len(declared.kinds) + place)
        return self._code.line_in(error) if self._debug else self._code.line_at(failed_place())


def drive_to_ends(state: ModelState, clocks: Clocks, job: Job) -> None:
    """`drive` for runs that are not copied, which a user need not wait so long for."""
    while job.run < job.end_run:
        if not job.begun:
            begin_row(state, clocks, job)
        reason = ring_clocks(state, clocks, job)
        if reason == PAUSED:
            return
        end_run(state, clocks, job, reason)


def _shared_waits(time: float) -> str:
    return _SHARED_WAITS


def _event_columns(
    kinds: Sequence[str], whole: Mapping[str, bool], rows: LoggedEvents
) -> dict[str, Any]:
    columns: dict[str, Any] = {"kind": categories(rows.fields[:, 0], kinds)} if kinds else {}
    columns["clock"] = rows.fields[:, -1]
    for (label, is_whole), values in zip(whole.items(), rows.values.T, strict=True):
        columns[label] = values.astype(np.int64 if is_whole else np.float64)
    return columns


def _counts_after(rows: LoggedEvents, initial: Floats) -> NDArray[Any]:
    return rows.values
