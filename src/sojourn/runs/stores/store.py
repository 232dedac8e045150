"""A folder of named arrays, from which killed work resumes."""

import contextlib
import io
import json
import zipfile
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sojourn.digest import digest
from sojourn.errors import SojournError, warn
from sojourn.files import is_clutter
from sojourn.runs.stores.lock import CLAIM, LOCK, Claim, claiming
from sojourn.version import FORMAT_VERSION

Arrays = dict[str, NDArray[Any]]
Manifest = dict[str, Any]

_SEAL = "seal"
# The names of a file's arrays, since damage to a zip file's directory can hide some.
_CONTENTS = "contents"
_DAMAGE = (OSError, EOFError, ValueError, KeyError, RuntimeError, zipfile.BadZipFile, zlib.error)


class Store:
    """Writing needs a claim."""

    def __init__(self, folder: Path, claim: Claim | None = None) -> None:
        self.folder, self._claim = folder, claim

    def write(self, name: str, arrays: Arrays) -> None:
        assert self._claim
        listed: dict[str, Any] = arrays | {_CONTENTS: np.array(list(arrays))}
        with self._claim.replacing(self.folder / f"{name}.npz") as draft:
            np.savez(draft, **listed)

    def read(self, name: str, is_whole: Callable[[Arrays], bool] | None = None) -> Arrays | None:
        """None if it is absent or damaged. `is_whole` can tell without a list of its arrays."""
        if not (file := self.folder / f"{name}.npz").exists():
            return None
        arrays = _read_archive(file) or {}
        listed = arrays.pop(_CONTENTS).tolist() if _CONTENTS in arrays else None
        if is_whole(arrays) if is_whole else listed == list(arrays):
            return arrays
        warn(f"{file} is damaged, so its work counts as not done. It can be deleted.")
        return None


@contextlib.contextmanager
def open_store(
    folder: Path, name: str, entries: set[str], settle: Callable[[Manifest | None], Manifest]
) -> Iterator[Store]:
    """Hold the store whose manifest has this name.

    `settle` takes the manifest that is there, and gives the one to keep. If it refuses, the store
    is left as it is.
    """

    def in_use() -> Manifest | None:
        """With no work in it, nothing ties a store to a model."""
        manifest = manifest_in(folder, name, entries)
        return manifest if any(folder.glob("[!.]*.npz")) else None

    manifest = settle(seen := in_use())
    with claiming(folder) as claim:
        # Another process may have written between the first look and the claim.
        if (found := in_use()) != seen:
            manifest = settle(found)
        if manifest != found:
            with claim.replacing(folder / name) as draft:
                draft.write_text(sealed(manifest), encoding="utf-8")
        yield Store(folder, claim)


def _read_archive(file: Path) -> Arrays | None:
    """None if the file is damaged, which the checksums of its zip format show."""
    try:
        with zipfile.ZipFile(file) as archive:
            # Read whole first: NumPy trusts an array's header, and may stop short of the check.
            parts = {name: io.BytesIO(archive.read(name)) for name in archive.namelist()}
        return {
            name.removesuffix(".npy"): np.load(part, allow_pickle=False)
            for name, part in parts.items()
        }
    except _DAMAGE:
        return None


def sealed(manifest: dict[str, Any]) -> str:
    """As the text of its file."""
    return json.dumps(manifest | {_SEAL: digest(json.dumps(manifest))}, indent=1)


def manifest_in(folder: Path, name: str, entries: set[str]) -> dict[str, Any] | None:
    """None if the folder is free to become a store."""
    try:
        manifest: dict[str, Any] = json.loads((folder / name).read_bytes())
        # Those of sojourn 0.2 and before have no seal.
        is_sound = manifest.pop(_SEAL, None) in (None, digest(json.dumps(manifest)))
        if manifest["sojourn_format"] <= FORMAT_VERSION and not (
            is_sound and manifest.keys() >= entries
        ):
            raise KeyError
    except FileNotFoundError:
        # Another process may have written the manifest just now.
        ours = (LOCK, CLAIM, name)
        if any(not is_clutter(file) and file.name not in ours for file in folder.glob("*")):
            raise SojournError(
                f"{folder} holds other files, and is not a store for this work. Name a new folder."
            ) from None
        return None
    except OSError as error:
        raise SojournError(
            f"Cannot use {folder} as a store: {error.strerror}. Name a folder."
        ) from None
    except (ValueError, KeyError, TypeError, AttributeError):
        raise SojournError(
            f"{folder / name} is damaged or has been changed. Restore it from a copy, or name a "
            "new folder."
        ) from None
    if manifest["sojourn_format"] > FORMAT_VERSION:
        raise SojournError(f"{folder} was written by a newer sojourn. Upgrade to use it.")
    return manifest
