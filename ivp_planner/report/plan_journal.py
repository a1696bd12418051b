"""The trajectory planner's journal: what it saw, which plans were clear, and what it sent."""

import math
from typing import Any, NamedTuple

import numpy as np

from ivp_planner.model.commands import Command, Plan
from ivp_planner.model.scan import Sweep
from ivp_planner.report.journal import Journal
from ivp_planner.report.packing import at_most, letters, millimetres, steps
from ivp_planner.report.sampling import plan_grid
from ivp_planner.trajectory.planner import SearchRecord, TrajectoryPlanner

_MOST_HITS, _MOST_FRONTIER_POINTS = 2200, 6000
_HARDLY = 0.05  # of the desired twist
_BEAM_BYTES = 60


class _Detail(NamedTuple):
    sweeps: list[Sweep]
    record: SearchRecord | None


class PlanJournal(Journal[_Detail]):
    def __init__(self, planner: TrajectoryPlanner, period: float) -> None:
        super().__init__(planner.sensors, period)
        self._planner = planner

    def add(
        self, now: float, command: Command, plan: Plan | None, cycle_ms: float, missed: bool = False
    ) -> None:
        """A plan that `missed` the follower's tick is not played."""
        planner, cause = self._planner, self._why_not_moving(plan, missed)
        moving = bool(command.speed or command.turn_rate)
        self._write(
            now,
            (planner.state, cause, moving),
            ms=cycle_ms,
            late=missed or cycle_ms > 1e3 * self._period,
            status=self._text(": ".join(filter(None, [planner.state, planner.reason]))),
            cause=self._text(cause),
            planned=plan is not None and not missed,
            moving=moving,
            sent=command.speed,
            turn=command.turn_rate,
        )

    def _why_not_moving(self, plan: Plan | None, missed: bool) -> str:
        """Empty if the plan moves on, or if it is the helm that wants no motion."""
        record = self._planner.last_search
        if plan and missed:
            return "the plan missed the follower's tick"
        peak = record.solution.peak if record else None
        if record and peak and math.hypot(*peak) < _HARDLY * math.hypot(*record.desired_twist):
            return "the best clear plan hardly moves"
        if record and not plan and record.solution.lower_bound == math.inf:
            return f"no plan is clear: {self._planner.reason}"
        return self._planner.reason

    def _hold(self, now: float) -> tuple[_Detail, int]:
        sweeps, record = self._planner.sensors.placed_sweeps(), self._planner.last_search
        size = _BEAM_BYTES * sum(len(sweep.hit) for sweep in sweeps)
        return _Detail(sweeps, record), size + (record.points.nbytes if record else 0)

    def _develop(self, detail: _Detail) -> dict[str, Any]:
        hits = np.vstack([np.empty((0, 2)), *(each.ends[each.hit] for each in detail.sweeps)])
        edge = len(detail.record.points) if detail.record else 0
        return {
            "inPart": len(hits) > _MOST_HITS or edge > _MOST_FRONTIER_POINTS,
            "scan": steps(at_most(_MOST_HITS, hits), 100),
            "search": detail.record and _search(detail.record),
        }


def _search(record: SearchRecord) -> dict[str, Any]:
    solution, (speeds, turn_rates, verdicts) = record.solution, plan_grid(record)
    frontier = record.pose.to_parent(at_most(_MOST_FRONTIER_POINTS, record.points))
    search = {
        "status": solution.status.value,
        "pose": record.pose,
        "frontier": millimetres(frontier),
        "clearance": record.clearance,
        "speeds": speeds.round(4).tolist(),
        "turnRates": turn_rates.round(4).tolist(),
        "grid": letters(verdicts),
        "desired": record.desired_twist,
        "peak": solution.peak,
    }
    polygons = record.reachable_polygons()
    if polygons is None or solution.commands is None:
        return search
    return search | {
        "gap": solution.cost - solution.lower_bound,
        "path": millimetres([pose[:2] for pose in record.expected_path(solution.commands)]),
        "corners": polygons.shape[1],
        "reach": millimetres(polygons),
    }
