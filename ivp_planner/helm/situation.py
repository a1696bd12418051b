"""What a behaviour is told in each cycle."""

import cmath
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ivp_planner.helm.rollouts import Rollouts, roll_out, with_room_to_stem
from ivp_planner.helm.routing.clearance_field import ClearanceField
from ivp_planner.helm.routing.leg import Leg
from ivp_planner.helm.routing.theta_star import SearchTask, ThetaStar
from ivp_planner.helm.routing.zones import Zone, aim_round
from ivp_planner.helm.votes import Limit, Vote
from ivp_planner.model.commands import Decision
from ivp_planner.model.contacts import Contact
from ivp_planner.model.pose import Pose, State, wrap
from ivp_planner.model.timed_path import PlacedPath
from ivp_planner.model.vehicle import Vehicle, through_water
from ivp_planner.numerics.arrays import Floats
from ivp_planner.solvers import ivp

_WELL_OFF = 0.5  # rad from the heading
_ROOM_TO_TURN = 1.15  # turning radii


class Intention(NamedTuple):
    course: float
    speed: float
    way_left: float


@dataclass(frozen=True)
class CycleContext:
    """What all behaviours share in one cycle. The costly parts are made only if asked for."""

    state: State
    vehicle: Vehicle
    domain: ivp.Domain
    period: float
    margin: float
    lookahead: float
    clearance_field: ClearanceField | None
    zones: tuple[Zone, ...]
    trajectory: PlacedPath | None
    leg: Leg | None
    to_avoid: Sequence[Contact]
    current: complex
    unseen_current: complex
    intention: Callable[[], Intention]
    diverted: bool
    stalled: bool

    @cached_property
    def rollouts(self) -> Rollouts:
        timing = self.period, self.lookahead
        tracks = roll_out(self.state, self.vehicle, self.domain, *timing, self.current)
        return with_room_to_stem(tracks, self.vehicle, self.current, self.unseen_current)

    @cached_property
    def velocities(self) -> tuple[Floats, Floats]:
        courses, speeds = self.domain["course"].values[:, None], self.domain["speed"].values
        return np.cos(courses) * speeds, np.sin(courses) * speeds


