"""Every event of a system, from time 0 to the end of observation."""

import functools
import json
import numbers
import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NoReturn

import numpy as np

from sojourn import checks
from sojourn.calendar import GIVEN, Calendar
from sojourn.containers import as_pandas
from sojourn.digest import digest
from sojourn.errors import SojournError, counted, suggestion
from sojourn.inference.event_log import EventLog
from sojourn.inference.history.cells import EMPTY, UNKNOWN, Cells, Ints, places_among
from sojourn.labels import Labels
from sojourn.native.arrays import Floats
from sojourn.results.epidemic_run import EpidemicRun
from sojourn.results.run import Run

ROLES = ("time", "node", "state", "source", "layer", "reaction", "phase", "process", "mark")
_MOST_COUNTS = 10**7


class History:
    """A fully observed history: the exact time of every event, from time 0 to `until`.

    Its likelihood under a built-in model is exact, and needs no simulation. It is conditional on
    the initial state.

    Args:
        events: A `Run`; a file, a DataFrame or a dict with the columns of `run.events`; or for a
            point process, an `EventLog` or an array of times. Simultaneous rows keep their order.
        until: The end of observation, as a number or a date. By default that of the run or of the
            log's window, or else the last event. Later events are left out.
        initial: For an epidemic, a dict from states to lists of nodes, where the others begin in
            the first state, or each node's state as in `run.first_states`. For reactions, a dict of
            counts. By default it comes from the run, from rows at time 0, or from the model.
        options: The table's own names for columns, as in `time="onset", node="patient"`, and the
            usual options for reading a file and its times. Dates need an `origin`, which is the
            model's time 0, and are counted in days unless you give a `unit`.
    """

    times: Floats
    """The times of the events, in order."""
    until: float
    """The end of observation. It is infinite for a run that ended by itself and had no `until`."""
    calendar: Calendar
    """The unit of the times, and the date of time 0."""

    def __init__(
        self,
        events: Any,
        *,
        until: Any = None,
        initial: Any = None,
        **options: Any,
    ) -> None:
        calendar, end, lines, self._where, self._is_cut = Calendar(), None, None, "Row", False
        self._first = {} if initial is None else _first_of(initial)
        if isinstance(events, Run | EventLog) and options:
            raise SojournError(f"{next(iter(options))} is for a table. Leave it out.")
        if isinstance(events, Run):
            table, first, end = _of_run(events)
            calendar, self._first = Calendar.of_result(events.provenance), self._first or first
            self._is_cut = events.stop_reason not in ("until", "finished", "no_clocks")
        elif isinstance(events, EventLog):
            table, calendar, end = _of_log(events)
        elif options or (table := _as_it_stands(events)) is None:  # type: ignore[assignment]
            from sojourn.io.histories import read_history

            table, calendar, read = read_history(events, ROLES, options)
            if (lines := read.lines) is not None:
                self._where = f"{read.name}, {read.counts}"
        self.calendar = _calendar_of(_attributes_of(calendar))
        times = np.array(table.pop("time"), float)
        self._lines = np.arange(len(times)) if lines is None else lines.astype(np.int64)
        for row in np.flatnonzero(~(np.isfinite(times) & (times >= 0)))[:1]:
            self._refuse(row, f"the time is {times[row]:g}. Give times of 0 or more.")
        self.until = self._end_of(until, end, times)
        self._is_cut &= self.until == end
        order = np.argsort(times, kind="stable")[: np.count_nonzero(times <= self.until)]
        self.times, self._lines = times[order], self._lines[order]
        self.times.flags.writeable = False
        every = {str(name): Cells.of(column) for name, column in table.items()}
        self._columns = {name: Cells(x.values, x.codes[order]) for name, x in every.items()}
        for name in (x for x in every if x.lower() in ("count", "cases")):
            if "reaction" not in every and every[name].values.tolist() != [1]:
                raise SojournError(
                    f"The table has a column {name!r}, but a history has one row for each event. "
                    "For counts, use Observed. Otherwise drop that column."
                )

    def _end_of(self, given: Any, known: float | None, times: Floats) -> float:
        if given is None and known is None and not len(times):
            raise SojournError("The history has no events, so it has no end. Give until.")
        if given is None:
            return float(times.max()) if known is None else known
        is_endless = isinstance(given, float) and given == np.inf
        until = np.inf if is_endless else self.calendar.time_of(given, "until", at_end=True)
        if until < 0 or (known is not None and until > known):
            span = "began at 0" if known is None else f"lasted from 0 to {known:g}"
            raise SojournError(f"until is {until:g}, but observation {span}. Stay within that.")
        return until

    def __len__(self) -> int:
        return len(self.times)

    def __repr__(self) -> str:
        unit = f", in {self.calendar}" if self.calendar.unit else ""
        columns = f", with {', '.join(shown)}" if (shown := list(self._columns)[:9]) else ""
        return f"<History: {counted(len(self), 'event')} to t = {self.until:g}{unit}{columns}>"

    @functools.cached_property
    def _digest(self) -> str:
        return digest({k: x for k, x in as_arrays(self).items() if k not in ("lines", "where")})

    def _refuse(self, row: Any, cause: str) -> NoReturn:
        raise SojournError(f"{self._where} {self._lines[row]}: {cause}")

    def _column(self, name: str) -> Cells:
        if name not in self._columns and len(self):
            raise SojournError(
                f"The history has no column {name!r}, which this model needs. Add one"
                + f', or say which it is, as in {name}="NAME"' * (name in ROLES)
                + "."
            )
        return self._columns.get(name) or Cells.of([])

    def _places(self, name: str, labels: Labels | tuple[str, ...], is_needed: bool = True) -> Ints:
        """A column's values, as positions among the model's."""
        if not (is_needed or name in self._columns):
            return np.full(len(self), EMPTY)
        places = places_among(cells := self._column(name), labels)
        for row in np.flatnonzero(places == UNKNOWN)[:1]:
            known = labels.names if isinstance(labels, Labels) else labels
            way_out = suggestion(cells[row], map(str, known[:1000]), most=8)
            self._refuse(row, f"the model has no {name} {cells[row]!r}. {way_out}")
        for row in np.flatnonzero(is_needed & (places == EMPTY))[:1]:
            self._refuse(row, f"the {name} is missing. Fill it in.")
        return places

    def _numbers(self, name: str) -> Floats:
        cells = self._column(name)
        is_text = cells.values.dtype.kind == "U"
        found = np.append(np.full(len(cells.values), np.nan) if is_text else cells.values, np.nan)
        for row in np.flatnonzero(~np.isfinite(found[cells.codes]))[:1]:
            self._refuse(row, f"the column {name!r} does not hold a number. Give one in each row.")
        return np.asarray(found[cells.codes])


