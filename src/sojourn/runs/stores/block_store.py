"""A folder of finished blocks, from which a killed sweep resumes."""

import contextlib
import json
import re
import sys
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from sojourn.curves.curve import Curve
from sojourn.curves.text import parse_curve
from sojourn.errors import SojournError
from sojourn.files import FileName
from sojourn.laws.law import Law
from sojourn.laws.text import parse_law
from sojourn.results.grid import Grid, describe_point, point_key
from sojourn.results.outcomes import Layout, Outcomes
from sojourn.runs.blocks import Block
from sojourn.runs.plan import Plan
from sojourn.runs.stores.store import Arrays, Store, manifest_in, open_store
from sojourn.version import FORMAT_VERSION, STREAM_VERSION

_MANIFEST = "store.json"
_BLOCK_NAME = re.compile(r"([0-9a-f]{16})-(\d+)-(\d+)\.npz")
_ENTRIES = {"sojourn_format", "stream_version", "seed", "grid", "layout", "attributes", "points"}
# Makes the plan for any point, also for one that is not on the present grid.
Replan = Callable[[dict[str, Any]], Plan]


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
    folder, wanted = Path(path).expanduser(), _new_manifest(grid, plans, attributes)
    with open_store(
        folder, _MANIFEST, _ENTRIES, lambda x: _merged(folder, x, wanted, replan)
    ) as held:
        yield BlockStore(held, [point_key(point) for point in grid.points], plans[0].layout)


def _new_manifest(grid: Grid, plans: Sequence[Plan], attributes: dict[str, Any]) -> dict[str, Any]:
    pairs = zip(grid.points, plans, strict=True)
    manifest = {
        "sojourn_format": FORMAT_VERSION,
        "stream_version": STREAM_VERSION,
        "seed": str(attributes["seed"]),
        "grid": grid.values,
        "layout": plans[0].layout._asdict(),
        "attributes": attributes,
        "points": {point_key(point): _entry(point, plan) for point, plan in pairs},
    }
    return dict(json.loads(json.dumps(manifest, default=str)))


def _entry(point: Mapping[str, Any], plan: Plan) -> dict[str, Any]:
    return {
        "values": point,
        "laws": [name for name, value in point.items() if isinstance(value, Law)],
        "curves": [name for name, value in point.items() if isinstance(value, Curve)],
        "model": plan.fingerprint(),
        "text": repr(plan.model),
        "method": plan.sampler.name,
        "until": str(plan.until),
        "max_events": plan.max_events,
        "stop_when": plan.stop_when and plan.stop_when.text,
        **_source_entry(plan),
    }


def _source_entry(plan: Plan) -> dict[str, Any]:
    """A custom model's fingerprint is of bytecode, so another Python must know it by its source."""
    if plan.blueprint.portable_content is None:
        return {}
    content = plan.blueprint.portable_content()
    return {
        "python": f"{sys.version_info.major}.{sys.version_info.minor}",
        "source": None if content is None else plan.fingerprint(content),
    }


def _merged(
    folder: Path, found: dict[str, Any] | None, wanted: dict[str, Any], replan: Replan
) -> dict[str, Any]:
    """The manifest with the new points added. Every old point must still give its old model."""
    if found is None:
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
    same_seeds = (bool(manifest["attributes"].get("same_seeds")) for manifest in (found, wanted))
    require_same("same_seeds", *same_seeds)
    require_same("set of parameters", sorted(found["grid"]), sorted(wanted["grid"]))
    require_same("grid of times", found["layout"]["times"], wanted["layout"]["times"], show=False)
    require_same("report", found["layout"].get("tallies"), wanted["layout"]["tallies"], show=False)
    for what, key in (("warm_up", "warm_up"), ("list of quantiles", "levels")):
        require_same(what, found["layout"].get(key), wanted["layout"][key])
    require_same("model", found["layout"], wanted["layout"], show=False)
    for key, old in found["points"].items():
        new = wanted["points"].get(key) or _entry_today(old, replan)
        model = f"model at {describe_point(old['values'])}" if old["values"] else "model"
        if not old.get("source") or old["source"] != new.get("source"):
            _require_same_python(folder, old, new)
            require_same(model, old["model"], new.get("model"), show=False)
        for setting in ("method", "until", "max_events", "stop_when"):
            require_same(setting, old.get(setting), new[setting])
    values = {
        name: list({point_key({name: v}): v for v in (*old, *wanted["grid"][name])}.values())
        for name, old in found["grid"].items()
    }
    return found | {"grid": values, "points": found["points"] | wanted["points"]}


def _require_same_python(folder: Path, old: dict[str, Any], new: dict[str, Any]) -> None:
    if "python" not in old or "python" not in new or old["python"] == new["python"]:
        return
    cause = (
        "the model, or the source of its functions, is not the same"
        if old["source"] and new["source"]
        else "the source of the model's functions could not be read under both"
    )
    raise SojournError(
        f"{folder} was made under Python {old['python']}, not {new['python']}, and {cause}. "
        "It is left as it is, and sojourn.load opens it. "
        f"Resume it under Python {old['python']}, or name a new folder."
    )


def _entry_today(old: dict[str, Any], replan: Replan) -> dict[str, Any]:
    """Empty if the point no longer gives a model at all."""
    try:
        point = old["values"] | {name: parse_law(old["values"][name]) for name in old["laws"]}
        point |= {name: parse_curve(point[name]) for name in old.get("curves", ())}
        return _entry(point, replan(point))
    except (ValueError, LookupError):
        return {}
