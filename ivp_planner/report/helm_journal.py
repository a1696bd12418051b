"""The helm's journal: its route, its contacts, and every vote and limit behind a decision."""

import itertools
import math
from typing import Any, NamedTuple

import numpy as np

from ivp_planner.helm.arbitration.arbiter import WeightedVote
from ivp_planner.helm.helm import Helm
from ivp_planner.helm.routing.navigator import GoalState
from ivp_planner.model.commands import Decision
from ivp_planner.model.contacts import Contact
from ivp_planner.model.pose import Pose
from ivp_planner.numerics.arrays import Floats
from ivp_planner.report.journal import Journal
from ivp_planner.report.packing import at_most, flips, millimetres, shades
from ivp_planner.report.sampling import utilities

_MOST_COURSES, _MOST_SPEEDS, _MOST_ROUTE_POINTS = 120, 31, 400
_PIECE_BYTES, _CONTACT_BYTES = 64, 300


class _Detail(NamedTuple):
    """Masks are packed into bits, because a limit's own array can take a megabyte."""

    point: tuple[int, ...] | None
    weighted_votes: list[WeightedVote]
    limits: list[tuple[str, int, np.ndarray]]
    ruled_out: np.ndarray | None
    contacts: list[Contact]
    running: list[str]
    route: Floats
    goal: Pose | None
    odom_in_map: Pose


class HelmJournal(Journal[_Detail]):
    def __init__(self, helm: Helm) -> None:
        super().__init__(helm.sensors, helm.period)
        self._helm, self._domain = helm, helm.domain
        courses, speeds = helm.domain.shape[:2]
        self._courses = np.arange(0, courses, math.ceil(courses / _MOST_COURSES))
        self._speeds = at_most(_MOST_SPEEDS, np.arange(speeds))

    def add(self, now: float, decision: Decision | None, cycle_ms: float) -> None:
        helm, cause = self._helm, self._why_not_moving(decision)
        self._write(
            now,
            (helm.state, cause),
            ms=cycle_ms,
            late=cycle_ms > 1e3 * helm.period,
            status=self._text(": ".join(filter(None, [helm.state.value, helm.reason]))),
            cause=self._text(cause),
            decided=decision is not None,
            course=decision.course if decision else 0.0,
            asked=decision.speed if decision else 0.0,
        )

    def plain(self) -> dict[str, Any]:
        choices = {
            "courses": self._domain.shape[0],
            "speeds": self._domain["speed"].values.tolist(),
            "sampledCourses": self._courses.tolist(),
            "sampledSpeeds": self._speeds.tolist(),
        }
        return super().plain() | {"choices": choices}

    def _why_not_moving(self, decision: Decision | None) -> str:
        helm, arbitration, navigator = self._helm, self._helm.arbitration, self._helm.navigator
        if decision and arbitration:
            if decision.speed:
                return ""
            if arbitration.broken:
                return helm.reason
            course = arbitration.point[0]
            barring = [
                each.name for each in arbitration.ranked_limits if each.excess[course, 1] > 0
            ]
            why = f"moving on is ruled out by {', '.join(barring)}" if barring else helm.reason
            return ": ".join(filter(None, ["the helm chose speed 0", why]))
        if navigator and not helm.halt:
            if navigator.state is GoalState.DRIVING:  # without a decision, only while it settles
                return "at the goal"
            if navigator.reason and (navigator.goal or not helm.reason):
                return navigator.reason
            if navigator.state is GoalState.ARRIVED and not helm.reason:
                return "at the goal"
        return helm.reason or f"the mission is {helm.state.value}"

    def _hold(self, now: float) -> tuple[_Detail, int]:
        helm, arbitration, navigator = self._helm, self._helm.arbitration, self._helm.navigator
        ranked_limits, allowed = (
            (arbitration.ranked_limits, arbitration.allowed) if arbitration else ([], None)
        )
        route = navigator.route() if navigator else np.empty((0, 2))
        detail = _Detail(
            point=arbitration.point if arbitration else None,
            weighted_votes=list(arbitration.weighted_votes) if arbitration else [],
            limits=[(each.name, each.rank, np.packbits(each.excess > 0)) for each in ranked_limits],
            ruled_out=None if allowed is None else np.packbits(~allowed),
            contacts=[*itertools.chain(*helm.contacts_at(now))],
            running=[
                name for name, run in helm.scheduler.runs.items() if run.started and not run.done
            ],
            route=at_most(_MOST_ROUTE_POINTS, route),
            goal=navigator.goal if navigator else None,
            odom_in_map=navigator.router.map_from_odom if navigator else Pose(),
        )
        size = _PIECE_BYTES * sum(len(each.function) for each in detail.weighted_votes)
        size += sum(mask.nbytes for *_, mask in detail.limits)
        return detail, size + _CONTACT_BYTES * len(detail.contacts)

    def _develop(self, detail: _Detail) -> dict[str, Any]:
        return {
            "route": millimetres(detail.route),
            "goal": detail.goal,
            "map": detail.odom_in_map.inverse(),
            "running": detail.running,
            "contacts": [
                [each.name, *(round(value, 3) for value in each[2:7]), each.stale]
                for each in detail.contacts
            ],
            "verdict": detail.point and self._arbitration(detail, detail.point),
        }

    def _arbitration(self, detail: _Detail, point: tuple[int, ...]) -> dict[str, Any]:
        sampled = np.ix_(self._speeds, self._courses)
        votes, total = [], np.zeros(self._domain.shape[1::-1])
        functions = [each.function for each in detail.weighted_votes]
        for (name, weight, function), values in zip(
            detail.weighted_votes, utilities(self._domain, functions, point), strict=True
        ):
            vetoed = np.isinf(values)
            total += np.where(vetoed, -math.inf, weight * np.where(vetoed, 0.0, values))
            score, best = float(values[point[1], point[0]]), float(values.max())
            votes.append(
                {
                    "name": name,
                    "weight": weight,
                    "over": function.over,
                    "score": round(score, 3) if score > -math.inf else None,
                    "best": round(best, 3) if best > -math.inf else None,
                    **shades(values[sampled], covering=(0.0, 100.0)),
                }
            )
        variables = zip(self._domain.variables, point, strict=True)
        return {
            "point": point,
            "values": {each.name: float(each.values[index]) for each, index in variables},
            "votes": votes,
            "total": shades(total[sampled]),
            "limits": [
                {"name": name, "rank": rank, "mask": self._flips(mask)}
                for name, rank, mask in detail.limits
            ],
            "ruledOut": [] if detail.ruled_out is None else self._flips(detail.ruled_out),
        }

    def _flips(self, bits: np.ndarray) -> list[int]:
        shape = self._domain.shape[:2]
        return flips(np.unpackbits(bits, count=math.prod(shape)).reshape(shape).T.astype(bool))
