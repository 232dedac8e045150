import ctypes
import signal

import numba
import numpy as np
import pytest
from numba.core import event

from sojourn.compiler.compiling import in_numba
from sojourn.compiler.dispatch import register
from sojourn.native.jit import cold_kernel, kernel
from sojourn.native.program import program_of
from sojourn.programs import call, compiled
from tests.support import python

pytestmark = pytest.mark.compiles


@pytest.fixture(autouse=True)
def _own_cache(monkeypatch, tmp_path):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))


def call_in_numba(function, argument):
    """As a custom model is, whose code may use all of Numba."""
    return in_numba(program_of(function))(argument)


class CtrlC(event.Listener):
    """Counts passes, and sends the signal in one, from a callback that drops exceptions."""

    def __init__(self, at):
        self.at, self.passes = at, 0

    def on_start(self, started):
        pass

    def on_end(self, ended):
        self.passes += 1
        if self.passes == self.at:
            ctypes.CFUNCTYPE(None)(lambda: signal.raise_signal(signal.SIGINT))()


@pytest.fixture
def handler():
    """Python's own, which a process started in the background does not have."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield signal.default_int_handler
    signal.signal(signal.SIGINT, before)


def new_program():
    @kernel
    def halve(number):
        return number / 2

    def program(number: int) -> float:
        return halve(number) + 1

    return program


@pytest.mark.parametrize("at", [1, 10, 20])
def test_ctrl_c_stops_a_compile_at_the_next_pass_and_it_can_be_tried_again(at, handler):
    program, listener = new_program(), CtrlC(at)
    with event.install_listener("numba:run_pass", listener), pytest.raises(KeyboardInterrupt):
        compiled(program, 1)
    # The passes under way end too, as the exception leaves them.
    assert listener.passes <= at + 2
    assert signal.getsignal(signal.SIGINT) is handler
    assert call(program, 5) == 3.5


def test_a_programs_own_handler_gets_ctrl_c(handler):
    heard = []
    signal.signal(signal.SIGINT, lambda number, frame: heard.append(number))
    with event.install_listener("numba:run_pass", CtrlC(3)):
        assert call(new_program(), 5) == 3.5
    assert heard == [signal.SIGINT]


def test_a_kernel_gets_no_machine_code_of_its_own():
    program = new_program()
    call(program, 5)
    (result,) = program.__closure__[0].cell_contents.dispatcher.overloads.values()
    assert not result.codegen._engine.is_symbol_defined(result.fndesc.mangled_name)


def test_a_users_function_can_reach_python(capsys):
    @register
    def show(values):
        print(values)
        with numba.objmode(length="int64"):
            length = len(str(values))
        return length + 100

    def program(size: int) -> int:
        return show(np.arange(size))

    assert call_in_numba(program, 3) == 107
    assert capsys.readouterr().out == "[0 1 2]\n"


@cold_kernel
def root_of(number):
    if number < 0:
        raise ValueError("no root of", number)
    return number**0.5


@kernel
def twice_the_root_of(number):
    return 2 * root_of(number)


def test_an_error_passes_up_through_kernels_and_can_be_caught_on_the_way():
    def plain(number: float) -> float:
        return twice_the_root_of(number)

    def forgiving(number: float) -> float:
        try:
            return twice_the_root_of(number)
        except Exception:
            return -1.0

    with pytest.raises(ValueError, match="no root of") as caught:
        call_in_numba(plain, -4.0)
    assert caught.value.args == ("no root of", -4.0)
    assert [
        call_in_numba(plain, 9.0),
        call_in_numba(forgiving, 9.0),
        call_in_numba(forgiving, -4.0),
    ] == [6, 6, -1]


def test_a_function_that_numba_compiles_itself_can_call_kernels():
    helper = numba.njit(lambda number: twice_the_root_of(number) + 1)

    def program(number: float) -> float:
        return helper(number) + twice_the_root_of(number)

    assert [helper(9.0), call_in_numba(program, 9.0)] == [7, 13]


def test_kernels_that_call_each_other_run_and_are_not_kept(tmp_path):
    @cold_kernel
    def is_even(number):
        if number == 0:
            return True
        return is_odd(number - 1)

    @cold_kernel
    def is_odd(number):
        if number == 0:
            return False
        return is_even(number - 1)

    def program(number: int) -> int:
        return is_even(number)

    assert [call(program, 6), call(program, 7)] == [True, False]
    assert not list(tmp_path.rglob("program-*[!k]"))


@pytest.mark.slow
def test_numbas_debug_information_can_be_asked_for(tmp_path):
    script = "import sojourn as sj; print(sj.simulate(sj.Renewal('fixed(delay=1)'), 3).n_events)"
    finished = python("-c", script, NUMBA_DEBUGINFO="1", NUMBA_CACHE_DIR=str(tmp_path))
    assert finished.stdout == "3\n", finished.stderr
