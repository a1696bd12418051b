"""Lanes as cubic splines, cut into short, nearly straight cells."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import CubicSpline

from ivp_planner.emergency_stop.ground.shapes import boxes_at
from ivp_planner.model.maps.lanes import Lane
from ivp_planner.numerics.arrays import Floats, Integers
from ivp_planner.numerics.jit import entry

Cells = NDArray[Any]

LEFT, RIGHT = 0, 1
KERB_SIDE, ONLY_SIDE, BY_WEIGHT = range(3)
"""Places to pull over by the kerb come first, then those across the only lane, then all others."""
MAX_CELL = 8.0  # m
SAG = 0.02  # m that a cell's curve strays from its chord, unless the map's points are too sparse
_SHORTEST_LANE = 0.01

CELL = np.dtype(
    [
        # Shape, in the map's metres.
        ("control", "f8", (4, 3)),  # Bezier points; these define the lane's curve
        ("heading", "f8", 2),  # of the chord, a unit vector
        ("length", "f8"),  # of the chord, from above
        ("width", "f8"),  # the least
        ("mid_width", "f8"),
        ("bend", "f8"),  # the greatest curvature that a vehicle following the lane meets
        ("lane", "i8"),
        ("lane_first", "i8"),
        ("lane_last", "i8"),
        # Links. -1 is none, and a pair is LEFT then RIGHT.
        ("successors", "i8", 2),  # a range in the model's array of them
        ("before", "i8"),  # the straightest predecessor
        ("after", "i8"),
        ("beside", "i8", 2),  # the cell that a lane change leads over
        ("onward", "i8", 2),  # the successor that has the same lane beside it
        ("shift", "f8", 2),  # to the centre of the lane beside
        ("rest_beside", "f8", 2),  # from this cell's middle to the end of the cell beside
        ("reach_across", "f8"),  # half the width that a lane change may sweep
        # What the vehicle may do here.
        ("passable", "?"),
        ("crossed", "?"),  # by another lane, on the level
        ("pull_over", "?"),
        ("rank", "i8"),  # KERB_SIDE, ONLY_SIDE or BY_WEIGHT
        ("overhang", "f8"),  # of the body into the lane beside, where the shoulder is too narrow
        ("straddles", "?"),  # its line is over the edge of the lane beside
        ("slack", "f8"),  # how far off centre it may stand; negative if it does not fit
        # The objective. A cell's frame starts at control[0], has its first axis along the chord,
        # and is in units of the category's sigma, so that the kernel is exp(-|q|^2 / 2).
        ("category", "i8"),
        ("weight", "f8"),
        ("axes", "f8", (3, 3)),  # row k is axis k in metres
        ("to_frame", "f8", (3, 3)),
        ("span", "f8"),  # the chord's length in the frame
        ("near", "i8", 2),  # a range in the model's array of cells whose kernels reach this one
        ("tail", "f8"),  # bounds what all other cells add to the lane sum
        ("crest", "f8"),  # bounds the lane sum over the cell
        # Set by each query: the effort of getting to its start, and of each metre along it.
        ("effort", "f8"),
        ("pace", "f8"),
    ],
    align=True,
)


def cut(lanes: Sequence[Lane], wanted: Sequence[int], accuracy: float) -> Cells:
    """Return the cells of the wanted lanes in order, with their shapes filled in."""
    fits = [(index, fit) for index in wanted if (fit := _fit(lanes[index], accuracy))]
    counts = np.array([len(fit[0]) for _, fit in fits], int)
    cells = np.zeros(counts.sum(), CELL)
    if not fits:
        return cells
    for column, name in enumerate(("control", "width", "mid_width")):
        cells[name] = np.concatenate([fit[column] for _, fit in fits])
    cells["lane"] = np.repeat([index for index, _ in fits], counts)
    cells["lane_first"] = np.repeat(np.cumsum(counts) - counts, counts)
    cells["lane_last"] = np.repeat(np.cumsum(counts) - 1, counts)
    chords = cells["control"][:, 3, :2] - cells["control"][:, 0, :2]
    cells["length"] = np.hypot(*chords.T)
    cells["heading"] = chords / cells["length"][:, None]
    return cells


def _fit(lane: Lane, accuracy: float) -> tuple[Floats, Floats, Floats] | None:
    """Interpolate as few of a lane's points as keep a C2 cubic spline near all of them."""
    origin = lane.centre[0]
    steps = np.hypot(*np.diff(lane.centre[:, :2], axis=0).T)
    distinct = np.concatenate([[True], steps > 1e-6])
    points, widths = lane.centre[distinct] - origin, lane.widths[distinct]
    s = np.concatenate([[0], np.cumsum(steps)])[distinct]
    if s[-1] < _SHORTEST_LANE:
        return None
    spans = min(len(s) - 1, int(np.ceil(s[-1] / (MAX_CELL - 1))))
    knots = np.unique(np.linspace(0, len(s) - 1, spans + 1).round().astype(int))
    while True:
        spline = CubicSpline(s[knots], points[knots])
        slopes, third = spline(s[knots], 1), np.diff(s[knots])[:, None] / 3
        start, end = points[knots[:-1]], points[knots[1:]]
        control = np.stack([start, start + third * slopes[:-1], end - third * slopes[1:], end], 1)
        misses = np.maximum.reduceat(np.linalg.norm(spline(s) - points, axis=1), knots[:-1])
        bulges = np.linalg.norm(np.diff(control, 2, axis=1), axis=2).max(axis=1) * 0.75
        rough = (misses > accuracy) | (bulges > SAG) | (3 * third[:, 0] > MAX_CELL)
        split = rough & (np.diff(knots) > 1)
        if not split.any():
            break
        knots = np.union1d(knots, (knots[:-1] + knots[1:])[split] // 2)
    if np.hypot(*(end - start)[:, :2].T).min() < 1e-7:
        return None  # it doubles back on itself
    usable = widths if lane.closed is None else np.where(lane.closed[distinct], 0.0, widths)
    least = np.minimum(np.minimum.reduceat(usable, knots[:-1]), usable[knots[1:]])
    return control + origin, least, np.interp(s[knots[:-1]] + 1.5 * third[:, 0], s, widths)


@entry
def _walk(cells: Cells, index: Integers, distances: Floats, points: Floats) -> None:
    for row in range(len(index)):
        at, along = index[row], distances[row]
        while along > cells[at].length + 1e-6 and cells[at].after >= 0:
            at, along = cells[at].after, along - cells[at].length
        while along < -1e-6 and cells[at].before >= 0:
            at = cells[at].before
            along += cells[at].length
        index[row], control = at, cells[at].control
        t = min(max(along / cells[at].length, 0.0), 1.0)
        end = 0 if t < 0.5 else 2
        pace = math.hypot(
            control[end + 1, 0] - control[end, 0], control[end + 1, 1] - control[end, 1]
        )
        past = (along - t * cells[at].length) / max(pace, 1e-9)
        for k in range(3):
            start = control[0, k]
            one, two, three = control[1, k] - start, control[2, k] - start, control[3, k] - start
            offset = t * (3 * (1 - t) * ((1 - t) * one + t * two) + t * t * three)
            points[row, k] = start + (offset + past * (control[end + 1, k] - control[end, k]))


def walk(cells: Cells, index: Integers, along: Floats) -> tuple[Floats, Integers]:
    """Return the (n, 3) points `along` metres from the starts of cells, and the cells they are in.

    Past a cell's ends it takes the straightest way, and where the lanes end it goes straight on.
    """
    index, points = np.array(index, np.intp), np.empty((len(index), 3))
    _walk(cells, index, np.array(along, float), points)
    return points, index


def in_cell(cells: Cells, index: Integers, points: Floats) -> tuple[Floats, Floats]:
    """Return how far points are along their cells' chords, and to the left of them."""
    offset, heading = points[..., :2] - cells["control"][index, 0, :2], cells["heading"][index]
    along = offset[..., 0] * heading[..., 0] + offset[..., 1] * heading[..., 1]
    return along, offset[..., 1] * heading[..., 0] - offset[..., 0] * heading[..., 1]


def middles(cells: Cells) -> Floats:
    return (cells["control"][:, 0] + cells["control"][:, 3]) / 2


def strips(cells: Cells, half_widths: Floats | float, short: float = 0.06) -> Floats:
    """Return a box along each cell. It stops `short` of whatever lies across the cell's ends."""
    lengths = np.maximum(cells["length"] / 2 - short, 0.004)
    return boxes_at(middles(cells), cells["heading"], lengths, half_widths)
