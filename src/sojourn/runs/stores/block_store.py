"""A folder of finished blocks, from which a killed sweep resumes. See docs/saved-results.md."""

import contextlib
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from sojourn.files import FileName
from sojourn.results.grid import Grid, point_key
from sojourn.results.outcomes import Layout, Outcomes
from sojourn.runs.blocks import Block
from sojourn.runs.plan import Plan
from sojourn.runs.stores.manifest import Replan, merged, new_manifest
from sojourn.runs.stores.store import Arrays, Store, manifest_in, open_store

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


class BlockStore:
    """The blocks of the points that have these keys."""

    def __init__(self, store: Store, keys: Sequence[str], layout: Layout) -> None:
        self._store, self._keys = store, keys
        # The blocks of format 1 have no array for tallies.
        self._fields = [name for name in Outcomes._fields if name != "tallies" or layout.tallies]
        self._found: dict[str, list[range]] = defaultdict(list)
        for file in store.folder.iterdir():
            if match := _BLOCK_NAME.fullmatch(file.name):
                self._found[match[1]].append(range(int(match[2]), int(match[3])))

    def blocks(self, point: int) -> list[range]:
        return sorted(self._found[self._keys[point]], key=lambda runs: (runs.start, -runs.stop))

    def write(self, block: Block, outcomes: Outcomes) -> None:
        self._store.write(self._name(block), outcomes._asdict())

    def read(self, block: Block) -> Outcomes | None:
        """None if the file is damaged."""

        def is_whole(arrays: Arrays) -> bool:
            return all(np.shape(arrays.get(x, 0))[:1] == (len(block.runs),) for x in self._fields)

        if not (arrays := self._store.read(self._name(block), is_whole)):
            return None
        arrays.setdefault("tallies", np.empty((len(block.runs), 0)))
        return Outcomes(*(arrays[name] for name in Outcomes._fields))

    def _name(self, block: Block) -> str:
        return f"{self._keys[block.point]}-{block.runs.start}-{block.runs.stop}"


@contextlib.contextmanager
def open_block_store(
    path: FileName, grid: Grid, plans: Sequence[Plan], attributes: dict[str, Any], replan: Replan
) -> Iterator[BlockStore]:
    folder, wanted = Path(path).expanduser(), new_manifest(grid, plans, attributes)
    with open_store(
        folder, _MANIFEST, _ENTRIES, lambda x: merged(folder, x, wanted, replan)
    ) as held:
        yield BlockStore(held, [point_key(point) for point in grid.points], plans[0].layout)
