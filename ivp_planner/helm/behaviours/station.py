"""Stay near a point."""

import math

from pydantic import model_validator

from ivp_planner.helm import Behaviour, Limit, Situation, Vote
from ivp_planner.model.validation import Length, Point


class Station(Behaviour):
    """Without a `point`, it keeps the place where it starts to run."""

    point: Point | None = None
    speed: Length
    transit_speed: Length | None = None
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

    def rate(self, now: Situation) -> list[Vote | Limit] | None:
        self._began = self._began or now.pose[:2]
        point = self.point or self._began
        distance = math.dist(now.pose[:2], point)
        if distance <= self.inner_radius:
            self.say("on station")
            return [*now.steer(now.pose.yaw, 0.0)]
        speed, current = self._speed_at(distance, now), math.hypot(*now.current)
        if (radius := now.vehicle.turning_radius) and current > now.domain["speed"].step:
            # Coming in slowly swings the bow into the current, so that the boat can stay.
            speed = min(
                speed, max(current * (0.3 + (distance / radius) ** 2), now.domain["speed"].step)
            )
        if (course := now.course_to_reach(point, self.inner_radius, speed)) is None:
            self.say("no way leads to the station")
            return None
        return [*now.steer(course, speed, distance), now.slow_to_reach(point, self.inner_radius)]

    def _speed_at(self, distance: float, now: Situation) -> float:
        if (beyond := distance - self.outer_radius) > 0:  # it slows in time, with some to spare
            braking = math.sqrt(self.speed**2 + now.vehicle.acceleration * beyond)
            return min(self.transit_speed or self.speed, braking)
        share = (distance - self.inner_radius) / (self.outer_radius - self.inner_radius)
        return max(share * self.speed, now.domain["speed"].step)
