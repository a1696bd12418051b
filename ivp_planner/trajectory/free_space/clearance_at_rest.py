"""The room that the robot is proved to have once it has come to rest.

It is measured from the body, so it still holds when odometry jumps or a node is restarted.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ivp_planner.model.body import Body
from ivp_planner.model.commands import Command, Plan
from ivp_planner.numerics.arrays import Floats
from ivp_planner.trajectory.free_space.grid import BodyClearance


def clearance_among(
    points: Floats,
    body: Body,
    point_radius: float,
    most: float,
    extents: Floats | None = None,
    heading_error: float = 0.0,
) -> BodyClearance:
    """Return the room, up to `most`, that a frontier of (n, 2) points leaves round a body.

    The body lies somewhere within `extents`, and is turned by up to `heading_error`.
    """
    sides = body.room_beyond_edges(points, extents) - point_radius
    if sides.min() < 0:  # the frontier cuts the body, so nothing follows about either side of it
        return BodyClearance(0.0, np.zeros(len(sides)))
    turned = heading_error * (body.outer_radius + most)
    return BodyClearance(min(float(sides.min()), most), np.minimum(sides - turned, most))


class _Outcome(NamedTuple):
    """Attributes:
    plan: None if nothing but zeros is still to come.
    room: worked out only when it is asked for.
    """

    plan: Plan | None
    room: Callable[[], BodyClearance]


class ClearanceAtRest:
    """The follower may refuse a plan, so each counts until a command is sent that is not its."""

    def __init__(self) -> None:
        self._outcomes: list[_Outcome] = []

    def least(self) -> BodyClearance | None:
        """Return the room that holds whichever plan is being played, or None if none is known."""
        return _least(self._outcomes) if self._outcomes else None

    def rest_in(self, room: BodyClearance | None) -> None:
        self._outcomes = [] if room is None else [_Outcome(None, lambda: room)]

    def add_plan(self, plan: Plan, room: Callable[[], BodyClearance]) -> None:
        self._outcomes.append(_Outcome(plan, functools.cache(room)))

    def add_command(self, command: Command) -> None:
        running: list[_Outcome] = []
        ended: list[_Outcome] = []
        for outcome in self._outcomes:
            plan, expected = outcome.plan, [0.0, 0.0]
            step = round((command.time - plan.start) / plan.period) if plan else -1
            if plan and step in (-1, -2):  # it has yet to start
                running.append(outcome)
                continue
            if plan and (plays := 0 <= step < len(plan.commands) - 1):
                expected = plan.commands[step].tolist()
            if expected == [command.speed, command.turn_rate]:
                (running if plan and plays else ended).append(outcome)
        if len(ended) > 1:
            room = _least(ended)
            ended = [_Outcome(None, lambda: room)]
        self._outcomes = running + [each._replace(plan=None) for each in ended]


def _least(outcomes: list[_Outcome]) -> BodyClearance:
    rooms = [each.room() for each in outcomes]
    return BodyClearance(
        min(each.radius for each in rooms), np.min([each.sides for each in rooms], axis=0)
    )
