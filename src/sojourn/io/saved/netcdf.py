"""A dataset as a sealed netCDF file, and back."""

import io
import json
from typing import TYPE_CHECKING, Any, BinaryIO

import numpy as np

from sojourn.errors import SojournError
from sojourn.io.saved import seal
from sojourn.io.saved.hdf5_guard import GuardedFile, check_arrays
from sojourn.version import FORMAT_VERSION

if TYPE_CHECKING:
    import xarray as xr

FORMATS = range(1, FORMAT_VERSION + 1)
_SEAL, _TEXT_SEAL = "sojourn_seal", "text_sha256"


def to_netcdf(dataset: "xr.Dataset") -> memoryview:
    """Made in memory, since HDF5 can crash the process when the disk fills under it."""
    import h5netcdf

    plain = dataset.drop_encoding().copy()
    plain.attrs = {k: v for k, v in plain.attrs.items() if k not in (_SEAL, _TEXT_SEAL)}
    record: dict[str, Any] = {"originals": _make_attributes_storable(plain)}
    record["dates"] = [name for name, v in plain.variables.items() if v.dtype.kind == "M"]
    numbers = {k: v for k, v in plain.variables.items() if v.dtype.kind in "iuf"}
    checked = {name: {"fletcher32": True} for name, v in numbers.items() if v.ndim and v.size}
    content = io.BytesIO()
    try:
        plain.to_netcdf(content, engine="h5netcdf", encoding=checked)
    except (ValueError, TypeError, AttributeError) as error:
        raise SojournError(f"netCDF cannot hold this result ({error}). Change that part.") from None
    # Sealed as it reads back, since netCDF changes some types. Numbers need no second copy.
    with _open(content) as raw:
        written = _decoded(raw, record["dates"])
        for name in numbers.keys() - written.indexes.keys():
            written.variables[name].data = numbers[name].data
        record["digests"] = seal.part_digests(written)
        written.attrs[_SEAL] = seal.spell(record)
        seals = {_SEAL: written.attrs[_SEAL], _TEXT_SEAL: seal.text_digest(written)}
    with h5netcdf.File(content, "r+") as file:
        file.attrs.update(seals)
    return content.getbuffer()


def from_netcdf(file: GuardedFile) -> "xr.Dataset":
    """Raises if the file is damaged. One of an unknown format comes back unchecked."""
    check_arrays(file)
    with _open(file) as raw:
        raw.load()
    file.check_extents()
    if raw.attrs.get("sojourn_format") not in FORMATS:
        return raw
    dataset = _checked_by_parts(raw) if _SEAL in raw.attrs else _checked_by_text(raw)
    for _, attributes in seal.attribute_sets(dataset):
        attributes.update({k: v.item() for k, v in attributes.items() if isinstance(v, np.generic)})
    return dataset


def _checked_by_parts(raw: "xr.Dataset") -> "xr.Dataset":
    raw.attrs.pop(_TEXT_SEAL, None)
    record = seal.parse(raw.attrs.pop(_SEAL))
    dataset = _decoded(raw, record["dates"])
    if changed := seal.changed_parts(dataset, record["digests"]):
        raise ValueError(f"{changed[0]} has changed since it was saved")
    for prefix, attributes in seal.attribute_sets(dataset):
        originals = record["originals"]
        attributes.update({k: originals.get(prefix + k, v) for k, v in attributes.items()})
    return dataset


def _checked_by_text(raw: "xr.Dataset") -> "xr.Dataset":
    names = list(raw.attrs)
    saved = raw.attrs.pop(_TEXT_SEAL, None)
    dates = [name for name, variable in raw.variables.items() if "calendar" in variable.attrs]
    dataset = _decoded(raw, dates, unpack=True)
    if saved is not None:
        later = names[names.index(_TEXT_SEAL) :]
        if not seal.text_is_unchanged(dataset, saved, later):
            raise ValueError("its text has changed since it was saved")
    return dataset


def _open(file: BinaryIO) -> "xr.Dataset":
    import xarray as xr

    file.seek(0)
    return xr.open_dataset(file, engine="h5netcdf", decode_cf=False)


def _decoded(raw: "xr.Dataset", dates: list[Any], unpack: bool = False) -> "xr.Dataset":
    """An attribute such as `units` or `missing_value` describes numbers, and must not change them.

    `unpack` is for a file without digests of its numbers, which another program may have packed.
    """
    import xarray as xr

    packed = {}
    for name, variable in raw.variables.items():
        fill = variable.attrs.get("_FillValue")
        if isinstance(fill, float | np.floating) and np.isnan(fill):
            del variable.attrs["_FillValue"]
        packed[name] = unpack and bool({"_FillValue", "scale_factor"} & variable.attrs.keys())
    dated = {name: name in dates for name in raw.variables}
    by_variable: dict[str, Any] = {"mask_and_scale": packed, "decode_times": dated}
    return xr.decode_cf(raw, decode_timedelta=False, **by_variable).drop_encoding()


def _make_attributes_storable(dataset: "xr.Dataset") -> dict[str, Any]:
    """Put the nearest thing in place of each value that netCDF lacks, and return the originals."""
    originals = {}
    for prefix, attributes in seal.attribute_sets(dataset):
        for name, value in attributes.items():
            if _is_storable(value):
                continue
            try:
                text = json.dumps(value, default=lambda item: item.tolist())
            except (AttributeError, TypeError, ValueError):
                raise SojournError(
                    f"The attribute {name!r} cannot be saved. Make it text, a number, a boolean, "
                    "or a list or a dict of those."
                ) from None
            originals[f"{prefix}{name}"] = original = json.loads(text)
            items = original if isinstance(original, list) else [original]
            if items and all(isinstance(item, bool) for item in items):
                attributes[name] = np.array(items, np.int8)
            else:
                attributes[name] = items if len(items) == 1 and _is_storable(items * 2) else text
    return originals


def _is_storable(value: object) -> bool:
    """netCDF has no booleans, and does not tell a list of one from its item."""
    if isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim == 1):
        if isinstance(value, np.ndarray) and value.dtype.kind not in "iuf":
            return False
        numbers = all(_is_number(item) for item in value)
        return len(value) > 1 and (numbers or all(isinstance(item, str) for item in value))
    return isinstance(value, str | bytes) or _is_number(value)


def _is_number(value: object) -> bool:
    if isinstance(value, int):
        return not isinstance(value, bool) and -(2**63) <= value < 2**63
    return isinstance(value, float | complex | np.number)
