"""The plan search against a dense grid over the same polynomials."""

import math

import numpy as np
import pytest

from ivp_planner.errors import InputError
from ivp_planner.solvers.pcba import SLACK
from ivp_planner.solvers.status import Status
from ivp_planner.trajectory.optimiser import TOLERANCE, Optimiser
from ivp_planner.trajectory.reachability.reachable_set import InitialCondition, reachable_set
from test.support import robots
from test.support.oracles.plant import random_situation

AT_REST = InitialCondition(0.0, 0.0, np.array([-0.1, -0.05, 0.0]), np.zeros((3, 2)))
NOTHING = np.empty((0, 2))


def separation(optimiser, initial, cell, points, x, y):
    """Return the least separation of any point from any slice, for arrays of x and y."""
    rotation, limit, reach = reachable_set(
        initial, cell, optimiser.dynamics, optimiser.outline, 0.0
    )
    cubic = np.array([math.comb(3, n) * y**n * (1 - y) ** (3 - n) for n in range(4)])
    limits = np.einsum("meij,ik,jk->kme", limit, [1 - x, x], cubic)
    near = points[np.hypot(*points.T) <= reach] @ [1, 1j]
    normals = np.conj(optimiser.outline.normals @ [1, 1j])
    seen = ((rotation @ cubic).T[:, :, None, None] * near[:, None] * normals).real
    return (seen - limits[:, :, None]).max(axis=3).min(axis=(1, 2), initial=np.inf)


def cost_of(optimiser, window, peak, waypoints):
    aim = optimiser.waypoint_for(window, *peak)
    return math.prod(abs(aim - waypoint) ** 2 for waypoint in waypoints)


@pytest.mark.parametrize("name", ["jackal", "segway", "car"])
def test_choice_is_clear_and_no_grid_point_beats_its_bound(name):
    profile, random = robots.ALL[name], np.random.default_rng(2)
    optimiser, statuses, constrained = Optimiser(profile, robots.PERIOD), set(), 0
    x, y = np.mgrid[0:1:5j, 0:1:5j].reshape(2, -1)
    for _ in range(60):
        initial = random_situation(profile, optimiser, random)
        points = random.uniform((-0.5, -0.8), (1.5, 0.8), (8, 2))
        points = points[profile.body.clearance(points) > 0.1]
        waypoints = list(random.uniform((0.5, -1), (2, 1), (random.integers(1, 4), 2)) @ [1, 1j])
        solution = optimiser.choose(initial, points, 0.0, waypoints)
        window, best = optimiser.window(*initial.commands[-1]), math.inf
        for cell in optimiser.cells(window, (0.0, 0.0)):
            peaks = cell[:, 0] + np.column_stack([x, y]) * (cell[:, 1] - cell[:, 0])
            steerable = np.abs(peaks) @ [1, -profile.limits.min_turning_radius] > SLACK
            clear = separation(optimiser, initial, cell, points, x, y) > SLACK
            for peak in peaks[clear & steerable]:
                best = min(best, cost_of(optimiser, window, peak, waypoints))
        statuses.add(solution.status)
        assert solution.lower_bound <= best + 1e-9
        if solution.status is Status.OPTIMAL:
            share = (solution.peak - solution.cell[:, 0]) / (
                solution.cell[:, 1] - solution.cell[:, 0]
            )
            assert separation(optimiser, initial, solution.cell, points, *share[:, None]) > -1e-12
            assert solution.cost == pytest.approx(
                cost_of(optimiser, window, solution.peak, waypoints)
            )
            assert solution.cost <= best + TOLERANCE
            assert not solution.commands[-1].any()
            free = optimiser.choose(initial, NOTHING, 0.0, waypoints)
            constrained += solution.cost > free.cost + 1e-3
    assert statuses == {Status.OPTIMAL, Status.INFEASIBLE}
    assert constrained >= 3


@pytest.mark.parametrize("name", robots.ALL)
def test_commands_keep_to_the_limits(name):
    profile, random = robots.ALL[name], np.random.default_rng(3)
    optimiser, limits = Optimiser(profile, robots.PERIOD), profile.limits
    for _ in range(50):
        initial = random_situation(profile, optimiser, random)
        if limits.min_turning_radius:
            initial.commands[:, 1] = initial.commands[:, 0] * random.uniform(-1, 1)
        plan = optimiser.choose(initial, NOTHING, 0.0, [complex(*random.normal(size=2))]).commands
        steps = np.abs(np.diff([initial.commands[-1], *plan], axis=0)) / robots.PERIOD
        assert (steps <= np.array([limits.acceleration, limits.turn_acceleration]) + 1e-6).all()
        assert (np.abs(plan) @ [1, -limits.min_turning_radius] >= -1e-9).all()


def test_of_two_waypoints_it_heads_for_the_open_one():
    optimiser = Optimiser(robots.JACKAL, robots.PERIOD)
    moving = InitialCondition(1.0, 0.0, AT_REST.times, np.tile([1.0, 0.0], (3, 1)))
    window = optimiser.window(1.0, 0.0)
    waypoints = [optimiser.waypoint_for(window, 1.2, turn) for turn in (0.9, -0.9)]
    for side in (1, -1):
        wall = np.column_stack([np.linspace(0.5, 1.5, 50), np.full(50, 0.3 * side)])
        solution = optimiser.choose(moving, wall, 0.0, waypoints)
        assert solution.peak == pytest.approx((1.2, -0.9 * side), abs=0.05)


def test_at_the_deadline_it_returns_its_best_plan_and_a_valid_bound():
    optimiser = Optimiser(robots.JACKAL, robots.PERIOD)
    wall = np.column_stack([np.full(100, 0.33), np.linspace(-0.5, 0.5, 100)])
    asked = []
    whole = optimiser.choose(AT_REST, wall, 0.0, [1.0], out_of_time=lambda: asked.append(0))
    cuts = []
    for allowed in range(len(asked)):
        late = iter([False] * allowed + [True]).__next__
        cuts.append(optimiser.choose(AT_REST, wall, 0.0, [1.0], out_of_time=late))
        assert cuts[-1].status is Status.OUT_OF_BUDGET
        assert cuts[-1].lower_bound <= whole.cost + TOLERANCE <= cuts[-1].cost + 2 * TOLERANCE
    assert cuts[0].commands is None
    assert cuts[-1].commands is not None


def test_a_point_that_is_not_a_number_is_refused():
    with pytest.raises(InputError, match="not finite"):
        Optimiser(robots.JACKAL, 0.05).choose(AT_REST, np.array([[np.nan, 0.0]]), 0.0, [1.0])
