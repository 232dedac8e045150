"""Checks on the parts of an HDF5 file that have no checksum, and that the library trusts.

Damage to a heap of text can make it loop for ever, and to a pointer into one, crash or take 4 GB.
Damage to an index of chunks can make it crash, or give fill values for data. The layouts are those
of the HDF5 File Format Specification.
"""

import io
import itertools
import math
import os
import struct
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

_HEAP_MARK = b"GCOL\x01\0\0\0"
_HEAP_FIRST_READ = 4096
# Structures that are padded with zeros, and that the library reads in one piece.
_PADDED_MARKS = (b"TREE", b"OCHK", b"FHDB", b"FHIB", b"BTLF", b"BTIN")
# An object's index, references, four spare bytes and size. A heap's own header is as long.
_OBJECT = struct.Struct("<H6xQ")
_TEXT_POINTER = np.dtype([("size", "<u4"), ("heap", "<u8"), ("index", "<u4")])
_CHECKSUM_BYTES = 4
_GARBLED = "its text is garbled"


class GuardedFile(io.BufferedReader):
    """A file for h5py to read, which checks each heap before the library gets to see it.

    HDF5 also takes no lock on a file object, so this works where the file system has none.
    """

    def __init__(self, path: Path) -> None:
        super().__init__(io.FileIO(path))
        self._size = os.fstat(self.fileno()).st_size
        self._heaps: dict[int, NDArray[np.int64]] = {}
        self._structures: set[tuple[int, int]] = set()
        self.chunks: set[tuple[int, int]] = set()

    def readinto(self, buffer: Any, /) -> int:
        start, count = self.tell(), super().readinto(buffer)
        head = memoryview(buffer)[:8].tobytes()
        if len(buffer) == _HEAP_FIRST_READ and head == _HEAP_MARK:
            self.heap_at(start)
            self.seek(start + count)
        elif head.startswith(_PADDED_MARKS):
            self._structures.add((start, start + count))
        return count

    def check_extents(self) -> None:
        """A chunk whose address has slipped into padding reads as zeros, checksum and all."""
        extents = sorted(self._structures | self.chunks)
        if any(end > start for (_, end), (start, _) in itertools.pairwise(extents)):
            raise ValueError("its parts overlap")

    def heap_at(self, start: int) -> NDArray[np.int64]:
        """The size of each object by its index, or -1. Raises unless a sound heap is there."""
        if start not in self._heaps:
            header = self.bytes_at(start, _OBJECT.size)
            if not header.startswith(_HEAP_MARK):
                raise ValueError(_GARBLED)
            size = _OBJECT.unpack(header)[1]
            self._heaps[start] = _object_sizes(self.bytes_at(start, size))
            self._structures.add((start, start + size))
        return self._heaps[start]

    def bytes_at(self, start: int, size: int) -> bytes:
        if start + size > self._size:
            raise ValueError("it points past its end")
        self.seek(start)
        return self.read(size)


def _object_sizes(heap: bytes) -> NDArray[np.int64]:
    """Distinct objects and then the free space, whose index is 0, must fill the heap exactly."""
    at, sizes = _OBJECT.size, {0: -1}
    while at + _OBJECT.size <= len(heap):
        index, size = _OBJECT.unpack_from(heap, at)
        if index == 0 and at + size == len(heap):
            break
        at += _OBJECT.size + (size + 7) // 8 * 8
        if index in sizes or at > len(heap):
            raise ValueError(_GARBLED)
        sizes[index] = size
    by_index = np.full(max(sizes) + 1, -1)
    by_index[list(sizes)] = list(sizes.values())
    return by_index


def check_arrays(file: GuardedFile) -> None:
    """Raise unless each array's chunks, or its pointers to text, are all there."""
    import h5py

    with h5py.File(file, "r") as root:
        # In their stored order: when it sorts names, HDF5 can crash on a failed checksum.
        names: list[bytes] = []
        root.id.links.iterate(names.append, order=h5py.h5.ITER_NATIVE)
        for item in (root["/"], *(root[name] for name in names)):
            h5py.h5a.iterate(item.id, lambda _: None, order=h5py.h5.ITER_NATIVE)
        for name in map(bytes.decode, names):
            if not isinstance(array := root[name], h5py.Dataset):
                continue
            if array.fletcher32 and not _has_all_chunks(file, array):
                raise ValueError(f"parts of {name} are lost")
            if array.dtype == object and h5py.check_string_dtype(array.dtype):
                _check_text_pointers(file, array)


def _check_text_pointers(file: GuardedFile, array: Any) -> None:
    if (start := array.id.get_offset()) is None:
        return
    pointers = np.frombuffer(file.bytes_at(start, array.id.get_storage_size()), _TEXT_POINTER)
    for part in np.split(pointers, np.flatnonzero(np.diff(pointers["heap"])) + 1):
        # Text that was never written points nowhere.
        if part["heap"][0] == 0 and not part["size"].any():
            continue
        sizes = file.heap_at(int(part["heap"][0]))
        if part["index"].max() >= len(sizes) or (sizes[part["index"]] != part["size"]).any():
            raise ValueError(_GARBLED)


def _chunks_of(array: Any) -> list[Any]:
    # An h5py that was built on a system's older HDF5 has only the slower way.
    if not _can_list_chunks():
        return [array.id.get_chunk_info(k) for k in range(array.id.get_num_chunks())]
    chunks: list[Any] = []
    array.id.chunk_iter(chunks.append)
    return chunks


def _can_list_chunks() -> bool:
    import h5py

    return hasattr(h5py.h5d.DatasetID, "chunk_iter")


def _has_all_chunks(file: GuardedFile, array: Any) -> bool:
    chunks = _chunks_of(array)
    steps = (range(0, size, step) for size, step in zip(array.shape, array.chunks, strict=True))
    if sorted(chunk.chunk_offset for chunk in chunks) != list(itertools.product(*steps)):
        return False
    full = math.prod(array.chunks) * array.dtype.itemsize + _CHECKSUM_BYTES
    packed = array.id.get_create_plist().get_nfilters() > 1 + array.shuffle
    for chunk in chunks:
        if not (chunk.size > _CHECKSUM_BYTES if packed else chunk.size == full):
            return False
        if (extent := (chunk.byte_offset, chunk.byte_offset + chunk.size)) in file.chunks:
            return False
        file.chunks.add(extent)
        # Reading finds a chunk by a search, which can miss one that the listing shows.
        skipped_filters, _ = array.id.read_direct_chunk(chunk.chunk_offset)
        if skipped_filters and not packed:
            return False
    return True
