"""What the gamma and Weibull laws share, and giving a law by its mean and standard deviation."""

from sojourn import checks
from sojourn.errors import SojournError
from sojourn.laws.base import MIXTURE, RISING, Verdict
from sojourn.laws.of_traits import Adaptable


class ShapeAndScale(Adaptable):
    """Exponential at a shape of 1, and a mixture of exponentials below."""

    shape: float
    scale: float

    @property
    def fixed_rate(self) -> float | None:
        return 1 / self.scale if self.shape == 1 else None

    @property
    def _verdict(self) -> Verdict:
        return MIXTURE if self.shape <= 1 else RISING

    @property
    def _is_far_from_brief(self) -> bool:
        return self.shape >= 0.5


def mean_and_cv(
    family: str, mean: float | None, sd: float | None, **parameters: float | None
) -> tuple[float, float] | None:
    """The mean and coefficient of variation, if those give the law, and not its `parameters`."""
    if mean is None and sd is None and next(iter(parameters.values())) is not None:
        return None
    if mean is None or sd is None or any(value is not None for value in parameters.values()):
        raise SojournError(f"Give {family} either {' and '.join(parameters)}, or mean and sd.")
    mean = checks.real(f"{family}'s mean", mean, above=0)
    cv = checks.real(f"{family}'s sd", sd, above=0) / mean
    return mean, checks.real(f"{family}'s sd / mean", cv, at_least=1e-6, at_most=1e12)
