"""Other things that move, and what to make of reports of them."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from pydantic import Field, model_validator

from ivp_planner.errors import InputError
from ivp_planner.model.pose import Pose
from ivp_planner.model.validation import Number, Record

MAX_CONTACTS = 1000
MAX_SPEED = 1000.0


class Contact(NamedTuple):
    """A disc that keeps its velocity.

    Attributes:
        time: when it is at `x`, `y`.
        radius: its size, and once it is stale, the doubt about its place too.
    """

    name: str
    time: float
    x: float
    y: float
    vx: float = 0.0
    vy: float = 0.0
    radius: float = 0.0
    stale: bool = False

    @property
    def speed(self) -> float:
        return math.hypot(self.vx, self.vy)

    @property
    def course(self) -> float:
        return math.atan2(self.vy, self.vx)

    def at(self, time: float) -> "Contact":
        name, then, x, y, vx, vy, radius, stale = self
        return Contact(
            name, time, x + (time - then) * vx, y + (time - then) * vy, vx, vy, radius, stale
        )

    def in_parent(self, frame: Pose) -> "Contact":
        """Express a contact of the posed frame in that frame's parent."""
        if not any(frame):
            return self
        x, y, _ = frame.compose(Pose(self.x, self.y))
        vx, vy, _ = Pose(yaw=frame.yaw).compose(Pose(self.vx, self.vy))
        return self._replace(x=x, y=y, vx=vx, vy=vy)


class Track(NamedTuple):
    """A mover that the lidar has found, as a disc.

    Attributes:
        time: when it is at `x`, `y`.
        position_sigma, velocity_sigma: standard deviations along each axis.
        standing: it has stood for the profile's `still_time`, and counts as a still obstacle.
    """

    number: int
    time: float
    x: float
    y: float
    vx: float
    vy: float
    radius: float
    position_sigma: float
    velocity_sigma: float
    standing: bool

    def at(self, time: float) -> "Track":
        if not (ahead := time - self.time):
            return self
        x, y = self.x + ahead * self.vx, self.y + ahead * self.vy
        return Track._make((self.number, time, x, y, *self[4:]))

    def is_reported_as(self, contact: Contact) -> bool:
        return math.hypot(contact.x - self.x, contact.y - self.y) < max(self.radius, contact.radius)

    def contact(self) -> Contact:
        name = f"track {self.number}"
        return Contact(name, self.time, self.x, self.y, self.vx, self.vy, self.radius)


class ContactSettings(Record):
    """What to make of reports. Lengths are in metres, times in seconds."""

    radius: Number = Field(default=0.35, ge=0, le=1e4)
    radii: dict[str, Number] = Field(default_factory=dict)
    stale_after: Number = Field(default=10.0, gt=0, le=86400)
    forget_after: Number = Field(default=60.0, gt=0, le=86400)
    forget_at_rest_after: Number | None = Field(default=None, gt=0, le=86400)
    drift: Number = Field(default=0.25, ge=0, le=100)

    @model_validator(mode="after")
    def _in_order(self) -> "ContactSettings":
        if self.forget_after < self.stale_after:
            raise ValueError("forget_after is less than stale_after")
        if (self.forget_at_rest_after or math.inf) < self.forget_after:
            raise ValueError("forget_at_rest_after is less than forget_after")
        if not all(0 <= radius <= 1e4 for radius in self.radii.values()):
            raise ValueError("radii: each must be from 0 to 10000")
        return self


def check_contacts(contacts: Sequence[Contact]) -> None:
    if len(contacts) > MAX_CONTACTS:
        raise InputError(f"more than the limit of {MAX_CONTACTS} obstacles")
    for each in contacts:
        Pose(each.x, each.y).checked(f"obstacle {each.name}")
        if not (0 <= each.radius <= 1e4 and each.speed <= MAX_SPEED):
            raise InputError(f"obstacle {each.name}: its radius or speed is out of range")
