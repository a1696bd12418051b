"""Places to stay inside, and places to stay out of."""

import cmath
import math
from collections.abc import Iterator
from typing import Annotated, ClassVar

import numpy as np
from pydantic import AfterValidator, Field, model_validator

from ivp_planner.helm import Behaviour, Limit, Situation, Zone
from ivp_planner.model.pose import wrap
from ivp_planner.model.validation import Length, Point
from ivp_planner.numerics.segments import crosses_itself

_SIDES_OUT, _SIDES_IN = 8, 32  # of the polygon that stands for a circle
_SQUEEZED = 0.25  # of the margin


def _simple(polygon: tuple[Point, ...]) -> tuple[Point, ...]:
    # A closed ring repeats its first corner.
    corners = tuple(each for at, each in enumerate(polygon) if each != polygon[at - 1])
    if len(corners) < 3 or np.linalg.matrix_rank(np.subtract(corners, corners[0])) < 2:
        raise ValueError("needs three corners that are not in line")
    if crosses_itself(np.array(corners)):
        raise ValueError("its edges cross; list the corners in order round it")
    return corners


Polygon = Annotated[tuple[Point, ...], Field(max_length=65), AfterValidator(_simple)]


class Region(Behaviour):
    """It sets the vehicle moving only while that is on the wrong side."""

    keep_inside: ClassVar[bool]
    polygon: Polygon | None = None
    centre: Point | None = None
    radius: Length | None = None
    margin: Length | None = None
    _astray: bool = False
    _squeezing: bool = False

    @model_validator(mode="after")
    def _has_one_shape(self) -> "Region":
        if [self.centre, self.radius].count(None) != (2 if self.polygon else 0):
            raise ValueError("give either a polygon, or a centre and a radius")
        return self

    @property
    def leads(self) -> bool:
        return self._astray

    def zone(self, radius: float, margin: float) -> Zone:
        return Zone(self.polygon or self._circle(), self.keep_inside, radius, self.margin or margin)

    def rate(self, now: Situation) -> Iterator[Limit]:
        zone, rollouts = self.zone(now.vehicle.radius, now.margin), now.rollouts
        room = float(zone.clearance(np.array([now.pose[:2]]))[0])
        self._astray = room < (zone.radius + zone.margin / 2 if self._astray else 0.0)
        if room < 0:
            self.say("outside it" if self.keep_inside else "inside it")
        if room >= rollouts.reach[0] + zone.radius + zone.margin:
            self._squeezing = False
            return
        excess = zone.trespass(rollouts)
        self._watch_for_a_trap(now, excess, room - zone.radius - zone.margin)
        if self._squeezing:
            yield Limit(zone._replace(margin=_SQUEEZED * zone.margin).trespass(rollouts))
            yield Limit(1.0, "margin, given up to turn", rank=9)
        else:
            yield Limit(excess)

    def _circle(self) -> tuple[Point, ...]:
        """Return a polygon that errs on the safe side of it."""
        assert self.centre
        assert self.radius
        sides = _SIDES_IN if self.keep_inside else _SIDES_OUT
        radius = self.radius / (1.0 if self.keep_inside else math.cos(math.pi / sides))
        corners = (cmath.rect(radius, math.tau * each / sides) for each in range(sides))
        return tuple((self.centre[0] + each.real, self.centre[1] + each.imag) for each in corners)

    def _watch_for_a_trap(self, now: Situation, excess: np.ndarray, spare: float) -> None:
        """A boat that must move to turn may find no room to, and then takes some of the margin."""
        last, radius = now.previous, now.vehicle.turning_radius
        if last and last.speed and abs(wrap(last.course - now.course)) < 0.2:
            self._squeezing &= bool(excess[now.choice(last.course, last.speed)])
        else:
            self._squeezing |= now.stalled and radius > 0 and spare < radius


class OperatingRegion(Region):
    keep_inside = True


class KeepOut(Region):
    keep_inside = False
