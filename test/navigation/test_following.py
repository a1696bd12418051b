"""Paths, spins and straight drives that the user gives, judged by the simulator's true track."""

import math

import numpy as np
import pytest
import shapely

from ivp_planner.errors import InputError
from ivp_planner.helm.failures import Failure
from ivp_planner.helm.following.manoeuvres import DriveOnHeading, Spin
from ivp_planner.helm.following.path_controller import PathController
from ivp_planner.helm.following.reference_path import ReferencePath
from ivp_planner.model.pose import Pose, wrap
from test.support.robots import CAR, JACKAL, TURTLEBOT, changed
from test.support.yards import among, drive, simulation, walker, wall, yard

ALL_ROUND = changed(JACKAL, simulation={"field_of_view": 6.2832})
NOSED = changed(CAR, limits={"min_turning_radius": 0})


def along(x, y, backwards=False):
    yaws = np.arctan2(np.gradient(y), np.gradient(x)) + math.pi * backwards
    return np.column_stack([x, y, yaws])


def polyline(*corners):
    """As a grid planner gives it, with every heading at zero."""
    points = wall(*corners)
    return np.column_stack([points, np.zeros(len(points))])


_T = np.linspace(0, 1, 200)
STRAIGHT = along(8 * _T, 0 * _T)
SLALOM = along(8 * _T, 0.5 * (1 - np.cos(4 * math.pi * _T)))
BEND = along(8 * _T, 1 - np.cos(2 * math.pi * _T))
LAP = along(1.5 * np.sin(math.tau * _T), 1.5 * (1 - np.cos(math.tau * _T)))
SQUARE = polyline((0, 0), (2, 0), (2, 2), (0, 2), (0, 0.8))
_ARC = 0.5 * math.pi * _T
CUSP = np.vstack(
    [
        along(1.5 * np.sin(_ARC), 1.5 * (1 - np.cos(_ARC))),
        along(3 - 1.5 * np.cos(_ARC), 1.5 - 1.5 * np.sin(_ARC), backwards=True),
    ]
)


def follow(path, profile=JACKAL, world=None, **settings):
    sim = simulation(world or yard(), profile, **settings)
    sim.navigator.follow(PathController(ReferencePath(path, profile), profile, 0.6))
    track = drive(sim, 90)
    return (
        sim,
        track,
        shapely.distance(shapely.LineString(path[:, :2]), shapely.points(track[:, :2])),
    )


@pytest.mark.parametrize(
    ("path", "profile"),
    [(SLALOM, JACKAL), (LAP, JACKAL), (SQUARE, JACKAL), (LAP, TURTLEBOT), (BEND, CAR), (CUSP, CAR)],
    ids=["slalom", "lap", "square", "slow lap", "car", "cusp"],
)
def test_it_keeps_to_the_whole_of_a_path_and_stops_at_its_end(path, profile):
    sim, track, astray = follow(path, profile)
    assert sim.navigator.status == "arrived"
    assert astray.max() < 0.12
    driven = shapely.LineString(track[:, :2])
    assert shapely.distance(driven, shapely.points(path[:, :2])).max() < 0.2
    assert abs(wrap(track[-1, 2] - path[-1, 2])) < 0.25


def test_the_speed_is_the_speed_planners():
    radius = 0.8
    hairpin = np.vstack(
        [
            along(5 * _T, 0 * _T),
            along(5 + radius * np.sin(math.pi * _T), radius * (1 - np.cos(math.pi * _T))),
            along(5 - 5 * _T, 2 * radius + 0 * _T),
        ]
    )
    limits = JACKAL.limits
    _, track, _ = follow(hairpin)
    in_bend = track[track[:, 0] > 5.4, 3]
    allowed = min(math.sqrt(limits.acceleration * radius), limits.max_turn_rate * radius)
    assert 0.75 * allowed < in_bend.min() <= in_bend.max() < 1.05 * allowed
    assert track[:, 3].max() > 0.95 * limits.max_speed


@pytest.mark.parametrize("profile", [JACKAL, TURTLEBOT, CAR], ids=["jackal", "turtlebot", "car"])
def test_it_leaves_the_path_only_to_get_round_something(profile):
    path = along(12 * _T, 0 * _T)
    sim, track, astray = follow(path, profile, yard(wall((6, -0.3), (6, 0.3))))
    assert sim.navigator.status == "arrived"
    assert astray[np.abs(track[:, 0] - 6) > 4.2].max() < 0.12
    assert 0.4 < astray.max() < 1.5