@dataclass(frozen=True)
class Situation:
    """One cycle's facts, in the mission's frame. Courses and speeds are over the ground.

    Attributes:
        time: seconds on the helm's clock.
        lead: seconds until this cycle's decision takes effect.
        previous: the last cycle's decision, with `course` and `speed`; None after a stop.
        domain: "course", "speed", "duration", the leg's "distance", and "depth" if it dives.
    """

    time: float
    pose: Pose
    speed: float
    depth: float
    lead: float
    previous: Decision | None
    contacts: Sequence[Contact]
    flags: Mapping[str, bool | float | str]
    vehicle: Vehicle
    domain: ivp.Domain
    _context: CycleContext

    @property
    def margin(self) -> float:
        """The mission's gap to keep from contacts and land, in metres."""
        return self._context.margin

    @property
    def lookahead(self) -> float:
        """For how many seconds that gap must be kept."""
        return self._context.lookahead

    @property
    def rollouts(self) -> Rollouts:
        """Where the vehicle would go under every course and speed."""
        return self._context.rollouts

    @property
    def trajectory(self) -> PlacedPath | None:
        """The timed path from the `trajectory` topic, and the pose of its frame."""
        return self._context.trajectory

    @property
    def leg(self) -> Leg | None:
        """The way to the goal, while a ground robot is under way to one."""
        return self._context.leg

    @property
    def to_avoid(self) -> Sequence[Contact]:
        """The contacts, less the lidar's tracks while `goal` is planning its way among them."""
        return self._context.to_avoid

    @property
    def current(self) -> tuple[float, float]:
        """The x and y velocity of the water, with wind and leeway, as far as it is known."""
        return self._context.current.real, self._context.current.imag

    @property
    def course(self) -> float:
        """The present course over the ground. Without a current it is the heading."""
        state = self._context.state
        return course_and_speed(state, self._context.current)[0]

    @property
    def intended(self) -> Intention:
        """What the behaviours that were asked before this one would choose."""
        return self._context.intention()

    @property
    def diverted(self) -> bool:
        """Whether the vehicle is keeping clear of another vessel."""
        return self._context.diverted

    @property
    def stalled(self) -> bool:
        """Whether the vehicle has been making no progress."""
        return self._context.stalled

    def steer(
        self, course: float | None = None, speed: float | None = None, way_left: float = math.inf
    ) -> list[Vote]:
        """Return votes for a course, a speed or both, that fall off evenly on either side."""
        votes, top = [], self.vehicle.max_speed
        if course is not None:
            function = ivp.peak(self.domain, "course", course, math.pi)
            votes.append(Vote(function, label="course", way_left=way_left))
        if speed is not None:
            wanted = min(speed, top)
            if course is not None and (current := self._context.current):
                # Or it would leave the course to gain speed.
                current *= cmath.exp(-1j * course)
                most = current.real + math.sqrt(max(top**2 - current.imag**2, 0.0))
                step = self.domain["speed"].step
                wanted = min(wanted, max(most // step, 1) * step)
            width = max(wanted, top - wanted)
            votes.append(Vote(ivp.peak(self.domain, "speed", wanted, width), label="speed"))
        return votes

    def aim_for(self, point: Sequence[float]) -> tuple[float, float] | None:
        """Return the point if no zone is in the way, else the next corner, or None if cut off."""
        return aim_round(self._context.zones, self.pose[:2], (point[0], point[1]))

    def course_to(self, point: Sequence[float]) -> float | None:
        """Return the course on which to set out for a point, round the zones, if any leads."""
        aim = self.aim_for(point)
        return None if aim is None else math.atan2(aim[1] - self.pose.y, aim[0] - self.pose.x)

    def course_to_reach(self, point: Sequence[float], within: float, speed: float) -> float | None:
        """As `course_to`, but it first stands on until the point is outside the turning circle."""
        course, radius = self.course_to(point), self.vehicle.turning_radius
        if course is None or not radius:
            return course
        heading, _ = through_water(course, speed, self._context.current)
        ahead, beside, _ = self.pose.inverse().compose(Pose(point[0], point[1]))
        needed = radius - 0.7 * within if ahead > 0 else _ROOM_TO_TURN * radius
        inside = math.hypot(ahead, abs(beside) - radius) < needed
        # Against a current as fast as the approach, it can edge sideways without turning round.
        if (
            inside
            and abs(wrap(heading - self.pose.yaw)) > _WELL_OFF
            and 2 * abs(self._context.current) < speed
        ):
            return through_water(self.pose.yaw, speed, -self._context.current)[0]
        return course

    def route_search(
        self, point: Sequence[float], within: float, earlier: ThetaStar | None = None
    ) -> ThetaStar | None:
        """Return a search of the chart for ways to a point, or None if there is no chart.

        An `earlier` search is returned as it is, if neither the point nor the zones have changed.
        """
        context = self._context
        if context.clearance_field is None:
            return None
        task = SearchTask((point[0], point[1]), within, context.zones)
        if earlier and earlier.task == task:
            return earlier
        return ThetaStar(context.clearance_field, task, context.period)

    def slow_to_reach(self, point: Sequence[float], within: float) -> Limit:
        """Rule out speeds at which the vehicle would circle round a point and never get there."""
        ahead, beside = self.pose.inverse().compose(Pose(point[0], point[1]))[:2]
        near, speeds = within / 2, self.domain["speed"]
        if abs(beside) <= near:
            return Limit(0.0)
        # The widest circle, tangent to the heading, that passes within `near` of the point.
        radius = (ahead**2 + beside**2 - near**2) / (2 * (abs(beside) - near))
        fastest = max(
            speeds.step, max(radius, self.vehicle.turning_radius) * self.vehicle.turn_rate
        )
        return Limit((speeds.values - fastest).clip(min=0), "turning circle", rank=9)

    def choice(self, course: float, speed: float) -> tuple[int, int]:
        """Return the row and the column of the choice that is nearest to a course and a speed."""
        values = {"course": course, "speed": speed, "duration": 0.0, "depth": 0.0}
        row, column, *_ = self.domain.nearest(values)
        return row, column

    def velocities(self) -> tuple[Floats, Floats]:
        """Return the x and y velocity of every choice, each (courses, speeds)."""
        return self._context.velocities


def course_and_speed(state: State, current: complex) -> tuple[float, float]:
    """Return them over the ground. The estimate is steadier than odometry's sideways speed."""
    if not current:
        return state.pose.yaw, state.speed
    sideways = (current * cmath.exp(-1j * state.pose.yaw)).imag
    speed, drift = cmath.polar(complex(state.speed, sideways))
    return wrap(state.pose.yaw + drift), speed
