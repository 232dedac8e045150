"""What a custom model's functions read from outside, and how its store knows them again."""

import collections
import enum
import linecache
import operator
import pickle
import random
import runpy
import shutil
import types

import numba
import numpy as np
import pytest

import sojourn as sj
from sojourn.models.custom.user_code import UserCode
from sojourn.runs.stores.block_store import read_manifest
from sojourn.runs.stores.store import sealed


def defined(source, **scope):
    exec(source, scope)
    return scope["f"]


def module(**attributes):
    made = types.ModuleType("settings")
    vars(made).update(attributes)
    return made


def reading(value, expression="x"):
    return defined(f"def f(): return {expression}", x=value)


def enclosing(value):
    return lambda: value.size


class Hushed(enum.Enum):
    def __repr__(self):
        return "hushed"


def record(offset, value=0):
    layout = {"names": ["a"], "formats": ["i1"], "offsets": [offset], "itemsize": 4}
    array = np.frombuffer(bytearray(random.randbytes(4)), np.dtype(layout))
    array["a"] = value
    return array


def with_handlers(table):
    function = defined("def f():\n try: return g()\n except Exception: return 0")
    function.__code__ = function.__code__.replace(**({} if table else {"co_exceptiontable": b""}))
    return function


# Each makes a function that acts one way for 0 and another for 1.
VARIANTS = {
    "default": lambda k: defined(f"def f(a={k}): return a"),
    "keyword default": lambda k: defined(f"def f(*, a={k}): return a"),
    "parameter names": lambda k: defined(["def f(a, b): return a", "def f(b, a): return b"][k]),
    "exception table": with_handlers,
    "module attribute": lambda k: reading(module(size=k), "x.size"),
    "enclosed module": lambda k: enclosing(module(size=k)),
    "module alias": lambda k: defined("def f():\n m = x\n return m.size", x=module(size=k)),
    "module passed on": lambda k: defined(
        "def f(): return g(x)", g=lambda m: m.size, x=module(size=k)
    ),
    "module in a tuple": lambda k: reading((module(size=k),), "x[0].size"),
    "helper in a module": lambda k: reading(module(g=numba.njit(reading(k))), "x.g()"),
    "helper in a tuple": lambda k: reading((reading(k),), "x[0]()"),
    "fastmath": lambda k: reading(numba.njit(fastmath=bool(k))(reading(0))),
    "error model": lambda k: reading(numba.njit(error_model=["python", "numpy"][k])(reading(0))),
    "locals": lambda k: reading(numba.njit(locals={"y": [numba.int8, numba.int64][k]})(reading(0))),
    "signature": lambda k: reading(numba.njit(["int8()", "int64()"][k])(reading(300))),
    "enum member": lambda k: reading(Hushed("Size", {"LARGE": k}).LARGE),
    "enum": lambda k: reading(Hushed("Size", {"LARGE": k})),
    "named tuple": lambda k: reading(collections.namedtuple("Pair", "a", defaults=[k])),
    "sign of zero": lambda k: reading([0.0, -0.0][k]),
    "sign of NaN": lambda k: reading([np.nan, -np.nan][k]),
    "whole or not": lambda k: reading([1, 1.0][k]),
    "field's place": lambda k: reading(record(k)),
    "field's value": lambda k: reading(record(0, k)),
    "array order": lambda k: reading(np.ones((2, 2), order="CF"[k])),
    "library function": lambda k: reading([operator.add, operator.sub][k]),
    "ellipsis": lambda k: reading(k, "x, ..."),
}


@pytest.mark.parametrize("name", VARIANTS)
def test_the_fingerprint_changes_with_the_code_and_only_then(name):
    first, again, other = (UserCode(VARIANTS[name](k)).fingerprint for k in (0, 0, 1))
    assert first == again != other


def test_a_sets_order_is_no_part_of_the_fingerprint():
    sets = frozenset([0, 8]), frozenset([8, 0])
    assert list(sets[0]) != list(sets[1])
    assert len({UserCode(reading(value)).fingerprint for value in sets}) == 1


def test_what_a_module_holds_besides_is_no_part_of_the_fingerprint():
    def function(now):
        settings = module(size=1, now=now, rng=np.random.default_rng())
        return defined("def f(clocks): return x.size, clocks.now, clocks.rng", x=settings)

    assert UserCode(function(1)).fingerprint == UserCode(function(2)).fingerprint


def test_what_cannot_be_described_is_never_taken_for_the_same():
    callback = numba.cfunc("int64()")(reading(1))
    assert UserCode(reading(callback)).fingerprint != UserCode(reading(callback)).fingerprint


def start(state, clocks):
    clocks.start(0, state.gap)


def model(on_ring, **options):
    laws, state = {"gap": sj.Fixed(delay=1)}, {"total": 0.0}
    return sj.CustomModel(
        start, on_ring, n_clocks=1, laws=laws, state=state, record="total", **options
    )


def total(model):
    return sj.simulate(model, until=2, rng=1).final["total"]


SUMMING = "def f(state, clocks, clock): state.total += x + y[0] + z.size + z.g()"


@pytest.mark.slow
@pytest.mark.parametrize("debug", [False, True])
def test_each_point_of_a_sweep_runs_with_the_globals_that_it_was_built_with(debug):
    helper = reading(0)
    settings = module(g=helper if debug else numba.njit(helper))
    on_ring = defined(SUMMING, y=np.zeros(1), z=settings)

    def build(k):
        on_ring.__globals__["x"], on_ring.__globals__["y"][0] = k, 10 * k
        settings.size, helper.__globals__["x"] = 100 * k, 1000 * k
        return model(on_ring, debug=debug)

    result = sj.sweep(build, {"k": [1, 2]}, 1, until=2, rng=1)
    assert result["final"].values.ravel().tolist() == [1111, 2222]


