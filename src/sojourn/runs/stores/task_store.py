"""Finished tasks in a folder, so that a killed calibration resumes. See docs/saved-results.md."""

import contextlib
import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from sojourn.errors import SojournError, warn
from sojourn.files import FileName
from sojourn.runs.stores.archives import Arrays, manifest_in, read_archive, sealed
from sojourn.runs.stores.lock import Claim, claiming
from sojourn.version import FORMAT_VERSION

MANIFEST = "calibration.json"
# The names of a file's arrays, since damage to a zip file's directory can hide some.
_CONTENTS = "contents"


class TaskStore:
    """Writing needs a claim."""

    def __init__(self, folder: Path, claim: Claim | None = None) -> None:
        self._folder, self._claim = folder, claim

    def write(self, name: str, arrays: Arrays) -> None:
        assert self._claim
        listed: dict[str, Any] = arrays | {_CONTENTS: np.array(list(arrays))}
        with self._claim.replacing(self._folder / f"{name}.npz") as draft:
            np.savez(draft, **listed)

    def read(self, name: str) -> Arrays | None:
        if not (file := self._folder / f"{name}.npz").exists():
            return None
        arrays = read_archive(file) or {}
        if _CONTENTS in arrays and arrays.pop(_CONTENTS).tolist() == list(arrays):
            return arrays
        warn(f"{file} is damaged, so its work counts as not done.")
        return None


def task_manifest(path: FileName) -> dict[str, Any] | None:
    return manifest_in(Path(path).expanduser(), MANIFEST, {"settings", "attributes"})


def seed_of_tasks(path: FileName | None) -> int | None:
    manifest = None if path is None else task_manifest(path)
    return int(manifest["attributes"]["seed"]) if manifest else None


@contextlib.contextmanager
def open_task_store(
    path: FileName, settings: Mapping[str, Any], attributes: Mapping[str, Any]
) -> Iterator[TaskStore]:
    """`settings` are all that decides the tasks. A store with others is left as it is."""
    folder = Path(path).expanduser()
    manifest = {"sojourn_format": FORMAT_VERSION, "settings": settings, "attributes": attributes}
    text = sealed(manifest)
    _is_in_use(folder, json.loads(text)["settings"])
    with claiming(folder) as claim:
        # Another process may have written between the first look and the claim.
        if not _is_in_use(folder, json.loads(text)["settings"]):
            with claim.replacing(folder / MANIFEST) as draft:
                draft.write_text(text, encoding="utf-8")
        yield TaskStore(folder, claim)


def _is_in_use(folder: Path, settings: Mapping[str, Any]) -> bool:
    found = task_manifest(folder)
    if not found or not any(folder.glob("[!.]*.npz")):
        return False
    for name in (name for name in settings if found["settings"].get(name) != settings[name]):
        raise SojournError(
            f"{folder} was made with another {name}, so its work cannot be reused. It is left as "
            "it is, and sojourn.load opens its posterior. Name a new folder."
        )
    return True
