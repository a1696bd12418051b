"""The costmap and the fast marching method against scipy and geometry."""

import math

import numpy as np
import pytest
from scipy.ndimage import distance_transform_edt, label

from ivp_planner.helm.costmap.grid import Costmap
from ivp_planner.helm.costmap.inflation import Inflation
from ivp_planner.helm.routing.patch import RouteWatch
from ivp_planner.model.maps.grid import OccupancyGrid
from ivp_planner.model.pose import Pose
from ivp_planner.numerics.fast_marching import FastMarching, descend
from test.support.robots import JACKAL


def rimmed(inside):
    return np.pad(inside.astype(np.float32), 1, constant_values=math.inf)


def marched(slowness, row, column, budget=10**9):
    march = FastMarching(slowness, np.array([row * slowness.shape[1] + column]), np.zeros(1))
    while not march.advance(budget):
        pass
    return march.cost


def test_slowness_follows_the_exact_distance_transform():
    solid = np.random.default_rng(0).random((90, 120)) < 0.002
    costmap = Costmap.of_map(JACKAL, OccupancyGrid(solid * np.int8(100), 0.05, Pose()))
    expected = Inflation.of(JACKAL).slowness(0.05 * distance_transform_edt(~solid), doubt=0.1)
    border = (len(costmap.slowness) - 90) // 2
    found = costmap.slowness[border:-border, border:-border]
    np.testing.assert_allclose(found[20:-20, 20:-20], expected[20:-20, 20:-20], rtol=1e-5)
    assert (found >= 0.999 * expected).all()  # it also keeps off the map's edge


def test_a_thin_wall_survives_a_fine_map_being_coarsened():
    cells = np.zeros((400, 400), np.int8)
    cells[:, 201] = 100
    costmap = Costmap.of_map(JACKAL, OccupancyGrid(cells, 0.01, Pose()))
    assert costmap.cell == pytest.approx(0.05)
    column, row = costmap.to_cells(np.array([0.5, 2.0])).astype(int)
    cost = marched(costmap.slowness, row, column)
    assert np.isfinite(cost[row, column + 20])
    assert np.isinf(cost[:, column + 31 :]).all()


def test_the_cost_round_a_wall_is_the_taut_string():
    slowness = rimmed(np.ones((200, 200)))
    slowness[:150, 100] = math.inf
    cost = marched(slowness, 50, 20)
    assert cost[50, 180] == pytest.approx(2 * math.hypot(100, 80), rel=0.02)
    path = descend(cost, 50, 180)
    assert path[-1].tolist() == [20.5, 50.5]
    assert path[:, 1].max() > 150


@pytest.mark.parametrize("seed", range(5))
def test_marching_in_slices_reaches_exactly_the_connected_cells(seed):
    random = np.random.default_rng(seed)
    slowness = rimmed(
        np.where(random.random((60, 60)) < 0.35, math.inf, random.uniform(1, 9, (60, 60)))
    )
    slowness[30, 30] = 1
    cost, (regions, _) = marched(slowness, 30, 30), label(np.isfinite(slowness))
    assert np.array_equal(np.isfinite(cost), regions == regions[30, 30])
    assert np.array_equal(cost, marched(slowness, 30, 30, budget=7))


@pytest.mark.parametrize(
    ("row", "slow", "cycles"), [(5, math.inf, 6), (20, 1.5, 6), (20, 4, 0), (20, math.inf, 0)]
)
def test_a_cost_to_go_serves_until_its_route_changes_or_its_time_is_up(row, slow, cycles):
    slowness = rimmed(np.ones((40, 60)))
    watch = RouteWatch(marched(slowness, 20, 55), slowness, np.array([5.5, 20.5]), 1.0, 6)
    slowness[row, 30] = slow
    assert sum(watch.holds() for _ in range(10)) == cycles
