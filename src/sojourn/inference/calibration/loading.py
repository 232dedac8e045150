"""A saved fit, made whole again."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from sojourn.errors import SojournError
from sojourn.inference.calibration.maximum import Maximum
from sojourn.inference.calibration.result import Calibration
from sojourn.models.model import Model

if TYPE_CHECKING:
    import xarray as xr


def fit_in(dataset: "xr.Dataset") -> Calibration | Maximum:
    return (Maximum if dataset.attrs["kind"] == "maximum" else Calibration)._from_dataset(dataset)


def give_models(loaded: object, build: Callable[..., Model]) -> None:
    if not isinstance(loaded, Calibration | Maximum):
        raise SojournError("This is no whole fit, so it takes no build_model. Leave that out.")
    loaded._take(build)
