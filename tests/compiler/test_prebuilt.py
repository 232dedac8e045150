import re
import threading

import pytest
from llvmlite import binding

import sojourn as sj
from sojourn import prebuilt
from sojourn.native import objects, program
from sojourn.native.faults import Fault, fail
from sojourn.programs import call
from tests.support import ROOT, python

loads_objects = pytest.mark.skipif(not objects.host_target(), reason="no object files here")
FIRST_RUN = "import sojourn as sj; print(sj.simulate(sj.Renewal('fixed(delay=1)'), 3).n_events)"


def test_the_list_is_short_and_names_each_program_once():
    listed = prebuilt.all_programs()
    assert len({str(one) for one in listed}) == len({one.key() for one in listed}) == len(listed)
    assert 30 <= len(set(listed) - set(prebuilt.helpers())) <= 40


def recompiled_after_an_edit(module, monkeypatch):
    before = {str(one): one.key() for one in prebuilt.all_programs()}
    with monkeypatch.context() as patched:
        patched.setitem(program._LOADED, module, program._LOADED[module] + b"# A comment.")
        return {str(one) for one in prebuilt.all_programs() if one.key() != before[str(one)]}


@pytest.mark.parametrize(
    ("module", "programs"),
    [
        ("sojourn.models.hawkes.state", "HawkesState"),
        ("sojourn.models.reactions.agenda", "ReactionState|DrivenState"),
        ("sojourn.models.contagion.policies.tracing", "Outbreak|Community"),
        ("sojourn.engine.driver", "^drive"),
        ("sojourn.compiler.emitters", "."),
        ("sojourn.inference.calibration.filter", "^$"),
    ],
)
def test_an_edit_recompiles_only_the_programs_that_use_the_file(module, programs, monkeypatch):
    users = {str(one) for one in prebuilt.all_programs() if re.search(programs, str(one))}
    assert recompiled_after_an_edit(module, monkeypatch) == users


@pytest.mark.parametrize(
    ("lacking", "target"),
    [(None, "x86-64-v4"), ("avx512vl", "x86-64-v3"), ("avx2", None), ("bmi2", None)],
)
@loads_objects
def test_a_processor_gets_the_best_code_that_it_can_run(lacking, target, monkeypatch):
    features = {name: name != lacking for name in objects.TARGETS["x86-64-v4"]}
    monkeypatch.setattr(binding, "get_host_cpu_features", lambda: features)
    monkeypatch.delenv("SOJOURN_TARGET", raising=False)
    assert objects.host_target.__wrapped__() == target


@loads_objects
def test_a_lower_level_may_be_asked_for(monkeypatch):
    features = dict.fromkeys(objects.TARGETS["x86-64-v4"], True)
    monkeypatch.setattr(binding, "get_host_cpu_features", lambda: features)
    monkeypatch.setenv("SOJOURN_TARGET", "X86-64-V3")
    assert objects.host_target.__wrapped__() == "x86-64-v3"


@pytest.mark.parametrize("asked", ["avx2", "x86-64-v2", "x86-64-v4"])
@loads_objects
def test_a_level_that_is_unknown_or_too_high_is_refused(asked, monkeypatch):
    features = dict.fromkeys(objects.TARGETS["x86-64-v3"], True)
    monkeypatch.setattr(binding, "get_host_cpu_features", lambda: features)
    monkeypatch.setenv("SOJOURN_TARGET", asked)
    with pytest.raises(sj.SojournError, match=f"'{asked}'.*Set it to x86-64-v3, or unset it"):
        objects.host_target.__wrapped__()


@pytest.mark.parametrize(("system", "machine"), [("darwin", "x86_64"), ("linux", "aarch64")])
def test_no_object_file_is_loaded_where_that_is_untried(system, machine, monkeypatch):
    monkeypatch.setattr(objects.sys, "platform", system)
    monkeypatch.setattr(objects.platform, "machine", lambda: machine)
    assert objects.host_target.__wrapped__() is None


@loads_objects
def test_the_readmes_example_and_an_sir_ensemble_need_no_numba(tmp_path):
    example = re.search(r"```python\n(.*?)sj.plot", (ROOT / "README.md").read_text(), re.S)[1]
    sir = (
        "sj.ensemble(sj.SIR(network, transmission='gamma(shape=2)', recovery='gamma(shape=3)'), 9)"
    )
    finished = python("-c", f"{example}{sir}\nimport sys; print('numba' in sys.modules)")
    assert (finished.stdout.split()[-1:], finished.stderr) == (["False"], "")


@pytest.mark.slow
@pytest.mark.parametrize("settings", [{}, {"NUMBA_OPT": "3"}], ids=["objects", "within Numba"])
def test_compiling_is_announced_once_and_then_cached(tmp_path, settings):
    first, second = (
        python("-c", FIRST_RUN, NUMBA_CACHE_DIR=str(tmp_path), **settings) for _ in range(2)
    )
    assert (first.stdout, first.stderr.count("compiling")) == ("3\n", 1)
    assert (second.stdout, second.stderr) == ("3\n", "")


def fail_with(number: int) -> None:
    if number < 0:
        raise sj.SojournError("It is negative.")
    fail(Fault, number, 0.5, -number)


@pytest.mark.compiles
def test_each_thread_gets_the_numbers_of_its_own_fault():
    def fail_often(number):
        for _ in range(300):
            with pytest.raises(Fault) as caught:
                call(fail_with, number)
            found[number].add(caught.value.args)

    with pytest.raises(sj.SojournError, match="It is negative"):
        call(fail_with, -1)
    found = {number: set() for number in range(4)}
    threads = [threading.Thread(target=fail_often, args=[number]) for number in found]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert found == {number: {(number, 0.5, -number)} for number in found}
