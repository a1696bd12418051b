"""Where the vehicle can get to and stand: a search of the cells, in order of distance.

A cell is reached when the vehicle can be on its centre line at its end, by following the lane
through it, or by a lane change that ends there.
"""

import enum
import math
from typing import Any, NamedTuple

import numpy as np

from ivp_planner.emergency_stop.cells import LEFT, RIGHT, SAG, Cells
from ivp_planner.emergency_stop.drive_limits import CRAWL, SHIFT_BEND, DriveLimits, tightest_bend
from ivp_planner.emergency_stop.optimisation.search import STRETCH
from ivp_planner.emergency_stop.road_model import RoadModel
from ivp_planner.emergency_stop.traffic import FORESIGHT, Traffic, is_met, measure_room
from ivp_planner.numerics.arrays import Floats, Integers
from ivp_planner.numerics.heap import pop, push
from ivp_planner.numerics.jit import ZERO, entry, inlined, inner

_HEADWAY = 1.0  # s to traffic in the lane that is entered
_PATIENCE = 30.0  # m by which a cell waits to be reached along its own lane too
_BEYOND_STOP = 60.0  # m that a vehicle which cannot stop before a crossing may take to clear it
_DETOUR, _DETOUR_ALLOWED = 2.0, 30.0  # times the straight line, and m; further is a lap
_WALK_BACK = 1000.0  # m behind the vehicle within which landmarks count


class Leniency(enum.IntEnum):
    """What is put up with when nothing else leaves a place to stand."""

    NONE = 0
    OWN_LANE = 1  # it is too narrow, is kept for others, or its bend takes the reserve
    CROSSING = 2


_MARK = np.dtype(
    [
        ("query", "i8"),  # the rest is valid only for this query
        ("free", "f8", 2),
        ("distance", "f8"),
        ("effort", "f8"),  # the metres that cruising would cover in the time that the way takes
        ("settled", "f8"),  # metres since the last lane change
        ("followed", "i8"),  # the cell before, if reached along the lane
        ("change_from", "i8"),  # the cell at whose end a lane change to here starts
        ("change_side", "i8"),
        ("change_cells", "i8"),
        ("hurried", "?"),  # that change is too short for the present speed
        ("closed", "?"),
        ("own_side", "?"),
    ],
    align=True,
)


class _Graph(NamedTuple):
    """The lanes, and the state of Dijkstra's algorithm on them.

    Attributes:
        marks: (cells,) of `_MARK`.
        distances, queued: the heap of cells, (3 cells + 1,) and (3 cells + 1, 1).
        order: (cells,) those that have been reached, nearest first.
        query: counts the searches, so that no mark has to be cleared between two.
    """

    cells: Cells
    successors: Integers
    marks: Any
    distances: Floats
    queued: Integers
    order: Integers
    query: int


@inlined
def _mark(graph: _Graph, limits: DriveLimits, traffic: Traffic, index: int) -> Any:
    mark = graph.marks[index]
    if mark.query != graph.query:
        mark.query, mark.distance, mark.followed, mark.change_from = graph.query, math.inf, -1, -1
        mark.closed = mark.hurried = mark.own_side = False
        measure_room(graph.cells[index], limits, traffic, mark.free)
    return mark


@inlined
def _spare(graph: _Graph, limits: DriveLimits, traffic: Traffic, index: int) -> float:
    """Return how far off a cell's centre line the vehicle may be, for all standing obstacles."""
    free = _mark(graph, limits, traffic, index).free
    return min(free[LEFT], free[RIGHT]) - limits.half_width - SAG


@inlined
def _is_clear(graph: _Graph, limits: DriveLimits, traffic: Traffic, index: int, side: int) -> bool:
    """Whether a cell may be used from its centre line to the lane on one side."""
    cell = graph.cells[index]
    if not (cell.passable and _spare(graph, limits, traffic, index) > 0):
        return False
    return not cell.crossed and graph.marks[index].free[side] > cell.reach_across


@inlined
def _pace(limits: DriveLimits, cell: Any) -> float:
    """Return the effort of a metre. It is more than 1 where a bend slows the vehicle."""
    return max(min(math.sqrt(cell.bend / limits.lateral), 1 / CRAWL) * limits.cruise, 1.0)


