"""A folder of finished blocks, from which a killed sweep resumes. See docs/saved-results.md."""

import contextlib
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from sojourn.errors import warn
from sojourn.files import FileName
from sojourn.results.grid import Grid, point_key
from sojourn.results.outcomes import Layout, Outcomes
from sojourn.runs.backends.pool import Block
from sojourn.runs.plan import Plan
from sojourn.runs.stores.archives import manifest_in, read_archive, sealed
from sojourn.runs.stores.lock import Claim, claiming
from sojourn.runs.stores.manifest import Replan, merged, new_manifest

_MANIFEST = "store.json"
_BLOCK_NAME = re.compile(r"([0-9a-f]{16})-(\d+)-(\d+)\.npz")
_ENTRIES = {"sojourn_format", "stream_version", "seed", "grid", "layout", "attributes", "points"}


def read_manifest(path: FileName) -> dict[str, Any] | None:
    """What the store holds, or None if there is none yet."""
    return manifest_in(Path(path).expanduser(), _MANIFEST, _ENTRIES)


def stored_seed(path: FileName | None) -> int | None:
    """The seed to go on with, if the store exists."""
    manifest = None if path is None else read_manifest(path)
    return int(manifest["seed"]) if manifest else None


class Store:
    """The blocks of the points that have these keys. Writing them needs a claim."""

    def __init__(
        self, folder: Path, keys: Sequence[str], layout: Layout, claim: Claim | None = None
    ) -> None:
        self._folder, self._keys, self._claim = folder, keys, claim
        # The blocks of format 1 have no array for them.
        self._has_tallies = bool(layout.tallies)
        self._found: dict[str, list[range]] = defaultdict(list)
        for file in folder.iterdir():
            if match := _BLOCK_NAME.fullmatch(file.name):
                self._found[match[1]].append(range(int(match[2]), int(match[3])))

    def blocks(self, point: int) -> list[range]:
        return sorted(self._found[self._keys[point]], key=lambda runs: (runs.start, -runs.stop))

    def write(self, block: Block, outcomes: Outcomes) -> None:
        assert self._claim
        with self._claim.replacing(self._file(block)) as draft:
            np.savez(draft, **outcomes._asdict())

    def read(self, block: Block) -> Outcomes | None:
        """None if the file is damaged."""
        arrays = read_archive(self._file(block)) or {}
        if not self._has_tallies:
            arrays["tallies"] = np.empty((len(block.runs), 0))
        if all(
            np.shape(arrays.get(name, 0))[:1] == (len(block.runs),) for name in Outcomes._fields
        ):
            return Outcomes(*(arrays[name] for name in Outcomes._fields))
        warn(f"{self._file(block)} is damaged, so its runs count as not made. It can be deleted.")
        return None

    def _file(self, block: Block) -> Path:
        return self._folder / f"{self._keys[block.point]}-{block.runs.start}-{block.runs.stop}.npz"


@contextlib.contextmanager
def open_store(
    path: FileName, grid: Grid, plans: Sequence[Plan], attributes: dict[str, Any], replan: Replan
) -> Iterator[Store]:
    """Hold the store for these plans. One that they do not fit is refused and left as it is."""
    folder, wanted = Path(path).expanduser(), new_manifest(grid, plans, attributes)
    seen = _in_use(folder)
    manifest = merged(folder, seen, wanted, replan)
    with claiming(folder) as claim:
        # Another process may have written between the first look and the claim.
        if (found := _in_use(folder)) != seen:
            manifest = merged(folder, found, wanted, replan)
        if manifest != found:
            with claim.replacing(folder / _MANIFEST) as draft:
                draft.write_text(sealed(manifest), encoding="utf-8")
        yield Store(folder, [point_key(point) for point in grid.points], plans[0].layout, claim)


def _in_use(folder: Path) -> dict[str, Any] | None:
    """The manifest, unless the store has no runs yet that would tie it to a model."""
    manifest = read_manifest(folder)
    has_runs = any(_BLOCK_NAME.fullmatch(file.name) for file in folder.glob("*.npz"))
    return manifest if has_runs else None
