"""The helm: pursues one goal at a time, and picks each cycle's course and speed by IvP."""

import enum
import math

import numpy as np

from ivp_planner.errors import InputError
from ivp_planner.helm.behaviours.base import Behaviour, Circumstances
from ivp_planner.helm.behaviours.goal_seeking import GoalSeeking
from ivp_planner.helm.behaviours.speed import Speed
from ivp_planner.helm.behaviours.steadiness import Steadiness
from ivp_planner.helm.progress import Progress
from ivp_planner.helm.router import NoRouteError, Router
from ivp_planner.solvers import ivp
from ivp_planner.world.grid import OccupancyGrid
from ivp_planner.world.orders import Decision
from ivp_planner.world.pose import Floats, Pose, State, wrap
from ivp_planner.world.profile import Profile
from ivp_planner.world.scan import Scan
from ivp_planner.world.senses import Senses
from ivp_planner.world.settings import HelmSettings

_COURSES, _SPEEDS = 360, 21
_RAMP_LAG = 0.1  # s by which the trajectory planner's ramps trail an order
_SETTLE_SECONDS = 1.0  # within tolerance, the helm tries this long to get nearer still
_NO_ROUTE_SECONDS = 3.0  # a passer-by may block the only way for a moment


class GoalState(str, enum.Enum):
    IDLE = "idle"
    WAITING = "waiting"
    DRIVING = "driving"
    NO_PROGRESS = "no_progress"
    ARRIVED = "arrived"
    CANCELLED = "cancelled"
    REJECTED = "rejected"
    FAILED = "failed"


class _Pursuit:
    """What the helm remembers about the present goal."""

    def __init__(self, goal: Pose) -> None:
        self.goal = goal
        self.progress: Progress | None = None
        self.near_seconds = self.settled_seconds = self.lost_seconds = 0.0
        self.in_place = self.looked_afresh = self.rerouted = False
        self.lost_because = ""
        self.previous: Decision | None = None