@inner
def _corridor(
    graph: _Graph, limits: DriveLimits, traffic: Traffic, start: int, side: int, share: float
) -> tuple[int, int, float, float]:
    """Look for a lane change from a cell's end that takes at least `share` of its full length.

    Returns the cell where it ends or -1, how many cells it leaves by, its length, and the share
    of the full length and room to stand that is clear (-1 if moving traffic ends that).
    """
    cells, begun = graph.cells, graph.marks[start].distance
    allowed = tightest_bend(limits, begun, limits.lateral) - (
        limits.merge_bend if begun < limits.merge else 0.0
    )
    landing = count = -1
    covered = length = bend = shift = 0.0
    full, steps, index = limits.shortest_change, 0, cells[start].onward[side]
    while index >= 0 and covered < full + 2 * (limits.front + limits.rear):
        cell, beside = cells[index], cells[index].beside[side]
        clear = _is_clear(graph, limits, traffic, index, side)
        if not (clear and _is_clear(graph, limits, traffic, beside, 1 - side)):
            break
        if landing < 0 and len(traffic.radii) > 0:
            if is_met(cells[beside], limits, traffic, begun + covered, _HEADWAY):
                return -1, 0, 0.0, -1.0
            if is_met(cell, limits, traffic, begun + covered, 0.0):
                break
        bend, shift = max(bend, max(cell.bend, cells[beside].bend)), max(shift, cell.shift[side])
        full = max(full, limits.cruise * math.sqrt(SHIFT_BEND * shift / limits.change_accel))
        steps, reached = steps + 1, covered + cell.length / 2 + cell.rest_beside[side]
        long_enough = reached >= max(share * full, limits.shortest_change)
        if landing < 0 and long_enough and bend + SHIFT_BEND * shift / reached**2 <= allowed:
            landing, count, length = beside, steps, reached
        covered, index = covered + cell.length, cell.onward[side]
    return landing, count, length, covered / (full + 2 * (limits.front + limits.rear))


@inlined
def _queue(graph: _Graph, size: int, index: int, distance: float) -> int:
    graph.queued[push(graph.distances, graph.queued, size, distance), 0] = index
    return size + 1


@inner
def _change_lane(
    graph: _Graph, limits: DriveLimits, traffic: Traffic, start: int, side: int, size: int
) -> tuple[int, bool]:
    """Returns the heap's size, and whether moving traffic was in the way."""
    share = 1.0
    for attempt in range(2):
        landing, count, length, clear = _corridor(graph, limits, traffic, start, side, share)
        if landing >= 0:
            mark, hurried = graph.marks[landing], attempt > 0
            better = mark.change_from < 0 or (mark.hurried and not hurried)
            if better and not mark.closed:
                mark.change_from, mark.change_side, mark.change_cells = start, side, count
                mark.hurried = hurried
                if mark.followed < 0:
                    mark.distance, mark.settled = graph.marks[start].distance + length, 0.0
                    mark.effort = graph.marks[start].effort + length
                    size = _queue(graph, size, landing, mark.distance + _PATIENCE)
        if not 0 < clear < 1:
            return size, clear < 0
        share = clear / 2  # the lane ends soon, so slow down and leave room to stand
    return size, False


@inlined
def _may_follow(
    graph: _Graph, limits: DriveLimits, traffic: Traffic, before: Any, index: int, leniency: int
) -> bool:
    cell, mark = graph.cells[index], _mark(graph, limits, traffic, index)
    excused = leniency >= Leniency.OWN_LANE.value and before.settled == math.inf
    if mark.closed or mark.followed >= 0 or cell.category < 0:
        return False
    forced = before.distance < limits.stop + _BEYOND_STOP
    if not (cell.passable or (excused and forced)):
        return False
    lateral = limits.grip if excused and forced else limits.lateral
    if cell.bend > tightest_bend(limits, before.distance + cell.length / 2, lateral):
        return False
    if cell.crossed and not (leniency >= Leniency.CROSSING.value and forced):
        return False
    if _spare(graph, limits, traffic, index) <= limits.aside * (
        1 - min(before.distance / limits.merge, 1)
    ):
        return False
    braking = before.distance < limits.stop  # then it may be later than cruising would make it
    return braking or not is_met(cell, limits, traffic, before.distance, 0.0)


@inlined
def _room(
    graph: _Graph, limits: DriveLimits, traffic: Traffic, index: int, wanted: float, ahead: np.bool_
) -> tuple[float, float]:
    """Return how much of `wanted` metres beyond a cell can be stood on, and the least slack."""
    cells, room, slack = graph.cells, 0.0, graph.cells[index].slack
    pull_over = cells[index].pull_over
    while room < wanted:
        followed = graph.marks[index].followed
        index = cells[index].after if ahead else followed if followed >= 0 else cells[index].before
        if index < 0 or cells[index].slack < 0 or (pull_over and not cells[index].pull_over):
            break
        spare = _spare(graph, limits, traffic, index)
        if spare <= 0:
            break
        room, slack = room + cells[index].length, min(slack, min(cells[index].slack, spare))
    return room, slack


