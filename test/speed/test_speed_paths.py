"""Paths of points as sensors and planners give them, against curves that are known exactly."""

import runpy

import numpy as np
import pytest

from ivp_planner.errors import InputError
from ivp_planner.speed import Limits, Status, plan_path
from test.support.environment import ROOT

CAR = Limits(14, 1.5, 3, 4.9, 0.2)


def hairpin(s):
    """Two straights of 100 m, joined by half a circle of radius 15 m."""
    angle = np.clip((s - 100) / 15, 0, np.pi)
    x = np.minimum(s - 100, 0) + 15 * np.sin(angle) - np.maximum(s - 100 - 15 * np.pi, 0)
    return np.column_stack([x, -15 * np.cos(angle)])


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
    assert 0.99 < profile.travel_time / clean.travel_time < 1.15
    assert profile.speeds[profile.points[:, 0] > 3].max() ** 2 / 15 < 1.05 * 4.9
    assert profile.points[[0, -1]].tolist() == points[[0, -1]].tolist()


def test_a_wide_zigzag_is_not_taken_for_noise():
    profile = plan_path([(x, x % 2) for x in range(60)], CAR)
    assert profile.noise == 0
    assert profile.speeds.max() ** 2 <= 4.9


def test_distant_waypoints():
    straight = plan_path([[0, 0], [0, 1000]], Limits(10, 2))
    assert straight.travel_time == pytest.approx(105, rel=2e-3)
    bent = plan_path([[0, 0], [200, 0], [200, 200]], CAR, corner_cut=1.0)
    at_corner = bent.speeds[(bent.points == (200, 0)).all(axis=1)]
    assert at_corner == pytest.approx([np.sqrt(4.9 / (np.sqrt(2) - 1))], rel=1e-3)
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
        profile = plan_path(np.cumsum(steps, axis=0), CAR, closed=closed, stops=stops)
        assert profile.status is Status.OPTIMAL, seed
        chords = np.hypot(*np.diff(profile.points, axis=0).T)
        assert np.diff(profile.distances) == pytest.approx(chords, rel=1e-6)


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
