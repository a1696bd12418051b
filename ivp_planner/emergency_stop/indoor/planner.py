"""The best place to pull aside to, on an occupancy map.

A place is worth the floor's worth there, times 1 / (1 + the distance driven / decay). Every cell
within a distance is rated, and that distance grows until nothing further off could be worth more.
"""

import math
import time
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ivp_planner.emergency_stop.indoor.floor import Floor, Spot
from ivp_planner.emergency_stop.manoeuvre import Manoeuvre, driven, fastest, held
from ivp_planner.emergency_stop.planner import TOLERANCE, Place, Stop
from ivp_planner.emergency_stop.route import Line
from ivp_planner.emergency_stop.scenario import Indoor
from ivp_planner.errors import InputError
from ivp_planner.model.contacts import Contact, check_contacts
from ivp_planner.model.maps.grid import OccupancyGrid
from ivp_planner.model.pose import Pose, rays
from ivp_planner.model.profile import Profile
from ivp_planner.model.vehicle import Vehicle
from ivp_planner.numerics.arrays import NO_DISCS, Floats, Integers
from ivp_planner.numerics.checks import real
from ivp_planner.numerics.fast_marching import FastMarching, flow_down, seeds_near
from ivp_planner.numerics.jit import kernel
from ivp_planner.numerics.plane import arc_lengths
from ivp_planner.solvers.status import Status

_FIRST_RADIUS = 4.0  # m
_SEPARATION = 2.0  # m between alternatives
_MAPPED = 0.15  # m from the map's obstacles, within which a return is taken for one of them
_STANDING = 0.3  # m/s; the helm gives way to anything faster
_ROUNDING = 1 + 1e-6


class _Survey(NamedTuple):
    """A window of the floor, from the cell at `corner`. A value of -1 is no place."""

    corner: np.ndarray
    metres: np.ndarray
    values: Floats
    clear: bool
    beyond: float


