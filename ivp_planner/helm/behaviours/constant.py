"""Hold one variable, or cap the speed."""

import math

from pydantic import Field, model_validator

from ivp_planner.errors import InputError
from ivp_planner.helm import Behaviour, Limit, Situation, Vote
from ivp_planner.model.validation import Extent, Number
from ivp_planner.solvers import ivp


class ConstantSpeed(Behaviour):
    speed: Extent

    def rate(self, now: Situation) -> list[Vote]:
        return now.steer(speed=self.speed)


class ConstantHeading(Behaviour):
    course: Number | None = Field(default=None, ge=-math.tau, le=math.tau)
    compass: Number | None = Field(default=None, ge=0, le=360)

    @model_validator(mode="after")
    def _has_one_direction(self) -> "ConstantHeading":
        if (self.course is None) == (self.compass is None):
            raise ValueError("give one of course (radians from east) and compass (degrees)")
        return self

    def rate(self, now: Situation) -> list[Vote]:
        return now.steer(self.course if self.compass is None else math.radians(90 - self.compass))


class SpeedLimit(Behaviour):
    """Only keeping off land and clear of a collision outranks it."""

    advises = True

    speed: Extent

    def rate(self, now: Situation) -> Limit:
        return Limit((now.domain["speed"].values - self.speed - 1e-9).clip(min=0))


class ConstantDepth(Behaviour):
    advises = True

    depth: Extent

    def check(self, now: Situation) -> None:
        if self.depth > now.vehicle.max_depth or not now.vehicle.max_depth:
            raise InputError(f"depth: vehicle.max_depth is only {now.vehicle.max_depth:g} m")

    def rate(self, now: Situation) -> ivp.Function:
        return ivp.peak(now.domain, "depth", self.depth, now.vehicle.max_depth)
