import signal
import sys
from collections import Counter

import matplotlib
import pytest
from hypothesis import HealthCheck, settings

from sojourn import prebuilt, programs
from sojourn.cli import main
from sojourn.models.custom import model as custom
from sojourn.native.program import program_of

matplotlib.use("agg")
# A shell's background job ignores Ctrl-C, and would pass that on to the processes that test it.
signal.signal(signal.SIGINT, signal.default_int_handler)
settings.register_profile(
    "seeded", derandomize=True, deadline=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")
LISTED = set(prebuilt.all_programs())


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Of a test that is `sampled(n)`, every nth case is quick and the others are slow."""
    counts = Counter()
    for item in items:
        if mark := item.get_closest_marker("sampled"):
            if counts[item.function] % mark.args[0]:
                item.add_marker("slow")
            counts[item.function] += 1


@pytest.fixture(autouse=True)
def _only_listed_programs(request, monkeypatch):
    """Whatever the cache holds, so that the quick tests stay quick in a fresh clone."""
    used, find = set(), programs._callable
    if not any(map(request.node.get_closest_marker, ("compiles", "slow", "soak"))):
        monkeypatch.setattr(programs, "_callable", lambda *x: used.add(program_of(*x)) or find(*x))
        monkeypatch.setattr(
            custom, "program_of", lambda *x: used.add(program_of(*x)) or program_of(*x)
        )
    yield
    assert not [*map(str, used - LISTED)], "Mark a test that needs these `slow` or `compiles`."


@pytest.fixture
def write(tmp_path):
    def write_file(content, name="data.txt"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write_file


@pytest.fixture
def cli(monkeypatch, capsys, tmp_path):
    """Run a command in a fresh folder. Return what it printed, or its error."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments, fails=False):
        monkeypatch.setattr(sys, "argv", ["sojourn", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        printed = capsys.readouterr()
        assert bool(stop.value.code) == fails, (stop.value.code, printed.err)
        return f"{printed.err}{stop.value.code}" if fails else printed.out

    return run


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")