def test_it_gets_past_someone_who_walks_along_the_path():
    world = among(yard(), walker((9, 0), (-3, 0), speed=0.8))
    sim, _, astray = follow(STRAIGHT, world=world)
    assert (sim.navigator.status, astray[-1] < 0.2) == ("arrived", True)


def test_a_path_that_is_walled_off_fails_with_the_cause():
    box = wall((-1, -1), (3, -1), (3, 1), (-1, 1), (-1, -1))
    sim, *_ = follow(STRAIGHT, ALL_ROUND, yard(box), patience=2)
    assert sim.navigator.failure is Failure.NO_VALID_PATH
    assert "something that the lidar saw" in sim.navigator.reason


def test_a_path_that_starts_elsewhere_or_is_one_pose_is_driven_to():
    for path in STRAIGHT + np.array([0, 2, 0]), np.array([[2.0, 1.0, 1.0]]):
        sim, track, _ = follow(np.vstack([path, path[-1]]))
        assert sim.navigator.status == "arrived"
        assert math.dist(track[-1, :2], path[-1, :2]) < 0.25


def test_a_goal_that_is_only_passed_is_not_slowed_for():
    sim = simulation(yard())
    sim.navigator.set_goal(Pose(5, 0, 3), passing=True)
    while sim.robot.state.pose.x < 4.3:
        sim.step()
    sim.navigator.set_goal(Pose(10))
    track = drive(sim, 20)
    assert track[track[:, 0] < 7, 3].min() > 0.85 * JACKAL.limits.max_speed


def manoeuvre(motion, profile, *walls):
    sim = simulation(yard(*walls), profile)
    sim.navigator.follow(motion)
    return sim, drive(sim, 30)


@pytest.mark.parametrize("angle", [1.57, -4.0, 7.0, 0.0])
@pytest.mark.parametrize("profile", [JACKAL, TURTLEBOT], ids=["jackal", "turtlebot"])
def test_a_spin_turns_the_way_and_the_amount_that_it_is_asked(profile, angle):
    sim, track = manoeuvre(Spin(profile, angle, 1.0), profile)
    assert sim.navigator.status == "arrived"
    assert np.unwrap(track[:, 2])[-1] == pytest.approx(angle, abs=0.1)
    assert np.abs(track[:, :2]).max() < 0.05


@pytest.mark.parametrize(("distance", "speed"), [(-0.15, 0.025), (-0.5, 0.1), (1.5, 0.2)])
@pytest.mark.parametrize("profile", [ALL_ROUND, TURTLEBOT, CAR], ids=["jackal", "turtlebot", "car"])
def test_a_straight_drive_keeps_its_speed_and_heading(profile, distance, speed):
    sim, track = manoeuvre(DriveOnHeading(profile, distance, speed), profile)
    assert sim.navigator.status == "arrived"
    assert track[-1, :3] == pytest.approx((distance, 0, 0), abs=0.04)
    assert np.abs(track[:, 3]).max() < 1.1 * speed + 0.005
    assert len(track) * sim.period < abs(distance) / (speed * profile.response.speed_gain[0]) + 3


@pytest.mark.parametrize(
    ("motion", "profile", "obstacle"),
    [
        (DriveOnHeading(JACKAL, 3, 0.5), JACKAL, wall((1.5, -1), (1.5, 1))),
        (DriveOnHeading(ALL_ROUND, -3, 0.3), ALL_ROUND, wall((-1, -1), (-1, 1))),
        (DriveOnHeading(JACKAL, -3, 0.3), JACKAL, wall((-1.5, -0.1), (-1.5, 0.1))),
        (Spin(NOSED, 3, 1), NOSED, wall((-1, 0.45), (1, 0.45))),
    ],
    ids=["ahead", "behind", "unseen", "beside"],
)
def test_a_manoeuvre_stops_short_of_what_is_in_the_way(motion, profile, obstacle):
    sim, _ = manoeuvre(motion, profile, obstacle)
    assert (sim.navigator.state.value, sim.navigator.failure) == ("failed", Failure.COLLISION_AHEAD)


def test_what_the_robot_cannot_do_is_refused():
    with pytest.raises(InputError, match="cannot turn on the spot"):
        Spin(CAR, 1.0, 1.0)
    with pytest.raises(InputError, match="may not reverse"):
        DriveOnHeading(changed(JACKAL, limits={"max_reverse_speed": 0}), -1, 0.1)
    with pytest.raises(InputError, match="longer than the limit"):
        ReferencePath(1e4 * STRAIGHT, JACKAL)
