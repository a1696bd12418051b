"""Where commands already sent take the robot, and whether it went there."""

from typing import NamedTuple

import numpy as np

from ivp_planner.trajectory.dynamics import Dynamics
from ivp_planner.trajectory.envelope import (
    BACKWARD,
    FORWARD,
    LEAST,
    LEAST_TRAVEL,
    MOST,
    MOST_TRAVEL,
    envelope,
    slice_time,
)
from ivp_planner.trajectory.reachable_set import Situation
from ivp_planner.world.pose import Floats, Pose, State, wrap
from ivp_planner.world.profile import Odometry

WATCH_SECONDS = 0.3  # the span over which motion is compared with the prediction


class Excess(NamedTuple):
    """How far odometry lies outside the predicted set; zero or less is inside."""

    speed: float
    turn_rate: float
    heading: float
    position: float

    def cause(self) -> str | None:
        for name, value, unit in zip(self._fields, self, ("m/s", "rad/s", "rad", "m"), strict=True):
            if value > 0:
                return f"{name.replace('_', ' ')} is {value:.3f} {unit} outside it"
        return None


def expected_pose(situation: Situation, dynamics: Dynamics) -> Pose:
    """Return about where the commands in flight leave the robot, in its present frame."""
    until = situation.times[-1] + dynamics.period + dynamics.most_delay
    return _middle_pose(*_envelopes(situation, float(until), dynamics))


def excess(
    situation: Situation, before: State, after: State, dynamics: Dynamics, errors: Odometry
) -> Excess:
    """Compare a later sample with the prediction from `situation`, which is that of `before`."""
    speed, turn = _envelopes(situation, after.time - before.time, dynamics)
    moved, expected = before.pose.inverse().compose(after.pose), _middle_pose(speed, turn)
    drift = np.cumsum(turn[:, MOST_TRAVEL] - turn[:, LEAST_TRAVEL]) / 2 + errors.heading_error
    travel, turning = (bounds[:, FORWARD] + bounds[:, BACKWARD] for bounds in (speed, turn))
    radius = errors.position_error + np.sum(
        (speed[:, MOST_TRAVEL] - speed[:, LEAST_TRAVEL]) / 2
        + travel * (drift + turning + dynamics.side_slip)
        + turning * dynamics.turn_slip
    )
    return Excess(
        _outside(after.speed, speed) - errors.speed_error,
        _outside(after.turn_rate, turn) - errors.turn_rate_error,
        abs(wrap(moved.yaw - expected.yaw)) - drift[-1],
        moved.distance_to(expected) - radius,
    )


def _outside(rate: float, bounds: Floats) -> float:
    return max(bounds[-1, LEAST] - rate, rate - bounds[-1, MOST])


def _envelopes(situation: Situation, until: float, dynamics: Dynamics) -> tuple[Floats, Floats]:
    speeds, turns = situation.commands.T.copy()
    timing = (speeds != 0) | (turns != 0), *slice_time(situation.times, until, dynamics)
    return (
        envelope(situation.speed, speeds, *timing, dynamics.speed),
        envelope(situation.turn_rate, turns, *timing, dynamics.turn),
    )


def _middle_pose(speed: Floats, turn: Floats) -> Pose:
    steps, bends = (
        (bounds[:, LEAST_TRAVEL] + bounds[:, MOST_TRAVEL]) / 2 for bounds in (speed, turn)
    )
    place = np.sum(steps * np.exp(1j * (np.cumsum(bends) - bends / 2)))
    return Pose(float(place.real), float(place.imag), float(bends.sum()))
