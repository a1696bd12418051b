"""The least harmful way to stop, when no usable place can be reached.

It brakes at once and with no reserve, along each way that the lanes offer, and rolls on only to
clear a place where it must not stand. A model of the driver steers, so the limits on steering hold.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ivp_planner.emergency_stop import route
from ivp_planner.emergency_stop.cells import LEFT, RIGHT, in_cell
from ivp_planner.emergency_stop.check import Fault, faults_of, swept
from ivp_planner.emergency_stop.ground.shapes import BOX_LENGTH, BOX_WIDTH, touched
from ivp_planner.emergency_stop.manoeuvre import (
    Manoeuvre,
    braking_distance,
    driven,
    fastest,
    held,
    measured,
)
from ivp_planner.emergency_stop.road_model import RoadModel
from ivp_planner.emergency_stop.route import Line, RouteSegment
from ivp_planner.emergency_stop.traffic import Traffic
from ivp_planner.model.maps.lanes import Kind
from ivp_planner.model.pose import Pose
from ivp_planner.numerics.arrays import Floats
from ivp_planner.numerics.jit import entry

_ROLLS_ON, _FORKS_WITHIN = 120.0, 30.0  # m beyond the braking distance
_MOST_WAYS = 5
_GRIPS = 1.3, 1.8, 2.7  # times the lateral limit, tried only if the road would be left
_BEND_SHARE = 0.75  # of the lateral limit, for the lane's own bend while it rolls on
_LOOK_SECONDS, _LEAST_LOOK = 0.6, 2.0  # s and m over which the driver steers back
_STEP, _POINTS = 0.5, (16, 400)
_CHANGING = 1.0  # m off the line that it follows


class Attempt(NamedTuple):
    way: Manoeuvre
    faults: list[Fault]

    @property
    def harm(self) -> float:
        return sum(each.harm for each in self.faults)


class LastResort:
    def __init__(self, model: RoadModel, pose: Pose, speed: float, traffic: Traffic) -> None:
        self._model, self._pose, self._speed, self._traffic = model, pose, speed, traffic
        self._vehicle = model.scenario.vehicle
        self._braking = braking_distance(speed, self._vehicle)

    def least_harmful(self, cell: int, along: float, may_change_lane: bool) -> Attempt:
        tried: list[tuple[Attempt, Line, float]] = []
        for line in self._lines(cell, along, may_change_lane):
            for length in self._lengths(line):
                tried.append((attempt := self._attempt(line, length, 1.0), line, length))
                if not attempt.harm:
                    return attempt
                if length == self._braking and not any(each.at_rest for each in attempt.faults):
                    break
        best, line, length = min(tried, key=lambda each: each[0].harm)
        for grip in _GRIPS if self._braking > 1 else ():
            if all(each.at_rest or not each.harm for each in best.faults):
                break
            if (harder := self._attempt(line, length, grip)).harm < best.harm:
                best = harder
        return best

    def _lines(self, cell: int, along: float, may_change_lane: bool) -> Iterator[Line]:
        """Yield the ways on from its own lane, the straightest first, and then those beside it."""
        cells, place = self._model.cells, np.array(self._pose[:2])
        starts = [(chain, along) for chain in self._chains(cell, along, _MOST_WAYS)]
        for side in (RIGHT, LEFT) if may_change_lane else ():
            if (beside := int(cells["beside"][cell, side])) >= 0 and cells["passable"][beside]:
                there = float(in_cell(cells, np.array(beside), place)[0])
                starts += [(chain, there) for chain in self._chains(beside, there, 1)]
        for chain, start in starts:
            end = start + self._braking + _ROLLS_ON - cells["length"][chain[:-1]].sum()
            yield route.centre_line(cells, [RouteSegment(chain)], self._pose, start, end)[0]

    def _chains(self, cell: int, along: float, most: int) -> Iterator[list[int]]:
        cells, successors = self._model.cells, self._model.successors
        lengths, ranges, categories = cells["length"], cells["successors"], cells["category"]
        waiting = [([cell], lengths[cell] - along)]
        for chain, covered in waiting:  # the nearest forks are found first
            while covered < self._braking + _ROLLS_ON:
                later = [
                    at
                    for at in successors[slice(*ranges[chain[-1]])].tolist()
                    if categories[at] >= 0
                ]
                if not later:
                    break
                if covered < self._braking + _FORKS_WITHIN:
                    forks = later[1:][: most - len(waiting)]
                    waiting += [([*chain, at], covered + lengths[at]) for at in forks]
                chain.append(later[0])
                covered += lengths[later[0]]
            yield chain

    def _lengths(self, line: Line) -> Iterator[float]:
        """Yield the braking distance, the nearest beyond it that is clear, and the least bad."""
        yield self._braking
        boxes = swept(driven(line, self._pose, np.ones(len(line.points))), self._vehicle)
        boxes[:, [BOX_LENGTH, BOX_WIDTH]] += self._vehicle.margin
        distances = measured(line.points)[0]
        areas, beyond = touched(self._model.ground.areas, boxes)[0], distances > self._braking
        shunned = ~0, ~Kind.JUNCTION.value, Kind.RAILWAY.value
        frees = [(areas & each == 0) & beyond for each in shunned]
        for at in dict.fromkeys(int(each.argmax()) for each in frees if each.any()):
            yield float(distances[at]) + self._vehicle.margin

    def _attempt(self, line: Line, length: float, grip: float) -> Attempt:
        way, vehicle = held(self._pose, line.heights[0]), self._vehicle
        if length >= 0.01:
            along = np.linspace(
                0, length, min(max(math.ceil(length / _STEP), _POINTS[0]), _POINTS[1]) + 1
            )
            speeds = self._speeds(line, along)
            sharpest = np.minimum(
                grip * vehicle.lateral_accel / (speeds**2 + 1e-9), 1 / vehicle.turning_radius
            )
            rows = np.zeros((len(along), 4))
            _steer(line.points, self._pose.yaw, along[1], speeds, 0.9999 * sharpest, rows)
            x, y, nearest, aside = rows.T
            changing = aside > _CHANGING
            steered = Line(
                x + 1j * y, line.heights[nearest.astype(int)], changing, int(changing[0])
            )
            way = driven(steered, self._pose, speeds)
        return Attempt(
            way, faults_of(way, self._pose.yaw, self._model.ground, vehicle, self._traffic)
        )

    def _speeds(self, line: Line, along: Floats) -> Floats:
        """Brake for the line's bends and its end, but no harder than the vehicle can."""
        vehicle, (distances, bends) = self._vehicle, measured(line.points)
        caps = _BEND_SHARE * vehicle.lateral_accel / (np.interp(along, distances, bends) + 1e-9)
        caps = np.minimum(np.sqrt(caps), max(self._speed, vehicle.min_speed / 2))
        return fastest(along, caps, self._speed, vehicle.accel, vehicle.braking)


