import numpy as np
import pytest

from ivp_planner.trajectory.optimiser import Optimiser
from test.support import robots
from test.support.oracles.plant import room_left


def least_room(truth, believed, plans=40):
    optimiser, random = Optimiser(believed, robots.PERIOD), np.random.default_rng(1)
    return min(room_left(truth, optimiser, random, 60).min() for _ in range(plans))


@pytest.mark.parametrize("name", robots.ALL)
def test_no_rollout_leaves_the_set_and_some_come_close(name):
    assert 0 < least_room(robots.ALL[name], robots.ALL[name]) < 0.002


@pytest.mark.parametrize(
    "shrunk",
    [
        {"response": {"lag": (0.078, 0.11)}},
        {"response": {"delay": (0.018, 0.055)}},
        {"odometry": {"speed_error": 0.0}},
        {"footprint": [(0.254, 0.213), (-0.254, 0.213), (-0.254, -0.213), (0.254, -0.213)]},
    ],
    ids=str,
)
def test_rollouts_leave_a_set_that_is_too_small(shrunk):
    assert least_room(robots.JACKAL, robots.changed(robots.JACKAL, **shrunk)) < 0
