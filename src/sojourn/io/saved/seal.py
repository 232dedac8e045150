"""Digests of a saved result, which tell damage from what its owner added. Part of the format."""

import hashlib
import itertools
import json
from collections.abc import Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    import xarray as xr

# What a file with only a digest of its text holds, unless its owner added more.
_OWN_TEXT = {"accuracy", "infected_states", "kind", "method", "model", "parameters", "seed"}
_OWN_TEXT |= {"sojourn_version"}
_MOST_TRIED = 8


def spell(record: Mapping[str, Any]) -> str:
    """As JSON after its own digest, since a seal is as open to damage as any text."""
    text = json.dumps(record)
    return f"{_digest(np.array([text]))} {text}"


def parse(spelled: str) -> dict[str, Any]:
    saved, _, text = spelled.partition(" ")
    if saved != _digest(np.array([text])):
        raise ValueError("its seal is broken")
    return dict(json.loads(text))


def attribute_sets(dataset: "xr.Dataset") -> Iterator[tuple[str, dict[Any, Any]]]:
    """Those of the dataset and of each variable, with the prefix that ncdump gives their names."""
    yield ":", dataset.attrs
    for name, variable in dataset.variables.items():
        yield f"{name}:", variable.attrs


def part_digests(dataset: "xr.Dataset") -> dict[str, str]:
    """A digest of each variable and attribute.

    HDF5 has checksums for names and shapes. So a part with another name or shape is no damage:
    somebody added or cut it.
    """
    digests = {f"{k}{list(v.shape)}": _digest(v.values) for k, v in dataset.variables.items()}
    for prefix, attributes in attribute_sets(dataset):
        digests |= {f"{prefix}{k}": _digest(np.ravel(value)) for k, value in attributes.items()}
    # netCDF tools add a line to it whenever they edit a file.
    digests.pop(":history", None)
    return digests


def changed_parts(dataset: "xr.Dataset", saved: Mapping[str, str]) -> list[str]:
    found = part_digests(dataset)
    return [name.lstrip(":") for name in found if saved.get(name, found[name]) != found[name]]


def _digest(values: np.ndarray[Any, Any]) -> str:
    content: Any
    if values.dtype.kind in "biuf":
        content = np.ascontiguousarray(values, values.dtype.newbyteorder("<"))
    else:
        content = json.dumps(values.ravel().tolist(), default=str).encode()
    return hashlib.sha256(content).hexdigest()[:16]


def text_digest(dataset: "xr.Dataset") -> str:
    """One digest of the text and the single numbers, which is all that some files have."""
    return next(_text_digests(dataset, [()]))


def text_is_unchanged(dataset: "xr.Dataset", saved: str, later: Iterable[str]) -> bool:
    """That digest does not say which attributes it covers. `later` are likeliest not to be."""
    added = [k for k, v in dataset.attrs.items() if isinstance(v, str) and k not in _OWN_TEXT]
    choices: list[Iterable[str]] = [set(later) - _OWN_TEXT, (), added]
    if len(added) <= _MOST_TRIED:
        choices += [c for n in range(1, len(added)) for c in itertools.combinations(added, n)]
    return saved in _text_digests(dataset, choices)


def _text_digests(dataset: "xr.Dataset", left_out: Iterable[Iterable[str]]) -> Iterator[str]:
    parts: dict[str, Any] = {k: v for k, v in dataset.attrs.items() if isinstance(v, str)}
    for name, variable in dataset.variables.items():
        if variable.dtype.kind in "OUT" or not variable.ndim:
            parts[f"variable {name}"] = variable.values.ravel().tolist()
    for names in dict.fromkeys(map(frozenset, left_out)):
        kept = {name: part for name, part in parts.items() if name not in names}
        yield hashlib.sha256(json.dumps(kept, sort_keys=True, default=str).encode()).hexdigest()
