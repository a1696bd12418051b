"""What the helm needs to know of a vehicle that turns and changes speed as it is told."""

import cmath
import math
from typing import Annotated, ClassVar, Literal

from pydantic import Field

from ivp_planner.model.profile import Profile
from ivp_planner.model.validation import Number, Record, lower_case

RAMP_LAG = 0.1  # s by which the trajectory planner's ramps trail an order


class Vehicle(Record):
    """In metres, seconds and radians. docs/missions.md explains each key."""

    spellings: ClassVar[dict[str, str]] = {
        "turn_rate": "max_turn_rate",
        "turning_radius": "min_turning_radius",
        "reaction": "reaction_time",
    }
    radius: Number = Field(gt=0, le=1000)
    max_speed: Number = Field(ge=0.01, le=100)
    acceleration: Number = Field(ge=0.001, le=100)
    turn_rate: Number = Field(ge=0.001, le=10)
    turning_radius: Number = Field(default=0.0, ge=0, le=1e4)
    slows_to_turn: bool = False
    reaction: Number = Field(default=1.0, ge=0.01, le=600)
    draught: Number = Field(default=0.0, ge=0, le=1e4)
    max_depth: Number = Field(default=0.0, ge=0, le=2e4)
    odom_timeout: Number = Field(default=1.0, ge=0.01, le=600)
    drifts: bool = True
    autopilot: Annotated[Literal["heading", "course"], lower_case] = "heading"

    @classmethod
    def of(cls, profile: Profile) -> "Vehicle":
        limits, response = profile.limits, profile.response
        return cls(
            radius=profile.body.outer_radius,
            max_speed=limits.max_speed,
            acceleration=limits.acceleration,
            turn_rate=limits.max_turn_rate,
            turning_radius=limits.min_turning_radius,
            slows_to_turn=not limits.min_turning_radius,
            reaction=response.delay[1] + response.lag[1] + RAMP_LAG,
            odom_timeout=profile.odometry.timeout,
            drifts=False,
        )

    @property
    def manoeuvre_seconds(self) -> float:
        """How long it takes, from full speed, to stop or to turn about, whichever is longer."""
        return max(self.max_speed / self.acceleration, math.pi / self.turn_rate_at(self.max_speed))

    def stopping_distance(self, speed: float) -> float:
        return speed * self.reaction + speed**2 / (2 * self.acceleration)

    def turn_rate_at(self, speed: float) -> float:
        if not self.turning_radius:
            return self.turn_rate
        return min(self.turn_rate, abs(speed) / self.turning_radius)


def through_water(course: float, speed: float, current: complex) -> tuple[float, float]:
    """Return the heading and the speed that make good a course and a speed over the ground."""
    if not current:
        return course, speed
    speed, heading = cmath.polar(cmath.rect(speed, course) - current)
    return heading, speed
