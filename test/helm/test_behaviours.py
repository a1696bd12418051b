"""The behaviours, on a simulated autopilot."""

import math

import numpy as np
import pytest
import shapely

from ivp_planner.formats.config.mission import read_mission
from ivp_planner.helm import Behaviour, Limit, Zone
from ivp_planner.model.pose import Pose, wrap
from ivp_planner.model.timed_path import PlacedPath, TimedPath
from ivp_planner.speed import Limits, plan_path
from test.support.environment import ROOT
from test.support.voyages import BOAT, mission, mover, points, voyage

COARSE = {"courses": 180, "speeds": 11, "durations": 4}
BOX = [[80, -40], [140, -40], [140, 50], [80, 50]]
CUP = [[80, -40], [140, -40], [140, 50], [80, 50], [80, 35], [120, 35], [120, -25], [80, -25]]


def sail(*behaviours, limit=400, start=(0, 0, 0), others=(), **keys):
    return voyage(mission(*behaviours, choices=COARSE, **keys), *others, start=start, limit=limit)


def waypoints(*places, **keys):
    return {"type": "waypoints", "points": list(places), "speed": 3} | keys


def test_waypoints_are_visited_in_order_and_repeated():
    corners = [[100, 0], [100, 100], [0, 50]]
    run = sail(waypoints(*corners, repeat=1, capture_radius=5)).run()
    near = np.linalg.norm(points(run)[:, None] - corners, axis=2) <= 5
    visits = [
        int(row.argmax()) for row, last in zip(near[1:], near, strict=False) if (row > last).any()
    ]
    assert (run.outcome, visits) == ("arrived", [0, 1, 2, 0, 1, 2])


@pytest.mark.parametrize(("slip", "seconds"), [(0, (40, 100)), (25, (0, 20))])
def test_a_point_inside_the_turning_circle_is_slipped_or_come_back_to(slip, seconds):
    leg = waypoints([10, 15], capture_radius=1, slip_radius=slip)
    run = sail(leg, limit=100, vehicle=BOAT | {"turning_radius": 25}).run()
    assert (run.outcome, seconds[0] < run.seconds < seconds[1]) == ("arrived", True)


@pytest.mark.parametrize(
    "leg",
    [
        waypoints([5, 20], speed=5, slip_radius=0),
        {"type": "shortest", "destination": [5, 20], "capture_radius": 3},
    ],
)
def test_it_slows_for_a_point_inside_its_turning_circle(leg):
    plan = mission(leg, {"type": "quickest"}, choices=COARSE)
    assert voyage(plan, speed=5.0, limit=60).run().outcome == "arrived"


def test_a_lead_brings_it_back_to_the_track_line():
    def astray(lead):
        x, y = points(sail(waypoints([300, 0], lead=lead), start=(0, 0, 3.0)).run()).T
        return np.abs(y[x > 120]).max()

    assert astray(25) < 1 < 5 < astray(0)


@pytest.mark.parametrize("clockwise", [False, True])
def test_loiter_keeps_to_its_circle(clockwise):
    circle = {
        "type": "loiter",
        "center": [150, 0],
        "radius": 40,
        "speed": 3,
        "clockwise": clockwise,
    }
    x, y = (points(sail(circle, limit=200).run())[100:] - (150, 0)).T
    assert np.abs(np.hypot(x, y) - 40).max() < 2
    assert (np.diff(np.unwrap(np.arctan2(y, x))) < 0).tolist() == [clockwise] * (len(x) - 1)


def test_station_keeping_gets_out_of_the_way_and_comes_back():
    station = {"type": "station", "point": [30, 0], "speed": 2}
    run = sail(station, limit=250, others=[mover("ship", 430, 0, math.pi, 4)]).run()
    assert run.clearance > 1.5
    assert math.dist(points(run)[-1], (30, 0)) <= 4
    assert run.track[-1].speed < 0.01


