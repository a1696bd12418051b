"""The parts of the local planner, against geometry that is worked out here."""

import math

import numpy as np
import pytest

from ivp_planner.helm.local_path.band import Band, relaxed
from ivp_planner.helm.local_path.clearance import Footprint, clearances, distances, point_grid
from ivp_planner.helm.local_path.hybrid_astar import Guide, HybridAStar, Problem, Target
from ivp_planner.helm.local_path.motions import motions_of, steering_table
from ivp_planner.helm.local_path.obstacles import NearObstacles
from ivp_planner.helm.local_path.pace import Pace, rates_along
from ivp_planner.model.pose import Pose, State, wrap
from ivp_planner.model.scan import Scan
from ivp_planner.sensing.sensor_buffer import SensorBuffer
from test.support import robots
from test.support.robots import CAR, JACKAL, changed
from test.support.yards import wall


def grid_of(points):
    return point_grid(np.column_stack([points, np.zeros(len(points))]), 0.0, 0.0, 6.0)


@pytest.mark.parametrize("name", ["jackal", "segway", "car"])
def test_clearances_equal_those_of_every_point_tried(name):
    profile, random = robots.ALL[name], np.random.default_rng(0)
    points, poses = random.uniform(-5, 5, (150, 2)), random.uniform(-4, 4, (300, 3))
    truth = np.array([profile.body.clearance(Pose(*each).to_local(points)).min() for each in poses])
    found = clearances(grid_of(points), Footprint.of(profile), poses, 0.3)
    assert found == pytest.approx(np.minimum(truth, 0.3), abs=0.03)
    assert found[truth < 0.1] == pytest.approx(truth[truth < 0.1], abs=1e-9)
    nearest = np.linalg.norm(poses[:, None, :2] - points, axis=2).min(axis=1)
    assert distances(grid_of(points), poses, 0.7) == pytest.approx(np.minimum(nearest, 0.7))


def dubins(x, y, yaw, radius):
    """The shortest turn, straight and turn from the origin."""
    lengths = []
    for first, last in ((1, 1), (-1, -1), (1, -1), (-1, 1)):
        apart = complex(x, y) + 1j * radius * (last * np.exp(1j * yaw) - first)
        if abs(apart) >= (across := radius * abs(first - last)):
            straight = math.sqrt(abs(apart) ** 2 - across**2)
            course = np.angle(apart) + first * math.atan2(across, straight)
            turns = first * course % math.tau + last * (yaw - course) % math.tau
            lengths.append(straight + radius * turns)
    return min(lengths)


def searched(profile, goal):
    motions, (x, y) = motions_of(profile, True, False), (np.indices((150, 150))[::-1] - 74.5) * 0.08
    guide = Guide(np.hypot(x - goal[0], y - goal[1]).astype(np.float32), -6.0, -6.0, 0.08)
    target, nothing = Target(*goal, 0.18, 0.15, True), grid_of(np.empty((0, 2)))
    search = HybridAStar(
        Problem(nothing, Footprint.of(profile), motions, guide, target, 0.0), Pose(), 0
    )
    while not search.advance(500):
        pass
    return search.path(), motions


@pytest.mark.parametrize("seed", range(6))
def test_a_car_without_reverse_finds_about_the_dubins_path(seed):
    random = np.random.default_rng(seed)
    place = random.uniform(3.2, 3.8) * np.exp(1j * random.uniform(0, math.tau))
    goal = place.real, place.imag, random.uniform(-3, 3)
    (poses, travels), motions = searched(changed(CAR, limits={"max_reverse_speed": 0}), goal)
    shortest = dubins(*goal, motions.radius)
    assert shortest - 0.5 < travels.sum() < 1.2 * shortest
    assert (np.abs(np.diff(poses[:, 2])) * CAR.limits.min_turning_radius < travels).all()
    assert math.dist(poses[-1, :2], goal[:2]) <= 0.18
    assert abs(wrap(poses[-1, 2] - goal[2])) <= 0.15


def test_the_steering_table_prices_a_straight_line_either_way():
    table = steering_table(1.0, 2.0, 1.5)
    assert table[20, 8, 0] == pytest.approx([2.05, 3.55], abs=0.2)
    assert table[20, 26, 0] == pytest.approx([3.55, 2.05], abs=0.3)


def test_the_band_centres_in_a_door_without_sliding_sideways():
    jambs = np.vstack([wall((2, y), (2.2, y), (2.2, 9 * y)) for y in (0.35, -0.29)])
    poses = np.linspace((0, 0, 0), (4, 0, 0), 41)
    band, body = Band(poses, np.ones(40), 0.5, 0.0, 0.13), Footprint.of(JACKAL)
    poses = relaxed(band, 1, grid_of(jambs), body, Target(4.0, 0.0, 0.0, 0.03, 0.05, True), 30)
    assert poses[21, 1:] == pytest.approx([0.03, 0], abs=0.01)
    steps = np.diff(poses[:, :2] @ [1, 1j]) * np.exp(-0.5j * (poses[1:, 2] + poses[:-1, 2]))
    assert np.abs(steps.imag).max() < 0.002


def test_the_pace_keeps_the_limits_and_stops_at_a_cusp():
    x = np.concatenate([np.linspace(0, 4, 41), np.linspace(3.9, 3, 10)])
    poses, signs = np.column_stack([x, 0 * x, 0 * x]), np.sign(np.diff(x))
    speeds = 0.1 * rates_along(poses, signs, np.ones(51), Pace.of(JACKAL))
    limits = JACKAL.limits
    assert speeds[[0, 40, 42, 50]] == pytest.approx(
        [limits.max_speed, 0, limits.max_reverse_speed, 0]
    )
    assert (-np.diff(speeds**2) / 0.2 <= limits.acceleration).all()


def points_after(*scans):
    sensors, obstacles = SensorBuffer(JACKAL), NearObstacles(JACKAL, 6.0)
    for time, ranges in enumerate(scans):
        sensors.add_state(State(0.1 * time, Pose()))
        sensors.add_scan(Scan(0.1 * time, -1.0, 0.01, 0.05, 12.0, ranges))
        obstacles.add(*sensors.take_sweeps(), np.empty((0, 3)))
    return obstacles.points


def edge_with(between):
    return np.concatenate([np.full(100, 1.0), [between], np.full(100, 3.0)])


def test_a_ghost_at_an_edge_is_dropped_but_a_pole_in_its_place_is_not():
    def in_the_air(points):
        return np.abs(np.hypot(*points.T) - 2).min() < 0.7

    assert not in_the_air(points_after(edge_with(1.6), edge_with(2.3)))
    assert in_the_air(points_after(edge_with(2.0), edge_with(2.01)))


def test_points_do_not_pile_up_while_the_robot_stands():
    random = np.random.default_rng(0)
    scans = [edge_with(3.0) + random.normal(0, 0.008, 201) for _ in range(60)]
    assert len(points_after(*scans)) < 1.2 * len(points_after(*scans[:2]))
