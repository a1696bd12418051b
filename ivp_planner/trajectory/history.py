"""The commands that were sent, and what they mean for the robot's motion."""

import math
from collections import deque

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
from ivp_planner.world.orders import Command
from ivp_planner.world.pose import Floats, Pose, State, wrap
from ivp_planner.world.profile import Odometry

_KEPT_SECONDS = 6.0


class History:
    """The follower's commands, without a gap."""

    def __init__(self, dynamics: Dynamics) -> None:
        self._dynamics = dynamics
        self._commands: deque[Command] = deque(maxlen=math.ceil(_KEPT_SECONDS / dynamics.period))

    @property
    def last(self) -> Command | None:
        return self._commands[-1] if self._commands else None

    def add(self, command: Command) -> None:
        period = self._dynamics.period
        if self.last and not abs(command.time - self.last.time - period) < period / 2:
            self._commands.clear()  # what was sent in between is unknown
        self._commands.append(command)

    def situation(self, state: State) -> Situation | None:
        """Return the commands that can still act on `state`, or None if some are unknown."""
        rows = []
        for command in reversed(self._commands):
            rows.append(command)
            if command.time + self._dynamics.most_delay <= state.time:
                table = np.array(rows[::-1], float)
                times, commands = table[:, 0] - state.time, np.ascontiguousarray(table[:, 1:])
                return Situation(float(state.speed), float(state.turn_rate), times, commands)
        return None

    def expected_pose(self, situation: Situation) -> Pose:
        """Return about where the commands in flight leave the robot, in its present frame."""
        dynamics = self._dynamics
        until = situation.times[-1] + dynamics.period + dynamics.most_delay
        return _middle_pose(*self._envelopes(situation, float(until)))

    def surprise(self, before: State, after: State, errors: Odometry) -> str | None:
        """Say how the motion between two samples left the predicted set, if it did."""
        situation = self.situation(before)
        if situation is None or after.time <= before.time:
            return None
        dynamics = self._dynamics
        speed, turn = self._envelopes(situation, after.time - before.time)
        for name, measured, bounds, error in (
            ("speed", after.speed, speed, errors.speed_error),
            ("turn rate", after.turn_rate, turn, errors.turn_rate_error),
        ):
            least, most = bounds[-1, LEAST] - error, bounds[-1, MOST] + error
            if not least <= measured <= most:
                return f"{name} {measured:.2f} is outside {least:.2f} to {most:.2f}"

        moved, expected = before.pose.inverse().compose(after.pose), _middle_pose(speed, turn)
        drift = np.cumsum(turn[:, MOST_TRAVEL] - turn[:, LEAST_TRAVEL]) / 2 + errors.heading_error
        if (off := abs(wrap(moved.yaw - expected.yaw))) > drift[-1]:
            return f"heading is {off:.2f} rad from the prediction"
        travel, turning = (bounds[:, FORWARD] + bounds[:, BACKWARD] for bounds in (speed, turn))
        allowed = errors.position_error + np.sum(
            (speed[:, MOST_TRAVEL] - speed[:, LEAST_TRAVEL]) / 2
            + travel * (drift + turning + dynamics.side_slip)
            + turning * dynamics.turn_slip
        )
        if (off := moved.distance_to(expected)) > allowed:
            return f"position is {off:.2f} m from the prediction"
        return None

    def _envelopes(self, situation: Situation, until: float) -> tuple[Floats, Floats]:
        dynamics, (speeds, turns) = self._dynamics, situation.commands.T.copy()
        driven = (speeds != 0) | (turns != 0)
        timing = driven, *slice_time(situation.times, until, dynamics)
        return (
            envelope(situation.speed, speeds, *timing, dynamics.speed),
            envelope(situation.turn_rate, turns, *timing, dynamics.turn),
        )


def _middle_pose(speed: Floats, turn: Floats) -> Pose:
    steps, bends = (
        (bounds[:, LEAST_TRAVEL] + bounds[:, MOST_TRAVEL]) / 2 for bounds in (speed, turn)
    )
    headings = np.cumsum(bends)
    place = np.sum(steps * np.exp(1j * (headings - bends / 2)))
    return Pose(float(place.real), float(place.imag), float(bends.sum()))
