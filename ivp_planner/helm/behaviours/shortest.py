"""Prefer legs that add least to the distance to a destination, round land and zones."""

import math

import numpy as np

from ivp_planner.helm.behaviour import Behaviour
from ivp_planner.helm.routing.clearance_field import ClearanceField, field_at, free_run
from ivp_planner.helm.routing.theta_star import ThetaStar, distance_from
from ivp_planner.helm.situation import Situation
from ivp_planner.helm.votes import Limit
from ivp_planner.model.validation import Length, Point
from ivp_planner.numerics.arrays import Floats
from ivp_planner.numerics.jit import kernel
from ivp_planner.solvers import ivp

_CORNERS_A_SECOND = 1_500_000  # of the control loop; about a quarter of its time
_BANDS = 10
_SHORTEST_LEG = 3.0  # cells; a shorter one would tell more about the grid than about the way
_HALF_MARKS = 0.3  # the detour, as a share of the leg, that rates 50


class Shortest(Behaviour):
    """Pieces are sectors of rings round the vehicle, over course and the leg's distance.

    That is speed times duration, so they are not rectilinear in the decision.
    """

    destination: Point
    capture_radius: Length = 10.0
    _made_for: object = None
    _search: ThetaStar | None = None

    def check(self, now: Situation) -> None:
        if now._around.clearance_field:
            ThetaStar(now._around.clearance_field, self.destination, self.capture_radius)

    def rate(self, now: Situation) -> list[ivp.Function | Limit] | None:
        if math.dist(now.pose[:2], self.destination) <= self.capture_radius:
            self.finish()
            return None
        clearance_field, reach = now._around.clearance_field, now.domain["distance"]
        knots = np.unique(np.geomspace(reach.points / 200, reach.points, _BANDS).round())
        knots = np.append(0, knots).astype(np.int64)
        detours = (
            self._on_chart(now, clearance_field, knots)
            if clearance_field
            else self._in_the_open(now, knots)
        )
        if detours is None:
            return None
        # A leg rates as its best beginning. Marking it down for running past a bend would make
        # creeping up to the bend look better than rounding it.
        detours = np.maximum(np.minimum.accumulate(detours, axis=1), 0.0)
        pieces = _sectors(100 * _HALF_MARKS / (_HALF_MARKS + detours), knots)
        function = ivp.Function(now.domain, *pieces, over=("course", "distance"))
        return [function, now._slow_to_reach(self.destination, self.capture_radius)]

    def _in_the_open(self, now: Situation, knots: np.ndarray) -> Floats | None:
        aim, courses = now._around.aim_for(self.destination), now.domain["course"].values[:, None]
        if aim is None:
            self.say("no way leads to the destination")
            return None
        x, y = aim[0] - now.pose.x, aim[1] - now.pose.y
        whole = math.hypot(x, y)
        legs = np.minimum(np.maximum(knots, 1) * now.domain["distance"].step, whole)
        left = np.hypot(x - legs * np.cos(courses), y - legs * np.sin(courses))
        return 1 + (left - whole) / legs

    def _on_chart(
        self, now: Situation, clearance_field: ClearanceField, knots: np.ndarray
    ) -> Floats | None:
        wanted = self.destination, self.capture_radius, now._around.zones
        if self._search is None or self._made_for != wanted:
            self._search = ThetaStar(clearance_field.without(wanted[2]), *wanted[:2])
            self._made_for = wanted
        search, keep = self._search, clearance_field.keep()
        if not search.advance(round(_CORNERS_A_SECOND * now._around.period)):
            self.say("finding a route")
            return None
        (x, y), field = clearance_field.to_cells(now.pose[:2]), search.clearance_field.field
        whole = distance_from(x, y, 0, *search.arrays)
        if whole == math.inf and field_at(field, x, y) > -1:  # nearer the shore than routes go
            whole = distance_from(x, y, math.ceil(keep) + 2, *search.arrays)
        if whole == math.inf:
            self.say("no way leads to the destination")
            return None
        self.say(f"{whole * clearance_field.chart.cell / 1000:.2g} km to go")
        courses = now.domain["course"].values - clearance_field.chart.origin.yaw
        step = now.domain["distance"].step / clearance_field.chart.cell
        return _detours(field, keep, x, y, whole, courses, knots, step, *search.arrays)


@kernel
def _detours(
    field: np.ndarray,
    keep: float,
    x: float,
    y: float,
    whole: float,
    courses: Floats,
    knots: np.ndarray,
    step: float,
    cost: np.ndarray,
    anchors: np.ndarray,
    width: int,
    to_x: float,
    to_y: float,
) -> Floats:
    """Return each leg's detour over its length. A leg ends where it would run aground."""
    detours = np.full((len(courses), len(knots)), math.inf)
    shortest = min(_SHORTEST_LEG + max(0.0, keep - field_at(field, x, y)), whole)
    longest, keep = max(shortest, min(knots[-1] * step, whole)), min(keep, field_at(field, x, y))
    for i in range(len(courses)):
        dx, dy = math.cos(courses[i]), math.sin(courses[i])
        run = free_run(field, x, y, dx, dy, longest, keep - 1e-6)
        for k in range(len(knots) if run >= shortest else 0):
            leg = min(max(knots[k] * step, shortest), run) + 1e-9
            left = distance_from(x + leg * dx, y + leg * dy, 0, cost, anchors, width, to_x, to_y)
            if left == math.inf and whole <= leg + 1:  # the destination is near the shore
                left = math.hypot(to_x - x - leg * dx, to_y - y - leg * dy)
            detours[i, k] = 1 + (left - whole) / leg
    return detours


@kernel
def _sectors(utilities: Floats, knots: np.ndarray) -> tuple[np.ndarray, np.ndarray, Floats, Floats]:
    """Return pieces that join each course's utilities at the knots."""
    lo, hi = np.empty((utilities.size, 2), np.int32), np.empty((utilities.size, 2), np.int32)
    slope, intercept, count = np.zeros((utilities.size, 2)), np.zeros(utilities.size), 0
    for i in range(len(utilities)):
        for k in range(1, len(knots)):
            rise = (utilities[i, k] - utilities[i, k - 1]) / (knots[k] - knots[k - 1])
            if k == 1 or rise or slope[count - 1, 1]:
                lo[count, 0], hi[count, 0], lo[count, 1] = i, i, knots[k - 1]
                slope[count, 1], intercept[count] = rise, utilities[i, k - 1] - rise * knots[k - 1]
                count += 1
            hi[count - 1, 1] = knots[k] - 1
    return lo[:count], hi[:count], slope[:count], intercept[:count]