def test_constant_heading_speed_and_depth():
    held = [
        {"type": "constant_heading", "compass": 340},
        {"type": "constant_speed", "speed": 2},
        {"type": "constant_depth", "depth": 12},
    ]
    end = sail(*held, limit=80, vehicle=BOAT | {"max_depth": 50}).run().track[-1]
    assert (end.pose.yaw, end.speed, end.depth) == pytest.approx(
        (math.radians(110), 2, 12), abs=0.01
    )


def test_a_variable_on_which_nobody_votes_is_left_alone():
    end = sail({"type": "constant_speed", "speed": 2}, limit=20, start=(0, 0, 1.0)).run().track[-1]
    assert abs(wrap(end.pose.yaw - 1.0)) < 0.02


def test_advice_alone_never_moves_it():
    trip = sail({"type": "quickest"}, {"type": "keep_out", "polygon": BOX})
    assert (trip.step(), trip.helm.state.value) == (None, "idle")


def test_trail_keeps_its_place_through_a_turn():
    leader = mover("Leader", 60, 40, 0.0, 2.5, changes=[(120, 1.0, 2.0)])
    trail = {"type": "trail", "contact": "leader", "distance": 30}
    end = sail(trail, limit=240, others=[leader]).run().track[-1]
    it = leader.at(end.time)
    assert Pose(it.x, it.y, it.course).inverse().compose(end.pose)[:2] == pytest.approx(
        (-30, 0), abs=4
    )


@pytest.mark.parametrize(
    "leg", [waypoints([220, 0], lead=20), {"type": "shortest", "destination": [220, 0]}]
)
def test_it_goes_round_a_keep_out_zone_that_would_trap_it(leg):
    run = sail(leg, {"type": "quickest"}, {"type": "keep_out", "polygon": CUP}).run()
    assert run.outcome == "arrived"
    assert shapely.Polygon(CUP).distance(shapely.LineString(points(run))) > BOAT["radius"]


@pytest.mark.parametrize("others", [[], [waypoints([200, 0])]])
def test_starting_inside_a_keep_out_zone_leads_out_the_near_way(others):
    trip = sail({"type": "keep_out", "polygon": BOX}, *others, start=(92, 0, 0), limit=150)
    trip.step()
    assert (trip.helm.state.value, trip.helm.reason[-8:]) == ("least_bad", "keep_out")
    track = points(trip.run())
    inside = shapely.contains_xy(shapely.Polygon(BOX), track)
    out = int(inside.argmin())
    assert 0 < out < 25
    assert not inside[out:].any()
    assert trip.monitor.run.outcome == ("arrived" if others else "timed out")


def test_no_priority_takes_it_out_of_its_operating_region():
    region = {"type": "operating_region", "polygon": [[-50, -50], [100, -50], [100, 50], [-50, 50]]}
    onwards = {"type": "constant_heading", "course": 0.2, "priority": 1e6}
    x, y = points(sail(region, onwards, {"type": "constant_speed", "speed": 5}, limit=120).run()).T
    assert 75 < x.max() < 97
    assert np.abs(y).max() < 47


def test_a_waypoint_in_a_zone_is_not_sailed_for():
    trip = sail(waypoints([100, 0]), {"type": "keep_out", "polygon": BOX})
    assert (trip.step(), trip.helm.reason) == (None, "waypoints (no way leads to point 1)")


def follow(path, start, speed=0.0, frame=None):
    trip = voyage(read_mission("car"), start=start, speed=speed, limit=120)
    trip.helm.trajectory = PlacedPath(path, frame or Pose())
    return trip.run()


def test_a_car_follows_a_planned_lap_that_crosses_itself():
    angles = np.linspace(0, math.tau, 300)
    eight = np.column_stack([120 * np.sin(angles), 50 * np.sin(2 * angles)])
    planned = plan_path(eight, Limits(max_speed=25, accel=3, lateral_accel=4))
    path = TimedPath(planned.points, planned.speeds, planned.times)
    frame = Pose(500.0, -70.0, 2.0)
    run = follow(path, frame.compose(Pose(0, 0, 0.7)), frame=frame)
    track = frame.to_local(points(run))
    assert run.outcome == "arrived"
    assert shapely.distance(shapely.LineString(eight), shapely.points(track)).max() < 0.6
    assert np.hypot(*track[-1]) < 0.6
    assert run.seconds == pytest.approx(path.times[-1], rel=0.05)


