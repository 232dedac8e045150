"""A model file's `[network]`, or one of its `[layers]`."""

from collections.abc import Callable
from typing import Any

import numpy as np

from sojourn import checks
from sojourn.errors import SojournError, prefixed
from sojourn.io.model_files import schema
from sojourn.io.model_files.inputs import Inputs, names_a_file
from sojourn.limits import require_memory
from sojourn.networks.contact_matrix import as_matrix, is_counted
from sojourn.networks.network import Network
from sojourn.networks.population import Population

_Kinds = dict[str, type[schema.Section]]
_KINDS: _Kinds = {
    "file": schema.NetworkFile,
    "contacts": schema.ContactFile,
    "well_mixed": schema.WellMixed,
    "regular": schema.Regular,
    "population": schema.PopulationNetwork,
    "households": schema.HouseholdNetwork,
}
_POPULATIONS: _Kinds = {"sizes": schema.Population, "groups": schema.PopulationOfPeople}
_HOUSEHOLDS: _Kinds = {"sizes": schema.Households, "ids": schema.HouseholdsOfPeople}


def network_of(table: dict[str, Any], inputs: Inputs, seed: int, layer: str | None = None) -> Any:
    """Read or drawn once, however many points of a sweep use it."""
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
        own = {"file": given[key]} if isinstance(given[key], str) else given[key]
        if not names_a_file(own):
            return own
        return inputs.read(reader, **schema.checked(schema.TableFile, own, key).given())

    given = schema.telling_key(table, _POPULATIONS, "population").given()
    contacts, reciprocal = as_matrix(read("contacts", read_matrix)), given.get("reciprocal", True)
    if "groups" not in given:
        is_column = names_a_file(given["sizes"]) and {"column", "label"} & given["sizes"].keys()
        sizes = inputs.values("sizes", given["sizes"]) if is_column else read("sizes", read_sizes)
        return Population(sizes, contacts, reciprocal=reciprocal)
    groups = inputs.values("groups", given["groups"], as_labels=True)
    population = Population.of_people(groups, contacts, reciprocal=reciprocal)
    names = list(population.sizes)
    if len(names) > 1 and contacts.names != names and not is_counted(names):
        raise SojournError(
            "Each person's group does not tell the order of contacts. Label its rows and columns, "
            f"as in contacts = {{ {names[0]} = {{ {names[0]} = 8, {names[1]} = 4 }}, ... }}."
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
