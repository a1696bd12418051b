"""Visit a list of points in order."""

import math

from pydantic import Field

from ivp_planner.helm import Behaviour, Limit, Situation, Vote
from ivp_planner.model.validation import Extent, Length, Point, Repeat


class Waypoints(Behaviour):
    points: tuple[Point, ...] = Field(min_length=1, max_length=10_000)
    speed: Length
    capture_radius: Length = 3.0
    slip_radius: Extent = 15.0
    lead: Extent = 0.0
    repeat: Repeat = 0
    _listed: tuple[Point, ...] = ()
    _visited: int = 0
    _from: tuple[float, float] = (0.0, 0.0)
    _nearest: float = math.inf

    def rate(self, now: Situation) -> list[Vote | Limit] | None:
        here = now.pose[:2]
        if self._listed != self.points:
            self._listed, self._visited, self._from, self._nearest = self.points, 0, here, math.inf
        if self._reached(now):
            self._from, self._nearest = self._next, math.inf
            self._visited += 1
            if self.repeat != "forever" and self._visited >= len(self.points) * (self.repeat + 1):
                self.finish()
                return None
        course, number = now.course_to(self._next), self._visited % len(self.points) + 1
        if course is None:
            self.say(f"no way leads to point {number}")
            return None
        self.say(f"point {number} of {len(self.points)}")
        # A zone in the way matters more than the track line.
        if self.lead and now.aim_for(self._next) == self._next:
            aim = self._on_track(here)
            course = now.course_to(aim) if now.aim_for(aim) == aim else course
        return [*now.steer(course, self.speed), now.slow_to_reach(self._next, self.capture_radius)]

    @property
    def _next(self) -> tuple[float, float]:
        return self.points[self._visited % len(self.points)]

    def _reached(self, now: Situation) -> bool:
        """Within the slip radius, a point that was coming nearer and now recedes counts too."""
        distance = math.dist(now.pose[:2], self._next)
        bearing = math.atan2(self._next[1] - now.pose.y, self._next[0] - now.pose.x)
        if math.cos(bearing - now.pose.yaw) > 0:
            self._nearest = min(self._nearest, distance)
        elif self._nearest <= self.slip_radius and distance > self._nearest:
            return True
        return distance <= self.capture_radius

    def _on_track(self, here: tuple[float, float]) -> tuple[float, float]:
        """Return the point `lead` ahead of the vehicle on the line from the last waypoint."""
        (ax, ay), (bx, by) = self._from, self._next
        length = math.hypot(bx - ax, by - ay) or 1.0
        along = ((here[0] - ax) * (bx - ax) + (here[1] - ay) * (by - ay)) / length
        share = min(1.0, (max(along, 0.0) + self.lead) / length)
        return ax + share * (bx - ax), ay + share * (by - ay)
