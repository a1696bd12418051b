"""What is kept ready, and what becomes of a latched stop."""

import numpy as np
import pytest

from ivp_planner.emergency_stop import cells, reachable_lanes
from ivp_planner.emergency_stop.latch import StopInputs, StopLatch
from ivp_planner.emergency_stop.optimisation import search
from ivp_planner.emergency_stop.planner import warm_up
from ivp_planner.model.contacts import Contact
from ivp_planner.model.pose import Pose, State
from test.support.roads import SCENARIO, call_box, carriageway, planner_of, shoulder

CRUISING = StopInputs(State(0.0, Pose(100.0), 30.0), Pose())


@pytest.fixture(scope="module")
def planner():
    return planner_of([*carriageway(), shoulder()], [call_box(900.0)])


@pytest.fixture
def latch(planner):
    latch = StopLatch(SCENARIO.vehicle)
    latch.planner = planner
    latch.update(CRUISING)
    latch.trigger()
    return latch


def end_of(prepared):
    return prepared.manoeuvre.path.points[-1]


def on_path(prepared, seconds, **changes):
    path = prepared.manoeuvre.path
    at = min(np.searchsorted(path.times, seconds), len(path.times) - 1)
    state = State(seconds, Pose(*path.points[at], path.headings()[at]), path.speeds[at])
    return CRUISING._replace(state=state, **changes)


def test_a_latched_stop_stands_until_the_vehicle_rests_and_then_holds(latch):
    first = latch.latched
    for seconds in np.arange(0, first.manoeuvre.path.times[-2], 0.7):
        latch.update(on_path(first, seconds))
        latch.trigger()
        assert latch.latched is first
    latch.update(on_path(first, 1e3))
    held = latch.latched
    assert held.manoeuvre.path.points.tolist() == [end_of(first).tolist()]
    latch.update(CRUISING)
    assert latch.latched is held
    latch.release()
    assert latch.latched is None


def test_an_obstacle_seen_late_on_the_place_moves_the_stop(latch):
    first, (x, y) = latch.latched, end_of(latch.latched)
    latch.update(on_path(first, 15.0, contacts=[Contact("wreck", 0.0, x, y, radius=1.0)]))
    assert latch.latched.merit == 2
    assert abs(end_of(latch.latched)[0] - x) > 8


def test_a_stop_in_lane_gives_way_to_pulling_over_once_the_lane_beside_clears(latch):
    latch.release()
    latch.update(CRUISING._replace(contacts=[Contact("car", 0.0, 101.0, -3.5, 30.0, 0.0, 1.0)]))
    latch.trigger()
    assert latch.latched.merit == 1
    latch.update(on_path(latch.latched, 2.0))
    assert latch.latched.merit == 2


def test_a_vehicle_that_is_off_the_path_gets_a_new_one_from_where_it_is(latch):
    latch.update(CRUISING._replace(state=State(1.0, Pose(130.0, -3.0), 30.0)))
    assert latch.latched.manoeuvre.path.points[0] == pytest.approx((130, -3))


def test_the_stop_keeps_its_place_on_the_map_while_odometry_drifts(latch):
    first = latch.latched
    latch.update(CRUISING._replace(map_in_odom=Pose(0.0, 0.03)))
    assert latch.latched is first
    latch.update(CRUISING._replace(map_in_odom=Pose(0.2, 0.4)))
    assert end_of(latch.latched) - end_of(first) == pytest.approx((0.2, 0.4))


def test_a_turned_and_distant_map_frame_gives_the_same_place(latch):
    frame, plain = Pose(-681_000.0, 5_409_000.0, 2.0), end_of(latch.ready)
    latch.update(StopInputs(State(0.0, frame.compose(Pose(100.0)), 30.0), frame))
    assert frame.to_local(end_of(latch.ready)) == pytest.approx(plain, abs=0.01)


@pytest.mark.parametrize(
    ("changes", "text", "takes_over"),
    [
        ({"map_in_odom": None}, "braking without the map: no transform", False),
        ({"map_in_odom": Pose(0.0, 500.0)}, "braking without the map: the pose", True),
        ({"fault": "odom is stale"}, "braking without the map: odom is stale", False),
        ({"blind": "contacts are unusable"}, "braking in lane: contacts are unusable", True),
    ],
)
def test_with_bad_input_full_braking_is_ready(latch, changes, text, takes_over):
    latch.update(CRUISING._replace(**changes))
    assert latch.ready.text.startswith(text)
    assert end_of(latch.ready) == pytest.approx((250, 0), abs=1)
    assert (latch.latched is latch.ready) == takes_over


def test_a_vehicle_at_rest_or_reversing_is_held(latch):
    for speed in (0.0, -2.0):
        latch.update(CRUISING._replace(state=State(0.0, Pose(100.0), speed)))
        assert latch.ready.manoeuvre.path.speeds.tolist() == [0]


def test_nothing_compiles_after_the_warm_up(latch):
    warm_up(SCENARIO)
    traffic = [Contact("car", 0.0, 400, 0, 25, 0, 1), Contact("wreck", 0.0, 600, -10, 0, 0, 1)]
    for changes in ({"contacts": traffic}, {"blind": "?"}, {"state": State(0, Pose(1990), 30)}):
        latch.update(CRUISING._replace(**changes))
    kernels = cells._walk, reachable_lanes._explore, search.survey, search._advance, search.value_at
    assert [len(kernel.signatures) for kernel in kernels] == [1] * 5
