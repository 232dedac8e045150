"""Histories of point processes: renewal and self-exciting ones."""

import numpy as np

from sojourn.errors import SojournError
from sojourn.inference.hawkes.kernels import Lags, Power
from sojourn.inference.hawkes.sums import sums_before
from sojourn.inference.history.cells import EMPTY, Ints
from sojourn.inference.history.hazards import (
    accrued,
    add_logs,
    areas_under,
    log_hazards,
    log_survivals,
    ranges,
    ranges_in_blocks,
    refuse_hidden,
    require_hazard,
    weighed,
)
from sojourn.inference.history.history import History
from sojourn.labels import Labels
from sojourn.laws.exponential import ExponentialMixture
from sojourn.laws.law import Law
from sojourn.laws.omori import Omori
from sojourn.laws.power_law import PowerLaw
from sojourn.models.forms import processes_of
from sojourn.models.hawkes.excitation import Excitation
from sojourn.models.hawkes.history import ANY_LINK, Debts
from sojourn.models.hawkes.model import Hawkes, hawkes_parts
from sojourn.models.hawkes.offspring import Marks
from sojourn.models.renewal import Renewal
from sojourn.native.arrays import Floats

_MOST_SUMMED = 40
# Running sums have a floor, which must be nothing beside the baseline.
_LEAST_LOG_BASELINE = -100.0


def renewal_terms(model: Renewal, history: History) -> tuple[Floats, float]:
    uses, sizes = zip(*processes_of(model), strict=True)
    owners = _owners(history, Labels(range(sum(sizes)), ""), are_alike=len(uses) == 1)
    kinds = np.searchsorted(np.cumsum(sizes), owners, "right")
    logs, integral = np.empty(len(history)), 0.0
    for kind, (use, size) in enumerate(zip(uses, sizes, strict=True)):
        rows = np.flatnonzero(kinds == kind)
        rows = rows[np.argsort(owners[rows], kind="stable")]
        is_first = np.diff(owners[rows], prepend=-1) != 0
        logs[rows], own = renewals(use, history.times[rows], is_first, size, history.until)
        integral += own
    return logs, integral


def renewals(
    use: tuple[Law, bool], times: Floats, is_first: np.ndarray, size: int, until: float
) -> tuple[Floats, float]:
    """For so many processes, whose events come one process after another."""
    law, in_equilibrium = use
    require_hazard(law)
    first_law, logs = law.residual() if in_equilibrium else law, np.empty(len(times))
    began, lasts = np.where(is_first, 0.0, np.roll(times, 1)), times[np.roll(is_first, -1)]
    integral = float(accrued(law, lasts, lasts, np.full(len(lasts), until)).sum())
    for own, rows in (first_law, is_first), (law, ~is_first):
        logs[rows] = log_hazards(own, began[rows], times[rows])
        integral += accrued(own, began[rows], began[rows], times[rows]).sum()
    silence = accrued(first_law, np.zeros(1), np.zeros(1), np.array([until]))
    return logs, integral + weighed(size - len(lasts), silence)


def _owners(history: History, labels: Labels, are_alike: bool) -> Ints:
    """Processes that are alike may have any names."""
    if history._first:
        raise SojournError(
            "The history has an initial state, but the model is a point process. Leave it out."
        )
    if "process" not in history._columns:
        for name in {"node", "reaction"} & history._columns.keys():
            raise SojournError(
                f"The history has a column {name!r}, but the model is a point process. If it says "
                f'whose event each is, give process="{name}". Otherwise drop it.'
            )
        if len(labels.names) == 1:
            return np.zeros(len(history), np.int64)
    cells = history._column("process")
    if not are_alike or (cells.codes == EMPTY).any():
        return history._places("process", labels)
    seen, owners = np.unique(cells.codes, return_inverse=True)
    if len(seen) > len(labels.names):
        raise SojournError(
            f"The history has {len(seen):,} processes, and the model {len(labels.names):,}. Give "
            "the model one for each that was observed."
        )
    return owners


