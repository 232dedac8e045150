"""Model files: a network, a model, its laws and how to run it, in TOML."""

import re
import tomllib
from collections.abc import Callable, Collection, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from sojourn import checks
from sojourn.calendar import Calendar, common_calendar
from sojourn.curves.curve import Curve
from sojourn.curves.text import as_curve
from sojourn.errors import SojournError, prefixed, suggestion
from sojourn.files import FileName
from sojourn.formulas.formula import NAME, names_in, parse_formula
from sojourn.formulas.on_arrays import value_of
from sojourn.io.model_files import schema
from sojourn.io.model_files.parts import Inputs, arguments_of, network_of
from sojourn.io.sbml.reader import read_sbml
from sojourn.io.tables.source import as_text, read_bytes
from sojourn.models.activity_sir import ActivitySIR
from sojourn.models.contagion.model import Contagion
from sojourn.models.contagion.presets import SEIR, SI, SIR, SIS
from sojourn.models.dating import bind
from sojourn.models.hawkes.etas import ETAS
from sojourn.models.hawkes.model import Hawkes
from sojourn.models.model import Model
from sojourn.models.reactions.equation import read_equation
from sojourn.models.reactions.model import Reactions
from sojourn.models.reactions.reaction import Reaction
from sojourn.models.renewal import Renewal
from sojourn.timed import placed

_FORMAT = 1
_MOST_POINTS = 10_000_000
_TYPES: dict[str, tuple[type[schema.Section], Callable[..., Model]]] = {
    "renewal": (schema.RenewalSection, Renewal),
    "hawkes": (schema.HawkesSection, Hawkes),
    "etas": (schema.ETASSection, ETAS),
    "activity-sir": (schema.ActivitySIRSection, ActivitySIR),
    "si": (schema.SISection, SI),
    "sis": (schema.SISSection, SIS),
    "sir": (schema.SIRSection, SIR),
    "seir": (schema.SEIRSection, SEIR),
    "contagion": (schema.ContagionSection, Contagion),
    "reactions": (schema.ReactionsSection, Reactions),
    "sbml": (schema.SbmlSection, read_sbml),
}
_REFERENCE = re.compile(rf"\$({NAME})")


