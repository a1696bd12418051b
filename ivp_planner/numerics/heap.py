"""A binary heap of 64-bit keys, for searches over grids.

A key is a float32 cost's bits above a cell's index: positive floats sort as their bits do.
"""

import numpy as np

from ivp_planner.numerics.jit import jit


@jit(inline="always")
def pop(heap: np.ndarray, size: int) -> None:
    moved, at = heap[size - 1], 0
    while 2 * at + 1 < size - 1:
        child = 2 * at + 1
        child += int(heap[child + 1] < heap[child])
        if heap[child] >= moved:
            break
        heap[at], at = heap[child], child
    heap[at] = moved


@jit(inline="always")
def push(heap: np.ndarray, size: int, key: int) -> None:
    while size and heap[(size - 1) >> 1] > key:
        heap[size], size = heap[(size - 1) >> 1], (size - 1) >> 1
    heap[size] = key
