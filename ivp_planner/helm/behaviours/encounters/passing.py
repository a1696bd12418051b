"""Gets past the vessels in the way with one plain alteration, held until the way is clear."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ivp_planner.helm import Behaviour, Contact, Limit, Situation
from ivp_planner.helm.behaviours.encounters.detour import UNCLEARED, detour_costs
from ivp_planner.helm.behaviours.encounters.meeting import NEARBY, Choice, Meeting
from ivp_planner.numerics.arrays import Floats

TO_KEEP_CLEAR, TO_TAKE_A_SIDE, TO_BE_PLAIN, _TO_BE_BRIEF = 2, 3, 4, 5  # the limits' ranks
PASSING = "passing"

_UNDER_WAY = 0.1  # of the vehicle's top speed; an anchored ship's reports show some speed too
_SOON = 1.25  # lookaheads
# In distances to keep. Port to port is dearer to leave, so that two helms come to agree.
_LEAVING = {1: 5.0, 0: 0.0, -1: 3.0}


@dataclass
class Encounter:
    """What is remembered of a contact that is, or was, in the way.

    Attributes:
        course, speed: the vessel's own when it began.
        side: the sign of `Meeting.miss` that the vessel has settled on; 0 before it has.
        waits: the other vessel is to act, and this one is not.
        acted: an order has been given for it.
        until: when the two would have met.
        past: since when the two have been drawing apart.
        sides, order: the side of every choice in the last cycle, and the order held before it.
    """

    role: str
    course: float
    speed: float
    side: int = 0
    waits: bool = False
    acted: bool = False
    until: float = math.inf
    past: float = math.inf
    sides: Floats | None = None
    order: Choice | None = None


class Passing(Behaviour):
    """By itself it knows no rules and keeps the mission's margin. `Colregs` adds the rules."""

    advises = True
    quiet: ClassVar[bool] = True  # the collision limit says when the margin is broken

    _encounters: dict[str, Encounter] | None = None

    @property
    def diverts(self) -> bool:
        return any(not each.waits for each in (self._encounters or {}).values())

    def pause(self) -> None:
        self._encounters = None

    def rate(self, now: Situation) -> Iterator[Limit]:
        before, self._encounters = self._encounters or {}, {}
        slowest = _UNDER_WAY * now.vehicle.max_speed
        near = [
            each
            for each in now.contacts
            if each.speed >= slowest / (1 + (each.name in before))
            and self._in_sight(now, each, 1.2 if each.name in before else 1.0)
        ]
        if not near or (now.intended.speed < now.domain["speed"].step / 2 and not before):
            return
        intended, held = now.choice(*now.intended[:2]), None
        if now.previous:
            held = now.choice(now.previous.course, now.previous.speed)
        present = held or now.choice(now.course, now.speed)
        met = []
        for contact in near:
            keep = self._distance(now) + contact.radius + now.vehicle.radius
            meeting = Meeting(now, contact, keep, _SOON * now.lookahead + now.lead)
            encounter = self._follow(now, meeting, before.get(contact.name), intended, present)
            met.append((meeting, encounter))
            if encounter:
                self._encounters[contact.name] = encounter
        self.say(", ".join(f"{each.role} {name}" for name, each in self._encounters.items()))
        if self.diverts:  # it cannot both stand on and keep clear
            for encounter in self._encounters.values():
                encounter.waits = False
        yield from self._limits(now, met, intended, held)

    def _distance(self, now: Situation) -> float:
        """Return the gap to keep between the hulls."""
        return now.margin

    def _horizon(self, now: Situation) -> float:
        """Return for how many seconds ahead a risk counts."""
        return _SOON * now.lookahead + now.lead

    def _in_sight(self, now: Situation, contact: Contact, slack: float) -> bool:
        gap = math.dist(now.pose[:2], (contact.x, contact.y)) - contact.radius - now.vehicle.radius
        closing = contact.speed + now.vehicle.max_speed
        return gap <= slack * (self._distance(now) + closing * self._horizon(now))

    def _meet(self, now: Situation, meeting: Meeting, present: Choice) -> Encounter:
        return Encounter(PASSING, now.course, now.speed, _usual_side(meeting, present))

    def _review(self, now: Situation, meeting: Meeting, it: Encounter, intended: Choice) -> None:
        """Called in each cycle of an encounter."""

    def _duties(self, now: Situation, meeting: Meeting, it: Encounter) -> Iterator[Limit]:
        return iter(())

    def _follow(
        self,
        now: Situation,
        meeting: Meeting,
        encounter: Encounter | None,
        intended: Choice,
        present: Choice,
    ) -> Encounter | None:
        horizon = self._horizon(now)
        if encounter is None:
            if not meeting.threatens(intended, min(horizon, _seconds_left(now))):
                return None
            encounter = self._meet(now, meeting, present)
        elif any(
            meeting.seconds[each] > 0
            and meeting.due(each) < 2 * horizon
            and meeting.least[each] < NEARBY * meeting.keep
            for each in (intended, present)
        ):
            encounter.past = math.inf
        else:
            encounter.past = min(encounter.past, now.time)
            if now.time - encounter.past > now.vehicle.manoeuvre_seconds / 2:
                return None
        if encounter.acted and encounter.sides is not None:
            if present != encounter.order or not encounter.side:
                encounter.side = int(encounter.sides[present]) or encounter.side
            elif encounter.side < 0 < meeting.seconds[present]:
                # If the other has undone the unusual side, it wants the usual one.
                encounter.side = _usual_side(meeting, present)
        encounter.sides, encounter.order = np.sign(meeting.miss) * (meeting.seconds > 0), present
        self._review(now, meeting, encounter, intended)
        return encounter

    def _limits(
        self,
        now: Situation,
        met: list[tuple[Meeting, Encounter | None]],
        intended: Choice,
        held: Choice | None,
    ) -> Iterator[Limit]:
        blocked, sides, penalty = False, [], np.zeros(now.domain.shape[:2])
        for meeting, encounter in met:
            if encounter:
                yield from self._duties(now, meeting, encounter)
                if encounter.waits:
                    continue
            label = f"{encounter.role if encounter else PASSING}, {meeting.contact.name}"
            yield Limit(meeting.shortfall(held), label, TO_KEEP_CLEAR, quiet=self.quiet)
            horizon, near = self._horizon(now) * (2 if encounter else 1), meeting.too_near(held)
            near &= meeting.seconds - meeting.keep / meeting.closing < horizon
            near[intended] &= bool(encounter) and meeting.due(intended) < _seconds_left(now)
            cost, side = UNCLEARED * meeting.keep * near, encounter.side if encounter else 0
            sides.append((meeting, side * _LEAVING[side] * meeting.keep))
            if side:
                cost += abs(sides[-1][1]) * meeting.passes_on(-side)
            if encounter:
                blocked |= bool(cost[intended]) or not encounter.acted
                encounter.acted = True
            penalty += cost
        if blocked:
            penalty += detour_costs(now, sides, held, self._horizon(now))
        yield Limit(penalty, "steadily", _TO_BE_BRIEF, quiet=True)


def _seconds_left(now: Situation) -> float:
    _, speed, way_left = now.intended
    return way_left / speed if speed else math.inf


def _usual_side(meeting: Meeting, present: Choice) -> int:
    """A near miss on either side counts as port to port, as it will for another helm like this."""
    return 1 if meeting.miss[present] > -0.4 * meeting.keep else -1
