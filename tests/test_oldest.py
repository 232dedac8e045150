import pytest

from tests import oldest
from tests.support import ROOT


def test_a_lower_bound_becomes_a_pin():
    assert oldest.pinned("dask[distributed] >= 2025.4.1, <2030") == "dask[distributed]==2025.4.1"
    with pytest.raises(ValueError, match="no lower bound"):
        oldest.pinned("numpy<3")


def test_every_dependency_has_a_lower_bound():
    names = {pin.partition("==")[0] for pin in oldest.lowest_versions(ROOT / "pyproject.toml")}
    assert {"numba", "dask[distributed]", "python-libsbml"} <= names
