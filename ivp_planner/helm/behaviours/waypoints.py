"""Visit a list of points in order."""

import math
from typing import Annotated, Literal

from pydantic import Field

from ivp_planner.helm import Behaviour, Limit, Situation, Vote
from ivp_planner.model.validation import Extent, Length, Point, Repeat, lower_case


class Waypoints(Behaviour):
    points: tuple[Point, ...] = Field(min_length=1, max_length=10_000)
    speed: Length
    capture_radius: Length = 3.0
    slip_radius: Extent = 15.0
    capture_line: bool = False
    lead: Extent = 0.0
    order: Annotated[Literal["normal", "reverse"], lower_case] = "normal"
    repeat: Repeat = 0
    _listed: tuple[Point, ...] = ()
    _visited: int = 0
    _from: tuple[float, float] = (0.0, 0.0)
    _nearest: float = math.inf
    _beyond: float = math.inf

    def rate(self, now: Situation) -> list[Vote | Limit] | None:
        here, points = now.pose[:2], self.points[:: -1 if self.order == "reverse" else 1]
        if self._listed != points:
            self._listed, self._visited, self._from, self._nearest = points, 0, here, math.inf
            self._beyond = math.inf if self.repeat else sum(map(math.dist, points, points[1:]))
        if self._reached(now):
            self._from, self._nearest = self._next, math.inf
            self._visited += 1
            self._beyond -= math.dist(self._from, self._next)
            if self.repeat != "forever" and self._visited >= len(self.points) * (self.repeat + 1):
                self.finish()
                return None
        number = self._visited % len(points) + 1
        course = now.course_to_reach(self._next, self.capture_radius, self.speed)
        if course is None:
            self.say(f"no way leads to point {number}")
            return None
        self.say(f"point {number} of {len(self.points)}")
        # A zone, a vessel or the turning circle in the way matters more than the track line.
        direct = math.atan2(self._next[1] - now.pose.y, self._next[0] - now.pose.x)
        if self.lead and course == direct and not now.diverted:
            aim = on_track(self._from, self._next, here, self.lead)
            course = now.course_to(aim) if now.aim_for(aim) == aim else course
        votes = now.steer(course, self.speed, math.dist(here, self._next) + self._beyond)
        return [*votes, now.slow_to_reach(self._next, self.capture_radius)]

    @property
    def _next(self) -> tuple[float, float]:
        return self._listed[self._visited % len(self._listed)]

    def _reached(self, now: Situation) -> bool:
        """Within the slip radius, a point that was coming nearer and now recedes counts too."""
        distance = math.dist(now.pose[:2], self._next)
        if self.capture_line and left_to_go(self._from, self._next, now.pose[:2]) < 0:
            return True
        bearing = math.atan2(self._next[1] - now.pose.y, self._next[0] - now.pose.x)
        if math.cos(bearing - now.course) > 0:
            self._nearest = min(self._nearest, distance)
        elif self._nearest <= self.slip_radius and distance > self._nearest:
            return True
        return distance <= self.capture_radius


def left_to_go(start: Point, end: Point, here: Point) -> float:
    """Return the distance along a track line to its end; negative beyond it."""
    (ax, ay), (bx, by) = start, end
    return ((bx - here[0]) * (bx - ax) + (by - here[1]) * (by - ay)) / (math.dist(start, end) or 1)


def on_track(start: Point, end: Point, here: Point, lead: float) -> Point:
    """Return the point `lead` ahead of the vehicle on a track line."""
    length = math.dist(start, end) or 1.0
    back = max(0.0, min(left_to_go(start, end, here), length) - lead) / length
    return end[0] + back * (start[0] - end[0]), end[1] + back * (start[1] - end[1])
