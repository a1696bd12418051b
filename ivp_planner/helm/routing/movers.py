"""What the navigator knows of things that move, and what they mean for its way."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ivp_planner.helm.routing.router import Router
from ivp_planner.helm.traffic.bodies import with_bodies
from ivp_planner.helm.traffic.corners import BlindCorners
from ivp_planner.helm.traffic.crossings import Crossings, StopLine
from ivp_planner.helm.traffic.footprints import Footprints
from ivp_planner.helm.traffic.forecast import Forecast
from ivp_planner.helm.traffic.planner import Regrets, TrafficPlanner
from ivp_planner.helm.traffic.terrain import NO_CORNERS
from ivp_planner.model.contacts import Contact, Track
from ivp_planner.model.pose import Pose
from ivp_planner.model.profile import Profile
from ivp_planner.model.scan import Sweep
from ivp_planner.model.settings import HelmSettings
from ivp_planner.model.vehicle import Vehicle
from ivp_planner.numerics.arrays import Floats
from ivp_planner.sensing.sensor_buffer import SensorBuffer

_TRACK_SECONDS = 0.5  # after which tracks that have stopped coming are dropped
_USUAL_LEAD = 0.75  # of the longest that a decision takes to have its effect


class Advice(NamedTuple):
    """Attributes:
    giving_way: whether something on the move is the cause, and not someone who stands.
    """

    regrets: Regrets | None = None
    stop_line: StopLine | None = None
    giving_way: bool = False


class Movers:
    """Attributes:
    tracks: the trajectory planner's latest, in the odometry frame.
    speed_limit: m/s; the robot cannot get out of the way any faster.
    """

    def __init__(
        self, profile: Profile, settings: HelmSettings, sensors: SensorBuffer, router: Router
    ) -> None:
        self._profile, self._sensors, self._router = profile, sensors, router
        self._period = period = settings.period
        self._lead = _USUAL_LEAD * (Vehicle.of(profile).reaction + period)
        self._footprints, self._forecast = Footprints(), Forecast(period)
        self._corners, self._crossings = BlindCorners(profile), Crossings(profile, period)
        self._planner = TrafficPlanner(profile, period, settings.comfort_distance)
        self._new_sweeps: dict[str, Sweep] = {}
        self.tracks: list[Track] = []
        self.speed_limit = math.inf

    def forget(self) -> None:
        self.tracks = []
        self._crossings.forget()
        self._planner.forget()

    def at(self, now: float) -> list[Track]:
        return [each.at(now) for each in self.tracks if abs(now - each.time) <= _TRACK_SECONDS]

    def note(self, sweep: Sweep, now: float) -> tuple[Sweep, Floats]:
        """Return a new sweep as the maps should take it, and where it saw nothing still.

        The latter are (k, 3) discs, as x, y and radius.
        """
        self._new_sweeps[sweep.name], tracks = sweep, self.at(now)
        moving = self._footprints.at(tracks, float(sweep.times.mean()))
        return with_bodies(sweep, tracks, self._profile.movers.least_radius), moving

    def advise(
        self, now: float, contacts: Sequence[Contact], goal: Pose, routed: bool, waited: float
    ) -> Advice:
        """Unless the goal is `routed` to, it is a place to wait at. `waited` is in seconds."""
        tracks, corners, line, regrets = self.at(now), NO_CORNERS, None, None
        state, moving = self._sensors.state, [each for each in tracks if not each.standing]
        if moving and self._profile.movers.expects_hidden(0.0):
            corners = self._corners.at(now, self._sensors.placed_sweeps(), moving)
        self._crossings.speed_limit = self._planner.speed_limit = self.speed_limit
        sweeps, self._new_sweeps = list(self._new_sweeps.values()), {}
        self._crossings.update(moving, corners, sweeps, now, self._period)
        if routed and self._crossings:
            line = self._crossings.stop_line(state, self._router.route(state.pose), moving)
        rows = self._forecast.rows(tracks, contacts, now + self._lead, state.pose)
        if line:
            rows = np.delete(
                rows, [n for n, each in enumerate(tracks) if each.number in line.passing], 0
            )
        if len(rows) and (ground := self._router.terrain(goal, routed)):
            terrain, soon = ground[0]._replace(corners=corners), state.ahead(self._lead)
            regrets = self._planner.regrets(
                state._replace(pose=soon),
                rows,
                terrain,
                ground[1],
                waited,
                self._sensors.sees_behind(),
            )
        else:
            self._planner.forget()
        return Advice(regrets, line, bool(line or (regrets and moving)))
