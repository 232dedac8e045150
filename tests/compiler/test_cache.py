import errno
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import llvmlite
import numba
import numpy as np
import pytest

from sojourn import programs
from sojourn.compiler import compiling
from sojourn.native import cache, objects, program
from tests.support import python

pytestmark = pytest.mark.compiles
FILES = "triple-*[!k]"


def triple(number: int) -> int:
    return 3 * number


@pytest.fixture(params=["as an object file", "within Numba"])
def compiles(request, monkeypatch, tmp_path):
    """Run `triple` as a new process would, and tell whether it had to be compiled."""
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    if request.param == "within Numba":
        monkeypatch.setattr(objects, "host_target", lambda: None)
    elif not objects.host_target():
        pytest.skip("Object files are not loaded on this platform.")
    numba.config.reload_config()
    cache.say_once.cache_clear()

    def run(meanwhile=lambda: None):
        misses = []

        def notice(message):
            misses.append(meanwhile())

        monkeypatch.setattr(compiling, "say_once", notice)
        objects._engine.cache_clear()
        entry = programs._entry_of.__wrapped__(program.program_of(triple))
        monkeypatch.setattr(programs, "address_of", lambda *_: entry)
        assert programs._callable.__wrapped__(triple)(14) == 42
        return bool(misses)

    return run


within_numba = pytest.mark.parametrize("compiles", ["within Numba"], indirect=True)


def flip_a_bit(file):
    content = bytearray(file.read_bytes())
    content[len(content) // 3] ^= 4
    file.write_bytes(content)


def swap_for_a_folder(file):
    file.unlink()
    (file / "inner").mkdir(parents=True)


def swap_its_folder_for_a_file(file):
    shutil.rmtree(file.parent)
    file.parent.touch()


DAMAGE = {
    "empty": lambda file: file.write_bytes(b""),
    "cut": lambda file: file.write_bytes(file.read_bytes()[:-9]),
    "flipped": flip_a_bit,
    "gone": Path.unlink,
    "folder": swap_for_a_folder,
    "file": swap_its_folder_for_a_file,
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_damage_costs_one_compile(compiles, tmp_path, damage):
    compiles()
    (file,) = tmp_path.rglob(FILES)
    DAMAGE[damage](file)
    assert [compiles(), compiles()] == [True, False]


def test_the_cache_may_be_deleted_in_mid_compile(compiles, tmp_path):
    compiles()
    next(tmp_path.rglob(FILES)).unlink()
    assert [compiles(lambda: shutil.rmtree(tmp_path / "cache")), compiles()] == [True, False]


def fail_with(number):
    def fail(*arguments, **options):
        raise OSError(number, "Refused")

    return fail


def test_a_full_disk_is_reported_once_and_leaves_no_files(compiles, monkeypatch, tmp_path, capsys):
    with monkeypatch.context() as full:
        full.setattr("os.fsync", fail_with(errno.ENOSPC))
        assert [compiles(), compiles()] == [True, True]
    assert capsys.readouterr().err.count("Set NUMBA_CACHE_DIR") == 1
    assert not any(path.is_file() for path in tmp_path.rglob("*[!k]"))
    assert [compiles(), compiles()] == [True, False]


def test_a_read_only_cache_is_still_read(compiles, monkeypatch):
    compiles()
    for writing in ("pathlib.Path.mkdir", "pathlib.Path.write_bytes", "tempfile.TemporaryFile"):
        monkeypatch.setattr(writing, fail_with(errno.EROFS))
    assert not compiles()


@within_numba
@pytest.mark.parametrize(
    ("owner", "name", "value"),
    [
        (numba.config, "BOUNDSCHECK", 0),
        (numba.config, "OPT", numba.config._OptLevel(1)),
        (numba.config, "CPU_NAME", "another"),
        (numba.core.registry.cpu_target.target_context.codegen(), "_tm_features", "-avx"),
        (numba, "__version__", "99"),
        (llvmlite, "__version__", "99"),
        (np, "__version__", "99"),
        (compiling.sys, "version", "3.99"),
    ],
)
def test_each_toolchain_has_its_own_code(compiles, monkeypatch, owner, name, value):
    monkeypatch.setattr(compiling, "_first_toolchain", compiling.toolchain)
    compiles()
    with monkeypatch.context() as other:
        other.setattr(owner, name, value)
        assert [compiles(), compiles()] == [True, False]
    assert not compiles()


@within_numba
def test_code_in_another_processors_place_is_not_run(compiles, monkeypatch, tmp_path):
    monkeypatch.setattr(compiling, "_first_toolchain", compiling.toolchain)
    with monkeypatch.context() as other:
        other.setattr(numba.config, "CPU_NAME", "another")
        compiles()
    (theirs,) = tmp_path.rglob(FILES)
    compiles()
    (ours,) = set(tmp_path.rglob(FILES)) - {theirs}
    shutil.copy(theirs, ours)
    assert compiles()


def test_nothing_is_kept_after_a_change_under_the_process(compiles, monkeypatch):
    monkeypatch.setattr(program, "_read_sources", dict)
    assert [compiles(), compiles()] == [True, True]


@within_numba
def test_nothing_is_kept_after_a_change_of_the_toolchain(compiles, monkeypatch):
    monkeypatch.setattr(compiling, "toolchain", lambda: "new")
    assert [compiles(), compiles()] == [True, True]


# Both programs have a helper of one name, which calls itself and so cannot be inlined.
PROGRAMS = """
import sys
from sojourn.native.jit import cold_kernel
from sojourn.programs import call

def helper_with(leaf):
    def count(depth):
        return leaf if depth < 2 else count(depth - 1) + count(depth - 2)
    return cold_kernel(count)

ones, tens = helper_with(1), helper_with(10)

def small(depth: int) -> int:
    return ones(depth)

def large(depth: int) -> int:
    return tens(depth)

print(*(call(globals()[name], 5) for name in sys.argv[1:]))
"""


@pytest.mark.slow
@pytest.mark.parametrize("settings", [{}, {"NUMBA_OPT": "3"}], ids=["objects", "within Numba"])
def test_programs_from_other_processes_keep_their_own_helpers(write, tmp_path, settings):
    script = write(PROGRAMS, "programs.py")
    runs = [
        python(script, *names, NUMBA_CACHE_DIR=str(tmp_path), **settings)
        for names in (["small"], ["large"], ["small", "large"])
    ]
    assert [run.stdout for run in runs] == ["8\n", "80\n", "8 80\n"]
    assert runs[-1].stderr == ""


@pytest.mark.soak
def test_processes_may_fill_one_cache_at_once(write, tmp_path):
    def run(_):
        return python(script, "small", "large", NUMBA_CACHE_DIR=str(tmp_path))

    script = write(PROGRAMS, "programs.py")
    with ThreadPoolExecutor(6) as pool:
        assert {done.stdout for done in pool.map(run, range(6))} == {"8 80\n"}
    assert run(None).stderr == ""
