"""Model files: a network, a model, its laws and how to run it, in TOML. See docs/model-files.md."""

import re
import tomllib
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from sojourn import checks
from sojourn.curves.curve import Curve
from sojourn.curves.text import as_curve
from sojourn.errors import SojournError, prefixed, suggestion
from sojourn.files import FileName
from sojourn.formulas.formula import NAME
from sojourn.io.model_files import schema
from sojourn.io.sbml.reader import read_sbml
from sojourn.io.tables.source import as_utf8, read_bytes
from sojourn.models.activity_sir import ActivitySIR
from sojourn.models.contagion.model import Contagion
from sojourn.models.contagion.presets import SEIR, SI, SIR, SIS
from sojourn.models.contagion.transitions import ChangeLaw, Move, Transition
from sojourn.models.model import Model
from sojourn.models.reactions.equation import read_equation
from sojourn.models.reactions.model import Reactions
from sojourn.models.reactions.reaction import Reaction
from sojourn.models.renewal import Renewal
from sojourn.networks.network import Network

_FORMAT = 1
_MOST_POINTS = 10_000_000
_REFERENCE = re.compile(rf"\$({NAME})")
_LAW_KEYS = ("law", "activity", "transmission", "latency", "recovery")
_TYPES: dict[str, tuple[type[schema.Section], Callable[..., Model]]] = {
    "renewal": (schema.Renewal, Renewal),
    "activity-sir": (schema.ActivitySIR, ActivitySIR),
    "si": (schema.SI, SI),
    "sis": (schema.SIS, SIS),
    "sir": (schema.SIR, SIR),
    "seir": (schema.SEIR, SEIR),
    "contagion": (schema.Contagion, Contagion),
    "reactions": (schema.Reactions, Reactions),
    "sbml": (schema.Sbml, read_sbml),
}
_NETWORKS: dict[str, type[schema.Section]] = {
    "file": schema.NetworkFile,
    "contacts": schema.ContactFile,
    "well_mixed": schema.WellMixed,
    "regular": schema.Regular,
}


class ModelFile:
    """A TOML file, or an SBML file taken as the TOML that would name it."""

    def __init__(self, path: FileName) -> None:
        self._path = Path(path).expanduser()
        self._file = schema.checked(schema.File, self._read(), self._path.name)
        self.run = schema.checked(schema.Run, self._file.run, "[run]")
        self.times = self.run.times and _as_values(self.run.times, "[run] times")
        self.grid = {k: _as_values(v, f"[sweep] {k}") for k, v in self._file.sweep.items()}
        self.inputs = {self._path.resolve()}
        self._type = str(self._file.model.get("type", "")).lower()
        if "type" not in self._file.model:
            raise SojournError(f"[model] needs the key 'type': one of {', '.join(_TYPES)}.")
        checks.one_of("type of model", self._type, _TYPES)
        self._networks: dict[str, Any] = {}
        self._curves: dict[str, str] = {}

    def set_molecules_per_unit(self, number: float) -> None:
        if self._type != "sbml":
            raise SojournError(
                f"--molecules-per-unit converts SBML, and this model is of type {self._type}. "
                "Leave it out."
            )
        self._file.model["molecules_per_unit"] = number

    def _read(self) -> dict[str, Any]:
        content, name = read_bytes(self._path), self._path.name
        text = as_utf8(content, name).decode()
        if text.lstrip().startswith("<"):
            return {"model": {"type": "sbml", "file": name}}
        try:
            values = tomllib.loads(text)
        except (tomllib.TOMLDecodeError, RecursionError) as error:
            raise SojournError(
                f"{name} is not valid TOML: {error}. Put text, laws included, in straight quotes, "
                "and write paths with /."
            ) from None
        if isinstance(values.get("format"), int) and values["format"] > _FORMAT:
            raise SojournError(
                f"{name} has format {values['format']}, which needs a newer sojourn."
            )
        return values

    def build(self, seed: int, changes: Mapping[str, Any]) -> Model:
        """The model, with these parameters changed. `seed` is for a network that has none."""
        declared = self._file.parameters
        for name in changes if self._type != "sbml" else ():
            if name not in declared and name not in self.grid:
                way_out = suggestion(name, declared) if declared else "Declare it in [parameters]."
                raise SojournError(f"There is no parameter {name!r}. {way_out}")
        values, used = {**declared, **changes}, set[str]()
        self._add_curves(values, used)
        kind, build = _TYPES[self._type]
        table = self._filled(self._file.model, values, used)
        arguments = _as_objects(schema.checked(kind, table, "[model]").given("type"))
        on_network = self._type not in ("renewal", "reactions", "sbml")
        if on_network != (self._file.network is not None):
            way_out = (
                "needs a [network]. Add one." if on_network else "has no [network]. Remove it."
            )
            raise SojournError(f"A model of type {self._type} {way_out}")
        if on_network:
            arguments["network"] = self._network(
                self._filled(self._file.network, values, used), seed
            )
        elif self._type == "sbml":
            taken = used | set(self._file.curves)
            own = {name: value for name, value in values.items() if name not in taken}
            arguments |= {"path": self._input(arguments.pop("file")), "parameters": own}
            used |= set(own)
        elif self._type == "reactions":
            formulas = " ".join(map(_formulas_in, arguments["reactions"]))
            own = {k: value for k, value in values.items() if k in re.findall(NAME, formulas)}
            numbers = {k: value for k, value in values.items() if not isinstance(value, str | bool)}
            arguments["parameters"] = numbers | own
            used |= set(own)
        model = build(**arguments)
        for name in (name for name in changes if name not in used):
            raise SojournError(
                f"Nothing uses the parameter {name}. Write ${name} where it belongs."
            )
        return model

    def _add_curves(self, values: dict[str, Any], used: set[str]) -> None:
        """Each as its text, in brackets, so that a sum can stand in a product."""
        for name, given in self._file.curves.items():
            if name in values:
                raise SojournError(f"{name} is both a parameter and a curve. Rename one.")
            filled = self._filled(given, values, used)
            if (key := repr(filled)) not in self._curves:
                with prefixed(f"The curve {name}"):
                    self._curves[key] = f"({self._curve(filled)})"
            values[name] = self._curves[key]

    def _curve(self, given: Any) -> Curve:
        if not isinstance(given, dict):
            return as_curve("It", given)
        if "file" not in given:
            raise SojournError('Give it a file, or write its text, as in "steps([0, 8], [0, 1])".')
        from sojourn.io.curves import read_curve

        options = schema.checked(schema.CurveFile, given, "its table").given()
        return read_curve(self._input(options.pop("file")), **options)

    def _filled(self, item: Any, values: Mapping[str, Any], used: set[str]) -> Any:
        """With each $name replaced: by the value itself if it stands alone, or else by its text."""
        if isinstance(item, dict):
            return {key: self._filled(value, values, used) for key, value in item.items()}
        if isinstance(item, list):
            return [self._filled(value, values, used) for value in item]
        if not isinstance(item, str):
            return item
        for name in _REFERENCE.findall(item.replace("$$", "")):
            if name not in values:
                way_out = suggestion(name, values) if values else "Give it a value in [parameters]."
                raise SojournError(
                    f"There is no parameter ${name}. {way_out} Write $$ for a plain $."
                )
            used.add(name)
        if whole := _REFERENCE.fullmatch(item):
            return values[whole[1]]
        return "$".join(
            _REFERENCE.sub(lambda m: str(values[m[1]]), part) for part in item.split("$$")
        )

    def _input(self, name: str) -> Path:
        path = self._path.parent / Path(name).expanduser()
        self.inputs.add(path.resolve())
        return path

    def _network(self, table: dict[str, Any], seed: int) -> Any:
        """Read or drawn once, however many points of a sweep use it."""
        if (key := repr((table, seed))) not in self._networks:
            given = schema.telling_key(table, _NETWORKS, "[network]").given()
            network: Any
            if "file" in given:
                from sojourn.io.networks import read_network

                network = read_network(self._input(given.pop("file")), **given)
            elif "contacts" in given:
                from sojourn.io.contacts import read_contacts

                network = read_contacts(self._input(given.pop("contacts")), **given)
            elif "regular" in given:
                network = Network.random_regular(
                    given["regular"], given["degree"], given.get("seed", seed)
                )
            else:
                network = Network.complete(given["well_mixed"])
            self._networks[key] = network
        return self._networks[key]


