"""Each likely mistake names the user's line and the way out, compiled or not."""

import inspect
import re

import numpy as np
import pytest

import sojourn as sj

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("custom mistakes")]


def start(state, clocks):
    clocks.arrival.start(0, state.gap)


def nothing(state, clocks, clock):
    pass


def level(state, clocks, clock):
    return 1.0


def model(arrive, mistake=0, debug=False, hazard=level):
    return sj.CustomModel(
        start,
        {"arrival": arrive, "patience": nothing, "spike": nothing},
        hazards={"spike": hazard},
        individuals={"caller": {"came": 0.0, "tries": 0}, "agent": {}},
        queues=["waiting"],
        observations={"calls": ["wait", "served"]},
        laws={"gap": sj.Exponential(rate=1)},
        state={"waits": np.zeros(5), "total": 0.0},
        constants={"mistake": mistake, "staff": sj.Curve.sine(period=1)},
        debug=debug,
    )


def wait_of(state, clocks, caller):
    return clocks.now - state.caller.came[caller]  # 0: has been removed. Read its fields before


def blunder(state, clocks, _):
    caller, which = state.caller.add(), state.mistake
    if which < 3:
        state.caller.remove(caller)
        state.caller.add()
    if which == 0:
        state.total += wait_of(state, clocks, caller)
    elif which == 1:
        clocks.patience.stop(caller)  # 1: has been removed
    elif which == 2:
        state.caller.remove(caller)  # 2: has been removed
    elif which == 3:
        state.waiting.pop()  # 3: empty. Check its len first
    elif which == 4:
        state.waiting.remove(caller)  # 4: not in the queue. Check first
    elif which == 5:
        state.waiting.push(caller)
        state.waiting.push(caller, priority=1)  # 5: already. To change its priority
    elif which == 6:
        state.caller.came[0] = 1.0  # 6: plain number, not an individual. Use what add
    elif which == 7:
        state.caller.came[state.agent.add()] = 1.0  # 7: of one sort as another
    elif which == 8:
        state.caller.tries[caller] += 0.5  # 8: Initialise that field as a float
    elif which == 9:
        clocks.patience.renew(caller)  # 9: Call start on it first
    elif which == 10:
        clocks.patience.start(caller, state.gap, scale=-1)  # 10: scale must be finite, and above 0
    elif which == 11:
        clocks.patience.set_speed(caller, -1)  # 11: speed must be finite, and 0 or more
    elif which == 12:
        clocks.patience.start_hazard(caller, 1)  # 12: Give it one in hazards
    elif which == 13:
        clocks.spike.set_rate(0, 1)  # 13: only start_hazard uses
    elif which == 14:
        clocks.patience.stop(-1)  # 14: no clock -1
    elif which == 15:
        state.total += state.caller[caller]  # 15: To read a field, write
    elif which == 16:
        state.total += clocks.rng.normal(0, -1)  # 16: Check its range
    elif which == 17:
        clocks.patience.start(caller, state.gap)
        state.caller.remove(caller)
        clocks.patience.age(state.caller.add())  # 17: has no age. Start it first


def assert_explained(model, line):
    code, _, wanted = line.strip().partition("  # ")
    with pytest.raises(sj.SojournError) as caught:
        sj.simulate(model, until=50, rng=1)
    message, _, place = str(caught.value).partition("\n")
    assert re.sub(r"^\d+: ", "", wanted) in message
    assert code in place
    assert __file__ in place


@pytest.mark.parametrize("debug", [False, True])
@pytest.mark.parametrize("mistake", range(18))
def test_a_mistake_during_a_run(mistake, debug):
    lines = (inspect.getsource(wait_of) + inspect.getsource(blunder)).splitlines()
    (line,) = (line for line in lines if f"  # {mistake}: " in line)
    assert_explained(model(blunder, mistake, debug), line)


def without_a_kind(state, clocks, _):
    clocks.start(0, state.gap)  # Say which kind of clock, as in clocks.


def misspelled_kind(state, clocks, _):
    clocks.patiense.stop(0)  # Did you mean 'patience'


def undeclared_field(state, clocks, _):
    state.caller.cane[state.caller.add()] = 1.0  # Did you mean 'came'


def whole_field(state, clocks, _):
    state.caller.came = clocks.now  # state.<name>.<field>[individual] = value


