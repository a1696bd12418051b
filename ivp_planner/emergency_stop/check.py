"""The check of a finished plan. It reads the path and the ground, and nothing of how it was found.

Each step of the path sweeps a rectangle: the body, stretched along the step, and lengthened by what
its turn to the next step could add. A body that starts on the pavement and whose rectangles touch
no edge stays on the pavement.
"""

import math
from typing import NamedTuple

import numpy as np

from ivp_planner.emergency_stop.ground.shapes import (
    BOX_COS,
    BOX_LENGTH,
    BOX_SIN,
    BOX_WIDTH,
    BOX_X,
    BOX_Y,
    boxes_at,
    touched,
)
from ivp_planner.emergency_stop.ground.surface import Ground
from ivp_planner.emergency_stop.manoeuvre import Manoeuvre
from ivp_planner.emergency_stop.scenario import RoadVehicle
from ivp_planner.emergency_stop.traffic import Traffic, first_met
from ivp_planner.model.maps.lanes import Kind
from ivp_planner.numerics.arrays import Floats
from ivp_planner.numerics.jit import entry

_ROUNDING = 1 + 1e-6
_DEEPER = 0.05  # m by which a body that starts over an edge may go further over it
# The harm of each fault. They rank the ways of which none is sound, and mean nothing else.
_HIT, _BARRIER, _OFF_ROAD, _OVERLOAD = 1000.0, 100.0, 20.0, 8.0
_RESTS = {
    Kind.RAILWAY: (15.0, "on a railway"),
    Kind.JUNCTION: (5.0, "in a junction"),
    Kind.CROSSWALK: (4.0, "on a crosswalk"),
    Kind.NO_STOPPING: (3.0, "in a no-stopping area"),
}


class Fault(NamedTuple):
    """Attributes:
    at: the point of the path where it begins.
    harm: 0 for one that is only to be told.
    """

    at: int
    harm: float
    text: str
    at_rest: bool = False


def faults_of(
    way: Manoeuvre, yaw: float, ground: Ground, vehicle: RoadVehicle, traffic: Traffic
) -> list[Fault]:
    """Return all that is wrong with a way that starts on this heading."""
    speeds, boxes = way.path.speeds, swept(way, vehicle, yaw)
    faults = _overloads(way, vehicle)
    if (at := obstructed_at(way, boxes, vehicle, traffic)) is not None:
        faults.append(Fault(at, _HIT * (1 + speeds[at] / 10), "an obstacle is in the way"))
    kinds, depths = touched(ground.limits, boxes)
    excused = np.minimum.accumulate((kinds > 0) & (depths <= depths[0] + _DEEPER))
    if excused[0]:
        faults.append(Fault(0, 0.0, "the body starts over the road's edge"))
    for kind, harm, text in (
        (Kind.BARRIER, _BARRIER, "it meets a barrier"),
        (Kind.EDGE, _OFF_ROAD, "it leaves the road"),
    ):
        if len(met := np.flatnonzero((kinds & kind.value > 0) & ~excused)):
            at = int(met[0])
            faults.append(Fault(at, harm * (1 + speeds[at] / 10 + depths[met].max()), text))
    areas = touched(ground.areas, boxes[-1:])[0][0]
    rests = (each for kind, each in _RESTS.items() if areas & kind.value)
    return faults + [
        Fault(len(speeds) - 1, harm, f"it comes to rest {text}", True) for harm, text in rests
    ]


def swept(way: Manoeuvre, vehicle: RoadVehicle, yaw: float = 0.0) -> Floats:
    """Return a box for each step of a way, and one for the body at its end."""
    points = way.path.points @ (1, 1j)
    steps = np.diff(points, append=points[-1])
    ways = np.exp(1j * (way.path.headings() if len(points) > 1 else np.full(1, yaw)))
    turns = np.abs(np.angle(ways[1:] / ways[:-1]))
    spare = vehicle.width / 2 * np.maximum(np.append(0.0, turns), np.append(turns, 0.0))
    centres = points + steps / 2 + ways * (vehicle.front - vehicle.rear) / 2
    return boxes_at(
        np.column_stack([centres.real, centres.imag, way.heights]),
        np.column_stack([ways.real, ways.imag]),
        (np.abs(steps) + vehicle.length) / 2 + spare,
        vehicle.width / 2,
    )


def obstructed_at(
    way: Manoeuvre, boxes: Floats, vehicle: RoadVehicle, traffic: Traffic
) -> int | None:
    """Return the first point from which the body meets an obstacle."""
    standing = _first_touching(boxes, traffic.standing)
    found = None if standing < 0 else standing, first_met(way.path, way.changing, vehicle, traffic)
    return min((each for each in found if each is not None), default=None)


def _overloads(way: Manoeuvre, vehicle: RoadVehicle) -> list[Fault]:
    steps, squares = np.diff(way.path.points @ (1, 1j)), way.path.speeds**2
    if len(steps) < 2:
        return []
    lengths = np.maximum(np.abs(steps), 1e-9)
    along = np.diff(squares) / (2 * lengths)
    bends = 2 * np.abs(np.angle(steps[1:] * steps[:-1].conj())) / (lengths[1:] + lengths[:-1])
    faults = []
    for loads, limit, text in (
        (
            bends * squares[1:-1],
            vehicle.lateral_accel,
            "too fast for the bend: lateral acceleration {:.1f} m/s^2",
        ),
        (-along, vehicle.braking, "it brakes at {:.1f} m/s^2"),
        (along, vehicle.accel, "it speeds up at {:.1f} m/s^2"),
        (bends, 1 / vehicle.turning_radius, "it steers at a curvature of {:.2f} 1/m"),
    ):
        if (peak := float(loads.max())) > limit * _ROUNDING:
            at = int((loads > limit * _ROUNDING).argmax())
            faults.append(Fault(at, _OVERLOAD * (4 * peak / limit - 3), text.format(peak)))
    return faults


@entry
def _first_touching(boxes: Floats, discs: Floats) -> int:
    for row in range(len(boxes)):
        box = boxes[row]
        for disc in range(len(discs)):
            x, y = discs[disc, 0] - box[BOX_X], discs[disc, 1] - box[BOX_Y]
            along = max(abs(box[BOX_COS] * x + box[BOX_SIN] * y) - box[BOX_LENGTH], 0.0)
            aside = max(abs(box[BOX_COS] * y - box[BOX_SIN] * x) - box[BOX_WIDTH], 0.0)
            if math.sqrt(along * along + aside * aside) <= discs[disc, 2]:
                return row
    return -1
