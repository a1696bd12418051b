"""The prices of manoeuvres among movers."""

import numpy as np
import pytest

from ivp_planner.helm.traffic.model import model_of
from ivp_planner.helm.traffic.risk import Prices
from ivp_planner.helm.traffic.simulation import Start, price
from ivp_planner.helm.traffic.terrain import Terrain
from test.support.robots import JACKAL, PERIOD

GO, WAIT = np.zeros((3, 3)), np.array([(1e-6, 0, 3.0), (0, 0, 0), (0, 0, 0)])


def prices(*movers):
    """The goal lies 8 m ahead, on open ground."""
    rows, columns = np.indices((200, 200)) + 0.5
    cost = np.hypot(columns - 130, rows - 100).astype(np.float32)
    terrain = Terrain(cost, np.ones_like(cost), 0.1, 13.0, 10.0, True)
    table = np.array([(*each, 0.2, 0.02, 0.02, 1, 0.05, 1) for each in movers]).reshape(-1, 10)
    start, robot = Start(5.0, 10.0, 0.0, 0.0, 0.0, 0.0), model_of(JACKAL, PERIOD)
    manoeuvres, steps = np.array([GO, WAIT]), np.full(24, 0.2)
    return price(manoeuvres, steps, start, robot, terrain, table, Prices(170.0, 0.6, 1.8, 1.7))


def test_on_open_ground_the_price_is_the_time_to_the_goal():
    (go, wait), dangers = prices()
    limits = JACKAL.limits
    least = 8 / limits.max_speed + limits.max_speed / limits.acceleration / 2
    assert go == pytest.approx(least, abs=0.4)
    assert wait - go == pytest.approx(3, abs=0.4)
    assert not dangers.any()


def test_danger_adds_to_the_price_and_makes_waiting_cheaper():
    (go, wait), (danger, little) = prices((7.5, 12.0, 0.0, -1.3))
    assert danger > 10 > 1 > little
    assert go >= prices()[0][0] + danger - 0.01 > wait
