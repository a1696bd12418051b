"""Polygons to stay inside, and polygons to stay out of."""

from collections.abc import Iterator
from typing import ClassVar

import numpy as np
from pydantic import Field, field_validator

from ivp_planner.helm import Behaviour, Limit, Situation, Zone
from ivp_planner.model.validation import Length, Point
from ivp_planner.numerics.segments import crosses_itself


class Region(Behaviour):
    """It sets the vehicle moving only while that is on the wrong side."""

    keep_inside: ClassVar[bool]
    polygon: tuple[Point, ...] = Field(max_length=65)
    margin: Length | None = None
    _astray: bool = False

    @field_validator("polygon")
    @classmethod
    def _is_simple(cls, polygon: tuple[Point, ...]) -> tuple[Point, ...]:
        # A closed ring repeats its first corner.
        corners = tuple(each for at, each in enumerate(polygon) if each != polygon[at - 1])
        if len(corners) < 3 or np.linalg.matrix_rank(np.subtract(corners, corners[0])) < 2:
            raise ValueError("needs three corners that are not in line")
        if crosses_itself(np.array(corners)):
            raise ValueError("its edges cross; list the corners in order round it")
        return corners

    @property
    def leads(self) -> bool:
        return self._astray

    def zone(self, radius: float, margin: float) -> Zone:
        return Zone(self.polygon, self.keep_inside, radius, self.margin or margin)

    def rate(self, now: Situation) -> Iterator[Limit]:
        zone, rollouts = self.zone(now.vehicle.radius, now.margin), now.rollouts
        room = float(zone.clearance(np.array([now.pose[:2]]))[0])
        self._astray = room < (zone.radius + zone.margin / 2 if self._astray else 0.0)
        if room < 0:
            self.say("outside it" if self.keep_inside else "inside it")
        if room < rollouts.reach[0] + zone.radius + zone.margin:
            yield Limit(zone.trespass(rollouts))


class OperatingRegion(Region):
    keep_inside = True


class KeepOut(Region):
    keep_inside = False
