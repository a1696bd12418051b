"""Only places that the vehicle can use, and ways there that keep its limits."""

import math

import numpy as np
import pytest

from ivp_planner.emergency_stop.planner import StopPlanner
from ivp_planner.errors import InputError
from ivp_planner.formats.hdmap.reader import read_hdmap
from ivp_planner.model.contacts import Contact
from ivp_planner.model.maps.lanes import Lane
from ivp_planner.model.pose import Pose, wrap
from ivp_planner.solvers.status import Status
from test.support.roads import (
    MOTORWAY_MAPS,
    SCENARIO,
    body_corners,
    call_box,
    carriageway,
    left_lane_pose,
    path_loads,
    pavement,
    planner_of,
    shoulder,
    straight,
    wall,
)

VEHICLE = SCENARIO.vehicle


def check_way(stop, pose, speed):
    path = stop.manoeuvre.path
    assert path.points[0] == pytest.approx(pose[:2], abs=1e-6)
    assert (path.speeds[0], path.speeds[-1]) == (pytest.approx(speed, abs=1e-3), 0)
    if stop.place:
        assert path.points[-1] == pytest.approx(stop.place.position[:2], abs=1e-6)
        assert abs(wrap(path.headings()[-1] - stop.place.yaw)) < 0.15
    if len(path.points) > 1:
        along, across = path_loads(path)
        assert abs(wrap(path.headings()[0] - pose.yaw)) < 0.07
        assert -VEHICLE.braking * 1.0001 <= along.min() <= along.max() <= VEHICLE.accel * 1.0001
        assert across.max() <= VEHICLE.lateral_accel * 1.0001 or "too fast" in stop.note


def car(x, y, speed=0.0):
    return Contact("car", 0.0, x, y, speed, 0.0, 1.0)


def on_shoulder(stop):
    return stop.status is Status.OPTIMAL and stop.place.category == "emergency_lane"


@pytest.fixture(scope="module")
def plain():
    return planner_of([*carriageway(), shoulder()])


def test_faster_means_further_and_never_short_of_the_braking_distance(plain):
    reached = []
    for speed in (0.0, 5.0, 20.0, 30.0, 50.0):
        stop = plain.plan(Pose(100.0, -7.0), speed)
        check_way(stop, Pose(100.0, -7.0), speed)
        assert on_shoulder(stop)
        assert stop.manoeuvre.lane_changes == 1
        reached.append(stop.place.position[0] - 100)
        assert reached[-1] >= speed**2 / (2 * VEHICLE.braking) + speed * VEHICLE.reaction_time
    assert reached == sorted(reached)


def test_a_call_box_behind_or_too_near_is_not_turned_back_for():
    planner = planner_of([*carriageway(), shoulder()], [call_box(450.0), call_box(550.0)])
    assert planner.plan(Pose(500.0), 30.0).place.position[0] > 800


def test_the_other_carriageway_and_its_call_box_are_ignored(plain):
    oncoming = [straight("driving", 3.5, 2000, 0), straight("stop", 7.0, 2000, 0)]
    planner = planner_of([*carriageway(), shoulder(), *oncoming], [call_box(700.0, 10.0)])
    place, alone = (each.plan(Pose(100.0), 30.0).place for each in (planner, plain))
    assert (place.position, place.value) == (alone.position, alone.value)
    assert planner.plan(Pose(1200.0, 3.5, math.pi), 30.0).place.position[0] == pytest.approx(
        740, abs=20
    )


def test_a_distant_place_is_approached_in_the_right_lane_not_on_the_shoulder():
    stop = planner_of([*carriageway(), shoulder()], [call_box(1200.0)], decay=5000.0).plan(
        Pose(), 30.0
    )
    check_way(stop, Pose(), 30.0)
    x, y = stop.manoeuvre.path.points.T
    assert y[(x > 300) & (x < 850)] == pytest.approx(-7, abs=0.02)
    assert stop.place.position[0] == pytest.approx(1190, abs=10)


