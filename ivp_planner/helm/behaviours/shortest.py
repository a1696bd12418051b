"""Prefer legs that add least to the distance to a destination, round land and zones.

This is the shortest-path behaviour in section 6.3 of Benjamin's thesis.
"""

import math

import numpy as np

from ivp_planner.helm import Behaviour, Limit, Situation, Vote
from ivp_planner.helm.routing.theta_star import ThetaStar
from ivp_planner.model.validation import Length, Point
from ivp_planner.numerics.arrays import Floats
from ivp_planner.numerics.jit import kernel
from ivp_planner.solvers import ivp

_BANDS = 10
_HALF_MARKS = 0.3  # the detour, as a share of the leg, that rates 50


class Shortest(Behaviour):
    """Pieces are sectors of rings round the vehicle, over course and the leg's distance.

    That is speed times duration, so they are not rectilinear in the decision.
    """

    destination: Point
    capture_radius: Length = 10.0
    _search: ThetaStar | None = None

    def check(self, now: Situation) -> None:
        now.route_search(self.destination, self.capture_radius)

    def rate(self, now: Situation) -> list[Vote | Limit] | None:
        if math.dist(now.pose[:2], self.destination) <= self.capture_radius:
            self.finish()
            return None
        reach = now.domain["distance"]
        # The rings' edges, as indices of distance. They widen outwards.
        knots = np.unique(np.geomspace(reach.points / 200, reach.points, _BANDS).round())
        knots = np.append(0, knots).astype(np.int64)
        self._search = search = now.route_search(
            self.destination, self.capture_radius, self._search
        )
        detours = self._on_chart(now, search, knots) if search else self._in_the_open(now, knots)
        if detours is None:
            return None
        # A leg rates as its best beginning. Marking it down for running past a bend would make
        # creeping up to the bend look better than rounding it.
        detours = np.maximum(np.minimum.accumulate(detours, axis=1), 0.0)
        pieces = _sectors(100 * _HALF_MARKS / (_HALF_MARKS + detours), knots)
        function = ivp.Function(now.domain, *pieces, over=("course", "distance"))
        here = now.pose[:2]
        way_left = search.distance(here) if search else math.dist(here, self.destination)
        return [
            Vote(function, way_left=way_left),
            now.slow_to_reach(self.destination, self.capture_radius),
        ]

    def _in_the_open(self, now: Situation, knots: np.ndarray) -> Floats | None:
        aim, courses = now.aim_for(self.destination), now.domain["course"].values[:, None]
        if aim is None:
            self.say("no way leads to the destination")
            return None
        x, y = aim[0] - now.pose.x, aim[1] - now.pose.y
        whole = math.hypot(x, y)
        legs = np.minimum(np.maximum(knots, 1) * now.domain["distance"].step, whole)
        left = np.hypot(x - legs * np.cos(courses), y - legs * np.sin(courses))
        return 1 + (left - whole) / legs

    def _on_chart(self, now: Situation, search: ThetaStar, knots: np.ndarray) -> Floats | None:
        if not search.advance():
            self.say("finding a route")
            return None
        if (whole := search.distance(now.pose[:2])) == math.inf:
            self.say("no way leads to the destination")
            return None
        self.say(f"{whole / 1000:.2g} km to go")
        lengths = knots * now.domain["distance"].step
        return search.detours(now.pose[:2], now.domain["course"].values, lengths)


@kernel
def _sectors(utilities: Floats, knots: np.ndarray) -> tuple[np.ndarray, np.ndarray, Floats, Floats]:
    """Join (courses, knots) utilities by straight lines along the distance.

    Returns the `lo`, `hi`, `slope` and `intercept` of an `ivp.Function`. Level runs are one piece.
    """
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