def hawkes_terms(model: Hawkes, history: History) -> tuple[Floats, float]:
    """The intensity sums over all the events that could be the parent."""
    baseline, excitation, marks, debts = hawkes_parts(model)
    if debts is None:
        refuse_hidden("the events before an equilibrium start", "Give them to the model as history")
    times, until = history.times, np.array([history.until])
    owners = _owners(history, excitation.labels, are_alike=excitation.size == 1)
    logs, integral = np.full(len(times), -np.inf), 0.0
    for law, first, end in zip(baseline.laws, baseline.offsets, baseline.offsets[1:], strict=False):
        rates = np.zeros(excitation.size)
        rates[baseline.processes[first:end]] = baseline.rates[first:end]
        logs = np.logaddexp(logs, np.log(rates[owners] * (law.pace(times) if law.pace else 1)))
        integral += weighed(rates.sum(), areas_under(law.pace, np.zeros(1), until))
    scales, of_marks = _scales_and_logs(history, marks)
    may_sum = logs.min(initial=0) > _LEAST_LOG_BASELINE and excitation.size <= _MOST_SUMMED
    may_sum &= len(times) > 1 and (debts.links == ANY_LINK).all()
    for number, kernel in enumerate(excitation.kernels):
        require_hazard(kernel)
        for row in np.flatnonzero(np.diff(times) == 0)[:1]:
            if kernel.pdf(0.0) == np.inf:
                history._refuse(
                    row + 1,
                    f"it has the time of the event before it, and {kernel!r} is infinite at 0. "
                    "Give the times more digits, or use another kernel.",
                )
        # The parents: those of the model's own history, and then these events.
        past, owed, sources, only = _past(debts, excitation, number)
        born, sizes = np.append(past, times), np.append(owed, scales)
        sources, only = np.append(sources, owners), np.append(only, np.full(len(times), ANY_LINK))
        offsets, weights = excitation.matrix.indptr, excitation.matrix.data
        weights = weights * (excitation.kernel_of == number if len(excitation.kernel_of) else 1)
        parents, links = ranges(
            np.where(only == ANY_LINK, offsets[sources], only),
            np.where(only == ANY_LINK, offsets[sources + 1], only + 1),
        )
        means = sizes[parents] * weights[links]
        before, after = (log_survivals(kernel, end - born) for end in (0.0, history.until))
        integral += weighed(means, (np.exp(before) * -np.expm1(after - before))[parents])
        if may_sum and (terms := _as_exponentials(kernel, born)):
            matrix = np.zeros((excitation.size, excitation.size))
            matrix[excitation.sources, excitation.matrix.indices] = weights
            sums = sums_before(born, sources.astype(np.int32), len(matrix), sizes[:, None], *terms)
            logs = np.logaddexp(
                logs, np.log((sums[len(past) :, :, 0, 0] * matrix.T[owners]).sum(1))
            )
        else:
            targets, kept = excitation.matrix.indices[links], means > 0
            _add_pairs(logs, kernel, times, owners, born[parents][kept], targets[kept], means[kept])
    return logs + of_marks, integral


def _past(debts: Debts, excitation: Excitation, number: int) -> tuple[Floats, Floats, Ints, Ints]:
    """The time, scale, process and any one link of each earlier event that still has effect."""
    rows = np.flatnonzero(debts.means > 0)
    if len(excitation.kernel_of):
        rows = rows[excitation.kernel_of[debts.links[rows]] == number]
    means, ages, sources, links = (x[rows[np.argsort(-debts.ages[rows])]] for x in debts)
    matrix = excitation.matrix
    whole = matrix.data[links] if len(excitation.kernel_of) else matrix.sum(axis=1)[sources]
    return -ages, means / whole / excitation.kernels[number].sf(ages), sources, links  # type: ignore[return-value]


def _add_pairs(
    logs: Floats, kernel: Law, times: Floats, owners: Ints, born: Floats, to: Ints, means: Floats
) -> None:
    """Each parent's share of the intensity, at each later event of the process that it excites."""
    order = np.argsort(owners, kind="stable")
    keys, to = owners[order] * (len(times) + 1) + order, to.astype(np.int64) * (len(times) + 1)
    firsts, ends = (
        np.searchsorted(keys, to + np.searchsorted(times, born + lag, "right"))
        for lag in (0.0, kernel.support.high)
    )
    for parents, places in ranges_in_blocks(firsts, ends):
        rows = order[places]
        add_logs(logs, rows, np.log(means[parents]) + kernel.log_pdf(times[rows] - born[parents]))


def _as_exponentials(kernel: Law, times: Floats) -> tuple[Floats, Floats] | None:
    """Rates, and a row of heights. For a power law, the sum is good to ten digits."""
    if rate := kernel.fixed_rate:
        return np.array([rate]), np.array([[rate]])
    if isinstance(kernel, ExponentialMixture):
        rates = np.array(kernel.rates)
        return rates, (rates * kernel.weights)[None]
    gaps, span = np.diff(times), times[-1] - times[0]
    if isinstance(kernel, PowerLaw) and not kernel.cutoff:
        c, p = 1 / kernel.kappa, kernel.alpha + 1
    elif isinstance(kernel, Omori) and span < kernel.horizon:
        c, p = kernel.c, kernel.p
    else:
        return None
    if not (span and 0.05 <= p <= 20):
        return None
    found = Power().expansion(np.log([c, p]), Lags(gaps[gaps > 0].min(), span))
    return found.rates, found.plain[:1] * kernel.pdf(0.0)


def _scales_and_logs(history: History, marks: Marks | None) -> tuple[Floats, Floats]:
    """What each event's mark multiplies its children by, and the mark's own log density."""
    if marks is None:
        return np.ones(len(history)), np.zeros(len(history))
    require_hazard(marks.law)
    sizes = history._numbers("mark")
    for row in np.flatnonzero(sizes < marks.least - 1e-6 * (marks.alpha is not None))[:1]:
        history._refuse(
            row,
            f"the mark is {sizes[row]:g}, and the model's least is {marks.least:g}. Leave smaller "
            "events out.",
        )
    excess = np.maximum(sizes - marks.least, 0)
    logs = marks.law.log_pdf(excess) - np.log(marks.law.cdf(marks.width))
    return marks.scales(sizes), np.where(excess <= marks.width * (1 + 1e-12), logs, -np.inf)
