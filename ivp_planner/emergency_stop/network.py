"""How cells follow, flank and cross each other. Flanking and crossing are found by position."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from scipy.spatial import cKDTree

from ivp_planner.emergency_stop.cells import LEFT, RIGHT, Cells, in_cell, middles, strips, walk
from ivp_planner.emergency_stop.ground.shapes import Shapes, touched
from ivp_planner.errors import InputError
from ivp_planner.model.maps.lanes import Kind, Lane
from ivp_planner.numerics.arrays import Integers

BEND_BASE = 5.0  # m to each side over which curvature is measured, so a kink counts by its angle
_WIDEST_JOINT = 1.0  # m between linked lanes; more is a fault in the map
_SHARPEST_JOINT = math.cos(math.radians(60))
_GAP, _OVERLAP = 0.3, 1.0  # m between the edges of lanes that are side by side
_PARALLEL = math.cos(math.radians(25))
_HEADROOM = 2.5  # m; lanes further apart in height pass over each other
_MOST_PAIRS = 4e7
_BATCH = 200_000


def link(cells: Cells, lanes: Sequence[Lane]) -> Integers:
    """Fill in `successors`, `before` and `after`, and return the array of successors."""
    firsts = {int(cells["lane"][i]): int(i) for i in np.unique(cells["lane_first"])}
    (inner,) = np.nonzero(np.arange(len(cells)) < cells["lane_last"])
    joints = [
        (int(cells["lane_last"][first]), firsts[later])
        for lane, first in firsts.items()
        for later in _following(lanes, lane, firsts)
    ]
    start, end = np.array(joints, int).reshape(-1, 2).T
    gaps = np.linalg.norm(cells["control"][start, 3] - cells["control"][end, 0], axis=1)
    sound = (gaps <= _WIDEST_JOINT) & (cosines(cells, start, end) >= _SHARPEST_JOINT)
    start, end = np.concatenate([inner, start[sound]]), np.concatenate([inner + 1, end[sound]])

    # The straightest comes first, judged over whole lanes because branches part slowly.
    straightness = cosines(cells, cells["lane_first"][start], end)
    straightness += cosines(cells, start, cells["lane_last"][end])
    straightness += np.minimum(cells["width"][start], cells["width"][end]) > 1
    order = np.lexsort((-straightness, start))
    start, end, straightness = start[order], end[order], straightness[order]
    cells["successors"] = ranges(start, len(cells))
    for name, own, other in (("after", start, end), ("before", end, start)):
        best = _best_of_each(own, -straightness)
        cells[name] = -1
        cells[name][own[best]] = other[best]
    return end


def _following(lanes: Sequence[Lane], lane: int, with_cells: dict[int, int]) -> list[int]:
    """Return a lane's successors, looking through any that are too short to have cells."""
    found = list(lanes[lane].successors)
    for later in found:
        if later not in with_cells and np.ptp(lanes[later].centre, axis=0).max() < 0.1:
            found += [each for each in lanes[later].successors if each not in found]
    return [later for later in found if later in with_cells]


def cosines(cells: Cells, one: Integers, other: Integers) -> np.ndarray:
    return (cells["heading"][one] * cells["heading"][other]).sum(axis=1)


def _best_of_each(groups: Integers, costs: np.ndarray) -> Integers:
    order = np.lexsort((costs, groups))
    return order[np.unique(groups[order], return_index=True)[1]]


def ranges(sorted_owners: Integers, count: int) -> Integers:
    """Return (count, 2): where each owner's entries start and end."""
    edges = np.searchsorted(sorted_owners, np.arange(count + 1))
    return np.column_stack([edges[:-1], edges[1:]])


def close_pairs(tree: cKDTree, radii: np.ndarray) -> tuple[Integers, Integers]:
    """Return, both ways round, the pairs of cells whose discs meet as seen from above."""
    if tree.count_neighbors(tree, 2 * radii.max()) > _MOST_PAIRS:
        raise InputError(f"more than the limit of {_MOST_PAIRS:.0e} pairs of cells lie close")
    pairs = tree.query_pairs(2 * radii.max(), output_type="ndarray")
    kept = [np.zeros((0, 2), int)]
    for start in range(0, len(pairs), _BATCH):
        one, other = pairs[start : start + _BATCH].T
        meet = np.hypot(*(tree.data[one] - tree.data[other]).T) <= radii[one] + radii[other]
        kept.append(pairs[start : start + _BATCH][meet])
    one, other = np.concatenate(kept).T
    return np.concatenate([one, other]), np.concatenate([other, one])


def _batches(pairs: tuple[Integers, Integers]) -> Iterator[tuple[Integers, Integers]]:
    for start in range(0, len(pairs[0]) + 1, _BATCH):
        yield pairs[0][start : start + _BATCH], pairs[1][start : start + _BATCH]


