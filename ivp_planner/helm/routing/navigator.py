"""Takes a ground robot through one goal at a time: the route, progress, and arrival."""

import math
from collections.abc import Sequence

import numpy as np

from ivp_planner.errors import InputError
from ivp_planner.helm.failures import Failure, GoalError, NoRouteError
from ivp_planner.helm.following.manoeuvres import Manoeuvre
from ivp_planner.helm.following.path_controller import PathController
from ivp_planner.helm.local_path.followed import LocalPath
from ivp_planner.helm.routing.goal_state import ActiveGoal, Diversion, GoalState
from ivp_planner.helm.routing.leg import Leg
from ivp_planner.helm.routing.local_planner import LocalPlanner
from ivp_planner.helm.routing.movers import Movers
from ivp_planner.helm.routing.progress_checker import ProgressChecker
from ivp_planner.helm.routing.router import Router
from ivp_planner.model.commands import GIVING_WAY
from ivp_planner.model.contacts import Contact
from ivp_planner.model.pose import Pose, State, wrap
from ivp_planner.model.profile import Profile
from ivp_planner.model.scan import Sweep
from ivp_planner.model.settings import HelmSettings
from ivp_planner.model.vehicle import Vehicle
from ivp_planner.numerics.arrays import Floats
from ivp_planner.sensing.sensor_buffer import SensorBuffer

_SETTLE_SECONDS = 1.0  # within tolerance, the robot tries this long to get nearer still
_AIM_SLACK = 0.3  # of the tolerance
_NO_ROUTE_SECONDS = 3.0  # where the map itself has none; localisation may yet correct itself
_LOOK_EVERY = 6.0  # s without a route, after which old marks are forgotten again
_HELD_UP_SECONDS = 1.5  # without progress, before giving way is worth a word
_SAME_PLACE = 0.3  # m by which localisation may move the place of a diversion
_BRIDGE_SECONDS = 0.2  # for which the last leg serves, while the next goal's route is found


