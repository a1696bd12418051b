"""Paths of points as sensors and planners give them, against curves that are known exactly."""

import runpy

import numpy as np
import pytest
import shapely

from ivp_planner.errors import InputError
from ivp_planner.speed import Limits, Status, plan_path
from test.support.environment import ROOT

CAR, ROBOT = Limits(14, 1.5, 3, 4.9, 0.2), Limits(1.5, 1, lateral_accel=0.5)


def hairpin(s):
    """Two straights of 100 m, joined by half a circle of radius 15 m."""
    angle = np.clip((s - 100) / 15, 0, np.pi)
    x = np.minimum(s - 100, 0) + 15 * np.sin(angle) - np.maximum(s - 100 - 15 * np.pi, 0)
    return np.column_stack([x, -15 * np.cos(angle)])


def check_the_curve(profile, limits):
    """From the points alone: the circle through any three in a row keeps the lateral limit."""
    steps = np.diff(profile.points @ [1, 1j])
    arcs = np.diff(profile.distances)
    chords = arcs * np.sinc(profile.curvatures * arcs / (2 * np.pi))
    assert np.abs(steps) == pytest.approx(chords, rel=1e-6, abs=1e-8)
    turns = np.abs(np.angle(steps[1:] / steps[:-1]))
    lateral = profile.speeds[1:-1] ** 2 * 2 * turns / (arcs[1:] + arcs[:-1])
    assert lateral.max() <= limits.lateral_accel * (1 + 1e-4)
    fastest = np.maximum(profile.speeds[1:], profile.speeds[:-1])
    assert (fastest**2 * np.abs(profile.curvatures)).max() <= limits.lateral_accel


def furthest_from(points, profile):
    return shapely.distance(shapely.points(profile.points), shapely.LineString(points)).max()


@pytest.mark.parametrize("repeated", [False, True])
def test_a_flying_lap_of_a_circle(repeated):
    angles = np.sort(np.random.default_rng(0).uniform(0, 2 * np.pi, 300))
    points = 20 * np.column_stack([np.cos(angles), np.sin(angles)]) + (5e5, 4e6)
    lap = plan_path(np.vstack([points, points[: int(repeated)]]), CAR, closed=True)
    assert lap.speeds == pytest.approx(np.sqrt(4.9 * 20), rel=5e-3)
    assert lap.distances[-1] == pytest.approx(40 * np.pi, rel=1e-3)
    assert lap.points[0].tolist() == lap.points[-1].tolist()


@pytest.mark.parametrize("noise", [0, 0.001, 0.02, 0.08])
@pytest.mark.parametrize("count", [300, 5000])
def test_noisy_uneven_and_repeated_points(noise, count):
    random, length = np.random.default_rng(count), 200 + 15 * np.pi
    clean = plan_path(hairpin(np.linspace(0, length, 1000)), CAR)
    s = np.concatenate([[0], np.sort(random.uniform(0, length, count)), [length]])
    points = hairpin(s) + random.normal(0, noise, (len(s), 2))
    profile = plan_path(np.repeat(points, random.integers(1, 4, len(s)), axis=0), CAR)
    assert profile.status is Status.OPTIMAL
    assert 0.98 < profile.travel_time / clean.travel_time < 1.15
    assert profile.speeds[profile.points[:, 0] > 3].max() ** 2 / 15 < 1.05 * 4.9
    assert furthest_from(hairpin(np.linspace(0, length, 1000)), profile) < 0.06 + 3.5 * noise
    assert profile.points[[0, -1]].tolist() == points[[0, -1]].tolist()
    check_the_curve(profile, CAR)


def test_a_wide_zigzag_is_not_taken_for_noise():
    profile = plan_path([(x, x % 2) for x in range(60)], CAR)
    assert profile.noise == 0
    assert profile.speeds.max() ** 2 <= 4.9


def test_distant_waypoints():
    straight = plan_path([[0, 0], [0, 1000]], Limits(10, 2))
    assert straight.travel_time == pytest.approx(105, rel=2e-3)
    bent = plan_path([[0, 0], [200, 0], [200, 200]], CAR, corner_cut=1.0)
    from_corner = np.hypot(*(bent.points - (200, 0)).T)
    assert from_corner.min() == pytest.approx(1)
    at_corner = bent.speeds[from_corner.argmin()]
    assert 0.95 < at_corner / np.sqrt(4.9 / (np.sqrt(2) - 1)) <= 1
    check_the_curve(bent, CAR)
    assert bent.speeds.max() == 14


def test_it_halts_at_reversals_stops_and_zero_limits():
    line, limits = [[0, 0], [10, 0], [10, 0], [20, 0]], Limits(5, 1, accel_rate=1)
    leg = plan_path(line[:2], limits).travel_time
    for profile in (
        plan_path([[0, 0], [10, 0], [0, 0]], limits),
        plan_path(line[:2], limits, closed=True, stops=[0]),
        plan_path(line, limits, stops=[2]),
        plan_path(line, limits, speed_limits=[9, 0, 9, 9]),
    ):
        assert profile.points[profile.speeds == 0][1].tolist() == [10, 0]
        assert profile.travel_time == pytest.approx(2 * leg, rel=2e-3)


def test_merging_points_loses_no_limit_and_no_stop():
    x = np.linspace(0, 50, 5001)
    caps = np.where(np.arange(5001) == 1234, 0.5, np.inf)
    profile = plan_path(
        np.column_stack([x, 0 * x]), CAR, speed_limits=caps, stops=[3333], noise=0.1
    )
    assert len(profile.speeds) < 200
    assert np.interp(x[1234], profile.points[:, 0], profile.speeds) <= 0.5
    assert profile.points[profile.speeds == 0, 0].tolist() == [0, x[3333], 50]


