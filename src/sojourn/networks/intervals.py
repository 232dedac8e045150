"""A contact list as models read it."""

import datetime
import functools
from dataclasses import dataclass

import numpy as np

from sojourn import checks
from sojourn.errors import SojournError, warn
from sojourn.native.arrays import Floats, Int64s
from sojourn.networks.network import Network, sums_by_row

# On the list's own axis, which for dates is in seconds.
Duration = float | datetime.timedelta | np.timedelta64


@dataclass(eq=False)
class Intervals:
    """Link k of the network is in contact from begins[i] to stops[i], for each i from firsts[k] up
    to firsts[k + 1]. Times count from `origin`, the first contact, and `span` is the last.
    """

    network: Network
    firsts: Int64s
    begins: Floats
    stops: Floats
    origin: float
    span: float
    zone: str | None

    @functools.cached_property
    def spent(self) -> Floats:
        """Each link's time in contact up to the end of each of its intervals."""
        return sums_by_row(self.stops - self.begins, self.firsts)

    @functools.cached_property
    def longest_pause(self) -> float:
        """The longest time within the window in which nobody is in contact."""
        return float((np.sort(self.begins)[1:] - np.sort(self.stops)[:-1]).max(initial=0))

    def period(self, given: Duration | None) -> float:
        if given is None:
            return self.span
        length = checks.real("period", given)
        if isinstance(given, datetime.timedelta | np.timedelta64) and length > 1000 * self.span:
            warn(
                f"period is taken as {length:g} seconds, and the contact list lasts {self.span:g}. "
                "If its times are not seconds, give period as a number in their unit."
            )
        # The span is a difference of times, and has their rounding.
        if length < self.span - 2 * np.spacing(abs(self.origin) + self.span):
            raise SojournError(
                f"period={length:g} is shorter than the contact list, which lasts {self.span:.15g}."
                " Give at least that, in the unit of its times; for dates, in seconds."
            )
        return max(length, self.span)
