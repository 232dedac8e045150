"""What is said when a running model misuses its individuals, queues, clocks or draws."""

from sojourn.native.faults import ListedFault, fail
from sojourn.native.jit import cold_kernel

NOT_AN_INDIVIDUAL, GONE, OTHER_SORT, NO_SUCH_MEMBER, FRACTION_IN_FIELD = range(5)
EMPTY_QUEUE, QUEUED_TWICE, NOT_QUEUED, BAD_PRIORITY, BAD_NUMBER = range(5, 10)
NO_HAZARD, HAS_HAZARD, BAD_BOUND, BROKEN_BOUND, NO_DENSITY = range(10, 15)
NO_LAW_VALUES, BAD_PARAMETER, NO_SUCH_LINK, ROWS_REFUSED = range(15, 19)
_MISUSES = (
    "{0:.0f} is a plain number, not an individual. Use what add() returned, or what a clock's "
    "function was given. The k-th individual that is present is state.<name>[k].",
    "It uses an individual that has been removed. Read its fields before remove, or check first, "
    "with `if x in state.<name>`.",
    "It uses an individual of one sort as another. Reach its fields through the name that added "
    "it.",
    "It asks for individual number {0:.0f} of the {1:.0f} that are present, which count from 0. "
    "Check their len first. To read a field, write state.<name>.<field>[individual].",
    "It stores {0} in a field of whole numbers, or of True and False. Initialise that field as a "
    "float, such as 0.0, or round with int(x).",
    "The queue is empty. Check its len first.",
    "The individual is in this queue already. To change its priority, remove it and push it again.",
    "It removes something that is not in the queue. Check first, with `if x in state.<queue>`. If "
    "it was served, perhaps you did not stop its other clock.",
    "A priority is NaN. Give a number.",
    "There is no clock {0:.0f}. A clock belongs to an individual, or to a whole number from 0 to "
    "{1:,.0f}.",
    "This kind of clock has no hazard function. Give it one in hazards={{...}}, or call set_rate.",
    "This kind of clock has a hazard function, which only start_hazard uses. For other waiting "
    "times, add another kind of clock.",
    "A hazard was given the bound {0}. A bound must be finite, and 0 or more.",
    "The hazard is {0}, and must lie between 0 and its bound, {1}. Give start_hazard a bound that "
    "holds throughout the wait, or call set_bound when the state changes.",
    "This distribution puts its weight on single times, so it has no density or hazard. Use sf.",
    "A Minimum with fixed times has no sf or cdf inside a model. Multiply those of its parts.",
    "A draw was given the parameter {0}, which NumPy would refuse too. Check its range.",
    "The network has no link {0:.0f}. It has {1:.0f}, numbered from 0.",
    "The observations could not be kept.",
)


class ModelError(ListedFault):
    messages = _MISUSES


@cold_kernel
def object_to(misuse: int, first: float, second: float) -> None:
    fail(ModelError, misuse, first, second)