class Navigator:
    """Poses are in the odometry frame.

    Attributes:
        state, reason, failure: how the goal stands; the last counts once it has ended badly.
        fault: what the goal waited for in the last cycle, if that was an input.
        recoveries: how often it has tried another way or forgotten old marks, over all goals.
        diversion: set it to None when a diversion is over.
        hindrance: what the trajectory planner says is holding the robot up.
    """

    def __init__(self, profile: Profile, settings: HelmSettings, sensors: SensorBuffer) -> None:
        self._profile, self._settings, self._sensors = profile, settings, sensors
        self.router = Router(profile, settings.xy_goal_tolerance)
        self.movers = Movers(profile, settings, sensors, self.router)
        self.local = LocalPlanner(profile, settings, self.router)
        self._lead = Vehicle.of(profile).reaction + settings.period
        self._pursuit: ActiveGoal | None = None
        self._stall = Pose(math.inf), 0.0, 0.0  # where it began, its seconds, the metres ordered
        self._epoch, self._last_cycle = 0, math.inf
        self.state, self.reason, self.hindrance = GoalState.IDLE, "", ""
        self.failure, self.recoveries = Failure.UNKNOWN, 0
        self.fault: str | None = None
        self.diversion: Diversion | None = None
        self._elapsed = 0.0
        self._last_leg: tuple[float, Leg | None] = -math.inf, None

    @property
    def goal(self) -> Pose | None:
        return self._pursuit.goal if self._pursuit else None

    @property
    def status(self) -> str:
        return f"{self.state.value}: {self.reason}" if self.reason else self.state.value

    def route(self) -> Floats:
        """Return (n, 2) points along the way to the goal."""
        if self._pursuit and isinstance(self._pursuit.motion, PathController):
            return self._pursuit.motion.remaining()
        if self._pursuit is None or not self._pursuit.routed:
            return np.empty((0, 2))
        route, near = self.router.route(self._sensors.state.pose), self.local.poses()[:, :2]
        if len(route) and len(near):
            return np.vstack([near, route[np.hypot(*(route - near[-1]).T).argmin() + 1 :]])
        return route

    def set_goal(self, goal: Pose, passing: bool = False) -> None:
        """Replace the goal. Repeating the present one changes nothing.

        The robot does not slow for a goal that it is only `passing`, so replace that in time.
        """
        old = self._pursuit
        if old is None or (goal, passing, None) != (old.goal, old.passing, old.motion):
            self._pursuit = ActiveGoal(goal, passing)
            self.state, self.reason = GoalState.WAITING, "finding a route"

    def follow(self, motion: PathController | Manoeuvre) -> None:
        """Replace the goal by a motion, which ends as a goal does."""
        self._pursuit = ActiveGoal(Pose(), motion=motion)
        self.state, self.reason = GoalState.DRIVING, ""

    def clear(self, centre: Floats, side: float, inside: bool) -> None:
        """Forget what was seen inside a square, or else outside it, unless it is in sight."""
        self.router.clear(centre, side, inside)
        self.local.obstacles.clear(centre, side, inside)
        self._look(self._sensors.placed_sweeps())

    def move_goal(self, goal: Pose) -> None:
        """Follow the same goal to where localisation now puts it."""
        if self._pursuit:
            self._pursuit.goal = goal

    def end(self, state: GoalState, reason: str = "", failure: Failure = Failure.UNKNOWN) -> None:
        """Drop the goal; the robot brakes."""
        self._pursuit, self.state, self.reason, self.failure = None, state, reason, failure
        self._last_leg = -math.inf, None

    def cycle(self, now: float, fault: str | None, contacts: Sequence[Contact] = ()) -> Leg | None:
        """Return the way on, if the robot is to move. With a `fault`, the goal waits."""
        self._elapsed = min(max(now - self._last_cycle, 0.0), 2 * self._settings.period)
        self._last_cycle, self.fault = now, fault
        if self._sensors.epoch != self._epoch:
            self._epoch = self._sensors.epoch
            self.router.forget_obstacles()
            self.movers.forget()
            self.local.obstacles.forget()
            self.diversion = self.diversion and Diversion(
                self.diversion.place, None, GoalState.FAILED
            )
            if self._pursuit and self._pursuit.progress:
                cause = "odometry or its clock jumped, so the goal's place is in doubt"
                self.end(GoalState.FAILED, cause, Failure.TF_ERROR)
        if fault and self._pursuit:
            self.state, self.reason = GoalState.WAITING, fault
        return None if fault else self._advance(contacts)

    def divert(self, place: Pose, contacts: Sequence[Contact]) -> tuple[Leg | None, GoalState, str]:
        """Work towards another place, after a `cycle` in which the goal waited."""
        old = self.diversion
        if old is None or old.place.distance_to(place) > _SAME_PLACE:
            old = Diversion(place, ActiveGoal(place))
        if own := self._pursuit:
            own.routed, own.detour = False, None
        kept = self.state, self.reason, self.failure
        _, self._pursuit, self.state, self.reason = old
        self.move_goal(place)
        leg = self._advance(contacts)
        self.diversion = new = Diversion(place, self._pursuit, self.state, self.reason)
        self._pursuit, (self.state, self.reason, self.failure) = own, kept
        return leg, new.state, new.reason

    def _advance(self, contacts: Sequence[Contact]) -> Leg | None:
        self.router.renew()
        if (pursuit := self._pursuit) is None:
            self._look(self._sensors.take_sweeps())
            return None
        try:
            leg = self._lead_on(pursuit, self._sensors.state, self._elapsed)
            return self._among_movers(pursuit, leg, contacts)
        except InputError as error:
            self.end(GoalState.REJECTED, str(error), Failure.INVALID_INPUT)
        except GoalError as error:
            refused = error.failure is Failure.GOAL_OUTSIDE_MAP
            self.end(GoalState.REJECTED if refused else GoalState.FAILED, str(error), error.failure)
        return None

    def stalled(self, pose: Pose, speed: float, elapsed: float) -> str | None:
        """Say so if a robot that is ordered on at `speed`, by other behaviours, gets nowhere."""
        radius, allowance = (
            self._settings.required_movement_radius,
            self._settings.movement_time_allowance,
        )
        anchor, seconds, ordered = self._stall
        if pose.distance_to(anchor) >= radius:
            anchor, seconds, ordered = pose, 0.0, 0.0
        self._stall = anchor, seconds + elapsed, ordered + speed * elapsed
        if seconds <= allowance or ordered <= 4 * radius:
            return None
        self._stall = pose, 0.0, 0.0
        return f"could not make progress within {allowance:g} s; only a goal is routed round things"

    def _look(self, sweeps: Sequence[Sweep]) -> None:
        for sweep in sweeps:
            still, moving = self.movers.note(sweep, self._last_cycle)
            self.router.add(still, moving)
            self.local.obstacles.add(still, moving)

    def _among_movers(
        self, pursuit: ActiveGoal, leg: Leg | None, contacts: Sequence[Contact]
    ) -> Leg | None:
        """Add what movers mean. A robot that waits gets a leg only if it had better step aside."""
        routed = bool(leg and leg.cost_to_go)
        goal = leg.goal if leg and routed else pursuit.waits_at
        if goal is None or self._pursuit is None:
            pursuit.giving_way = False
            return leg
        now, waited = self._last_cycle, pursuit.held_up_seconds
        regrets, line, pursuit.giving_way = self.movers.advise(now, contacts, goal, routed, waited)
        if regrets and not leg:
            leg = Leg(self._sensors.state.ahead(self._lead), pursuit.goal, None)
        if leg and leg.path and regrets:  # it keeps to the path only while it need not dodge
            speed = min(leg.path.speed, regrets.speed)
            if regrets.on_route:
                return leg._replace(path=leg.path._replace(speed=speed), stop_line=line)
            leg = leg._replace(path=None)
        return leg and leg._replace(regrets=regrets, stop_line=line)

    def _lead_on(self, pursuit: ActiveGoal, state: State, elapsed: float) -> Leg | None:
        pose, motion = state.pose, pursuit.motion
        if motion:
            self.router.cover(pose)
        elif not pursuit.routed:
            self._route_to(pursuit, pose)
        radius = self._settings.required_movement_radius
        pursuit.progress = progress = pursuit.progress or ProgressChecker(radius, pose)
        self._look(self._sensors.take_sweeps())
        if isinstance(motion, Manoeuvre):
            return self._manoeuvre(pursuit, motion, state, elapsed)
        if motion:
            tracks = self.movers.at(self._last_cycle)
            way = motion.advance(state, self.local.grid(state), tracks, elapsed)
            if isinstance(way, LocalPath):
                pursuit.detour, pursuit.waits_at, pursuit.lost_seconds = None, None, 0.0
                moves = self._makes_progress(pursuit, progress, pose, elapsed)
                return (
                    self._leg(Leg(state.ahead(self._lead), pose, None, path=way)) if moves else None
                )
            pursuit.goal, pursuit.passing = way.goal, way.pose_index is not None
            if not pursuit.detour or pursuit.detour.pose_index != way.pose_index:
                pursuit.detour = way
                self._route_to(pursuit, pose)
        return self._pursue(pursuit, progress, state, elapsed)

    def _route_to(self, pursuit: ActiveGoal, pose: Pose) -> None:
        self.router.begin(pose, pursuit.goal.checked("the goal"))
        self.local.forget()
        pursuit.routed, self.local.passing = True, pursuit.passing

    def _leg(self, leg: Leg) -> Leg:
        self._last_leg = self._last_cycle, leg
        return leg

    def _manoeuvre(
        self, pursuit: ActiveGoal, motion: Manoeuvre, state: State, elapsed: float
    ) -> Leg | None:
        path = motion.advance(state.pose, self.local.seen(state), elapsed, self.hindrance)
        self.state, self.reason = GoalState.DRIVING, self.hindrance
        if path is None:
            pursuit.settled_seconds += elapsed
            self._settle(state, pursuit.settled_seconds)
            return None
        if motion.stalled_seconds > self._settings.movement_time_allowance:
            raise GoalError(self.hindrance, Failure.INPUT_TIMED_OUT)
        return Leg(state.ahead(self._lead), state.pose, None, path=path)

    def _pursue(
        self, pursuit: ActiveGoal, progress: ProgressChecker, state: State, elapsed: float
    ) -> Leg | None:
        pose, goal, settings = state.pose, pursuit.goal, self._settings
        nearness = pose.distance_to(goal) / settings.xy_goal_tolerance
        nearness = math.inf if pursuit.passing else nearness
        pursuit.near_seconds = pursuit.near_seconds + elapsed if nearness <= 1 else 0.0
        aligned = abs(wrap(goal.yaw - pose.yaw)) <= settings.yaw_goal_tolerance
        there = pursuit.in_place or nearness < 0.4 or pursuit.near_seconds > _SETTLE_SECONDS
        if self.local.finished or self.local.in_charge:
            there = self.local.finished and aligned
        elif nearness <= 1 and not aligned and self.local.turns_at(state):
            there = False
        pursuit.in_place = nearness <= 1 and there
        if pursuit.in_place and aligned:
            pursuit.settled_seconds += elapsed
            self.state, self.reason = GoalState.DRIVING, ""
            self._settle(state, pursuit.settled_seconds)
            return None
        pursuit.settled_seconds = 0.0

        cost_to_go, path, ahead = None, None, state.ahead(self._lead)
        onward = pose.to_local(np.array(goal[:2]))[0] > 0
        aim = _aim(ahead, goal, _AIM_SLACK * settings.xy_goal_tolerance) if onward else goal
        if not pursuit.in_place:
            sees_behind = self._sensors.sees_behind()
            try:
                place = (
                    goal if pursuit.passing else self.local.parking_place(state, goal, sees_behind)
                )
                aim = aim if place == goal else place
                among_movers = bool(self.movers.at(self._last_cycle))
                cost_to_go = self.router.cost_to_go(pose, ahead, goal, aim, among_movers)
            except NoRouteError as error:
                self._lose_route(pursuit, error, elapsed)
                return None
            if cost_to_go is None:
                if pursuit.lost_seconds:
                    self._lose_route(pursuit, pursuit.lost_because, elapsed)
                elif self._makes_progress(pursuit, progress, pose, elapsed):
                    self.state, self.reason = GoalState.WAITING, "finding a route"
                    then, leg = self._last_leg
                    if leg and (leg.passing or pursuit.motion):
                        return leg if 0 <= self._last_cycle - then < _BRIDGE_SECONDS else None
                return None
            pursuit.lost_seconds, pursuit.waits_at = 0.0, None
            waiting = pursuit.giving_way or self.hindrance == GIVING_WAY
            path = self.local.cycle(state, place, sees_behind, elapsed, waiting)
        if not self._makes_progress(pursuit, progress, pose, elapsed):
            return None
        if path is None and not pursuit.in_place and (self.local.in_charge or self.local.finished):
            return None
        return self._leg(Leg(ahead, aim, cost_to_go, path=path, passing=pursuit.passing))

    def _settle(self, state: State, seconds: float) -> None:
        """Arrival is reported at rest, so the robot cannot coast out of tolerance after it."""
        at_rest = self._profile.odometry.shows_rest(state.speed, state.turn_rate)
        if at_rest and seconds > 2 * self._lead:  # a noisy twist alone would not tell
            self.end(GoalState.ARRIVED)

    def _lose_route(self, pursuit: ActiveGoal, error: NoRouteError, elapsed: float) -> None:
        """What blocks a way that the map shows open may be people, and so is waited for."""
        pose, elapsed = self._sensors.state.pose, elapsed or self._settings.period
        cause, failure, motion = str(error), error.failure, pursuit.motion
        if (
            failure is Failure.GOAL_OCCUPIED
            and pursuit.passing
            and isinstance(motion, PathController)
        ):
            motion.rejoin_later()
            return
        pursuit.lost_seconds += elapsed
        self.local.forget()
        pursuit.lost_because, pursuit.waits_at = error, pursuit.waits_at or pose
        self.state, self.reason = GoalState.WAITING, cause
        if not self.router.is_open_on_map(pose, pursuit.goal):
            if pursuit.lost_seconds > _NO_ROUTE_SECONDS:
                self.end(GoalState.FAILED, cause, failure)
            return
        patience = self._settings.patience
        self.reason = f"{cause}; waiting up to {patience:g} s for the way to clear"
        if pursuit.patience.wait(pursuit.waits_at, elapsed) > patience:
            cause = f"{cause}; the way did not clear within {patience:g} s"
            self.end(GoalState.FAILED, cause, failure)
        pursuit.next_look -= elapsed
        if pursuit.next_look < 0:  # what was seen in the way, and is out of sight, may have gone
            pursuit.next_look, self.recoveries = _LOOK_EVERY, self.recoveries + 1
            self.router.forget_obstacles()
            self.local.obstacles.forget()
            self._look(self._sensors.placed_sweeps())

    def _makes_progress(
        self, pursuit: ActiveGoal, progress: ProgressChecker, pose: Pose, elapsed: float
    ) -> bool:
        giving_way = pursuit.giving_way or self.hindrance == GIVING_WAY
        held_up = giving_way and progress.stalled_seconds > _HELD_UP_SECONDS
        progress.update(pose, 0.0 if held_up else elapsed)
        pursuit.held_up_seconds += elapsed if held_up else -min(elapsed, pursuit.held_up_seconds)
        if held_up:
            self.state, self.reason, patience = (
                GoalState.WAITING,
                GIVING_WAY,
                self._settings.patience,
            )
            if pursuit.patience.wait(pose, elapsed) > patience:
                self.end(
                    GoalState.FAILED,
                    f"still {GIVING_WAY} after {patience:g} s",
                    Failure.FAILED_TO_MAKE_PROGRESS,
                )
            return self._pursuit is not None
        if pursuit.in_place:
            progress.turning(abs(wrap(pursuit.goal.yaw - pose.yaw)))
        allowance = self._settings.movement_time_allowance
        pursuit.hindered_by = self.hindrance or (
            pursuit.hindered_by if progress.stalled_seconds else ""
        )
        if progress.stalled_seconds > allowance:
            what = "turn to the goal's heading" if pursuit.in_place else "make progress"
            cause = pursuit.hindered_by and f": {pursuit.hindered_by}"
            reason = f"could not {what} within {allowance:g} s{cause}"
            self.end(GoalState.FAILED, reason, Failure.FAILED_TO_MAKE_PROGRESS)
            return False
        stalled = progress.stalled_seconds > 0.4 * allowance
        if stalled and not pursuit.rerouted and not pursuit.in_place:
            self.router.avoid_way_ahead(pose)
            self.recoveries += 1
        pursuit.rerouted = stalled
        self.state, self.reason = GoalState.DRIVING, self.hindrance
        if stalled:
            self.state, self.reason = GoalState.NO_PROGRESS, self.hindrance or "trying another way"
        return True


def _aim(robot: Pose, goal: Pose, slack: float) -> Pose:
    """Return the goal, moved by up to `slack` towards the line on which the robot is heading.

    Steering for the very point would follow every correction of localisation.
    """
    x, y, yaw = robot.inverse().compose(goal)
    return robot.compose(Pose(x, y - min(max(y, -slack), slack), yaw))
