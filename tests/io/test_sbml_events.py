"""Delays and priorities."""

import pytest

import sojourn as sj
from tests.support import assert_chances


def pulses(sbml, *times):
    """`on` is 1 for a quarter of a unit from each of these times."""
    sbml.parameter("on", 0)
    for time in times:
        sbml.event(f"time >= {time}", on="1")
        sbml.event(f"time >= {time + 0.25}", on="0")


def finals(sbml, runs):
    model = sbml.read(parameters={"k": 0})
    return sj.ensemble(model, runs, until=9, rng=1)["final"].sel(state="X").values


@pytest.mark.parametrize(("early", "expected"), [(True, [1, 2, 3]), (False, [6, 7, 8])])
def test_each_pending_firing_has_its_own_time_and_values(still, early, expected):
    pulses(still, 1, 2, 3)
    still.event("on > 0", early=early, delay="5", X="time")
    assert still.counts([5.999, 6, 7, 8]) == [0, *expected]


def test_a_delay_is_worked_out_at_the_trigger_so_firings_can_overtake(still):
    pulses(still, 1, 2, 3)
    still.event("on > 0", delay="piecewise(6, time < 2, 2, time < 3, 3)", X="time")
    assert still.counts([3.999, 4, 6, 7]) == [0, 2, 3, 1]


@pytest.mark.parametrize(("persistent", "expected"), [(True, [0, 1, 2]), (False, [0, 0, 1])])
def test_a_trigger_that_turns_false_cancels_what_is_not_persistent(still, persistent, expected):
    pulses(still, 1)
    still.event("on > 0 || time >= 2", persistent=persistent, delay="3", X="X + 1", early=False)
    assert still.counts([3.999, 4, 5]) == expected


def test_a_firing_left_over_from_one_run_is_no_part_of_the_next(still):
    still.event("time >= 0", delay="5", early=False, X="X + 1")
    still.event("time >= 8", delay="5", X="100")
    still.event("time >= 0 && time < 1 || time >= 6", delay="4", early=False, X="X + 10")
    assert finals(still, 3).tolist() == [11] * 3


def test_firings_keep_their_order_when_their_store_wraps_round(still):
    for name in ("last", "latest"):
        still.parameter(name, 0)
    still.event("time - last >= 1", last="time")
    still.event("time - last >= 0.5", delay="10", latest="time")
    times = [99_990.5, 100_020.5]
    assert still.counts(times, "latest") == [time - 10 for time in times]


def write_digit(sbml, digit, trigger="time >= 1", **options):
    sbml.event(trigger, early=False, X=f"10 * X + {digit}", **options)


def test_the_highest_priority_goes_first_and_none_goes_last(still):
    write_digit(still, 1)
    write_digit(still, 2, priority="-INF")
    write_digit(still, 3, "time >= 0.5", delay="0.5", priority="2")
    write_digit(still, 4, priority="7")
    write_digit(still, 5)
    write_digit(still, 6, "X > 0", priority="3")
    assert still.counts([1]) == [463215]


def test_stop_when_waits_for_the_events_that_are_due_at_once(still):
    write_digit(still, 1)
    write_digit(still, 2, "X > 0")
    write_digit(still, 3, "time >= 2")
    run = sj.simulate(still.read(parameters={"k": 0}), until=9, stop_when="X > 0", rng=1)
    assert (run.stop_reason, run.time, run.final["X"]) == ("stop_when", 1, 12)


def test_priorities_are_worked_out_again_after_each_event(still):
    write_digit(still, 1, priority="1")
    write_digit(still, 2, priority="X")
    write_digit(still, 3, priority="2")
    assert still.counts([1]) == [321]


def test_every_order_of_equal_priorities_is_as_likely(still):
    for digit in (1, 2, 3):
        write_digit(still, digit, priority="1")
    orders = [123, 132, 213, 231, 312, 321]
    assert_chances([orders.index(x) for x in finals(still, 6000)], [1 / 6] * 6)


def test_firings_of_one_event_that_are_due_together_each_have_their_chance(still):
    pulses(still, 1, 2)
    still.event("on > 0", delay="5 - time", priority="1", X="time")
    still.event("time >= 5", priority="1", X="0")
    assert_chances(finals(still, 6000), [1 / 3] * 3)


def test_a_persistent_event_runs_once_for_each_time_it_was_set_off_in_an_instant(still):
    still.parameter("on", 0)
    for step, value in enumerate([1, 0, 2, 0, 3]):
        still.event("time >= 1", priority=str(9 - step), on=str(value))
    still.event("on > 0", X="on")
    run = sj.simulate(still.read(parameters={"k": 0}), until=2)
    assert run.counts.sel(state="X").values.tolist()[-3:] == [1, 2, 3]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"delay": "X - 1"}, "has the delay -1"),
        ({"delay": "X / X"}, "has the delay nan"),
        ({"priority": "X / X"}, "has the priority nan"),
    ],
)
def test_a_bad_delay_or_priority_is_an_error(still, options, message):
    still.event("time >= 1", X="1", **options)
    with pytest.raises(sj.SojournError, match=f"At t = 1 in run 0, event 'event 1' {message}"):
        still.counts([2])


def test_too_many_pending_firings_are_an_error(sbml):
    sbml.event("X == 6", delay="1e9", X="0")
    with pytest.raises(sj.SojournError, match="over 100,000 firings under way"):
        sj.simulate(sbml.read(), until=1e6, keep_events=False, rng=1)


def test_a_concentration_is_not_held_while_its_compartment_changes(still):
    still.x.setHasOnlySubstanceUnits(False)
    still.event("time >= 2", cell="5")
    event = still.event("time >= 1", delay="2", X="3")
    with pytest.raises(sj.SojournError, match="holding a concentration for X"):
        still.read(molecules_per_unit=1)
    event.setUseValuesFromTriggerTime(False)
    assert still.counts([4], molecules_per_unit=10) == [150]