class ModelFile:
    """A TOML file, or an SBML file taken as the TOML that would name it."""

    def __init__(self, path: FileName) -> None:
        self._path = Path(path).expanduser()
        self._file = schema.checked(schema.File, self._read(), self._path.name)
        self.run = schema.checked(schema.RunSection, self._file.run, "[run]")
        self.times = self.run.times and as_values(self.run.times, "[run] times")
        self.grid = {k: as_values(v, f"[sweep] {k}") for k, v in self._file.sweep.items()}
        self.priors, self.observed = self._file.priors, self._file.observed
        self.history = self._file.history
        self.distance, self.parameters = self._file.distance, self._file.parameters
        self._of_the_data = references(str([self.observed, self.distance, self.history]))
        self._inputs = Inputs(self._path)
        self.inputs, self.readings = self._inputs.paths, self._inputs.readings
        self._type = str(self._file.model.get("type", "")).lower()
        if "type" not in self._file.model:
            raise SojournError(f"[model] needs the key 'type': one of {', '.join(_TYPES)}.")
        checks.one_of("type of model", self._type, _TYPES)

    def set_molecules_per_unit(self, number: float | None) -> None:
        if number is None:
            return
        if self._type != "sbml":
            raise SojournError(
                f"--molecules-per-unit converts SBML, and this model is of type {self._type}. "
                "Leave it out."
            )
        self._file.model["molecules_per_unit"] = number

    def refuse_overwriting(self, output: Path | None) -> None:
        if output is not None and output.expanduser().resolve() in self.inputs:
            raise SojournError(
                f"Writing {output} would replace one of the inputs. Choose another name."
            )

    def stop_when(self, changes: Mapping[str, Any], swept: Collection[str] = ()) -> str | None:
        """The formula with its parameters filled in. All points of a sweep share it."""
        if self.run.stop_when is None:
            return None
        for name in (name for name in references(self.run.stop_when) if name in swept):
            raise SojournError(
                f"stop_when is the same at all points of a sweep, so it cannot use ${name}, which "
                f"is swept. Use another parameter, or fix this one with --set {name}=VALUE."
            )
        with prefixed("stop_when"):
            return str(filled(self.run.stop_when, {**self._file.parameters, **changes}, set()))

    def _read(self) -> dict[str, Any]:
        name = self._path.name
        text = as_text(read_bytes(self._path), name)
        if text.lstrip().startswith("<"):
            return {"model": {"type": "sbml", "file": name}}
        try:
            values = tomllib.loads(text)
        except (tomllib.TOMLDecodeError, RecursionError) as error:
            hidden = "Replace its no-break spaces with plain ones. " * ("\u00a0" in text)
            raise SojournError(
                f"{name} is not valid TOML: {error}. {hidden}Put text, distributions included, in "
                "straight quotes, and write paths with /."
            ) from None
        if isinstance(version := values.get("format"), int) and version > _FORMAT:
            raise SojournError(f"{name} has format {version}, which needs a newer sojourn.")
        return values

    def build(self, seed: int, changes: Mapping[str, Any]) -> Model:
        """The model, with these parameters changed. `seed` is for a network that has none."""
        curves = self.calendar_of_curves(changes)
        model = self._build(seed, changes, curves)
        if curves is None:
            return model
        # The curves go in as text, so it is here that they meet the dates of contacts or a history.
        remake = partial(self._build, seed, changes)
        calendar = common_calendar([curves, model.calendar or curves])
        return bind(model if calendar == curves else remake(calendar), calendar, remake)

    def calendar_of_curves(self, changes: Mapping[str, Any]) -> Calendar | None:
        """The axis that those from files with dates or a unit have in common."""
        values, curves = self._derived({**self._file.parameters, **changes}, set()), []
        for name, given in self._file.curves.items():
            if isinstance(given, dict):
                with prefixed(f"The curve {name}"):
                    curves.append(self._curve(filled(given, values, set())))
        return common_calendar(curve.calendar for curve in curves if curve.calendar)

    def _build(self, seed: int, changes: Mapping[str, Any], calendar: Calendar | None) -> Model:
        declared = self._file.parameters
        for name in changes if self._type != "sbml" else ():
            if name not in declared and name not in self.grid and name not in self.priors:
                way_out = suggestion(name, declared) if declared else "Declare it in [parameters]."
                raise SojournError(f"There is no parameter {name!r}. {way_out}")
        used = set[str]()
        values = self.values(changes, used, calendar)
        kind, build = _TYPES[self._type]
        table = schema.checked(kind, filled(self._file.model, values, used), "[model]")
        self._check_network()
        arguments = arguments_of(table, self._inputs)
        if self._file.network is not None:
            network = filled(self._file.network, values, used)
            arguments["network"] = network_of(network, self._inputs, seed)
        elif self._file.layers is not None:
            layers = filled(self._file.layers, values, used).items()
            arguments["network"] = {k: network_of(v, self._inputs, seed, k) for k, v in layers}
        elif self._type == "sbml":
            path = self._inputs.path(arguments.pop("file"))
            taken = (used | set(self._file.curves) | set(self._of_the_data)) - self._shared(path)
            passed_on = {name: value for name, value in values.items() if name not in taken}
            arguments |= {"path": path, "parameters": passed_on}
            used |= set(passed_on)
        elif self._type == "reactions":
            parts = [*arguments["reactions"], *arguments.get("interventions", ())]
            formulas = " ".join(map(_formulas_in, parts))
            named = {k: value for k, value in values.items() if k in re.findall(NAME, formulas)}
            numbers = {k: value for k, value in values.items() if not isinstance(value, str | bool)}
            arguments["parameters"] = numbers | named
            used |= set(named)
        model = build(**arguments)
        used.update(references(self.run.stop_when or ""), self._of_the_data)
        for name in (name for name in changes if name not in used):
            raise SojournError(
                f"Nothing uses the parameter {name}. Write ${name} where you want its value."
            )
        return model

    def values(
        self, changes: Mapping[str, Any], used: set[str], calendar: Calendar | None
    ) -> dict[str, Any]:
        """What each $name stands for. The parameters that others use are added to `used`."""
        values = self._derived({**self._file.parameters, **changes}, used)
        for name, given in self._file.curves.items():
            if name in values:
                raise SojournError(f"{name} is both a parameter and a curve. Rename one.")
            curve = filled(given, values, used)
            with prefixed(f"The curve {name}"):
                text = partial(self._curve_text, curve, calendar)
                values[name] = self._inputs.once(("curve", curve, calendar), text)
        return values

    def _derived(self, given: Mapping[str, Any], used: set[str]) -> dict[str, Any]:
        values = dict(given)
        for name, text in self._file.derived.items():
            if name in values or name in self.priors:
                raise SojournError(f"{name} is derived, so it cannot also be set, swept or fitted.")
            with prefixed(f"In [derived], {name}"):
                values[name] = _derived_value(text, values, used)
        return values

    def _shared(self, sbml: Path) -> set[str]:
        """The parameters of the data or of [derived] that the SBML file has too."""
        names = {*self._of_the_data, *re.findall(NAME, " ".join(self._file.derived.values()))}
        text = read_bytes(sbml).decode(errors="replace") if names else ""
        return names & set(re.findall(r"\bid\s*=\s*[\"'](\w+)", text))

    def _check_network(self) -> None:
        network, layers = self._file.network, self._file.layers
        if network is not None and layers is not None:
            raise SojournError("Give [network] or [layers], not both. Make the network a layer.")
        given = "[network]" if network is not None else "[layers]" if layers is not None else ""
        if self._type == "hawkes":
            if layers is not None:
                raise SojournError("A model of type hawkes takes one [network], and no [layers].")
        elif self._type in ("renewal", "etas", "reactions", "sbml"):
            if given:
                raise SojournError(f"A model of type {self._type} has no {given}. Remove it.")
        elif not given:
            raise SojournError(f"A model of type {self._type} needs a [network]. Add one.")
        elif self._type == "activity-sir" and (network is None or "population" in network):
            raise SojournError(
                "A model of type activity-sir picks links of one network, so it takes no layers "
                "and no population. Use the type sir, with a distribution of transmission."
            )

    def _curve_text(self, given: Any, calendar: Calendar | None) -> str:
        """In brackets, so that a sum can stand in a product."""
        curve = self._curve(given)
        return f"({placed(curve, calendar) if calendar else curve})"

    def _curve(self, given: Any) -> Curve:
        if not isinstance(given, dict):
            return as_curve("It", given)
        if "file" not in given:
            raise SojournError('Give it a file, or write its text, as in "steps([0, 8], [0, 1])".')
        from sojourn.io.curves import read_curve

        options = schema.checked(schema.CurveFile, given, "its table").given()
        return self._inputs.read(read_curve, **options)


