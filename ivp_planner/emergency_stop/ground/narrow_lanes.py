"""Lines to drive along, where a lane's own centre line will not do."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import ndimage
from scipy.spatial import cKDTree

from ivp_planner.emergency_stop.ground.shapes import Shapes, boxes_at, kinds_at, touched
from ivp_planner.emergency_stop.scenario import RoadVehicle
from ivp_planner.model.maps.lanes import Kind, Lane, chained, lefts
from ivp_planner.numerics.arrays import Floats

_MERGED = 1.6  # m from its closed edge, at which a vanishing lane's line ends
_JOINT = 1.0  # m
_LEAST_SHOULDER, _LEAST_SHIFT = 0.3, 0.35  # m
_SPARE = 0.03  # m
_EVENED = 9  # points


def with_tapers_merged(
    lanes: Sequence[Lane], traffic: Sequence[int], needed: float
) -> tuple[Lane, ...]:
    """Lead each traffic lane that narrows to nothing into the lane beside it."""
    found = list(lanes)
    tapers = [
        at for at in traffic if lanes[at].widths.min() < needed and np.ptp(lanes[at].widths) > 0.05
    ]
    wide = np.concatenate([[], *(lanes[at].widths for at in traffic)]) >= needed
    if not (tapers and wide.any()):
        return tuple(found)
    points = np.vstack([lanes[at].centre for at in traffic])[wide]
    sides = np.vstack([lefts(lanes[at].centre) for at in traffic])[wide]
    tree = cKDTree(points)
    for at in tapers:
        lane, left = lanes[at], lefts(lanes[at].centre)
        narrow = lane.widths < needed
        near = tree.query(lane.centre[narrow], min(16, len(points)))[1].reshape(narrow.sum(), -1)
        offsets = points[near] - lane.centre[narrow, None]
        aside = (offsets * left[narrow, None]).sum(axis=2)
        beside = (sides[near] * left[narrow, None]).sum(axis=2) > 0.9
        beside &= (np.abs(aside) > 1) & (np.linalg.norm(offsets, axis=2) < 4)
        if side := np.sign(np.sign(aside)[beside].sum()):
            shift = side * _MERGED * np.maximum(1 - lane.widths / needed, 0)
            centre, widths = lane.centre + shift[:, None] * left, np.maximum(lane.widths, needed)
            found[at] = replace(lane, centre=centre, widths=widths, edges=lane.sides())
    rejoined = chained([replace(each, successors=()) for each in found], _JOINT)
    moved = {at for at in tapers if found[at] is not lanes[at]}
    for at in traffic:
        extra = (each for each in rejoined[at].successors if at in moved or each in moved)
        found[at] = replace(found[at], successors=tuple(sorted({*lanes[at].successors, *extra})))
    return tuple(found)


def straddling_lanes(
    lanes: Sequence[Lane],
    traffic: Sequence[int],
    pavement: Shapes,
    limits: Shapes,
    vehicle: RoadVehicle,
) -> list[Lane]:
    """Return lines as far over as each narrow shoulder allows. Their widths are the shoulder's.

    They are to be listed after `lanes`, which their successors count on.
    """
    made: list[Lane] = []
    starts: dict[int, int] = {}
    ends: dict[int, int] = {}
    for at in traffic:
        lane = lanes[at]
        outwards = lefts(lane.centre) * (1 if lane.left_hand_traffic else -1)
        rooms = _shoulder_room(lane, outwards, pavement, limits, vehicle.standing_width)
        if not rooms.any():
            continue
        steps = np.maximum(np.linalg.norm(np.gradient(lane.centre, axis=0), axis=1), 1e-6)
        bends = np.linalg.norm(np.gradient(outwards, axis=0), axis=1) / steps
        shifts = lane.widths / 2 + rooms - vehicle.width / 2 - vehicle.margin - _SPARE
        shifts -= vehicle.swing(ndimage.median_filter(bends, 5))
        runs = ndimage.label((rooms >= _LEAST_SHOULDER) & (shifts > _LEAST_SHIFT))[0]
        for (run,) in ndimage.find_objects(runs):
            if run.stop - run.start < 3:
                continue
            shift = ndimage.uniform_filter1d(
                ndimage.minimum_filter1d(shifts[run], _EVENED), _EVENED
            )
            if run.start == 0:
                starts[at] = len(made)
            if run.stop == len(rooms):
                ends[at] = len(made)
            centre = lane.centre[run] + shift[:, None] * outwards[run]
            made.append(
                Lane(
                    f"beside {lane.name}",
                    "",
                    centre,
                    rooms[run],
                    lane.motorway,
                    lane.left_hand_traffic,
                )
            )
    for at, own in ends.items():
        later = (len(lanes) + starts[each] for each in lanes[at].successors if each in starts)
        made[own] = replace(made[own], successors=tuple(later))
    return made


def _shoulder_room(
    lane: Lane, outwards: Floats, pavement: Shapes, limits: Shapes, needed: float
) -> Floats:
    """Return (n,) metres of shoulder beside a lane, or 0 where the vehicle fits on it anyway."""
    # A little way in from the ends, where the next lane may not quite meet this one.
    centre = lane.centre.copy()
    centre[[0, -1]] += 0.3 * (centre[[1, -2]] - centre[[0, -1]])
    edge = centre + outwards * lane.widths[:, None] / 2
    rooms = np.zeros(len(edge))
    (narrow,) = np.nonzero(kinds_at(pavement, edge + 0.2 * outwards) == Kind.SHOULDER)
    if not len(narrow):
        return rooms
    edge, outwards, step = edge[narrow], outwards[narrow], needed
    for _ in range(8):
        step /= 2
        tried = rooms[narrow] + step
        middles = edge + outwards * (tried[:, None] - 0.5) / 2
        free = touched(limits, boxes_at(middles, outwards[:, :2], (tried + 0.5) / 2, 0.0))[0] == 0
        beyond = kinds_at(pavement, edge + outwards * tried[:, None])
        rooms[narrow] += step * (free & (beyond & ~(Kind.SHOULDER | Kind.WIDE).value == 0))
    return rooms