@pytest.mark.parametrize(
    ("strip", "barriers"),
    [
        (shoulder(width=0.2), []),
        (shoulder(600, 604), []),
        (shoulder(0, 250), []),
        (shoulder(), [wall(-8.75)]),
        (shoulder(z=6.0), []),
    ],
    ids=["narrow", "short", "too near", "behind a kerb", "on a bridge"],
)
def test_with_nowhere_to_pull_over_it_says_so_and_stops_in_lane(strip, barriers):
    stop = planner_of([*carriageway(), strip], features=barriers).plan(Pose(100.0), 30.0)
    assert (stop.status, stop.place.category) == (Status.OPTIMAL, "right_lane")
    assert stop.note == "nowhere to pull over; stopping in lane"
    check_way(stop, Pose(100.0), 30.0)


def test_a_short_bay_is_entered_slowly_and_the_whole_body_fits():
    lanes = [*carriageway(), shoulder(900, 960)]
    stop = planner_of(lanes).plan(Pose(100.0), 30.0)
    assert on_shoulder(stop)
    check_way(stop, Pose(100.0), 30.0)
    path = stop.manoeuvre.path
    corners = body_corners(path.points, path.headings())
    assert pavement(lanes, {"driving", "stop"})(corners).all()
    assert pavement(lanes, {"stop"})(corners[-4:]).all()


def test_weights_alone_decide_when_the_shoulder_is_too_far():
    lanes = [*carriageway(), shoulder(900)]
    assert on_shoulder(planner_of(lanes, decay=100.0).plan(Pose(), 20.0))
    stop = planner_of(lanes, decay=100.0, pull_over_within=800).plan(Pose(5.0), 20.0)
    assert (stop.place.category, stop.note) == (
        "right_lane",
        "nowhere near enough to pull over; stopping in lane",
    )


def test_a_road_that_ends_too_soon_gets_full_braking(plain):
    stop = plain.plan(Pose(1900.0), 30.0)
    assert (stop.status, stop.place) == (Status.INFEASIBLE, None)
    assert "it leaves the road" in stop.note
    check_way(stop, Pose(1900.0), 30.0)
    assert stop.manoeuvre.path.points[-1] == pytest.approx((2050, 0), abs=0.3)


def test_no_crossing_is_entered_that_the_vehicle_can_stop_before():
    side_road = Lane(
        "side road", "driving", np.linspace((300, 50, 0), (300, -50, 0), 101), np.full(101, 3.5)
    )
    planner = planner_of([*carriageway(), shoulder(400), side_road])
    assert planner.plan(Pose(100.0, -7.0), 14.0).place.position[0] < 295
    late = planner.plan(Pose(285.0, -7.0), 14.0)
    assert "cannot stop before a crossing" in late.note
    assert late.place.position[0] > 305


def test_the_mouth_of_a_fork_is_no_place_to_stand():
    x = np.arange(0.0, 200)
    branch = Lane("branch", "driving", np.column_stack([300 + x, x**2 / 400, 0 * x]), 0 * x + 3.5)
    planner = planner_of([straight("driving", 0.0, 0, 300), straight("driving", 0.0, 300), branch])
    assert planner.plan(Pose(100.0), 10.0).place.position[0] < 130
    assert planner.plan(Pose(285.0), 10.0).place.position[0] > 325


def test_an_exit_that_is_too_tight_for_the_speed_is_not_taken():
    turn = np.linspace(0, 2.5, 76)
    loop = np.column_stack([200 + 30 * np.sin(turn), -37 + 30 * np.cos(turn), 0 * turn])
    ramp = Lane("ramp", "offramp", loop, np.full(76, 4.5))
    planner = planner_of(
        [straight("driving", -7.0, 0, 200), straight("driving", -7.0, 200), ramp], decay=1e4
    )
    assert planner.plan(Pose(100.0, -7.0), 15.0).place.category == "exit_ramp"
    assert planner.plan(Pose(100.0, -7.0), 26.0).place.category == "right_lane"


def test_alternatives_are_ranked_and_apart():
    planner = planner_of(
        [*carriageway(), shoulder()], [call_box(700.0), call_box(1700.0)], decay=1e4
    )
    stop = planner.plan(Pose(), 25.0, alternatives=6)
    places = [stop.place, *stop.alternatives]
    values, x = [each.value for each in places], sorted(each.position[0] for each in places)
    assert len(places) == 7
    assert (np.diff(values) <= 1e-3).all()
    assert np.diff(x).min() >= 50
    assert x[-1] > 1600


