"""Profiles on a grid: limits in exact arithmetic, and times against Clarabel."""

import dataclasses
import math
import re
from fractions import Fraction

import numpy as np
import pytest
from numba.core import event

from ivp_planner.errors import InputError
from ivp_planner.speed import Limits, Status, plan_path, plan_speeds, warm_up
from ivp_planner.speed.screening import keeps_limits
from test.support.oracles.speed_problems import (
    STEP_LIMITS,
    U_TURN_LIMITS,
    clarabel_time,
    random_steps,
    u_turn,
)


def assert_limits_hold(profile, speed_limits, limits, stops=()):
    """With no tolerance at all."""
    assert (profile.speeds <= np.minimum(speed_limits, limits.max_speed)).all()
    assert not profile.speeds[list(stops)].any()
    s, w = [Fraction(x) for x in profile.distances], [Fraction(v) ** 2 for v in profile.speeds]
    runs = [s[i + 1] - s[i] for i in range(len(s) - 1)]
    accels = [(w[i + 1] - w[i]) / (2 * run) for i, run in enumerate(runs)]
    assert -(limits.braking or limits.accel) <= min(accels) <= max(accels) <= limits.accel
    assert not profile.closed or w[0] == w[-1]
    for i in set(range(not profile.closed, len(runs))) - set(stops):
        assert 2 * abs(accels[i] - accels[i - 1]) / (runs[i] + runs[i - 1]) <= limits.accel_rate


def assert_optimal(s, speed_limits, limits, start=0.0, end=0.0, **options):
    profile = plan_speeds(
        s, limits, speed_limits=speed_limits, start_speed=start, end_speed=end, **options
    )
    assert_limits_hold(profile, speed_limits, limits, options.get("stops", ()))
    optimum, _ = clarabel_time(s, speed_limits, limits, start, end, **options)
    if optimum is None:
        assert (profile.status, profile.lower_bound) == (Status.INFEASIBLE, math.inf)
        assert profile.reason
        return profile
    assert (profile.status, profile.reason) == (Status.OPTIMAL, "")
    assert profile.lower_bound <= optimum * (1 + 2e-6)  # Clarabel's own accuracy
    assert -2e-6 <= profile.travel_time / optimum - 1 <= 2.02e-4
    for asked, got in ((start, profile.speeds[0]), (end, profile.speeds[-1])):
        assert profile.closed or asked is None or got == pytest.approx(asked, rel=1e-9)
    return profile


def random_problem(seed):
    random = np.random.default_rng(seed)
    count, top = int(random.integers(6, 90)), 10 ** random.uniform(-0.3, 1.6)
    s = np.cumsum(np.exp(random.normal(0, random.uniform(0, 1), count))) * 10 ** random.uniform(
        -1, 1
    )
    accel = top**2 / s[-1] * 10 ** random.uniform(-0.3, 1.5)
    rate = accel / s[-1] * 10 ** random.uniform(0, 2)
    limits = Limits(top, accel, accel * random.uniform(0.4, 3), accel_rate=rate)
    shares = np.repeat(random.uniform(0.1, 1.2, count), random.integers(1, 2 + seed % 20, count))
    return random, s, top * shares[:count], limits


def test_the_papers_step_profiles():
    for seed in range(100):
        assert_optimal(*random_steps(seed), STEP_LIMITS)


@pytest.mark.parametrize("count", [100, 1000])
def test_the_papers_u_turn(count):
    assert_optimal(*u_turn(count), U_TURN_LIMITS)


def test_fine_grids_close_their_gap():
    s, caps = u_turn(100_000)
    profile = plan_speeds(s, U_TURN_LIMITS, speed_limits=caps)
    assert profile.status is Status.OPTIMAL
    assert profile.travel_time == pytest.approx(49.611, rel=2e-4)
    assert np.abs(np.diff(profile.speeds**2, 2)).max() <= 0.4 * (500 / 99_999) ** 2


@pytest.mark.parametrize("name", ["Monza", "Norisring", "Suzuka", "Oschersleben_centerline"])
def test_real_tracks(shared, name):
    points = np.loadtxt(shared / "data/tracks" / f"{name}.csv", delimiter=",")[:, :2]
    limits = Limits(60, 5, 9, 12, 0.2)
    for closed in (False, True):
        path = plan_path(points, limits, closed=closed)
        along = dataclasses.replace(limits, lateral_accel=None)
        profile = assert_optimal(path.distances, path.speed_limits, along, closed=closed)
        assert path.travel_time == pytest.approx(profile.travel_time, rel=2e-4)


def test_any_end_speeds():
    outcomes = set()
    for seed in range(120):
        random, s, caps, limits = random_problem(seed)
        loose = Limits(limits.max_speed, limits.accel, limits.braking)
        most = plan_speeds(s, loose, speed_limits=caps, start_speed=None, end_speed=None).speeds
        start, end = (
            random.choice([None, 0.0, v * random.uniform(0.7, 1.03)]) for v in most[[0, -1]]
        )
        outcomes.add(assert_optimal(s, caps, limits, start, end).status)
    assert outcomes == {Status.OPTIMAL, Status.INFEASIBLE}


@pytest.mark.parametrize("closed", [False, True])
def test_laps_stops_and_zero_limits(closed):
    for seed in range(45):
        random, s, caps, limits = random_problem(seed)
        halt = int(random.integers(2, len(s) - 2))
        caps[halt] *= seed % 3 != 1
        assert_optimal(s, caps, limits, closed=closed, stops=[halt] * (seed % 3 == 2))


