"""Finished tasks in a folder, so that a killed calibration resumes."""

import contextlib
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from sojourn.errors import SojournError
from sojourn.files import FileName
from sojourn.runs.stores.store import Manifest, Store, manifest_in, open_store
from sojourn.version import FORMAT_VERSION

MANIFEST = "calibration.json"
_ENTRIES = {"settings", "attributes"}


def task_manifest(path: FileName) -> dict[str, Any] | None:
    return manifest_in(Path(path).expanduser(), MANIFEST, _ENTRIES)


def seed_of_tasks(path: FileName | None) -> int | None:
    manifest = None if path is None else task_manifest(path)
    return int(manifest["attributes"]["seed"]) if manifest else None


def open_task_store(
    path: FileName, settings: Mapping[str, Any], attributes: Mapping[str, Any]
) -> contextlib.AbstractContextManager[Store]:
    """`settings` are all that decides the tasks."""
    folder, wanted = Path(path).expanduser(), json.loads(json.dumps(settings))

    def settle(found: Manifest | None) -> Manifest:
        if not found:
            return {"sojourn_format": FORMAT_VERSION, "settings": wanted, "attributes": attributes}
        for name in (name for name in wanted if found["settings"].get(name) != wanted[name]):
            raise SojournError(
                f"{folder} was made with another {name}, so its work cannot be reused. It is left "
                "as it is, and sojourn.load opens its posterior. Name a new folder."
            )
        return found

    return open_store(folder, MANIFEST, _ENTRIES, settle)
