"""Go round and round a circle or a polygon."""

import math

import numpy as np
from pydantic import model_validator

from ivp_planner.helm import Behaviour, Situation, Vote
from ivp_planner.helm.behaviours.regions import Polygon
from ivp_planner.helm.behaviours.waypoints import left_to_go, on_track
from ivp_planner.model.validation import Length, Point
from ivp_planner.numerics.plane import nearest_on_segment


class Loiter(Behaviour):
    """Without a `centre` or a `polygon`, it circles the place where it starts to run."""

    centre: Point | None = None
    radius: Length | None = None
    polygon: Polygon | None = None
    speed: Length
    clockwise: bool = False
    _began: tuple[float, float] | None = None
    _ring: tuple[Point, ...] = ()
    _edge: int = 0

    @model_validator(mode="after")
    def _has_one_shape(self) -> "Loiter":
        if (self.radius is None) == (self.polygon is None) or (self.polygon and self.centre):
            raise ValueError("give either a radius, perhaps with a centre, or a polygon")
        return self

    def pause(self) -> None:
        self._began, self._ring = None, ()

    def rate(self, now: Situation) -> list[Vote] | None:
        if self.polygon:
            return self._round_polygon(now, self.polygon)
        assert self.radius
        self._began = self._began or now.pose[:2]
        x, y = self.centre or self._began
        sense = -1.0 if self.clockwise else 1.0
        distance = math.dist(now.pose[:2], (x, y))
        outwards = math.atan2(now.pose.y - y, now.pose.x - x)
        if distance > 2 * self.radius:
            join = outwards + sense * math.acos(self.radius / distance)
            point = x + self.radius * math.cos(join), y + self.radius * math.sin(join)
            if (course := now.course_to(point)) is not None:
                return now.steer(course, self.speed)
        # The tangent where the order will have taken effect, turned towards the circle.
        ahead = now.speed * (now.lead + now.vehicle.reaction) / 2
        outwards += sense * ahead / max(distance, self.radius)
        closing = math.atan2(distance - self.radius, max(self.radius / 3, 3 * ahead))
        return now.steer(outwards + sense * (math.pi / 2 + closing), self.speed)

    def _round_polygon(self, now: Situation, polygon: tuple[Point, ...]) -> list[Vote] | None:
        """It joins at the nearest edge, and turns before each corner."""
        here, (x, y) = now.pose[:2], np.subtract(polygon, now.pose[:2]).T
        dx, dy = np.roll(x, -1) - x, np.roll(y, -1) - y
        backwards = bool((x * dy - y * dx).sum() > 0) == self.clockwise
        if self._ring != (ring := polygon[:: -1 if backwards else 1]):
            nearest = int(np.hypot(*nearest_on_segment(x, y, dx, dy)[1:]).argmin())
            self._ring, self._edge = ring, (-2 - nearest if backwards else nearest) % len(ring)
        speed = min(self.speed, now.vehicle.max_speed)
        turning = speed / now.vehicle.turn_rate_at(speed)
        early = speed * now.lead + turning / 2
        start, end = ring[self._edge], ring[(self._edge + 1) % len(ring)]
        if left_to_go(start, end, here) < min(early, math.dist(start, end) / 2):
            self._edge = (self._edge + 1) % len(ring)
            start, end = end, ring[(self._edge + 1) % len(ring)]
        course = now.course_to(on_track(start, end, here, 2 * early))
        if course is None and (course := now.course_to(end)) is None:
            self.say("no way leads to the next corner")
            return None
        return now.steer(course, speed)
