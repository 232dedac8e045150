"""Damages a saved result in many ways. It runs in a process of its own, which may crash or hang."""

import random
import re
import sys
import tempfile
from pathlib import Path

import h5py

import sojourn as sj


def places(kind, path):
    """Bytes that HDF5 has no checksum for, or where a failed one has crashed it."""
    content = path.read_bytes()
    if kind == "heap":
        start = content.index(b"GCOL")
        return range(start, start + len(content[start : start + 4096].rstrip(b"\0")))
    if kind == "pointers":
        with h5py.File(path) as file:
            spans = [(x.id.get_offset(), x.id.get_storage_size()) for x in file.values()]
        return [at for start, size in spans if start for at in range(start, start + size)]
    mark, size = {"index": (b"TREE", 88), "names": (b"FHDB", 200), "any": (b"^", len(content))}[
        kind
    ]
    return [found.start() + k for found in re.finditer(mark, content) for k in range(size)]


def aimed(path):
    """Changes that random flips seldom hit: (place, new bytes)."""
    content = path.read_bytes()
    heap, index = content.index(b"GCOL"), content.index(b"TREE")
    yield heap + 16, bytes(16)  # an object of no size
    yield index + 6, bytes(2)  # no chunks
    yield index + 24, (1).to_bytes(4, "little")  # a chunk too short for its checksum
    yield index + 28, b"\1"  # a chunk without a checksum
    with h5py.File(path) as file:
        address = file["end_time" if file["end_time"].ndim else "time"].id.get_chunk_info(0)
    at = content.index(address.byte_offset.to_bytes(8, "little"), index)
    yield at, (index + 1000).to_bytes(8, "little")  # a chunk among zeros
    for word in (b"plain", b"source"):
        if (at := content.find(word, heap, heap + 4096)) > 0:
            yield at, b"q"


def alike(first, second):
    if not isinstance(first, sj.Run):
        return first.identical(second)
    same_tables = first.counts.identical(second.counts) and first.events.equals(second.events)
    return same_tables and (repr(first), first.measures) == (repr(second), second.measures)


def main(path, flips):
    content, whole, rng = path.read_bytes(), sj.load(path), random.Random(1)
    changes = list(aimed(path))
    for kind in ("heap", "pointers", "index", "names", "any"):
        for at in rng.choices(places(kind, path), k=flips):
            changes.append((at, bytes([content[at] ^ 1 << rng.randrange(8)])))
    with tempfile.TemporaryDirectory() as folder:
        for at, new in changes:
            damaged = Path(folder, "damaged.nc")
            damaged.write_bytes(content[:at] + new + content[at + len(new) :])
            print(at, new, end=" ", flush=True)
            try:
                print("same" if alike(sj.load(damaged), whole) else "WRONG")
            except sj.SojournError:
                print("refused")


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]))