@inner
def _stretches(
    graph: _Graph, limits: DriveLimits, traffic: Traffic, reached: int, stretches: Any
) -> int:
    count = 0
    for index in graph.order[:reached]:
        cell, mark, stretch = graph.cells[index], graph.marks[index], stretches[count]
        spare = _spare(graph, limits, traffic, index)
        if mark.settled == 0 or cell.slack < 0 or spare <= 0:
            continue
        cell.pace = _pace(limits, cell)
        cell.effort = mark.effort - cell.pace * cell.length
        behind, slack = _room(graph, limits, traffic, index, limits.rear, np.False_)
        ahead, front_slack = _room(graph, limits, traffic, index, limits.front, np.True_)
        straight = limits.front + limits.rear - mark.settled
        start = max(limits.rear - behind, cell.length + max(limits.stop - mark.distance, straight))
        end = cell.length + min(ahead - limits.front, limits.horizon - mark.distance)
        stretch.cell, stretch.start, stretch.end = index, max(start, 0.0), min(end, cell.length)
        stretch.slack, stretch.rank = min(min(slack, front_slack), spare), cell.rank
        stretch.distance = mark.distance - cell.length + stretch.start
        count += stretch.start <= stretch.end
    return count


@inlined
def _mark_own_side(graph: _Graph, limits: DriveLimits, traffic: Traffic, index: int) -> None:
    """Mark the cells straight across the carriageway from one."""
    _mark(graph, limits, traffic, index).own_side = True
    for side in range(2):
        beside = graph.cells[index].beside[side]
        while beside >= 0 and not _mark(graph, limits, traffic, beside).own_side:
            graph.marks[beside].own_side = True
            beside = graph.cells[beside].beside[side]


@entry
def _explore(
    graph: _Graph,
    limits: DriveLimits,
    traffic: Traffic,
    first: int,
    along: float,
    leniency: int,
    stretches: Any,
) -> int:
    cells, marks = graph.cells, graph.marks
    mark = _mark(graph, limits, traffic, first)
    mark.distance, mark.settled = cells[first].length - along, math.inf
    mark.effort, home = mark.distance * _pace(limits, cells[first]), cells[first].control[0]
    size, reached, barred = _queue(graph, ZERO, first, 0.0), ZERO, 0
    while size > 0:
        index = graph.queued[0, 0]
        pop(graph.distances, graph.queued, size)
        size -= 1
        cell, mark = cells[index], marks[index]
        if mark.closed:
            continue
        mark.closed, graph.order[reached] = True, index
        reached += 1
        away = math.hypot(cell.control[3, 0] - home[0], cell.control[3, 1] - home[1])
        if mark.distance > min(limits.horizon, max(_DETOUR * away, limits.stop) + _DETOUR_ALLOWED):
            continue
        for later in graph.successors[cell.successors[0] : cell.successors[1]]:
            if _may_follow(graph, limits, traffic, mark, later, leniency):
                marks[later].followed, length = index, cells[later].length
                marks[later].distance = mark.distance + length
                marks[later].effort = mark.effort + length * _pace(limits, cells[later])
                marks[later].settled = mark.settled + length
                size = _queue(graph, size, later, marks[later].distance)
        seconds = mark.distance / limits.cruise
        for side in range(2 if mark.distance >= limits.reaction else 0):
            if cell.onward[side] < 0 or barred & (1 << side):
                continue
            # A lane to pull over on gets every way in, so that the latest can be taken.
            there = _mark(graph, limits, traffic, cell.beside[side])
            if there.followed < 0 or cells[cell.beside[side]].pull_over > cell.pull_over:
                size, met = _change_lane(graph, limits, traffic, index, side, size)
                if met and seconds > FORESIGHT - 2 * _HEADWAY:
                    barred |= 1 << side  # it is still there when the prediction ends

    for index in graph.order[:reached]:
        _mark_own_side(graph, limits, traffic, index)
    index, behind = first, 0.0
    while behind < _WALK_BACK and cells[index].before >= 0:
        index = cells[index].before
        _mark_own_side(graph, limits, traffic, index)
        behind += cells[index].length
    return _stretches(graph, limits, traffic, reached, stretches)


class ReachableLanes:
    """Attributes:
    marks: how each cell was reached in the last query.
    """

    def __init__(self, model: RoadModel) -> None:
        count, self._model = len(model.cells), model
        self.marks = np.zeros(count, _MARK)
        heap = np.empty(3 * count + 1), np.empty((3 * count + 1, 1), np.int64)
        order = np.empty(count, np.int64)
        self._graph = _Graph(model.cells, model.successors, self.marks, *heap, order, query=0)
        self._stretches = np.zeros(count + 1, STRETCH)

    def explore(
        self, limits: DriveLimits, traffic: Traffic, cell: int, along: float, leniency: Leniency
    ) -> Any:
        """Return the stretches where the vehicle can stand, until the next call."""
        self._graph = self._graph._replace(query=self._graph.query + 1)
        count = _explore(self._graph, limits, traffic, cell, along, int(leniency), self._stretches)
        return self._stretches[:count]

    def own_landmarks(self) -> Floats:
        """Return the landmarks beside the vehicle's carriageway. Nobody should cross the other."""
        hosts = self._model.hosts
        own = (self.marks["query"][hosts] == self._graph.query) & self.marks["own_side"][hosts]
        return self._model.landmarks[own]
