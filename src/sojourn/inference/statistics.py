"""Goh and Barabási's two measures of burstiness."""

import math

import numpy as np

from sojourn.errors import SojournError
from sojourn.inference.event_log import EventLog
from sojourn.inference.samples.observe import Data, as_gaps
from sojourn.native.arrays import Floats


def coefficient_of_variation(gaps: Floats) -> float:
    return float((gaps / gaps.mean()).std())


def burstiness(gaps: Data) -> float:
    """The burstiness (sd - mean) / (sd + mean): -1 if regular, 0 if Poisson, and up to 1."""
    values = gaps.gaps() if isinstance(gaps, EventLog) else as_gaps(gaps)
    if len(values) < 2 or not values.any():
        raise SojournError("Burstiness needs at least 2 gaps, not all 0. Give more events.")
    cv = coefficient_of_variation(values)
    return (cv - 1) / (cv + 1)


def memory_coefficient(gaps: Data) -> float:
    """The Pearson correlation of each inter-event time with the next.

    In a log, no pair spans two entities. Pooling entities with different rates still makes it
    positive.
    """
    if math.isnan(memory := memory_or_nan(gaps)):
        raise SojournError("The memory coefficient needs at least 3 gaps that vary. Give more.")
    return memory


def memory_or_nan(gaps: Data) -> float:
    if isinstance(gaps, EventLog):
        earlier, later = gaps._gap_pairs()
    else:
        earlier, later = (values := as_gaps(gaps))[:-1], values[1:]
    if len(earlier) < 2 or not (np.ptp(earlier) and np.ptp(later)):
        return math.nan
    return float(np.corrcoef(earlier / earlier.max(), later / later.max())[0, 1])