def flank(
    cells: Cells, limits: Shapes, pairs: tuple[Integers, Integers], least_width: float
) -> None:
    """Fill in `beside` and its measures. Strips under `least_width` are driven across."""
    middle, found, straddles = middles(cells), [], cells["straddles"]
    for own, other in _batches(pairs):
        along, left = in_cell(cells, other, middle[own])
        side, length = np.where(left > 0, RIGHT, LEFT), cells["length"][other]
        past = np.maximum(np.maximum(-along, along - length), 0)
        gap = np.abs(left) - (cells["mid_width"][own] + cells["mid_width"][other]) / 2
        climb = (cells["control"][other, 3, 2] - cells["control"][other, 0, 2]) / length
        step = np.abs(cells["control"][other, 0, 2] + climb * along - middle[own, 2])
        # A line over a lane's edge overlaps that lane, and has no other neighbour.
        shared = straddles[own] | straddles[other]
        fits = np.where(
            shared, ~(cells["pull_over"][own] & cells["pull_over"][other]), gap > -_OVERLAP
        )
        fits &= (past < 0.5) & (gap < _GAP) & (step < 0.2 + 0.12 * np.abs(left))
        fits &= (cosines(cells, own, other) > _PARALLEL) & (np.abs(left) > 0.3)
        cost = 10 * past + np.abs(gap) + 10 * (cells["mid_width"][other] < _GAP)
        cost = np.where(shared, 10 * past + np.abs(left) - 20, cost)
        found.append(np.array([own, other, side, cost])[:, fits])
    table = np.hstack(found)
    own, other, side = table[:3].astype(int)
    best = _best_of_each(2 * own + side, table[3])
    own, other, side = own[best], other[best], side[best]
    left = in_cell(cells, other, middle[own])[1]
    between = strips(cells[own], np.abs(left) / 2)
    between[:, :2] -= left[:, None] / 2 * cells["heading"][other, ::-1] * (-1, 1)
    through = touched(limits, between)[0] & Kind.BARRIER.value == 0
    touching = np.full((len(cells), 2), -1)
    touching[own[through], side[through]] = other[through]

    cells["reach_across"] = cells["mid_width"] / 2
    for each in (LEFT, RIGHT):
        beside = touching[:, each]
        for _ in range(2):
            thin = (beside >= 0) & (cells["width"][beside] < least_width)
            beside = np.where(thin, touching[beside, each], beside)
        along, left = in_cell(cells, beside, middle)
        cells["beside"][:, each], cells["shift"][:, each] = beside, np.abs(left)
        cells["rest_beside"][:, each] = cells["length"][beside] - along
        across = np.where(beside >= 0, np.abs(left) - cells["mid_width"][beside] / 2, 0)
        cells["reach_across"] = np.maximum(cells["reach_across"], across)


def route_between(cells: Cells, successors: Integers, start: int, end: int) -> list[int] | None:
    """Return the passable cells after `start` up to `end`, if that is a few metres on."""
    routes: list[tuple[float, list[int]]] = [(0.0, [start])]
    for covered, route in routes:
        if route[-1] == end:
            return route[1:]
        if covered < 12 and len(routes) < 200:
            for later in successors[slice(*cells["successors"][route[-1]])].tolist():
                if cells["passable"][later]:
                    routes.append((covered + cells["length"][later], [*route, later]))
    return None


def pair_up(cells: Cells, successors: Integers) -> None:
    """Fill in `onward`."""
    start = np.repeat(np.arange(len(cells)), np.diff(cells["successors"])[:, 0])
    for side in (LEFT, RIGHT):
        here, there = cells["beside"][start, side], cells["beside"][successors, side]
        both = (here >= 0) & (there >= 0) & cells["passable"][successors]
        goes_on = both & (here <= there) & (there <= np.minimum(here + 2, cells["lane_last"][here]))
        goes_on &= cells["passable"][np.minimum(here + 1, there)]
        for edge in np.flatnonzero(both & ~goes_on):
            goes_on[edge] = route_between(cells, successors, here[edge], there[edge]) is not None
        (edges,) = np.nonzero(goes_on)
        edges = edges[_best_of_each(start[edges], edges)]
        cells["onward"][:, side] = -1
        cells["onward"][start[edges], side] = successors[edges]


def _is_lane(cells: Cells, index: Integers) -> np.ndarray:
    return cells["passable"][index] & ~cells["straddles"][index]


def mark_crossings(cells: Cells, pairs: tuple[Integers, Integers]) -> None:
    """Fill in `crossed`: another lane's centre line cuts this cell's at an angle."""
    middle = middles(cells)
    for own, other in _batches(pairs):
        cuts = (np.abs(cosines(cells, own, other)) < _PARALLEL) & _is_lane(cells, other)
        cuts &= np.abs(middle[own, 2] - middle[other, 2]) < _HEADROOM
        own, other = own[cuts], other[cuts]
        cuts = np.ones(len(own), bool)
        for line, ends in ((own, other), (other, own)):
            first, last = (in_cell(cells, line, cells["control"][ends, k])[1] for k in (0, 3))
            cuts &= first * last <= 1e-9
        for one, two in ((own, other), (other, own)):  # a corner between two lanes is no crossing
            cuts &= (
                np.linalg.norm(cells["control"][one, 3] - cells["control"][two, 0], axis=1) > 0.1
            )
        cells["crossed"][own[cuts]] = True


def overlaid(cells: Cells, pairs: tuple[Integers, Integers], within: float) -> np.ndarray:
    """Return which cells have another lane going their way this near, as at a fork or a merge."""
    middle, found = middles(cells), np.zeros(len(cells), bool)
    for own, other in _batches(pairs):
        along, left = in_cell(cells, other, middle[own])
        over = (along > 0) & (along < cells["length"][other]) & (np.abs(left) < within)
        over &= _is_lane(cells, other) & (cosines(cells, own, other) > 0)
        found[own[over & (np.abs(middle[own, 2] - middle[other, 2]) < _HEADROOM)]] = True
    return found


def measure_bends(cells: Cells) -> None:
    """Fill in `bend`, from circles through three points along the lane."""
    index = np.arange(len(cells))
    for share in np.linspace(0, 1, 5):
        along = share * cells["length"]
        back, here, on = (
            walk(cells, index, along + step)[0][:, :2] @ np.array([1, 1j])
            for step in (-BEND_BASE, 0, BEND_BASE)
        )
        turn = np.angle((on - here) * np.conj(here - back))
        bend = 2 * np.abs(np.sin(turn)) / np.maximum(np.abs(on - back), 1e-3)
        cells["bend"] = np.maximum(cells["bend"], bend)
