"""The paved surface, its edges and barriers, and the areas not to stand in."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ivp_planner.emergency_stop.ground.shapes import Shapes, contains, entries, shapes_of, tile_of
from ivp_planner.emergency_stop.scenario import Scenario
from ivp_planner.model.maps.lanes import Features, Kind, Lane, LaneMap, quadrilaterals
from ivp_planner.numerics.arrays import Floats
from ivp_planner.numerics.jit import inner, kernel

CRACK = 0.3  # m; a narrower gap between two lanes counts as paved
_HAIR = 0.03  # m beyond a lane at which the next is looked for first
_FLUSH = 1.0  # m of height within which two lanes are one surface
_SAG, _LONGEST_STRIDE = 0.01, 4  # m by which an edge may be straightened, and over how many points
_RESERVED = {"bus", "buslane", "taxi", "hov"}
_NO_STANDING = {"rail": Kind.RAILWAY, "tram": Kind.RAILWAY, "crosswalk": Kind.CROSSWALK}
_MOST_CROSSINGS = 256


class Ground(NamedTuple):
    """Attributes:
    pavement: the lanes that the scenario allows, and those that are kept for buses.
    limits: the pavement's edges, and the barriers.
    areas: where not to stand.
    """

    pavement: Shapes
    limits: Shapes
    areas: Shapes


def pavement_of(lane_map: LaneMap, scenario: Scenario) -> tuple[Shapes, Shapes]:
    """Return the first two parts of a `Ground`."""
    pieces: dict[Kind, list[Floats]] = {}
    outlines = [np.empty((0, 2, 3))]
    for lane in lane_map.lanes:
        if kind := scenario.kind_of(lane) or (lane.kind in _RESERVED and Kind.RESERVED):
            quads = _pieces(lane)
            wide = np.linalg.norm(quads[:, :2] - quads[:, :1:-1], axis=2).min(axis=1)
            wide = (wide >= scenario.vehicle.standing_width) & (kind is Kind.SHOULDER)
            pieces.setdefault(kind, []).append(quads[~wide])
            pieces.setdefault(kind | Kind.WIDE, []).append(quads[wide])
            outlines += [quads[:, :2], quads[:, 2:], quads[:1, [3, 0]], quads[-1:, 1:3]]
    pavement = shapes_of([Features(kind, np.vstack(each)) for kind, each in pieces.items()])
    barriers = [each for each in lane_map.features if each.kind is Kind.BARRIER]
    edges = Features(Kind.EDGE, _uncovered(pavement, np.vstack(outlines)))
    return pavement, shapes_of([edges, *barriers])


def marked_areas(lane_map: LaneMap) -> Iterator[Features]:
    """Yield what the map itself says of where not to stand."""
    yield from (each for each in lane_map.features if each.kind is not Kind.BARRIER)
    for lane in lane_map.lanes:
        if kind := _NO_STANDING.get(lane.kind):
            yield Features(kind, _pieces(lane))


def junction_of(lane: Lane) -> Features:
    return Features(Kind.JUNCTION, _pieces(lane))


def _pieces(lane: Lane) -> Floats:
    """Return (n, 4, 3) anticlockwise quadrilaterals. Those of a straight lane are longer."""
    sides = lane.sides()
    bow = np.abs(np.diff(sides, 2, axis=0)).max(initial=1e-9)
    stride = min(max(int(math.sqrt(8 * _SAG / bow)), 1), _LONGEST_STRIDE)
    return quadrilaterals(np.vstack([sides[:-1:stride], sides[-1:]]))


@inner
def _is_paved(pavement: Shapes, x: float, y: float, z: float) -> bool:
    first, last = entries(pavement, tile_of(x), y, y)
    for shape in pavement.members[first:last]:
        level = pavement.bounds[shape, 2] - _FLUSH <= z <= pavement.bounds[shape, 5] + _FLUSH
        if level and contains(pavement, shape, x, y):
            return True
    return False


@inner
def _add_crossings(
    pavement: Shapes, start: complex, step: complex, shares: Floats, count: int
) -> int:
    """Insert, in order, the shares of a segment's length at which it crosses a piece's side."""
    end, corners = start + step, pavement.corners
    for column in range(tile_of(min(start.real, end.real)), tile_of(max(start.real, end.real)) + 1):
        first, last = entries(
            pavement, column, min(start.imag, end.imag), max(start.imag, end.imag)
        )
        for shape in pavement.members[first:last]:
            for side in range(4):
                one, other = corners[4 * shape + side], corners[4 * shape + (side + 1) % 4]
                a, b = (
                    (complex(one[0], one[1]) - start) / step,
                    (complex(other[0], other[1]) - start) / step,
                )
                if (a.imag > 0) != (b.imag > 0):
                    share, at = a.real + (b.real - a.real) * a.imag / (a.imag - b.imag), count
                    if 0 < share < 1 and count < len(shares):
                        while shares[at - 1] > share:
                            shares[at], at = shares[at - 1], at - 1
                        shares[at], count = share, count + 1
    return count


@kernel
def _uncovered(pavement: Shapes, outlines: Floats) -> Floats:
    """Return the parts of (n, 2, 3) segments that have no pavement just to their right."""
    found, size, shares = np.empty((2 * len(outlines), 2, 3)), 0, np.empty(_MOST_CROSSINGS)
    for row in range(len(outlines)):
        one, other = outlines[row, 0], outlines[row, 1]
        start, step = complex(one[0], one[1]), complex(other[0] - one[0], other[1] - one[1])
        if abs(step) < 1e-6:
            continue
        right, count = -1j * step / abs(step), 2
        shares[0], shares[1] = 0.0, 1.0
        for offset in (_HAIR, CRACK):
            count = _add_crossings(pavement, start + offset * right, step, shares, count)
        begun = 0.0
        for at in range(1, count + 1):
            paved = at == count
            for offset in (_HAIR, CRACK):
                if not paved:
                    share = (shares[at - 1] + shares[at]) / 2
                    place = start + offset * right + share * step
                    paved = _is_paved(
                        pavement, place.real, place.imag, one[2] + share * (other[2] - one[2])
                    )
            if paved:
                ended = shares[at - 1]
                if ended - begun == 1 or (ended - begun) * abs(step) > CRACK:
                    if size == len(found):
                        found = np.concatenate((found, found))
                    for k in range(3):
                        found[size, 0, k] = one[k] + begun * (other[k] - one[k])
                        found[size, 1, k] = one[k] + ended * (other[k] - one[k])
                    size += 1
                begun = shares[min(at, count - 1)]
    return found[:size].copy()
