"""One series of reports, and how its quantity is read from a model."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from sojourn.errors import SojournError, prefixed, suggestion
from sojourn.formulas.combination import is_combination
from sojourn.formulas.condition import place_of
from sojourn.formulas.formula import Formula, names_in, parse_formula
from sojourn.inference.calibration.noise import Noise, Span
from sojourn.inference.calibration.reporting import Reporting
from sojourn.models.blueprint import Blueprint
from sojourn.native.arrays import Floats
from sojourn.runs.worker import Places

_INCIDENCE = "incidence"


class Series(NamedTuple):
    """A value may be NaN. An incidence at times[k] counts from starts[k]."""

    name: str
    of: str
    formula: Formula
    times: Floats
    values: Floats
    starts: Floats | None
    noise: Noise
    # Each report covers so many whole months, or else so long.
    months: int = 0
    length: float = 0.0
    reporting: Reporting = Reporting()

    @property
    def parameters(self) -> list[str]:
        """Those of its noise and its weekdays."""
        week = self.reporting.weekdays
        return self.noise.parameters + ([week] if isinstance(week, str) else [])

    def share_at(self, span: Span, values: Mapping[str, Any]) -> Any:
        """From the quantity to the mean of a report. The values may be arrays."""
        return self.noise.share_at(span, values) * self.reporting.factor(span, values)

    def span(self, row: int) -> Span:
        starts = self.times if self.starts is None else self.starts
        return float(starts[row]), float(self.times[row])


def formula_of(text: object) -> Formula:
    if not isinstance(text, str):
        raise SojournError(f'of must be a formula such as "I" or "incidence(I)", not {text!r}.')
    return parse_formula(text, [_INCIDENCE], of_states=True)


def flowing_into(name: str) -> str | None:
    """The count whose incidence the name stands for."""
    return name[len(_INCIDENCE) + 1 : -1] if name.startswith(f"{_INCIDENCE}(") else None


def has_incidence(formula: Formula) -> bool:
    return any(map(flowing_into, names_in(formula)))


class Gauges:
    """What the formulas need of a model: the places of its counts, and of their inflows."""

    def __init__(self, model: Blueprint) -> None:
        self._model = model
        self.counts: dict[str, int] = {}
        self.inflows: dict[str, int] = {}
        # After the named ones come so many places in order, for `tables`.
        self._n_all = self._n_all_inflows = self._n_measures = 0

    @property
    def places(self) -> Places:
        counts = [*self.counts.values(), *range(self._n_all)]
        inflows = [*self.inflows.values(), *range(self._n_all_inflows)]
        return counts, inflows, list(range(self._n_measures))

    @property
    def inflow_columns(self) -> slice:
        """Where the named ones lie among the readings."""
        return slice(first := len(self.counts) + self._n_all, first + len(self.inflows))

    def add(self, text: str, formula: Formula, parameters: Mapping[str, Any]) -> None:
        states, groups = self._model.states, self._model.groups
        check = self._model.check_combination
        with prefixed(f"of={text!r:.80}"):
            for name in names_in(formula):
                if state := flowing_into(name):
                    self.inflows[name] = place_of(state, states, groups, check)
                    self._refuse_falling(state)
                elif name in states and name in parameters:
                    raise SojournError(f"{name} is both a count and a parameter. Rename one.")
                elif name in states or "[" in name or is_combination(name):
                    self.counts[name] = place_of(name, states, groups, check)
                elif name not in parameters and name != "time":
                    way_out = suggestion(name, [*states, *parameters])
                    if name == "I":
                        way_out = f'Say what was observed with of, whose default is "I". {way_out}'
                    elif name.lower() in (_INCIDENCE, "cases"):
                        way_out = "For the entries into a state I, write incidence(I)."
                    raise SojournError(f"there is no count or parameter {name!r}. {way_out}")
            if not any(name in self.counts or name in self.inflows for name in names_in(formula)):
                raise SojournError(f"it names no count. {suggestion('', states)}")

    def add_all_states(self) -> None:
        """By group too, their incidence if the model is an epidemic, and its measures."""
        self._n_measures = len(self._model.measures)
        states, groups = self._model.states, self._model.groups
        self._n_all = len(states) * (1 + len(groups))
        self._n_all_inflows = self._n_all * (self._model.refused_reports is not None)

    def tables(self, readings: Floats, earlier: Floats) -> dict[str, Floats]:
        """After `add_all_states`: what an ensemble records at one time, a row a particle."""
        n_states, n_groups = len(self._model.states), len(self._model.groups)
        n_counts, tables = len(self.counts) + self._n_all, {}
        kinds = {"counts": readings[:, len(self.counts) : n_counts]}
        if self._n_all_inflows:
            own = slice(first := self.inflow_columns.stop, first + self._n_all)
            kinds[_INCIDENCE] = readings[:, own] - earlier[:, own]
        for kind, columns in kinds.items():
            tables[kind] = columns[:, :n_states]
            if n_groups:
                tables[f"{kind}_by_group"] = columns[:, n_states:].reshape(-1, n_groups, n_states)
        return tables

    def measures(self, readings: Floats) -> Floats:
        return readings[:, readings.shape[1] - self._n_measures :]

    def named(self, readings: Floats, earlier: Floats | None) -> dict[str, Any]:
        """From readings, particle x gauge, and those at which the incidence begins."""
        values = dict(zip(self.counts, readings.T, strict=False))
        if earlier is not None:
            for column, name in enumerate(self.inflows, len(self.counts) + self._n_all):
                values[name] = readings[:, column] - earlier[:, column]
        return values

    def _refuse_falling(self, state: str) -> None:
        if state in self._model.falling:
            raise SojournError(
                f"{state} can decrease, so its increase is not the number produced. Let the "
                f'reactions that produce it also produce a counter, as in "A -> {state} + Made", '
                "and observe incidence(Made)."
            )
