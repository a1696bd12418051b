"""Keep-out zones and speed limits, judged with shapely on the simulator's true track."""

import math

import numpy as np
import pytest
import shapely
from shapely import affinity

from ivp_planner.helm.failures import Failure
from ivp_planner.model.commands import Decision
from ivp_planner.model.maps.filters import CostmapFilters, KeepOutMask, SpeedMask
from ivp_planner.model.maps.grid import OccupancyGrid
from ivp_planner.model.pose import Pose
from test.support.robots import ALL, CAR, JACKAL
from test.support.yards import drive, simulation, yard

ORIGIN = Pose(-4, -6)


def mask(*boxes, value=100, resolution=0.05):
    cells = np.zeros((round(12 / resolution), round(16 / resolution)), np.int8)
    for box in boxes:
        left, bottom, right, top = np.rint((np.array(box) - 2 * ORIGIN[:2]) / resolution).astype(
            int
        )
        cells[bottom:top, left:right] = value
    return OccupancyGrid(cells, resolution, ORIGIN)


def zones(grid, odom=Pose()):  # noqa: B008 - immutable
    return CostmapFilters(keep_outs=((KeepOutMask(grid), odom),))


def filtered(filters, profile=JACKAL, goal=(6, 0, 0), **settings):
    sim = simulation(yard(goal=goal), profile, **settings)
    sim.helm.filters = sim.planner.filters = filters
    return sim


def gap(profile, track, shape):
    body = shapely.MultiPoint(profile.body.vertices).convex_hull
    placed = (
        affinity.translate(affinity.rotate(body, yaw, (0, 0), use_radians=True), x, y)
        for x, y, yaw, _ in track
    )
    return min(map(shape.distance, placed)) - profile.body.radius


@pytest.mark.parametrize("known_map", [None, mask()], ids=["no map", "map"])
@pytest.mark.parametrize("profile", [JACKAL, CAR], ids=["jackal", "car"])
def test_it_goes_round_a_zone_one_cell_thick(profile, known_map):
    line = 3, -1.5, 3.05, 2.5
    sim = filtered(zones(mask(line)), profile, known_map=known_map)
    track = drive(sim, 40)
    assert sim.navigator.status == "arrived"
    assert gap(profile, track, shapely.box(*line)) > 0


@pytest.mark.parametrize("seed", range(5))
def test_the_proof_alone_keeps_out_a_robot_that_is_steered_at_a_zone(seed):
    random, profile = np.random.default_rng(seed), list(ALL.values())[seed]
    odom = Pose(*random.uniform(-0.4, 0.4, 2), random.uniform(-3, 3))
    ring = (-2, -2, 2, -1.9), (-2, 1.9, 2, 2), (-2, -2, -1.9, 2), (1.9, -2, 2, 2), (1.3, 0, 2, 0.1)
    sim = filtered(zones(mask(*ring, resolution=0.1), odom), profile)
    courses, hold = random.uniform(-3, 3, 9), 4 + 2.5 / profile.limits.max_speed
    sim.helm.cycle = lambda now: Decision(now, courses[int(now / hold)], profile.limits.max_speed)
    track = drive(sim, 12 + hold)
    track[:, :2], track[:, 2] = odom.to_parent(track[:, :2]), track[:, 2] + odom.yaw
    assert 0 < gap(profile, track, shapely.union_all([shapely.box(*each) for each in ring])) < 0.25


@pytest.mark.parametrize("seed", range(8))
def test_the_border_points_cover_the_border_of_any_mask(seed):
    random = np.random.default_rng(seed)
    side, origin = random.choice([0.013, 0.05, 0.3]), Pose(*random.uniform(-1, 1, 3))
    cells = np.where(random.random((14, 17)) < 0.3, 100, 99).astype(np.int8)
    corners = np.argwhere(cells == 100)[:, ::-1] * side
    border = shapely.union_all(shapely.box(*corners.T, *(corners + side * (1 + 1e-9)).T)).boundary
    places = origin.to_parent(shapely.get_coordinates(border.segmentize(side / 7)))
    zone = KeepOutMask(OccupancyGrid(cells, side, origin))
    for centre in places[random.integers(len(places), size=4)]:
        radius = random.uniform(1, 9) * side
        points = shapely.MultiPoint(zone.border(centre, radius, 0.02))
        near = places[np.hypot(*(places - centre).T) <= radius]
        assert shapely.distance(points, shapely.points(near)).max() <= 0.01 + 1e-6


def test_a_goal_in_a_zone_fails_at_once_and_says_why():
    sim = filtered(zones(mask((5, -1, 7, 1))))
    assert len(drive(sim, 40)) * sim.period < 5
    assert sim.navigator.failure is Failure.GOAL_OCCUPIED
    assert "a keep-out zone is in the way at (6.0, 0.0)" in sim.navigator.reason


def test_a_robot_that_is_deep_in_a_zone_stands():
    sim = filtered(CostmapFilters(), movement_time_allowance=3)
    sim.planner.filters = zones(mask((-1, -1, 1, 1)))
    assert not drive(sim, 10)[:, 3].any()
    assert "the robot is in a keep-out zone" in sim.navigator.reason


def test_a_zone_that_localisation_sets_on_the_robots_edge_does_not_trap_it():
    sim = filtered(zones(mask((-1, JACKAL.body.inner_radius - 0.06, 1, 2))))
    track = drive(sim, 30)
    assert (sim.navigator.status, track[:, 1].max() < 0.05) == ("arrived", True)


def test_a_lower_value_is_a_cost_that_a_short_way_round_beats():
    track = drive(filtered(zones(mask((2, -0.5, 4, 3), value=80))), 30)
    assert track[np.abs(track[:, 0] - 3) < 0.5, 1].max() < -0.4
    track = drive(filtered(zones(mask((2, -6, 3, 6), value=80))), 30)
    assert np.abs(track[:, 1]).max() < 0.3


def test_the_robot_has_slowed_by_the_time_that_it_enters_a_speed_zone():
    slow = SpeedMask(mask((6, -6, 8, 6), value=30), 0.1, 0.01)
    sim = filtered(CostmapFilters(speed_masks=((slow, Pose()),)), goal=(12, 0, 0))
    x, _, _, speed = drive(sim, 40).T
    assert sim.navigator.status == "arrived"
    assert 0.36 < speed[(x > 6) & (x < 8)].min() <= speed[(x > 6) & (x < 8)].max() < 0.42
    assert min(speed[x < 6].max(), speed[x > 8].max()) > 0.9 * JACKAL.limits.max_speed


@pytest.mark.parametrize("name", ALL)
def test_a_speed_limit_takes_hold_within_the_acceleration_limit(name):
    limits = ALL[name].limits
    sim, most = filtered(CostmapFilters(), ALL[name], goal=(30, 0, 0)), 0.13 * limits.max_speed
    before = [sim.step().speed for _ in range(60)]
    sim.helm.filters = sim.planner.filters = CostmapFilters(speed_limit=most)
    speeds = np.array(before[-1:] + [sim.step().speed for _ in range(100)])
    assert np.abs(np.diff(speeds)).max() <= limits.acceleration * sim.period + 1e-9
    slowed = math.ceil((0.6 + speeds[0] / limits.acceleration) / sim.period)
    assert 0.9 * most < speeds[slowed:].min() <= speeds[slowed:].max() < 1.01 * most