def test_cannot_stop_in_time():
    s, limits = np.linspace(0, 30, 61), Limits(25, 2, braking=5, accel_rate=1)
    late = plan_speeds(s, limits, start_speed=20)
    assert late.status is Status.INFEASIBLE
    assert late.reason.startswith("cannot stop in time: full braking from 20 m/s leaves 10 m/s")
    assert late.speeds[0] == pytest.approx(math.sqrt(300))
    assert plan_speeds(s, limits, start_speed=math.sqrt(300)).status is Status.OPTIMAL
    assert "cannot reach 20 m/s" in plan_speeds(s, limits, end_speed=20).reason
    assert "over the limit there" in plan_speeds(100 * s, limits, start_speed=26).reason


def test_the_best_start_speed_when_only_the_rate_forbids_more():
    s, limits = np.linspace(0, 100, 101), Limits(30, 3, accel_rate=0.02)
    caps = np.where(s == 40, 2.0, np.inf)
    late = assert_optimal(s, caps, limits, start=14.0, end=None)
    assert "within the acceleration rate" in late.reason
    best = float(re.search(r"best start speed is (\S+)", late.reason)[1])
    assert not plan_speeds(s, limits, speed_limits=caps, start_speed=best, end_speed=None).reason
    assert clarabel_time(s, caps, limits, 1.001 * best, None)[0] is None


def test_every_budget_gives_a_feasible_profile_and_a_true_bound():
    s, caps = u_turn(300)
    optimum, _ = clarabel_time(s, caps, U_TURN_LIMITS)
    for steps in range(4):
        profile = plan_speeds(s, U_TURN_LIMITS, speed_limits=caps, max_steps=steps)
        assert_limits_hold(profile, caps, U_TURN_LIMITS)
        assert profile.status is Status.OUT_OF_BUDGET
        assert profile.lower_bound < optimum < profile.travel_time
    tight = plan_speeds(s, U_TURN_LIMITS, speed_limits=caps, tolerance=1e-7)
    assert tight.travel_time - tight.lower_bound <= 1e-7 * optimum


def test_times_and_jerk_are_those_of_the_motion():
    s = np.linspace(0, 100, 2001)
    trapezoid = plan_speeds(s, Limits(10, 2, braking=5))
    assert trapezoid.times[[500, -1]] == pytest.approx([5, 13.5])
    smooth = plan_speeds(s, Limits(10, 2, accel_rate=0.1))
    easing = (smooth.accelerations[1:] < 1.9) & (smooth.accelerations[1:] > 0.1)
    assert smooth.jerks[1:-1][easing] == pytest.approx(-0.1 * smooth.speeds[1:-1][easing], rel=1e-3)


def test_the_final_check_refuses_one_unit_of_excess():
    s, speeds = np.arange(3.0), np.array([0.0, 1.0, 0.0])
    good = [1 + 1e-14, 1 + 1e-14, 2 + 1e-13]
    check = keeps_limits.py_func
    with pytest.MonkeyPatch.context() as patch:
        bends = check.__globals__["_bends_too_much"].py_func
        patch.setitem(check.__globals__, "_bends_too_much", bends)
        assert check(s, speeds, speeds, *good, False)
        for index, exact in enumerate([1.0, 1.0, 2.0]):
            tight = [*good[:index], np.nextafter(exact, 0), *good[index + 1 :]]
            assert not check(s, speeds, speeds, *tight, False)


def test_nothing_compiles_after_the_warm_up():
    warm_up()
    s = np.arange(0, 80, 2)
    s.flags.writeable = False
    with event.install_recorder("numba:compile") as compiled:
        plan_speeds(
            s[::2], Limits(5, 1, 1, 1, 1), curvatures=s[:20], closed=1, max_steps=np.int8(9)
        )
        plan_path(
            np.float32([s, s % 3]).T, Limits(5, 1), start_speed=1, stops=[4], noise=0, spacing=1
        )
    assert not compiled.buffer


@pytest.mark.parametrize(
    ("distances", "options", "cause"),
    [
        ([0], {}, "from 2 to"),
        ([0, 1, 1], {}, "must rise"),
        ([0, np.nan, 2], {}, "must rise"),
        ([0, 1, np.inf], {}, "must rise"),
        ([0, 1], {}, "two points in a row"),
        ([0, 1e-8, 50, 100], {}, "too close"),
        ([0, 1, 2], {"speed_limits": [1, np.nan, 1]}, "at 1 m: a speed limit"),
        ([0, 1, 2], {"speed_limits": [1, 1]}, "3 values"),
        ([0, 1, 2], {"curvatures": [0, np.inf, 0]}, "curvature"),
        ([0, 1, 2], {"start_speed": -1.0}, "start_speed"),
        ([0, 1, 2], {"start_speed": 1, "closed": True}, "closed lap"),
        ([0, 1, 2], {"stops": [3]}, "indices"),
        ([0, 1, 2], {"tolerance": 0}, "tolerance"),
    ],
)
def test_refusals(distances, options, cause):
    with pytest.raises(InputError, match=cause):
        plan_speeds(distances, Limits(5, 1, accel_rate=1), **options)


def test_limits_are_checked_and_never_ignored():
    for bad in (0, -1, np.nan, np.inf, "1", True):
        with pytest.raises(InputError, match="braking"):
            Limits(1, 1, braking=bad)
    with pytest.raises(InputError, match="curvatures"):
        plan_speeds([0, 1, 2], Limits(1, 1, lateral_accel=1))
