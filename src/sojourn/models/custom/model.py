"""Models that users write as two plain functions."""

import copy
import functools
import inspect
import keyword
import numbers
import threading
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sojourn import checks
from sojourn.compiler.compiling import in_numba
from sojourn.curves.curve import Curve
from sojourn.digest import digest
from sojourn.engine.clocks import Clocks
from sojourn.engine.job import Job
from sojourn.engine.law_table import LawUse, Verbs
from sojourn.engine.model_state import ModelState
from sojourn.engine.sampler import MAX_CLOCKS
from sojourn.errors import SojournError, suggestion
from sojourn.laws.law import Law
from sojourn.laws.wait_text import as_law
from sojourn.models.blueprint import Blueprint, LoggedEvents, Loop, Sampling
from sojourn.models.custom.guards import GuardError
from sojourn.models.custom.law_handles import FIRST_LAW, keep_laws_in
from sojourn.models.custom.state import CustomState, UserState, state_class
from sojourn.models.custom.uncompiled import with_python_values
from sojourn.models.custom.user_code import Kernels, UserCode
from sojourn.models.dating import on_one_calendar
from sojourn.models.model import Model
from sojourn.native.arrays import Floats
from sojourn.native.jit import JIT_ENABLED, interpreted
from sojourn.native.program import Program, program_of
from sojourn.native.struct import WholeArray, fields_of
from sojourn.networks.adapters import as_network
from sojourn.networks.graph import NetworkView
from sojourn.networks.network import Network

_SHARED_WAITS = (
    "the waiting times in progress from start_after, which may be random in this model. Start "
    "those clocks with clocks.start and a distribution, such as Fixed, or simulate each run from "
    "the start"
)
_ARRAY_TYPES = "?bhilqBHILQfd"
_state_classes: dict[str, tuple[type[CustomState], Kernels]] = {}
_compiled: dict[Program, Loop] = {}
_COMPILING = threading.Lock()