def fields_in_add(state, clocks, _):
    state.caller.add(came=clocks.now)  # Write add(). Then set its fields


def short_row(state, clocks, _):
    state.calls.add(clocks.now)  # Write add(wait, served)


def time_in_a_queue(state, clocks, _):
    state.waiting.push(clocks.now)  # must be a whole number


def numpy_size(state, clocks, _):
    state.total += clocks.rng.normal(0, 1, size=3)[0]  # one number at a time


def queue_as_a_list(state, clocks, _):
    state.waiting.append(3)  # push


def attribute_of_an_individual(state, clocks, _):
    state.caller.add().came = 1.0  # Write state.<name>.<field>[individual]


def queue_as_a_number(state, clocks, _):
    state.total += state.waiting > 0  # Take its len


def curve_as_a_number(state, clocks, _):
    state.total += 2 * state.staff  # (clocks.now)


def method_of_a_law(state, clocks, _):
    state.total += state.gap.sf(1.0)  # clocks.sf(law, t)


def tuple_in_a_field(state, clocks, _):
    state.caller.came[state.caller.add()] = (1.0, 2.0)  # take one number


def tuple_as_a_priority(state, clocks, _):
    state.waiting.push(1, priority=(1, clocks.now))  # in the order of arrival


def text_in_a_row(state, clocks, _):
    state.calls.add(1.0, "left")  # Number your categories


def law_without_a_clock(state, clocks, _):
    clocks.patience.start(state.gap)  # Write start(clock, law, scale)


def field_as_an_array(state, clocks, _):
    state.total += state.caller.came.sum()  # Loop over the individuals


def weights_as_probabilities(state, clocks, _):
    state.total += clocks.rng.choice(5, p=state.waits + 1)  # call weighted_choice


def individual_as_an_index(state, clocks, _):
    state.waits[state.caller.add()] = 1.0  # An individual is no index


IN_BOTH = [without_a_kind, misspelled_kind, undeclared_field, whole_field, fields_in_add, short_row]
IN_BOTH += [time_in_a_queue, numpy_size, queue_as_a_list, method_of_a_law, tuple_in_a_field]
IN_BOTH += [tuple_as_a_priority, text_in_a_row, law_without_a_clock, field_as_an_array]
IN_BOTH += [weights_as_probabilities]
COMPILED = [attribute_of_an_individual, queue_as_a_number, curve_as_a_number]
COMPILED += [individual_as_an_index]


@pytest.mark.parametrize(
    ("arrive", "debug"), [(x, False) for x in IN_BOTH + COMPILED] + [(x, True) for x in IN_BOTH]
)
def test_a_mistake_in_the_code(arrive, debug):
    assert_explained(model(arrive, debug=debug), inspect.getsource(arrive).splitlines()[-1])


def test_a_hazard_function_must_return_a_number():
    assert_explained(model(nothing, hazard=nothing), "def nothing  # must return a number")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n_clocks": 3}, "leave n_clocks out"),
        ({"on_ring": nothing}, "Give n_clocks, or name the kinds"),
        ({"on_ring": {"now": nothing}}, "'now' in on_ring is taken"),
        ({"on_ring": {"a": start}}, r"(?s)Write def a\(state, clocks, clock\).*def start"),
        ({"hazards": {"arival": level}}, "Did you mean 'arrival'"),
        ({"individuals": {"cell": ["size"]}}, "dict from names to initial values"),
        ({"individuals": {"cell": {"size": np.zeros(2)}}}, "needs one number"),
        ({"individuals": {"cell": {"add": 0}}}, "'add' in the fields of cell is taken"),
        ({"queues": ["gap"]}, "'gap' in queues is taken"),
        ({"queues": {"waiting": 3}}, "list of names"),
        ({"observations": {"calls": ["time"]}}, "which every row has anyway"),
        ({"observations": {"calls": ["a b"]}}, "cannot be an attribute"),
        ({"observations": {"n": ["events"]}}, "would have 'n_events' twice"),
        ({"state": {"staff": sj.Curve.sine(period=1)}}, "belongs in constants"),
    ],
)
def test_a_wrong_declaration(options, message):
    given = {"on_ring": {"arrival": nothing}, "laws": {"gap": "exponential(rate=1)"}}
    with pytest.raises(sj.SojournError, match=message):
        sj.CustomModel(start, **given | options)