def as_arrays(history: History) -> dict[str, np.ndarray]:
    """Plain arrays of numbers and of text, from which `from_arrays` makes it again."""
    tables = {"columns": history._columns, "first": history._first}
    about = {"calendar": _attributes_of(history.calendar), "is_cut": history._is_cut}
    about |= {name: list(table) for name, table in tables.items()}
    arrays = {"times": history.times, "until": np.array([history.until]), "lines": history._lines}
    arrays |= {"about": np.array([json.dumps(about)]), "where": np.array([history._where])}
    for name, table in tables.items():
        for k, cells in enumerate(table.values()):
            arrays |= {f"{name}_{k}_values": cells.values, f"{name}_{k}_codes": cells.codes}
    return arrays


def from_arrays(arrays: Mapping[str, np.ndarray]) -> History:
    """The inverse of `as_arrays`."""

    def cells_of(key: str) -> Cells:
        values = np.asarray(arrays[f"{key}_values"])
        # A file gives text back as objects, or in a wider type.
        values = values if values.dtype.kind in "if" else np.array(values.tolist(), str)
        return Cells(values, np.asarray(arrays[f"{key}_codes"], np.int64))

    made, about = History.__new__(History), json.loads(str(arrays["about"][0]))
    made.times, made.until = np.array(arrays["times"], float), float(arrays["until"][0])
    made._lines, made._where = np.asarray(arrays["lines"]), str(arrays["where"][0])
    made.calendar, made._is_cut = _calendar_of(about["calendar"]), about["is_cut"]
    made._columns, made._first = (
        {name: cells_of(f"{table}_{k}") for k, name in enumerate(about[table])}
        for table in ("columns", "first")
    )
    return made


def _attributes_of(calendar: Calendar) -> dict[str, str]:
    return calendar.attributes | ({"time_clock": "wall"} if calendar.is_daily else {})


