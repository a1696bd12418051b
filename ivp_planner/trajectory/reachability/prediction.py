"""Where commands already sent take the robot, and whether it went there."""

from typing import NamedTuple

import numpy as np

from ivp_planner.model.pose import Pose, State, wrap
from ivp_planner.model.profile import OdometryErrors
from ivp_planner.numerics.arrays import Floats
from ivp_planner.numerics.interval import Interval
from ivp_planner.trajectory.reachability.dynamics import Dynamics
from ivp_planner.trajectory.reachability.envelope import (
    BACKWARD,
    FORWARD,
    LEAST,
    LEAST_TRAVEL,
    MOST,
    MOST_TRAVEL,
    after_mean,
    envelope,
    slice_time,
)
from ivp_planner.trajectory.reachability.reachable_set import InitialCondition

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


def watch_seconds(dynamics: Dynamics) -> float:
    """An averaged twist can only be judged over a span that holds its window."""
    return max(WATCH_SECONDS, dynamics.twist_window + 0.1)


def unaveraged(initial: InitialCondition, dynamics: Dynamics) -> InitialCondition:
    """Turn a twist that is a mean over `twist_window` into bounds on the present one."""
    if not (window := dynamics.twist_window):
        return initial
    speeds, turns = initial.commands.T.copy()
    timing = (speeds != 0) | (turns != 0), *slice_time(initial.times + window, window, dynamics)
    speed = after_mean(initial.speed, speeds, *timing, dynamics.speed)
    turn = after_mean(initial.turn_rate, turns, *timing, dynamics.turn)
    return _within(initial, speed, turn, dynamics)


def tightened(
    initial: InitialCondition, earlier: InitialCondition, seconds: float, dynamics: Dynamics
) -> InitialCondition:
    """Cut the bounds on the twist down to those predicted from `seconds` earlier."""
    measured = (
        (initial.speed, initial.speed_spread + dynamics.speed.state_error),
        (initial.turn_rate, initial.turn_spread + dynamics.turn.state_error),
    )
    both = []
    for (rate, error), bounds in zip(measured, _envelopes(earlier, seconds, dynamics), strict=True):
        least, most = max(rate - error, bounds[-1, LEAST]), min(rate + error, bounds[-1, MOST])
        if least > most:  # the prediction has failed, which the watch reports
            return initial
        both.append((float(least), float(most)))
    return _within(initial, both[0], both[1], dynamics)


def _within(
    initial: InitialCondition, speed: Interval, turn: Interval, dynamics: Dynamics
) -> InitialCondition:
    return initial._replace(
        speed=sum(speed) / 2,
        turn_rate=sum(turn) / 2,
        speed_spread=(speed[1] - speed[0]) / 2 - dynamics.speed.state_error,
        turn_spread=(turn[1] - turn[0]) / 2 - dynamics.turn.state_error,
    )


def expected_pose(initial: InitialCondition, dynamics: Dynamics) -> Pose:
    """Return about where the commands in flight leave the robot, in its present frame."""
    until = initial.times[-1] + dynamics.period + dynamics.most_delay
    return _middle_pose(*_envelopes(initial, float(until), dynamics))


def excess(
    initial: InitialCondition,
    before: State,
    after: State,
    dynamics: Dynamics,
    errors: OdometryErrors,
) -> Excess:
    """Compare a later sample with the prediction from `initial`, which is that of `before`."""
    seconds = after.time - before.time
    speed, turn = _envelopes(initial, seconds, dynamics)
    moved, expected = before.pose.inverse().compose(after.pose), _middle_pose(speed, turn)
    travel, turning = (bounds[:, FORWARD] + bounds[:, BACKWARD] for bounds in (speed, turn))
    shifted, turned = errors.drift(float(travel.sum()), float(turning.sum()))
    drift = np.cumsum(turn[:, MOST_TRAVEL] - turn[:, LEAST_TRAVEL]) / 2
    drift += errors.heading_error + turned
    # The slices in which the reported twist may have been true, and the end of the one before.
    averaged = 1
    if dynamics.twist_window:
        durations = slice_time(initial.times, seconds, dynamics)[0]
        averaged += 1 + int(np.searchsorted(np.cumsum(durations[::-1]), dynamics.twist_window))
    radius = errors.position_error + shifted
    radius += np.sum(
        (speed[:, MOST_TRAVEL] - speed[:, LEAST_TRAVEL]) / 2
        + travel * (drift + turning + dynamics.side_slip)
        + turning * dynamics.turn_slip
    )
    return Excess(
        _outside(after.speed, speed[-averaged:]) - errors.speed_error,
        _outside(after.turn_rate, turn[-averaged:]) - errors.turn_rate_error,
        abs(wrap(moved.yaw - expected.yaw)) - drift[-1],
        moved.distance_to(expected) - radius,
    )


def _outside(rate: float, bounds: Floats) -> float:
    return max(bounds[:, LEAST].min() - rate, rate - bounds[:, MOST].max())


def _envelopes(
    initial: InitialCondition, until: float, dynamics: Dynamics
) -> tuple[Floats, Floats]:
    speeds, turns = initial.commands.T.copy()
    timing = (speeds != 0) | (turns != 0), *slice_time(initial.times, until, dynamics)
    return (
        envelope(initial.speed, speeds, *timing, dynamics.speed, initial.speed_spread),
        envelope(initial.turn_rate, turns, *timing, dynamics.turn, initial.turn_spread),
    )


def _middle_pose(speed: Floats, turn: Floats) -> Pose:
    steps, bends = (
        (bounds[:, LEAST_TRAVEL] + bounds[:, MOST_TRAVEL]) / 2 for bounds in (speed, turn)
    )
    place = np.sum(steps * np.exp(1j * (np.cumsum(bends) - bends / 2)))
    return Pose(float(place.real), float(place.imag), float(bends.sum()))
