"""Rules 13 to 17 of the collision regulations, for power-driven vessels in sight of one another."""

import math
from collections.abc import Iterator

import numpy as np
from pydantic import Field

from ivp_planner.helm import Contact, Limit, Situation
from ivp_planner.helm.behaviours.encounters.meeting import Choice, Meeting
from ivp_planner.helm.behaviours.encounters.passing import (
    TO_BE_PLAIN,
    TO_TAKE_A_SIDE,
    Encounter,
    Passing,
)
from ivp_planner.model.pose import wrap
from ivp_planner.model.validation import Length, Number

OVERTAKING, HEAD_ON, GIVE_WAY, STAND_ON = "overtaking", "head-on", "give-way", "stand-on"

_ABAFT = math.radians(112.5)  # where the sidelights end
_NEARLY_AHEAD = math.radians(13)  # generous, because in doubt a meeting counts as head-on
_WANDER = math.radians(2)
_FURTHEST_TURN = math.radians(120)
_LOOKAHEADS = 4


class Colregs(Passing):
    """A contact within `range` that would pass within `distance` is a risk of collision."""

    quiet = False

    distance: Length | None = None
    range: Length | None = None
    alteration: Number = Field(default=math.radians(25), ge=0, le=math.pi / 2)

    def _distance(self, now: Situation) -> float:
        return self.distance or 3 * now.margin

    def _horizon(self, now: Situation) -> float:
        return max(_LOOKAHEADS * now.lookahead, (self.range or 0.0) / now.vehicle.max_speed)

    def _in_sight(self, now: Situation, contact: Contact, slack: float) -> bool:
        hulls, fastest = (
            contact.radius + now.vehicle.radius,
            max(contact.speed, now.vehicle.max_speed),
        )
        sight = self.range or self._distance(now) + hulls + fastest * self._horizon(now)
        return math.dist(now.pose[:2], (contact.x, contact.y)) <= slack * sight

    def _meet(self, now: Situation, meeting: Meeting, present: Choice) -> Encounter:
        encounter = super()._meet(now, meeting, present)
        if now.speed < now.domain["speed"].step or not meeting.threatens(present, math.inf):
            return encounter  # the risk would be of the vessel's own making
        role = _role(now, meeting)
        if role in (OVERTAKING, STAND_ON):
            until = now.time + float(meeting.seconds[present])
            return Encounter(role, now.course, now.speed, waits=role == STAND_ON, until=until)
        # Without ample time, it is more dangerous to cross the other's bow than to widen the gap.
        if encounter.side < 0 and meeting.due(present) < now.lookahead:
            return encounter
        return Encounter(role, now.course, now.speed, side=1)

    def _review(self, now: Situation, meeting: Meeting, it: Encounter, intended: Choice) -> None:
        if it.waits and meeting.threatens(intended, now.lookahead + now.lead):
            it.waits = False

    def _duties(self, now: Situation, meeting: Meeting, it: Encounter) -> Iterator[Limit]:
        courses, speeds = now.domain["course"], now.domain["speed"]
        label, wander = f"{it.role}, {meeting.contact.name}", max(_WANDER, courses.step)

        def to_starboard(of: float) -> np.ndarray:
            return ((of - courses.values + math.pi) % math.tau - math.pi)[:, None]

        if it.waits:
            course, speed, _ = now.intended
            turn = np.abs(to_starboard(course)) + np.abs(speeds.values - speed) / speeds.high
            yield Limit((turn - 1e-9).clip(min=0), label, TO_BE_PLAIN)
        elif it.past < math.inf:
            return
        elif it.role == STAND_ON:
            if now.time < it.until and 0 < wrap(meeting.bearing - it.course) < _ABAFT:
                to_port = to_starboard(it.course) < -wander
                yield Limit(to_port, f"{label}, not to port", TO_TAKE_A_SIDE)
        elif it.role in (HEAD_ON, GIVE_WAY):
            # Port to port, and astern of a vessel from starboard, both make its bearing draw left.
            wrong_side = meeting.passes_on(-1)
            # A vessel that was forced to the wrong side does not cross back, but it owns up.
            yield Limit(wrong_side, f"{label}, wrong side", TO_TAKE_A_SIDE if it.side > 0 else 9)
            if not it.acted:
                slowed = (speeds.values <= it.speed / 2) & (it.role == GIVE_WAY)
                turn = to_starboard(it.course)
                timid = (turn < np.where(slowed, -wander, self.alteration)) | (
                    turn > _FURTHEST_TURN
                )
                yield Limit(timid, f"{label}, substantially", TO_BE_PLAIN)


def _role(now: Situation, meeting: Meeting) -> str:
    """The rules go by the vessels' headings, from which a current sets both tracks alike."""
    contact, (east, north) = meeting.contact, now.current
    heading, theirs = now.pose.yaw, math.atan2(contact.vy - north, contact.vx - east)
    off_bow, aspect = wrap(meeting.bearing - heading), wrap(meeting.bearing + math.pi - theirs)
    if abs(aspect) > _ABAFT:
        return OVERTAKING
    if abs(off_bow) > _ABAFT:
        return STAND_ON
    if max(abs(off_bow), abs(aspect)) < _NEARLY_AHEAD:
        return HEAD_ON
    # With red to red or green to green in sight, the headings decide who crosses from where.
    same_lights, crosses_to_port = (off_bow > 0) == (aspect > 0), wrap(theirs - heading) > 0
    return GIVE_WAY if (crosses_to_port if same_lights else off_bow < 0) else STAND_ON