class Helm:
    """Poses are in the odometry frame.

    Attributes:
        state, reason: how the goal stands.
        obstruction: something outside the helm that rules out driving, such as a bad map.
    """

    def __init__(self, profile: Profile, settings: HelmSettings) -> None:
        self._profile, self._settings = profile, settings
        self.senses = Senses(profile)
        self.router = Router(profile, settings.xy_goal_tolerance)
        limits, response = profile.limits, profile.response
        self._domain = ivp.Domain(
            ivp.Variable("course", -math.pi, math.pi, _COURSES, wraps=True),
            ivp.Variable("speed", 0.0, limits.max_speed, _SPEEDS),
        )
        self._lead = response.delay[1] + response.lag[1] + settings.period + _RAMP_LAG
        self._behaviours: list[Behaviour] = [
            GoalSeeking(profile.body.outer_radius + limits.min_turning_radius),
            Speed(0.7 * limits.acceleration, self._lead + 2 * _RAMP_LAG),
            Steadiness(),
        ]
        self._pursuit: _Pursuit | None = None
        self._epoch, self._sweep_time, self._last_cycle = 0, -math.inf, math.inf
        self.state, self.reason = GoalState.IDLE, ""
        self.obstruction: str | None = None

    @property
    def goal(self) -> Pose | None:
        return self._pursuit.goal if self._pursuit else None

    def route(self) -> Floats:
        """Return (n, 2) points along the way to the goal."""
        if self._pursuit is None or self._pursuit.progress is None:
            return np.empty((0, 2))
        return self.router.route(self.senses.state.pose)

    def set_goal(self, goal: Pose) -> None:
        """Replace the goal. Repeating the present one changes nothing."""
        if goal != self.goal:
            self._pursuit = _Pursuit(goal)
            self.state, self.reason = GoalState.WAITING, "finding a route"

    def move_goal(self, goal: Pose) -> None:
        """Follow the same goal to where localisation now puts it."""
        if self._pursuit:
            self._pursuit.goal = goal

    def end(self, state: GoalState, reason: str = "") -> None:
        """Drop the goal; the robot brakes."""
        self._pursuit, self.state, self.reason = None, state, reason

    def cycle(self, now: float) -> Decision | None:
        """Return this cycle's decision, or None to stop."""
        elapsed = min(max(now - self._last_cycle, 0.0), 2 * self._settings.period)
        self._last_cycle = now
        fault = self.senses.fault(now) or self.obstruction
        if self.senses.epoch != self._epoch:
            self._epoch, self._sweep_time = self.senses.epoch, -math.inf
            self.router.forget_obstacles()
            if self._pursuit and self._pursuit.progress:
                self.end(GoalState.FAILED, "odometry jumped, so the goal's place is in doubt")
        pursuit = self._pursuit
        if fault:
            if pursuit:
                self.state, self.reason = GoalState.WAITING, fault
            return None
        if pursuit is None:
            self._look()
            return None
        try:
            pursuit.previous = self._pursue(pursuit, self.senses.state, now, elapsed)
        except InputError as error:
            self.end(GoalState.REJECTED, str(error))
            return None
        return pursuit.previous

    def _look(self) -> None:
        sweep = self.senses.sweep()
        if sweep and sweep.time > self._sweep_time:
            self._sweep_time = sweep.time
            self.router.add(sweep)

    def _pursue(
        self, pursuit: _Pursuit, state: State, now: float, elapsed: float
    ) -> Decision | None:
        pose, goal, settings = state.pose, pursuit.goal, self._settings
        if pursuit.progress is None:
            self.router.begin(pose, goal.checked("the goal"))
            pursuit.progress = Progress(settings.required_movement_radius, pose)
        self._look()

        nearness = pose.distance_to(goal) / settings.xy_goal_tolerance
        pursuit.near_seconds = pursuit.near_seconds + elapsed if nearness <= 1 else 0.0
        pursuit.in_place = nearness <= 1 and (
            pursuit.in_place or nearness < 0.4 or pursuit.near_seconds > _SETTLE_SECONDS
        )
        aligned = abs(wrap(goal.yaw - pose.yaw)) <= settings.yaw_goal_tolerance
        if pursuit.in_place and aligned:
            pursuit.settled_seconds += elapsed
            self._settle(state, pursuit.settled_seconds)
            return None
        pursuit.settled_seconds = 0.0

        travel, bend = state.speed * self._lead, state.turn_rate * self._lead
        guidance, ahead = None, pose.compose(Pose(travel, travel * bend / 2, bend))
        if not pursuit.in_place:
            try:
                guidance = self.router.guidance(pose, ahead, goal)
            except NoRouteError as error:
                self._lose_route(pursuit, str(error), elapsed)
                return None
            if guidance is None:
                if pursuit.lost_seconds:
                    self._lose_route(pursuit, pursuit.lost_because, elapsed)
                elif self._makes_progress(pursuit, pursuit.progress, pose, elapsed):
                    self.state, self.reason = GoalState.WAITING, "finding a route"
                return None
            pursuit.lost_seconds = 0.0
        if not self._makes_progress(pursuit, pursuit.progress, pose, elapsed):
            return None
        return self._decide(Circumstances(state, ahead, goal, guidance, pursuit.previous), now)

    def _settle(self, state: State, seconds: float) -> None:
        """Arrival is reported at rest, so the robot cannot coast out of tolerance after it."""
        errors = self._profile.odometry
        if (
            seconds > 2 * self._lead  # a noisy twist alone would not tell
            and abs(state.speed) <= errors.speed_error + 0.005
            and abs(state.turn_rate) <= errors.turn_rate_error + 0.01
        ):
            self.end(GoalState.ARRIVED)

    def _lose_route(self, pursuit: _Pursuit, cause: str, elapsed: float) -> None:
        pursuit.lost_seconds += elapsed or self._settings.period
        pursuit.lost_because = cause
        self.state, self.reason = GoalState.WAITING, cause
        if pursuit.lost_seconds > _NO_ROUTE_SECONDS:
            self.end(GoalState.FAILED, cause)
        elif pursuit.lost_seconds > _NO_ROUTE_SECONDS / 2 and not pursuit.looked_afresh:
            pursuit.looked_afresh = True  # a door seen shut earlier may be open by now
            self.router.forget_obstacles()

    def _makes_progress(
        self, pursuit: _Pursuit, progress: Progress, pose: Pose, elapsed: float
    ) -> bool:
        progress.update(pose, elapsed)
        if pursuit.in_place:
            progress.turning(abs(wrap(pursuit.goal.yaw - pose.yaw)))
        allowance = self._settings.movement_time_allowance
        if progress.stalled_seconds > allowance:
            what = "turn to the goal's heading" if pursuit.in_place else "make progress"
            self.end(GoalState.FAILED, f"could not {what} within {allowance:g} s")
            return False
        stalled = progress.stalled_seconds > 0.4 * allowance
        if stalled and not pursuit.rerouted and not pursuit.in_place:
            self.router.avoid_way_ahead(pose)
        pursuit.rerouted = stalled
        self.state, self.reason = GoalState.DRIVING, ""
        if stalled:
            self.state, self.reason = GoalState.NO_PROGRESS, "trying another way"
        return True

    def _decide(self, circumstances: Circumstances, now: float) -> Decision:
        rated = [
            (function, behaviour.weight)
            for behaviour in self._behaviours
            if (function := behaviour.rate(self._domain, circumstances)) is not None
        ]
        best = ivp.solve([function for function, _ in rated], [weight for _, weight in rated])
        return Decision(now, best.values["course"], best.values["speed"])


def warm_up(profile: Profile, settings: HelmSettings) -> None:
    """Run every kernel once, so that none is compiled or loaded inside the control loop."""
    helm = Helm(profile, HelmSettings(controller_frequency=settings.controller_frequency))
    size = 12 * profile.body.outer_radius + 2
    helm.router.set_map(OccupancyGrid(np.zeros((40, 40), np.int8), size / 20, Pose(-size, -size)))
    helm.senses.add_state(State(0.0, Pose()))
    helm.senses.add_scan(Scan(0.0, 0.0, 0.01, 0.0, 1e4, np.full(628, size)))
    helm.set_goal(Pose(size / 2))
    for _ in range(100):
        if helm.cycle(0.0):
            break
    helm.route()