def test_it_makes_the_stops_and_waits_of_a_trajectory():
    places = np.array([[0.0, 0], [10, 0], [20, 0], [20, 0], [30, 0], [40, 0]])
    path = TimedPath(places, np.array([0.0, 5, 0, 0, 5, 0]), np.array([0.0, 4, 8, 11, 15, 19]))
    run = follow(path, (0, 0, 0))
    resting = [state for state in run.track if state.speed < 0.15 and 1 < state.pose.x < 39]
    assert resting[-1].time - resting[0].time == pytest.approx(3, abs=0.6)
    assert all(abs(state.pose.x - 20) < 0.6 for state in resting)
    assert abs(run.track[-1].pose.x - 40) < 0.6


def test_a_new_trajectory_is_followed_after_the_last_has_ended():
    trip = voyage(read_mission("car"))
    for start in 0.0, 10.0:
        places = np.array([[start, 0], [start + 5, 0], [start + 10, 0]])
        trip.helm.trajectory = PlacedPath(
            TimedPath(places, np.array([0.0, 5, 0]), np.arange(3.0) * 2)
        )
        for _ in range(120):
            trip.step()
        assert trip.helm.state.value == "complete"
        assert trip.vessel.state.pose.x == pytest.approx(start + 10, abs=0.6)


def test_the_example_behaviour_works_by_import_path_and_by_entry_point(monkeypatch, tmp_path):
    examples = ROOT / "examples"
    (package := tmp_path / "wake-1.dist-info").mkdir()
    (package / "METADATA").write_text("Name: wake\nVersion: 1\n")
    (package / "entry_points.txt").write_text(
        "[ivp_planner.behaviours]\nno_wake = 10_own_behaviour:NoWake"
    )
    monkeypatch.syspath_prepend(examples)
    monkeypatch.syspath_prepend(tmp_path)
    assert len((examples / "10_own_behaviour.py").read_text().splitlines()) < 40
    for kind in "10_own_behaviour:NoWake", "no_wake":
        others = [mover("buoy", 100, 20, 0, 0)]
        run = sail(waypoints([200, 0]), {"type": kind, "speed": 1}, others=others).run()
        assert min(each.speed for each in run.track if each.pose.x > 50) == pytest.approx(
            1, abs=0.01
        )


class Beeline(Behaviour):
    """What a user might write from the manual alone: the least detour, and a zone of their own."""

    destination: tuple[float, float]
    _search: object = None

    def rate(self, now):
        self._search = search = now.route_search(self.destination, 20.0, self._search)
        if math.dist(now.pose[:2], self.destination) < 20:
            return self.finish()
        if not search.advance():
            return self.say("searching")
        courses = now.domain["course"].values
        detours = search.detours(now.pose[:2], courses, np.array([8 * now.margin]))
        best = courses[detours.argmin()]
        buoy = Zone(((640, 20), (660, 20), (650, 40)), False, now.vehicle.radius, now.margin)
        limits = Limit(buoy.trespass(now.rollouts)), now.slow_to_reach(self.destination, 20.0)
        return [*now.steer(best, now.vehicle.max_speed), *limits]


def test_a_behaviour_of_ones_own_can_route_over_the_chart():
    entry = {"type": f"{__name__}:Beeline", "destination": [2600, 300]}
    plan = mission(entry, chart=str(ROOT / "config/missions/islands.asc"))
    run = voyage(plan, start=(500, -30, 0)).run()
    assert run.outcome == "arrived"
    assert math.dist(run.track[-1].pose[:2], (2600, 300)) < 25
