"""What the user has declared of a custom model, checked."""

import inspect
import keyword
import numbers
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from sojourn import checks
from sojourn.curves.curve import Curve
from sojourn.engine.sampler import MAX_CLOCKS
from sojourn.errors import SojournError, suggestion
from sojourn.laws.law import Law
from sojourn.laws.wait_text import as_law
from sojourn.models.custom.clocks import ClockKind, NumberedClocks
from sojourn.models.custom.individuals import IndividualSort
from sojourn.models.custom.lines import quoted
from sojourn.models.custom.state import UserState
from sojourn.models.ledger import measure_names
from sojourn.models.tallies import DIMENSIONS
from sojourn.networks.adapters import as_network
from sojourn.networks.network import Network

_ARRAY_TYPES = "?bhilqBHILQfd"
_OF_RESULTS = {"end_time", "n_events", "n_runs", "n_stopped", "stop_reason", *DIMENSIONS}
_OF_RESULTS |= {"point_seed", "point_model"}


class Declarations:
    """`kinds` is empty if the clocks are numbered."""

    def __init__(
        self,
        functions: tuple[Any, Any, Any],
        n_clocks: int | None,
        parts: tuple[Any, Any, Any],
        values: tuple[Any, Any, Any],
        record: Sequence[str],
    ) -> None:
        self._take_functions(*functions, n_clocks)
        self._take_parts(*parts)
        laws, state, constants = values
        parts_named = {
            "individuals": self.sorts,
            "queues": self.queues,
            "observations": self.tables,
        }
        given = {"laws": laws, "state": state, "constants": constants}
        named = {role: _mapping(role, names, "values") for role, names in given.items()}
        _check_names(named | parts_named, UserState)
        self.variables = {name: _checked_value(name, x) for name, x in named["state"].items()}
        self.constants = {name: _constant(name, x) for name, x in named["constants"].items()}
        self.named_laws, self.laws = dict(named["laws"]), list[Law]()
        for name, law in self.named_laws.items():
            self.constants[name] = self._number_laws(name, law)
        self.record = list(dict.fromkeys(_listed(record) or [*self.sorts, *self.queues]))
        # Whether each count is a whole number, by its name.
        self.whole = {
            label: np.asarray(self.variables.get(name, 0)).dtype.kind != "f"
            for name in self.record
            for label in self._count_names(name)
        }
        measures = measure_names(self.tables)
        for name in measures:
            if name in _OF_RESULTS or name in self.whole or measures.count(name) > 1:
                raise SojournError(
                    f"Results would have {name!r} twice. Rename that table of observations, or "
                    "its column."
                )

    def content(self) -> tuple[object, ...]:
        """All but the code and the laws."""
        parts = self.kinds, self.hazards, self.sorts, self.queues, self.tables
        return self.n_clocks, self.variables, self.constants, *(parts if any(parts) else ())

    def _take_functions(self, start: Any, on_ring: Any, hazards: Any, n_clocks: int | None) -> None:
        hazards, is_named = _mapping("hazards", hazards, "functions"), isinstance(on_ring, Mapping)
        by_kind = on_ring if is_named else {"on_ring": on_ring}
        self.kinds, self.hazards = list(by_kind) * is_named, list(hazards)
        if is_named and (n_clocks is not None or not on_ring):
            raise SojournError(
                "Name at least one kind of clock, and leave n_clocks out. Each kind has as many "
                "clocks as you use."
            )
        _check_names({"on_ring": self.kinds}, NumberedClocks, ClockKind)
        for name in (name for name in hazards if name not in self.kinds):
            known = suggestion(name, self.kinds) if is_named else "Give on_ring as a dict by kind."
            raise SojournError(f"hazards has {name!r}, which is not a kind of clock. {known}")
        self.functions = [
            _checked_function("start", start, "state", "clocks"),
            *(_checked_function(k, x, "state", "clocks", "clock") for k, x in by_kind.items()),
            *(_checked_function("hazard", x, "state", "clocks", "clock") for x in hazards.values()),
        ]
        if n_clocks is None and not is_named:
            raise SojournError(
                'Give n_clocks, or name the kinds of clock, as in {"arrival": '
                f"{self.functions[1].__name__}}}."
            )
        self.n_clocks = (
            0 if is_named else checks.whole("n_clocks", n_clocks, at_least=1, at_most=MAX_CLOCKS)
        )

    def _take_parts(self, individuals: Any, queues: Any, observations: Any) -> None:
        if isinstance(individuals, str | list | tuple):
            individuals = {name: {} for name in _listed(individuals)}
        self.sorts: dict[str, dict[str, Any]] = {}
        for sort, given in _mapping("individuals", individuals, "dicts of fields").items():
            fields = _mapping(f"individuals[{sort!r}]", given, "initial values")
            _check_names({f"the fields of {sort}": fields}, IndividualSort)
            self.sorts[sort] = {name: _field_value(name, x) for name, x in fields.items()}
        if not isinstance(queues, str | list | tuple):
            raise SojournError(
                f'queues must be a list of names, such as ["waiting"], not {queues!r}.'
            )
        self.queues, self.tables = _listed(queues), dict[str, list[str]]()
        for table, given in _mapping("observations", observations, "lists of columns").items():
            self.tables[table] = columns = _listed(given)
            if not columns or "time" in columns:
                raise SojournError(
                    f"List the columns of {table!r}, other than time, which every row has anyway."
                )
            _check_names({f"the columns of {table}": columns})

    def _number_laws(self, name: str, given: Any) -> Any:
        first, several = len(self.laws), isinstance(given, list | tuple)
        self.laws += [as_law(name, law) for law in (given if several else [given])]
        return _checked_value(name, np.arange(first, len(self.laws)) if several else first)

    def _count_names(self, name: str) -> list[str]:
        recordable = [*self.variables, *self.sorts, *self.queues]
        if name not in recordable:
            known = suggestion(name, recordable) if recordable else "Add it there."
            raise SojournError(f"{name!r} is listed in record, but is not in state. {known}")
        if name in ("time", "clock") or (name == "kind" and self.kinds):
            raise SojournError(f"The event table has its own column {name!r}. Rename yours.")
        value = self.variables.get(name, 0)
        if np.ndim(value) and (value.ndim > 1 or value.dtype not in (np.int64, np.float64)):
            raise SojournError(
                f"{name!r} cannot be recorded. Make it a one-dimensional array of int64 or float64."
            )
        return [f"{name}[{k}]" for k in range(len(value))] if np.ndim(value) else [name]


