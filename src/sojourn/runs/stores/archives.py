"""Reading the files that stores keep."""

import io
import json
import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sojourn.digest import digest
from sojourn.errors import SojournError
from sojourn.files import is_clutter
from sojourn.runs.stores.lock import CLAIM, LOCK
from sojourn.version import FORMAT_VERSION

Arrays = dict[str, NDArray[Any]]

_SEAL = "seal"
_DAMAGE = (OSError, EOFError, ValueError, KeyError, RuntimeError, zipfile.BadZipFile, zlib.error)


def read_archive(file: Path) -> Arrays | None:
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
        own = (LOCK, CLAIM, name)
        if any(not is_clutter(file) and file.name not in own for file in folder.glob("*")):
            raise SojournError(
                f"{folder} holds files and is no store for this. Name a new folder."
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