def test_obstacles_are_never_touched(plain):
    random, pulled_over = np.random.default_rng(0), 0
    for _ in range(150):
        spots = random.uniform((250, -12), (900, 2), (random.integers(1, 12), 2))
        stop = plain.plan(Pose(100.0), 25.0, [car(x, y) for x, y in spots])
        path = stop.manoeuvre.path
        check_way(stop, Pose(100.0), 25.0)
        assert stop.status is Status.OPTIMAL
        times = np.linspace(0, path.times[-1], 2000)
        own = np.interp(times, path.times, path.points @ (1, 1j))
        ways = np.exp(1j * np.interp(times, path.times, path.headings()))
        local = ((spots @ (1, 1j))[:, None] - own) / ways
        outside = np.maximum(
            np.abs([local.real, local.imag]) - np.array([2.4, 0.95])[:, None, None], 0
        )
        assert np.hypot(*outside).min() > 1.0
        pulled_over += stop.place.pull_over
    assert pulled_over > 100


def test_a_blocked_shoulder_and_a_blocked_road(plain):
    queue = [car(x, -10.25) for x in range(0, 2000, 15)]
    assert plain.plan(Pose(100.0), 30.0, queue).place.category == "right_lane"
    blocked = plain.plan(Pose(100.0), 30.0, [car(200.0, y) for y in (0, -3.5, -7, -10.25)])
    assert blocked.status is Status.INFEASIBLE
    assert "an obstacle is in the way" in blocked.note


def test_moving_traffic(plain):
    start, free = Pose(100.0, -3.5), plain.plan(Pose(100.0, -3.5), 30.0)
    keeping_pace = [car(160.0, -3.5, 30.0), car(70.0, -3.5, 31.0)]
    assert plain.plan(start, 30.0, keeping_pace).place == free.place
    alongside = plain.plan(start, 30.0, [car(102.0, -7.0, 30.0)])
    assert alongside.place.category == "middle_lane"
    overtaking = plain.plan(start, 30.0, [car(60.0, -7.0, 45.0)])
    assert on_shoulder(overtaking)
    path = overtaking.manoeuvre.path
    leaves = np.argmax(path.points[:, 1] < -4)
    assert 60 + 45 * path.times[leaves] > path.points[leaves, 0] + 30


@pytest.mark.parametrize(
    ("pose", "speed", "cause"),
    [
        (Pose(100.0, 40.0), 1.0, "off the map's lanes; the nearest is 40.0 m away"),
        (Pose(100.0, 0.0, 3.1), 1.0, "faces against or across"),
        (Pose(math.nan), 1.0, "not finite"),
        (Pose(100.0), -1.0, "speed must be at least 0"),
        (Pose(100.0), 101.0, "speed must be at most"),
    ],
)
def test_refusals(plain, pose, speed, cause):
    with pytest.raises(InputError, match=cause):
        plain.plan(pose, speed)


def test_height_chooses_between_stacked_roads():
    planner = planner_of([straight("driving", 0.0), straight("driving", 0.0, z=7.0)])
    heights = [planner.plan(Pose(100.0), 20.0, height=z).place.position[2] for z in (0.5, 7.5)]
    assert heights == pytest.approx([0, 7], abs=0.01)


@pytest.mark.parametrize("name", MOTORWAY_MAPS)
def test_the_body_stays_on_the_road_and_ends_on_the_stop_lane(shared, name):
    lane_map = read_hdmap(shared / "data/hdmaps" / name)
    planner, on_stop_lane = StopPlanner(lane_map, SCENARIO), pavement(lane_map.lanes, {"stop"})
    on_road = pavement(lane_map.lanes, {"driving", "stop", "entry", "exit"})
    length = 4500 if name.startswith("alks") else 900
    for metres in np.linspace(10, length, 25):
        pose = left_lane_pose(planner, metres)
        near = planner.model.cells_near(np.array(pose[:2]), 100.0, 500)
        speed = min(30.0, math.sqrt(2.6 / (planner.model.cells["bend"][near].max() + 1e-9)))
        stop = planner.plan(pose, speed)
        check_way(stop, pose, speed)
        assert on_shoulder(stop), (metres, stop.note)
        corners = body_corners(stop.manoeuvre.path.points, stop.manoeuvre.path.headings())
        assert on_road(corners).all()
        assert on_stop_lane(corners[-4:]).all()