class CustomModel(Model):
    """A discrete-event model of your own, written as two Python functions that sojourn compiles.

    Each name in `laws`, `state` and `constants` becomes an attribute of the functions' argument
    `state`. Changing their values does not compile the model again.

    Args:
        start: `start(state, clocks)` is called at time 0, to start the first clocks.
        on_ring: `on_ring(state, clocks, clock)` is called each time that a clock fires.
        n_clocks: The number of clocks, which are numbered from 0.
        laws: Distributions, or lists of them to index, as in `state.service[k]`.
        state: Numbers and NumPy arrays, which are reset to these values for each run.
        constants: Values that the functions only read: numbers, arrays and networks. Arrays and
            networks are shared by all runs, and cannot be changed.
        record: The names in `state` to keep in results: numbers, and one-dimensional int64 or
            float64 arrays. Results call them counts, whatever they measure. If any is a float, all
            are returned as floats.
        debug: Run the functions uncompiled, with the same random numbers, so that `print`,
            breakpoints and tracebacks work. Times may differ by rounding.
    """

    _kept_when_remade = ("_code",)

    @on_one_calendar()
    def __init__(
        self,
        start: Callable[[Any, Any], object],
        on_ring: Callable[[Any, Any, int], object],
        *,
        n_clocks: int,
        laws: Mapping[str, Law | str | Sequence[Law | str]] | None = None,
        state: Mapping[str, Any] | None = None,
        constants: Mapping[str, Any] | None = None,
        record: Sequence[str] = (),
        debug: bool = False,
    ) -> None:
        self._functions = (
            _checked_function("start", start, "state", "clocks"),
            _checked_function("on_ring", on_ring, "state", "clocks", "clock"),
        )
        self._n_clocks = checks.whole("n_clocks", n_clocks, at_least=1, at_most=MAX_CLOCKS)
        self._debug = bool(debug) or not JIT_ENABLED
        _check_names(laws=laws, state=state, constants=constants)
        self._variables = {name: _checked_value(name, v) for name, v in (state or {}).items()}
        self._constants: dict[str, Any] = {
            name: as_network(value) if _is_graph(value) else _checked_value(name, value)
            for name, value in (constants or {}).items()
        }
        self._named_laws = dict(laws or {})
        self._all_laws: list[Law] = []
        for name, given in self._named_laws.items():
            self._constants[name] = self._number_laws(name, given)
        self._record = [record] if isinstance(record, str) else list(dict.fromkeys(record))
        # Whether each count is a whole number, by its name.
        self._whole = {
            label: np.asarray(self._variables[name]).dtype.kind != "f"
            for name in self._record
            for label in self._count_names(name)
        }
        self._code = UserCode(*self._functions)

    def blueprint(self) -> Blueprint:
        model = copy.copy(self)
        model._code = code = self._code.completed()
        stationary = "start_in_equilibrium" in code.names
        verbs = Verbs(*(verb in code.names for verb in Verbs._fields))
        # Without draws of its own, the past settles every wait that the code can work out.
        draws = "rng" in code.names or "draw" in code.names
        return Blueprint(
            laws=[LawUse(x, stationary and x.has_equilibrium) for x in self._all_laws],
            new_state=model._new_state,
            driver=model._driver,
            verbs=verbs,
            debug=self._debug,
            # Only the event list runs `start_after`, so `auto` must not leave it.
            sets_rates="set_rate" in code.names and not verbs.start_after,
            ends_by_itself=True if "finish" in code.names else None,
            futures_refusal=_shared_waits if verbs.start_after and draws else None,
            states=list(self._whole),
            whole_counts=all(self._whole.values()),
            logs_counts=True,
            event_columns=functools.partial(_event_columns, self._whole),
            counts_after=_counts_after,
            content=model._content,
            portable_content=model._portable_content,
        )

    def __repr__(self) -> str:
        start, on_ring = (function.__name__ for function in self._functions)
        numbers = {
            name: value
            for name, value in (self._constants | self._variables).items()
            if not isinstance(value, np.ndarray) and name not in self._named_laws
        }
        return (
            f"CustomModel({start}, {on_ring}, n_clocks={self._n_clocks}, "
            f"laws={self._named_laws}, numbers={numbers})"
        )

    def _number_laws(self, name: str, given: Any) -> Any:
        first, several = len(self._all_laws), isinstance(given, list | tuple)
        self._all_laws += [as_law(name, law) for law in (given if several else [given])]
        return _checked_value(name, np.arange(first, len(self._all_laws)) if several else first)

    def _count_names(self, name: str) -> list[str]:
        if name not in self._variables:
            known = suggestion(name, self._variables) if self._variables else "Add it there."
            raise SojournError(f"{name!r} is listed in record, but is not in state. {known}")
        if name in ("time", "clock"):
            raise SojournError(f"The event table has its own column {name!r}. Rename yours.")
        value = self._variables[name]
        if np.ndim(value) and (value.ndim > 1 or value.dtype not in (np.int64, np.float64)):
            raise SojournError(
                f"{name!r} cannot be recorded. Make it a one-dimensional array of int64 or float64."
            )
        return [f"{name}[{k}]" for k in range(len(value))] if np.ndim(value) else [name]

    def _content(self) -> tuple[object, ...]:
        code = self._code
        if code.undescribed:
            raise SojournError(
                f"This model reads a global {code.undescribed}, so a store could not tell whether "
                "it has changed. Pass its values in constants."
            )
        return code.fingerprint, self._n_clocks, self._variables, self._constants

    def _portable_content(self) -> tuple[object, ...] | None:
        """As `_content`, but the same under any Python. None if there is no source to read."""
        source = self._code.source_fingerprint()
        return None if source is None else (source, *self._content()[1:])

    def _new_state(self, sampling: Sampling) -> tuple[ModelState, int]:
        fields = {name: _field_type(value, True) for name, value in self._variables.items()}
        fields |= {name: _field_type(value, False) for name, value in self._constants.items()}
        if self._debug:
            kind = state_class("Debugged", fields, __name__)
            functions = (with_python_values(f, self._named_laws) for f in self._code.uncompiled())
            kind.user_class.run_with(*functions)
        else:
            kind = self._compiled_class(fields)
        laws = {name: FIRST_LAW + self._constants[name] for name in self._named_laws}
        return kind(self._variables, self._constants | laws, self._record), self._n_clocks

    def _compiled_class(self, fields: dict[str, Any]) -> type[CustomState]:
        code = self._code
        name = "State_" + digest(code.fingerprint, code.lines, str(fields), self._roles())[:24]
        if name not in _state_classes:
            kind = state_class(name, fields, __name__)
            for law in self._named_laws:
                keep_laws_in(fields_of(kind.user_class)[law])
            _state_classes[name] = kind, Kernels(code.snapshot, kind.user_class)
        return _state_classes[name][0]

    def _roles(self) -> tuple[list[str], list[str]]:
        """The names of the laws, and of what may come to hold one."""
        return list(self._named_laws), [x for x in self._variables if x not in self._record]

    def _driver(self, loop: Loop, state: ModelState, clocks: Clocks, *more: Any) -> Loop:
        if self._debug:
            return functools.partial(self._explaining_errors, interpreted(loop))
        assert isinstance(state, CustomState)
        kernels = _state_classes[state.user_class.__name__][1]
        check = functools.partial(kernels.check, type(clocks), self._roles()[1])
        program = program_of(loop, *map(type, (state, clocks, *more)))
        with _COMPILING:
            if program not in _compiled:
                _compiled[program] = in_numba(program, first=check)
        return functools.partial(self._explaining_errors, _compiled[program])

    def _explaining_errors(
        self, run: Loop, state: ModelState, clocks: Clocks, job: Job, *more: Any
    ) -> None:
        try:
            run(state, clocks, job, *more)
        except (ArithmeticError, IndexError, TypeError, ValueError) as error:
            failed = f"The model failed in run {job.run} at t = {clocks.now:g}"
            if isinstance(error, GuardError):
                line = "" if self._debug else self._code.quoted(error.place)
                raise SojournError(f"{failed}. {error}{line}") from error
            if self._debug:
                raise
            way_out = "Pass debug=True to CustomModel to see the line."
            raise SojournError(f"{failed}: {str(error).rstrip('.')}. {way_out}") from error


