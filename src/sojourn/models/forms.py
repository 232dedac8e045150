"""What the two single-file models are made of, for those who read a model and do not run it."""

from sojourn.engine.law_table import LawUse
from sojourn.models.activity_sir import ActivitySIR
from sojourn.models.contagion.presets import SIR
from sojourn.models.renewal import Renewal


def processes_of(model: Renewal) -> list[tuple[LawUse, int]]:
    """Each law, and the number of processes that have it."""
    return list(zip(model._laws, model._sizes, strict=True))


def general_form(model: ActivitySIR) -> SIR:
    """The same epidemic as a `Contagion`."""
    (activity, recovery), cases, network = model._laws, model._first_cases, model._network
    return SIR(
        network,
        activity=activity.law,
        recovery=recovery.law,
        infected=cases.drawn or [network.labels[node] for node in cases.named.tolist()],
        start="equilibrium" if activity.equilibrium else "ordinary",
    )