def _calendar_of(attributes: Mapping[str, str]) -> Calendar:
    found = Calendar.of_result(attributes)
    return replace(found, firmness=GIVEN, is_unit_given=True) if found.unit else found


def _as_it_stands(events: Any) -> dict[str, Any] | None:
    """None unless it needs no reading. The readers would refuse no rows, and labels like (0, 1)."""
    if isinstance(events, str | os.PathLike):
        return None
    events = as_pandas(events)
    is_table = isinstance(events, Mapping) or hasattr(events, "columns")
    table = dict(events.items()) if is_table else {"time": events}
    if any(x not in ROLES and str(x).strip().lower() in ROLES for x in table):
        return None
    times = np.asarray(table.get("time", ""))
    if times.ndim != 1 or times.dtype.kind not in "iuf":
        return None
    are_even = all(hasattr(x, "__len__") and len(x) == len(times) for x in table.values())
    return table if are_even and not any(isinstance(x, str) for x in table.values()) else None


def _of_run(run: Run) -> tuple[dict[str, Any], dict[str, Cells], float]:
    table: dict[str, Any] = dict(run.events.items())  # type: ignore[arg-type]
    first = _first_of(run.first_states) if isinstance(run, EpidemicRun) else {}
    if (
        "reaction" in table
        and not run.tables.on_grid
        and len(run.final) * run.n_events < _MOST_COUNTS
    ):
        # Only the counts show how large a burst was.
        counts = dict(zip(run.final, run.tables.counts()[1].T, strict=True))
        table |= {name: x[1:] for name, x in counts.items() if name not in ROLES}
        first = {"species": Cells.of([*counts]), "count": Cells.of([x[0] for x in counts.values()])}
    # That nothing more happened is evidence too, although such a run's time is its last event's.
    has_ended = run.stop_reason in ("finished", "no_clocks")
    return table, first, float(run.provenance.get("until", np.inf) if has_ended else run.time)


def _of_log(log: EventLog) -> tuple[dict[str, Any], Calendar, float | None]:
    if log.resolution:
        raise SojournError(
            f"The log's times are rounded to {log.resolution:g}, but a history needs exact ones. "
            "To take them as exact, read it with resolution=0."
        )
    if log._window is None and log.calendar.origin is not None and not log.calendar.firmness:
        raise SojournError(
            "The log has dates, so it does not say when observation began. Read it with a window "
            "or an origin."
        )
    start = log._window.start if log._window else -log._origin
    table: dict[str, Any] = {"time": log._offsets - start}
    table["process"] = np.fromiter(log.entities, object)[log._owners]
    table |= {} if log._marks is None else {"mark": log._marks}
    end = log._window.end - start if log._window else None
    return table, log.calendar.starting_at(log._origin + start), end


def _first_of(initial: Any) -> dict[str, Cells]:
    """Species with their counts; or nodes with their states, and the states of all the `others`."""
    import pandas as pd

    if isinstance(initial, pd.Series | pd.DataFrame):
        others, listed = [], []
        for _, states in pd.DataFrame(initial).dropna().items():
            # Of a million people, few begin in any state but the first.
            usual = list(states.cat.categories[:1]) if states.dtype == "category" else []
            others += usual
            listed.append(states[~states.isin(usual)].astype(object))
        both = pd.concat(listed)
        found = {"node": both.index, "state": both, "others": others, "size": [len(states)]}
        return {name: Cells.of(column) for name, column in found.items()}
    if isinstance(initial, Mapping):
        if initial and all(isinstance(x, numbers.Real) for x in initial.values()):
            counts = [checks.whole(f"The count of {name}", x) for name, x in initial.items()]
            return {"species": Cells.of(list(initial)), "count": Cells.of(counts)}
        if all(np.iterable(x) and not isinstance(x, str | Mapping) for x in initial.values()):
            pairs = [(node, state) for state, nodes in initial.items() for node in nodes]
            nodes, names = ([pair[k] for pair in pairs] for k in (0, 1))
            return {"node": Cells.of(nodes), "state": Cells.of(names), "others": Cells.of([])}
    raise SojournError(
        'initial must be lists of nodes by state, such as {"I": [0, 5]}, a Series of states by '
        f"node, or a dict of counts by species, not {initial!r:.80}."
    )