def _shared_waits(time: float) -> str:
    return _SHARED_WAITS


def _event_columns(whole: Mapping[str, bool], rows: LoggedEvents) -> dict[str, Any]:
    columns: dict[str, Any] = {"clock": rows.fields[:, 0]}
    for (label, is_whole), values in zip(whole.items(), rows.values.T, strict=True):
        columns[label] = values.astype(np.int64 if is_whole else np.float64)
    return columns


def _counts_after(rows: LoggedEvents, initial: Floats) -> NDArray[Any]:
    return rows.values


def _is_graph(value: Any) -> bool:
    is_foreign = hasattr(value, "is_multigraph") or hasattr(value, "get_edgelist")
    return is_foreign or isinstance(value, Network)


def _field_type(value: Any, writable: bool) -> Any:
    if isinstance(value, np.ndarray):
        return WholeArray(value.dtype, value.ndim, writable)
    return NetworkView if isinstance(value, Network) else type(value)


def _checked_function(role: str, function: Any, *parameters: str) -> Callable[..., object]:
    function = getattr(function, "py_func", function)
    wanted = f"def {role}({', '.join(parameters)})"
    if not inspect.isfunction(function) or inspect.isgeneratorfunction(function):
        raise SojournError(f"{role} must be a plain function, not {function!r}. Write {wanted}.")
    if len(inspect.signature(function).parameters) != len(parameters):
        raise SojournError(
            f"{function.__name__}{inspect.signature(function)} has the wrong parameters for "
            f"{role}. Write {wanted}."
        )
    return function


def _check_names(**groups: Mapping[str, Any] | None) -> None:
    seen: set[str] = set()
    for role, group in groups.items():
        if not isinstance(group, Mapping | None):
            raise SojournError(f"{role} must be a dict from names to values, not {group!r}.")
        for name in group or ():
            valid = isinstance(name, str) and name.isidentifier() and not keyword.iskeyword(name)
            if not valid or name.startswith("_") or name in seen or hasattr(UserState, name):
                raise SojournError(
                    f"{name!r} in {role} is taken or cannot be an attribute. Choose another name."
                )
            seen.add(name)


def _checked_value(name: str, value: Any) -> Any:
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if isinstance(value, numbers.Integral):
        return checks.whole(name, int(value), at_least=-(2**63))
    if isinstance(value, numbers.Real):
        return float(value)
    try:
        array = np.array(None if _is_graph(value) else value, order="C")
    except ValueError:
        array = np.array(None)
    if array.dtype.char not in _ARRAY_TYPES or not array.dtype.isnative:
        kind = type(value).__name__
        if isinstance(value, Law):
            kind = "a distribution, which belongs in laws={...}"
        elif isinstance(value, Curve):
            kind = "a curve. Put law.paced(curve) in laws={...}, or its values in an array"
        elif _is_graph(value):
            kind = "a network, which belongs in constants={...}"
        elif "scipy.sparse" in type(value).__module__:
            kind = "a sparse matrix. Give as_network(matrix) in constants, or matrix.toarray()"
        raise SojournError(f"{name!r} must be a number or an array of numbers, not {kind}.")
    array.flags.writeable = False
    return array if array.ndim else array.item()
