"""The navigation stack without ROS, by its public face alone."""

import json
import math
import os
import runpy
import subprocess
import sys

import numpy as np
import pytest

from ivp_planner.errors import InputError
from ivp_planner.navigation import Pilot
from test.support.environment import ROOT

ANGLES = np.linspace(-math.pi, math.pi, 720, endpoint=False)


class Cart:
    """A point that obeys like the shipped Jackal, inside a round wall."""

    def __init__(self, pilot, wall=6.0):
        self.pilot, self.wall, self.place, self.yaw, self.step = pilot, wall, 0j, 0.0, 0
        self.twist, self.orders = np.zeros(2), [(0.0, 0.0)] * 4

    def run(self, seconds, ticks_every=5, **scan):
        for _ in range(round(seconds * 100)):
            now, pilot, order = self.step / 100, self.pilot, self.orders[-1]
            pilot.add_odometry(now, (self.place.real, self.place.imag, self.yaw), self.twist)
            if self.step % 5 == 0:
                along = (self.place * np.exp(-1j * (self.yaw + ANGLES))).real
                ranges = np.sqrt(along**2 + self.wall**2 - abs(self.place) ** 2) - along
                fields = {"angle_min": -math.pi, "angle_increment": math.tau / 720}
                fields |= {"ranges": ranges, "range_min": 0.1, "range_max": 30.0}
                pilot.add_scan(now, **fields | scan)
            if self.step % ticks_every == 0:
                order = pilot.step(now)
            self.orders.append(order)
            self.twist += 0.1 * (self.orders[-5] - self.twist)
            self.place += self.twist[0] / 100 * np.exp(1j * self.yaw)
            self.yaw, self.step = self.yaw + self.twist[1] / 100, self.step + 1
        return self.pilot.status


@pytest.fixture
def cart():
    return Cart(Pilot("jackal"))


@pytest.mark.parametrize("ticks_every", [5, 1])
def test_it_reaches_a_goal_in_the_map_frame(cart, ticks_every):
    cart.pilot.set_map(np.zeros((200, 200), np.int8), 0.1, (10, -10, 0))
    cart.pilot.set_localisation((20, 0, math.pi / 2))
    cart.pilot.set_goal((20, 3, math.pi / 2))
    assert cart.run(6, ticks_every) == "arrived"
    assert abs(cart.place - 3) < 0.25


def test_it_does_not_steer_after_each_correction_of_localisation(cart):
    cart.pilot.set_goal((4, 0, 0))
    for correction in range(24):
        cart.pilot.set_localisation((0, 0.04 * (-1) ** correction, 0))
        status = cart.run(0.25)
    assert status == "arrived"
    assert np.abs(cart.orders)[:, 1].max() < 0.2


def test_cancelling_brakes(cart):
    cart.pilot.set_goal((5, 0, 0))
    cart.run(1.5)
    assert cart.twist[0] > 1
    cart.pilot.cancel_goal()
    assert cart.run(1.5) == "cancelled"
    assert cart.twist[0] < 0.01


def test_scans_that_turn_impossible_brake_it_and_are_named(cart):
    cart.pilot.set_goal((5, 0, 0))
    cart.run(1.2)
    assert "range_min and range_max" in cart.run(1.5, range_max=0.0)
    assert cart.twist[0] < 0.01
    assert cart.run(5, range_min=-0.001) == "arrived"


def test_a_loop_that_is_too_slow_is_told_so(cart):
    cart.pilot.set_goal((5, 0, 0))
    assert "step is not called every 0.05 s" in cart.run(1, ticks_every=10)
    assert cart.place == 0


def test_a_refused_map_holds_it_until_a_good_one(cart):
    cart.pilot.set_goal((2, 0, 0))
    with pytest.raises(InputError, match="0 to 100"):
        cart.pilot.set_map(np.full((9, 9), 255), 1.0, (-4, -4, 0))
    assert "0 to 100" in cart.run(1)
    cart.pilot.set_map(np.zeros((90, 90)), 0.1, (-4, -4, 0))
    assert cart.run(5) == "arrived"


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda pilot: pilot.set_goal((1, 2)), r"the goal: expected \(x, y, yaw\)"),
        (lambda pilot: pilot.set_goal((1, math.nan, 0)), "not finite"),
        (lambda pilot: pilot.set_localisation("here"), "a list of numbers"),
        (lambda pilot: pilot.set_map([[0], [0, 0]], 1, (0, 0, 0)), "rows of numbers"),
        (lambda pilot: pilot.add_odometry(0, (0, 0, 0), (0, 0, 0)), "speed, turn_rate"),
        (lambda pilot: pilot.step(math.inf), "not finite"),
        (lambda pilot: pilot.assume_clear(), "no odom yet"),
        (lambda _: Pilot("jackal", controler_frequency=10), "did you mean controller_frequency"),
    ],
)
def test_bad_input_is_named(cart, call, cause):
    with pytest.raises(InputError, match=cause):
        call(cart.pilot)


def test_the_operator_may_vouch_only_for_a_robot_at_rest(cart):
    cart.run(0.5)
    cart.pilot.assume_clear()
    cart.pilot.set_goal((5, 0, 0))
    cart.run(1)
    with pytest.raises(InputError, match="not at rest"):
        cart.pilot.assume_clear()


def test_the_example_arrives(capsys):
    runpy.run_path(str(ROOT / "examples/12_pilot.py"), run_name="__main__")
    assert "arrived" in capsys.readouterr().out


@pytest.mark.long
def test_a_short_field_trial_with_the_profile_that_calibrate_writes(shared):
    words = [sys.executable, shared / "field/trial.py", "errands", "skid", "--count", "1"]
    quiet = os.environ | {"PYTHONDONTWRITEBYTECODE": "1"}
    result = subprocess.run(words, capture_output=True, text=True, env=quiet, check=True)
    summary = json.loads(result.stdout)
    assert summary["arrived"] == summary["goals"] == 3
    assert summary["time_over_ideal"] < 1.35