@pytest.mark.slow
@pytest.mark.parametrize("debug", [False, True])
def test_models_built_in_a_loop_keep_the_globals_and_helpers_that_they_were_built_with(debug):
    on_ring = defined("def f(state, clocks, clock): state.total += x + y[0] + g()", y=np.zeros(1))
    scope, models = on_ring.__globals__, []
    for k in (1, 2):
        scope["x"], scope["y"][0], scope["g"] = k, 10 * k, defined(f"def f(): return {100 * k}")
        models.append(model(on_ring, debug=debug))
    assert [total(built) for built in models] == [111, 222]


def test_a_helper_may_be_defined_later_unless_a_value_has_changed_too():
    on_ring = defined("def f(state, clocks, clock): state.total += step + later()", step=1)
    built = model(on_ring, debug=True)
    on_ring.__globals__["later"] = reading(10)
    assert total(built) == 11
    on_ring.__globals__["step"] = 2
    with pytest.raises(sj.SojournError, match="reads step .* constants"):
        total(built)


def test_uncompiled_code_reaches_the_users_own_objects():
    calls, rings, times = 0, np.zeros(1), []

    def counting(state, clocks, clock):
        nonlocal calls
        calls += 1

    def tracing(state, clocks, clock):
        rings[0] += 1
        times.append(clocks.now)

    for built in (model(counting, debug=True), model(tracing, debug=True)):
        total(built), total(built)
    assert (calls, rings[0], times) == (2, 2, [1, 1])


@pytest.mark.slow
@pytest.mark.parametrize("debug", [False, True])
def test_helpers_keep_their_signatures_options_and_defaults(debug):
    whole = numba.njit("int64(float64)")(lambda number: number)
    inverse = numba.njit(error_model="numpy")(lambda number: 1 / number)
    first = numba.njit("float64(float64[::1])")(lambda values: values[0])
    fixed, tools = np.array([100.0]), module(times=lambda number, by=1000: number * by)

    def on_ring(state, clocks, clock):
        state.total = whole(2.75) + min(inverse(state.total), 10.0) + first(fixed) + tools.times(1)

    assert total(model(on_ring, debug=debug)) == 1112


@pytest.mark.parametrize("source", [random, random.random, random.Random(1), np.random])
def test_the_random_module_is_refused(source):
    with pytest.raises(sj.SojournError, match="would not repeat.*clocks.rng"):
        model(defined("def f(state, clocks, clock): state.total = x.random()", x=source))


def add_step(state, clocks, clock):
    state.total += STEP[0]


STEP = (2,)


def test_a_model_about_to_run_takes_its_globals_with_it_when_pickled(monkeypatch):
    packed = pickle.dumps(model(add_step, debug=True).blueprint())
    monkeypatch.setitem(globals(), "STEP", (3,))
    state = types.SimpleNamespace(total=0)
    pickle.loads(packed).new_state.__self__._code.uncompiled()[1](state, None, 0)
    assert state.total == 2


SCRIPT = """
import sojourn as sj
SCALE = 1

def start(state, clocks):
    clocks.start(0, state.gap)

def on_ring(state, clocks, clock):
    state.total += sum([SCALE * k for k in range(3)]) * clocks.now

model = sj.CustomModel(
    start, on_ring, n_clocks=1, laws={"gap": "fixed(delay=2)"}, state={"total": 0.0},
    record="total", debug=True,
)
"""


@pytest.fixture
def resume(write, tmp_path, monkeypatch):
    """Make a store from the script, as another Python would. Return a way to add to it."""
    store = tmp_path / "store"

    def run(script=SCRIPT, on_disk=None, runs=3):
        built = runpy.run_path(write(script, "study.py"))["model"]
        write(script if on_disk is None else on_disk, "study.py")
        linecache.clearcache()
        return sj.ensemble(built, runs, until=9, store=store)["final"].values.ravel().tolist()

    with monkeypatch.context() as earlier:
        earlier.setattr("importlib.util.MAGIC_NUMBER", b"other")
        run(runs=2)
    manifest = read_manifest(store)
    for point in manifest["points"].values():
        point["python"] = "3.1"
    (store / "store.json").write_text(sealed(manifest))
    return run


def test_a_store_resumes_under_another_python(resume):
    assert resume("# A new comment.\n" + SCRIPT) == [6, 6, 6]


@pytest.mark.parametrize(
    ("old", "new"), [("SCALE = 1", "SCALE = 2"), ("+=", "-="), ("delay=2", "delay=3")]
)
def test_another_model_is_refused_under_another_python(resume, old, new):
    with pytest.raises(sj.SojournError, match="not the same"):
        resume(SCRIPT.replace(old, new))


def test_source_that_is_not_what_was_loaded_vouches_for_nothing(resume):
    with pytest.raises(sj.SojournError, match="could not be read.*Resume it under Python 3.1,"):
        resume(SCRIPT.replace("+=", "-="), on_disk=SCRIPT)


def test_without_source_a_store_resumes_under_the_same_python(resume, tmp_path):
    shutil.rmtree(tmp_path / "store")
    resume(runs=2)
    assert resume(on_disk="") == [6, 6, 6]
    with pytest.raises(sj.SojournError, match="another model"):
        resume(SCRIPT.replace("+=", "-="), on_disk="")