def test_random_scribbles_give_a_profile():
    for seed in range(300):
        random = np.random.default_rng(seed)
        count = int(random.integers(2, 60))
        steps = random.normal(seed % 3, 1, (count, 2)) * 10 ** random.uniform(-8, 2, (count, 1))
        steps[1] += 1
        closed, stops = seed % 2, random.integers(0, count, seed % 4)
        points, cut = np.cumsum(steps, axis=0), 10 ** random.uniform(-2, 0)
        profile = plan_path(points, CAR, closed=closed, stops=stops, corner_cut=cut)
        assert profile.status is Status.OPTIMAL, seed
        check_the_curve(profile, CAR)
        line = np.vstack([points, points[:closed]])
        assert furthest_from(line, profile) <= cut + 13 * profile.noise + 0.01, seed


def on_a_grid(points, yaw=0.0):
    return (np.round(points / 0.05) * 0.05) @ [
        [np.cos(yaw), np.sin(yaw)],
        [-np.sin(yaw), np.cos(yaw)],
    ]


@pytest.mark.parametrize("degrees", [0.5, 2, 5, 22, 43])
@pytest.mark.parametrize("yaw", [0, 0.7])
def test_a_line_on_a_grid_is_driven_as_a_line(degrees, yaw):
    x = np.arange(200) * 0.05
    points = on_a_grid(np.column_stack([x, x * np.tan(np.radians(degrees))]), yaw)
    points += 3.01, -7.7
    profile = plan_path(points, ROBOT, corner_cut=0.1)
    assert profile.travel_time < 1.02 * plan_path(points[[0, -1]], ROBOT).travel_time
    assert furthest_from(points, profile) < 0.06
    check_the_curve(profile, ROBOT)


@pytest.mark.parametrize("limits", [ROBOT, Limits(2, 1)])
@pytest.mark.parametrize("roughness", ["declared", "estimated", "grid"])
def test_a_rough_reversal_is_one_halt_at_its_tip(limits, roughness):
    for seed in range(25):
        random = np.random.default_rng(seed)
        s = np.arange(-5 + random.random(), 5, random.uniform(0.01, 0.15))
        cusp = (np.abs(s) + 1j * s * np.abs(s) * random.uniform(0, 0.1)) * np.exp(1j * seed)
        points = np.column_stack([cusp.real, cusp.imag])
        noisy = points + random.normal(0, 0.01, points.shape)
        rough = on_a_grid(points) if roughness == "grid" else noisy
        profile = plan_path(rough, limits, noise=0.01 if roughness == "declared" else None)
        (halt,) = profile.points[1:-1][profile.speeds[1:-1] == 0]
        assert np.hypot(*halt) < 0.11, seed


@pytest.mark.parametrize("where", [0, 1, 17, 40])
@pytest.mark.parametrize("count", [1, 3, 200])
def test_jitter_at_rest_costs_no_time(where, count):
    line = np.column_stack([np.linspace(0, 4, 41), np.zeros(41)])
    for limits in Limits(2, 1, accel_rate=0.5), Limits(2, 1, None, 0.5, 0.5):
        for seed in range(8):
            jitter = line[where] + np.random.default_rng(seed).normal(0, 1e-3, (count, 2))
            profile = plan_path(np.insert(line, where + seed % 2, jitter, axis=0), limits)
            assert profile.travel_time < 1.03 * plan_path(line, limits).travel_time, seed


def test_a_limit_holds_at_its_point_and_the_higher_one_between_two():
    line, limits = [[0, 0], [100, 0], [200, 0], [300, 0]], Limits(10, 2)
    profile = plan_path(line, limits, speed_limits=[np.inf, 1, 6, 4])
    speeds = np.interp([50, 100, 150, 200, 250], profile.distances, profile.speeds)
    assert speeds == pytest.approx([10, 1, 6, 6, 6])


def test_the_lateral_limit_holds_between_coarse_points_of_a_true_curve():
    angles = np.linspace(0, 2 * np.pi, 4001)
    x, y = 60 * np.cos(angles), 20 * np.sin(angles)
    lap = plan_path(np.column_stack([x, y])[::50], Limits(30, 8, 8, 4), closed=True)
    check_the_curve(lap, Limits(30, 8, 8, 4))
    reached = np.unwrap(np.arctan2(lap.points[:, 1] / 20, lap.points[:, 0] / 60))
    curvatures = 1200 / np.hypot(3 * y, x / 3) ** 3
    assert 0.95 < (np.interp(angles, reached, lap.speeds**2) * curvatures).max() / 4 < 1.05


@pytest.mark.parametrize(
    ("points", "options", "cause"),
    [
        ([[0, 0]], {}, "from 2 to"),
        ([[0, 0, 0], [1, 1, 1]], {}, "shape"),
        ([[0, 0], [1, np.nan]], {}, "point 1 is not finite"),
        ([[3, 3]] * 5, {}, "no length"),
        ([[0, 0], [1, 1]], {"speed_limits": [1, -1]}, "point 1"),
        ([[0, 0], [1e7, 0]], {"spacing": 0.01}, "more than 4000000 points"),
    ],
)
def test_refusals(points, options, cause):
    with pytest.raises(InputError, match=cause):
        plan_path(points, CAR, **options)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("06_bound_tightening", "sums: [1. 2. 3.] after 1 round"),
        ("07_speed_profile", "cannot stop"),
    ],
)
def test_example(name, expected, capsys):
    runpy.run_path(str(ROOT / "examples" / f"{name}.py"))
    assert expected in capsys.readouterr().out
