"""Keep a place relative to a contact."""

import math

from pydantic import Field

from ivp_planner.helm import Behaviour, Situation, Vote
from ivp_planner.model.validation import Length, Number


class Trail(Behaviour):
    """`bearing` is anticlockwise from the contact's course, so the default is dead astern."""

    contact: str = Field(min_length=1)
    distance: Length
    bearing: Number = Field(default=math.pi, ge=-math.tau, le=math.tau)
    _course: float | None = None

    def rate(self, now: Situation) -> list[Vote] | None:
        wanted = self.contact.strip().lower()
        other = next((each for each in now.contacts if each.name.lower() == wanted), None)
        if other is None:
            self.say(f"no contact {self.contact!r}")
            return None
        crawl = now.domain["speed"].step
        if other.speed > crawl:  # a contact at rest has no course
            self._course = other.course
        elif self._course is None:
            self._course = math.atan2(now.pose.y - other.y, now.pose.x - other.x) - self.bearing
        x = other.x + self.distance * math.cos(self._course + self.bearing)
        y = other.y + self.distance * math.sin(self._course + self.bearing)
        if now.aim_for((x, y)) != (x, y):
            course = now.course_to((x, y))
            self.say("a zone is in the way")
            return None if course is None else now.steer(course, now.vehicle.max_speed)
        # Match its velocity, and close the gap slowly enough for the vehicle to follow.
        seconds = 3 * now.lead + now.vehicle.manoeuvre_seconds / 2
        vx, vy = other.vx + (x - now.pose.x) / seconds, other.vy + (y - now.pose.y) / seconds
        speed = math.hypot(vx, vy)
        course = math.atan2(vy, vx) if speed > crawl / 2 else now.pose.yaw
        return now.steer(course, speed, speed * seconds)
