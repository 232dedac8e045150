"""A folder of finished blocks, from which a killed sweep resumes. See docs/formats.md."""

import contextlib
import json
import re
import zipfile
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from sojourn.errors import SojournError, warn
from sojourn.files import FileName, replacing
from sojourn.runs.grid import Grid, describe_point, point_key
from sojourn.runs.outcomes import Outcomes
from sojourn.runs.plan import Plan
from sojourn.runs.pool import Block
from sojourn.version import FORMAT_VERSION, STREAM_VERSION

_MANIFEST, _LOCK, _DRAFTS = "store.json", "store.lock", ".*.part.*"
_BLOCK_NAME = re.compile(r"([0-9a-f]{16})-(\d+)-(\d+)\.npz")
_ENTRIES = {"sojourn_format", "stream_version", "seed", "grid", "layout", "attributes", "points"}


def read_manifest(path: FileName) -> dict[str, Any] | None:
    """What the store holds, or None if there is none yet."""
    folder = Path(path).expanduser()
    try:
        manifest: dict[str, Any] = json.loads((folder / _MANIFEST).read_bytes())
        if manifest["sojourn_format"] <= FORMAT_VERSION and not manifest.keys() >= _ENTRIES:
            raise KeyError
    except FileNotFoundError:
        if any(not f.match(_DRAFTS) and f.name != _LOCK for f in folder.glob("*")):
            raise SojournError(
                f"{folder} holds files and is no store. Name a new folder."
            ) from None
        return None
    except OSError as error:
        raise SojournError(
            f"Cannot use {folder} as a store: {error.strerror}. Name a folder."
        ) from None
    except (ValueError, KeyError, TypeError):
        raise SojournError(
            f"{folder / _MANIFEST} is damaged. Restore it from a copy, or name a new folder."
        ) from None
    if manifest["sojourn_format"] > FORMAT_VERSION:
        raise SojournError(f"{folder} was written by a newer sojourn. Upgrade to use it.")
    return manifest


def stored_seed(path: FileName | None) -> int | None:
    """The seed to go on with, if the store exists."""
    manifest = None if path is None else read_manifest(path)
    return int(manifest["seed"]) if manifest else None


class Store:
    """The blocks of the points that have these keys."""

    def __init__(self, folder: Path, keys: Sequence[str]) -> None:
        self._folder, self._keys = folder, keys
        self._found: dict[str, list[range]] = defaultdict(list)
        for file in folder.iterdir():
            if match := _BLOCK_NAME.fullmatch(file.name):
                self._found[match[1]].append(range(int(match[2]), int(match[3])))

    def blocks(self, point: int) -> list[range]:
        return sorted(self._found[self._keys[point]], key=lambda runs: (runs.start, -runs.stop))

    def write(self, block: Block, outcomes: Outcomes) -> None:
        with replacing(self._file(block)) as draft:
            np.savez(draft, **outcomes._asdict())

    def read(self, block: Block) -> Outcomes | None:
        """None if the file is damaged, which the checksums of its zip format show."""
        try:
            with self._file(block).open("rb") as file, np.load(file, allow_pickle=False) as arrays:
                outcomes = Outcomes(*(arrays[name] for name in Outcomes._fields))
            if all(len(array) == len(block.runs) for array in outcomes):
                return outcomes
        except (OSError, EOFError, ValueError, KeyError, RuntimeError, zipfile.BadZipFile):
            pass
        warn(f"{self._file(block)} is damaged, so its runs count as not made. It can be deleted.")
        return None

    def _file(self, block: Block) -> Path:
        return self._folder / f"{self._keys[block.point]}-{block.runs.start}-{block.runs.stop}.npz"


@contextlib.contextmanager
def open_store(
    path: FileName, grid: Grid, plans: Sequence[Plan], attributes: dict[str, Any]
) -> Iterator[Store]:
    """Hold the store for these plans. One that they do not fit is refused and left as it is."""
    import filelock

    folder, wanted = Path(path).expanduser(), _manifest(grid, plans, attributes)
    _merged(folder, wanted, grid)
    lock = filelock.FileLock(folder / _LOCK, blocking=False)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except filelock.Timeout:
        raise SojournError(
            f"{folder} is in use by another process. Wait for it, or name another folder."
        ) from None
    except OSError as error:
        raise SojournError(f"Cannot write to {folder}: {error.strerror}. Name another.") from None
    try:
        # Again, since another process may have written between the first look and the lock.
        manifest = _merged(folder, wanted, grid)
        for leftover in folder.glob(_DRAFTS):
            leftover.unlink()
        if manifest != read_manifest(folder):
            with replacing(folder / _MANIFEST) as draft:
                draft.write_text(json.dumps(manifest, indent=1), encoding="utf-8")
        yield Store(folder, [point_key(point) for point in grid.points])
    finally:
        lock.release()


def _manifest(grid: Grid, plans: Sequence[Plan], attributes: dict[str, Any]) -> dict[str, Any]:
    points = {
        point_key(point): {
            "model": plan.fingerprint(),
            "text": repr(plan.model),
            "method": plan.sampler.name,
            "until": str(plan.until),
            "max_events": plan.max_events,
        }
        for point, plan in zip(grid.points, plans, strict=True)
    }
    manifest = {
        "sojourn_format": FORMAT_VERSION,
        "stream_version": STREAM_VERSION,
        "seed": str(attributes["seed"]),
        "grid": grid.values,
        "layout": plans[0].layout._asdict(),
        "attributes": attributes,
        "points": points,
    }
    return dict(json.loads(json.dumps(manifest, default=str)))


def _merged(folder: Path, wanted: dict[str, Any], grid: Grid) -> dict[str, Any]:
    """The manifest with the new points added."""
    if (found := read_manifest(folder)) is None:
        return wanted

    def require_same(what: str, stored: object, given: object, show: bool = True) -> None:
        if stored != given:
            values = f" ({stored}, not {given})" * show
            raise SojournError(
                f"{folder} was made with another {what}{values}, so its runs cannot be reused. "
                "It is left as it is, and sojourn.load opens it. Name a new folder."
            )

    require_same("stream version", found["stream_version"], wanted["stream_version"])
    require_same("seed", found["seed"], wanted["seed"])
    require_same("set of parameters", sorted(found["grid"]), sorted(wanted["grid"]))
    require_same("grid of times", found["layout"]["times"], wanted["layout"]["times"], show=False)
    require_same("model", found["layout"], wanted["layout"], show=False)
    shared = [point for point in grid.points if point_key(point) in found["points"]]
    # With no point in common, nothing shows that the model is the same.
    require_same("grid, which shares no point with this one", bool(shared), True, show=False)
    for point in shared:
        old, new = (manifest["points"][point_key(point)] for manifest in (found, wanted))
        model = f"model at {describe_point(point)}" if point else "model"
        require_same(model, old["model"], new["model"], show=False)
        for setting in ("method", "until", "max_events"):
            require_same(setting, old[setting], new[setting])
    values = {
        name: list({point_key({name: v}): v for v in (*old, *wanted["grid"][name])}.values())
        for name, old in found["grid"].items()
    }
    return found | {"grid": values, "points": found["points"] | wanted["points"]}
