"""Stay near a point."""

import math

from pydantic import model_validator

from ivp_planner.helm import Behaviour, Situation, Vote
from ivp_planner.model.validation import Length, Point


class Station(Behaviour):
    """Without a `point`, it keeps the place where it starts to run."""

    point: Point | None = None
    speed: Length
    inner_radius: Length = 4.0
    outer_radius: Length = 15.0
    _began: tuple[float, float] | None = None

    @model_validator(mode="after")
    def _in_order(self) -> "Station":
        if self.outer_radius <= self.inner_radius:
            raise ValueError("outer_radius must be above inner_radius")
        return self

    def pause(self) -> None:
        self._began = None

    def rate(self, now: Situation) -> list[Vote] | None:
        self._began = self._began or now.pose[:2]
        point = self.point or self._began
        distance = math.dist(now.pose[:2], point)
        if distance <= self.inner_radius:
            self.say("on station")
            return now.steer(now.pose.yaw, 0.0)
        if (course := now.course_to(point)) is None:
            self.say("no way leads to the station")
            return None
        share = min(1.0, (distance - self.inner_radius) / (self.outer_radius - self.inner_radius))
        return now.steer(course, max(share * self.speed, now.domain["speed"].step))