def _formulas_in(reaction: Reaction) -> str:
    means = [mean for _, mean in read_equation(reaction.equation).bursts]
    return " ".join(map(str, [reaction.rate, reaction.propensity, *means]))


def _as_objects(arguments: dict[str, Any]) -> dict[str, Any]:
    """The arguments of a model or of one of its parts, as the library takes them."""

    def laws(given: Any) -> Any:
        if isinstance(given, dict):
            return {group: laws(law) for group, law in given.items()}
        return None if given == "never" else given

    def intervention(table: dict[str, Any], where: str) -> Move | ChangeLaw:
        found = schema.telling_key(table, {"nodes": schema.Move, "law": schema.ChangeLaw}, where)
        return (Move if "nodes" in table else ChangeLaw)(**_as_objects(found.given()))

    def transition(table: dict[str, Any], where: str) -> Transition:
        return Transition(**_as_objects(schema.checked(schema.Transition, table, where).given()))

    def reaction(table: dict[str, Any], where: str) -> Reaction:
        return Reaction(**schema.checked(schema.Reaction, table, where).given())

    parts = {"interventions": intervention, "transitions": transition, "reactions": reaction}
    for key, value in arguments.items():
        if key in parts:
            arguments[key] = [
                parts[key](table, f"item {k} of {key}") for k, table in enumerate(value, 1)
            ]
        elif key in _LAW_KEYS:
            arguments[key] = laws(value)
    return arguments


def _as_values(given: list[Any] | dict[str, Any], where: str) -> list[Any]:
    if isinstance(given, list):
        return given
    span = schema.checked(schema.Range, given, where)
    points = checks.whole(f"The points of {where}", span.points, at_least=2, at_most=_MOST_POINTS)
    least = 0 if span.log else None
    start, stop = (
        checks.real(f"An end of {where}", x, above=least) for x in (span.start, span.stop)
    )
    # Rounded, so that 0.3 is the same value in every range that holds it.
    values = [
        float(f"{x:.13g}") for x in (np.geomspace if span.log else np.linspace)(start, stop, points)
    ]
    # Whole numbers stay whole, since a count of nodes is not a fraction.
    whole = all(isinstance(end, int) for end in (span.start, span.stop))
    return list(map(int, values)) if whole and all(x.is_integer() for x in values) else values
