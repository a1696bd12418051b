"""Rules 13 to 17 of the collision regulations, for power-driven vessels in sight of one another."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from ivp_planner.helm import Behaviour, Contact, Limit, Situation
from ivp_planner.model.pose import wrap
from ivp_planner.model.validation import Length, Number
from ivp_planner.numerics.arrays import Floats

OVERTAKING, HEAD_ON, GIVE_WAY, STAND_ON = "overtaking", "head-on", "give-way", "stand-on"

_ABAFT = math.radians(112.5)  # where the sidelights end
_NEARLY_AHEAD = math.radians(13)  # generous, because in doubt a meeting counts as head-on
_WANDER = math.radians(2)
_FURTHEST_TURN = math.radians(120)
_STEADY = math.radians(20)  # further from its ordered course, the vessel is still turning
_TO_KEEP_CLEAR, _TO_BE_PLAIN, _TO_STAND_ON = 2, 3, 4  # the duties' ranks


@dataclass
class _Encounter:
    """The role, fixed until the vessels are past, and own course and speed when it began."""

    role: str
    course: float
    speed: float
    contact_to_port: bool
    cleared: bool = False
    acting: bool = False


class Colregs(Behaviour):
    """A contact within `range` that would pass within `distance` is a risk of collision."""

    advises = True

    distance: Length | None = None
    range: Length | None = None
    alteration: Number = Field(default=math.radians(25), ge=0, le=math.pi / 2)
    _encounters: dict[str, _Encounter] | None = None

    def rate(self, now: Situation) -> Iterator[Limit]:
        before, self._encounters, meetings = self._encounters or {}, {}, {}
        for contact in now.contacts:
            keep = (self.distance or 3 * now.margin) + contact.radius + now.vehicle.radius
            sight = self.range or keep + 4 * now.vehicle.max_speed * now.lookahead
            meeting, encounter = _Meeting(now, contact, keep), before.get(contact.name)
            if encounter is None or meeting.is_over(encounter, sight):
                encounter = meeting.classify() if meeting.range <= sight else None
            if encounter:
                self._encounters[contact.name], meetings[contact.name] = encounter, meeting
        giving_way = any(each.role != STAND_ON for each in self._encounters.values())
        for name, encounter in self._encounters.items():
            encounter.acting |= giving_way  # it cannot both stand on and keep clear
            yield from self._duties(now, meetings[name], encounter, f"{encounter.role}, {name}")
        self.say(", ".join(f"{each.role} {name}" for name, each in self._encounters.items()))

    def _duties(
        self, now: Situation, meeting: "_Meeting", encounter: _Encounter, label: str
    ) -> Iterator[Limit]:
        miss, seconds = meeting.approach(*now.velocities())
        keep = min(meeting.keep, 0.8 * meeting.range)
        too_near = np.where(seconds > 0, np.maximum(0, 1 - np.abs(miss) / keep), 0.0)
        courses, speeds = now.domain["course"], now.domain["speed"]
        to_starboard = ((encounter.course - courses.values + math.pi) % math.tau - math.pi)[:, None]
        first_miss, first_seconds = meeting.approach_on(encounter.course, encounter.speed)
        wander = max(_WANDER, courses.step)
        if encounter.role == OVERTAKING:
            yield Limit(too_near, label, _TO_KEEP_CLEAR)
        elif encounter.role == STAND_ON:
            risk = first_seconds > 0 and abs(first_miss) < meeting.keep
            to_near = first_seconds * (1 - meeting.keep / meeting.range)
            encounter.acting |= risk and to_near < now.lookahead + now.lead
            if encounter.acting:
                if encounter.contact_to_port:
                    to_port = np.maximum(0, -to_starboard - wander)
                    yield Limit(to_port, f"{label}, not to port", _TO_KEEP_CLEAR)
                yield Limit(too_near, f"{label}, acting alone", _TO_BE_PLAIN)
            elif risk:
                turn = np.maximum(0, np.abs(to_starboard) - courses.step / 2 - 1e-9)
                change = np.maximum(0, np.abs(speeds.values - encounter.speed) / speeds.step - 0.51)
                yield Limit(turn + change / speeds.points, label, _TO_STAND_ON)
        else:
            # Port to port, and astern of a vessel from starboard, both make its bearing draw left.
            wrong_side = np.where(seconds > 0, np.maximum(0, 1 - miss / keep), 0.2 * (miss < 0))
            yield Limit(wrong_side, label, _TO_KEEP_CLEAR)
            encounter.cleared |= first_miss >= keep
            if not encounter.cleared:
                slowed = (speeds.values <= encounter.speed / 2) & (encounter.role == GIVE_WAY)
                least = np.where(slowed, -wander, self.alteration)
                timid = np.maximum(least - to_starboard, to_starboard - _FURTHEST_TURN)
                yield Limit(np.maximum(timid, 0), f"{label}, substantially", _TO_BE_PLAIN)


class _Meeting:
    """One contact, as seen from the vessel."""

    def __init__(self, now: Situation, contact: Contact, keep: float) -> None:
        self._now, self._contact, self.keep = now, contact, keep
        self._x, self._y = contact.x - now.pose.x, contact.y - now.pose.y
        self.range = max(math.hypot(self._x, self._y), 1e-9)
        self._bearing = math.atan2(self._y, self._x)
        self._aspect = wrap(self._bearing + math.pi - contact.course)  # how it sees the vessel
        self._course, self._speed = now.pose.yaw, now.speed
        if now.previous and abs(wrap(now.previous.course - now.pose.yaw)) < _STEADY:
            self._course, self._speed = now.previous.course, now.previous.speed

    def approach(self, vx: ArrayLike, vy: ArrayLike) -> tuple[Floats, Floats]:
        """Return the least distance, positive if the bearing draws left, and the time to it."""
        vx, vy = np.subtract(self._contact.vx, vx), np.subtract(self._contact.vy, vy)
        squared = np.square(vx) + np.square(vy) + 1e-12
        miss = (self._x * np.asarray(vy) - self._y * np.asarray(vx)) / np.sqrt(squared)
        return miss, -(self._x * np.asarray(vx) + self._y * np.asarray(vy)) / squared

    def approach_on(self, course: float, speed: float) -> tuple[float, float]:
        miss, seconds = self.approach(speed * math.cos(course), speed * math.sin(course))
        return float(miss), float(seconds)

    def classify(self) -> _Encounter | None:
        crawl = self._now.domain["speed"].step
        miss, seconds = self.approach_on(self._course, self._speed)
        if min(self._contact.speed, self._speed) < crawl or seconds <= 0 or abs(miss) >= self.keep:
            return None
        off_bow = wrap(self._bearing - self._course)
        if abs(self._aspect) > _ABAFT:
            role = OVERTAKING
        elif abs(off_bow) > _ABAFT:
            role = STAND_ON
        elif max(abs(off_bow), abs(self._aspect)) < _NEARLY_AHEAD:
            role = HEAD_ON
        else:
            # With red to red or green to green in sight, the courses decide who crosses from where.
            crosses_to_port = wrap(self._contact.course - self._course) > 0
            same_lights = (off_bow > 0) == (self._aspect > 0)
            role = GIVE_WAY if (crosses_to_port if same_lights else off_bow < 0) else STAND_ON
        to_port = role == STAND_ON and 0 < off_bow < _ABAFT
        return _Encounter(role, self._course, self._speed, to_port)

    def is_over(self, encounter: _Encounter, sight: float) -> bool:
        if self.range > 1.2 * sight or self._contact.speed < self._now.domain["speed"].step / 2:
            return True
        if encounter.role == OVERTAKING:  # not until it is finally past and clear
            return abs(self._aspect) < math.pi / 4 and self.range > 2 * self.keep
        first_miss, first_seconds = self.approach_on(encounter.course, encounter.speed)
        well_clear = abs(first_miss) > self.keep and self.range > 2 * self.keep
        opening = self.approach_on(self._course, self._speed)[1] <= 0
        return opening and (first_seconds <= 0 or well_clear)
