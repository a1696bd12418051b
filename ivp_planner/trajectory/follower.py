"""Plays the last plan to its end, one command a tick. Needs neither numba nor the planners."""

import numpy as np

from ivp_planner.errors import InputError
from ivp_planner.model.commands import Command, Plan
from ivp_planner.model.profile import MAX_BRAKING_SECONDS, CommandLimits


class Follower:
    """Attributes:
    late_plans: how many plans missed the tick that they were proved for.
    """

    def __init__(self, limits: CommandLimits, period: float) -> None:
        self._limits, self._period = limits, period
        self._plan: Plan | None = None
        self._last_tick: float | None = None
        self.late_plans = 0

    @property
    def playing(self) -> bool:
        return self._plan is not None

    @property
    def seconds_left(self) -> float:
        """Return how long the plan still runs."""
        if self._plan is None or self._last_tick is None:
            return 0.0
        return self._plan.start + len(self._plan.commands) * self._period - self._last_tick

    def offer(self, plan: Plan) -> None:
        """Adopt a plan if it starts at the next tick; its proof holds for no other start."""
        self._check(plan)
        if self._last_tick is None:
            return
        if abs(plan.start - self._last_tick - self._period) < self._period / 50:
            self._plan = plan
        else:
            self.late_plans += 1

    def abandon(self) -> None:
        self._plan = None

    def tick(self, time: float) -> Command:
        """Return the command for the tick that was due at `time`."""
        self._last_tick = time
        if self._plan is not None:
            # By time, not by count: after a missed tick the robot must not brake later.
            step = round((time - self._plan.start) / self._period)
            if 0 <= step < len(self._plan.commands) - 1:
                return Command(time, *self._plan.commands[step].tolist())
            self._plan = None
        return Command(time)

    def _check(self, plan: Plan) -> None:
        commands, limits, rounding = plan.commands, self._limits, 1e-9
        if not abs(plan.period - self._period) < 1e-6:
            raise InputError("plan has another period; controller_frequency must match everywhere")
        if not 0 < len(commands) * self._period <= 2 * MAX_BRAKING_SECONDS or commands[-1].any():
            raise InputError("plan does not end at rest in time")
        least = np.array([-limits.max_reverse_speed, -limits.max_turn_rate]) - rounding
        most = np.array([limits.max_speed, limits.max_turn_rate]) + rounding
        if not ((commands >= least) & (commands <= most)).all():
            raise InputError("plan exceeds the profile's limits")
