"""Follows a run and says how it ended."""

import math
from dataclasses import dataclass, field

from ivp_planner.helm.mission.definition import Mission
from ivp_planner.model.body import Body
from ivp_planner.model.maps.world import World
from ivp_planner.model.pose import State

_BARN_GOAL_RADIUS, _BARN_FIRST_MOVE, _BARN_SECONDS = 1.0, 0.1, 100.0
_TRACK_SECONDS = 0.045


@dataclass
class Run:
    """Attributes:
    outcome: arrived, collided, failed or timed out; empty while the run lasts.
    rejected: whether it failed because the goal itself was bad.
    seconds: from the first 0.1 m of motion.
    """

    world: World
    body: Body
    mission: Mission | None = None
    outcome: str = ""
    reason: str = ""
    rejected: bool = False
    seconds: float = 0.0
    clearance: float = math.inf
    track: list[State] = field(default_factory=list)
    cycle_ms: list[float] = field(default_factory=list)

    @property
    def score(self) -> float | None:
        """BARN's score, from 0 to 0.5; None for other worlds."""
        if self.world.reference_length is None:
            return None
        best = self.world.reference_length / 2
        return (self.outcome == "arrived") * best / min(max(self.seconds, 2 * best), 8 * best)


class RunMonitor:
    """A BARN run arrives within 1 m of the goal; any other when its goal or mission says so."""

    def __init__(
        self,
        world: World,
        body: Body,
        mission: Mission | None = None,
        time_limit: float | None = None,
    ) -> None:
        self.run = Run(world, body, mission)
        self._time_limit = time_limit or (_BARN_SECONDS if world.reference_length else 900.0)
        self._moved: float | None = None

    def observe(self, state: State, clearance: float, goal_state: str, reason: str) -> None:
        run, world = self.run, self.run.world
        if run.outcome:
            return
        if self._moved is None and state.pose.distance_to(world.start) > _BARN_FIRST_MOVE:
            self._moved = state.time
        run.seconds = 0.0 if self._moved is None else state.time - self._moved
        run.clearance = clearance
        if not run.track or state.time - run.track[-1].time >= _TRACK_SECONDS:
            run.track.append(state)
        near = world.goal and math.dist(state.pose[:2], world.goal) < _BARN_GOAL_RADIUS
        waited = state.time - run.track[0].time if self._moved is None else run.seconds
        if clearance <= 0:
            run.outcome, run.reason = "collided", reason if reason == "aground" else ""
        elif goal_state in ("arrived", "complete", "stopped") or (world.reference_length and near):
            run.outcome = "arrived"
        elif goal_state in ("failed", "rejected", "cancelled", "fault"):
            run.outcome, run.reason = "failed", reason or goal_state
            run.rejected = goal_state == "rejected"
        elif waited > self._time_limit:
            run.outcome, run.reason = "timed out", reason
