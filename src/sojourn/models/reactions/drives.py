"""Parting a propensity into a factor that only events change, and one that the time changes."""

from collections.abc import Collection
from typing import NamedTuple

from sojourn.formulas.formula import Formula, names_in
from sojourn.models.reactions.intervals import boundable
from sojourn.models.reactions.system import TIME, Channel, System


class Drive(NamedTuple):
    """The factor of a reaction's propensity that varies in time."""

    reaction: int
    formula: Formula
    reads_counts: bool


def split_drives(system: System) -> tuple[list[Channel], list[Drive]]:
    """The channels without their drives, and those.

    The bounds on a drive that reads no counts then outlast the events that change the other factor.
    """
    timed = {TIME, *system.curves}
    channels, drives = list(system.channels), []
    for index, channel in enumerate(channels):
        if not timed.isdisjoint(names_in(channel.rate or 0.0)):
            channels[index], drive = channel._replace(rate=1.0), channel.rate or 0.0
        elif not timed.isdisjoint(names_in(channel.propensity or 0.0)):
            steady, drive = _factors(channel.propensity or 0.0, timed)
            channels[index] = channel._replace(propensity=steady)
        else:
            continue
        drives.append(Drive(index, boundable(drive), not timed.issuperset(names_in(drive))))
    return channels, drives


def _factors(formula: Formula, timed: Collection[str]) -> tuple[Formula, Formula]:
    """Two whose product is the formula. The first has none of the `timed` names."""
    if not any(name in timed for name in names_in(formula)):
        return formula, 1.0
    if not isinstance(formula, tuple) or formula[0] not in ("*", "/"):
        return 1.0, formula
    steady, varying = zip(*(_factors(operand, timed) for operand in formula[1:]), strict=True)
    return _joined(formula[0], *steady), _joined(formula[0], *varying)


def _joined(operation: str, first: Formula, *rest: Formula) -> Formula:
    operands = [first, *(operand for operand in rest if operand != 1.0)]
    if operation == "*" and first == 1.0 and operands[1:]:
        del operands[0]
    return (operation, *operands) if operands[1:] else operands[0]
