"""Gathers, for each cycle's proof, all that may move near the robot."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from ivp_planner.model.pose import Odometer, Pose, State
from ivp_planner.model.profile import Profile
from ivp_planner.model.scan import Sweep
from ivp_planner.numerics.arrays import Floats
from ivp_planner.sensing.tracking.estimate import SWEEPS_TO_NOTICE
from ivp_planner.sensing.tracking.shadows import SPACING, hiding_places, in_view
from ivp_planner.sensing.tracking.tracker import Tracker
from ivp_planner.trajectory.movers.enclosure import enclose
from ivp_planner.trajectory.reachability.dynamics import reach, stopping_seconds
from ivp_planner.trajectory.reachability.leading_edges import Hazards, swing_lever

OUT_OF_SIGHT_SECONDS = 0.5  # after which a mover counts as hidden
BLIND_SECONDS = 2.0  # the same in a blind sector, where no shadow's edge stands in for it

_COMPANY_SECONDS = 10.0


class _View(NamedTuple):
    """A sweep, and (n,) which of its beams ended on a mover."""

    sweep: Sweep
    moving: np.ndarray


class MoverGuard:
    """Attributes:
    breaches: how many movers have been seen to break the profile's bounds.
    """

    def __init__(self, profile: Profile, period: float) -> None:
        self._profile, self._period, self._bounds = profile, period, profile.movers
        self.tracker = Tracker(profile)
        self._views: dict[str, deque[_View]] = {}
        self._reach, self._lever = reach(profile, period), swing_lever(profile.body)
        limits = profile.limits
        fastest = max(limits.max_speed, limits.max_reverse_speed)
        self._longest = 2 * stopping_seconds(profile, period, fastest, limits.max_turn_rate)
        along, backs = (
            profile.body.outline()[:, 0],
            limits.max_reverse_speed > profile.movers.creep_speed,
        )
        self._ends = along.min() if backs else -math.inf, along.max()  # hidden movers lie beyond
        self._broke: set[int] = set()
        self.breaches = 0

    def reset(self) -> None:
        self.tracker.reset()
        self._views.clear()

    def add(self, sweep: Sweep) -> np.ndarray:
        """Take in a sweep. Returns (n,) the beams that are no witnesses of the robot's own motion.

        When wheels slip, still things seem to move too, though not yet far. So while the wheels
        turn, beams are set aside only if a mover has lately come a long way.
        """
        moving, suspect = self.tracker.add(sweep)
        # Keep, of each lidar, the newest sweep whose movers are tracked by now, and all since.
        views = self._views.setdefault(sweep.name, deque())
        views.append(_View(sweep, moving))
        noticed = sweep.time - self._bounds.notice_time
        while len(views) > SWEEPS_TO_NOTICE + 1 and views[1].sweep.time <= noticed:
            views.popleft()
        company = sweep.time - self.tracker.last_motion < _COMPANY_SECONDS
        return suspect & (company or not any(sweep.twist))

    def hazards(self, state: State, odometer: Odometer) -> Hazards | None:
        """Return what may move, in the robot's frame and from the time of `state`."""
        bounds, errors = self._bounds, self._profile.odometry
        if not bounds.max_speed:
            return None
        alert = self.tracker.expects_hidden(state.time)
        tracked = self._tracked(state, alert)
        hidden = self._hidden(state, odometer) if alert else []
        rows = np.vstack([tracked, *hidden])
        if not len(rows):
            return None
        rows[:, :2] = state.pose.to_local(rows[:, :2])
        rows[:, 2:4] = Pose(yaw=state.pose.yaw).to_local(rows[:, 2:4])
        return Hazards(
            rows,
            len(tracked),
            bounds.creep_speed,
            self._lever,
            errors.drift(1.0, 0.0),
            errors.drift(0.0, 1.0),
        )

    def _tracked(self, state: State, alert: bool) -> Floats:
        """On the `alert`, what has come out of a shadow counts even before it is confirmed."""
        rows, bounds, broke = [], self._bounds, set()
        horizon = stopping_seconds(self._profile, self._period, state.speed, state.turn_rate)
        places = np.array([each.place_at(state.time) for each in self.tracker.estimates])
        allowed = np.full(len(places), BLIND_SECONDS)
        for views in self._views.values() if len(places) else ():
            allowed[views[-1].sweep.looks_at(places)] = OUT_OF_SIGHT_SECONDS
        for each, seconds in zip(self.tracker.estimates, allowed.tolist(), strict=True):
            lost = state.time - each.time > seconds
            if not (each.number or (alert and each.overdue)) or each.standing or lost:
                continue
            enclosure, kept = enclose(each.sighting_rows(), bounds, state.time, horizon)
            rows.append((*enclosure, each.radius))
            if each.number and (not kept or each.number in self._broke):
                broke.add(each.number)
        self.breaches += len(broke - self._broke)
        self._broke = broke
        # The body of someone who stands overhangs the legs that the lidar sees.
        standing = (each for each in self.tracker.tracks(state.time) if each.standing)
        still = 0.0, 0.0, bounds.position_error, 0.0, bounds.least_radius
        rows += [(each.x, each.y, *still) for each in standing]
        return np.array(rows).reshape(-1, 7)

    def _hidden(self, state: State, odometer: Odometer) -> list[Floats]:
        bounds, errors, parts = self._bounds, self._profile.odometry, []
        size, range_error = bounds.least_radius, self._profile.lidar.range_error
        views = [each[0] for each in self._views.values()]
        for sweep, moving in views:
            age, (metres, radians) = (
                max(0.0, state.time - sweep.time),
                odometer.since(sweep.odometer[0]),
            )
            away = metres + math.dist(sweep.origin, sweep.pose[:2])  # the robot, from that lidar
            within = self._reach + away + 2 * size
            within += max(bounds.hidden_speed, bounds.corner_speed) * (age + self._longest)
            centres, corners = hiding_places(sweep, size, range_error, bounds.sight_range, within)
            at_corner = (corners >= 0) & ~moving[corners]
            speeds = np.maximum(bounds.hidden_speed, at_corner * bounds.corner_speed)
            along = state.pose.to_local(centres)[:, 0]
            kept = (speeds > 0) & ((along >= self._ends[1]) | (along <= self._ends[0]))
            for other, _ in views:
                if other is not sweep:
                    kept &= ~in_view(other, centres, size, range_error)
            centres, speeds = centres[kept], speeds[kept]
            position, heading = errors.drift(metres, radians)
            lever = np.hypot(*(centres - sweep.origin).T) + away
            rows = np.zeros((len(centres), 7))
            rows[:, :2], rows[:, 5], rows[:, 6] = centres, speeds, size
            rows[:, 4] = position + errors.position_error + SPACING / 2 + speeds * age
            rows[:, 4] += (heading + errors.heading_error + sweep.sway) * lever
            parts.append(rows)
        return parts