def _listed(names: Any) -> list[Any]:
    return list(names) if isinstance(names, Iterable) and not isinstance(names, str) else [names]


def _mapping(role: str, given: Any, of: str) -> Mapping[str, Any]:
    if not isinstance(given, Mapping | None):
        raise SojournError(f"{role} must be a dict from names to {of}, not {given!r}.")
    return given or {}


def _is_graph(value: Any) -> bool:
    is_foreign = hasattr(value, "is_multigraph") or hasattr(value, "get_edgelist")
    return is_foreign or isinstance(value, Network)


def _checked_function(role: str, function: Any, *parameters: str) -> Callable[..., object]:
    function = getattr(function, "py_func", function)
    wanted = f"def {role}({', '.join(parameters)})"
    if not inspect.isfunction(function) or inspect.isgeneratorfunction(function):
        raise SojournError(f"{role} must be a plain function, not {function!r}. Write {wanted}.")
    if len(inspect.signature(function).parameters) != len(parameters):
        code = function.__code__
        raise SojournError(
            f"{function.__name__}{inspect.signature(function)} has the wrong parameters for "
            f"{role}. Write {wanted}.{quoted(code.co_filename, code.co_firstlineno)}"
        )
    return function


def _check_names(groups: Mapping[str, Iterable[Any]], *owners: type) -> None:
    seen: set[str] = set()
    for role, group in groups.items():
        for name in group:
            valid = isinstance(name, str) and name.isidentifier() and not keyword.iskeyword(name)
            if not valid or name[0] == "_" or name in seen or any(hasattr(x, name) for x in owners):
                raise SojournError(
                    f"{name!r} in {role} is taken or cannot be an attribute. Choose another name."
                )
            seen.add(name)


def _constant(name: str, value: Any) -> Any:
    if isinstance(value, Curve):
        return value
    return as_network(value) if _is_graph(value) else _checked_value(name, value)


def _field_value(name: str, value: Any) -> Any:
    if not isinstance(value, numbers.Real | np.bool_):
        raise SojournError(
            f"The field {name!r} needs one number as its initial value, such as 0.0, 0 or False, "
            f"not {value!r}."
        )
    return _checked_value(name, value)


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
        elif isinstance(value, Curve) or _is_graph(value):
            kind = "network" if _is_graph(value) else "curve"
            kind = f"a {kind}, which belongs in constants={{...}}"
        elif "scipy.sparse" in type(value).__module__:
            kind = "a sparse matrix. Give as_network(matrix) in constants, or matrix.toarray()"
        raise SojournError(f"{name!r} must be a number or an array of numbers, not {kind}.")
    array.flags.writeable = False
    return array if array.ndim else array.item()
