"""The commands that were sent."""

import math
from collections import deque
from collections.abc import Iterable

import numpy as np

from ivp_planner.model.commands import Command
from ivp_planner.model.pose import State
from ivp_planner.trajectory.reachability.dynamics import Dynamics
from ivp_planner.trajectory.reachability.prediction import unaveraged
from ivp_planner.trajectory.reachability.reachable_set import InitialCondition

_KEPT_SECONDS = 6.0


class CommandHistory:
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

    def hold(self, speed: float, turn_rate: float) -> None:
        """Take it that every command so far was this one."""
        for _ in range(len(self._commands)):
            self._commands.append(Command(self._commands.popleft().time, speed, turn_rate))

    def initial_condition(self, state: State) -> InitialCondition | None:
        return initial_condition(state, reversed(self._commands), self._dynamics)


def initial_condition(
    state: State, newest_first: Iterable[Command], dynamics: Dynamics
) -> InitialCondition | None:
    """Return the commands that can still act on `state`, or None if some are unknown."""
    rows = []
    for command in newest_first:
        rows.append(command)
        if command.time + dynamics.most_delay + dynamics.twist_window <= state.time:
            table = np.array(rows[::-1], float)
            times, commands = table[:, 0] - state.time, np.ascontiguousarray(table[:, 1:])
            measured = InitialCondition(float(state.speed), float(state.turn_rate), times, commands)
            return unaveraged(measured, dynamics)
    return None
