"""Keeps a robot to a reference path, and says where to rejoin it when something is in the way."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ivp_planner.helm.following.manoeuvres import turn_on_the_spot
from ivp_planner.helm.following.reference_path import SPACING, ReferencePath
from ivp_planner.helm.local_path.clearance import Footprint, PointGrid, clearances
from ivp_planner.helm.local_path.followed import LocalPath
from ivp_planner.helm.local_path.pace import Pace, rates_along
from ivp_planner.model.contacts import Track
from ivp_planner.model.pose import Pose, State, wrap
from ivp_planner.model.profile import Profile
from ivp_planner.numerics.arrays import Floats
from ivp_planner.numerics.pose_path import nearest_place

_LEAST_GAP, _MOST_GAP = 0.04, 0.4  # m: below the first the path is blocked; more allows no speed
_ON_PATH, _LOST = 0.25, 0.5  # m from the path
_ALIGNED, _ASKEW, _ACROSS = 0.08, 0.35, 0.9  # rad from its heading
_AT_STOP, _STOPPED = 0.04, 0.15  # m and m/s
_STALL_SECONDS, _DETOUR_SECONDS, _MOVER_SECONDS = 1.5, 1.0, 3.5
_SEARCHED, _SENT = 12, 30  # steps
_ONWARD = 1.0  # m by which the place to rejoin moves on


class Detour(NamedTuple):
    """A goal for the router.

    Attributes:
        pose_index: on the path, or None for its end, where the robot is to stop.
    """

    goal: Pose
    pose_index: int | None


class PathController:
    """Attributes:
    frame: the pose of the path's frame in the odometry frame, in which all else is.
    """

    def __init__(self, path: ReferencePath, profile: Profile, comfort: float) -> None:
        self._path, self.frame = path, Pose()
        self._body, self._pace = Footprint.of(profile), Pace.of(profile)
        self._radius, size = profile.limits.min_turning_radius, profile.body.outer_radius
        self._swerve = 0.4 + 2 * size + 2 * self._radius  # m that it takes to leave the path
        self._berth = size + comfort / 2
        self._index, self._rejoin = 0, -1  # the second is -1 while it keeps to the path
        self._joined = self._aligning = False
        self._done = not len(path.poses)
        self._stalled = self._detoured = 0.0

    def remaining(self) -> Floats:
        """Return the (n, 2) points that are still ahead."""
        ahead = np.empty((0, 2)) if self._done else self._path.poses[self._index :, :2]
        return self.frame.to_parent(np.vstack([ahead, self._path.end[:2]]))

    def length_left(self) -> float:
        along = self._path.along
        return 0.0 if self._done else float(along[-1] - along[self._index])

    def rejoin_later(self) -> None:
        """The router has found the place to rejoin to be taken."""
        if self._rejoin >= 0:
            self._rejoin = self._path.index_at(self._rejoin, _ONWARD)

    def advance(
        self, state: State, grid: PointGrid, tracks: Sequence[Track], elapsed: float
    ) -> LocalPath | Detour:
        path, pose = self._path, self.frame.inverse().compose(state.pose)
        off = 0.0 if self._done else self._locate(pose, state)
        if self._done:
            return Detour(self.frame.compose(path.end), None)
        index, error = self._index, wrap(float(path.poses[self._index, 2]) - pose.yaw)
        notice = self._swerve + state.speed**2 / (2 * self._pace.acceleration)
        notice += 0.3 * abs(state.speed) + 0.5 * (self._rejoin >= 0)
        last = max(path.index_at(index, notice + 3), index + _SENT)
        poses = self.frame.compose_all(path.poses[index : last + 1])
        gaps = clearances(grid, self._body, poses, _MOST_GAP)
        clear = self._clear_again(poses, gaps, notice, tracks, abs(state.speed))
        if self._rejoin < 0:
            moving = math.hypot(state.speed, self._pace.size * state.turn_rate) > 0.015
            self._stalled = 0.0 if moving else self._stalled + elapsed
            astray = off > _LOST or (self._radius and abs(error) > _ACROSS)
            if clear is None and not astray and self._stalled < _STALL_SECONDS:
                return self._along(state, error, poses, gaps)
            self._detoured = -2 * self._stalled  # after a stall, it must get past that place
            self._rejoin, self._stalled = path.index_at(index, self._swerve), 0.0
        elif clear is None and self._may_resume(state, off, error):
            self._rejoin = -1
            return self._along(state, error, poses, gaps)
        self._detoured += elapsed
        return self._detour(pose, clear)

    def _locate(self, pose: Pose, state: State) -> float:
        """Move on to the nearest place ahead. Returns how far that is from the robot."""
        path = self._path
        if not self._joined:  # a lap ends where it starts, so the first place that is about as near
            away = np.hypot(*(path.poses[:, :2] - pose[:2]).T)
            self._index, self._joined = int((away <= away.min() + _ON_PATH).argmax()), True
        elif self._rejoin >= 0:
            away = np.hypot(*(path.poses[self._index : self._rejoin + 1, :2] - pose[:2]).T)
            self._index += int(away.argmin())
        stop = path.stop_after(self._index)
        first = min(self._index, stop - 1)
        ahead = path.poses[first : min(first + _SEARCHED, stop) + 1]
        place, off = nearest_place(ahead, *pose, 0.0)
        self._index = min(first + int(place), stop - 1)
        there = (stop - first - place) * SPACING < _AT_STOP and off < _LOST
        if there and (abs(state.speed) < _STOPPED or self._rejoin >= 0):
            self._done = stop == path.stops[-1]
            self._index = stop if self._done else stop + 1
            if self._rejoin >= 0:
                self._rejoin = max(self._rejoin, self._index)
        return off

    def _clear_again(
        self, poses: Floats, gaps: Floats, notice: float, tracks: Sequence[Track], speed: float
    ) -> int | None:
        """If something is soon in the way, return the index at which the path is clear again."""
        ahead = slice(self._index, self._index + len(poses))
        along = self._path.along[ahead] - self._path.along[self._index]
        blocked = gaps < _LEAST_GAP
        pressing = blocked & (along <= notice)
        reachable = np.sqrt(max(speed, 0.2) ** 2 + 2 * self._pace.acceleration * along)
        times = np.cumsum(SPACING / np.clip(self._path.speeds[ahead], 0.2, reachable))
        for track in tracks:
            x, y = (
                track.x + track.vx * times - poses[:, 0],
                track.y + track.vy * times - poses[:, 1],
            )
            met = np.hypot(x, y) < self._berth + track.radius
            met &= (times < _MOVER_SECONDS) | (along <= notice)
            blocked, pressing = blocked | met, pressing | met
        if not pressing.any():
            return None
        # Things too near each other to return to the path between them are passed as one.
        taken = np.flatnonzero(blocked & (along >= along[pressing.argmax()]))
        apart = np.diff(along[taken], append=math.inf) > 1.5 * self._swerve
        return self._index + int(taken[apart.argmax()]) + 1

    def _may_resume(self, state: State, off: float, error: float) -> bool:
        turns = not self._radius and abs(state.speed) < 3 * _STOPPED
        near = off < _ON_PATH and (turns or abs(error) < (_ASKEW if self._radius else _ACROSS))
        return near and self._detoured > _DETOUR_SECONDS

    def _detour(self, pose: Pose, clear: int | None) -> Detour:
        path, last = self._path, len(self._path.poses) - 1
        if clear is not None:
            beyond = path.index_at(min(clear, last), self._swerve - 0.4)
            if path.index_at(self._rejoin, 0.4) < beyond or self._rejoin < clear:
                self._rejoin = beyond
        if math.dist(path.poses[self._rejoin, :2], pose[:2]) < (
            _ON_PATH if self._radius else _LOST
        ):
            self.rejoin_later()
        if self._rejoin == last:
            return Detour(self.frame.compose(path.end), None)
        return Detour(self.frame.compose(Pose(*path.poses[self._rejoin].tolist())), self._rejoin)

    def _along(self, state: State, error: float, poses: Floats, gaps: Floats) -> LocalPath:
        path, index, pace = self._path, self._index, self._pace
        limit = _ALIGNED if self._aligning else _ASKEW if abs(state.speed) < _STOPPED else _ACROSS
        self._aligning = not self._radius and abs(error) > limit
        if self._aligning:
            return turn_on_the_spot(state.pose, error, pace.turn_rate, pace)._replace(strict=False)
        count = min(path.stop_after(index) - index + 1, len(poses))
        poses, leg = poses[:count], slice(index, index + count)
        step, sign = max(path.along[index + 1] - path.along[index], 1e-3), path.signs[index]
        # Beside an obstacle it goes slower than the path alone would allow.
        by_room = rates_along(poses, path.signs[leg][1:].copy(), gaps[:count], pace)
        rates = np.minimum(path.speeds[leg] / step, by_room)[: _SENT + 1]
        rows = np.column_stack([poses[: _SENT + 1], rates])
        course = wrap(rows[min(5, len(rows) - 1), 2] + math.pi * (sign < 0))
        return LocalPath(rows, course, float(rates[:_SEARCHED].max() * step))
