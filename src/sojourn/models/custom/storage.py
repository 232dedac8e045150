"""How much a custom model's state has room for. Memory is only touched as it is used."""

from collections.abc import Iterable
from typing import NamedTuple

from sojourn.engine.sampler import MAX_CLOCKS
from sojourn.errors import SojournError
from sojourn.models.custom.directory import PAGE
from sojourn.models.custom.individual_rows import FIRST_HANDLE

WAY_OUT = "End the run sooner, with until or stop_when, or remove those that have left."


class Storage(NamedTuple):
    individuals: int = 1 << 12
    queued: int = 1 << 12
    pages: int = 1 << 10
    entries: int = 1 << 13

    def for_these(self, counts: Iterable[tuple[str, int]]) -> "Storage":
        """Much more than is in use, since each growth repeats the run so far."""
        sizes = self._asdict()
        for name, count in counts:
            most = getattr(_MOST, name)
            if count > most:
                raise SojournError(
                    f"The model has over {FIRST_HANDLE:,} individuals or places in a queue, or "
                    f"over {MAX_CLOCKS:,} clocks. {WAY_OUT}"
                )
            ample = min(8 * count, 2 * count + most // 64, most)
            sizes[name] = max(sizes[name], ample)
        return Storage(**sizes)


_MOST = Storage(FIRST_HANDLE, FIRST_HANDLE, MAX_CLOCKS // PAGE, 2**31)
