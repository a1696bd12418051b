"""Go round and round a circle."""

import math

from ivp_planner.helm import Behaviour, Situation, Vote
from ivp_planner.model.validation import Length, Point


class Loiter(Behaviour):
    """Without a `centre`, it circles the place where it starts to run."""

    centre: Point | None = None
    radius: Length
    speed: Length
    clockwise: bool = False
    _began: tuple[float, float] | None = None

    def pause(self) -> None:
        self._began = None

    def rate(self, now: Situation) -> list[Vote]:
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
