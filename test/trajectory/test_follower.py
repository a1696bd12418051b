import numpy as np
import pytest

from ivp_planner.errors import InputError
from ivp_planner.model.commands import Plan
from ivp_planner.trajectory.follower import Follower
from test.support.robots import JACKAL

COMMANDS = np.array([[0.3, 0.1], [0.2, 0.1], [0.1, 0.0], [0.0, 0.0]])


@pytest.fixture
def follower():
    follower = Follower(JACKAL.limits, 0.05)
    follower.tick(0.0)
    return follower


def test_it_plays_the_plan_to_its_end_and_stays_at_rest(follower):
    follower.offer(Plan(0.05, 0.05, COMMANDS))
    assert [follower.tick(0.05 * n).speed for n in range(1, 7)] == [0.3, 0.2, 0.1, 0, 0, 0]


def test_a_missed_tick_does_not_put_off_the_stop(follower):
    follower.offer(Plan(0.05, 0.05, COMMANDS))
    assert follower.tick(0.15).speed == 0.1


def test_a_late_plan_is_refused(follower):
    follower.tick(0.05)
    follower.offer(Plan(0.05, 0.05, COMMANDS))
    assert (follower.tick(0.1).speed, follower.late_plans) == (0, 1)


@pytest.mark.parametrize(
    ("plan", "cause"),
    [
        (Plan(0.05, 0.05, COMMANDS[:-1]), "end at rest"),
        (Plan(0.05, 0.05, COMMANDS * 10), "limits"),
        (Plan(0.05, 0.05, np.array([[np.nan, 0], [0, 0]])), "limits"),
        (Plan(0.05, 0.1, COMMANDS), "controller_frequency"),
    ],
)
def test_a_bad_plan_moves_nothing(follower, plan, cause):
    with pytest.raises(InputError, match=cause):
        follower.offer(plan)
    assert follower.tick(0.05).speed == 0
