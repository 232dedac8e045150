"""A model file's tables, and the files that they name, as the arguments that the library takes."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from sojourn import checks
from sojourn.errors import SojournError, prefixed
from sojourn.io.model_files import schema
from sojourn.limits import require_memory
from sojourn.models.contagion.transitions import (
    BreakLinks,
    ChangeLaw,
    FormLinks,
    Trace,
    Transition,
    Vaccinate,
)
from sojourn.models.interventions import Assign, Move
from sojourn.models.reactions.reaction import Reaction
from sojourn.networks.contact_matrix import as_matrix, is_counted
from sojourn.networks.network import Network
from sojourn.networks.population import Population

T = TypeVar("T")
_Kinds = dict[str, type[schema.Section]]
_KINDS: _Kinds = {
    "file": schema.NetworkFile,
    "contacts": schema.ContactFile,
    "well_mixed": schema.WellMixed,
    "empty": schema.Unlinked,
    "regular": schema.Regular,
    "population": schema.PopulationNetwork,
    "households": schema.HouseholdNetwork,
}
_POPULATIONS: _Kinds = {"sizes": schema.PopulationSection, "groups": schema.PopulationOfPeople}
_HOUSEHOLDS: _Kinds = {"sizes": schema.Households, "ids": schema.HouseholdsOfPeople}
_LAW_KEYS = ("law", "break_links", "form_links", "activity", "transmission", "latency", "recovery")
_NODE_KEYS = ("groups", "susceptibility", "infectiousness", "threshold")
_INTERVENTIONS: _Kinds = {
    "nodes": schema.MoveSection,
    "values": schema.AssignSection,
    "law": schema.ChangeLawSection,
    "on": schema.TraceSection,
    "rate": schema.VaccinateSection,
}
_TRANSITIONS: _Kinds = {
    "old": schema.TransitionSection,
    "break_links": schema.BreakLinksSection,
    "form_links": schema.FormLinksSection,
}
_CLASSES: dict[type[schema.Section], Callable[..., Any]] = {
    schema.MoveSection: Move,
    schema.AssignSection: Assign,
    schema.ChangeLawSection: ChangeLaw,
    schema.TraceSection: Trace,
    schema.VaccinateSection: Vaccinate,
    schema.TransitionSection: Transition,
    schema.BreakLinksSection: lambda break_links, **options: BreakLinks(break_links, **options),
    schema.FormLinksSection: lambda form_links, **options: FormLinks(form_links, **options),
    schema.ReactionSection: Reaction,
}
_LISTS: dict[str, Callable[[dict[str, Any], str], schema.Section]] = {
    "interventions": lambda table, where: schema.telling_key(table, _INTERVENTIONS, where),
    "transitions": lambda table, where: schema.telling_key(table, _TRANSITIONS, where),
    "reactions": lambda table, where: schema.checked(schema.ReactionSection, table, where),
}


def _names_a_file(given: Any) -> bool:
    """A group may be called "file" too, but its value is never text."""
    return isinstance(given, dict) and isinstance(given.get("file"), str)


class Inputs:
    """The files that a model file names. Each is read once, however many points use it."""

    def __init__(self, model_file: Path) -> None:
        self._folder, self.paths = model_file.parent, {model_file.resolve()}
        self._made: dict[str, Any] = {}
        # For each network that was read, the line that says how.
        self.readings: list[str] = []

    def path(self, name: str) -> Path:
        path = self._folder / Path(name).expanduser()
        self.paths.add(path.resolve())
        return path

    def once(self, key: object, make: Callable[[], T]) -> T:
        if (text := repr(key)) not in self._made:
            self._made[text] = make()
        made: T = self._made[text]
        return made

    def read(self, reader: Callable[..., T], file: str, **options: Any) -> T:
        key = reader.__name__, file, sorted(options.items())
        return self.once(key, lambda: reader(self.path(file), **options))

    def values(self, key: str, given: Any, *, as_labels: bool = False) -> Any:
        """`given` itself, or the column of a file that it names: a Series, if it has labels."""
        # A column alone counts, so that a misspelled or missing file is named as the cause.
        has_column = isinstance(given, dict) and isinstance(given.get("column"), str)
        if not (has_column or _names_a_file(given)):
            return given
        options = schema.checked(schema.ColumnFile, given, key).given()
        with prefixed(key):
            return self.once((options, as_labels), lambda: self._column(as_labels, **options))

    def _column(
        self, as_labels: bool, file: str, column: Any = None, label: Any = None, **options: Any
    ) -> Any:
        from sojourn.io.populations import column_in, read_people

        if any(isinstance(name, str) and not name.isdecimal() for name in (column, label)):
            options.setdefault("header", True)
        return column_in(self.read(read_people, file, **options), column, label, as_labels)


def network_of(table: dict[str, Any], inputs: Inputs, seed: int, layer: str | None = None) -> Any:
    """A `[network]`, or one of `[layers]`: read or drawn once, however many points use it."""
    where = "[network]" if layer is None else f"[layers.{layer}]"
    if "sizes" in table or ("population" in table and "contacts" in table):
        raise SojournError(
            f"In {where}, write population.sizes and population.contacts, or households.sizes."
        )
    given = schema.telling_key(table, _KINDS, where).given()
    # With one seed, two random layers would have the same links.
    rng = seed if layer is None else np.random.SeedSequence([seed, *layer.encode()])
    with prefixed("" if layer is None else where):
        return inputs.once((table, seed, layer), lambda: _built(given, inputs, rng))


def _built(given: dict[str, Any], inputs: Inputs, rng: Any) -> Any:
    if "file" in given:
        from sojourn.io.networks import read_network

        return _noted(inputs.read(read_network, **given), inputs)
    if "contacts" in given:
        from sojourn.io.contacts import read_contacts

        return _noted(inputs.read(read_contacts, given.pop("contacts"), **given), inputs)
    if "regular" in given:
        return Network.random_regular(given["regular"], given["degree"], given.get("seed", rng))
    if "empty" in given:
        return Network.empty(given["empty"])
    if "population" in given:
        return _population(given["population"], inputs)
    if "households" in given:
        return _households(given["households"], inputs)
    return Network.complete(given["well_mixed"])


def _noted(network: Any, inputs: Inputs) -> Any:
    if (line := str(network)[1:-1]) not in inputs.readings:
        inputs.readings.append(line)
    return network


def _population(table: dict[str, Any], inputs: Inputs) -> Population:
    from sojourn.io.populations import read_matrix, read_sizes

    def read(key: str, reader: Callable[..., Any]) -> Any:
        value = {"file": given[key]} if isinstance(given[key], str) else given[key]
        if not _names_a_file(value):
            return value
        return inputs.read(reader, **schema.checked(schema.TableFile, value, key).given())

    given = schema.telling_key(table, _POPULATIONS, "population").given()
    contacts, reciprocal = as_matrix(read("contacts", read_matrix)), given.get("reciprocal", True)
    if "groups" not in given:
        is_column = _names_a_file(given["sizes"]) and {"column", "label"} & given["sizes"].keys()
        sizes = inputs.values("sizes", given["sizes"]) if is_column else read("sizes", read_sizes)
        return Population(sizes, contacts, reciprocal=reciprocal)
    groups = inputs.values("groups", given["groups"], as_labels=True)
    population = Population.of_people(groups, contacts, reciprocal=reciprocal)
    names = list(population.sizes)
    if len(names) > 1 and contacts.names != names and not is_counted(names):
        raise SojournError(
            "The order of the groups in contacts is ambiguous. Label its rows and columns, as in "
            f"contacts = {{ {names[0]} = {{ {names[0]} = 8, {names[1]} = 4 }}, ... }}."
        )
    return population


def _households(table: dict[str, Any], inputs: Inputs) -> Network:
    given = schema.telling_key(table, _HOUSEHOLDS, "households").given()
    if "ids" in given:
        return Network.households(ids=inputs.values("ids", given["ids"], as_labels=True))
    sizes = inputs.values("sizes", given["sizes"])
    if isinstance(sizes, dict):
        raise SojournError(
            "sizes lists the size of each household. For 100 of two and 50 of three, write "
            "sizes = [2, 2, 3] and repeat = 50."
        )
    repeat = checks.whole("repeat", given.get("repeat", 1), at_least=1)
    require_memory(8 * len(sizes) * repeat, "These households", "Lower repeat.")
    return Network.households(np.tile(sizes, repeat))


def arguments_of(section: schema.Section, inputs: Inputs) -> dict[str, Any]:
    """Those of a model, or of one of its parts."""
    arguments = section.given("type")
    for key, value in arguments.items():
        if key in _LISTS:
            parts = (_LISTS[key](table, f"item {k} of {key}") for k, table in enumerate(value, 1))
            arguments[key] = [_CLASSES[type(part)](**arguments_of(part, inputs)) for part in parts]
        elif key in _LAW_KEYS:
            arguments[key] = _laws(value)
        elif key in ("old", "new", "to"):
            arguments[key] = _outside_as_none(value)
        elif key == "history" and isinstance(value, dict):
            from sojourn.io.events import read_events

            options = schema.checked(schema.LogFile, value, key).given()
            arguments[key] = inputs.read(read_events, **options)
        elif key in _NODE_KEYS:
            arguments[key] = inputs.values(key, value, as_labels=key == "groups")
    return arguments


def _outside_as_none(given: Any) -> Any:
    """An empty text stands for being outside the population."""
    if isinstance(given, dict):
        return {name or None: None if value == "" else value for name, value in given.items()}
    return None if given == "" else given


def _laws(given: Any) -> Any:
    if isinstance(given, dict):
        return {name: _laws(law) for name, law in given.items()}
    return None if given == "never" else given
