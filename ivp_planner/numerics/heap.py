"""A binary min-heap, for kernels.

`keys[:size]` is the heap, with its least key first. `rows` is None, or a 2-D array whose rows move
with their keys. The caller counts `size`, and makes sure that there is room.
"""

import numpy as np

from ivp_planner.numerics.arrays import Floats, Integers
from ivp_planner.numerics.jit import inlined


@inlined
def _move(keys: np.ndarray, rows: np.ndarray | None, source: int, target: int) -> None:
    keys[target] = keys[source]
    if rows is not None:
        for column in range(rows.shape[1]):
            rows[target, column] = rows[source, column]


@inlined
def push(
    keys: np.ndarray, rows: np.ndarray | None, size: int, key: float, newest_first: bool = False
) -> int:
    """Add a key, and return the index at which the caller is to write its row.

    With `newest_first`, here and in `pop`, a new key goes ahead of equal ones on its way up.
    """
    while size > 0:
        parent = (size - 1) >> 1
        if not (key <= keys[parent] if newest_first else key < keys[parent]):
            break
        _move(keys, rows, parent, size)
        size = parent
    keys[size] = key
    return size


@inlined
def pop(keys: np.ndarray, rows: np.ndarray | None, size: int, newest_first: bool = False) -> None:
    """Remove the first entry, which the caller has read."""
    last, place = size - 1, 0
    key = keys[last]
    while 2 * place + 1 < last:
        child = 2 * place + 1
        child += keys[child + 1] < keys[child]  # at worst that is the last entry, which ends it
        if key < keys[child] if newest_first else key <= keys[child]:
            break
        _move(keys, rows, child, place)
        place = child
    _move(keys, rows, last, place)


def cell_keys(costs: Floats, cells: Integers) -> Integers:
    """Return a heap for a search over a grid, whose keys need no rows.

    A key is a float32 cost's bits above a cell's index: positive floats sort as their bits do.
    """
    return np.sort(costs.astype(np.float32).view(np.int32).astype(np.int64) << 32 | cells)