def _formulas_in(reaction: Any) -> str:
    """Of a reaction or an intervention."""
    if not isinstance(reaction, Reaction):
        return f"{reaction.when} {getattr(reaction, 'values', '')}"
    means = [mean for _, mean in read_equation(reaction.equation).bursts]
    return " ".join(map(str, [reaction.rate, reaction.propensity, *means]))


def as_values(given: list[Any] | dict[str, Any], where: str) -> list[Any]:
    if isinstance(given, list):
        return given
    span = schema.checked(schema.Range, given, where)
    points = checks.whole(f"The points of {where}", span.points, at_least=2, at_most=_MOST_POINTS)
    ends, least = (span.start, span.stop), 0 if span.log else None
    start, stop = (checks.real(f"An end of {where}", end, above=least) for end in ends)
    spaced = np.geomspace if span.log else np.linspace
    # Rounded, so that 0.3 is the same value in every range that holds it.
    values = [float(f"{x:.13g}") for x in spaced(start, stop, points)]
    # Whole numbers stay whole, since a count of nodes is not a fraction.
    whole = all(isinstance(end, int) for end in ends)
    return list(map(int, values)) if whole and all(x.is_integer() for x in values) else values


def references(text: str) -> list[str]:
    return _REFERENCE.findall(text.replace("$$", ""))


def filled(item: Any, values: Mapping[str, Any], used: set[str]) -> Any:
    """With each $name replaced: by the value itself if it stands alone, or else by its text."""
    if isinstance(item, dict):
        return {key: filled(value, values, used) for key, value in item.items()}
    if isinstance(item, list):
        return [filled(value, values, used) for value in item]
    if not isinstance(item, str):
        return item
    for name in references(item):
        if name not in values:
            way_out = suggestion(name, values) if values else "Give it a value in [parameters]."
            raise SojournError(f"There is no parameter ${name}. {way_out} Write $$ for a plain $.")
        used.add(name)
    if whole := _REFERENCE.fullmatch(item):
        return values[whole[1]]
    return "$".join(_REFERENCE.sub(lambda m: str(values[m[1]]), part) for part in item.split("$$"))


def _derived_value(text: str, values: Mapping[str, Any], used: set[str]) -> float:
    """Of a formula of parameters, which may be written with their $ or without."""
    formula = parse_formula(_REFERENCE.sub(r"\1", text))
    numbers = {}
    for name in names_in(formula):
        numbers[name] = checks.real(name, values[checks.one_of("parameter", name, values)])
    used.update(numbers)
    return checks.real("its value", float(value_of(formula, numbers)))