@entry
def _steer(
    line: np.ndarray, yaw: float, step: float, speeds: Floats, sharpest: Floats, rows: Floats
) -> None:
    """Drive from the origin along a complex line.

    Each of `rows` gets x, y, the nearest point of the line, and the distance from it.
    """
    place, at = 0j, 0
    for row in range(len(speeds)):
        while at < len(line) - 3 and ((place - line[at + 1]) / (line[at + 1] - line[at])).real > 0:
            at += 1
        way, later = line[at + 1] - line[at], line[at + 2] - line[at + 1]
        local = (place - line[at]) / way
        rows[row, 0], rows[row, 1], rows[row, 2] = place.real, place.imag, at
        rows[row, 3] = abs(local.imag * way)
        turn = math.atan2((later / way).imag, (later / way).real)
        # The heading is that of the step before, so it is compared half a step back.
        back = 0.5 * step / abs(way) if row else 0.0
        wanted = math.atan2(way.imag, way.real) + turn * (min(local.real, 1.0) - 0.5 - back)
        look = max(max(_LOOK_SECONDS * speeds[row], _LEAST_LOOK), 3 * step)
        approach = math.atan(local.imag * abs(way) / (2 * look))
        bend = turn / abs(way) + 2 * math.sin(wanted - approach - yaw) / look
        yaw += min(max(bend, -sharpest[row]), sharpest[row]) * step * (1.0 if row else 0.5)
        place += step * complex(math.cos(yaw), math.sin(yaw))
