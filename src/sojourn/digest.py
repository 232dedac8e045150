"""A fingerprint of content that is the same in every process."""

import hashlib
from collections.abc import Mapping

import numpy as np


def digest(*content: object) -> str:
    """Content is numbers, text, arrays, containers of them, and objects with a `_digest`."""
    hasher = hashlib.sha256()
    for item in content:
        if isinstance(item, np.ndarray):
            hasher.update(f"{item.dtype.descr}{item.shape}".encode())
            hasher.update(np.ascontiguousarray(item).tobytes())
        elif isinstance(item, Mapping):
            hasher.update(digest(*item.items()).encode())
        elif isinstance(item, list | tuple):
            hasher.update(digest(*item).encode())
        else:
            hasher.update(f"{getattr(item, '_digest', item)!r};".encode())
    return hasher.hexdigest()[:32]
