"""Where the lidars keep finding something, if only now and then.

Dark or thin things give a return in some sweeps and none in others, so they seem to arrive again
and again. A mover does not dwell in one place.
"""

import math

import numpy as np

from ivp_planner.numerics.arrays import Floats, Integers
from ivp_planner.numerics.jit import kernel

_CELL, _CELLS = 0.12, 320  # m, and on each side of a grid that wraps round
_MEMORY, _DWELL = 5.0, 0.6  # s over which returns are forgotten, and of them that make scenery
_LONGEST_STEP = 0.25  # s that one sweep stands for


class Scenery:
    def __init__(self) -> None:
        self._cells = np.zeros((_CELLS, _CELLS, 2))  # seconds of returns, and when the last came
        self._time = -math.inf

    def holds(self, points: Floats, spans: Integers, time: float) -> np.ndarray:
        """Mark the (s, 2) spans of (h, 2) returns that lie mostly where something dwells."""
        return _holds(self._cells, points, spans, time)

    def add(self, points: Floats, time: float) -> None:
        if time > self._time:
            _add(self._cells, points, time, min(time - self._time, _LONGEST_STEP))
            self._time = time


@kernel
def _dwell(cells: Floats, row: int, column: int, time: float) -> float:
    return cells[row, column, 0] * math.exp(-abs(time - cells[row, column, 1]) / _MEMORY)


@kernel
def _holds(cells: Floats, points: Floats, spans: Integers, time: float) -> np.ndarray:
    held = np.empty(len(spans), np.bool_)
    for number in range(len(spans)):
        first, after, count = spans[number, 0], spans[number, 1], 0
        for x, y in points[first:after]:
            row, column = math.floor(y / _CELL) % _CELLS, math.floor(x / _CELL) % _CELLS
            count += _dwell(cells, row, column, time) > _DWELL
        held[number] = 3 * count > 2 * (after - first)
    return held


@kernel
def _add(cells: Floats, points: Floats, time: float, seconds: float) -> None:
    """Count each return in the four cells nearest to it, and each cell once."""
    for x, y in points:
        for corner in range(4):
            row = (math.floor(y / _CELL - 0.5) + corner // 2) % _CELLS
            column = (math.floor(x / _CELL - 0.5) + corner % 2) % _CELLS
            if cells[row, column, 1] != time:
                cells[row, column, 0] = _dwell(cells, row, column, time) + seconds
                cells[row, column, 1] = time