class FloorPlanner:
    def __init__(self, grid: OccupancyGrid, profile: Profile, settings: Indoor) -> None:
        self.floor, self._settings = Floor(grid, profile, settings), settings
        self._vehicle, self._most = Vehicle.of(profile), float(self.floor.worth.max())

    def plan(
        self,
        pose: Pose,
        speed: float,
        contacts: Sequence[Contact] = (),
        *,
        discs: Floats = NO_DISCS,
        alternatives: int = 2,
        tolerance: float = TOLERANCE,
        time_limit: float = math.inf,
    ) -> Stop:
        """Plan from a pose in the map's frame. `discs` are (n, 3) more things that stand."""
        began, pose = time.perf_counter(), pose.checked("the pose")
        speed, tolerance = real("speed", speed, 0), real("tolerance", tolerance, 1e-4)
        rest, obstacles = self._braked(pose, speed), self.obstacles(contacts, discs)
        radius, horizon = _FIRST_RADIUS, self._settings.horizon
        while True:
            survey = self._survey(pose, rest, obstacles, min(radius, horizon))
            best = float(survey.values.max())
            settled = radius >= horizon or (survey.clear and best + tolerance >= survey.beyond)
            if settled or (best >= 0 and time.perf_counter() - began > time_limit):
                break
            radius = max(2 * radius, self._radius_for(best) if survey.clear else 0.0)
        if best < 0:
            note = "no place to stand is within reach; braking"
            way = self._way(pose, speed, np.array([pose[:2], rest]))
            return Stop(Status.INFEASIBLE, None, (), way, note, 0.0, 0, time.perf_counter() - began)
        bound = max(best * _ROUNDING, survey.beyond if radius < horizon else 0.0)
        places, points = self._places(survey, pose, rest, 1 + alternatives, bound)
        note = "" if survey.clear else f"nowhere out of the way; stopping in a {places[0].category}"
        return Stop(
            Status.OPTIMAL if settled else Status.OUT_OF_BUDGET,
            places[0],
            tuple(places[1:]),
            self._way(pose, speed, points),
            note.replace("_", " "),
            0.0,
            int(np.isfinite(survey.metres).sum()),
            time.perf_counter() - began,
        )

    def obstacles(self, contacts: Sequence[Contact], discs: Floats) -> Floats:
        """Return (n, 2) points on and in all that stands and is not on the map."""
        check_contacts(contacts)
        points = [discs[self._clearance_at(discs[:, :2]) > _MAPPED, :2]]
        for each in contacts:
            radius = min(each.radius, 2 * self._settings.horizon)
            for ring in (
                np.arange(radius, -1e-9, -self.floor.passing) if each.speed < _STANDING else ()
            ):
                angles = np.linspace(0, math.tau, 2 + int(math.tau * ring / self.floor.cell))
                points.append(rays(angles, ring) + np.array([each.x, each.y]))
        return np.vstack(points)

    def _clearance_at(self, points: Floats) -> np.ndarray:
        clearance = self.floor.clearance
        cells = np.clip(self.floor.to_cells(points), 0, np.array(clearance.shape[::-1]) - 1)
        return clearance[cells[:, 1].astype(int), cells[:, 0].astype(int)]

    def _braked(self, pose: Pose, speed: float) -> Floats:
        """Return where the robot could be at rest. The way to each place is measured from there."""
        if (clearance := self._clearance_at(np.array([pose[:2]]))[0]) < -self.floor.cell / 4:
            where = f"the pose ({pose.x:.1f}, {pose.y:.1f})"
            raise InputError(f"{where} is not on the map's free floor")
        length = speed * self._vehicle.reaction + speed**2 / (2 * self._vehicle.acceleration)
        along = np.linspace(0, length, 2 + min(int(length / self.floor.cell), 1000))
        points = pose.to_parent(np.outer(along, (1, 0)))
        free = self._clearance_at(points) >= min(clearance, self.floor.passing)
        return points[np.minimum.accumulate(free).sum() - 1]

    def _radius_for(self, value: float) -> float:
        """Return the distance beyond which no place is worth this much."""
        return self._settings.decay * (self._most / max(value, 1e-9) - 1)

    def _survey(self, pose: Pose, rest: Floats, obstacles: Floats, radius: float) -> _Survey:
        floor, at = self.floor, self.floor.to_cells(rest)
        half = (radius + 2 * floor.standing) / floor.cell + 2
        (left, top), (right, bottom) = corners = np.maximum([at - half, at + half], 0).astype(int)
        window = np.s_[top:bottom, left:right]
        room, cells = floor.clearance[window], (floor.to_cells(obstacles) - corners[0]).astype(int)
        if len(cells := cells[((cells >= 0) & (cells < room.shape[::-1])).all(axis=1)]):
            room = room.copy()
            _lower(room, cells, floor.cell, math.ceil(floor.standing / floor.cell) + 1)
        slowness = np.where(room >= floor.passing, np.float32(floor.cell), np.float32(math.inf))
        slowness[[0, -1]] = slowness[:, [0, -1]] = math.inf
        seeds = seeds_near(slowness, at - corners[0], max(floor.passing / floor.cell, 1.5))
        march = FastMarching(slowness, *seeds)
        march.advance(slowness.size, radius)
        usable = np.isfinite(march.cost) & (room >= floor.standing)
        clear = usable & (floor.spots[window] < Spot.NARROW_AISLE)
        decay, braking = self._settings.decay, math.dist(rest, pose[:2])
        values = floor.worth[window] * (decay / (decay + braking + march.cost.astype(float)))
        values = np.where(clear if clear.any() else usable, values, -1.0)
        beyond = _ROUNDING * self._most * decay / (decay + braking + radius) * (not march.exhausted)
        return _Survey(corners[0], march.cost, values, bool(clear.any()), beyond)

    def _places(
        self, survey: _Survey, pose: Pose, rest: Floats, count: int, bound: float
    ) -> tuple[list[Place], Floats]:
        """Return the best places, well apart, and the (n, 2) way to the first."""
        floor, values, places, ways = self.floor, survey.values.copy(), list[Place](), []
        while len(places) < count and values.max() >= 0:
            row, column = divmod(int(values.argmax()), values.shape[1])
            cells = flow_down(survey.metres / np.float32(floor.cell), row, column)[::-1]
            ways.append(np.vstack([pose[:2], rest, floor.from_cells(cells + survey.corner)]))
            (x, y), (dx, dy) = ways[-1][-1].tolist(), ways[-1][-1] - ways[-1][-15:][0]
            arriving = math.atan2(dy, dx) if math.hypot(dx, dy) > floor.standing else pose.yaw
            at = row + survey.corner[1], column + survey.corner[0]
            spot, value = Spot(floor.spots[at]), float(values[row, column])
            yaw, worth = floor.heading_at(*at, arriving), (value / _ROUNDING, bound)
            places.append(Place((x, y, 0.0), yaw, spot.name.lower(), "", spot <= Spot.WALL, *worth))
            apart = round(_SEPARATION / floor.cell)
            values[max(row - apart, 0) : row + apart, max(column - apart, 0) : column + apart] = -1
        return places, ways[0]

    def _way(self, pose: Pose, speed: float, points: Floats) -> Manoeuvre:
        """Time the route roughly. The helm and the trajectory planner do the driving."""
        along, vehicle = arc_lengths(points), self._vehicle
        if along[-1] < 0.01:
            return held(pose)
        stations = np.linspace(0, along[-1], 3 + int(along[-1] / 0.1))
        line = np.interp(stations, along, (points - pose[:2]) @ (1, 1j))
        caps = np.full(len(stations), max(vehicle.max_speed / 2, speed))
        speeds = fastest(stations, caps, speed, vehicle.acceleration, vehicle.acceleration)
        return driven(Line(line, 0 * stations, np.zeros(len(line), bool)), pose, speeds)


@kernel
def _lower(room: np.ndarray, cells: Integers, side: float, reach: int) -> None:
    """Lower the clearance within `reach` cells of obstacles at (n, 2) columns and rows."""
    for at in range(len(cells)):
        x, y = cells[at, 0], cells[at, 1]
        for row in range(max(y - reach, 0), min(y + reach + 1, room.shape[0])):
            for column in range(max(x - reach, 0), min(x + reach + 1, room.shape[1])):
                away = math.sqrt((row - y) ** 2 + (column - x) ** 2) - 0.5
                room[row, column] = min(room[row, column], away * side)


def warm_up(profile: Profile, settings: Indoor) -> None:
    side = 8 * profile.body.outer_radius + 1
    grid = OccupancyGrid(np.zeros((20, 20), np.int8), min(side / 20, 10), Pose())
    post = np.array([[side / 4, side / 4, 0.0]])
    FloorPlanner(grid, profile, settings).plan(Pose(side / 2, side / 2), 0.0, discs=post)
